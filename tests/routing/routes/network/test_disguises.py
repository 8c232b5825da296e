"""Networks in every disguise and both languages, against HiGHS and Clarabel."""

from dataclasses import replace

import numpy as np
import pytest

from polymodel.routing import solve
from polymodel.routing.routes.network import _search
from tests.problems import EXAMPLES, SEARCH
from tests.routing.models import assert_right
from tests.routing.routes.network.disguises import DISGUISES, Cvxpy, Pyomo, priced


def seeds(name, count):
    first = 1000 * list(DISGUISES).index(name)
    return range(first, first + (EXAMPLES // 10 if SEARCH else count))


def near_misses(problem, rng):
    """Change one coefficient, and then one cost."""
    matrix, cost = problem.matrix.copy(), problem.cost.copy()
    matrix.data[rng.integers(matrix.nnz)] *= rng.choice([0.9, -1, 2, 1.001])
    cost[rng.integers(len(cost))] += rng.choice([1, -2.5, 0.001])
    return replace(problem, matrix=matrix), replace(problem, cost=cost)


@pytest.mark.parametrize("language", [Pyomo, Cvxpy])
@pytest.mark.parametrize("name", DISGUISES)
def test_linear_objectives_and_their_near_misses(name, language, solves, monkeypatch):
    monkeypatch.setattr(_search, "SEARCH_FROM", 0)
    for seed in seeds(name, 3 if language is Pyomo else 1):
        w = language(seed, integer=seed % 3 == 2)
        w.solve(priced(w, DISGUISES[name](w)), maximize=seed % 2, route="grouping")
        problem, result = solves[-1]
        assert result.route == "grouping" or "cannot be" in result.message
        assert result.message or result.status == "optimal"
        assert_right(problem, result)
        if seed % 3 == 1:
            for changed in near_misses(problem, np.random.default_rng(seed)):
                assert_right(changed, solve(changed))
