"""Cuts that know about switches.

An element that is switched off is at most 0. So at prices p >= 0, a point y of the region has
``p @ y <= G(Z)``, where Z is the set of switches that are on, and G(Z) is the worth of the greedy
vertex on the elements that Z leaves. G is submodular, and any linear function above it gives a cut:

- for every f, the two of Nemhauser and Wolsey (1981), which touch G at a given Z and take one pass
  over f for each switch;
- for ``h(w(A))``, the sum of a tangent of h for each prefix, which touches G at fractions too.

Each is a whole chain of subset constraints in one row.
"""

from typing import NamedTuple

import numpy as np

from polymodel._arrays import stable_order
from polymodel._precision import EPSILON
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.functions._of_sum import OfSum
from polymodel.routing._problem import Region, naming
from polymodel.routing.analysis._switches import Switches

#: The relative width of a chord that stands for a tangent. It balances curvature against rounding.
_CHORD = EPSILON ** (1 / 3)


class Cut(NamedTuple):
    """The row ``entries @ x <= limit``."""

    entries: Floats
    limit: float


class Lifting:
    """The cuts of one region at one set of prices."""

    def __init__(self, region: Region, switches: Switches, prices: Floats) -> None:
        self._region, self._switches = region, switches
        self._order: Ints = stable_order(-prices)[: np.count_nonzero(prices > 0)]
        self._prices = prices[self._order]
        self._switch = switches.of_element[self._order]
        positive = np.maximum(prices, 0.0)
        self._left = Cut(positive @ region.matrix, -float(positive @ region.offset))
        self._worths: dict[bytes, float] = {}

    def tangent(self, x: Floats) -> list[Cut]:
        """Return the cut that touches G at the switches of `x`, if f is a function of a sum."""
        form = self._region.function._structure
        if not isinstance(form, OfSum) or len(self._order) == 0:
            return []
        weights, count = form.weights[self._order], len(self._switches.columns)
        sums = np.cumsum(weights * np.append(self._switches.states(x), 1.0)[self._switch])
        # No set weighs more than 0 and less than its lightest element, so a chord spans that gap.
        total = form.weights.sum()
        lightest = np.minimum.accumulate(np.where(weights > 0, weights, total))
        light = sums < lightest
        low = np.where(light, 0.0, sums * (1 - _CHORD))
        high = np.where(light, lightest, np.minimum(sums * (1 + _CHORD), total))
        with naming(self._region.name):
            origin = form.h(np.zeros(1))
            left, middle, right = (form.h(t) - origin for t in (low, (low + high) / 2, high))
        slopes = (right - left) / np.where(high > low, high - low, 1.0)
        # A concave function is above a chord by at most twice what it is in the middle.
        bulge = np.where(light, 0.0, np.maximum(2 * middle - left - right, 0.0))
        steps = -np.diff(self._prices, append=0.0)
        gains = weights * np.cumsum((steps * slopes)[::-1])[::-1]
        gains += self._prices * form.linear[self._order]
        by_switch = np.bincount(self._switch, gains, count + 1).astype(float)
        constant = steps @ (left - slopes * low + bulge) + by_switch[count]
        return [self._cut(float(constant), by_switch[:count])]

    def touching(self, x: Floats) -> list[Cut]:
        """Return cuts that touch G at the nearest whole switches to those of `x`."""
        on = self._switches.states(x) > 0.5
        every, here, cuts = np.ones_like(on), self._worth(on), []
        for when_on, when_off in ((every, on), (on, ~every)):
            gains = np.array([self._gain(j, when_on if a else when_off) for j, a in enumerate(on)])
            if np.isfinite(gains).all() and np.isfinite(here):
                cuts.append(self._cut(here - float(gains[on].sum()), gains))
        return cuts

    def _gain(self, switch: int, others: Bools) -> float:
        alone = np.arange(len(others)) == switch
        return self._worth(others | alone) - self._worth(others & ~alone)

    def _worth(self, on: Bools) -> float:
        """Return G."""
        if (key := on.tobytes()) not in self._worths:
            current_run().tick()
            left = np.append(on, True)[self._switch]
            with naming(self._region.name), np.errstate(invalid="ignore"):
                gains = (
                    self._region.function._gains(self._order[left]) if left.any() else np.zeros(0)
                )
                self._worths[key] = float(self._prices[left] @ gains)
        return self._worths[key]

    def _cut(self, constant: float, gains: Floats) -> Cut:
        """Return ``p @ y <= constant + gains @ states`` on the columns."""
        entries, switches = self._left.entries.copy(), self._switches
        np.add.at(entries, switches.columns, np.where(switches.on_at_one, -gains, gains))
        return Cut(entries, self._left.limit + constant + float(gains[~switches.on_at_one].sum()))
