"""CVXPY's own tests of an LP solver, pointed at ours."""

import pytest
from cvxpy.tests import solver_test_helpers as theirs

import polymodel.cvxpy  # noqa: F401

#: The tests of infeasible problems came with CVXPY 1.9.
SUITES = [theirs.StandardTestLPs, getattr(theirs, "StandardTestInfeasibleProblems", object)]
CASES = [
    pytest.param(getattr(suite, name), id=name)
    for suite in SUITES
    for name in vars(suite)
    if name.startswith(("test_lp", "test_mi_lp")) and name != "test_lp_7"  # That needs SDPA.
]


def test_the_suite_was_found():
    assert len(CASES) >= 15


@pytest.mark.parametrize("test", CASES)
def test_cvxpys_own(test):
    test(solver="GROUPING")
