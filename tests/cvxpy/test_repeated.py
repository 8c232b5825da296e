"""One problem, solved again with other parameters, against a fresh one for HiGHS."""

import pickle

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
