"""The minimiser for a concave function of a sum: sort by price over weight, and scan.

Among sets of one weight, the elements of the highest price over weight pay the most, and a concave
function is least at an end. So some prefix of that order is a minimiser, and one round over all the
pieces of a chain costs one sort.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polymodel._arrays import by_group, running_sums, totals
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._of_sum import OfSum
from polymodel.kernels import _scan
from polymodel.kernels._compile import prepared, worth_compiling
from polymodel.kernels._scan import CEILING, FLOOR, LONE_FLOOR, ROUNDING, Offers, Spans
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._pooling import pooled
from polymodel.minimisers._prices import Jumps, Prices, Ramps


class SortingChain(Chain):
    """A chain whose pieces share one sort, and one call of the concave function a level."""

    def __init__(self, f: SetFunction) -> None:
        super().__init__(f)
        assert isinstance(f._structure, OfSum)
        self._structure = f._structure

    def minimise(self, members: Ints, price: Floats) -> Bools:
        """Scan once, as a step at which exactly the elements forced in have reached a ceiling."""
        forced, piece = price == math.inf, self.piece[members]
        rank = np.empty(len(members), dtype=np.int32)
        rank[np.argsort(~forced, kind="stable")] = np.arange(len(members))
        kind = np.full(len(members), LONE_FLOOR, dtype=np.int8)
        offers = self._offers(members, rank, kind, np.where(forced, 0.0, price), piece)
        sizes = np.bincount(piece, minlength=self.count)
        weights = totals(self.piece, self._structure.weights, self.count)
        origins = running_sums(weights)[:-1][sizes > 0]
        step = np.full(len(origins), np.count_nonzero(forced) - 1)
        spans = Spans(np.cumsum(sizes[sizes > 0]), origins, step, step)
        inside = np.zeros(len(members), dtype=bool)
        self._choose(offers, spans, len(origins), inside, worth_compiling(len(members)))
        return inside[rank]

    def ranked(self, order: Ints, price: Floats) -> Ints:
        """Sort each piece by falling price over weight."""
        excess, weight = (price - self._structure.linear)[order], self._structure.weights[order]
        ratio = np.where(excess > 0, math.inf, -math.inf)
        with np.errstate(over="ignore"):
            order = order[np.argsort(-np.divide(excess, weight, out=ratio, where=weight > 0))]
        return order[by_group(self.piece[order], np.arange(len(order)))]

    def entries(self, prices: Prices) -> tuple[NDArray[Any], Chain]:
        """Sort only once, wherever the order by price over weight allows it."""
        if isinstance(prices, Jumps):
            return self._by_scans(prices)
        if isinstance(prices, Ramps) and self.count == 1 and (found := self._by_pooling(prices)):
            return found
        return super().entries(prices)

    def _by_pooling(self, ramps: Ramps) -> tuple[Floats, Chain] | None:
        """Solve without the bounds, and keep the answer if they move only the elements left out."""
        if (found := pooled(self._structure, ramps)) is None:
            return None
        entry, chain = found[0], self.arranged(found[1])
        free = ramps.origin + ramps.rate * np.minimum(entry, ramps.stop)
        raised, left_out = free < ramps.lower, entry == math.inf
        if ((raised | (free > ramps.upper)) & ~left_out).any():
            return None
        if raised.any():
            members = np.flatnonzero(left_out)
            if chain.minimise(members, ramps.at(entry)[members]).any():
                return None
        return entry, chain

    def _by_scans(self, prices: Jumps) -> tuple[Ints, Chain]:
        """Sort floors and ceilings together once, and keep them sorted through every level."""
        lower, upper, rank, never = prices.lower, prices.upper, prices.rank, prices.never
        run, n, capped = current_run(), len(rank), np.flatnonzero(upper < math.inf)
        members = np.append(np.arange(n), capped)
        kind = np.full(len(members), LONE_FLOOR, dtype=np.int8)
        kind[capped], kind[n:] = FLOOR, CEILING
        price = np.append(lower, upper[capped])
        offers = self._offers(members, rank[members].astype(np.int32), kind, price, None)
        # The kernels write one place ahead, and keep the entry if it is wanted.
        offers = Offers(*(np.append(array, array[:1]) for array in offers))
        spare = Offers(*map(np.empty_like, offers))
        spans, spare_spans = (
            Spans(*(np.zeros(n, t) for t in (int, float, int, int))) for _ in "ab"
        )
        spans.end[0], spans.earliest[0], spans.latest[0] = len(members), -1, never
        inside, entry = np.zeros(n, dtype=bool), np.zeros(n, dtype=np.intp)
        compiled, count = worth_compiling(len(members)), 1
        while count:
            run.tick()
            run.report(1 - spans.end[count - 1] / len(members))
            self._choose(offers, spans, count, inside, compiled)
            divide = prepared(_scan.divide, compiled)
            count = divide(offers, spans, count, inside, never, entry, spare, spare_spans)
            offers, spare, spans, spare_spans = spare, offers, spare_spans, spans
        return entry[rank], self.by_entry(entry[rank])

    def _offers(
        self, members: Ints, rank: Ints, kind: Ints, price: Floats, piece: Ints | None
    ) -> Offers:
        """Sort offers, each less the rounding in it, so that a tie leaves an element out."""
        weight, linear = self._structure.weights[members], self._structure.linear[members]
        price = price - linear - ROUNDING * (np.abs(price) + self._structure.terms[members])
        ratio = np.where(price > 0, math.inf, -math.inf)
        with np.errstate(over="ignore"):
            order = np.argsort(-np.divide(price, weight, out=ratio, where=weight > 0))
        if piece is not None and self.count > 1:
            order = order[by_group(piece[order], np.arange(len(order)))]
        return Offers(rank[order], kind[order], weight[order], price[order])

    def _choose(
        self, offers: Offers, spans: Spans, count: int, inside: Bools, compiled: bool
    ) -> None:
        h, sums = self._structure.h, np.empty(spans.end[:count].max(initial=0) + count + 1)
        sums = sums[: prepared(_scan.add_up, compiled)(offers, spans, count, sums)]
        heights = h(sums)
        # Near a pole, as in a queue at high load, the rounding of the sum itself is what counts.
        # It matters in the first piece, which decides whether the bounds are feasible.
        first = sums[: spans.end[:1].sum() + 1]
        noise = np.abs(h(first * (1 - ROUNDING / 4)) - heights[: len(first)])
        with np.errstate(invalid="ignore"):
            prepared(_scan.choose, compiled)(offers, spans, count, heights, noise, inside)
