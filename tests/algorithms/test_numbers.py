"""Numbers as people have them: huge beside tiny, infinite, on a face, in other units."""

import math
from contextlib import suppress
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from scipy.sparse import coo_array, diags_array

import polymodel as pm
from tests.algorithms.test_against_explicit_lp import agrees
from tests.families import FAMILIES, make, random_graph
from tests.problems import generators, greedy_vertex, random_bounds, random_costs
from tests.reference import explicit_lp, subsets, tabulate


def outcome(f, c, lower, upper, base):
    try:
        s = pm.maximize(f, c, lower, upper, base)
    except (pm.InfeasibleError, pm.UnboundedError) as error:
        return type(error), {}
    return s.groups, s.values


@pytest.mark.parametrize("name", FAMILIES)
@given(generators)
def test_scaling_changes_no_group(name, rng):
    f, table = make(name, rng, int(rng.integers(2, 8)))
    c, base = random_costs(rng, len(f.ground)), bool(rng.integers(2))
    lower, upper = (np.where(abs(b) < 1e-12, 0, b) for b in random_bounds(rng, table))
    groups, values = outcome(f, c, lower, upper, base)
    for scale in (1e-8, 1e8):
        scaled_groups, scaled = outcome(scale * f, c / scale, scale * lower, scale * upper, base)
        assert scaled_groups == groups
        assert {a: x / scale for a, x in scaled.items()} == pytest.approx(values, abs=1e-9)


@pytest.mark.parametrize("name", FAMILIES)
@given(generators)
def test_relabelling_changes_no_value(name, rng):
    f, table = make(name, rng, int(rng.integers(2, 8)))
    n, base = len(f.ground), bool(rng.integers(2))
    vectors = rng.normal(size=n), *random_bounds(rng, table)
    c, lower, upper = (dict(zip(f.ground, v, strict=True)) for v in vectors)
    shuffled = pm.Modular({f.ground[i]: 0 for i in rng.permutation(n)}) + f
    expected = outcome(f, c, lower, upper, base)[1]
    assert outcome(shuffled, c, lower, upper, base)[1] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", FAMILIES)
@given(generators)
def test_bounds_exactly_on_a_face_are_feasible(name, rng):
    solve_on_a_face(name, rng)


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("convex", 66),
        ("convex", 194),
        ("convex", 8754690),
        ("multiple", 872893),
        ("multiple", 4294967295),
        ("minor", 15961774),
    ],
)
def test_faces_where_zero_comes_out_as_a_crumb(name, seed):
    solve_on_a_face(name, np.random.default_rng(seed))


def solve_on_a_face(name, rng):
    f, table = make(name, rng, int(rng.integers(2, 9)))
    n = len(f.ground)
    point = np.mean(
        [greedy_vertex(table, rng.permutation(n)) for _ in range(rng.integers(1, 4))], 0
    )
    for lower, upper in ((point, None), (None, point), (point, point)):
        s = pm.maximize(f, random_costs(rng, n), lower, upper, base=True)
        assert s.x == pytest.approx(point, abs=1e-10)
        s.verify()


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("scale", [1, 1e-8, 1e8])
@pytest.mark.parametrize(
    "f",
    [
        pm.Coverage.from_sets({0: "p", 1: "p"}, {"p": 0.3}),
        pm.ConcaveOfSum([1, 1], lambda t: np.minimum(t, 0.3)),
        pm.Oracle([0, 1], lambda A: 0.3 * bool(A)),
    ],
)
def test_rounding_is_forgiven_and_nothing_more(f, scale):
    lower = scale * np.array([0.1, 0.2])
    assert pm.maximize(scale * f, [2, 1], lower).x.tolist() == lower.tolist()
    with pytest.raises(pm.InfeasibleError):
        pm.maximize(scale * f, [2, 1], lower * (1 + 1e-10))


def test_whole_numbers_are_exact_up_to_two_to_the_53():
    f = pm.Coverage.from_sets({0: "p", 1: "p"}, {"p": 2**52 + 1})
    assert pm.maximize(f, [2, 1], [0, 2**52]).x.tolist() == [1, 2**52]
    with pytest.raises(pm.InfeasibleError):
        pm.maximize(f, [2, 1], [2, 2**52])


