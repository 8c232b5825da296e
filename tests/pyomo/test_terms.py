"""The ways in which a Pyomo objective is written, and what is said of one that will not do."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize_scalar

import polymodel as pm
from polymodel.pyomo import Polymatroid, cross_check, solve
from tests.pyomo.models import market, point, printed


def line(loss, low=0.1, high=3):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(low, high)), pyo.Var(bounds=(0, 1))
    m.two, m.p = pyo.Var(), pyo.Param(initialize=1.5, mutable=True)
    m.two.fix(2)
    m.e = pyo.Expression(expr=m.x - 1)
    m.loss = pyo.Objective(expr=loss(m))
    return m


@pytest.mark.parametrize(
    "loss",
    [
        lambda m: 3 * m.x * m.x - 4 * m.x,
        lambda m: m.p * m.e * m.e / m.two + m.x,
        lambda m: -m.x * (2.5 - m.x),
        lambda m: m.x * m.x * m.x - 5 * m.x,
        lambda m: (m.x - 4) ** 3 * -1 + 20 * m.x,
        lambda m: m.x**m.p - m.two * m.x,
        lambda m: m.x * pyo.sqrt(m.x) - 2 * m.x + pyo.cos(m.two),
        lambda m: 2 / pyo.sqrt(m.x) + m.x,
        lambda m: m.x / (4 - m.x) - m.x,
        lambda m: -1 / (m.x - 4) + (m.x - 5) ** -2 - m.x / 2,
        lambda m: m.p * (m.x - pyo.log(m.x) - pyo.log10(4 - m.x)),
        lambda m: 2 * m.x * pyo.log(3 * m.x) + m.x**0 + m.x**1,
        lambda m: m.e**2 - pyo.log(2 + (m.p - 1.5) * m.x) + (m.x - m.x + 3) ** 2,
        lambda m: 2 * (1 - 2 * m.x) ** 2 - m.x**2 - 3 * m.e * m.e,
        lambda m: pyo.Expr_if(m.p >= 1, m.x**2 - m.x, m.x),
        lambda m: pyo.Expr_if(m.p <= 1, m.x**2, -m.x),
        lambda m: 2**m.x + pyo.exp(-m.p * m.x) * 9,
        lambda m: m.x**2 - m.x * (m.two - 1) ** m.y,
        lambda m: abs(m.e) ** 3 - m.x + 0 * pyo.log(m.y),
    ],
)
def test_the_usual_ways_to_write_a_term(loss):
    m = line(loss)
    m.y.value = 1

    def at(x):
        m.x.value = x
        return pyo.value(m.loss)

    least = minimize_scalar(at, bounds=m.x.bounds, options={"xatol": 1e-9}).fun
    assert solve(m).objective == pytest.approx(least, rel=1e-6)


def test_the_square_of_a_long_sum_stays_one_term():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3000), bounds=(0, 1))
    total = sum(m.x.values()) - 10
    m.loss = pyo.Objective(expr=total * total + total**2 - 4 * total)
    assert solve(m).objective == pytest.approx(-2)


@pytest.mark.parametrize(
    ("loss", "words"),
    [
        (lambda m: m.x**2 + m.x * m.y, "x*y is not a term"),
        (lambda m: m.x * pyo.log(m.y), "x*log(y) is not a term"),
        (lambda m: pyo.exp(m.x**2), "exp(x**2) is not a term"),
        (lambda m: pyo.sqrt(m.x**2), "sqrt(x**2) is not a term"),
        (lambda m: pyo.sin(m.x), "sin(x) is not a term"),
        (lambda m: m.x**m.y, "x**y is not a term"),
        (lambda m: m.y**2 + pyo.log(m.x + 2), "log(x + 2) curves the wrong way"),
        (lambda m: (m.x - 4) ** 3, "(x - 4)**3 curves the wrong way"),
        (lambda m: m.x**3, "x**3 is not convex or concave where its argument changes sign"),
        (lambda m: 1 / (m.x + m.y), "1/(x + y) is not convex or concave"),
    ],
)
def test_a_term_that_will_not_do_is_named_as_it_was_written(loss, words):
    m = line(loss, low=-1)
    before = printed(m)
    with pytest.raises(ValueError, match=f"In the objective loss, {re.escape(words)}"):
        solve(m)
    assert printed(m) == before


def test_any_constraint_may_keep_an_argument_to_one_side():
    m = line(lambda m: 1 / (m.x + m.y) + m.x + m.y, low=-1)
    m.positive = pyo.Constraint(expr=m.x + m.y >= 0)
    assert solve(m).objective == pytest.approx(2)
    m = market()
    m.profit.expr = -sum(1 / (2.5 - x) - x for x in m.x.values())  # The region has x <= 2.
    assert solve(m).objective == pytest.approx(4 - 3 / (2.5 - 4 / 3))


def test_a_weight_may_turn_the_wrong_way_between_solves():
    m, solver = line(lambda m: m.p * m.e**2), pyo.SolverFactory("grouping")
    solver.solve(m)
    m.p = -1
    with pytest.raises(ValueError, match="wrong way"):
        solver.solve(m)


def test_a_term_without_a_value_is_named():
    m = line(lambda m: m.two * pyo.exp(m.x))
    m.two.value = None
    with pytest.raises(ValueError, match="two is fixed but has no value"):
        solve(m)


def test_no_advice_leads_to_a_solver_that_would_send_the_user_back():
    m, f = pyo.ConcreteModel(), pm.GaussianMAC(np.arange(1, 26))
    m.x = pyo.Var(f.ground)
    m.channel = Polymatroid(m.x, f)
    m.gain = pyo.Objective(expr=m.x[0] * m.x[1], sense=pyo.maximize)
    with pytest.raises(ValueError, match="No other solver can take channel"):
        solve(m)


def test_a_cross_check_takes_squares_and_says_what_other_terms_need():
    m = market()
    m.profit.expr = -sum((x - 2) ** 2 for x in m.x.values())
    check = cross_check(m)
    assert (check.agree, check.generic.objective) == (True, pytest.approx(-4 / 3))
    m.profit.expr = sum(pyo.log(x) for x in m.x.values())
    with pytest.raises(ValueError, match=r"cannot take log\(x\[a\]\).*solver='ipopt'"):
        cross_check(m)
    solve(m)
    assert point(m.x) == pytest.approx([4 / 3] * 3, rel=1e-4)
