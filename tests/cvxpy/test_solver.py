"""problem.solve(solver="grouping")."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import polymodel as pm
from polymodel.cvxpy import polymatroid
from tests.cvxpy.common import COST, SOLVERS, F, best, by_hand
from tests.families import FAMILIES
from tests.routing.models import coverage


def stats(problem):
    return problem.solver_stats.extra_stats


@pytest.mark.parametrize("sign", [1, -1])
def test_the_solution_is_in_the_sense_of_the_problem(sign):
    x = cp.Variable(4)
    region = polymatroid(x, F, lower=[0, 0, 1, 1])
    objective = cp.Maximize(COST @ x + 10) if sign > 0 else cp.Minimize(-COST @ x - 10)
    problem = cp.Problem(objective, [region])
    assert problem.solve(solver="grouping") == sign * 16
    assert x.value.tolist() == [0, 1, 1, 1]
    assert stats(problem)["route"] == "grouping"
    assert stats(problem)["bound"] == sign * 16
    assert [set(group.members) for group in region.solution.groups] == [set("acd"), {"b"}]
    assert region.solution.objective == sign * 6
    assert region.solution.lower_prices["d"] == sign * -3
    region.solution.verify()


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_agrees_with_its_rows(family):
    rng = np.random.default_rng(1)
    f, _ = FAMILIES[family](rng, 4)
    x, cost = cp.Variable(4), rng.normal(size=4)
    middle = (f.vertex(f.ground) + f.vertex(f.ground[::-1])) / 2
    lower, upper = middle - rng.random(4), middle + rng.random(4)
    expected = best(cost @ x, [x >= lower, x <= upper, *by_hand(x, f)], "HIGHS")
    for solver in ("grouping", "HIGHS"):
        assert best(cost @ x, [polymatroid(x, f, lower, upper)], solver) == pytest.approx(expected)


def test_parameters_change_between_solves_and_solvers():
    x, cost, slope = cp.Variable(4), cp.Parameter(4), cp.Parameter()
    lower, upper = cp.Parameter(4), cp.Parameter()
    region = polymatroid(slope * x, F, lower=lower, upper=upper)
    problem = cp.Problem(cp.Maximize(cost @ x), [region])
    assert problem.is_dpp()
    rng = np.random.default_rng(0)
    for solver in ["grouping", "grouping", "HIGHS", "HIGHS", "grouping", None, "grouping"]:
        cost.value, slope.value = rng.normal(size=4), rng.choice([-2, 0.5, 3])
        lower.value, upper.value = rng.random(4) / 2, 0.5 + rng.random()
        y = slope.value * x
        rows = [y >= lower.value, y <= upper.value, *by_hand(y, F)]
        expected = best(cost.value @ x, rows, "HIGHS")
        assert problem.solve(solver=solver) == pytest.approx(expected, abs=1e-6)
        assert (region.solution is not None) == (solver == "grouping")


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_bound_that_is_not_affine_in_its_parameter(solver):
    x, p = cp.Variable(4), cp.Parameter()
    problem = cp.Problem(cp.Maximize(x[1]), [polymatroid(x, F, upper=p * p)])
    assert not problem.is_dpp()
    for p.value in (0.5, 1.2):
        assert problem.solve(solver=solver, ignore_dpp=True) == pytest.approx(p.value**2)


def test_ordinary_bounds_keep_the_route_and_get_their_duals():
    x = cp.Variable(4)
    floor, cap = 2 * x[2:] >= 1, x[1] <= 0.75
    region = polymatroid(x, F, lower={"d": 0.5})
    problem = cp.Problem(cp.Maximize(np.array([4, 3, -2, -1]) @ x), [floor, cap, region])
    problem.solve(solver="grouping")
    assert stats(problem)["route"] == "grouping"
    assert x.value.tolist() == [1, 0.75, 0.5, 0.5]
    assert cap.dual_value == 3
    # c and d share a's items, and a is at its own limit too, so their price is a range.
    assert 1 <= floor.dual_value[0] <= 3
    assert floor.dual_value[1] == floor.dual_value[0] - 0.5


@pytest.mark.parametrize("route", [None, "compact", "generation", "HIGHS"])
def test_the_dual_of_the_region_balances_the_lagrangian(route):
    x = cp.Variable(4)
    use = np.array([3, 1, 1, 2])
    region, budget = polymatroid(x, F), use @ x <= 3.5
    best(
        COST @ x, [region, budget], **({"solver": route} if route == "HIGHS" else {"route": route})
    )
    assert budget.dual_value == pytest.approx(1)
    assert region.dual_value == pytest.approx(COST - use)


def test_variable_attributes_are_side_bounds():
    x = cp.Variable(4, bounds=[np.array([0, 0, 1, 1]), 5])
    z = cp.Variable(4, boolean=True)
    regions = [polymatroid(x, F, lower=None), polymatroid(z, F, lower=None)]
    problem = cp.Problem(cp.Maximize(COST @ (x + z)), regions)
    assert problem.solve(solver="grouping") == 6 + 9
    assert stats(problem)["route"] == "grouping"


def test_piecewise_linear_terms_are_linear_enough():
    x = cp.Variable(4)
    gain = COST @ x - 2 * cp.norm1(x - 0.6) + cp.min(x)
    expected = best(gain, [x >= 0, *by_hand(x, F)], "HIGHS")
    assert best(gain, [polymatroid(x, F)]) == pytest.approx(expected)


def test_rows_written_by_hand_take_the_grouping_route():
    x = cp.Variable(4)
    problem = cp.Problem(cp.Maximize(COST @ x), [x >= np.array([0, 0, 1, 1]), *by_hand(x, F)])
    assert problem.solve(solver="grouping") == 6
    assert stats(problem)["route"] == "grouping"


def test_a_problem_with_no_region_or_no_constraint():
    x = cp.Variable(2, bounds=[0, 3])
    problem = cp.Problem(cp.Maximize(cp.sum(x)))
    assert problem.solve(solver="GROUPING") == 6
    assert stats(problem)["route"] == "generic"


def test_the_reason_names_the_constraint():
    x = cp.Variable(4, name="x")
    pairs = x[:2] + x[2:] <= np.array([5, 1])
    for row, words in [
        ((cp.sum(x) <= 2).set_label("budget"), "the constraint budget couples"),
        (x[0] + x[1] <= 2, "x[0] + x[1] <= 2"),
        (pairs.set_label("pairs"), "pairs[0]"),
    ]:
        problem = cp.Problem(cp.Maximize(COST @ x), [polymatroid(x, F).set_label("supply"), row])
        problem.solve(solver="grouping")
        assert stats(problem)["route"] == "compact"
        assert words in stats(problem)["reason"]
        assert "supply" in stats(problem)["reason"]


def test_infeasible_and_unbounded_are_statuses():
    x, floor, cost = cp.Variable(4), cp.Parameter(), cp.Parameter(4, value=COST)
    region = polymatroid(x, F, lower={"a": floor, "b": None, "c": floor, "d": floor})
    problem = cp.Problem(cp.Maximize(cost @ x), [region])
    floor.value = 0
    problem.solve(solver="grouping")
    floor.value = 1
    assert problem.solve(solver="grouping") == -np.inf
    assert (problem.status, x.value, region.solution) == (cp.INFEASIBLE, None, None)
    assert "'a', 'c', 'd'" in stats(problem)["message"]
    floor.value, cost.value = 0, -COST
    assert problem.solve(solver="grouping") == np.inf
    assert problem.status == cp.UNBOUNDED


def test_a_time_limit_leaves_no_stale_answer():
    x = cp.Variable(4)
    region = polymatroid(x, F)
    problem = cp.Problem(cp.Maximize(COST @ x), [region])
    problem.solve(solver="grouping")
    with pytest.warns(UserWarning, match="inaccurate"):
        assert problem.solve(solver="grouping", time_limit=0) is None
    assert problem.status == cp.USER_LIMIT
    assert (x.value, region.solution, region.dual_value) == (None, None, None)


X = cp.Variable(4, name="x")


@pytest.mark.parametrize(
    ("gain", "constraints", "words"),
    [
        (X[0], [(cp.norm(X) <= 1).set_label("ball")], "the constraint ball"),
        (X[0], [cp.SOC(X[0], X[1:])], "the constraint SOC"),
        (X[0] - cp.Variable((2, 2), name="S", PSD=True)[0, 0], [], "semidefinite variable S"),
    ],
)
def test_a_nonlinear_constraint_is_named(gain, constraints, words):
    with pytest.raises(cp.SolverError, match=f"{words}.*not linear.*another solver"):
        best(gain, [polymatroid(X, F), *constraints])


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"route": "fast"}, ValueError, "route is 'fast'"),
        ({"route": "generic"}, ValueError, "no region"),
        ({"time_limt": 3}, ValueError, "no option 'time_limt'"),
        ({"highs_options": {"presolve": 7}}, ValueError, "presolve"),
        ({"time_limit": -1}, ValueError, "time_limit"),
    ],
)
def test_a_refused_call_changes_nothing(options, error, words):
    x = cp.Variable(4)
    region = polymatroid(x, F)
    problem = cp.Problem(cp.Maximize(COST @ x), [region])
    value = problem.solve(solver="grouping")
    with pytest.raises(error, match=words):
        problem.solve(solver="grouping", **options)
    assert problem.value == COST @ x.value == region.solution.objective == value


def test_a_function_that_is_not_submodular_is_refused():
    region = polymatroid(X, pm.Oracle("abcd", lambda A: len(A) ** 2)).set_label("squares")
    with pytest.raises(pm.NotSubmodularError, match="squares"):
        best(COST @ X, [region])


def test_only_verbose_prints(capfd):
    constraints = [polymatroid(X, F), COST @ X <= 3]
    best(X[0] + X[1], constraints)
    assert capfd.readouterr().out == ""
    best(X[0] + X[1], constraints, verbose=True, bibtex=True)
    printed = capfd.readouterr().out
    for words in ("Model status", "the compact route", "Yao"):
        assert words in printed


def test_a_large_region_agrees_with_its_compact_form():
    rng = np.random.default_rng(0)
    f = coverage(rng, 300)
    x, cost = cp.Variable(300), rng.permutation(300)
    lower = np.floor(0.4 * (f.vertex(f.ground) + f.vertex(f.ground[::-1])))
    region = polymatroid(x, f, lower=lower)
    assert best(cost @ x, [region]) == pytest.approx(best(cost @ x, [region], "HIGHS"))


def test_problem_data_keeps_the_parameters_that_it_was_made_with():
    x, floor = cp.Variable(4), cp.Parameter()
    problem = cp.Problem(cp.Maximize(COST @ x), [polymatroid(x, F, lower=floor)])
    batch = [(floor.value, *problem.get_problem_data("grouping")) for floor.value in (0, 0.25, 0.5)]
    for value, data, chain, inverse in batch:
        problem.unpack_results(chain.solve_via_data(problem, data), chain, inverse)
        y = cp.Variable(4)
        assert problem.value == pytest.approx(best(COST @ y, [y >= value, *by_hand(y, F)], "HIGHS"))


@pytest.mark.parametrize("objective", [cp.Maximize, cp.Minimize])
def test_the_bound_of_a_geometric_program_is_in_its_own_units(objective):
    z = cp.Variable(2, pos=True)
    problem = cp.Problem(objective(z[0] * z[1]), [z <= 5, z >= 2])
    problem.solve(gp=True, solver="grouping")
    assert stats(problem)["bound"] == pytest.approx(25 if objective is cp.Maximize else 4)


def test_a_failure_lets_the_next_solver_try_and_stays_what_it_was():
    region = polymatroid(X, pm.Oracle("abcd", lambda A: len(A) ** 2))
    problem = cp.Problem(cp.Maximize(COST @ X), [region])
    assert problem.solve(solver_path=["grouping", "HIGHS"]) == pytest.approx(COST.sum())
    with pytest.raises(pm.NotSubmodularError) as caught:
        problem.solve(solver="grouping")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), vars(copy)) == (pm.NotSubmodularError, vars(caught.value))


@pytest.mark.parametrize("solver", ["grouping", "HIGHS"])
def test_a_constraint_that_is_listed_twice_gets_its_whole_dual(solver):
    x, use = cp.Variable(4), np.array([3, 1, 1, 2])
    region, budget = polymatroid(x, F), use @ x <= 3.5
    best(COST @ x, [region, budget, region, *[budget] * (solver == "grouping")], solver)
    assert budget.dual_value == pytest.approx(1)
    assert region.dual_value == pytest.approx(COST - use)


@pytest.mark.skipif(cp.__version__.startswith("1.8."), reason="It drops every certificate.")
@pytest.mark.parametrize("objective", [cp.Maximize, cp.Minimize])
@pytest.mark.parametrize("use", [np.eye(4), np.array([[3, 1, 1, 2], [0, 1, 1, 0]])])
def test_an_infeasible_problem_gets_a_certificate(objective, use):
    x, need = cp.Variable(4), use @ np.full(4, 2.0)
    region, demand = polymatroid(x, F), use @ x >= need
    cp.Problem(objective(COST @ x), [region, demand]).solve(solver="grouping")
    assert demand.dual_value.min() >= 0
    assert region.dual_value == pytest.approx(demand.dual_value @ use)
    most = best(region.dual_value @ X, [X >= 0, *by_hand(X, F)], "HIGHS")
    assert most < 0.999 * demand.dual_value @ need
