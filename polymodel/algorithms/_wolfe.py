"""The minimiser for any function: the Fujishige-Wolfe minimum-norm point.

Every point x of the base gives the lower bound ``sum(min(x, 0))``, and every prefix of the order of
x an upper one. Their gap decides elements: one with ``x < -gap`` is in every minimiser, and one with
``x > gap`` is in none. Decided elements leave the problem, and the search ends when the lower bound
shows that nothing is to be gained from the rest. So the answer is always the smallest minimiser.
"""

import math
from typing import NoReturn

import numpy as np

from polymodel._inputs import show
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._chain import Chain
from polymodel.algorithms._corral import Corral
from polymodel.algorithms._lockstep import Answer, Question, Search, lockstep
from polymodel.errors import PrecisionError
from polymodel.functions._base import SetFunction
from polymodel.functions._check import EXHAUSTIVE_UP_TO, compare

#: Rounding, relative to the gains in play and to the values that they are differences of.
_OF_GAINS, _OF_VALUES = 2.0**-43, 2.0**-50
#: How many times that much is forgiven once the search can get no further.
_FORGIVEN = 2.0**12
#: The share of the elements that is worth leaving a corral for.
_WORTH_A_RESTART = 0.25


class WolfeChain(Chain):
    """A chain that searches all its pieces with the same oracle calls."""

    def __init__(self, f: SetFunction) -> None:
        super().__init__(f)
        #: A recent estimate of each element's gain, from which the next search starts.
        self._guess = np.zeros(len(f.ground))
        self.searches: list[MinimumNorm] = []

    def minimise(self, members: Ints, price: Floats) -> Bools:
        """Search each piece, starting from the order on which the level above ended."""
        prices, inside = np.zeros(len(self.piece)), np.zeros(len(self.piece), dtype=bool)
        prices[members] = price
        members_by_piece = members[np.argsort(self.piece[members], kind="stable")]
        pieces, starts = np.unique(self.piece[members_by_piece], return_index=True)
        parts = np.split(members_by_piece, starts[1:])
        self.searches = [MinimumNorm(self.f, part, prices, self._guess) for part in parts]
        lockstep(self, {int(p): s.run() for p, s in zip(pieces, self.searches, strict=False)})
        for search in self.searches:
            inside[search.ahead] = True
        self.gap = sum(search.gap for search in self.searches)
        return inside[members]


