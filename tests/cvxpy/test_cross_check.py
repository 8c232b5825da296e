"""cross_check agrees when it should, disagrees when it should, and changes nothing."""

import cvxpy as cp
import numpy as np
import pytest

import polymodel as pm
from polymodel.cvxpy import cross_check, polymatroid
from tests.cvxpy.common import COST, F
from tests.routing.models import coverage


@pytest.mark.parametrize("solver", ["HIGHS", "clarabel"])
def test_it_agrees_and_leaves_the_problem_alone(solver):
    x, floor = cp.Variable(4, nonneg=True), cp.Parameter(4, value=np.array([0, 0, 1, 1]))
    region, cap = polymatroid(x, F, lower=floor), cp.max(x) <= 5
    problem = cp.Problem(cp.Maximize(COST @ x), [region, cap])
    report = cross_check(problem, solver, time_limit=60)
    assert report.agree
    assert (report.grouping.objective, report.generic.objective) == pytest.approx((6, 6))
    assert (x.value, cap.dual_value, region.solution, problem.status) == (None,) * 4
    assert str(report).splitlines()[0].split() == ["solver", "grouping", solver.upper()]


@pytest.mark.parametrize(("size", "form"), [(13, "explicit"), (21, "compact")])
def test_the_generic_side_takes_the_plainest_form(size, form):
    x = cp.Variable(size)
    region = polymatroid(x, coverage(np.random.default_rng(0), size))
    report = cross_check(cp.Problem(cp.Maximize(np.arange(size) @ x), [region]))
    assert (report.agree, report.grouping.route, report.generic.route) == (True, "grouping", form)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize(("lower", "status"), [(1, "infeasible"), (None, "unbounded")])
def test_it_compares_statuses(lower, status, integer):
    x = cp.Variable(4, integer=integer)
    report = cross_check(cp.Problem(cp.Minimize(COST @ x), [polymatroid(x, F, lower)]))
    assert (report.agree, report.generic.status) == (True, status)


def test_an_optimum_of_zero_is_not_drowned_by_noise():
    x = cp.Variable(4)
    problem = cp.Problem(cp.Minimize(COST @ x), [polymatroid(x, F), 1e6 * (x[0] - x[1]) == 0])
    assert cross_check(problem, "CLARABEL").agree


def test_an_unchecked_oracle_that_lies_is_caught():
    values = {"": 0, "a": 2, "b": 2, "c": 2, "ab": 4, "ac": 2, "bc": 2, "abc": 6}
    f = pm.Oracle("abc", lambda A: values["".join(sorted(A))])
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(np.array([3, 2, 1]) @ x), [polymatroid(x, f, lower=None)])
    report = cross_check(problem, check=False)
    assert not report.agree
    assert "DISAGREE" in str(report)


def test_what_it_cannot_compare_is_refused():
    x = cp.Variable(21)
    problem = cp.Problem(cp.Maximize(x[0]), [polymatroid(x, pm.GaussianMAC(np.ones(21)))])
    with pytest.raises(pm.TooLargeError, match="21 elements"):
        cross_check(problem)
    for solver in ("grouping", "nonesuch"):
        with pytest.raises(ValueError, match="second solver"):
            cross_check(problem, solver)


def test_a_variable_that_is_stored_sparse():
    X = cp.Variable((2, 2), diag=True)
    report = cross_check(cp.Problem(cp.Maximize(cp.trace(X)), [polymatroid(X, F)]))
    assert (report.agree, report.generic.objective) == (True, 2)


@pytest.mark.parametrize("kind", ["integer", "boolean"])
def test_a_matrix_with_only_some_entries_whole(kind):
    X = cp.Variable((2, 2), **{kind: [(0, 1), (1, 1)]})
    gain = COST @ cp.vec(X, order="F")
    assert cross_check(cp.Problem(cp.Maximize(gain), [polymatroid(X, 1.3 * F)])).agree
