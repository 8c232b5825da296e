"""Pyomo's own solver tests, each pointed at our solver in place of HiGHS."""

import inspect

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.tests.solvers import test_solvers as theirs

import polymodel.pyomo  # noqa: F401

#: A quadratic objective.
NOT_OURS = {"test_mutable_quadratic_objective_qp"}


def cases():
    for suite in (
        theirs.TestDualSignConvention,
        theirs.TestSolvers,
        theirs.TestLegacySolverInterface,
    ):
        for name, method in vars(suite).items():
            if name.startswith("test_") and name.endswith("_highs"):
                test = inspect.getclosurevars(method).nonlocals["func"]  # With no solver bound.
                if test.__name__ not in NOT_OURS:
                    yield pytest.param(suite, test, id=f"{suite.__name__}.{test.__name__}")


CASES = list(cases())


def test_the_suite_was_found():
    assert len(CASES) >= 40


@pytest.mark.parametrize(("suite", "test"), CASES)
def test_pyomos_own(suite, test, monkeypatch):
    ours = SolverFactory.get_class("grouping")
    monkeypatch.setattr(theirs, "dual_solvers", [("grouping", ours)])
    monkeypatch.setitem(
        pyo.SolverFactory._cls, "grouping_v2", pyo.SolverFactory.get_class("grouping")
    )
    presolve = [None] if "use_presolve" in inspect.signature(test).parameters else []
    test(suite(), "grouping", ours, *presolve)
