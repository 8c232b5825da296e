"""The layout of a network that the flow kernel reads, made by two counting sorts."""

from typing import Any, NamedTuple

import numpy as np

from polymodel._types import Floats, Ints
from polymodel.errors import TooLargeError
from polymodel.kernels._compile import kernel, prepared, worth_compiling
from polymodel.kernels._numbers import Extent

#: Nodes and arcs, opposites included, are numbered in 32 bits.
MOST_ARCS = 10**9


class Arcs(NamedTuple):
    """A network by head: the arcs into node v are ``first[v]..first[v+1]-1``.

    Parallel arcs are merged, and every arc has an opposite, its `mate`, of capacity 0 if need be.
    """

    first: Ints
    tail: Ints
    mate: Ints
    capacity: Floats
    #: Where each of the given arcs went. A stored network may hold a layout without these two.
    place: Any = None
    extent: Extent = Extent()  #: of the capacities

    @classmethod
    def gather(cls, nodes: int, tail: Ints, head: Ints, capacity: Floats) -> "Arcs":
        """Lay out a list of arcs without loops."""
        if (size := max(nodes, len(tail))) > MOST_ARCS:
            raise TooLargeError(
                f"The network has {size:,} arcs, and the limit is {MOST_ARCS:,}. "
                "Solve its connected parts one by one.",
                size,
                MOST_ARCS,
            )
        tail, head = (np.ascontiguousarray(ends, dtype=np.int32) for ends in (tail, head))
        first, start, seen = np.zeros((3, nodes + 2), dtype=np.int32)
        order, place = (np.empty(len(tail), dtype=np.int32) for _ in range(2))
        compiled = worth_compiling(nodes + 2 * len(tail))
        count = prepared(_count, compiled)(tail, head, order, start, seen, first)
        merged = np.empty(count, np.int32), np.empty(count, np.int32), np.zeros(count)
        seen[:] = -1
        given = tail, head, np.ascontiguousarray(capacity, dtype=float)
        prepared(_fill, compiled)(*given, order, start, seen, first, *merged, place)
        return cls(first[:-1].copy(), *merged, place, Extent().including(merged[2:], compiled))

    @property
    def nodes(self) -> int:
        """The number of nodes."""
        return len(self.first) - 1

    @property
    def size(self) -> int:
        """The number of nodes and arcs."""
        return self.nodes + len(self.tail)

    def mirrored(self) -> "Arcs":
        """Return the network with every arc turned round."""
        return self._replace(capacity=self.capacity[self.mate], place=None)

    def total_into(self, nodes: Ints) -> Floats:
        """Return the capacity of the arcs into each of some nodes."""
        start, stop = self.first[nodes], self.first[nodes + 1]
        ranges = np.column_stack([start, stop]).ravel()
        sums = np.add.reduceat(np.append(self.capacity, 0.0), ranges)[::2]
        return np.where(start < stop, sums, 0.0)


@kernel
def _count(tail: Any, head: Any, order: Any, start: Any, seen: Any, first: Any) -> int:
    """Sort the arcs by their lower end, and leave where node v's will begin at ``first[v + 1]``."""
    for arc in range(len(tail)):
        start[(tail[arc] if tail[arc] < head[arc] else head[arc]) + 2] += 1
    for v in range(2, len(start)):
        start[v] += start[v - 1]
    for arc in range(len(tail)):
        v = tail[arc] if tail[arc] < head[arc] else head[arc]
        order[start[v + 1]] = arc
        start[v + 1] += 1
    for v in range(len(start) - 2):
        for i in range(start[v], start[v + 1]):
            w = tail[order[i]] + head[order[i]] - v
            new = seen[w] <= v
            seen[w] = v + 1
            first[v + 2] += new
            first[w + 2] += new
        first[v + 2] += first[v + 1]
    return first[len(first) - 1]


@kernel
def _fill(
    tail: Any,
    head: Any,
    capacity: Any,
    order: Any,
    start: Any,
    seen: Any,
    first: Any,
    other: Any,
    mate: Any,
    merged: Any,
    place: Any,
) -> None:
    """Write out each pair of neighbours once. A node's lower neighbours come first, in order."""
    for v in range(len(start) - 2):
        own = first[v + 1]
        for i in range(start[v], start[v + 1]):
            arc = order[i]
            w = tail[arc] + head[arc] - v
            if seen[w] < own:
                here, there = first[v + 1], first[w + 1]
                first[v + 1], first[w + 1], seen[w] = here + 1, there + 1, here
                other[here], other[there], mate[here], mate[there] = w, v, there, here
            place[arc] = seen[w] if head[arc] == v else mate[seen[w]]
            merged[place[arc]] += capacity[arc]
