"""The search for levels under which given shares of the jobs start in time.

A class's *reach* is the logarithm of its chance of being late, given that it waits, over that of
the chance allowed: the target is met where the reach is 1 or more. Were waits exponential, reach
would be inverse to the mean wait. So each round limits the mean to about the last mean times the
reach, finds the cheapest means within those limits by grouping, and measures the reach of their
levels. Limits that conflict are raised together until they do not.

At a fixed point, each target is slack or just met, or else the classes in conflict all have one
reach below 1. For a few classes, a descent on the rates follows. That proves neither that the plan
is the cheapest, nor that there is none.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polymodel._precision import AGREEMENT, CALCULATION, EPSILON, PROMISED, exceeds
from polymodel._types import Floats, Ints
from polymodel.queueing._descent import MOST_CLASSES, Descent
from polymodel.queueing._distribution import chance_of_longer
from polymodel.queueing._laws import Nonpreemptive
from polymodel.queueing._levels import Levels
from polymodel.queueing._optimum import Optimum, optimum, worst_conflict

#: Targets that can be met take 10 to 30 rounds. Those in conflict may never settle.
_MOST_ROUNDS = 80


class Attempt(NamedTuple):
    """The cheapest delays within some limits, and the reach of each target under their levels."""

    best: Optimum
    limits: Floats
    reach: Floats

    @property
    def met(self) -> bool:
        """Whether every target is met, to the digits that the distribution has."""
        return bool((self.reach >= 1 - PROMISED).all())


@dataclass(frozen=True, eq=False)
class Search:
    """Delays are at most `caps`, and a waiting job of `classes` is late at most as `allowed`."""

    law: Nonpreemptive
    caps: Floats
    classes: Ints
    times: Floats
    allowed: Floats

    def cheapest(self, urgency: Floats) -> tuple[Attempt, Floats]:
        """Return the best attempt, which may miss its targets, and d(cost)/d(cap) by class."""
        found = self._settled(urgency)
        if not found.met:
            return found, np.zeros(len(urgency))
        # Where the caps alone lead to the targets, grouping has proved the optimum.
        if found.limits is not self.caps and len(urgency) <= MOST_CLASSES:
            descent = Descent(self.law, urgency * self.law.weights, self.caps, self._reach)
            better = descent.improved(found.best.levels())
            if better and (attempt := self._attempt(urgency, better.delays)).met:
                return attempt, descent.prices(better)
        return found, self._prices(found, urgency)

    def _settled(self, urgency: Floats) -> Attempt:
        """Return the cheapest round that meets the targets, or else the nearest."""
        tried = list(self._rounds(urgency, self.caps))
        if not any(attempt.met for attempt in tried):
            tried.append(first := self.first())
            if not first.met:
                return _nearest(tried)
            tried += self._rounds(urgency, np.minimum(first.best.delays, self.caps))
        met = [a for a in tried if (a.reach >= 1).all()] or [a for a in tried if a.met]
        return min(met, key=lambda a: (urgency * self.law.weights) @ a.best.delays)

    def first(self) -> Attempt:
        """Return an attempt that meets the targets at any cost, or else the nearest."""
        urgency, tried = np.zeros(len(self.caps)), []
        urgency[self.classes] = np.arctan2(-np.log(self.allowed), self.times)
        for attempt in self._rounds(urgency, self.caps, evenly=True):
            if attempt.met:
                return attempt
            tried.append(attempt)
        return _nearest(tried)

    def _prices(self, found: Attempt, urgency: Floats) -> Floats:
        """Return d(cost)/d(cap) for each class, as the other limits move to keep their reach."""
        delays, cost = found.best.delays, urgency * self.law.weights
        binding = exceeds(urgency[found.best.leads], urgency)
        capped = binding & ~exceeds(self.caps, delays)
        prices = np.where(binding, cost - urgency[found.best.leads] * self.law.weights, 0.0)
        if capped.any() and (held := (binding & ~capped)[self.classes]).any():
            steps, slopes = 10 * AGREEMENT * delays, np.zeros((len(delays), held.sum()))
            for i in np.flatnonzero(binding):
                moved = self._attempt(urgency, found.limits + steps * (np.arange(len(steps)) == i))
                slopes[i] = (moved.reach - found.reach)[held] / steps[i]
            others = self.classes[held]
            prices -= slopes @ np.linalg.lstsq(slopes[others], prices[others])[0]
        return np.where(capped, prices, 0.0)

    def _attempt(self, urgency: Floats, limits: Floats) -> Attempt:
        best = optimum(self.law, urgency, limits)
        return Attempt(best, limits, self._reach(best.levels()))

    def _reach(self, levels: Levels) -> Floats:
        late = chance_of_longer(self.law, levels, self.classes, self.times)
        return np.log(late.clip(CALCULATION)) / np.log(self.allowed)

    def _rounds(self, urgency: Floats, limits: Floats, evenly: bool = False) -> Iterator[Attempt]:
        """Yield attempts until the limits settle.

        A class that overshoots takes shorter steps, and one that creeps takes longer ones, by its
        `gain`. In a conflict longer steps only push the others, so there they have a `ceiling`.
        Rounds that go `evenly` aim every target at the best reach. They keep all in conflict, so
        that a heavy class cannot take up its slack at once and throw the light ones to the top.
        """
        gain, ceiling, before = (np.full(len(limits), start) for start in (1.0, 4.0, 0.0))
        for _ in range(_MOST_ROUNDS):
            yield (attempt := self._attempt(urgency, limits))
            delays, ahead = attempt.best.delays, np.full(len(limits), np.inf)
            # The aim lies just beyond the target, so that the last rounds meet it from either side.
            ahead[self.classes] = np.log(attempt.reach.clip(EPSILON)) - AGREEMENT
            ahead -= ahead[self.classes].max(initial=0.0) if evenly else 0.0
            content = exceeds(limits, delays) | ~exceeds(self.caps, delays)
            wanted = delays * (1 + gain * ahead)
            limits = np.maximum(self._feasible(wanted, gain * delays), delays / 4)
            blocked, move = limits > wanted, (limits / delays - 1) / gain
            move[content & ~blocked & (move > 0)] = 0.0
            miss = 1 - attempt.reach.min()
            if np.abs(move).max() <= (AGREEMENT if miss <= 0 else max(miss / 1000, PROMISED / 10)):
                return
            trend = np.divide(move, before, np.zeros(len(move)), where=before != 0).clip(-1, 0.4)
            before, lowered = move, (np.minimum(ceiling, gain) / 2).clip(0.25)
            ceiling = np.where(blocked & (trend < -0.5), lowered, ceiling)
            gain = (gain / (1 - trend)).clip(1 / 64, np.where(blocked, ceiling, 10_000))

    def _feasible(self, limits: Floats, give: Floats) -> Floats:
        """Raise the limits of each set in conflict by multiples of `give`, up to their caps.

        The worst set comes first. It has then given all that it should, and leaves the conflict of
        any larger set to the other members, if they can end it.
        """
        while True:
            limits = np.minimum(limits, self.caps)
            give = np.where(limits < self.caps, give, 0.0)
            conflict, shortfall = worst_conflict(self.law, limits, give)
            if not len(conflict):
                return limits
            limits[conflict] += shortfall * give[conflict]
            give[conflict] *= PROMISED


def _nearest(tried: list[Attempt]) -> Attempt:
    """Return the attempt whose worst target is nearest to being met, and then the others."""
    return max(tried, key=lambda a: (a.reach.min().round(4), a.reach.clip(max=1).sum()))
