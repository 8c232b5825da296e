"""Inputs as people have them give the same answer as clean ones, or are refused by name."""

import io
import math
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import polymodel as pm
from polymodel.functions import _graphs

LABELS = ["a", ("b", 1), None, 2.5]
F = pm.Coverage.from_sets(dict(zip(LABELS, ["p", "qr", "pq", "pq"], strict=True)))
FORMS = {
    "tuple": tuple,
    "generator": lambda v: (a for a in v),
    "int8": lambda v: np.array(v, dtype=np.int8),
    "uint64": lambda v: np.array(v, dtype=np.uint64),
    "float32": lambda v: np.array(v, dtype=np.float32),
    "numpy scalars": lambda v: [np.float32(a) for a in v],
    "Fraction": lambda v: [Fraction(a) for a in v],
    "Decimal": lambda v: np.array([Decimal(a) for a in v]),
    "mapping": lambda v: dict(zip(LABELS[::-1], v[::-1], strict=True)),
    "Series": lambda v: pd.Series(v, index=pd.Index(LABELS, dtype=object)).iloc[::-1],
    "nullable Series": lambda v: pd.Series(v, index=pd.Index(LABELS, dtype=object), dtype="Int64"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_vectors_in_any_form(form):
    s = pm.maximize(F, form([4, 3, 2, 1]), form([0, 0, 1, 1]), form([9, 9, 9, 9]))
    assert s.values == dict(zip(LABELS, [0, 1, 1, 1], strict=True))


def test_a_series_with_integer_labels_is_matched_by_label():
    assert pm.maximize(pm.Coverage.from_sets(["p", "p"]), pd.Series({1: 5, 0: 1})).x.tolist() == [
        0,
        1,
    ]


def test_none_and_infinities_are_no_bounds_and_a_missing_label_keeps_the_default():
    f = pm.GraphCut(nx.path_graph("ab"), capacity=None)
    for lower in (None, -math.inf, [0, None], {"b": None}):
        assert pm.maximize(f, [2, 1], lower, {"a": math.inf}).x.tolist() == [1, -1]
    assert pm.maximize(f, [2, 1], {"a": None}).x.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"c": [1, 2, math.nan, 4]}, r"c\[None\] is NaN"),
        ({"c": [1, math.inf, 3, 4]}, r"c\[\('b', 1\)\] is infinite"),
        ({"c": np.ma.masked_equal([1, 2, 3, 4], 1)}, r"c\['a'\] is NaN"),
        ({"c": {"a": 1}}, r"c has no value for \{\('b', 1\), None, 2.5\}"),
        ({"c": [1, 2]}, "c has 2 values for 4 elements"),
        ({"c": np.ones((4, 1))}, r"shape \(4, 1\)"),
        ({"c": {1, 2, 3, 4}}, "has no order"),
        ({"c": None}, "c is None"),
        ({"c": ["1", 2, 3, 4]}, r"c\['a'\] is the text '1'"),
        ({"c": 10**400}, "c is past 1e308"),
        ({"c": pd.DataFrame({"cost": [1, 2, 3, 4]})}, "one of its columns"),
        ({"c": 1j}, "Give a real number"),
        ({"lower": {"z": 1}}, "lower has the unknown label 'z'"),
        ({"lower": pd.Series([1, 2], index=["a", "a"])}, "label 'a' twice"),
        ({"lower": math.inf}, "wrong sign"),
        ({"upper": pd.Series({"a": np.nan})}, r"upper\['a'\] is NaN"),
    ],
)
def test_bad_vectors_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pm.maximize(F, **{"c": 1, **arguments})


