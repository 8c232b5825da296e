"""The minimiser for any function: the Fujishige-Wolfe minimum-norm point.

Every point x of the base gives the lower bound ``sum(min(x, 0))``, and every prefix of an order
gives an upper one. Their gap decides elements: one with ``x < -gap`` is in every minimiser, and one
with ``x > gap`` is in none. Decided elements leave the problem, and a new *stage* begins on the
others. The search ends when the gap is down to the error in f's values.

Two invariants keep noise from doing more harm than its own size. No decision goes against the best
set seen, so the answer is never worse than that. And the sets that a decision rules out get a lower
bound of their own, from the point, so that the answer can be checked against all sets at the end.

A hard piece of n elements takes a few n passes over f. The source is Fujishige and Isotani, "A
submodular function minimization algorithm based on the minimum-norm base" (2011).
"""

import math

import numpy as np

from polymodel._inputs import show
from polymodel._precision import computed, rounding
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.errors import PrecisionError
from polymodel.functions._base import SetFunction
from polymodel.functions._check import EXHAUSTIVE_UP_TO
from polymodel.minimisers._chain import Chain
from polymodel.minimisers.wolfe._lockstep import Question, Search, lockstep
from polymodel.minimisers.wolfe._stage import Stage

#: How many fresh starts in a row may fail to halve the gap, once a search is stuck.
_ATTEMPTS = 3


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
        self.searches = [MinimumNorm(self, part, prices) for part in parts]
        lockstep(self, {int(p): s.run() for p, s in zip(pieces, self.searches, strict=False)})
        for search in self.searches:
            inside[search.ahead] = True
        return inside[members]


