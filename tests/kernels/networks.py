"""Random networks of each shape that the kernel treats in its own way."""

import math

import numpy as np

from polymodel._inputs import Ground
from polymodel.functions._base import SetFunction
from polymodel.functions._network import Network


def _tree(rng, nodes):
    return np.arange(1, nodes), rng.integers(np.arange(1, nodes))


def _ladder(rng, nodes):
    v = np.arange(nodes)
    return np.append(v[2:], v[1::2]), np.append(v[:-2], v[1::2] - 1)


def _hubs(rng, nodes):
    v = np.arange(3, nodes)
    return np.append(v, v[1:]), np.append(v % 3, v[:-1])


EDGES = {
    "path": lambda rng, nodes: (np.arange(1, nodes), np.arange(nodes - 1)),
    "tree": _tree,
    "ring": lambda rng, nodes: (np.arange(nodes), np.roll(np.arange(nodes), 1)),
    "ladder": _ladder,
    "hubs": _hubs,
    "random": lambda rng, nodes: rng.integers(nodes, size=(2, 2 * nodes)),
}


def random_network(rng, size, nodes, scale=1, shape="random"):
    """Parallel arcs, one-way arcs, ties and unlimited capacities are all common."""
    number = rng.permutation(nodes) if rng.integers(2) else np.arange(nodes)
    u, v = number[np.array(EDGES[shape](rng, nodes))]
    capacity = rng.choice([0, 1, 2, 7, math.inf], 2 * len(u), p=[0.2, 0.3, 0.2, 0.2, 0.1])
    to_sink = rng.integers(0, 4, nodes) * 1.0
    return Network.of(size, np.append(u, v), np.append(v, u), scale * capacity, scale * to_sink)


def cut(network, inside):
    leaving = inside[network.tail] & ~inside[network.head]
    return network.capacity[leaving].sum() + network.to_sink[inside].sum()


class Cuts(SetFunction):
    """The function that a network stands for."""

    def __init__(self, network):
        super().__init__(Ground(range(network.size)))
        self._structure = network

    def _steps(self, order, cuts):
        level = self._structure.levels(self._blocks(order, cuts), len(cuts))
        return self._structure.steps(level, len(cuts))[1:]
