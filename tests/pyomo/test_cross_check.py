import dataclasses

import pyomo.environ as pyo
import pytest

import polymodel as pm
from polymodel import routing
from polymodel.pyomo import cross_check, solve
from tests.pyomo.models import market, printed, ring, ring_optimum


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_both_sides_are_shown_and_the_model_is_untouched(solver):
    m = market(lower={"c": 1.5})
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    solution, m.x["a"].value = m.region.solution, 7
    before = printed(m)
    check = cross_check(m, solver)
    assert check.agree
    assert (check.grouping.objective, check.generic.objective) == pytest.approx((8.5, 8.5))
    assert str(check).splitlines()[0].split() == ["solver", "grouping", solver]
    assert printed(m) == before
    assert m.region.solution is solution


@pytest.mark.parametrize(("n", "form"), [(13, "explicit"), (21, "compact")])
def test_the_general_side_gets_the_plainest_form(n, form):
    check = cross_check(ring(n))
    assert (check.generic.route, check.generic.objective) == (form, pytest.approx(ring_optimum(n)))
    assert check.agree


def test_a_region_with_neither_form_is_refused():
    with pytest.raises(pm.TooLargeError, match="region has 21 elements"):
        cross_check(ring(21, oracle=True))


@pytest.mark.parametrize(("lower", "status"), [(2, "infeasible"), (None, "unbounded")])
def test_they_agree_on_a_model_without_an_optimum(lower, status):
    m = market(lower=lower)
    m.x.domain, m.profit.sense = pyo.Integers, pyo.minimize
    check = cross_check(m)
    assert (check.agree, check.generic.status) == (True, status)


def test_a_variable_without_effect_is_no_disagreement():
    m = market()
    m.weight = pyo.Param(initialize=0, mutable=True)
    m.idle = pyo.Var(bounds=(2.5, 9), domain=pyo.Integers, initialize=9)
    m.profit.expr += m.weight * m.idle
    assert cross_check(m).agree


def test_a_block_is_checked_on_its_own():
    m = pyo.ConcreteModel()
    m.part, m.other = market(), market(lower=9)
    assert cross_check(m.part).generic.objective == pytest.approx(9)


@pytest.mark.parametrize(
    ("x", "complaint"), [([1, 2, 1], "objectives differ"), ([3, 0, 0], "not feasible")]
)
def test_a_wrong_answer_is_caught(x, complaint, monkeypatch):
    honest = routing.solve

    def tampered(problem, **keywords):
        result = honest(problem, **keywords)
        return dataclasses.replace(result, x=0 * result.x + x)

    monkeypatch.setattr(routing, "solve", tampered)
    check = cross_check(market())
    assert not check.agree
    assert complaint in str(check)


def test_the_general_side_never_runs_the_grouping_solver():
    with pytest.raises(ValueError, match="second solver"):
        cross_check(market(), "grouping")