class MinimumNorm:
    """The search in one piece. Its values are those of f less the finite prices."""

    def __init__(self, chain: WolfeChain, members: Ints, price: Floats) -> None:
        self._f, self._guess, self._price = chain.f, chain._guess, price
        self.ahead = members[price[members] == math.inf]
        self.behind = members[price[members] == -math.inf]
        self._free = members[np.isfinite(price[members])]
        self._paid = 0.0  # the finite prices of those ahead
        self._alone = chain.count == 1 and not price[self._free].any()
        #: Which of the free elements are in the best set seen.
        self._best = np.zeros(len(self._free), dtype=bool)
        #: Lower bounds on the sets that decisions have ruled out, and on those that are left.
        self._ruled_out, self._left = math.inf, -math.inf
        #: The value of the best set seen, and the most that error may put between it and the bound.
        self.upper_bound, self.allowance = math.inf, 0.0

    @property
    def lower_bound(self) -> float:
        """What the points of the base prove of every set."""
        return min(self._ruled_out, self._left)

    def run(self) -> Search[None]:
        """Move every free element ahead, into the minimiser, or behind. Then check the result."""
        members, estimate = self._free, (self._guess - self._price)[self._free]
        while len(self._free):
            stage = Stage(self._f, self._free, self._price[self._free], self._best, estimate)
            taken, dropped = yield from self._descend(stage)
            if not (taken | dropped).any():
                yield from self._enumerate(stage)
                return
            origin, error = self._origin(stage)
            self._ruled_out = min(
                self._ruled_out, origin + stage.bound_against(taken, dropped) - error
            )
            self.allowance = max(self.allowance, stage.allowance + 2 * error)
            if (taken | dropped).all():
                value = origin + stage.best_value
                if not np.array_equal(taken, stage.best):
                    value = yield from self._value(taken)
                self._check(members, value)
            self._decide(taken, dropped, stage.best)
            estimate = stage.point[~(taken | dropped)]

    def _descend(self, stage: Stage) -> Search[tuple[Bools, Bools]]:
        """Return the elements to take and to drop: none, if rounding hides all of them."""
        age, stalls, stalled_at = 0, 0, math.inf
        while True:
            if stage.wants_a_pass:
                stage.observe((yield Question(self.ahead, self._free[stage.order], self.behind)))
            stage.assess()
            self._guess[self._free] = stage.point + stage.price
            origin, error = self._origin(stage)
            self._left = max(self._left, origin + stage.bound - stage.error - error)
            self.upper_bound = min(self.upper_bound, origin + stage.upper_bound + error)

            taken, dropped = stage.decisions()
            if stage.closed and not stage.unresolved():  # Only a part of the best set can tie.
                return (taken if taken.any() else stage.smallest), ~stage.smallest
            # Deciding elements makes the rest start afresh, so it waits until that is cheap.
            left = np.count_nonzero(~(taken | dropped))
            cheap = 4 * left <= age or (2 * left <= len(taken) and age < 10)
            if stage.closed or (left < len(taken) and (cheap or stage.stuck)):
                return taken, dropped
            age += 1
            if not stage.stuck:
                stage.advance()
                continue
            stalls = 0 if 2 * stage.gap < stalled_at else stalls + 1
            stalled_at = min(stalled_at, stage.gap)
            if stalls >= (1 if stage.gap <= stage.doubt else _ATTEMPTS):
                return (taken, dropped) if stage.unresolved() else (stage.smallest, ~stage.smallest)
            stage.restart()

    def _origin(self, stage: Stage) -> tuple[float, float]:
        """Return the value of the elements ahead, from which a stage counts, and its error."""
        terms = np.array([stage.height, -self._paid])
        return float(terms.sum()), stage.height_error + float(computed(terms).sum())

    def _decide(self, taken: Bools, dropped: Bools, best: Bools) -> None:
        self._paid += math.fsum(self._price[self._free[taken]])
        self.ahead = np.append(self.ahead, self._free[taken])
        self.behind = np.append(self._free[dropped], self.behind)
        self._free, self._best = self._free[~(taken | dropped)], best[~(taken | dropped)]
        if self._alone:
            current_run().report(1 - len(self._free) / len(self._guess))

    def _check(self, members: Ints, value: float) -> None:
        """Refuse an answer that is worse than a set seen, or than the bound on all other sets."""
        self._left = value
        if value > min(self._ruled_out, self.upper_bound) + self.allowance:
            raise PrecisionError(
                f"The minimum over {show(self._f._ground.pick(members))} failed its final check: "
                f"the set found is worth {value:.12g}, but the proof reaches only "
                f"{self._ruled_out:.12g}. If f is an Oracle, give it a larger noise=."
            )

    def _value(self, taken: Bools) -> Search[float]:
        """Evaluate those ahead together with some of the free elements."""
        ahead, behind = np.append(self.ahead, self._free[taken]), self._free[~taken]
        found = yield Question(ahead, ahead[:0], np.append(behind, self.behind))
        return found.height - self._paid - math.fsum(self._price[self._free[taken]])

    def _enumerate(self, stage: Stage) -> Search[None]:
        """Try every subset of a few elements that the search cannot tell apart."""
        free, f = self._free, self._f
        if len(free) > EXHAUSTIVE_UP_TO:
            raise PrecisionError(
                f"The minimum over {show(f._ground.pick(free))} {stage.unresolved()}"
            )
        before = (yield Question(self.ahead, free[:0], np.append(free, self.behind))).before.copy()
        best, least = np.zeros(len(free), dtype=bool), 0.0
        for mask in sorted(range(1, 1 << len(free)), key=int.bit_count):
            taken = mask >> np.arange(len(free)) & 1 > 0
            order, prices = np.append(before, free[taken]), self._price[free[taken]]
            step = f._measure(order, np.array([len(before), len(order)]))
            value = step.values[0] - math.fsum(prices)
            error = step.errors()[0] + rounding(prices).sum()
            if value + error < least:
                best, least = taken, value - error
        origin, error = self._origin(stage)
        self.allowance = max(self.allowance, stage.allowance + 2 * error)
        self._check(free, origin + least - error)
        self._decide(best, ~best, best)
