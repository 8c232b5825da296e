"""The ways in which a CVXPY objective is written, and what is said of one that will not do."""

import pickle
import re

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.error import DCPError
from scipy.sparse import diags_array

import polymodel as pm
from polymodel.cvxpy import cross_check, polymatroid
from tests.cvxpy.common import COST, F, best, by_hand

X = cp.Variable(4, name="x")
GRID = cp.reshape(X, (2, 2), order="C")
WEIGHTS = np.array([[1.0, 2.0], [3.0, 0.5]])
LOGS = cp.log(X + 0.1)

GAINS = {
    "sum_squares": -cp.sum_squares(X - COST) / 3,
    "sum_squares by axis": -COST[:2] @ cp.sum_squares(GRID - WEIGHTS, axis=0),
    "a squared norm": -(cp.norm(X - COST) ** 2) - cp.sum(cp.square(cp.norm(GRID, 2, axis=1))),
    "quad_over_lin": COST @ X - cp.quad_over_lin(X, 0.4),
    "quad_form": COST @ X - cp.quad_form(X - 0.1, np.diag([1.0, 2, 0, 4])),
    "sparse quad_form": COST @ X - X @ diags_array([1.0, 2, 3, 4]) @ X,
    "norm1": COST @ X - 2.5 * cp.norm(X - 0.6, 1),
    "norm1 by axis": COST @ X - COST[:2] @ cp.norm1(GRID - 0.3, axis=1),
    "a matrix of weights": cp.sum(cp.multiply(WEIGHTS, cp.sqrt(GRID))),
    "one at a time": sum(COST[i] * cp.log(X[i]) for i in range(4)),
    "one atom twice": cp.mean(LOGS) + 2 * LOGS[1] + cp.sum(LOGS[[3, 0, 3]]),
    "cumsum": cp.sum(cp.log(cp.cumsum(X)) - cp.cumsum(cp.abs(X - 0.4))),
    "stacked": cp.sum(cp.hstack([cp.entr(X[:3]), -cp.exp(X[0]), cp.log1p(X[3])])),
    "broadcast": COST @ X - cp.sum(cp.kl_div(X[0], COST)) + cp.sum(cp.minimum(X[1], COST / 4)),
    "linear powers": COST @ (cp.power(X, 1) + cp.power(X, 0)) - cp.sum_squares(X),
    "a long sum": COST @ X - cp.square(cp.sum(X) - 1),
    "a square of a kink": COST @ X - cp.sum_squares(cp.pos(X - 0.2)),
    "a log of a cap": cp.sum(cp.log(cp.minimum(X, 0.5))) + cp.log(cp.min(X)),
    "beside a maximum": cp.sum(LOGS) - 3 * cp.max(X),
}


@pytest.mark.parametrize("name", GAINS)
def test_the_usual_ways_to_sum_and_weigh_terms(name):
    expected = best(GAINS[name], [X >= 0, *by_hand(X, F)], "CLARABEL")
    problem = cp.Problem(cp.Maximize(GAINS[name]), [polymatroid(X, F)])
    assert problem.solve(solver="grouping") == pytest.approx(expected, rel=1e-6)
    assert problem.solution.opt_val == pytest.approx(expected, rel=1e-6)
    assert list(problem.solution.primal_vars) == [X.id]


@pytest.mark.filterwarnings("error")
def test_parameters_change_between_solves_without_another_compilation():
    def gain(weight, centre, width, cap):
        loss = cp.huber(X - cp.sqrt(centre), width) + cp.rel_entr(X, centre) - cp.minimum(X, cap)
        return (
            cp.log(centre) @ X - weight @ loss - cp.quad_form(X, cp.diag(weight), assume_PSD=True)
        )

    parameters = [cp.Parameter(shape, nonneg=True) for shape in (4, 4, (), 4)]
    problem = cp.Problem(cp.Maximize(gain(*parameters)), [polymatroid(X, F)])
    rng = np.random.default_rng(0)
    for _ in range(3):
        for parameter in parameters:
            parameter.value = rng.uniform(0.1, 1.5, parameter.shape)
        values = [parameter.value for parameter in parameters]
        expected = best(gain(*values), [X >= 0, *by_hand(X, F)], "CLARABEL")
        assert problem.solve(solver="grouping") == pytest.approx(expected, rel=1e-6)
    assert pickle.loads(pickle.dumps(problem)).solve(solver="grouping") == pytest.approx(expected)


def test_a_term_without_weight_keeps_its_domain():
    gain = 0 * cp.log(0.3 - X[1]) + COST @ X
    assert best(gain, [polymatroid(X, F)]) == pytest.approx(4 + 0.3 * 3 + 2)


def test_a_cap_that_is_infinite_is_none():
    gain = COST @ cp.minimum(X, np.array([0.5, np.inf, np.inf, np.inf]))
    assert best(gain, [polymatroid(X, F)]) == pytest.approx(0.5 * 4 + 2 * 3 + 0.5 * 2)


@pytest.mark.parametrize(
    ("gain", "lower", "status"),
    [(cp.log(X[0] - 1.5), 0, cp.INFEASIBLE), (cp.log(2 - X[0]), None, cp.UNBOUNDED)],
)
def test_an_optimum_outside_a_domain_or_at_infinity_is_a_status(gain, lower, status):
    problem = cp.Problem(cp.Maximize(gain), [polymatroid(X, F, lower)])
    problem.solve(solver="grouping")
    assert (problem.status, X.value) == (status, None)


