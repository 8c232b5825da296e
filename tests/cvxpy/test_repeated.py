"""One problem, solved again with other parameters, against a fresh one for HiGHS."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest

from polymodel.cvxpy import polymatroid
from tests.routing.models import coverage


def plant(f, x, cost, use, budget, floor, scale):
    region = polymatroid(scale * x, f, lower=floor)
    return cp.Problem(cp.Maximize(cost @ x), [region, use @ x <= budget])


@pytest.mark.parametrize(("n", "route"), [(5, None), (14, None), (14, "generation")])
def test_random_changes_give_what_a_fresh_problem_gives(n, route):
    rng = np.random.default_rng(n)
    f = coverage(rng, n)
    ranges = [(n, -1, 3), ((2, n), 0, 2), (2, 1, n), ((), -0.3, 0.4), ((), 0.5, 2)]
    parameters = [cp.Parameter(s, value=rng.uniform(low, high, s)) for s, low, high in ranges]
    problem = plant(f, cp.Variable(n), *parameters)
    for step in range(7):
        shape, low, high = ranges[k := rng.integers(len(ranges))]
        parameters[k].value = rng.uniform(low, high, shape)
        fresh = plant(f, cp.Variable(n), *(parameter.value for parameter in parameters))
        value = problem.solve(solver="grouping", route=route, warm_start=step != 4)
        assert value == pytest.approx(fresh.solve(solver="HIGHS"), rel=1e-6), step
    again = pickle.loads(pickle.dumps(problem))
    assert again.solve(solver="grouping") == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_warm_start_needs_no_pivot_for_the_same_optimum(warm_start):
    rng = np.random.default_rng(0)
    x, budget = cp.Variable(14), cp.Parameter(2, value=[4, 5])
    problem = plant(coverage(rng, 14), x, rng.random(14), rng.random((2, 14)), budget, 0, 1)
    problem.solve(solver="grouping", route="compact")
    with warnings.catch_warnings(action="ignore"):
        problem.solve(
            solver="grouping", warm_start=warm_start, route="compact", simplex_iteration_limit=0
        )
    assert (problem.status == cp.OPTIMAL) == warm_start
