"""A conservation law as a set function, whose minimiser judges each class on its own scale."""

import numpy as np

from polymodel._inputs import Ground
from polymodel._types import Bools, Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.minimisers._chain import Chain
from polymodel.queueing._laws import Law
from polymodel.queueing._slack import run_sums


class Conserved(SetFunction):
    """The least that ``weights * (delays + offset)`` can add up to over a set of classes."""

    def __init__(self, ground: Ground, law: Law, offset: Floats) -> None:
        super().__init__(ground, supermodular=True)
        self._law, self._offset = law, offset

    def _gains(self, order: Ints) -> Floats:
        delays = self._law.along(np.append(order, self._others(order)))[: len(order)]
        return self._law.weights[order] * (delays + self._offset[order])

    def _chain(self) -> Chain:
        return _RankingChain(-self, self._law, self._offset)


class _RankingChain(Chain):
    """A chain that has the law rank each piece, and takes the prefix with the least slack."""

    def __init__(self, f: SetFunction, law: Law, offset: Floats) -> None:
        super().__init__(f)
        self._law, self._offset = law, offset

    def minimise(self, members: Ints, price: Floats) -> Bools:
        law, limits = self._law, np.full(len(self.piece), np.inf)
        weights = law.weights[members]
        with np.errstate(over="ignore"):
            unit = np.divide(
                -price, weights, np.where(price > 0, -np.inf, np.inf), where=weights > 0
            )
        limits[members] = unit - self._offset[members]
        order = self.order()
        piece = self.piece[order]
        starts = np.diff(piece, prepend=-1) > 0
        order = law.rank(limits, order, starts)

        forced, vertex = limits[order] == -np.inf, law.along(order)
        weights = np.where(forced, 0.0, law.weights[order])
        terms = np.multiply(
            weights, limits[order] - vertex, np.zeros(len(order)), where=weights > 0
        )
        noise = weights * law.rounding(order) * (np.abs(vertex) + self._offset[order])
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
