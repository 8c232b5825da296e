"""What the search reports, what it leaves to HiGHS, and networks that are only matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import block_diag, csr_array, eye_array, hstack

import polymodel as pm
from polymodel._run import current_run
from polymodel.algorithms.objectives._curves import SQUARE, NegLog
from polymodel.routing import solve
from polymodel.routing.analysis.network._find import Found
from polymodel.routing.routes.network import _search
from tests.problems import EXAMPLES
from tests.routing.models import INF, assert_right, model, region
from tests.routing.routes.test_farkas import assert_proves
from tests.routing.terms import assert_optimal, with_term


@pytest.fixture(autouse=True)
def search_small_models(monkeypatch):
    monkeypatch.setattr(_search, "SEARCH_FROM", 20)


def fleet(vehicles=7, periods=8, need=4.0, feeder=5.0):
    """Column ``periods * v + t`` is a vehicle's charge. Its row is v, and the feeders' follow."""
    needs = [(need, row, INF) for row in np.eye(vehicles).repeat(periods, axis=1)]
    feeders = [(-INF, row, feeder) for row in np.tile(np.eye(periods), vehicles)]
    price = np.tile(1 + 0.1 * np.arange(periods) ** 2, vehicles)
    return model(price, rows=needs + feeders, lower=0, upper=1, maximize=False)


def side_by_side(one, other):
    fields = "cost", "lower", "upper", "integer", "row_lower", "row_upper"
    joined = {name: np.append(getattr(one, name), getattr(other, name)) for name in fields}
    return replace(one, matrix=csr_array(block_diag([one.matrix, other.matrix])), **joined)


def random_digraph(rng):
    """Any bounds, parallel arcs, loose columns and rows in any scale, with any node as the hub."""
    nodes, arcs = rng.integers(2, 7), rng.integers(4, 14)
    tail, head = rng.integers(0, nodes + 1, (2, arcs))
    incidence = np.eye(nodes + 1)[:, tail] - np.eye(nodes + 1)[:, head]
    cost = rng.integers(-3, 4, nodes + 1) @ incidence
    cost += rng.integers(-3, 4, arcs) * ((tail == 0) | (head == 0) | (tail == head))
    point, units = rng.integers(-2, 4, arcs), rng.choice([1, 1, -1, 0.1, 30], arcs)
    ends = point + rng.choice([0, 1, 3, INF], (2, arcs), p=[0.2, 0.3, 0.2, 0.3]) * [[-1], [1]]
    matrix = np.delete(incidence, rng.integers(nodes + 1), axis=0)
    matrix *= rng.choice([1, -2, 0.7], (nodes, 1))
    sides = matrix @ point + rng.choice([0, 0, 0, 0, 0, 0, 0, 3], nodes)
    rows = list(zip(sides, matrix * units, sides, strict=True))
    return model(
        cost * units, (), rows, *np.sort(ends / units, axis=0), maximize=rng.random() < 0.5
    )


@pytest.mark.parametrize("seed", range(EXAMPLES // 2))
def test_any_network_with_a_hub(seed, monkeypatch):
    monkeypatch.setattr(_search, "SEARCH_FROM", 1)
    problem = random_digraph(np.random.default_rng(seed))
    result = solve(problem, ray=True)
    assert_right(problem, result)
    assert result.route == "grouping" or result.reason.endswith("straight to HiGHS.")
    if result.status == "infeasible":
        assert_proves(problem, result)


@pytest.mark.parametrize("seed", range(EXAMPLES // 2))
def test_any_matrix_of_ones_gets_the_right_answer(seed, monkeypatch):
    monkeypatch.setattr(_search, "SEARCH_FROM", 1)
    rng = np.random.default_rng(seed)
    height, width = rng.integers(2, 8), rng.integers(3, 9)
    matrix = rng.choice([0, 1, -1], (height, width), p=[0.55, 0.4, 0.05])
    point = rng.integers(0, 3, width)
    gaps = rng.choice([0, 0, 0.5, 1, INF], (2, height))
    rows = list(zip(matrix @ point - gaps[0], matrix, matrix @ point + gaps[1], strict=True))
    cost, upper = rng.choice([0, 0, 1, -2], width), rng.choice([0, 2, 2, 3, INF], width)
    problem = model(cost, (), rows, 0, upper, rng.random(width) < rng.choice([0, 0, 0.5, 1]))
    assert_right(problem, solve(problem))


def test_the_report_says_what_was_found():
    result = solve(problem := fleet())
    assert (result.route, result.reason[:61]) == (
        "grouping",
        "The constraints are a flow network of 15 nodes and 71 arcs wi",
    )
    assert_right(problem, result)


@pytest.mark.parametrize("column", [0, 7, 20, 55])
def test_one_cost_or_one_coefficient_is_named(column):
    """Some of these columns are in the spanning forest, where the fault shows everywhere else."""
    problem = fleet()
    cost, matrix = problem.cost.copy(), problem.matrix.toarray()
    cost[column] += 0.01
    matrix[column // 8, column] = 0.9
    for changed, words in (
        (replace(problem, cost=cost), f"the cost of x{column} is out of line"),
        (
            replace(problem, matrix=csr_array(matrix)),
            f"coefficients of x{column} in the constraints row{column // 8}",
        ),
    ):
        result = solve(changed)
        assert result.route == "generic"
        assert words in result.reason
        assert_right(changed, result)
        with pytest.raises(ValueError, match=words):
            solve(changed, route="grouping")


@pytest.mark.parametrize("columns", [[1, 10, 19], list(range(56))])
def test_one_row_is_named(columns):
    row = np.zeros((1, 56))
    row[0, columns] = 1 + np.arange(len(columns))
    problem = fleet().with_rows([csr_array(row)], np.array([-INF]), np.array([800.0]))
    assert "the constraint row15 is a third sum" in solve(problem).reason


def test_losses_and_costs_on_each_arc_are_told_from_single_faults():
    problem, rng = fleet(), np.random.default_rng(0)
    assert "costs differ from arc to arc" in solve(replace(problem, cost=rng.random(56))).reason
    matrix = csr_array(problem.matrix.multiply(rng.uniform(0.9, 1, problem.matrix.shape)))
    assert "lost or gained" in solve(replace(problem, matrix=matrix)).reason
    result = solve(curved := with_term(problem, SQUARE))
    assert "the convex term on x" in result.reason
    assert_optimal(curved, result)


def test_a_total_over_both_families_and_a_sum_within_both():
    problem, more = fleet(), np.zeros((3, 56))
    more[0], more[1, :3], more[2, :16] = 1, 1, 1
    problem = problem.with_rows([csr_array(more)], np.array([30, 0, 0.0]), np.array([40, 2, 9.0]))
    assert_right(problem, solve(problem, route="grouping"))


def test_the_route_and_the_options_decide_whether_to_search(monkeypatch):
    problem = fleet()
    assert solve(problem, route="generic").route == "generic"
    assert solve(problem, options={"mip_rel_gap": 0.1, "threads": 1}).route == "grouping"
    limited = solve(problem, options={"simplex_iteration_limit": 1, "presolve": "off"})
    assert limited.status == "iteration_limit"
    assert "'simplex_iteration_limit' asks for HiGHS" in limited.reason
    assert solve(problem, time_limit=0).status == "time_limit"
    monkeypatch.setattr(_search, "SEARCH_FROM", 1000)
    assert (solve(problem).route, solve(problem, route="grouping").route) == ("generic", "grouping")
    with pytest.raises(ValueError, match="no constraint holds two variables"):
        solve(model([1], upper=1), route="grouping")


def test_highs_gets_the_time_that_the_search_leaves(monkeypatch):
    def slow(problem):
        assert 20 < current_run().remaining <= 30
        raise pm.TimeLimitError("The time limit passed.")

    monkeypatch.setattr(_search, "by_network", slow)
    result = solve(problem := fleet(), time_limit=60)
    assert "half of the time limit" in result.reason
    assert_right(problem, result)


def test_losses_that_compound_along_a_chain():
    """A leaking store alone is a network in other units, as long as floats can span them."""
    for periods, route in ((12, "grouping"), (1100, "generic")):
        stores = eye_array(periods) - 0.5 * eye_array(periods, k=-1)
        rows = csr_array(hstack([stores, -eye_array(periods)]))
        cost = np.append(np.zeros(periods), np.sin(np.arange(periods)))
        problem = model(cost, lower=-1, upper=2).with_rows([rows], *np.zeros((2, periods)))
        result = solve(problem)
        assert result.route == route
        assert result.objective == pytest.approx(solve(problem, route="generic").objective)


@pytest.mark.parametrize("most", [20, 1e9, INF])
def test_nothing_is_bought_only_to_be_sold_at_the_same_price(most):
    sums = np.tril(np.ones((6, 6)))
    rows = [(-0.7, row, 3.4) for row in np.hstack([sums, -sums])]
    price = np.sin(np.arange(6))
    problem = model(np.append(price, -price), rows=rows, lower=0, upper=most)
    result = solve(problem, route="grouping")
    assert result.x.max() == pytest.approx(4.1)
    assert_right(problem, result)


def test_convex_models_without_an_optimum():
    loads = np.tile(np.eye(8), 7)
    assert solve(with_term(fleet(need=6), SQUARE, matrix=loads)).message.endswith("miss by 2.")
    result = solve(with_term(fleet(), NegLog(), matrix=loads, offset=-5.5))
    assert result.status == "infeasible"
    assert "not where the objective is defined" in result.message
    endless = replace(fleet(feeder=INF), upper=np.full(56, INF), cost=np.zeros(56))
    assert solve(with_term(endless, NegLog(), matrix=loads), route="grouping").status == "unbounded"


def test_a_network_is_found_beside_other_parts():
    rows = [(-INF, [1, 2, 3], 4), (-INF, [2, 1, 1], 3), (-INF, [1, 5, 1], 4)]
    problem = side_by_side(model([-1, -2, -1], rows=rows, lower=0, maximize=False), fleet())
    result = solve(problem)
    assert result.reason.startswith("Some of the constraints are a flow network of 15 nodes")
    assert "The rest took the generic route because the constraint row" in result.reason
    assert_right(problem, result)
    f = pm.Coverage.from_sets({"a": "p", "b": "qr", "c": "pq"})
    for need, status in ((4, "optimal"), (6, "infeasible")):
        problem = side_by_side(model([-1, -2, -1], maximize=False), fleet(need=need))
        problem = replace(problem, regions=(region(f, np.eye(3, 59)),))
        result = solve(problem)
        assert (result.status, "The other constraints are a flow" in result.reason) == (
            status,
            True,
        )
        assert_right(problem, result)


def test_an_infeasible_model_is_explained_by_its_own_constraints():
    assert solve(fleet(need=6)).message == (
        "A total of 42 is needed for the constraints row0, row1, row2 and 4 more, but at most 40 "
        "is possible under the constraints row7, row8, row9 and 5 more. They miss by 2."
    )
    problem = fleet()
    problem.row_lower[2] = 3.5
    problem.upper[16:22] = 0
    problem = problem.with_rows([csr_array(np.eye(1, 56, 22) * 4)], np.zeros(1), np.ones(1))
    assert solve(problem).message == (
        "A total of 3.5 is needed for the constraint row2, but at most 1.25 is possible under the "
        "constraint row15, and the bound of x23. They miss by 2.25, in the units of row2."
    )


def test_integers_need_whole_data_only_where_it_matters():
    problem = replace(fleet(need=3.5, feeder=4.9), integer=np.ones(56, dtype=bool))
    assert_right(problem, solve(problem, route="grouping"))
    problem = replace(problem, integer=np.arange(56) < 50, upper=np.full(56, 1.0))
    result = solve(problem)
    assert "must be an integer, and the data is not whole" in result.reason
    assert_right(problem, result)


@pytest.mark.parametrize("field", ["x", "multipliers"])
@pytest.mark.parametrize("need", [4, 6])
def test_an_answer_that_fails_the_check_goes_to_highs(field, need, monkeypatch):
    invert = Found.invert

    def spoiled(*arguments):
        answer = invert(*arguments)
        part = field if answer.x is not None else "multipliers"
        values = getattr(answer, part)
        return answer._replace(**{part: values * (-1 if answer.x is None else 0.999)})

    monkeypatch.setattr(Found, "invert", spoiled)
    result = solve(problem := fleet(need=need), route="grouping")
    assert (result.route, "could not be proved" in result.reason) == ("generic", True)
    assert_right(problem, result)