def graph(**attributes):
    return nx.DiGraph([("a", "b", attributes)])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: pm.GraphCut(graph()), r"edge \('a', 'b'\) has no attribute 'capacity'"),
        (lambda: pm.GraphCut(graph(capacity=-1)), r"edge \('a', 'b'\) is negative"),
        (lambda: pm.GraphCut(graph(capacity=math.nan)), r"edge \('a', 'b'\) is NaN"),
        (lambda: pm.GraphCut(graph(capacity=None)), r"edge \('a', 'b'\) is None"),
        (lambda: pm.GraphCut(graph(capacity=1), "az"), "unknown label 'z'"),
        (lambda: pm.GraphCut(graph(capacity=1), "aa"), "'a' appears twice"),
        (lambda: pm.GraphCut(sparse.eye_array(2, 3)), "2 by 3"),
        (lambda: pm.Coverage(graph(), "a", weight="w"), "node 'b' has no attribute 'w'"),
        (lambda: pm.Coverage(graph(), "z"), "'z', which is not a node"),
        (lambda: pm.Coverage(np.eye(2), weight=[1, -1]), r"weight\[1\] is negative"),
        (lambda: pm.Coverage.from_sets({1: "pq"}, {"p": 1}), "item 'q' has no weight"),
        (lambda: pm.Coverage.from_sets({1: "p"}, {"p": -1}), "item 'p' is negative"),
        (lambda: pm.NetworkFlow(graph(capacity=1), "ab", "b"), "sink 'b' is in ground"),
        (lambda: pm.NetworkFlow(graph(capacity=1), "a", ["b", "c"]), "For several sinks"),
        (lambda: pm.LogDet([[2, 1j], [1j, 2]]), "not Hermitian"),
        (lambda: pm.Oracle("a", len, noise=-1), "noise is negative"),
        (lambda: pm.FacilityLocation([[1, -2]]), r"similarity\[0, 1\] is negative"),
        (lambda: pm.FacilityLocation([[1, "2"]]), r"similarity\[0, 1\] is the text"),
        (lambda: pm.LogDet([[1, 2], [2, 1]]), "not positive definite"),
        (lambda: pm.LogDet([[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: pm.ConcaveOfSum({"a": -1}, np.sqrt), r"weights\['a'\] is negative"),
        (lambda: pm.ConcaveOfSum([1], np.cos), r"h\(0\) is 1"),
        (lambda: pm.ConcaveOfSum([1], np.sum), "entry by entry"),
        (lambda: pm.GaussianMAC([1], noise=0), "noise is 0"),
        (lambda: F(["z"]), "unknown label 'z'"),
        (lambda: F.vertex(["a"]), r"order lacks \{\('b', 1\), None, 2.5\}"),
        (lambda: pm.GaussianMAC([1e308, 1e308]), "sum of power is past 1e308"),
        (lambda: pm.fair_share(pm.Modular([1e308, 1e308])), "or past 1e308"),
        (lambda: pm.Modular(np.array([5], "m8[ns]")), r"weights\[0\] is the duration"),
    ],
)
def test_bad_functions_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_labels_that_could_be_misread_are_refused():
    f = pm.Modular({"a": 1, "b": 2, "ab": 4})
    with pytest.raises(TypeError, match="the one label 'ab'"):
        f("ab")
    for order in (set(f.ground), dict.fromkeys(f.ground, 1)):
        with pytest.raises(TypeError, match="first to last"):
            f.vertex(order)
    with pytest.raises(ValueError, match="'z', since 'bz' is not in a list"):
        f("bz")
    for attempt in (lambda: f([["a"]]), lambda: pm.Oracle([["a"]], len), lambda: pm.Oracle(5, len)):
        with pytest.raises(TypeError, match="list of labels"):
            attempt()


def test_a_mask_does_not_pass_for_the_labels_0_and_1():
    with pytest.raises(ValueError, match="include is a mask"):
        pm.minimize_submodular(pm.Modular([1, 2, 4]), include=np.array([False, False, True]))
    assert pm.Modular({False: 1, True: 2})([False, True]) == 3


@pytest.mark.parametrize("h", [math.sqrt, lambda t: min(t, 2)])
def test_an_h_that_takes_no_arrays_is_told_so(h):
    with pytest.raises(TypeError, match=r"numpy\.sqrt in place of math\.sqrt"):
        pm.ConcaveOfSum([1, 2], h)


def test_numbers_that_a_file_left_as_text_are_refused_by_name():
    file = io.BytesIO()
    nx.write_graphml(graph(capacity="10"), file)
    with pytest.raises(ValueError, match=r"'capacity' of edge \('a', 'b'\) is the text '10'"):
        pm.GraphCut(nx.parse_graphml(file.getvalue()))


def test_parallel_edges_loops_and_isolated_nodes():
    G = nx.MultiGraph([("a", "b"), ("a", "b"), ("a", "a")])
    G.add_node("alone")
    assert pm.GraphCut(G, capacity=None).vertex(G).tolist() == [2, -2, 0]
    assert pm.Coverage(G, iter(G)).vertex(G).tolist() == [2, 0, 0]
    assert pm.NetworkFlow(G, ["a", "alone"], "b", capacity=None)(["a", "alone"]) == 2


def test_later_changes_to_the_data_do_not_reach_a_function():
    G, weights, matrix = graph(capacity=1), np.ones(2), sparse.csr_array(np.eye(2))
    functions = [
        pm.GraphCut(G, "a"),
        pm.Coverage(G, "a"),
        pm.Modular(weights),
        pm.ConcaveOfSum(weights, np.sqrt),
        pm.Coverage(matrix, weight=weights),
        pm.FacilityLocation(matrix),
    ]
    G.add_edge("a", "c", capacity=5)
    weights[:], matrix.data[:] = 9, 9
    assert [pm.maximize(f, 1).x[0] for f in functions] == [1] * 6


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.coo_matrix, sparse.lil_array, np.array])
def test_matrices_give_the_same_functions_as_graphs(form):
    G = nx.gnp_random_graph(6, 0.5, seed=1, directed=True)
    nx.set_edge_attributes(G, {e: i + 1 for i, e in enumerate(G.edges)}, "capacity")
    matrix, ground = form(nx.to_numpy_array(G, weight="capacity")), [4, 0, 2]
    for family, extra in ((pm.GraphCut, ()), (pm.Coverage, ()), (pm.NetworkFlow, (5,))):
        expected = family(G, ground, *extra)._table()
        assert family(matrix, ground, *extra)._table().tolist() == expected.tolist()


