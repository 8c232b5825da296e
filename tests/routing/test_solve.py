"""Which route each part takes, and what the result says."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import eye_array

import polymodel as pm
from polymodel.routing import solve
from tests.routing.models import INF, assert_right, coverage, model, region, routes_for

F = pm.Coverage.from_sets({"a": "p", "b": "qr", "c": "pq", "d": "pq"})
COST = [4, 3, 2, 1]
BUDGET = (-INF, [3, 1, 1, 2], 3.5)


def test_a_part_with_no_region_does_not_cost_the_rest_its_route():
    knapsack = (-INF, [0, 0, 0, 0, 2, 3], 7)
    problem = model(
        [*COST, 3, 4], [region(F, lower=[0, 0, 1, 1])], [knapsack], 0, integer=np.arange(6) >= 4
    )
    result = solve(problem)
    assert (result.route, result.objective) == ("grouping", 6 + 10)
    assert result.solutions[0].objective == 6


def test_each_region_takes_its_own_route():
    rng = np.random.default_rng(0)
    functions = [F, pm.GaussianMAC([1, 2, 3, 4]), coverage(rng, 13), pm.GaussianMAC(rng.random(13))]
    firsts = np.cumsum([0, 4, 4, 13, 13])
    regions = [
        region(f, eye_array(len(f.ground), firsts[-1], k=first), name=f"region{first}")
        for f, first in zip(functions, firsts, strict=False)
    ]
    rows = [(-INF, np.isin(range(34), [first, first + 1]), 0.5) for first in firsts[1:-1]]
    problem = model(rng.random(34), regions, rows)
    result = solve(problem)
    assert result.routes == ("grouping", "explicit", "compact", "generation")
    assert [solution is not None for solution in result.solutions] == [True, False, False, False]
    assert result.route == "generation"
    assert f"{result.columns} column" in result.reason
    assert_right(problem, result)


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (
            model(COST, [region(F)], [(-INF, [0, 0, 0, 1], 1), BUDGET]),
            "the constraint row1 couples",
        ),
        (model(COST, [region(F), region(F, name="other")]), "region shares x0 with other"),
        (model(COST, [region(F, np.eye(4)[[0, 1, 2, 2]])], upper=1), "x2 is in two elements"),
        (model(COST, [region(F, np.tri(4))]), "'d' of region has several variables"),
        (model(COST, [region(1.5 * F)], integer=True), "x0 must be an integer"),
    ],
)
def test_the_reason_names_what_rules_grouping_out(problem, words):
    result = solve(problem)
    assert (result.route, result.solutions[0]) == ("compact", None)
    assert words in result.reason
    assert_right(problem, result)
    with pytest.raises(ValueError, match=words):
        solve(problem, route="grouping")


def test_what_does_not_rule_grouping_out():
    """Constant and affine elements, rows of one variable or none, free rows, whole solutions."""
    rows = [(-INF, [1, 1, 1], INF), (0, [0, 0, 0], 1), (-INF, [0, -2, 0], -1)]
    elements = region(F, [[-1, 0, 0], [0, 0.5, 0], [0, 0, 1], [0, 0, 0]], offset=[2, 0, 0, 1])
    problem = model([-4, 3, 2], [elements], rows, integer=True)
    result = solve(problem, route="grouping")
    assert_right(problem, result)


@pytest.mark.parametrize("route", ["grouping", "explicit", "compact", "generation"])
@pytest.mark.parametrize(
    ("in_row", "on_variable", "in_region", "dual", "reduced_cost"),
    [(0.3, 0.3, 0.3, -0.5, 0), (0.1, 0.3, 0.1 + 0.2, 0, -1), (0.1, 0.2, 0.3, 0, 0)],
)
def test_the_tightest_bound_gets_the_price_and_ties_go_to_the_modeller(
    route, in_row, on_variable, in_region, dual, reduced_cost
):
    rows = [(2 * in_row, [2, 0, 0, 0], INF)]
    regions = [region(F, lower=[in_region, 0, 0, 0])]
    result = solve(model([-1, 1, -1, -1], regions, rows, lower=[on_variable, 0, 0, 0]), route=route)
    assert result.x[0] == pytest.approx(0.3)
    assert (result.row_duals[0], result.reduced_costs[0]) == pytest.approx((dual, reduced_cost))


def test_a_large_network_with_one_row_takes_generation_and_agrees_with_compact():
    rng = np.random.default_rng(0)
    problem = model(
        rng.random(1000), [region(coverage(rng, 1000))], [(-INF, rng.random(1000), 900)]
    )
    result = solve(problem)
    assert result.route == "generation"
    assert result.objective == pytest.approx(solve(problem, route="compact").objective, rel=1e-8)
    many = replace(problem, regions=problem.regions * 2)
    assert solve(many, time_limit=0).route == "compact"


@pytest.mark.parametrize("integer", [False, True])
def test_infeasible_comes_before_unbounded(integer):
    for floor, status in [(1, "infeasible"), (0, "unbounded")]:
        rows = [(-INF, [1, 1, 0, 0, 0, 0], 9), (0, [0, 0, 0, 0, 1, -1], 0)]
        problem = model([*COST, 1, 1], [region(F, lower=floor)], rows, integer=integer)
        for route in routes_for(problem):
            assert solve(problem, route=route).status == status


def test_an_unbounded_relaxation_with_no_whole_point_is_infeasible():
    problem = model(
        [-1, 0], [region(pm.Modular([1, 1]), lower=[-INF, 0.2], upper=0.8)], integer=True
    )
    for route in (None, *routes_for(problem)):
        assert solve(problem, route=route).status == "infeasible"


def test_bounds_that_cross_are_named():
    result = solve(model(COST, [region(F)], [(3, [0, 2, 0, 0], INF)], upper=1))
    assert (result.status, result.message) == (
        "infeasible",
        "x1 cannot be at least 1.5 and at most 1. See the constraint row0.",
    )
    message = solve(model([1], lower=0.2, upper=0.8, integer=True)).message
    assert message == "x0 cannot be an integer at least 0.2 and at most 0.8."


@pytest.mark.parametrize("route", ["explicit", "compact", "generation"])
def test_every_route_names_the_bounds_that_leave_a_region_empty(route):
    shared = np.eye(4) + np.eye(4, k=1)
    result = solve(model(COST, [region(F, shared, lower=2, upper=1)]), route=route)
    assert result.status == "infeasible"
    assert result.message.startswith("region: The lower bound of 'a', 2, is above")
    negative = model(COST, [region(F)], [(-INF, COST, 3)], upper=-1)
    assert "give region lower=None" in solve(negative, route=route).message


@pytest.mark.parametrize("route", ["explicit", "compact", "generation"])
def test_every_route_names_a_variable_that_runs_away(route):
    problem = model([*COST, -1], [region(F)], [(-INF, [1, 0, 0, 1, 1], 3)])
    result = solve(problem, route=route)
    assert (result.status, "x4 falls" in result.message) == ("unbounded", True)


def test_an_infinite_function_falls_back_on_its_network():
    G = nx.DiGraph([(0, 1, {"capacity": INF}), (1, "t", {"capacity": 5})])
    problem = model([2, 1], [region(pm.GraphCut(G, [0, 1]), lower=-INF)], [(-INF, [1, -1], 9)])
    for route in (None, "compact"):
        assert solve(problem, route=route).objective == 12
    with pytest.raises(ValueError, match="infinite"):
        solve(problem, route="generation")


def test_empty_things():
    assert solve(model([])).objective == 0
    assert solve(model([], rows=[(1, [], 2)])).status == "infeasible"
    nothing = region(pm.Modular([]), np.zeros((0, 1)), base=True)
    for route in (None, "explicit", "compact", "generation"):
        assert solve(model([1], [nothing], upper=2), route=route).objective == 2


@pytest.mark.parametrize(
    ("problem", "settings", "error", "words"),
    [
        (model(COST, [region(F)]), {"route": "quick"}, ValueError, "'grouping', 'explicit'"),
        (model(COST, [region(F)]), {"route": "generic"}, ValueError, "and region is one"),
        (model(COST), {"route": "explicit"}, ValueError, "needs a region"),
        (model([1], [region(pm.LogDet([[2]]))]), {"route": "compact"}, ValueError, "not a network"),
        (
            model([1] * 21, [region(pm.Modular([1] * 21), name="wide")]),
            {"route": "explicit"},
            pm.TooLargeError,
            "wide has 21 elements",
        ),
        (
            model([1, 1], [region(pm.Oracle("ab", lambda A: len(A) ** 2), name="squares")]),
            {},
            pm.NotSubmodularError,
            "^squares: ",
        ),
        (model(COST, [region(F)]), {"options": {"speed": 1}}, ValueError, "no option 'speed'"),
        (model(COST), {"options": {"presolve": "maybe"}}, ValueError, "'maybe'"),
        (model(COST), {"options": {"objective_bound": 1}}, ValueError, "as a constraint"),
        (model([1, np.nan]), {}, ValueError, "objective, the coefficient of x1"),
        (model([1, 1], upper=[np.nan, 1]), {}, ValueError, "bound of x0"),
        (
            model([1, 1], rows=[(0, [1, 1], 1), (0, [1, INF], 1)]),
            {},
            ValueError,
            "in the constraint row1",
        ),
        (model([1, 1], rows=[(0, [1, 1], np.nan)]), {}, ValueError, "side of the constraint row0"),
        (model(COST, [region(F, offset=[0, INF, 0, 0])]), {}, ValueError, "'b' of region"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(problem, settings, error, words):
    with pytest.raises(error, match=words):
        solve(problem, **settings)


@pytest.mark.parametrize(
    "row", [(2, [1, 1, 0, 0], 1), (-INF, [1, 1, 0, 0], -INF), (1, [0, 0, 0, 0], INF)]
)
def test_a_row_that_cannot_hold_is_named(row):
    result = solve(model(COST, [region(F)], [BUDGET, row]))
    assert result.status == "infeasible"
    assert result.message.startswith("The constraint row1 ")
