"""Ties up to rounding stay ties, whatever else is in the graph, and nothing more is a tie."""

import networkx as nx
import numpy as np
import pytest

import polymodel as pm

pytestmark = pytest.mark.usefixtures("kernel")


def graph(*edges):
    G = nx.DiGraph()
    G.add_weighted_edges_from(edges, "capacity")
    return pm.GraphCut(G)


@pytest.mark.parametrize("other", [("t", "s", 0.01), ("a", "s", 1e-9), ("s", "c", 1e15 / 7)])
def test_a_tie_in_money_does_not_depend_on_other_edges(other):
    f = graph(
        ("s", "a", 5000000.90),
        ("a", "t", 3000000.70),
        ("a", "b", 9e6),
        ("b", "t", 2000000.2),
        other,
    )
    assert pm.minimize_submodular(f, ["s"], ["t"]).set - {"c"} == {"s"}
    assert pm.minimize_submodular(f, ["s"], ["t"], largest=True).set - {"c"} == {"s", "a", "b"}


def test_the_rounding_of_no_limit_is_not_charged_to_its_small_neighbours():
    huge = 1e15 / 7
    unlimited = [(u, v, huge) for u, v in ("sp", "ab", "ba", "bc", "cb", "qt")]
    f = graph(*unlimited, ("p", "a", 0.002), ("c", "q", 0.001))
    assert pm.minimize_submodular(f, ["s"], ["t"]).set == set("spabc")


def test_nor_in_a_fair_share():
    f = graph(("a", "b", 1e15 / 7), ("b", "a", 1e15 / 7), ("b", "c", 0.001), ("c", "t", 0.01))
    shares = pm.fair_share(f.restrict(["a", "b", "c"])).x
    assert shares == pytest.approx([0.0005, 0.0005, 0.009], rel=1e-12)


def test_a_distant_target_loses_no_digit_of_its_projection():
    f = pm.Coverage.from_sets({"a": "p", "b": "pq", "c": "pqrstu"})
    assert pm.project(f, np.full(3, 1e18), base=True).x == pytest.approx([1, 1, 4])


def test_shortcuts_in_long_columns_change_no_cut():
    rng = np.random.default_rng(0)
    similarity = rng.integers(0, 50, (70, 3))
    network = pm.FacilityLocation(similarity)._network
    order = rng.permutation(70)
    steps = network.steps(network.levels(np.argsort(order), 70), 70)
    assert (steps.cumsum() == np.maximum.accumulate(similarity[order]).sum(axis=1)).all()
