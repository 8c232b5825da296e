"""Spanning forests, and sums along their paths.

A forest's incidence matrix is triangular, so `Forest.down` and `Forest.up` solve a linear system
and its transpose. They double the length of their jumps each time (Wyllie, 1979), and so take
O(log depth) passes over the nodes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from polymodel._arrays import totals
from polymodel._types import Bools, Floats, Ints

#: How many of the cycles that are wrong are traced, to see what they have in common.
_CYCLES_TRACED = 8


@dataclass(frozen=True, eq=False)
class Forest:
    """A breadth-first spanning forest of the edges ``tail[k] - head[k]``."""

    tail: Ints
    head: Ints
    tree: Ints  #: the number of each node's tree
    children: Ints  #: the nodes that are not roots
    parents: Ints  #: for each of them, the next node on its way to the root
    edges: Ints  #: and the edge that leads there

    @classmethod
    def spanning(cls, nodes: int, tail: Ints, head: Ints) -> "Forest":
        """Root each tree at its last node. Of parallel edges, the first one serves."""
        count, tree = connected_components(_adjacency(nodes, tail, head), directed=False)
        roots = np.zeros(count, dtype=np.intp)
        roots[tree] = np.arange(nodes)
        joined = np.append(tail, np.full(count, nodes)), np.append(head, roots)
        parent = breadth_first_order(_adjacency(nodes + 1, *joined), nodes, directed=False)[1]
        upward = parent[tail] == head
        used = np.flatnonzero(upward | (parent[head] == tail))[::-1]
        edge = np.zeros(nodes, dtype=np.intp)
        edge[np.where(upward[used], tail[used], head[used])] = used
        children = np.flatnonzero(parent[:nodes] < nodes)
        return cls(tail, head, tree, children, parent[children], edge[children])

    @cached_property
    def upward(self) -> Bools:
        """Mark the children that are the tails of their edges."""
        return self.tail[self.edges] == self.children

    def down(self, values: Floats, gain: Floats | None = None) -> Floats:
        """Solve ``v[child] = values[child] + gain * v[parent]``, with a gain for each child."""
        result = values.astype(float)
        for nodes, ancestors, factor in self._jumps(gain):
            result[nodes] += factor * result[ancestors]
        return result

    def up(self, values: Floats, gain: Floats | None = None) -> Floats:
        """Solve ``v[node] = values[node] + sum(gain * v[child])``, for each row of `values`."""
        result = np.array(values, dtype=float, ndmin=2)
        for nodes, ancestors, factor in self._jumps(gain):
            for row in result:
                row += totals(ancestors, factor * row[nodes], len(row))
        return result.reshape(values.shape)

    def products(self, gain: Floats) -> Floats:
        """Return the product of the children's gains on the way from each node to its root."""
        at_roots = np.ones(len(self.tree))
        at_roots[self.children] = 0.0
        return self.down(at_roots, gain)

    def shared(self, wrong: Ints) -> tuple[Bools, Bools]:
        """Mark the nodes, and the children's edges, on every cycle that the `wrong` edges close.

        Each tree is taken by itself, and only a sample of its cycles is traced.
        """
        wrong = wrong[np.argsort(self.tree[self.tail[wrong]], kind="stable")]
        counts = np.bincount(self.tree[self.tail[wrong]])
        first, counts = (np.cumsum(counts) - counts)[counts > 0], counts[counts > 0]
        ends = np.zeros((_CYCLES_TRACED, len(self.tree)))
        for k, row in enumerate(ends):
            traced = wrong[first + k * counts // _CYCLES_TRACED]
            row[self.tail[traced]], row[self.head[traced]] = 1.0, -1.0
        nodes = self.up(ends) != 0
        edges = nodes[:, self.children]
        for on_cycle, row in zip(nodes, edges, strict=True):
            on_cycle[self.parents[row]] = True
        return nodes.all(axis=0), edges.all(axis=0)

    def culprit(self, wrong: Ints, errors: Floats) -> int | None:
        """Return the one edge that would explain the `errors` of the `wrong` ones, if any does.

        A fault in an edge of the forest shows, at one size, in every cycle through that edge.
        """
        if len(wrong) == 1:
            return int(wrong[0])
        if not np.allclose(errors, errors[0], atol=0) or np.ptp(self.tree[self.tail[wrong]]):
            return None
        marks = np.random.default_rng(0).integers(1, 2**24, len(self.tail)).astype(float)
        marks[wrong] = marks[self.edges] = 0.0
        nodes = len(self.tree)
        right = self.up(totals(self.tail, marks, nodes) - totals(self.head, marks, nodes))
        suspects = self.edges[self.shared(wrong)[1] & (right[self.children] == 0)]
        return int(suspects[0]) if len(suspects) else None

    def _jumps(self, gain: Floats | None) -> list[tuple[Ints, Ints, Floats | float]]:
        """Return the nodes that have ancestors 1, 2, 4... steps up, with those and the gains."""
        if gain is None or (gain == 1).all():
            return [(nodes, ancestors, 1.0) for nodes, ancestors in self._ancestors]
        factor, jumps = np.zeros(len(self.tree)), []
        factor[self.children] = gain
        for nodes, ancestors in self._ancestors:
            jumps.append((nodes, ancestors, factor[nodes]))
            factor[nodes] *= factor[ancestors]
        return [*jumps]

    @cached_property
    def _ancestors(self) -> list[tuple[Ints, Ints]]:
        nodes, above, jumps = self.children, np.full(len(self.tree), -1), []
        above[nodes] = self.parents
        while len(nodes):
            jumps.append((nodes, above[nodes]))
            above[nodes] = above[above[nodes]]
            nodes = nodes[above[nodes] >= 0]
        return jumps


def _adjacency(nodes: int, tail: Ints, head: Ints) -> csr_array:
    """Lay edges out by tail. A transposition is a counting sort, and merges no parallel edges."""
    count = len(tail)
    parts = (np.asarray(part, dtype=np.int32) for part in (head, tail, np.arange(count + 1)))
    by_tail = csr_array(tuple(parts), (count, nodes)).tocsc()
    return csr_array((np.ones(count), by_tail.data, by_tail.indptr), (nodes, nodes))