def test_a_data_frame_brings_its_labels():
    K = pd.DataFrame([[1, 2], [5, 1]], index=["x", "y"], columns=["y", "x"])
    assert pm.LogDet(K)(["x", "y"]) == pytest.approx(math.log(9))
    assert pm.FacilityLocation(K)(["y"]) == 6


@pytest.mark.parametrize(
    "f",
    [
        pm.Coverage.from_sets({}),
        pm.GraphCut(nx.Graph()),
        pm.GraphicRank(nx.Graph()),
        pm.NetworkFlow(graph(capacity=1), [], "b"),
        pm.GaussianMAC([]),
        pm.FacilityLocation(np.zeros((0, 3))),
        pm.LogDet(np.zeros((0, 0))),
        pm.Modular({}),
        pm.Oracle([], len),
    ],
    ids=repr,
)
def test_an_empty_ground_set(f):
    for method in ("split", "incremental"):
        s = pm.maximize(f, [], base=True, method=method)
        assert (s.objective, s.groups, s.mixture()) == (0, [], [(1, ())])
        assert "0 elements" in str(s)
        s.verify()
    assert pm.minimize_submodular(f).set == frozenset()
    assert pm.fair_share(f).values == pm.project(f, []).values == {}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_view_is_read_as_it_appears(kind):
    G = kind()
    G.add_edges_from([(0, 2), (1, 3), (1, 2), (1, 3), (2, 3)], capacity=2)
    edges = list(G.edges)
    for view in (G.edge_subgraph(edges[::2]), nx.restricted_view(G, [], edges[1:3])):
        for build in (
            pm.Coverage,
            pm.GraphCut,
            pm.GraphicRank,
            lambda H: pm.NetworkFlow(H, [0], 2),
        ):
            f, expected = build(view), build(view.copy())
            assert f.vertex(f.ground).tolist() == expected.vertex(f.ground).tolist()


@pytest.mark.parametrize("build", [pm.Coverage, pm.GraphCut, pm.FacilityLocation])
def test_a_matrix_that_is_too_large_is_refused_before_it_is_copied(build, monkeypatch):
    monkeypatch.setattr(_graphs, "MOST_ARCS", 99)
    monkeypatch.setattr(_graphs, "read_dense", None)
    for matrix in (np.broadcast_to(1.0, (10, 10)), sparse.coo_array((100, 100))):
        with pytest.raises(pm.TooLargeError):
            build(matrix)


@pytest.mark.parametrize("ground", [range(3), range(1, 4), range(0, 6, 2), range(2, -1, -1)])
def test_a_range_gives_its_own_labels(ground):
    f = pm.Oracle(ground, lambda A: len(A) - 2 * (ground[2] in A))
    assert pm.minimize_submodular(f).set == {ground[2]}
