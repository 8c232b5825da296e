"""Convex terms on every route, against a conic solver and the optimality conditions."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.sparse import eye_array

import polymodel as pm
from polymodel.algorithms.objectives._curves import ABS, SQUARE, Exp, Huber, NegLog, Power, XLogX
from polymodel.routing import solve
from polymodel.routing.routes.convex import _continuous
from polymodel.routing.routes.convex._duality import proved
from tests.routing.models import INF, assert_feasible, coverage, model, region, routes_for
from tests.routing.terms import assert_optimal, conic, random_convex, with_term

F = pm.Coverage.from_sets({"a": "p", "b": "qr", "c": "pq"})
LOG, SQRT = NegLog(), Power(0.5)


def assert_agrees(problem, *results):
    status, value = conic(problem)
    for result in results:
        assert result.status == status
        if status == "optimal":
            assert result.objective == pytest.approx(value, rel=1e-6, abs=1e-6)
            assert_optimal(problem, result)


@pytest.mark.parametrize("seed", range(200, 214))
def test_random_models(seed):
    problem = random_convex(seed)
    assert_agrees(problem, solve(problem), solve(problem, route="generation"))


@pytest.mark.parametrize("seed", range(220, 228))
def test_tangents_alone_reach_the_same_answers(seed, monkeypatch):
    monkeypatch.setattr(_continuous, "interior_point", lambda *_: (None, None))
    problem = random_convex(seed)
    assert_agrees(problem, solve(problem, route="explicit"))


@pytest.mark.parametrize(
    ("curve", "factor", "coupled"),
    [(LOG, 2, False), (SQUARE, 2.3, False), (LOG, 2, True), (Exp(), 2, True), (ABS, 2, True)],
)
def test_integers_against_enumeration(curve, factor, coupled):
    rows = [(-INF, [2, 1, 3], 7.5)] * coupled
    problem = model([1, 2, 4], [region(factor * F)], rows, lower=0, integer=True)
    problem = with_term(problem, curve, [3, 1, 0.5], offset=0 if curve == LOG else -1.4)
    points = [np.array(p, dtype=float) for p in product(range(6), repeat=3)]
    subsets = [np.array(s) for s in product([False, True], repeat=3)]
    limits = [factor * F(np.array(F.ground)[s]) for s in subsets]
    inside = [p for p in points if (subsets @ p <= limits).all()]
    best = max(problem.objective(p) for p in inside if not coupled or p @ [2, 1, 3] <= 7.5)
    for route in (None, "generation"):
        result = solve(problem, route=route)
        assert result.objective == pytest.approx(best)
        assert result.bound == pytest.approx(best, rel=1e-6)
        assert_feasible(problem, result.x)
    if factor == 2:
        assert (solve(problem).route == "grouping") != coupled


def test_a_switch_that_would_make_a_logarithm_infinite_is_on():
    problem = model(
        [0, -500], rows=[(-INF, [1, -4], 0)], lower=0, upper=[9, 1], integer=[False, True]
    )
    assert solve(with_term(problem, LOG, 1, [[1, 0]])).objective == pytest.approx(np.log(4) - 500)


@pytest.mark.parametrize(("curve", "scale", "shift"), [(SQRT, 1, 0), (Exp(), -1, 1), (LOG, 2, 0.5)])
def test_switched_terms_against_enumeration(curve, scale, shift):
    weights, fees = np.array([3.0, 1.0, 2.0, 4.0]), np.array([2.0, 1.5, 1.0, 3.5])
    budget = (-INF, [1, 2, 1, 3, 0, 0, 0, 0], 5)
    rows = [budget, *((-INF, row, 0) for row in np.hstack([np.eye(4), -9 * np.eye(4)]))]
    whole = np.arange(8) >= 4
    problem = model(
        [0] * 4 + [*-fees], rows=rows, lower=0, upper=np.where(whole, 1, 9), integer=whole
    )
    problem = with_term(problem, curve, weights, scale * np.eye(4, 8), shift)
    best = max(
        solve(
            replace(
                problem, integer=whole & False, lower=np.append(0 * z, z), upper=np.append(9 * z, z)
            )
        ).objective
        for z in np.array(list(product([0.0, 1.0], repeat=4)))
    )
    result = solve(problem)
    assert (result.objective, result.bound) == pytest.approx((best, best), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-4, 1e7])
def test_money_with_a_budget_has_its_closed_form(unit):
    rng = np.random.default_rng(0)
    weights, prices = 10 ** rng.uniform(-2, 3, (2, 300))
    problem = model(np.zeros(300), rows=[(-INF, prices, unit)])
    result = solve(with_term(problem, LOG, weights))
    assert result.x == pytest.approx(unit * weights / prices / weights.sum(), rel=1e-9)
    assert result.row_duals == pytest.approx([weights.sum() / unit], rel=1e-9)


@pytest.mark.parametrize("noise", [0, 1])
def test_least_squares(noise):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(80, 30)) * 10 ** rng.uniform(-2, 2, 30)
    b = A @ rng.normal(size=30) + noise * rng.normal(size=80)
    result = solve(with_term(model(np.zeros(30), maximize=False), SQUARE, 1, A, -b))
    assert result.x == pytest.approx(np.linalg.lstsq(A, b)[0], rel=1e-7)
    assert "straight to the solver for convex terms" in result.reason


def test_a_large_channel_with_a_budget_agrees_with_a_search_on_its_price():
    rng = np.random.default_rng(0)
    f = pm.GaussianMAC(10 ** rng.uniform(-3, 1, 150))
    weights, row = rng.uniform(1, 9, 150), rng.random(150)

    def at(price):
        terms = pm.Separable(
            lambda x: weights * np.log(x) - price * row * x, lambda x: weights / x - price * row
        )
        return pm.maximize(f, terms).x

    limit = row @ at(50.0)
    problem = model(np.zeros(150), [region(f)], [(-INF, row, limit)])
    result = solve(with_term(problem, LOG, weights, eye_array(150)))
    assert (result.route, result.cuts > 0) == ("generation", True)
    assert result.row_duals == pytest.approx([50.0], rel=1e-7)
    assert result.x == pytest.approx(at(50.0), rel=1e-7)


def test_nearly_linear_terms_get_their_duals_from_mixtures():
    rng = np.random.default_rng(0)
    f, row = pm.GaussianMAC(10 ** rng.uniform(-1, 1, 60)), rng.random(60)
    problem = model(rng.random(60), [region(f)], [(-INF, row, 0.3 * f(f.ground))])
    problem = with_term(problem, SQUARE, 0.01, np.eye(60)[:30])
    result = solve(problem)
    assert (result.route, result.columns > 0) == ("generation", True)
    assert row @ result.x <= problem.row_upper[0] + 1e-9
    assert pm.minimize_submodular(f - pm.Modular(result.x)).value >= -1e-9
    # The row's dual, as a toll, leaves no point of the region that is better.
    (toll,) = result.row_duals
    free = solve(replace(problem.only_rows(np.arange(0)), cost=problem.cost - toll * row))
    assert free.objective + toll * problem.row_upper[0] == pytest.approx(result.objective, rel=1e-9)


def test_two_regions_on_the_same_variables():
    rng = np.random.default_rng(0)
    problem = model(np.zeros(50), [region(coverage(rng, 50)) for _ in range(2)])
    problem = with_term(problem, LOG, rng.uniform(1, 9, 50))
    chains, flows = (solve(problem, route=route) for route in ("generation", "compact"))
    assert chains.x == pytest.approx(flows.x, rel=1e-7)


def test_lone_columns_with_terms_leave_a_region_its_route():
    problem = model([1, 2, 3, 2, 1], [region(F)], upper=[INF, INF, INF, INF, 0.25])
    problem = with_term(problem, SQUARE, 1, np.eye(5)[1:])
    problem = with_term(problem, Exp(), 1, np.eye(5)[3:4])
    result = solve(problem)
    assert (result.route, result.solutions[0] is None) == ("grouping", False)
    assert result.x[3:] == pytest.approx([brentq(lambda x: 2 - 2 * x - np.exp(x), 0, 1), 0.25])
    assert_optimal(problem, result)


@pytest.mark.parametrize("rows", [[], [(-INF, [1, -1], 1)]])
@pytest.mark.parametrize(
    ("curve", "cost", "slope", "status"),
    [
        (LOG, 0, 1, "unbounded"),
        (LOG, -1e-6, 1, "optimal"),
        (SQRT, 0, 1, "unbounded"),
        (Power(-1.0), 0, 1, "unbounded"),
        (Exp(), 0, -1, "unbounded"),
        (Huber(1.0), 2, 1, "optimal"),
        (Huber(1.0), 2.01, 1, "unbounded"),
        (XLogX(), 9, 1, "optimal"),
    ],
)
def test_whether_there_is_an_optimum(rows, curve, cost, slope, status):
    problem = with_term(model([cost, 0], rows=rows), curve, 1, [[slope, 0]])
    result = solve(problem)
    assert result.status == status
    if status == "optimal":
        assert_optimal(problem, result)
    else:
        assert "x0 grows" in result.message


@pytest.mark.parametrize("route", [None, *routes_for(model([0] * 3, [region(F)]))])
def test_constraints_that_hold_a_term_at_the_edge_of_its_domain(route):
    problem = model([0, 0, 0], [region(F, lower=[1, 2, 0])])
    result = solve(with_term(problem, LOG), route=route)
    assert result.status == "infeasible"
    assert "infinite" in result.message
    assert solve(with_term(problem, SQRT), route=route).objective == pytest.approx(1 + 2**0.5)


def test_a_domain_binds_without_a_weight_and_its_price_is_no_dual():
    problem = with_term(model([-1], rows=[(-5, [1], INF)]), SQRT, 0, offset=2)
    result = solve(problem)
    assert (result.x[0], result.row_duals[0], result.reduced_costs[0]) == (-2, 0, 0)
    outside = solve(replace(problem, upper=np.array([-3.0])))
    assert outside.status == "infeasible"
    assert "the argument of term0 is too low by 1." in outside.message


@pytest.mark.parametrize("route", [None, *routes_for(model([0] * 3, [region(F)]))])
def test_the_term_whose_domain_is_out_of_reach_is_the_one_named(route):
    offset = np.array([1, -0.1, -0.5 - F("c")])
    result = solve(with_term(model([0, 0, 0], [region(F)]), LOG, offset=offset), route=route)
    assert result.status == "infeasible"
    assert "the argument of term2 is too low by 0.5." in result.message


def test_a_domain_is_not_blamed_for_rows_that_conflict_without_it():
    problem = model([0, 0, 0], [region(F)], [(5, [1, 1, 1], INF)])
    result = solve(with_term(problem, LOG), ray=True)
    assert (result.status, result.message, result.ray[0] < 0) == ("infeasible", "", True)


@pytest.mark.parametrize(
    ("weight", "words"), [(-1, "term0 curves the wrong way"), (np.nan, "term0 is not finite")]
)
def test_a_bad_term_is_named(weight, words):
    with pytest.raises(ValueError, match=words):
        solve(with_term(model([1]), SQUARE, weight))


@pytest.mark.parametrize("rows", [[(0, [1, -1], 1)], []])
def test_a_term_that_overflows_is_named(rows):
    problem = model([0, 0], rows=rows, lower=800)
    with pytest.raises(pm.PrecisionError, match="x0 overflows"):
        solve(with_term(problem, Exp()))


def test_the_proof_refuses_a_damaged_point_or_dual():
    problem = with_term(model([0, 0], rows=[(2, [1, 1], INF)], maximize=False), SQUARE)
    x, dual = np.ones(2), np.array([2.0])
    assert proved(problem, x, dual, 0.0).bound == 2
    assert proved(problem, x + np.array([1e-4, -1e-4]), dual, 0.0) is None
    assert proved(problem, x - 1e-4, dual - 2e-4, 0.0) is None
    assert proved(problem, x, dual + 1e-4, 0.0) is None


@pytest.mark.parametrize("route", ["grouping", "explicit", "generation"])
def test_no_time_is_a_status(route):
    problem = with_term(model([0, 0, 0], [region(F)]), LOG)
    assert solve(problem, route=route, time_limit=0).status == "time_limit"
