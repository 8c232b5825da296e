"""The rank function of a graphic matroid."""

from typing import Any

import numpy as np

from polymodel._inputs import Ground
from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._graphs import is_graph


class GraphicRank(SetFunction):
    """The size of a spanning forest of a set of edges.

    Parameters
    ----------
    G : networkx graph
        Its edges are the elements, labelled as ``G.edges`` lists them: ``(u, v)``, or
        ``(u, v, key)`` in a multigraph. Directions play no part in the rank.

    Examples
    --------
    >>> import networkx as nx
    >>> import polymodel as pm
    >>> f = pm.GraphicRank(nx.cycle_graph(3))
    >>> f.ground, f(f.ground)
    (((0, 1), (0, 2), (1, 2)), 2.0)
    """

    def __init__(self, G: Any) -> None:
        if not is_graph(G):
            raise TypeError(f"G is a {type(G).__name__}. Give a networkx graph.")
        edges, nodes = list(G.edges), Ground(G)
        super().__init__(Ground(edges) if G.is_directed() else _Undirected(edges))
        self._nodes = len(nodes)
        self._ends = nodes.positions((end for edge in edges for end in edge[:2]), "G").reshape(
            -1, 2
        )

    def _gains(self, order: Ints) -> Floats:
        parent = list(range(self._nodes))

        def root(node: int) -> int:
            while (above := parent[node]) != node:
                parent[node] = node = parent[above]
            return node

        gains = np.zeros(len(order))
        for i, (u, v) in enumerate(self._ends[order].tolist()):
            u, v = root(u), root(v)
            if u != v:
                parent[u] = v
                gains[i] = 1
        return gains


class _Undirected(Ground):
    """Edges as labels, each of which answers to its ends in either order."""

    def __init__(self, edges: list[Any]) -> None:
        super().__init__(edges)
        self.index.update({(v, u, *key): i for i, (u, v, *key) in enumerate(edges)})
