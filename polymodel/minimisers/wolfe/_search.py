"""The minimiser for any function: the Fujishige-Wolfe minimum-norm point.

Every point x of the base gives the lower bound ``sum(min(x, 0))``, and every prefix of an order
gives an upper one. Their gap decides elements: one with ``x < -gap`` is in every minimiser, and one
with ``x > gap`` is in none. Decided elements leave the problem, and the search ends when the lower
bound shows that the rest can gain nothing. So the answer is always the smallest minimiser.
"""

import math
from itertools import count
from typing import NoReturn

import numpy as np

from polymodel._inputs import show
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.errors import PrecisionError
from polymodel.functions._base import SetFunction
from polymodel.functions._check import EXHAUSTIVE_UP_TO, compare
from polymodel.minimisers._chain import Chain
from polymodel.minimisers.wolfe._descent import Descent
from polymodel.minimisers.wolfe._lockstep import Answer, Question, Search, lockstep
from polymodel.minimisers.wolfe._noise import Noise

#: How many times the noise is forgiven once the search can get no further.
_FORGIVEN = 2.0**12


class WolfeChain(Chain):
    """A chain that searches all its pieces with the same oracle calls."""

    def __init__(self, f: SetFunction) -> None:
        super().__init__(f)
        #: A recent estimate of each element's gain, from which the next search starts.
        self._guess = np.zeros(len(f.ground))
        self._cancelled = f._cancelled
        self.searches: list[MinimumNorm] = []

    def minimise(self, members: Ints, price: Floats) -> Bools:
        """Search each piece, starting from the order on which the level above ended."""
        prices, inside = np.zeros(len(self.piece)), np.zeros(len(self.piece), dtype=bool)
        prices[members] = price
        members_by_piece = members[np.argsort(self.piece[members], kind="stable")]
        pieces, starts = np.unique(self.piece[members_by_piece], return_index=True)
        parts = np.split(members_by_piece, starts[1:])
        self.searches = [MinimumNorm(self, part, prices) for part in parts]
        lockstep(self, {int(p): s.run() for p, s in zip(pieces, self.searches, strict=False)})
        for search in self.searches:
            inside[search.ahead] = True
        self.gap = sum(search.gap for search in self.searches)
        return inside[members]


