"""Certificates of infeasibility, each checked against the subset-by-subset LP."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, milp

import polymodel as pm
from polymodel.routing import solve
from polymodel.routing.routes._farkas import certified
from tests.routing.models import (
    INF,
    model,
    random_model,
    region,
    region_constraints,
    routes_for,
    subset_rows,
)

F = pm.Coverage.from_sets({"a": "p", "b": "qr", "c": "pq"})


def assert_proves(problem, result):
    assert (result.status, result.row_duals, result.reduced_costs) == ("infeasible", None, None)
    rows, bounds = problem.sense * result.ray, problem.sense * result.ray_bounds
    pairs = zip(result.ray_prices, problem.regions, strict=True)
    charges = sum((problem.sense * p @ r.matrix for p, r in pairs), np.zeros(len(bounds)))
    assert rows @ problem.matrix + bounds + charges == pytest.approx(0, abs=1e-8)
    least = milp(charges, constraints=region_constraints(problem), bounds=Bounds(-1e4, 1e4))
    total = INF if least.status == 2 else least.fun
    for y, low, high in (
        (rows, problem.row_lower, problem.row_upper),
        (bounds, problem.lower, problem.upper),
    ):
        total += y[y > 0] @ low[y > 0] + y[y < 0] @ high[y < 0]
    assert total > 1e-6


CASES = {
    "two rows": model([0, 0], rows=[(5, [1, 1], INF), (-INF, [1, 1], 3)]),
    "two folded rows": model([1], rows=[(-INF, [-2], -6), (-INF, [4], 8)]),
    "a row and a bound": model([1], rows=[(3, [2], INF)], upper=1),
    "an empty row": model([1], rows=[(-INF, [0], -1)]),
    "floors": model([1, 1, 1], [region(F)], [(1, [1, 0, 0], INF), (3, [0, 0, 2], INF)]),
    "a base": model([1, 1, 1], [region(F, base=True)], upper=[5, 0.5, 5]),
    "an empty region": model([1, 1, 1], [region(F, lower=2)]),
    "a coupling row": model([1, 1, 1], [region(F)], [(7, [1, 2, 1], INF)]),
    "two regions": model([1, 1, 1], [region(F), region(2 * F, base=True)]),
    "subset rows": model([1, 1, 1], rows=subset_rows(F), lower=[1, 1.5, 1]),
}


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_each_kind_of_conflict_has_a_ray(name, maximize):
    problem = replace(CASES[name], maximize=maximize)
    for route in [None, *(routes_for(problem) if problem.regions else ["generic"])]:
        assert_proves(problem, solve(problem, route=route, ray=True))


def cut_off(seed):
    """Return a random continuous model, with a row that asks for more than its optimum."""
    problem = random_model(seed)
    problem = replace(problem, integer=np.zeros_like(problem.integer))
    best = solve(problem)
    if best.status != "optimal":
        return problem if best.status == "infeasible" else None
    row = model(problem.cost, rows=[(0, problem.sense * problem.cost, 0)]).matrix
    return problem.with_rows([row], np.array([-INF]), row @ best.x - 0.5)


@pytest.mark.parametrize("seed", range(20))
def test_random_models(seed):
    problem = next(filter(None, map(cut_off, range(10 * seed, 10 * seed + 10))))
    if (problem.lower <= problem.upper).all() and (problem.row_lower <= problem.row_upper).all():
        assert_proves(problem, solve(problem, ray=True))
    else:  # One multiplier cannot stand on both sides of a constraint.
        assert solve(problem, ray=True).status == "infeasible"


def test_a_damaged_ray_is_not_passed_on():
    problem = CASES["a coupling row"]
    result = solve(problem, ray=True)
    as_duals = replace(result, ray=None, row_duals=result.ray, prices=result.ray_prices)
    assert certified(problem, as_duals).ray is not None
    assert certified(problem, replace(as_duals, row_duals=-result.ray)).ray is None
    assert certified(replace(problem, row_lower=np.array([4.0])), as_duals).ray is None


def test_there_is_no_ray_unasked_or_for_integers():
    problem = CASES["two folded rows"]
    for result in solve(problem), solve(replace(problem, integer=np.array([True])), ray=True):
        assert (result.status, result.ray, result.row_duals) == ("infeasible", None, None)


def test_a_message_tells_close_bounds_apart():
    message = solve(model([1], lower=1e6 + 1e-6, upper=1e6)).message
    assert message == "x0 cannot be at least 1000000.000001 and at most 1000000."
