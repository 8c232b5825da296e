"""The arguments of polymatroid, and what the constraint can tell about itself."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import polymodel as pm
from polymodel.cvxpy import polymatroid
from tests.cvxpy.common import COST, SOLVERS, F, best, by_hand


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "lower",
    [
        [0, 0, 1, 1],
        iter([0, 0, 1, 1]),
        np.array([0, 0, 1, 1], dtype=np.float32),
        {"d": 1, "c": 1},
        pd.Series({"d": 1, "c": 1, "a": 0}),
        cp.Constant(np.array([0, 0, 1, 1])),
        cp.Parameter(4, value=np.array([0, 0, 1, 1])),
        {"d": cp.Parameter(value=1), "c": 1},
        [0, 0, 2 * cp.Parameter(value=0.5), 1],
    ],
    ids=lambda lower: type(lower).__name__,
)
def test_every_way_to_write_a_bound(lower, solver):
    x = cp.Variable(4)
    lower = copy.copy(lower) if hasattr(lower, "__next__") else lower
    assert best(COST @ x, [polymatroid(x, F, lower=lower)], solver) == pytest.approx(6)
    assert x.value == pytest.approx([0, 1, 1, 1], abs=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_matrix_and_its_bounds_are_read_in_column_order(solver):
    X = cp.Variable((2, 2))
    floor = np.array([[0, 1], [0, 1]])
    for lower in (floor, floor.tolist(), cp.Parameter((2, 2), value=floor), [0, 0, 1, 1]):
        best(COST @ cp.vec(X, order="F"), [polymatroid(X, F, lower=lower)], solver)
        assert X.value == pytest.approx(np.array([[0, 1], [1, 1]]), abs=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_elements_may_be_listed_or_labelled(solver):
    a, b, c = cp.Variable(), cp.Variable(), cp.Variable()
    for x in ([a, b, c, 1], {"d": 1, "c": c, "b": b, "a": a}):
        region = polymatroid(x, F, lower={"c": 1})
        assert best(4 * a + 3 * b + 2 * c, [region], solver) == pytest.approx(5)


def test_a_scalar_is_a_region_of_one_element():
    t = cp.Variable()
    assert best(t, [polymatroid(t, pm.Modular([3]))]) == 3


X = cp.Variable(4, name="x")


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"x": cp.Variable(3)}, ValueError, "3 entries for 4 elements"),
        ({"x": cp.square(X)}, ValueError, "not affine"),
        ({"x": cp.Variable(4, complex=True)}, ValueError, "complex"),
        ({"x": "abcd"}, TypeError, "CVXPY expression"),
        ({"x": {"a": X[0]}}, ValueError, "no entry for {'b', 'c', 'd'}"),
        ({"x": {"e": X[0]}}, ValueError, "unknown label 'e'"),
        ({"f": len}, TypeError, "pm.Oracle"),
        ({"f": pm.Oracle("abcd", lambda A: 1)}, ValueError, "empty set"),
        ({"lower": [0, 1]}, ValueError, "2 values for 4 elements"),
        ({"lower": [0, cp.Parameter()]}, ValueError, "2 values for 4 elements"),
        ({"lower": {"e": 1}}, ValueError, "unknown label 'e'"),
        ({"lower": {"e": cp.Parameter()}}, ValueError, "unknown label 'e'"),
        ({"lower": {"a": cp.Parameter(2)}}, ValueError, "one scalar"),
        ({"upper": [1, np.nan, 1, 1]}, ValueError, r"upper\['b'\] is NaN"),
        ({"upper": cp.Parameter(3)}, ValueError, "3 entries for 4 elements"),
        ({"upper": cp.Variable(4, name="z")}, ValueError, "the variable z"),
        ({"x": cp.Variable((4, 1)), "upper": np.ones((2, 2))}, ValueError, "shape"),
        ({"base": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_arguments_are_named(arguments, error, words):
    with pytest.raises(error, match=words):
        polymatroid(**({"x": X, "f": F} | arguments))


def test_the_residual_is_the_worst_excess():
    x = cp.Variable(4)
    region = polymatroid(x, F, upper={"b": 1.75})
    assert region.residual is None
    for point, excess in [([0, 1, 1, 1], 0), ([1, 0, 1, 1], 1), ([0, 2, 0, 0], 0.25)]:
        x.value = np.array(point)
        assert region.violation() == excess
        assert region.value() == (excess == 0)
    assert polymatroid(x, F, base=True).violation() == 1


def test_a_problem_with_no_variables_still_checks_the_region():
    for point, status in [([0, 1, 1, 1], cp.OPTIMAL), ([1, 0, 1, 1], cp.INFEASIBLE)]:
        problem = cp.Problem(cp.Maximize(0), [polymatroid(np.array(point), F)])
        problem.solve(solver="grouping")
        assert problem.status == status


def test_it_prints_by_its_argument_and_label():
    region = polymatroid(X, F)
    assert "subject to polymatroid(x)" in str(cp.Problem(cp.Maximize(X[0]), [region]))
    assert str(region.set_label("supply")) == "supply: polymatroid(x)"


@pytest.mark.parametrize("solved", [False, True])
def test_a_problem_can_be_pickled(solved):
    x = cp.Variable(4)
    problem = cp.Problem(cp.Maximize(COST @ x), [polymatroid(x, F, lower=[0, 0, 1, 1])])
    if solved:
        problem.solve(solver="grouping")
    twin = pickle.loads(pickle.dumps(problem))
    assert twin.solve(solver="grouping") == 6
    assert twin.constraints[0].solution.objective == 6
    assert (problem.constraints[0].solution is not None) == solved


def test_a_deep_copy_has_its_own_variables_and_solution():
    x = cp.Variable(4)
    problem = cp.Problem(cp.Maximize(COST @ x), [polymatroid(x, F)])
    twin = copy.deepcopy(problem)
    assert twin.solve(solver="grouping") == best(COST @ X, [X >= 0, *by_hand(X, F)], "HIGHS")
    assert twin.constraints[0].solution is not None
    assert x.value is None
    assert problem.constraints[0].solution is None