class MinimumNorm:
    """The search in one piece."""

    def __init__(self, chain: WolfeChain, members: Ints, price: Floats) -> None:
        self._f, self._guess, self._price = chain.f, chain._guess, price
        self._cancelled, self._noise = chain._cancelled, Noise()
        self.ahead = members[price[members] == math.inf]
        self.behind = members[price[members] == -math.inf]
        self._free = members[np.isfinite(price[members])]
        self._alone = chain.count == 1 and not price[self._free].any()
        #: Bounds on the minimum, if the finite prices are 0, and how far the answer may be from it.
        self.least, self.best, self.gap = -math.inf, math.inf, 0.0

    def run(self) -> Search[None]:
        """Move every free element ahead, into the minimiser, or behind."""
        point = (self._guess - self._price)[self._free]
        while len(self._free):
            point = yield from self._narrow(point)

    def _narrow(self, estimate: Floats) -> Search[Floats]:
        """Descend until some elements are decided. Return the point on the others."""
        order = np.argsort(estimate, kind="stable")
        answer, vertex = yield from self._ask(order)
        price, cancelled, errors = self._price[self._free], self._cancelled[self._free], self._noise
        terms = float(np.abs(price).sum() + cancelled.sum())
        errors.observe(np.abs(answer.gains) + cancelled[order], price)
        errors.start(self._f._epsilon, answer.height, terms, len(price))
        descent, best, stuck = Descent(order, vertex, errors.of_point(0.0)), 0.0, False
        for age in count():
            if not np.array_equal(order, order := descent.order):
                answer, vertex = yield from self._ask(order)
            point, values = descent.point, np.append(0.0, np.cumsum(vertex[order]))
            noise, doubt = errors.of_point(descent.swing), errors.of_prefixes(answer.gains)
            self._watch(descent, answer, values + _FORGIVEN * (noise + doubt))
            self._guess[self._free] = point + price
            bound, best = (
                float(np.minimum(point, 0).sum()),
                min(best, float((values + doubt).min())),
            )
            self.least = max(self.least, answer.height + bound)
            self.best = min(self.best, answer.height + best)

            # Deciding elements makes the rest start afresh, so it waits until that is cheap.
            decided = np.abs(point) > 1.01 * max(best - bound, 0) + 2 * noise
            done = stuck or best - bound <= 2 * noise
            left = np.count_nonzero(~decided)
            if decided.any() and (done or 4 * left <= age or (2 * left <= len(point) and age < 10)):
                self._decide(decided & (point < 0), decided & (point > 0))
                return point[~decided]
            if stuck or bound >= -2 * noise:
                break
            stuck = not descent.advance(vertex, noise)

        # What is left ties, up to rounding, unless the rounding is as large as the data.
        size = int(np.argmax(values <= (values + doubt).min() + noise))
        gap = max(float(values[size]) - bound, 0.0)
        errors.observe(np.abs(answer.gains) + cancelled[order], price)
        unclosed = gap > max(_FORGIVEN * noise, 1e-7 * min(errors.small, descent.swing))
        if unclosed or errors.hides_the_answer(gap + noise + doubt[size]):
            return (yield from self._enumerate())
        taken = np.isin(np.arange(len(order)), order[:size])
        self.gap = gap
        self._decide(taken, ~taken)
        return point[:0]

    def _ask(self, order: Ints) -> Search[tuple[Answer, Floats]]:
        """Get the gains along an order of the free elements, and its vertex less the prices."""
        answer = yield Question(self.ahead, self._free[order], self.behind)
        vertex = -self._price[self._free]
        vertex[order] += answer.gains
        return answer, vertex

    def _decide(self, taken: Bools, left: Bools) -> None:
        self.ahead = np.append(self.ahead, self._free[taken])
        self.behind = np.append(self._free[left], self.behind)
        self._free = self._free[~(taken | left)]
        if self._alone:
            current_run().report(1 - len(self._free) / len(self._guess))

    def _enumerate(self) -> Search[Floats]:
        """Try every subset of a few elements whose gains span too many digits for the search."""
        free = self._free
        if len(free) > EXHAUSTIVE_UP_TO:
            raise PrecisionError(
                f"Rounding hides the minimum over {show(self._f._ground.pick(free))}: the gains of "
                "f span too many digits. If a huge value stands for 'no limit', make it smaller. "
                "The network functions, and those of one sum, have no such limit."
            )
        subsets = sorted(range(1 << len(free)), key=int.bit_count)
        best, least = np.zeros(len(free), dtype=bool), math.inf
        start = yield Question(self.ahead, free[:0], np.append(free, self.behind))
        before = start.before.copy()
        for mask in subsets:
            taken = mask >> np.arange(len(free)) & 1 > 0
            height, paid = self._f._value(np.append(before, free[taken])), self._price[free[taken]]
            terms = np.abs(paid).sum() + self._cancelled[free[taken]].sum()
            doubt = 16 * self._f._epsilon * (abs(height) + terms)
            if height - paid.sum() + doubt < least:
                best, least = taken, height - paid.sum() - doubt
        self._decide(best, ~best)
        return np.zeros(0)

    def _watch(self, descent: Descent, answer: Answer, most: Floats) -> None:
        """Raise if the point exceeds f on a prefix, which no submodular f allows."""
        order = descent.order
        excess = np.cumsum(descent.point[order]) - most[1:]
        if excess.max() > 0:
            subset = order[: excess.argmax() + 1]
            other = descent.order_exceeding(subset)
            expose(self._f, answer.before, self._free[other], self._free[subset])


def expose(f: SetFunction, before: Ints, order: Ints, subset: Ints) -> NoReturn:
    """Raise the violation behind a greedy vertex that exceeds f on `subset`.

    Some element of the subset must gain more in the whole order than in the subset's part of it.
    """
    places = np.flatnonzero(np.isin(order, subset))

    def gains(positions: Ints) -> Floats:
        return f._steps(np.append(before, positions), len(before) + np.arange(len(positions) + 1))

    worst = int((gains(order)[places] - gains(order[places])).argmax())
    pair = order[: places[worst]], order[places[: worst + 1]]
    (source, first), (_, second) = (f._source(np.append(before, part)) for part in pair)
    compare(source, first, second)
    raise PrecisionError(
        f"f gives values near {show(source._ground.pick(second))} that contradict "
        "each other. An oracle must give the same value for the same set, gains that agree, "
        "and values that are not so large that rounding drowns the gains."
    )