def exact_optimum(table, c, lower, upper):
    """The optimum for distinct positive costs, by the min formula, in exact fractions."""
    rows, x, most = subsets(len(c)).astype(bool), [0] * len(c), 0
    lower, upper = (np.array(list(map(Fraction, bound))) for bound in (lower, upper))
    dear = np.zeros(len(c), dtype=bool)
    for i in np.argsort(-c):
        dear[i] = True
        values = zip(table, rows, strict=True)
        now = min(value - sum(lower[A & ~dear]) + sum(upper[dear & ~A]) for value, A in values)
        x[i], most = float(now - most), now
    return x


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("huge", [1e9, 1e18, 1e30, 1e300])
@given(generators)
def test_no_limit_does_not_drown_small_capacities(huge, rng):
    G = random_graph(rng, 7, (nx.Graph, nx.DiGraph)[rng.integers(2)])
    for *_, edge in G.edges(data=True):
        edge["capacity"] = huge if rng.random() < 0.3 else rng.integers(1000, 1010) * 1e-6
    arcs = [(u, v, Fraction(c)) for u, v, c in G.to_directed().edges(data="capacity")]
    table = [sum(c for u, v, c in arcs if A[u] and not A[v]) for A in subsets(7)[:64]]
    c, lower, upper = (
        rng.permutation(6) + 1,
        rng.integers(0, 3, 6) * 2e-4,
        rng.choice([2e-3, huge], 6),
    )
    if min(table - subsets(6) @ lower) < -1e-12:
        with pytest.raises(pm.InfeasibleError):
            pm.maximize(pm.GraphCut(G, range(6)), c, lower, upper)
        return
    s = pm.maximize(pm.GraphCut(G, range(6)), c, lower, upper)
    expected = np.array(exact_optimum(table, c, lower, upper))
    if expected.max() < 1:  # Otherwise x itself is huge, and has no digits left for the rest.
        assert s.x == pytest.approx(expected, abs=1e-11)
    assert s.objective == pytest.approx(c @ expected, rel=1e-8, abs=1e-15)


@pytest.mark.parametrize("name", ["coverage", "concave", "facility", "oracle", "forest"])
@pytest.mark.parametrize("huge", [1e9, 1e20])
@given(generators)
def test_huge_bounds_are_no_bounds(name, huge, rng):
    f, table = make(name, rng, 6)
    c, bounds = rng.normal(size=6), 1e-3 * np.array(random_bounds(rng, table))
    expected = outcome(1e-3 * f, c, *bounds, True)[1]
    assert outcome(1e-3 * f, c, *bounds.clip(-huge, huge), True)[1] == pytest.approx(
        expected, abs=1e-12
    )


