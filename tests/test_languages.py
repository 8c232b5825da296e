"""Random models, through both languages and every route that applies, against the explicit LP."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

from polymodel.cvxpy import polymatroid
from polymodel.pyomo import Polymatroid, solve
from tests.routing.models import (
    assert_duals_prove,
    assert_feasible,
    random_model,
    reference,
    routes_for,
)

SEEDS = range(45)


def in_pyomo(problem, route):
    """Return the status, route, objective, point, row duals and reduced costs."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(
        range(len(problem.cost)),
        bounds=lambda _, j: (problem.lower[j], problem.upper[j]),
        domain=lambda _, j: pyo.Integers if problem.integer[j] else pyo.Reals,
    )
    x = list(m.x.values())

    def linear(row):
        return sum(float(a) * v for a, v in zip(row, x, strict=True))

    rows = zip(problem.row_lower, problem.matrix.toarray(), problem.row_upper, strict=True)
    m.rows = pyo.ConstraintList()
    added = [m.rows.add((float(low), linear(row), float(high))) for low, row, high in rows]
    for r in problem.regions:
        pieces = zip(r.function.ground, r.matrix.toarray(), r.offset.tolist(), strict=True)
        elements = {label: linear(row) + offset for label, row, offset in pieces}
        m.add_component(r.name, Polymatroid(elements, r.function, r.lower, r.upper, r.base))
    sense = pyo.maximize if problem.maximize else pyo.minimize
    m.goal = pyo.Objective(expr=linear(problem.cost) + problem.constant, sense=sense)
    if not problem.integer.any():
        m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    report = solve(m, "highs") if route == "highs" else solve(m, route=route)
    if report.status != "optimal":
        return report.status, report.route, None, None, None
    # A variable that nothing mentions gets no value, and any will do.
    spare = np.clip(0, np.ceil(problem.lower), np.maximum(np.floor(problem.upper), problem.lower))
    point = np.array([spare[j] if v.value is None else v.value for j, v in enumerate(x)])
    if problem.integer.any() or route == "highs":
        return report.status, report.route, report.objective, point, None
    duals = np.array([m.dual.get(row, 0) for row in added]), np.array([m.rc.get(v, 0) for v in x])
    return report.status, report.route, report.objective, point, duals


def in_cvxpy(problem, route):
    whole = np.flatnonzero(problem.integer)
    x = cp.Variable(len(problem.cost), integer=(whole,) if len(whole) else False)
    # The variables' bounds go in as rows of the identity, to get their duals too.
    matrix = np.vstack([problem.matrix.toarray(), np.eye(x.size)])
    low, high = (
        np.append(problem.row_lower, problem.lower),
        np.append(problem.row_upper, problem.upper),
    )
    sides = [
        (low == high, 1, lambda i: matrix[i] @ x == high[i]),
        ((low != high) & (high < np.inf), 1, lambda i: matrix[i] @ x <= high[i]),
        ((low != high) & (low > -np.inf), -1, lambda i: matrix[i] @ x >= low[i]),
    ]
    rows = [(i, sign, write(i)) for i, sign, write in sides if i.any()]
    regions = [
        polymatroid(r.matrix @ x + r.offset, r.function, r.lower, r.upper, r.base)
        for r in problem.regions
    ]
    objective = (cp.Maximize if problem.maximize else cp.Minimize)(
        problem.cost @ x + problem.constant
    )
    model = cp.Problem(objective, [*regions, *(row for _, _, row in rows)])
    model.solve(
        **({"solver": "HIGHS"} if route == "highs" else {"solver": "grouping", "route": route})
    )
    taken = route if route == "highs" else model.solver_stats.extra_stats["route"]
    if model.status != cp.OPTIMAL or len(whole) or route == "highs":
        return model.status, taken, model.value, x.value, None
    duals = np.zeros(len(matrix))
    for i, sign, row in rows:
        duals[i] -= problem.sense * sign * row.dual_value
    return model.status, taken, model.value, x.value, np.split(duals, [len(problem.row_lower)])


@pytest.mark.parametrize("seed", SEEDS)
def test_every_language_and_route_agrees_with_the_explicit_model(seed):
    problem = random_model(seed)
    expected, best = reference(problem)
    for language in (in_pyomo, in_cvxpy):
        for route in [None, *routes_for(problem), *["highs"] * (expected == "optimal")]:
            status, taken, objective, x, duals = language(problem, route)
            assert status == expected, (language.__name__, route)
            assert route in (None, "highs", taken)
            if status == "optimal":
                assert objective == pytest.approx(best, rel=1e-6, abs=2e-5)
                assert_feasible(problem, np.where(problem.integer, x.round(), x))
            if duals is not None:
                assert_duals_prove(problem, x, *duals)


def test_the_suite_reaches_the_grouping_route_and_every_status():
    problems = [random_model(seed) for seed in SEEDS]
    seen = {(*in_cvxpy(problem, None)[:2], bool(problem.integer.any())) for problem in problems}
    for route in ("grouping", "explicit"):
        assert {("optimal", route, False), ("optimal", route, True)} <= seen
        assert {"infeasible", "unbounded"} <= {
            status for status, taken, _ in seen if taken == route
        }
