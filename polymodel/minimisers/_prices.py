"""Prices that rise with a level: all that the recursion of `Chain.entries` knows of an objective.

At a given level, an element's *price* is the amount that it would take if it were alone: the point
within its bounds at which the objective's slope is that level. The smallest minimisers of f less
those prices grow with the level, and each is tight at the optimum. An element's *entry* is the
level at which it joins them. `Jumps` are the prices of linear costs, `Ramps` those of squares, and
`Balanced` prices in general those of any convex objective.

Sources: Fujishige (1980) for squares, and Groenevelt (1991) for convex objectives.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polymodel._arrays import rough_totals, totals
from polymodel._types import Bools, Floats, Ints
from polymodel.kernels._bisection import DEEP, median_breakpoints
from polymodel.kernels._ramps import Lines


class Prices(ABC):
    """Prices by level, and the range of levels in which each piece of a chain may still enter."""

    #: By piece. The two are equal in the end.
    earliest: Any
    latest: Any

    @abstractmethod
    def start(self, count: int) -> None:
        """Begin a recursion on a chain of so many pieces."""

    @abstractmethod
    def probe(self, piece: Ints, steps: Callable[[], Floats]) -> tuple[Ints, Floats]:
        """Choose a level for each unsettled piece, and return their members and prices there."""

    def believed(self, members: Ints, piece: Ints, inside: Bools) -> Bools:
        """Return the minimisers at the last probe, less the splits that only rounding can make."""
        return inside

    @abstractmethod
    def narrow(self, members: Ints, piece: Ints, parent: Ints, went_in: Bools) -> None:
        """Take in how the pieces divided: those inside enter by the level of the last probe."""


@dataclass(eq=False)
class Jumps(Prices):
    """At level k, the prices are `upper` up to rank k, and `lower` beyond. Ranks are distinct.

    Levels start at -1, and an element that has not joined before `never` has that entry. Each piece
    bisects the ranks of its own members, so there are at most log n rounds.
    """

    lower: Floats
    upper: Floats
    rank: Ints
    never: int

    def start(self, count: int) -> None:
        self.earliest, self.latest = np.full(count, -1), np.full(count, self.never)

    def probe(self, piece: Ints, steps: Callable[[], Floats]) -> tuple[Ints, Floats]:
        members = np.flatnonzero((self.earliest < self.latest)[piece])
        self._level = (self.earliest + self.latest) // 2
        self._ranks = np.minimum(self.rank[members], self.never)
        self._raised = self._ranks <= self._level[piece[members]]
        return members, np.where(self._raised, self.upper[members], self.lower[members])

    def believed(self, members: Ints, piece: Ints, inside: Bools) -> Bools:
        """Let a side exist only if it holds a possible lead."""
        piece = piece[members]
        leading = self._leading(self.earliest[piece], self.latest[piece]) & (inside == self._raised)
        early, late = self.earliest < 0, self.latest == self.never
        early[piece[leading & inside]] = late[piece[leading & ~inside]] = True
        return early[piece] & (inside | ~late[piece])

    def narrow(self, members: Ints, piece: Ints, parent: Ints, went_in: Bools) -> None:
        settled, piece = (self.earliest == self.latest)[parent], piece[members]
        low = np.where(went_in | settled, self.earliest[parent], self._level[parent] + 1)
        high = np.where(went_in, self._level[parent], self.latest[parent])
        leading = self._leading(low[piece], high[piece])
        self.earliest = np.where(low < 0, low, high)
        self.latest = np.where(high == self.never, high, low)
        np.minimum.at(self.earliest, piece[leading], self._ranks[leading])
        np.maximum.at(self.latest, piece[leading], self._ranks[leading])

    def _leading(self, earliest: Ints, latest: Ints) -> Bools:
        return (earliest <= self._ranks) & (self._ranks <= latest)


class Balanced(Prices):
    """Prices that are probed at the level where those of a piece add up to its value.

    If nothing splits off there, they are the optimum. Otherwise some optimum is at most those
    prices inside the minimiser, and at least those outside, so `low` and `high` close in on it.
    Levels end at `stop`, and an element that has not joined by then has an infinite entry.
    """

    lower: Floats
    stop: float
    #: From this depth, every second probe bisects the breakpoints instead.
    bisects_from = DEEP

    @abstractmethod
    def last_prices(self) -> Floats:
        """Return the prices at `stop`."""

    @abstractmethod
    def balance(self, members: Ints, piece: Ints, steps: Floats) -> tuple[Floats, Floats]:
        """Return prices within `low` and `high` that come closest to `steps`, and their levels."""

    @abstractmethod
    def at(self, level: Floats) -> Floats:
        """Return each element's price at its own level."""

    @abstractmethod
    def breakpoints(self) -> Floats:
        """Return the levels at which prices leave their floors, and reach their ceilings."""

    def start(self, count: int) -> None:
        self._depth = 0
        self.low, self.high = self.lower.copy(), self.last_prices()
        self.earliest, self.latest = np.full(count, -math.inf), np.full(count, self.stop)
        #: By piece: whether it is done, and whether it need not use up its value.
        self._settled, self._loose = np.zeros(count, dtype=bool), np.ones(count, dtype=bool)

    def probe(self, piece: Ints, steps: Callable[[], Floats]) -> tuple[Ints, Floats]:
        members, count = np.flatnonzero(~self._settled[piece]), len(self._settled)
        if len(members) == 0:
            return members, np.zeros(0)
        own, self._bisected = piece[members], np.zeros(count, dtype=bool)
        if self._depth >= self.bisects_from and self._depth % 2:
            breakpoints = self.breakpoints()[:, members]
            self._level = median_breakpoints(own, breakpoints, self.earliest, self.latest)
            self._bisected = ~np.isnan(self._level)
        if self._bisected.any():
            price = self.at(np.where(self._bisected, self._level, 0.0)[piece])
            members = members[self._bisected[own]]
            self._price = np.clip(price, self.low, self.high)[members]
            return members, self._price
        values = steps()
        with np.errstate(all="ignore"):
            price, level = self.balance(members, own, values)
            slack = self._loose & (totals(own, self.high[members], count) < values)
        self._level = np.fmin(np.fmax(level, self.earliest), self.latest)
        self._level[slack] = self.stop
        self._entry = np.where(slack, math.inf, self._level)
        # A total leaves one free element no choice. Infinite values allow no finite price.
        free = self._loose[own] | (self.low[members] < self.high[members])
        endless = totals(own, ~np.isfinite(price) * 1.0, count) > 0
        searched = ((np.bincount(own[free], minlength=count) > 1) & ~endless)[own]
        self._settle(members[~searched], own[~searched], price[~searched])
        self._price = price[searched]
        return members[searched], self._price

    def narrow(self, members: Ints, piece: Ints, parent: Ints, went_in: Bools) -> None:
        self._depth += 1
        split, own = ((np.bincount(parent) == 2) | self._bisected)[parent], piece[members]
        level, self._entry = self._level[parent], self._entry[parent]
        self.earliest = np.where(split & ~went_in, level, self.earliest[parent])
        self.latest = np.where(split & went_in, level, self.latest[parent])
        self._settled, self._loose = self._settled[parent], self._loose[parent] & ~(split & went_in)
        inside, whole = went_in[own], ~split[own]
        self.high[members[inside]] = self._price[inside]
        self.low[members[~inside]] = self._price[~inside]
        self._settle(members[whole], own[whole], self._price[whole])

    def _settle(self, members: Ints, piece: Ints, price: Floats) -> None:
        self.low[members] = self.high[members] = price
        self.earliest[piece] = self.latest[piece] = self._entry[piece]
        self._settled[piece] = True


