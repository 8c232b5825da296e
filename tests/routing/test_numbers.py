"""Badly scaled data on the routes that go through HiGHS, whose tolerances are absolute."""

from dataclasses import replace

import numpy as np
import pytest

import polymodel as pm
from polymodel.routing import solve
from tests.routing.models import (
    INF,
    assert_right,
    model,
    random_model,
    reference,
    region,
    routes_for,
    scaled,
)

ROUTES = ["explicit", "compact", "generation"]


@pytest.mark.parametrize("seed", range(200, 212))
def test_other_units_change_nothing(seed):
    problem = random_model(seed)
    problem = replace(problem, integer=np.zeros_like(problem.integer))
    expected = reference(problem)
    for amount, price in [(1e-8, 1e8), (1e8, 1e-8)]:
        for route in routes_for(problem):
            result = solve(scaled(problem, amount, price), route=route)
            if result.status == "optimal":
                duals = {k: getattr(result, k) / price for k in ("row_duals", "reduced_costs")}
                result = replace(result, x=result.x / amount, **duals)
            assert_right(problem, result, expected)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("huge", [1e9, 1e12])
def test_a_huge_capacity_does_not_drown_the_small_ones(route, huge):
    weights = {"p": 0.001, "q": 0.002, "free": huge}
    f = pm.Coverage.from_sets({"a": ["p"], "b": ["p", "q"], "c": ["free"]}, weights)
    rows = [(-INF, [0, 1, 1], 0.005)]
    result = solve(model([3, 2, 1], [region(f)], rows, upper=huge), route=route)
    assert result.x == pytest.approx([0.001, 0.002, 0.003], rel=1e-6)
    short = model([3, 2, 1], [region(f)], [*rows, (0.00300001, [1, 1, 0], INF)], upper=huge)
    assert solve(short, route=route).status == "infeasible"


@pytest.mark.parametrize("route", ROUTES)
def test_a_small_cost_beside_a_huge_one_still_counts(route):
    f = pm.Coverage.from_sets({"a": "p", "b": "pq", "c": "q"})
    result = solve(model([0.002, 0.001, -1e9], [region(f)], [(-INF, [1, 1, 1], 1.5)]), route=route)
    assert result.x == pytest.approx([1, 0.5, 0])


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_a_fixed_charge_in_any_unit(route, unit):
    f = unit * pm.Coverage.from_sets({"a": "p", "b": "pq"})
    rows = [(-INF, [1, 0, -2 * unit, 0], 0), (-INF, [0, 1, 0, -2 * unit], 0)]
    cost = [5 / unit, 2 / unit, -2.5, -1.5]
    problem = model(cost, [region(f)], rows, 0, [INF, INF, 1, 1], np.arange(4) >= 2)
    result = solve(problem, route=route)
    assert result.objective == pytest.approx(3)
    assert result.x == pytest.approx([unit, unit, 1, 1], rel=1e-6, abs=0)


def test_rows_and_columns_in_units_of_their_own():
    rows = [(-INF, [1e-12, 2e-6], 4e-6), (-INF, [3e3, 1e9], 7e9)]
    result = solve(model([1e-6, 1], rows=rows, lower=0))
    assert result.x == pytest.approx([2e6, 1])
    assert result.row_duals == pytest.approx([0.4e6, 0.2e-9], rel=1e-6, abs=0)


def test_a_big_m_that_hides_a_fixed_charge_is_right_or_refused():
    f = 0.001 * pm.Coverage.from_sets({"a": "p", "b": "pq"})
    rows = [(-INF, [1, 1, -1e9], 0)]
    problem = model([2000, 1000, -1], [region(f)], rows, 0, [INF, INF, 1], [False, False, True])
    try:
        outcome = solve(problem).objective
    except pm.PrecisionError:
        outcome = "refused"
    assert outcome in (pytest.approx(2), "refused")
