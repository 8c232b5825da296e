"""Network flow: the most that a set of sources can send to one sink."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from polymodel._inputs import Ground
from polymodel._types import Floats, Label
from polymodel.functions._graphs import read_digraph
from polymodel.functions._network import Network
from polymodel.functions._of_graph import OfGraph


class NetworkFlow(OfGraph):
    """The maximum flow from a set of nodes to a sink.

    Parameters
    ----------
    G : networkx graph or matrix
        As for `GraphCut`.
    ground : iterable
        The nodes that can be sources. Flow may pass through those that are not in the set.
    sink : hashable
        The node that receives the flow.
    capacity : hashable or None
        The name of the edge attribute. ``None`` counts each edge as 1. A capacity may be infinite.

    Examples
    --------
    >>> import networkx as nx
    >>> import polymodel as pm
    >>> G = nx.DiGraph()
    >>> G.add_weighted_edges_from([("a", "hub", 2), ("b", "hub", 2), ("hub", "t", 3)], "capacity")
    >>> f = pm.NetworkFlow(G, ["a", "b"], sink="t")
    >>> f(["a"]), f(["a", "b"])
    (2.0, 3.0)
    """

    def __init__(
        self, G: Any, ground: Iterable[Label], sink: Label, capacity: Label | None = "capacity"
    ) -> None:
        super().__init__(Ground(ground))
        graph, size = read_digraph(G, capacity), len(self._ground)
        if not isinstance(sink, Hashable) or sink not in graph.nodes.index:
            raise ValueError(
                f"sink is {sink!r}, which is not a node of G. Give one node. For several sinks, "
                "join each to a new node by an edge of infinite capacity, and give that."
            )
        (target,) = graph.nodes.positions([sink], "sink")
        sources = graph.nodes.positions(self.ground, "ground")
        if target in sources:
            raise ValueError(f"The sink {sink!r} is in ground. Leave it out.")
        # Each element is a node of its own with an unlimited arc to its place in the graph.
        inner = graph.network(np.delete(np.arange(len(graph.nodes)), target))
        self._structure = Network.of(
            size,
            np.append(np.arange(size), size + inner.tail),
            size + np.append(sources - (sources > target), inner.head),
            np.append(np.full(size, math.inf), inner.capacity),
            np.append(np.zeros(size), inner.to_sink),
        )
        self._graph, self._nodes, self._sink = graph, sources, target

    def _supplies(self, x: Floats, nodes: int) -> Floats:
        supplies = np.zeros(nodes)
        supplies[self._nodes], supplies[self._sink] = np.nan_to_num(x), np.nan
        return supplies
