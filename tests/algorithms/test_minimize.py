import math
import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given

import polymodel as pm
from polymodel.functions._network import Network
from polymodel.minimisers._sorting import SortingChain
from tests.families import FAMILIES, make, random_graph
from tests.problems import generators, greedy_vertex
from tests.reference import minimisers, subsets

METHODS = ["auto", "grouping"]


@pytest.mark.parametrize("name", FAMILIES)
@given(generators)
def test_agrees_with_brute_force_at_any_scale(name, rng):
    agrees_with_brute_force(name, rng)


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize(("name", "seed"), [("convex", 44984), ("modular", 1280439859)])
def test_ties_that_rounding_at_either_end_could_hide(name, seed):
    agrees_with_brute_force(name, np.random.default_rng(seed))


def agrees_with_brute_force(name, rng):
    f, table = make(name, rng, int(rng.integers(1, 7)))
    n, ground = len(f.ground), f.ground
    if f.supermodular:
        f, table = -f, -table
    # Less a vertex, f has many minimisers. The shifts make the minimiser empty or everything.
    price = greedy_vertex(table, rng.permutation(n))
    price[abs(price) < 1e-12] = 0
    price += (0, 0, -1, 100, rng.integers(-1, 2, n), rng.normal(size=n))[rng.integers(6)]
    f, table = f - pm.Modular(dict(zip(ground, price, strict=True))), table - subsets(n) @ price
    role = rng.integers(8, size=n)
    include, exclude = ([ground[i] for i in np.flatnonzero(role == r)] for r in (0, 1))
    least, *expected = minimisers(table, ground, include, exclude)
    scale = rng.choice([1, 1e-8, 1e8])
    for method in METHODS:
        for largest in (False, True):
            r = pm.minimize_submodular(scale * f, include, exclude, largest, method)
            assert r.set == expected[largest]
            assert r.value / scale == pytest.approx(least, abs=1e-9)
            assert least - 1e-8 <= r.lower_bound / scale <= r.value / scale


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("offset", [-7.5, 1000.1])
@given(generators)
def test_the_empty_set_may_have_any_value(method, offset, rng):
    f, table = make("cut", rng, 6)
    price = rng.integers(-1, 3, 6)
    g = pm.Oracle(range(6), lambda A: offset + f(A) - price[list(A)].sum())
    least, *expected = minimisers(offset + table - subsets(6) @ price, range(6))
    for largest in (False, True):
        r = pm.minimize_submodular(g, largest=largest, method=method)
        assert (r.set, r.value) == (expected[largest], pytest.approx(least))


@pytest.mark.usefixtures("kernel")
@given(generators)
def test_cuts_agree_with_networkx(rng):
    G = random_graph(rng, 40, (nx.Graph, nx.DiGraph)[rng.integers(2)])
    for *_, edge in G.edges(data=True):
        edge["capacity"] = int(rng.integers(0, 10))
    value, (largest, _) = nx.minimum_cut(G, 0, 1)
    r = pm.minimize_submodular(pm.GraphCut(G), [0], [1], largest=True)
    assert (r.value, r.lower_bound, r.set) == (value, value, largest)


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("black_box", [False, True])
def test_cuts_that_tie_only_up_to_rounding(method, black_box):
    G = nx.DiGraph()
    arcs = [("s", "a", 0.3), ("a", "t", 0.1), ("a", "b", 0.7), ("b", "t", 0.2)]
    G.add_weighted_edges_from(arcs, "capacity")
    f = pm.Oracle(G, pm.GraphCut(G)) if black_box else pm.GraphCut(G)
    for largest, expected in ((False, {"s"}), (True, {"s", "a", "b"})):
        r = pm.minimize_submodular(f, ["s"], ["t"], largest, method)
        assert (r.set, r.value) == (expected, f(expected))


@pytest.mark.parametrize("largest", [False, True])
def test_infinite_arcs_are_implications(largest):
    G = nx.DiGraph()
    G.add_weighted_edges_from([("a", "b", math.inf), ("c", "t", math.inf)], "capacity")
    f = pm.GraphCut(G, "abc") + pm.Modular({"a": -5, "b": 3, "c": -100})
    assert pm.minimize_submodular(f, largest=largest).set == {"a", "b"}
    assert pm.minimize_submodular(f, exclude="b", largest=largest).set == set()
    for sets in ({"include": "c"}, {"include": "a", "exclude": "b"}):
        with pytest.raises(ValueError, match="infinite capacity"):
            pm.minimize_submodular(f, **sets, largest=largest)


@pytest.mark.parametrize("method", METHODS)
def test_nothing_left_to_choose(method):
    assert pm.minimize_submodular(pm.Oracle([], lambda A: 3), method=method).value == 3
    r = pm.minimize_submodular(pm.GaussianMAC([3, 1]), [0], [1], method=method)
    assert (r.set, r.value) == ({0}, 1)


def test_a_negative_multiple_of_a_modular_function_can_be_minimised():
    assert pm.minimize_submodular(-pm.Modular([1, -1])).set == {0}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"include": [0], "exclude": [0]}, "both have {0}"),
        ({"include": [9]}, "include has the unknown label 9"),
        ({"method": "wolfe"}, "method is 'wolfe'"),
        ({"f": pm.ConvexOfSum([1, 2], np.square)}, "minimise -f"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        pm.minimize_submodular(**{"f": pm.Modular([1, 2]), **arguments})


PRICE = pm.Modular([0.1, 0.9, 0.8, 0.2])
CHANNEL = pm.GaussianMAC([1, 2, 4, 3])
STRUCTURES = {
    "network": pm.GraphCut(nx.path_graph(5), range(4), None) / 3
    - PRICE * 1.5
    + pm.Modular([2, 0, 0, 0]),
    "sorting": CHANNEL - PRICE,
    "none": pm.Oracle(range(4), CHANNEL) - PRICE,
}


@pytest.mark.parametrize("f", STRUCTURES.values(), ids=STRUCTURES)
def test_a_tampered_minimum_fails_verify(f):
    r = pm.minimize_submodular(f, exclude=[3])
    r.verify()
    assert r.mask.tolist() == [i in r.set for i in range(4)]
    other = r.set ^ {1}
    for changes in (
        {"set": other},
        {"set": other, "value": f(other), "lower_bound": f(other)},
        {"set": r.set | {3}},
        {"value": r.value - 0.001},
        {"lower_bound": r.lower_bound - 0.001},
        {"lower_bound": r.lower_bound + 0.001},
    ):
        with pytest.raises(pm.PolymodelError, match="The minimum is wrong"):
            replace(r, **changes).verify()


def test_a_damaged_cut_or_scan_is_caught(monkeypatch):
    minimum, minimise = Network.minimum, SortingChain.minimise
    monkeypatch.setattr(Network, "minimum", lambda *a: (~minimum(*a)[0], minimum(*a)[1]))
    monkeypatch.setattr(SortingChain, "minimise", lambda *a: ~minimise(*a))
    for name in ("network", "sorting"):
        with pytest.raises(pm.PrecisionError, match="failed its final check"):
            pm.minimize_submodular(STRUCTURES[name])


def test_a_minimum_pickles_even_if_its_function_does_not():
    r = pickle.loads(pickle.dumps(pm.minimize_submodular(pm.Oracle("ab", lambda A: -len(A)))))
    assert (r.set, r.mask.tolist()) == ({"a", "b"}, [True, True])
    with pytest.raises(ValueError, match="stored without"):
        r.verify()
    pickle.loads(pickle.dumps(pm.minimize_submodular(STRUCTURES["sorting"]))).verify()