class MinimumNorm:
    """The search in one piece."""

    def __init__(self, f: SetFunction, members: Ints, price: Floats, guess: Floats) -> None:
        self._f, self._price, self._guess = f, price, guess
        self.ahead = members[price[members] == math.inf]
        self.behind = members[price[members] == -math.inf]
        self._free = members[np.isfinite(price[members])]
        self._share = len(self._free) / max(len(guess), 1)
        #: Bounds on the minimum of f, where the finite prices are 0, and their last distance.
        self.least, self.best, self.gap = -math.inf, math.inf, 0.0

    def run(self) -> Search[None]:
        """Move every free element ahead, into the minimiser, or behind."""
        point = (self._guess - self._price)[self._free]
        while len(self._free):
            point = yield from self._narrow(point)

    def _narrow(self, point: Floats) -> Search[Floats]:
        """Run Wolfe's method until some elements are decided. Return the point on the others."""
        free, price = self._free, self._price[self._free]
        corral, stuck = None, False
        while True:
            order = np.argsort(point, kind="stable")
            answer = yield Question(self.ahead, free[order], self.behind)
            vertex = np.empty(len(free))
            vertex[order] = answer.gains - price[order]
            if corral is None:
                corral = Corral(vertex, order)
                point = vertex
                if (np.diff(vertex[order]) < 0).any():
                    continue
            values = np.append(0.0, np.cumsum(vertex[order]))
            bounds = np.append(0.0, np.cumsum(point[order]))
            sizes = corral.weights @ np.abs(corral.vertices) + np.abs(price)
            noise = _OF_GAINS * sizes.sum() + _OF_VALUES * abs(answer.height) * (
                2 + math.sqrt(len(free))
            )
            self._watch(corral, order, answer, bounds - values - _FORGIVEN * noise)
            self._guess[free] = point + price
            gap = self.gap = max(values.min() - bounds.min(), 0.0)
            self.least = max(self.least, float(answer.height + bounds.min()))
            self.best = min(self.best, float(answer.height + values.min()))

            # The true minimum-norm point lies within the square root of Wolfe's own gap.
            reach = math.sqrt(abs(point @ (point - vertex)) + noise * np.abs(point).max()) + noise
            decided = np.abs(point) > min(gap + 2 * noise, reach)
            closed = gap <= 2 * noise
            if decided.sum() >= (1 if closed or stuck else _WORTH_A_RESTART * len(free)):
                self._decide(decided & (point < 0), decided & (point > 0))
                return point[~decided]
            if bounds.min() >= -2 * noise or stuck:
                if gap > _FORGIVEN * noise or not self._resolves(noise + gap, corral, price):
                    return (yield from self._enumerate())
                size = int(np.argmax(values <= values.min() + noise + gap))
                taken = np.zeros(len(free), dtype=bool)
                taken[order[:size]] = True
                self._decide(taken, ~taken)
                return point[:0]
            stuck = not corral.add(vertex, order)
            point = corral.point

    def _decide(self, taken: Bools, left: Bools) -> None:
        self.ahead = np.append(self.ahead, self._free[taken])
        self.behind = np.append(self._free[left], self.behind)
        self._free = self._free[~(taken | left)]
        if self._share == 1:
            current_run().report(1 - len(self._free) / len(self._guess))

    @staticmethod
    def _resolves(error: float, corral: Corral, price: Floats) -> bool:
        return True

    def _enumerate(self) -> Search[Floats]:
        """Try every subset of a few elements whose gains span too many digits for the search."""
        free = self._free
        if len(free) > EXHAUSTIVE_UP_TO:
            raise PrecisionError(
                f"Rounding hides the minimum over {show(self._f._ground.pick(free))}. If a huge "
                "value stands for 'no limit', make it smaller or use one of the network functions."
            )
        subsets = sorted(range(1 << len(free)), key=int.bit_count)
        best, least = np.zeros(len(free), dtype=bool), math.inf
        start = yield Question(self.ahead, free[:0], np.append(free, self.behind))
        before = start.before.copy()
        for mask in subsets:
            taken = mask >> np.arange(len(free)) & 1 > 0
            height, paid = self._f._value(np.append(before, free[taken])), self._price[free[taken]]
            if height - paid.sum() + 4 * _OF_VALUES * (abs(height) + np.abs(paid).sum()) < least:
                best, least = taken, height - paid.sum() - 4 * _OF_VALUES * abs(height)
        self.gap = 0.0
        self._decide(best, ~best)
        return np.zeros(0)

    def _watch(self, corral: Corral, order: Ints, answer: Answer, excess: Floats) -> None:
        """Raise if a point of the base exceeds f on a prefix, which no submodular f allows."""
        excess = excess - _FORGIVEN * _OF_GAINS * np.append(0.0, np.cumsum(np.abs(answer.gains)))
        if excess.max() > 0:
            subset = order[: excess.argmax()]
            other = corral.orders[corral.vertices[:, subset].sum(axis=1).argmax()]
            expose(self._f, answer.before, self._free[other], self._free[subset])


def expose(f: SetFunction, before: Ints, order: Ints, subset: Ints) -> NoReturn:
    """Raise the violation behind a greedy vertex that exceeds f on `subset`.

    Some element of the subset must gain more in the whole order than in the subset's part of it.
    """
    places = np.flatnonzero(np.isin(order, subset))

    def gains(positions: Ints) -> Floats:
        return f._steps(np.append(before, positions), len(before) + np.arange(len(positions) + 1))

    worst = int((gains(order)[places] - gains(order[places])).argmax())
    first, second = order[: places[worst]], order[places[: worst + 1]]
    compare(f, np.append(before, first), np.append(before, second))
    raise PrecisionError(
        f"f gives values near {show(f._ground.pick(np.append(before, second)))} that contradict "
        "each other. An oracle must give the same value for the same set, and gains that agree."
    )
