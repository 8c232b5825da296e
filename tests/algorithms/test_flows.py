"""Flows keep within the capacities and add up to x."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import polymodel as pm
from polymodel.algorithms._flows import flows
from tests.families import amounts, random_graph
from tests.problems import generators

KINDS = nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph


def variant(rng, f):
    """The function, or a multiple of a restriction of it; and the factor."""
    if rng.random() < 0.5:
        return f, 1
    factor = rng.choice([3, 0.7])
    return factor * f.restrict(f.ground[1:]), factor


def optimum(rng, f):
    n = len(f.ground)
    floors = np.floor(np.maximum(f.vertex(rng.permutation(f.ground).tolist()), 0) / 2)
    try:
        return pm.maximize(f, rng.random(n), floors, rng.integers(3, 9, n) + floors)
    except pm.InfeasibleError:
        return pm.maximize(f, rng.random(n))


def is_whole(values):
    return all(float(value).is_integer() for value in values)


@given(generators)
def test_coverage(rng):
    n = int(rng.choice([4, 60]))
    weights = dict(zip(map(str, range(n)), amounts(rng, n), strict=True))
    sets = {i: set(map(str, rng.integers(n, size=rng.integers(5)))) for i in range(n)}
    f, factor = variant(rng, pm.Coverage.from_sets(sets, weights))
    s = optimum(rng, f)
    found, drawn, given_out = flows(f, s.x, False), Counter(), Counter()
    for (element, item), amount in found.items():
        assert item in sets[element]
        assert amount > 0
        drawn[element] += amount
        given_out[item] += amount
    assert [drawn[a] for a in f.ground] == pytest.approx(s.x, abs=1e-11)
    assert set(drawn) <= set(f.ground)
    assert all(given_out[item] <= factor * weights[item] + 1e-12 for item in weights)
    assert is_whole(found.values()) or not is_whole([factor, *weights.values()])


def net_outflows(G, found, factor):
    net = Counter()
    for (u, v, *key), amount in found.items():
        assert len(key) == G.is_multigraph()
        assert 0 < amount <= factor * G.edges[u, v, *key]["capacity"] * (1 + 1e-15)
        assert G.is_directed() or (v, u, *key) not in found
        net[u] += amount
        net[v] -= amount
    return net


@pytest.mark.parametrize("to_a_sink", [False, True])
@given(generators)
def test_graphs(to_a_sink, rng):
    n = int(rng.choice([4, 50]))
    G = random_graph(rng, n + 3, KINDS[rng.integers(4)])
    whole = pm.NetworkFlow(G, range(n), n) if to_a_sink else pm.GraphCut(G, range(n))
    f, factor = variant(rng, whole)
    s = optimum(rng, f)
    found = flows(f, s.x, False)
    net = net_outflows(G, found, factor)
    assert [net[a] for a in f.ground] == pytest.approx(s.x, abs=1e-11)
    if to_a_sink:
        assert all(abs(net[v]) < 1e-11 for v in G if v != n and v not in f.ground)
    assert is_whole(found.values()) or not is_whole(
        [factor, *(c for *_, c in G.edges(data="capacity"))]
    )
    matrix = flows(f, s.x, True)
    assert (matrix.sum(axis=1) - matrix.sum(axis=0)).tolist() == pytest.approx([net[v] for v in G])


@given(generators)
def test_a_vertex_with_negative_entries_is_shipped_exactly(rng):
    G = random_graph(rng, 9, KINDS[rng.integers(4)])
    f = pm.GraphCut(G, range(7))
    x = f.vertex(rng.permutation(7))
    net = net_outflows(G, flows(f, x, False), 1)
    assert [net[a] for a in f.ground] == pytest.approx(x, abs=1e-11)


def test_a_negative_amount_is_met_from_outside_where_an_edge_allows():
    G = nx.DiGraph()
    G.add_weighted_edges_from([("out", "a", 5), ("b", "out", math.inf)], "capacity")
    assert flows(pm.GraphCut(G, "ab"), np.array([-2.0, -1.0]), False) == {("out", "a"): 2}


def test_the_matrix_is_shaped_like_the_input():
    covers = sparse.csr_array([[1, 1, 0, 0], [0, 0, 0, 1], [0, 1, 1, 0]])
    found = flows(pm.Coverage(covers, [2, 0], [1, 2, 3, 4]), np.array([5.0, 1.0]), True)
    assert found.toarray().tolist() == [[1, 0, 0, 0], [0, 0, 0, 0], [0, 2, 3, 0]]
    G = nx.path_graph("pab")
    assert flows(pm.Coverage(G, "b"), np.ones(1), True).toarray()[2].tolist() == [0, 1, 0]


COVERS = pm.Coverage.from_sets(["p", "pq", "q"])


@pytest.mark.parametrize(
    "f", [pm.GaussianMAC([1, 2, 3]), COVERS + COVERS, -COVERS, COVERS.dual(), COVERS.contract([0])]
)
def test_other_functions_say_which_have_flows(f):
    with pytest.raises(ValueError, match="works for Coverage, GraphCut and NetworkFlow"):
        flows(f, np.zeros(len(f.ground)), False)
