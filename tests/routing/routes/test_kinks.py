"""Kinks that the generation route leaves to the pricing of their regions."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import polymodel as pm
from polymodel.algorithms.objectives._curves import ABS, POS
from polymodel.cvxpy import polymatroid
from polymodel.routing import solve
from polymodel.routing.routes.generation import _generate, _kinks
from tests.routing.models import random_model
from tests.routing.routes.convex.test_solve import assert_agrees
from tests.routing.terms import with_term


def kinked(seed):
    problem, rng = random_model(seed), np.random.default_rng(seed)
    n = len(problem.cost)
    problem = replace(problem, integer=np.zeros(n, dtype=bool))
    for curve in (ABS, POS):
        problem = with_term(problem, curve, rng.integers(0, 6, n), offset=-rng.uniform(0, 3, n))
    return problem


@pytest.mark.parametrize("seed", range(10))
def test_random_models(seed, monkeypatch):
    monkeypatch.setattr(_kinks, "_MANY", 1)
    problem = kinked(seed)
    assert_agrees(problem, solve(problem, route="generation"))


@pytest.mark.parametrize("stalls", [False, True])
def test_targets_under_a_budget_take_few_columns_or_else_cuts(stalls, monkeypatch):
    def stall(*_):
        raise pm.PrecisionError("stalled")

    if stalls:
        monkeypatch.setattr(_generate, "generate_columns", stall)
    rng, x = np.random.default_rng(0), cp.Variable(80)
    size, fine, price = rng.uniform(5, 50, (3, 80))
    f = pm.ConcaveOfSum(size, lambda total: np.minimum(total, 900))
    goal = cp.Minimize(fine @ cp.abs(x - size * rng.uniform(0, 1.2, 80)))
    budget = price @ x <= 20_000
    ours = cp.Problem(goal, [budget, polymatroid(x, f)])
    found = ours.solve(solver="grouping"), budget.dual_value
    plain = cp.Problem(goal, [budget, x >= 0, x <= size, cp.sum(x) <= 900])
    assert found == pytest.approx((plain.solve(solver="HIGHS"), budget.dual_value))
    assert ours.solver_stats.extra_stats["columns"] < 20
