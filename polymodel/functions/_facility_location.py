"""Facility location: how well the best of a set of sites serves each customer."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from polymodel._arrays import totals
from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._graphs import read_sparse
from polymodel.functions._network import Network

#: The entries from which a column gains by shortcuts.
_LONG = 32


class FacilityLocation(SetFunction):
    """The sum, over the columns of a matrix, of the largest entry among a set of rows.

    Parameters
    ----------
    similarity : matrix or DataFrame
        Sparse or dense, with no negative entry. The rows are the elements.

    Examples
    --------
    >>> import polymodel as pm
    >>> f = pm.FacilityLocation([[3, 0], [1, 2]])
    >>> f([1]), f([0, 1])
    (3.0, 5.0)
    """

    def __init__(self, similarity: Any) -> None:
        rows, columns, row, column, values = read_sparse(similarity, "similarity", 2)
        for i in np.flatnonzero(np.isinf(values)):
            where = f"{rows.labels[row[i]]!r}, {columns.labels[column[i]]!r}"
            raise ValueError(f"similarity[{where}] is infinite. Give a finite number.")
        super().__init__(rows)
        # Each column's entries, from the largest down. Each is worth its lead over the next.
        order = np.lexsort((-values, column))
        self._row, self._column, values = row[order], column[order], values[order]
        self._followed = np.diff(self._column, append=-1) == 0
        self._lead = values - np.roll(values, -1) * self._followed

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        # A running minimum within each column: the shift makes it start afresh at the next.
        shift = self._column.astype(np.int64) * (len(cuts) + 1)
        first = np.minimum.accumulate(self._blocks(order, cuts)[self._row] - shift) + shift
        return totals(first, self._lead, len(cuts) + 1)[1:-1]

    @cached_property
    def _structure(self) -> Network:
        """Each entry is an inner node, pulled in by its row and by the entry above it.

        A long column also has arcs that skip 4, 16, 64... entries. They change no cut, but they
        keep paths short, and with them the time of a flow about linear in the number of rows.
        """
        size = len(self._ground)
        entry = size + np.arange(len(self._row))
        length = np.bincount(self._column)[self._column]
        below = np.searchsorted(self._column, self._column, side="right") + size - 1 - entry
        tails, heads, skip = [self._row], [entry], 1
        while len(start := np.flatnonzero((below >= skip) & (below % skip == 0))):
            start = entry[start if skip == 1 else start[length[start] >= _LONG]]
            tails.append(start)
            heads.append(start + skip)
            skip *= 4
        tail, head = np.concatenate(tails), np.concatenate(heads)
        to_sink = np.append(np.zeros(size), self._lead)
        return Network.of(size, tail, head, np.full(len(tail), math.inf), to_sink)