def wide_black_box(rng, n, huge):
    """A directed cut with some huge arcs among thousandths, as a network and as an oracle."""
    G = nx.gnm_random_graph(n, 3 * n // 2, seed=int(rng.integers(2**31)), directed=True)
    for *_, edge in G.edges(data=True):
        edge["capacity"] = huge if rng.random() < 0.2 else rng.integers(1, 5) / 1000
    arcs, own = list(G.edges(data="capacity")), (rng.integers(-5, 6, n) / 1000).tolist()

    def value(A):
        return sum(c for u, v, c in arcs if u in A and v not in A) + sum(own[i] for i in A)

    return pm.GraphCut(G) + pm.Modular(own), pm.Oracle(range(n), value)


@pytest.mark.parametrize("huge", [1e3, 1e6, 1e9])
@given(generators)
def test_a_small_black_box_with_huge_values_is_right(huge, rng):
    f, black_box = wide_black_box(rng, int(rng.integers(3, 8)), huge)
    assert pm.minimize_submodular(black_box).value == pytest.approx(f._table().min(), abs=1e-9)
    assert pm.fair_share(black_box).x == pytest.approx(pm.fair_share(f).x, abs=1e-6)


@pytest.mark.parametrize("huge", [1e3, 1e6, 1e9])
def test_a_larger_one_is_right_or_says_so(huge):
    answered = 0
    for seed in range(8):
        f, black_box = wide_black_box(np.random.default_rng(seed), 20, huge)
        with suppress(pm.PrecisionError):
            assert pm.minimize_submodular(black_box).set == pm.minimize_submodular(f).set
            answered += 1
    assert answered == 8 or (huge > 1e3 and answered > 0)


def test_a_single_precision_oracle_is_held_to_single_precision():
    similarity = np.random.default_rng(0).random((30, 20), dtype=np.float32)
    f = pm.FacilityLocation(similarity)
    black_box = pm.Oracle(range(30), lambda A: similarity[list(A)].max(axis=0, initial=0).sum())
    lower = 0.9 * pm.fair_share(f).x
    s = pm.maximize(black_box, range(30), lower)
    assert s.objective == pytest.approx(pm.maximize(f, range(30), lower).objective, rel=1e-5)
    s.verify()


def test_a_smooth_black_box_pinned_to_a_vertex():
    rng = np.random.default_rng(0)
    f = pm.ConcaveOfSum(10 ** rng.uniform(-1, 1, 80), np.sqrt) + pm.GaussianMAC(rng.random(80))
    vertex = f.vertex(rng.permutation(80))
    s = pm.maximize(pm.Oracle(f.ground, f, f._gains), rng.random(80), lower=vertex)
    assert s.x == pytest.approx(vertex, abs=1e-10)
    assert s.oracle_calls < 5000


@pytest.mark.usefixtures("kernel")
@given(generators)
def test_infinite_capacities_agree_with_the_explicit_lp(rng):
    G = random_graph(rng, 6, nx.DiGraph)
    lower, upper = random_bounds(rng, tabulate(pm.GraphCut(G, range(5)), range(5)))
    for *_, edge in G.edges(data=True):
        edge["capacity"] = math.inf if rng.random() < 0.3 else edge["capacity"]
    arcs = list(G.edges(data="capacity"))
    table = tabulate(lambda A: sum(c for u, v, c in arcs if u in A and v not in A), range(5))
    base = bool(rng.integers(2)) and math.isfinite(table[-1])
    agrees(
        pm.GraphCut(G, range(5)), table, random_costs(rng, 5), lower, upper, base, True, ["split"]
    )


def test_costs_that_differ_in_the_last_digit():
    f = pm.Coverage.from_sets({"a": "p", "b": "p"})
    assert pm.maximize(f, [0.3, 0.1 + 0.2], lower=0.25).values == {"a": 0.25, "b": 0.75}


def test_negligible_capacities_do_no_harm():
    G = nx.grid_2d_graph(3, 3)
    nx.set_edge_attributes(
        G, {e: math.exp(-40.0 * (i % 4) ** 2) for i, e in enumerate(G.edges)}, "w"
    )
    f = pm.GraphCut(G, list(G)[1:], "w")
    c, lower, upper = np.arange(8), np.zeros(8), np.full(8, 0.7)
    expected = explicit_lp(tabulate(f, f.ground), c, lower, upper)[1]
    assert pm.maximize(f, c, lower, upper).objective == pytest.approx(expected)


@pytest.mark.parametrize(
    "build",
    [
        pm.Modular,
        lambda cents: pm.Coverage(coo_array(np.ones((1, len(cents)))), weight=cents),
        lambda cents: pm.GraphCut(diags_array(cents, offsets=len(cents)), ground=range(len(cents))),
    ],
    ids=["modular", "coverage", "cut"],
)
def test_a_long_sum_of_money_keeps_its_digits(build):
    f = build(np.full(50_000, 0.01))
    assert f(f.ground) == pytest.approx(500, rel=1e-15, abs=0)
    found = pm.minimize_submodular(f - pm.Modular(np.full(len(f.ground), 1000 / len(f.ground))))
    assert found.value == pytest.approx(-500, rel=1e-14, abs=0)
