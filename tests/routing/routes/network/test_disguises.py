"""Networks in every disguise and both languages, against HiGHS and Clarabel."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from polymodel.routing import solve
from polymodel.routing.routes.network import _search
from tests.problems import EXAMPLES, SEARCH
from tests.routing.models import assert_right, reference
from tests.routing.routes.network.disguises import DISGUISES, Cvxpy, Pyomo, curved, priced
from tests.routing.terms import assert_optimal, conic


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
    monkeypatch.setattr(_search, "SEARCH_FROM", 1)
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


def with_chords(problem):
    """Return a MILP that equals the problem wherever the argument of each term is whole."""
    width, points = len(problem.cost), np.arange(-60.0, 61)
    for term in problem.terms:
        count, first = len(term.offset), len(problem.cost)
        problem = problem.with_columns(np.full(count, -np.inf), np.full(count, np.inf))
        problem = replace(problem, cost=np.append(problem.cost[:first], term.weights))
        matrix = term.matrix.toarray()[:, :width]
        for k, (row, offset) in enumerate(zip(matrix, term.offset, strict=True)):
            step = np.abs(row).max(initial=0) or 1.0
            values = term.curve.value(step * points + offset)
            slopes = np.diff(values) / step
            rows = np.zeros((len(slopes), len(problem.cost)))
            rows[:, :width], rows[:, first + k] = -np.outer(slopes, row), 1
            sides = values[:-1] - slopes * step * points[:-1]
            problem = problem.with_rows([csr_array(rows)], sides, sides + np.inf)
    return replace(problem, terms=())


@pytest.mark.parametrize("name", DISGUISES)
def test_convex_objectives(name, solves):
    for seed in seeds(name, 2):
        w = (Pyomo, Cvxpy)[seed % 2](seed)
        w.solve(curved(w, DISGUISES[name](w)), maximize=seed % 4 > 1, route="grouping")
        problem, result = solves[-1]
        assert result.route == "grouping" or "cannot be" in result.message
        status, value = conic(problem)
        if result.status == "optimal":
            assert_optimal(problem, result)
            assert status == "failed" or result.objective == pytest.approx(value, 1e-5, 1e-5)
        else:
            assert status.startswith(result.status)


@pytest.mark.parametrize("name", DISGUISES)
def test_convex_objectives_in_whole_numbers(name, solves):
    for seed in seeds(name, 1):
        w = Pyomo(seed, integer=True)
        w.solve(curved(w, DISGUISES[name](w)), route="grouping")
        problem, result = solves[-1]
        assert result.route == "grouping" or "cannot be" in result.message
        assert_right(problem, result, reference(with_chords(problem)))
