"""What holds for every family: values, vertices, tables and the algebra match the definition."""

import copy
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import polymodel as pm
from polymodel.functions._of_sum import OfSum
from tests.families import FAMILIES, make, random_graph
from tests.problems import generators, greedy_vertex
from tests.reference import explicit_lp, tabulate


@pytest.mark.parametrize("name", FAMILIES)
@given(generators)
def test_values_and_vertices_match_the_definition(name, rng):
    f, table = make(name, rng, int(rng.integers(1, 6)))
    assert tabulate(f, f.ground) == pytest.approx(table, abs=1e-10)
    assert f._table() == pytest.approx(table, abs=1e-10)
    order = rng.permutation(len(f.ground))
    vertex = f.vertex(f.ground[i] for i in order)
    assert vertex == pytest.approx(greedy_vertex(table, order), abs=1e-10)
    pm.check(f)


def coverage_cut_and_modular():
    G = nx.path_graph(4)
    parts = pm.Coverage(G, [3, 1, 0, 2]), pm.GraphCut(G, capacity=None), pm.Modular([1, -2, 0, 3])
    return parts[0] + 2 * parts[1] - parts[2]


@pytest.mark.parametrize(
    "derive",
    [lambda f: f, lambda f: -f, lambda f: f.dual(), lambda f: f.contract([0]).restrict([1, 3])],
)
def test_the_algebra_keeps_structure(derive):
    assert derive(coverage_cut_and_modular())._network is not None
    f = derive(3 * pm.GaussianMAC([1, 2, 3, 4]) + pm.Modular([1, 0, 0, 1]))
    assert isinstance(f._structure, OfSum)


def test_a_sum_matches_labels_and_keeps_the_left_order():
    f = pm.Modular({"a": 1, "b": 2}) + pm.Coverage.from_sets({"b": "pqr", "a": "p"})
    assert (f.ground, f(["a"]), f(["b"])) == (("a", "b"), 2, 5)


def test_kinds():
    f, b = pm.GaussianMAC([1, 2]), pm.ConvexOfSum([1, 2], np.square)
    kinds = f.dual(), -f, np.float64(-2) * b, b + pm.Modular([1, 1]), f - b
    assert [g.supermodular for g in kinds] == [True, True, False, True, False]
    assert ((0 * f)([0, 1]), (f / 4)([0, 1])) == (0, 0.25)
    with pytest.raises(ValueError, match="neither kind"):
        f + b
    with pytest.raises(ValueError, match=r"labels \{2\}"):
        f + pm.Modular([1, 2, 3])
    with pytest.raises(ValueError, match="factor is NaN"):
        np.nan * f


def test_restriction_keeps_the_value_of_the_empty_set_and_contraction_drops_it():
    f = pm.Oracle("ab", lambda A: 5 + len(A))
    assert (f.restrict("a")([]), f.contract([])([]), f.dual()("a")) == (5, 0, 1)


def test_functions_are_immutable_shared_and_picklable():
    f = coverage_cut_and_modular().dual()
    for name in ("ground", "supermodular"):
        with pytest.raises(AttributeError):
            setattr(f, name, ())
    assert copy.deepcopy(f) is f
    pm.minimize(f, 1, lower=None)
    assert pickle.loads(pickle.dumps(f))([1, 2]) == f([1, 2])


def test_an_undirected_edge_answers_to_either_order_of_its_ends():
    f, weights = pm.GraphicRank(nx.path_graph(3)), pm.Modular({(2, 1): 10, (0, 1): 20})
    assert f([(1, 0), (0, 1), (2, 1)]) == 2
    assert f.restrict([(1, 0)])([(1, 0)]) == 1
    assert (f + weights)([(1, 2)]) == (weights + f)([(2, 1)]) == 11


def test_network_flow_agrees_with_networkx():
    G = nx.les_miserables_graph()
    sources = [v for v in G if v != "Valjean"][::5]
    f = pm.NetworkFlow(G, sources, "Valjean", capacity="weight")
    G.add_edges_from(("source", v) for v in sources)
    assert f(sources) == nx.maximum_flow_value(G, "source", "Valjean", capacity="weight")


@pytest.mark.parametrize("derive", [lambda f: f, lambda f: 2 * f, lambda f: f.restrict([0, 1])])
def test_a_multiple_of_zero_keeps_its_kind(derive):
    b, m = pm.ConvexOfSum([1, 2], np.square), pm.Modular([5, 7])
    assert (derive(0 * b) + m).supermodular
    assert (m + derive(0 * b) + m).supermodular
    assert not (-m + derive(0 * -b)).supermodular
    assert not (derive(0 * b) + pm.GaussianMAC([1, 1])).supermodular
    assert pm.minimize(derive(0 * b) + m, [2, 1]).objective == 17


@given(generators)
def test_unlimited_paths_agree_with_the_explicit_lp(rng):
    G = random_graph(rng, 6, nx.DiGraph)
    for *_, edge in G.edges(data=True):
        edge["capacity"] = math.inf if rng.random() < 0.3 else edge["capacity"]
    arcs = list(G.edges(data="capacity"))
    cuts = tabulate(lambda S: sum(c for u, v, c in arcs if u in S and v not in S), range(5))
    table = np.array([cuts[np.arange(32) & mask == mask].min() for mask in range(16)])
    f, c, upper = pm.NetworkFlow(G, range(4), 5), rng.random(4), rng.choice([3, 8, np.inf], 4)
    assert tabulate(f, range(4)) == pytest.approx(table)
    status, best = explicit_lp(table, c, np.zeros(4), upper)
    if status == "unbounded":
        with pytest.raises(pm.UnboundedError):
            pm.maximize(f, c, upper=upper)
    else:
        assert pm.maximize(f, c, upper=upper).objective == pytest.approx(best)
