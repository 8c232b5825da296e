"""No other solver, and no other way through CVXPY, loses the constraint."""

import subprocess
import sys

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import polymodel as pm
from polymodel.cvxpy import polymatroid
from tests.cvxpy.common import COST, F, best, by_hand
from tests.routing.models import coverage

LOWER = np.array([0, 0, 1, 1])


@pytest.mark.parametrize("solver", [None, "CLARABEL", "SCS", "OSQP", "HIGHS", "SCIPY"])
def test_a_linear_objective(solver):
    x = cp.Variable(4)
    assert best(COST @ x, [polymatroid(x, F, LOWER)], solver) == pytest.approx(6, abs=1e-2)


@pytest.mark.parametrize("solver", [None, "CLARABEL", "OSQP", "HIGHS"])
def test_a_quadratic_objective(solver):
    x = cp.Variable(4)
    gain = -cp.sum_squares(x - COST)
    expected = best(gain, [x >= 0, *by_hand(x, F)], "CLARABEL")
    assert best(gain, [polymatroid(x, F)], solver) == pytest.approx(expected, abs=1e-3)


@pytest.mark.filterwarnings("error")
def test_integers_with_the_default_solver():
    x = cp.Variable(4, integer=True)
    assert best(COST @ x, [polymatroid(x, 1.3 * F, LOWER)], None) == pytest.approx(6)


@pytest.mark.parametrize("base", [False, True])
@pytest.mark.parametrize("dual", [False, True])
def test_a_large_network_gets_its_compact_form(dual, base):
    rng = np.random.default_rng(0)
    f = coverage(rng, 40).dual() if dual else coverage(rng, 40)
    x, cost = cp.Variable(40), rng.random(40) * (-1 if dual else 1)
    greedy = f.vertex(np.argsort(-abs(cost)))
    assert best(cost @ x, [polymatroid(x, f, base=base)], "HIGHS") == pytest.approx(cost @ greedy)


@pytest.mark.parametrize("solver", ["grouping", "HIGHS"])
def test_an_infinite_capacity_leaves_its_sets_free(solver):
    G = nx.DiGraph([(0, 1, {"capacity": np.inf}), (1, "t", {"capacity": 5})])
    x = cp.Variable(2)
    assert best(x[0], [polymatroid(x, pm.GraphCut(G, [0, 1]), lower=-2)], solver) == 7


def test_a_large_region_with_no_form_is_refused():
    x = cp.Variable(30)
    region = polymatroid(x, pm.ConcaveOfSum(np.ones(30), np.sqrt)).set_label("channel")
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [region])
    for _ in range(2):
        with pytest.raises(cp.SolverError, match=r'channel has 30 elements.*solver="grouping"'):
            problem.solve()
    assert problem.solve(solver="grouping") == pytest.approx(np.sqrt(30))


def test_inside_an_indicator():
    x = cp.Variable(4)
    gain = COST @ x - cp.transforms.indicator([polymatroid(x, F, LOWER)])
    for solver in ("HIGHS", "grouping"):
        assert best(gain, [], solver) == pytest.approx(6)


def test_inside_a_partial_optimisation():
    x, t = cp.Variable(4), cp.Variable()
    inner = cp.Problem(cp.Maximize(COST @ x), [polymatroid(x, F), x[2:] >= t])
    value = cp.transforms.partial_optimize.partial_optimize(inner, [x], [t], solver="HIGHS")
    assert best(value, [t == 1], "HIGHS") == pytest.approx(6)


@pytest.mark.parametrize("solver", ["HIGHS", "grouping"])
def test_a_quasiconcave_objective(solver):
    x = cp.Variable(4, nonneg=True)
    ratio = x[1] / (x[2] + 1)
    value = best(ratio, [polymatroid(x, F, LOWER)], solver, qcp=True)
    assert value == pytest.approx(0.5, abs=1e-4)


# CVXPY's own FiniteSet calls its flatten without an order.
@pytest.mark.filterwarnings(r"ignore:\s*You didn't specify the order:FutureWarning")
def test_beside_complex_variables_and_a_finite_set():
    x, z = cp.Variable(4), cp.Variable(complex=True)
    region = polymatroid(x, F, LOWER)
    assert best(COST @ x + cp.real(z), [region, cp.abs(z) <= 1], None) == pytest.approx(7)
    for solver in ("HIGHS", "grouping"):
        steps = cp.constraints.FiniteSet(x[1], [0, 0.75, 2])
        assert best(COST @ x, [region, steps], solver) == pytest.approx(5.25)


def test_a_geometric_program_is_refused():
    x = cp.Variable(4, pos=True)
    with pytest.raises(cp.error.DGPError):
        best(cp.prod(x), [polymatroid(x, F)], None, gp=True)


def test_the_default_solver_is_never_ours():
    x, k = cp.Variable(2), cp.Variable(integer=True)
    for gain in (x[0], x[0] + k, -cp.sum_squares(x)):
        problem = cp.Problem(cp.Maximize(gain), [x <= 1] + [k <= 1] * (len(gain.variables()) > 1))
        problem.solve()
        assert problem.solver_stats.solver_name != "GROUPING"
    assert "GROUPING" in cp.installed_solvers()


def test_a_cvxpy_without_our_hooks_is_refused_at_import():
    code = "import cvxpy; del cvxpy.Problem._construct_chain; import polymodel.cvxpy"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "ImportError: polymodel does not work with CVXPY" in run.stderr
