"""The instances that are timed. Costs are a permutation of 1..n; weights are 1 to 100."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array

import polymodel as pm


@dataclass
class Workload:
    """A problem, and the same problem as a flow for the peers.

    Element i sends ``x[i]`` from node i. Node ``nodes`` is the sink.
    """

    build: Any
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray | None = None
    nodes: int = 0
    tail: Any = None
    head: Any = None
    capacity: Any = None

    def solve(self, f):
        return pm.maximize(f, self.cost, self.lower, self.upper)


def _start(n):
    rng = np.random.default_rng(n)
    return rng, rng.permutation(n) + 1.0


def _weights(rng, count):
    return rng.integers(1, 101, count).astype(float)


def coverage(n, items=None, share=0.8):
    """n elements that each cover 5 of 2n items. Floors are 0.8 of an equal split of each item."""
    rng, cost = _start(n)
    item = rng.integers(2 * n, size=5 * n) if items is None else items(rng)
    matrix = coo_array((np.ones(5 * n), (np.repeat(np.arange(n), 5), item)), (n, 2 * n)).tocsr()
    matrix.data[:] = 1
    weight = _weights(rng, 2 * n)
    lower = np.floor(share * (matrix @ (weight / np.maximum(matrix.sum(axis=0), 1))))
    element, item = matrix.nonzero()
    tail = np.append(element, n + np.arange(2 * n))
    head = np.append(n + item, np.full(2 * n, 3 * n))
    arcs = tail, head, np.append(weight[item], weight)
    return Workload(lambda: pm.Coverage(matrix, weight=weight), cost, lower, None, 3 * n, *arcs)


def cut(n, u, v, share=0.8, width=1):
    """The cut function of edges u-v, each node also joined to a sink. Floors are 0.8 of that."""
    rng, cost = _start(n)
    edge, own = width * _weights(rng, len(u)), _weights(rng, n)
    tail, head = np.concatenate([u, v, np.arange(n)]), np.concatenate([v, u, np.full(n, n)])
    capacity = np.concatenate([edge, edge, own])
    matrix = coo_array((capacity, (tail, head)), (n + 1, n + 1)).tocsr()
    lower = np.floor(share * own)
    return Workload(
        lambda: pm.GraphCut(matrix, range(n)), cost, lower, None, n, tail, head, capacity
    )


def _grid_edges(side):
    node = np.arange(side * side).reshape(side, side)
    return np.append(node[:-1], node[:, :-1]), np.append(node[1:], node[:, 1:])


def grid(n):
    side = round(n**0.5)
    return cut(side * side, *_grid_edges(side))


def undirected(n, u, v, capacity):
    """The cut function of edges u-v, from a sparse matrix."""
    ends = np.append(u, v), np.append(v, u)
    return pm.GraphCut(coo_array((np.append(capacity, capacity), ends), (n, n)).tocsr())


def image(side):
    """A disc and a bar in noise, as unit edges between pixels and a term for each pixel."""
    i, j = np.mgrid[:side, :side] / side
    disc = (i - 0.35) ** 2 + (j - 0.4) ** 2 < 0.05
    bar = (abs(i - 0.75) < 0.12) & (abs(j - 0.65) < 0.25)
    term = np.where(disc | bar, -1, 1) + np.random.default_rng(side).normal(0, 1.5, i.shape)
    u, v = _grid_edges(side)
    return u, v, np.ones(len(u)), term.ravel()


def wave(n):
    """Three periods of a sine, in noise."""
    return np.sin(20 * np.arange(n) / n) + np.random.default_rng(n).normal(0, 0.5, n)


def _hung_on_hubs(n, chains=10):
    hubs = n // (chains + 1)
    link = np.arange(hubs, n)
    return np.append(link % hubs, link[:-1]), np.append(link, link[1:])


#: The edges of long, thin graphs on n nodes.
THIN = {
    "tree": lambda n: (np.arange(1, n), np.maximum(np.arange(1, n) - 1 - np.arange(1, n) % 7, 0)),
    "ring": lambda n: (np.arange(n), np.roll(np.arange(n), 1)),
    "ladder": lambda n: (np.r_[2:n, 1:n:2], np.r_[: n - 2, : n - 1 : 2]),
    "chains on hubs": _hung_on_hubs,
}


def concave(n, vertices=3):
    """The square root of a sum. Floors are 0.8 of the mean of three random greedy vertices."""
    rng, cost = _start(n)
    weight, lower = _weights(rng, n), np.zeros(n)
    for _ in range(vertices):
        order = rng.permutation(n)
        lower[order] += 0.8 / vertices * np.diff(np.sqrt(np.cumsum(weight[order])), prepend=0)
    return Workload(lambda: pm.ConcaveOfSum(weight, np.sqrt), cost, lower)


def facility(n, customers):
    """n sites. Floors are 0.8 of the mean of three random greedy vertices."""
    rng, cost = _start(n)
    similarity = rng.random((n, customers))
    f = pm.FacilityLocation(similarity)
    lower = 0.8 * np.mean([f.vertex(rng.permutation(n)) for _ in range(3)], axis=0)
    # For each customer, the sites from the k-th best down can together send the k-th similarity.
    site, sink = np.argsort(-similarity, axis=0), n + similarity.size
    node = n + np.arange(similarity.size).reshape(similarity.shape)
    above = np.vstack([np.full(customers, sink), node[:-1]])
    tail, head = np.append(site, node), np.append(node, above)
    capacity = np.tile(np.take_along_axis(similarity, site, 0).ravel(), 2)
    arcs = tail, head, capacity
    return Workload(lambda: pm.FacilityLocation(similarity), cost, lower, None, sink, *arcs)


def _path(n, **options):
    return cut(n, np.arange(n - 1), np.arange(1, n), **options)


def _pipe(n):
    """A path with wide edges, whose only way out is at one end."""
    _, cost = _start(n)
    matrix = coo_array((np.full(n, 100.0 * n), (np.arange(n), np.arange(1, n + 1))), (n + 1, n + 1))
    return Workload(lambda: pm.NetworkFlow(matrix, range(n), n), cost, np.full(n, 50.0))


def _strip(n):
    """A grid five nodes wide, whose edges are too wide to be cut."""
    node = np.arange(n).reshape(-1, 5)
    return cut(n, np.append(node[:-1], node[:, :-1]), np.append(node[1:], node[:, 1:]), width=n)


def _dense(n):
    side = round((2 * n) ** 0.5)
    return cut(side, *np.triu_indices(side, 1))


def _power_law(n):
    return coverage(n, lambda rng: ((2 * n) ** rng.random(5 * n)).astype(int) - 1)


def _all_binding(n):
    workload = coverage(n)
    return replace(workload, lower=workload.build().vertex(range(n)))


def _ceilings(n):
    workload = coverage(n)
    return replace(workload, upper=np.ceil(1.5 * workload.lower))


def _fractional(n):
    workload = coverage(n)
    return replace(workload, lower=0.999 * workload.lower)


def _many_groups(n):
    workload = concave(n)
    rng, order = np.random.default_rng(0), np.argsort(-workload.cost)
    nearby = order[np.argsort(np.arange(n) + 20 * rng.random(n))]
    return replace(workload, lower=workload.build().vertex(nearby) * (1 - 5 / n))


#: Other shapes of about n elements or edges, none of which may take quadratic time.
SHAPES = {
    "path": _path,
    "path, costs in order": lambda n: replace(_path(n), cost=np.arange(n) + 1.0),
    "pipe": _pipe,
    "pipe, costs in order": lambda n: replace(_pipe(n), cost=np.arange(n) + 1.0),
    "wide strip": _strip,
    "facility location, 100 customers": lambda n: facility(n // 100, 100),
    "star": lambda n: cut(n, np.zeros(n - 1, dtype=int), np.arange(1, n)),
    "dense": _dense,
    "power law": _power_law,
    "equal costs": lambda n: replace(coverage(n), cost=np.ones(n)),
    "no bound binds": lambda n: coverage(n, share=0),
    "every bound binds": _all_binding,
    "upper bounds too": _ceilings,
    "fractional data": _fractional,
    "concave, many groups": _many_groups,
}
