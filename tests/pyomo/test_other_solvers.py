"""What Pyomo's own interfaces would pass over in silence, and `solve` does not."""

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

from polymodel.pyomo import cross_check, solve
from tests.pyomo.models import market, printed, pyomo_log

SOLVERS = pytest.mark.parametrize("solver", ["grouping", "highs", "appsi_highs"])


@SOLVERS
def test_a_disjunction_is_refused_until_it_is_transformed(solver):
    m = market()
    m.x.setlb(0)
    m.x.setub(2)
    m.either = Disjunction(expr=[[m.x["a"] <= 1], [m.x["a"] <= 0.5]])
    before = printed(m)
    with pytest.raises(ValueError, match=r"either.* is a Disjunct.*gdp\.bigm"):
        solve(m, solver)
    assert printed(m) == before
    pyo.TransformationFactory("gdp.bigm").apply_to(m)
    assert solve(m, solver).objective == pytest.approx(8)


@SOLVERS
def test_a_logical_constraint_is_refused(solver):
    m = market()
    m.open = pyo.BooleanVar()
    m.never = pyo.LogicalConstraint(expr=m.open.land(~m.open))
    with pytest.raises(ValueError, match="never is a LogicalConstraint"):
        solve(m, solver)


@SOLVERS
@pytest.mark.parametrize(
    ("options", "text"),
    [({"mip_rel_gapp": 0.1}, "no option 'mip_rel_gapp'"), ({"presolve": "maybe"}, "'maybe'")],
)
def test_an_option_that_highs_does_not_take_is_refused(solver, options, text):
    with pytest.raises(ValueError, match=text):
        solve(market(), solver, options=options)
    if solver != "grouping":
        with pytest.raises(ValueError, match=text):
            cross_check(market(), solver, options=options)


@pytest.mark.parametrize("relaxed", [False, True])
def test_a_solver_that_relaxes_the_integers_is_found_out(relaxed):
    m = market()
    m.x["a"].domain = pyo.Integers
    m.cap = pyo.Constraint(expr=2 * m.x["a"] <= 3)
    with pyomo_log() as log:
        solve(m, "highs", options={"solve_relaxation": relaxed})
    assert ("left the integer variable x[a] at 1.5" in log.getvalue()) == relaxed


def test_a_false_constant_row_says_by_how_much():
    m = market()
    m.stock = pyo.Var()
    m.stock.fix(3)
    m.room = pyo.Constraint(expr=m.stock <= 2.5)
    assert solve(m).message == "The constraint room depends on no variable, and fails by 0.5."


@SOLVERS
def test_an_infeasible_solve_leaves_no_old_duals(solver):
    m = market()
    m.floor = pyo.Param(initialize=1.5, mutable=True)
    m.contract = pyo.Constraint(expr=m.x["c"] >= m.floor)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    solve(m, solver)
    assert m.dual[m.contract] == pytest.approx(-1)
    m.floor = 3
    assert solve(m, solver).status == "infeasible"
    assert (len(m.dual), len(m.rc)) == (0, 0)
