"""The layout of a network that the flow kernel reads."""

from typing import NamedTuple

import numpy as np

from polymodel._arrays import totals
from polymodel._types import Floats, Ints
from polymodel.errors import TooLargeError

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

    @classmethod
    def gather(cls, nodes: int, tail: Ints, head: Ints, capacity: Floats) -> "Arcs":
        """Lay out a list of arcs without loops."""
        from scipy.sparse import csr_array

        if (size := max(nodes, len(tail))) > MOST_ARCS:
            raise TooLargeError(
                f"The network has {size:,} arcs, and the limit is {MOST_ARCS:,}. "
                "Solve its connected parts one by one.",
                size,
                MOST_ARCS,
            )
        ends = [np.concatenate(pair, dtype=np.int32) for pair in ((head, tail), (tail, head))]
        values = np.concatenate([capacity, np.zeros(len(capacity))])
        matrix = csr_array((values, ends), shape=(nodes, nodes))
        matrix.sum_duplicates()  # This also sorts each row, on which the mates depend.
        numbered = np.arange(matrix.nnz, dtype=np.int32), matrix.indices, matrix.indptr
        mate = csr_array(numbered, shape=matrix.shape).tocsc().data
        return cls(matrix.indptr, matrix.indices, mate, matrix.data)

    @property
    def size(self) -> int:
        """The number of nodes and arcs."""
        return len(self.first) - 1 + len(self.tail)

    def share_out(self, values: Floats, tail: Ints, head: Ints, capacity: Floats) -> Floats:
        """Divide a value on each merged arc among the arcs that it stands for, filling in turn."""
        from scipy.sparse import csr_array

        if len(tail) == 0:
            return np.zeros(0)
        numbered = np.arange(len(self.tail)), self.tail, self.first
        merged = csr_array(numbered, shape=(len(self.first) - 1,) * 2)[head, tail]
        shares = np.minimum(values[merged], capacity)
        waiting = np.flatnonzero(np.bincount(merged)[merged] > 1)
        left = values.tolist() if len(waiting) else []
        for arc, k in zip(waiting.tolist(), merged[waiting].tolist(), strict=True):
            shares[arc] = min(left[k], capacity[arc])
            left[k] -= shares[arc]
        return shares

    def total_into(self, values: Floats) -> Floats:
        """Sum a value over the arcs into each node."""
        return totals(self.tail[self.mate], values, len(self.first) - 1)