@dataclass(eq=False)
class Ramps(Balanced):
    """At level t, the prices are ``clip(origin + rate * t, lower, upper)``. Rates are positive."""

    origin: Floats
    rate: Floats
    lower: Floats
    upper: Floats
    stop: float

    @property
    def lines(self) -> Lines:
        """The same prices, as a kernel takes them."""
        parts = self.origin, self.rate, self.lower, self.upper
        origin, rate, lower, upper = (np.ascontiguousarray(p, dtype=float) for p in parts)
        return Lines(origin, rate, lower, upper, float(self.stop))

    def at(self, level: Floats | float) -> Floats:
        """Return the prices at a level, or each at its own."""
        return self.lines.at(level)

    def breakpoints(self) -> Floats:
        return self.lines.breakpoints()

    def last_prices(self) -> Floats:
        return self.at(self.stop)

    def balance(self, members: Ints, piece: Ints, steps: Floats) -> tuple[Floats, Floats]:
        ramps = self.origin[members], self.rate[members], self.low[members], self.high[members]
        return water_filling(piece, steps, *ramps)


def water_filling(
    piece: Ints, steps: Floats, origin: Floats, rate: Floats, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Return ``clip(origin + rate * level)``, and the levels at which each piece sums to its step.

    Whichever side the bounds are broken on more, those elements are at their bounds for good
    (Bitran and Hax, 1981).
    """
    count, point = len(steps), np.empty(len(piece))
    levels, free = np.zeros(count), np.arange(len(piece))
    while True:
        rates = rough_totals(piece, rate, count)
        level = (steps - rough_totals(piece, origin, count)) / rates
        x = origin + rate * level[piece]
        # A second pass takes up what a distant origin lost to rounding.
        more = np.where(np.isfinite(level), (steps - totals(piece, x, count)) / rates, 0.0)
        x += rate * more[piece]
        levels = np.where(rates > 0, level + more, levels)
        point[free] = clipped = np.clip(x, low, high)
        if np.array_equal(clipped, x):
            return point, levels
        side = np.sign(rough_totals(piece, clipped - x, count))[piece]
        going = (np.abs(side) == 1) & (np.sign(clipped - x) != side)
        steps = steps - totals(piece, np.where(going, 0.0, clipped), count)
        free, piece = free[going], piece[going]
        origin, rate, low, high = origin[going], rate[going], low[going], high[going]
