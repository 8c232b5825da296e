"""Random functions of every family, each with a plain definition to check it against.

A maker takes a random generator and a size. It returns the function, on the labels 0..n-1 unless
it has its own, and its definition as a function of a frozenset. A new family is one more maker.
"""

import math

import networkx as nx
import numpy as np

import polymodel as pm
from tests.reference import tabulate

FAMILIES = {}


def family(maker):
    FAMILIES[maker.__name__] = maker
    return maker


def make(name, rng, n):
    """Return a random function of a family, and its 2^n values by the definition."""
    f, definition = FAMILIES[name](rng, n)
    return f, tabulate(definition, f.ground)


def amounts(rng, count):
    """Small whole numbers or tenths, which tie often, or else arbitrary floats."""
    kind = rng.integers(3)
    return rng.random(count) * 5 if kind == 0 else rng.integers(0, 6, count) / (1, 10)[kind - 1]


def random_graph(rng, nodes, kind):
    G = kind()
    G.add_nodes_from(range(nodes))
    ends = rng.integers(nodes, size=(rng.integers(1, 3 * nodes), 2)).tolist()
    for (u, v), capacity in zip(ends, amounts(rng, len(ends)), strict=True):
        G.add_edge(u, v, capacity=capacity)
    return G


@family
def coverage(rng, n):
    weights = dict(enumerate(amounts(rng, n + 2)))
    sets = {i: set(rng.integers(n + 2, size=rng.integers(5)).tolist()) for i in range(n)}
    return (
        pm.Coverage.from_sets(sets, weights),
        lambda A: sum(weights[item] for item in set().union(*(sets[i] for i in A))),
    )


@family
def cut(rng, n):
    kind = (nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph)[rng.integers(4)]
    G = random_graph(rng, n + int(rng.integers(3)), kind)
    arcs = list(G.to_directed().edges(data="capacity"))
    return pm.GraphCut(G, range(n)), lambda A: sum(c for u, v, c in arcs if u in A and v not in A)


@family
def flow(rng, n):
    G = random_graph(rng, n + 2, (nx.Graph, nx.DiGraph)[rng.integers(2)])
    arcs = list(G.to_directed().edges(data="capacity"))
    cuts = tabulate(lambda S: sum(c for u, v, c in arcs if u in S and v not in S), range(n + 1))

    def smallest_cut_around(A):
        mask = sum(1 << i for i in A)
        return cuts[np.arange(len(cuts)) & mask == mask].min()

    return pm.NetworkFlow(G, range(n), sink=n + 1), smallest_cut_around


@family
def concave(rng, n):
    weights = amounts(rng, n)
    shapes = np.sqrt, np.log1p, lambda t: np.minimum(t, 4), lambda t: t * (6 - t) / 4
    h = shapes[rng.integers(len(shapes))]
    return pm.ConcaveOfSum(weights, h), lambda A: h(weights[list(A)].sum())


@family
def convex(rng, n):
    weights = amounts(rng, n)
    pole = 1.1 * weights.sum() + 0.1
    h = (np.square, lambda t: t / (pole - t))[rng.integers(2)]
    return pm.ConvexOfSum(weights, h), lambda A: h(weights[list(A)].sum())


@family
def channel(rng, n):
    power = amounts(rng, n)
    return pm.GaussianMAC(power, noise=0.5), lambda A: math.log2(1 + 2 * power[list(A)].sum()) / 2


@family
def forest(rng, n):
    G = nx.MultiGraph(rng.integers(n // 2 + 2, size=(n, 2)).tolist())

    def rank(A):
        part = G.edge_subgraph(A)
        return len(part) - nx.number_connected_components(part)

    return pm.GraphicRank(G), rank


@family
def facility(rng, n):
    similarity = amounts(rng, 4 * n).reshape(n, 4)
    return pm.FacilityLocation(similarity), lambda A: similarity[list(A)].max(0, initial=0).sum()


@family
def log_det(rng, n):
    root = rng.normal(size=(n, n))
    K = root @ root.T / n + rng.uniform(0.2, 1.5) * np.eye(n)
    return pm.LogDet(K), lambda A: np.linalg.slogdet(K[np.ix_(list(A), list(A))])[1] if A else 0


@family
def modular(rng, n):
    weights = amounts(rng, n) - amounts(rng, n)
    return pm.Modular(weights), lambda A: weights[list(A)].sum()


@family
def oracle(rng, n):
    _, definition = (coverage, cut, concave, facility)[rng.integers(4)](rng, n)
    return pm.Oracle(range(n), definition), definition


@family
def oracle_with_gains(rng, n):
    _, inner = (coverage, cut)[rng.integers(2)](rng, n)

    def definition(A):
        return -inner(A)

    def gains(order):
        return np.diff([definition(frozenset(order[:k].tolist())) for k in range(n + 1)])

    return pm.Oracle(range(n), definition, gains, supermodular=True), definition


@family
def total(rng, n):
    makers = ((coverage, cut), (flow, facility), (concave,), (concave, cut))[rng.integers(4)]
    functions, definitions = zip(*(maker(rng, n) for maker in (*makers, modular)), strict=True)
    return sum(functions), lambda A: sum(definition(A) for definition in definitions)


@family
def multiple(rng, n):
    f, definition = (coverage, cut, convex, log_det, total)[rng.integers(5)](rng, n)
    factor = rng.choice([-2, -1, 0.3, 3])
    return factor * f, lambda A: factor * definition(A)


@family
def minor(rng, n):
    f, definition = (coverage, cut, flow, concave, log_det, dual)[rng.integers(6)](rng, n + 2)
    taken, dropped = rng.permutation(n + 2)[:2].tolist()
    g = f.contract([taken]).restrict(set(f.ground) - {taken, dropped})
    return g, lambda A: definition(A | {taken}) - definition(frozenset([taken]))


@family
def dual(rng, n):
    f, definition = (coverage, cut, flow, convex, facility, oracle, total)[rng.integers(7)](rng, n)
    everyone = frozenset(f.ground)
    return f.dual(), lambda A: definition(everyone) - definition(everyone - A)
