"""The minimiser for a queue's law: rank the classes by the delay that their price stands for.

The law orders each piece so that the sets with the least slack are prefixes, and one scan picks
among those. Every class is judged on its own scale, however light it is. The cost is a sort.
"""

import numpy as np

from polymodel._types import Bools, Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._law import OfLaw
from polymodel.minimisers._chain import Chain


class RankingChain(Chain):
    """A chain that has the law rank each piece, and takes the prefix with the least slack."""

    def __init__(self, f: SetFunction) -> None:
        super().__init__(f)
        assert isinstance(f._structure, OfLaw)
        self._structure = f._structure

    def ranked(self, order: Ints, price: Floats) -> Ints:
        """Ask the law."""
        starts = np.diff(self.piece[order], prepend=-1) > 0
        return self._structure.law.rank(self._delays(price), order, starts)

    def minimise(self, members: Ints, price: Floats) -> Bools:
        """Sum the slack along each ranked piece."""
        law, prices = self._structure.law, np.full(len(self.piece), -np.inf)
        prices[members] = price
        order = self.ranked(self.order(), prices)
        piece, limits = self.piece[order], self._delays(prices)[order]
        starts = np.diff(piece, prepend=-1) > 0

        forced, vertex = limits == -np.inf, law.along(order)
        weights = np.where(forced, 0.0, law.weights[order])
        terms = np.multiply(weights, limits - vertex, np.zeros(len(order)), where=weights > 0)
        noise = weights * law.rounding(order) * (np.abs(vertex) + self._structure.offset[order])
        slack, doubt = run_sums(terms, starts), run_sums(noise, starts)

        # A prefix is worth having only if its last class lowers the slack. That holds however
        # light the class is, so of those that tie with the best up to rounding, take the longest.
        first, falls = np.flatnonzero(starts), forced | (terms < -noise)
        least = np.minimum.reduceat(np.where(falls, slack, 0.0), first)[piece]
        opened = np.logical_or.reduceat(forced | (slack < -doubt), first)[piece]
        place = np.arange(len(order))
        ends = np.where(opened & falls & (slack <= least + doubt), place, -1)
        inside = np.empty(len(order), dtype=bool)
        inside[order] = place <= np.maximum.reduceat(ends, first)[piece]
        return inside[members]

    def _delays(self, price: Floats) -> Floats:
        """Return the delay at which each class's gain would equal its price."""
        weights = self._structure.scale * self._structure.law.weights
        with np.errstate(over="ignore"):
            unit = np.divide(
                -price, weights, np.where(price > 0, -np.inf, np.inf), where=weights > 0
            )
        return unit - self._structure.offset


def run_sums(values: Floats, starts: Bools) -> Floats:
    """Return cumulative sums that begin anew with each run, untouched by the runs before."""
    sums, place = values.copy(), np.arange(len(values))
    depth = place - np.maximum.accumulate(place * starts)
    for step in (1 << k for k in range(int(depth.max(initial=0)).bit_length())):
        sums[step:] += np.where(depth[step:] >= step, sums[:-step], 0.0)
    return sums