@pytest.mark.parametrize(
    ("gain", "error", "words"),
    [
        (-cp.norm(X - 1), cp.SolverError, "norm(x - 1) is not separable"),
        (cp.sum(LOGS) + cp.geo_mean(X), cp.SolverError, "geo_mean(x) is not separable"),
        (-cp.exp(cp.square(X[0])), cp.SolverError, "exp(square(x[0])) is not separable"),
        (-cp.rel_entr(X[0], X[1]), cp.SolverError, "rel_entr(x[0], x[1]) is not separable"),
        (-cp.quad_form(X[:2], WEIGHTS.T @ WEIGHTS), cp.SolverError, "sum_squares(L.T @ x)"),
        (cp.sum_squares(cp.Variable(4) - 2), DCPError, "sum_squares(Variable(4) - 2) curves the"),
        ((COST - 2) @ cp.sqrt(X), DCPError, "entry [3] of sqrt(x) curves the wrong way"),
        (cp.sum(LOGS) + cp.max(X), DCPError, "max(x) curves the wrong way"),
        (X[0] * cp.log(X[0]), DCPError, "x[0] * log(x[0]) does not follow"),
        (cp.sum_squares(X).set_label("spread"), DCPError, "spread curves the wrong way"),
        (-cp.rel_entr(X[0], 0), ValueError, "rel_entr(x[0], 0) has the value 0"),
        (-cp.sum(cp.rel_entr(X[:2], [1, np.inf])), ValueError, "has the value inf"),
        (-cp.Parameter(name="w", value=1) * cp.max(X), DCPError, "If that is w, declare it nonneg"),
    ],
)
def test_a_term_that_will_not_do_is_named_as_it_was_written(gain, error, words):
    with pytest.raises(error, match=f"In the objective.*{re.escape(words)}"):
        best(gain, [polymatroid(X, F)])


def test_no_message_shows_a_name_that_cvxpy_made_up():
    x, p = cp.Variable(4), cp.Parameter(4, value=COST)
    with pytest.raises(DCPError, match=re.escape("1 <= sum_squares(Variable(4) - Parameter(4))")):
        best(x[0], [cp.sum_squares(x - p) >= 1])
    problem = cp.Problem(cp.Maximize(x[0]), [polymatroid(x, F), cp.multiply(p, x)[1:] <= x[0] / 2])
    problem.solve(solver="grouping")
    reason = problem.solver_stats.extra_stats["reason"]
    assert "multiply(Parameter(4), Variable(4))" in reason
    assert not re.search(r"(var|param)\d", reason)


def test_a_row_that_cvxpy_adds_is_named_after_its_atom():
    with pytest.raises(ValueError, match=re.escape("the constraint behind max(x) couples")):
        best(COST @ X, [polymatroid(X, F), cp.max(X) <= 1], route="grouping")


def test_a_curve_of_constants_in_a_constraint_gets_advice_that_works():
    area, root = cp.Parameter(name="area", nonneg=True, value=0.25), cp.norm(np.array([0.3, 0.4]))
    region = polymatroid(X, F, upper=cp.sqrt(area))
    with pytest.raises(cp.SolverError, match=r"sqrt\(area\) for a nonlinear.*a Parameter"):
        best(COST @ X, [region])
    with pytest.raises(cp.SolverError, match=r"norm\(\[0.3, 0.4\]\) for a nonlinear.*\.value"):
        best(COST @ X, [root >= X])
    region = polymatroid(X, F, upper=cp.Parameter(value=cp.sqrt(area).value))
    assert best(COST @ X, [region]) == best(COST @ X, [root.value >= X]) == 5


def test_no_advice_leads_to_a_solver_that_would_send_the_user_back():
    x = cp.Variable(25)
    channel = polymatroid(x, pm.GaussianMAC(np.arange(1, 26))).set_label("channel")
    with pytest.raises(cp.SolverError, match=r"sum of logs. No other solver can take channel"):
        best(cp.geo_mean(x), [channel])
    with pytest.raises(cp.SolverError, match="grouping"):
        best(cp.sum(cp.log(x)), [channel], None)
    best(cp.sum(cp.log(x)), [channel])
    assert x.value == pytest.approx(pm.fair_share(channel._region.function).x, rel=1e-4)


@pytest.mark.parametrize("name", ["sum_squares", "one at a time", "stacked"])
def test_a_cross_check_finds_a_solver_that_can(name):
    report = cross_check(cp.Problem(cp.Maximize(GAINS[name]), [polymatroid(X, F)]))
    assert (report.agree, report.generic.solver) == (True, "CLARABEL")


def test_a_cross_check_sees_a_small_error_but_not_noise_about_zero():
    assert cross_check(cp.Problem(cp.Minimize(cp.sum_squares(X - 0.2)), [polymatroid(X, F)]))
    problem = cp.Problem(cp.Maximize(cp.sum(LOGS)), [polymatroid(X, F)])
    assert not cross_check(problem, "SCS", options={"eps_abs": 0.01, "eps_rel": 0.01})


def test_a_cross_check_says_which_solvers_can():
    problem = cp.Problem(cp.Maximize(cp.sum(LOGS)), [polymatroid(X, F)])
    with pytest.raises(cp.SolverError, match=r"SCIPY, cannot solve.*CLARABEL"):
        cross_check(problem, "SCIPY")
    with pytest.raises(cp.SolverError, match=r"CLARABEL, cannot solve.*such as SCS\."):
        cross_check(problem, "CLARABEL", options={"max_step_fraction": 1e-9})
