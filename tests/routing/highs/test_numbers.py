"""Badly scaled data on the routes that go through HiGHS, whose tolerances are absolute."""

from dataclasses import replace

import numpy as np
import pytest

import polymodel as pm
from polymodel.routing import solve
from tests.routing.models import (
    INF,
    assert_right,
    coverage,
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


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("seed", range(4))
def test_a_big_m_does_not_hide_small_amounts(seed, route):
    rng = np.random.default_rng(seed)
    f, cost, fee = 0.001 * coverage(rng, 5), 1000 * rng.integers(1, 10, 5), rng.integers(5, 80, 5)

    def charged(big):
        # The same switch, written from above and from below.
        rows = [(-INF, np.append(e, -big * e), 0) for e in np.eye(5)[:3]]
        rows += [(0, np.append(-e, big * e), INF) for e in np.eye(5)[3:]]
        whole = np.arange(10) >= 5
        return model([*cost, *-fee], [region(f)], rows, 0, np.where(whole, 1, INF), whole)

    assert solve(charged(1e9), route=route).objective == pytest.approx(reference(charged(1))[1])


def test_a_switch_that_is_on_at_zero():
    f = 0.001 * pm.Coverage.from_sets({"a": "p", "b": "pq"})
    rows = [(-INF, [1, 1, 1e6], 1e6)]
    for bonus, best in [(2, 3), (4, 4)]:
        problem = model([2000, 1000, bonus], [region(f)], rows, 0, [INF, INF, 1], np.arange(3) == 2)
        assert solve(problem).objective == pytest.approx(best)


def test_a_big_m_that_cannot_be_cut_down_is_refused():
    f = 0.001 * pm.Coverage.from_sets({"a": "p", "b": "pq"})
    problem = model(
        [2, 1, -1], [region(f)], [(-INF, [1, 1, -1e9], 0)], 0, integer=[False, False, True]
    )
    with pytest.raises(pm.PrecisionError, match=r"constraint row0, the coefficient 1e\+09 of x2"):
        solve(problem)


@pytest.mark.parametrize("integer", [False, True])
def test_what_rounding_leaves_of_a_zero_is_a_zero(integer):
    dust = 0.1 + 0.2 - 0.3
    elements = region(pm.Modular([1, 1]), [[1], [0]], offset=[0, -dust])
    rows = [(dust, [0], INF), (dust, [1], INF)]
    problem = model([1], [elements], rows, upper=0, integer=integer, maximize=False)
    for route in ("grouping", *ROUTES):
        assert solve(problem, route=route).objective == pytest.approx(0)


def test_an_absolute_gap_is_in_the_units_of_the_model():
    rng = np.random.default_rng(0)
    weights = rng.integers(1000, 2000, 30)
    rows = [(-INF, weights, weights.sum() // 2)]
    problem = model(1e6 * (weights + rng.random(30)), [], rows, 0, 1, integer=True)
    result = solve(problem, options={"mip_abs_gap": 1e5, "mip_rel_gap": 0})
    assert result.bound - result.objective <= 1e5
