import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import nnls

import polymodel as pm
from tests.families import FAMILIES, make
from tests.problems import generators, random_bounds
from tests.reference import explicit_lp, subsets, violation


def assert_nearest(x, y, weights, table, lower, upper, base, supermodular):
    """The optimality conditions of the quadratic program on the explicit rows."""
    assert violation(table, x, lower, upper, base, supermodular) < 1e-9
    sign, rows, eye = -1 if supermodular else 1, subsets(len(x)), np.eye(len(x))
    normals = np.vstack([sign * rows, eye, -eye, -sign * rows[-1:] * base])
    limits = np.concatenate([sign * table, upper, -lower, -sign * table[-1:] * base])
    active = normals[normals @ x > limits - 1e-9]
    pull = (y - x) / weights
    assert np.linalg.norm(active.T @ nnls(active.T, pull)[0] - pull) < 1e-7


@pytest.mark.parametrize("name", FAMILIES)
@given(generators)
def test_project_solves_the_quadratic_program(name, rng):
    f, table = make(name, rng, int(rng.integers(1, 8)))
    n, base = len(f.ground), bool(rng.integers(2))
    y, (lower, upper) = rng.integers(-4, 9, n) / 2, random_bounds(rng, table)
    if explicit_lp(table, np.zeros(n), lower, upper, base, f.supermodular)[0] == "infeasible":
        with pytest.raises(pm.InfeasibleError):
            pm.project(f, y, lower, upper, base)
    else:
        weights = rng.integers(1, 4, n) if rng.integers(2) else 1
        point = pm.project(f, y, lower, upper, base, weights=weights)
        assert_nearest(point.x, y, 1 / weights, table, lower, upper, base, f.supermodular)
        point.verify()


@pytest.mark.parametrize("name", FAMILIES)
@given(generators)
def test_fair_share_solves_the_quadratic_program(name, rng):
    f, table = make(name, rng, int(rng.integers(1, 8)))
    weights = rng.integers(1, 4, len(f.ground))
    free = np.full(len(weights), np.inf)
    x = pm.fair_share(f, weights).x
    assert_nearest(x, 0, weights, table, -free, free, True, f.supermodular)


@pytest.mark.parametrize("spare", [5.0, np.inf])
def test_ceilings_that_are_a_base_beside_a_pipe_that_nobody_reaches(spare):
    G = nx.DiGraph()
    pipes = [("a", "m", 0.3), ("b", "m", 0.2), ("m", "t", 0.4), ("z", "t", spare)]
    G.add_weighted_edges_from(pipes, "capacity")
    f = pm.NetworkFlow(G, ["a", "b"], "t")
    point = pm.project(f, [0, 0], 0, f.vertex(["a", "b"]), base=True)
    assert point.x == pytest.approx([0.3, 0.1])
    point.verify()


@pytest.mark.parametrize("name", ["coverage", "channel", "log_det"])
def test_agrees_with_a_generic_quadratic_solver(name):
    import cvxpy as cp

    rng = np.random.default_rng(1)
    (f, table), y, x = make(name, rng, 7), rng.normal(size=7) + 1, cp.Variable(7)
    rows = [subsets(7) @ x <= table]
    tight = {"solver": "CLARABEL", "tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12}
    cp.Problem(cp.Minimize(cp.sum_squares(x - y)), rows).solve(**tight)
    assert pm.project(f, y, lower=None).x == pytest.approx(x.value, abs=1e-4)
    cp.Problem(cp.Minimize(cp.sum_squares(x)), [*rows, cp.sum(x) == table[-1]]).solve(**tight)
    assert pm.fair_share(f).x == pytest.approx(x.value, abs=1e-4)


@pytest.mark.parametrize("unit", [5e307, 5e-324])
def test_only_the_ratios_of_weights_matter(unit):
    f, weights = pm.Coverage.from_sets(["pqrs", "pqrs"]), [unit, 3 * unit]
    assert pm.fair_share(f, weights).x == pytest.approx([1, 3])
    assert pm.project(f, 4, weights=weights).x == pytest.approx([1, 3])


def test_weights_must_be_positive():
    f = pm.Modular({"a": 1, "b": 1})
    with pytest.raises(ValueError, match=r"weights\['b'\] is -1"):
        pm.fair_share(f, {"a": 1, "b": -1})
    with pytest.raises(ValueError, match=r"weights\['b'\] is 0"):
        pm.project(f, 0, weights={"a": 1, "b": 0})
