"""The minimiser for a concave function of a sum: the best prefix by price over weight."""

import math

import numpy as np

from polymodel._arrays import by_group, running_sums, totals
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._chain import Chain
from polymodel.functions._base import SetFunction
from polymodel.functions._of_sum import OfSum

_ROUNDING = 2.0**-47


class SortingChain(Chain):
    """A chain whose pieces are all sorted and scanned in the same array operations."""

    def __init__(self, f: SetFunction, structure: OfSum) -> None:
        super().__init__(f)
        self._structure = structure

    def minimise(self, members: Ints, price: Floats) -> Bools:
        """Settle the elements whose price decides alone, then scan the rest."""
        structure = self._structure
        edges = np.append(0.0, running_sums(totals(self.piece, structure.weights, self.count)))
        piece, weight, linear = (
            self.piece[members],
            structure.weights[members],
            structure.linear[members],
        )
        inside, free = self._obvious(edges, piece, weight, price - linear)
        if len(free):
            origin = edges[:-1] + totals(piece, weight * inside, self.count)
            with np.errstate(divide="ignore", invalid="ignore"):
                ratio = (linear[free] - price[free]) / weight[free]
            free = free[np.argsort(ratio)]
            if self.count > 1:
                free = free[by_group(piece[free], np.arange(len(free)))]
            inside[free] = self._scan(origin, piece[free], weight[free], price[free], linear[free])
        return inside

    def _obvious(
        self, edges: Floats, piece: Ints, weight: Floats, net: Floats
    ) -> tuple[Bools, Ints]:
        """Return who is worth more than even its first gain, and who is still in doubt.

        This keeps a price of 1e9, written for "no limit", out of the sums that decide the others.
        """
        h, inside = self._structure.h, net == math.inf
        finite = np.flatnonzero(np.isfinite(net))
        piece, weight, net = piece[finite], weight[finite], net[finite]
        heights = h(edges)
        doubt = 1e-9 * (np.abs(heights[:-1]) + np.abs(heights[1:]))
        first = h(edges[piece] + weight) - (heights[:-1] - doubt)[piece]
        last = (heights[1:] - doubt)[piece] - h(edges[1:][piece] - weight)
        high, low = net > first + np.abs(first), net < last
        inside[finite[high]] = True
        return inside, finite[~high & ~low]

    def _scan(
        self, origin: Floats, piece: Ints, weight: Floats, price: Floats, linear: Floats
    ) -> Bools:
        """Mark, in each run of one piece, the shortest prefix that is best up to rounding."""
        h, place = self._structure.h, np.arange(len(piece))
        starts = np.flatnonzero(np.diff(piece, prepend=-1))
        lengths = np.diff(starts, append=len(piece))
        start, origin = np.repeat(starts, lengths), origin[piece[starts]]

        def each(values: Floats) -> Floats:
            return np.repeat(values, lengths)

        def first(where: Bools) -> Ints:
            return np.minimum.reduceat(np.where(where, place, len(place)), starts)

        sums = each(origin) + running_sums(weight, start)
        height, floor = h(sums), each(h(origin))
        value = (height - floor) - running_sums(price - linear, start)
        spent = np.append(0.0, np.cumsum(np.abs(price) + np.abs(linear)))
        size = np.abs(height) + np.abs(floor) + (spent[1:] - spent[start])
        noise = _ROUNDING * size * (1 + np.sqrt(place - start) / 16)
        sure = value + noise
        best = first(sure == each(np.minimum.reduceat(sure, starts)))
        # Near a pole, as in a queue at high load, the rounding of the sum itself is what counts.
        good = sure[best] + np.abs(h(sums[best] * (1 - _ROUNDING / 4)) - height[best])
        return place <= each(np.where(good >= 0, -1, first(value <= each(good))))
