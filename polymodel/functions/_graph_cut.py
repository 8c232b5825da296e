"""Graph cuts: the capacity of the edges that leave a set of nodes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from polymodel._inputs import Ground
from polymodel._types import Floats, Label
from polymodel.functions._graphs import read_digraph
from polymodel.functions._of_graph import OfGraph


class GraphCut(OfGraph):
    """The capacity of the edges that leave a set of nodes.

    Parameters
    ----------
    G : networkx graph or matrix
        Directed or not, with parallel edges or not. In a square matrix, sparse or dense, entry
        ``[i, j]`` is the capacity of the arc from i to j.
    ground : iterable, optional
        The nodes that are the elements; the others are never in a set. The default is all nodes.
    capacity : hashable or None
        The name of the edge attribute. ``None`` counts each edge as 1. A capacity may be infinite.

    Examples
    --------
    >>> import networkx as nx
    >>> import polymodel as pm
    >>> f = pm.GraphCut(nx.path_graph("abc"), capacity=None)
    >>> f(["b"]), f(["a", "b"])
    (2.0, 1.0)
    """

    def __init__(
        self, G: Any, ground: Iterable[Label] | None = None, capacity: Label | None = "capacity"
    ) -> None:
        graph = read_digraph(G, capacity)
        if ground is None:
            elements, members = graph.nodes, np.arange(len(graph.nodes))
        else:
            elements = Ground(ground)
            members = graph.nodes.positions(elements.labels, "ground")
        super().__init__(elements)
        self._structure, self._graph, self._nodes = graph.network(members), graph, members

    def _supplies(self, x: Floats, nodes: int) -> Floats:
        supplies = np.full(nodes, np.nan)
        supplies[self._nodes] = x
        return supplies

    def _table(self) -> Floats:
        network, masks = self._structure, np.arange(1 << len(self._ground))
        holds = [masks >> i & 1 > 0 for i in range(network.size)]
        table = np.zeros(len(masks))
        for held, capacity in zip(holds, network.to_sink, strict=True):
            table[held] += capacity
        for tail, head, capacity in zip(network.tail, network.head, network.capacity, strict=True):
            table[holds[tail] & ~holds[head]] += capacity
        return table
