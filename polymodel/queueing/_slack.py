"""How far a vector of delays is from each constraint that could bind, and which ones do."""

import numpy as np

from polymodel._types import Bools, Floats, Ints
from polymodel.functions._law import Law
from polymodel.minimisers._ranking import run_sums


class Slack:
    """The slack ``x(A) - b(A)`` of the sets that could be tight, for a point x of the base.

    Each run of `order`, beginning where `starts` is true, is known to end a tight set. So a
    prefix's slack can be summed from either end of its run, and the lighter end rounds less.
    Rounding in the `delays` is taken to be in proportion to `sizes`.
    """

    def __init__(self, law: Law, delays: Floats, order: Ints, starts: Bools, sizes: Floats) -> None:
        self.order, self.starts = law.rank(delays, order, starts), starts
        self.vertex = law.vertex(self.order)
        self._weights = law.weights[self.order]
        self._terms = self._weights * (delays - self.vertex)[self.order]
        self._noise = self._weights * law.rounding(self.order) * np.abs(sizes[self.order])
        above, below = self._sums(self._noise)
        self._from_above = above <= below
        #: For each position, the rounding in the slack of the classes before it.
        self.noise = np.minimum(above, below)

    def before(self, change: Floats) -> Floats:
        """Return what a `change` in delays adds to the slack of the classes before each place."""
        return self._before(self._weights * change[self.order])

    def values(self) -> Floats:
        """Return the slack of the classes before each place."""
        return self._before(self._terms)

    def tight(self) -> Bools:
        """Return `starts` with a new run after each tight set.

        A light class beside a tight set changes its slack by less than rounding, so the slack must
        also be least among its neighbours: that puts the light class on its own side of the cut.
        """
        falls, rises = self._terms < -self._noise, self._terms > self._noise
        return self.starts | (~falls & ~np.roll(rises, 1) & (self.values() <= self.noise))

    def _before(self, terms: Floats) -> Floats:
        above, below = self._sums(terms)
        return np.where(self._from_above, above, -below)

    def _sums(self, values: Floats) -> tuple[Floats, Floats]:
        """Sum each run up to each place, and from that place on."""
        above = np.where(self.starts, 0.0, np.roll(run_sums(values, self.starts), 1))
        below = run_sums(values[::-1], np.roll(self.starts, -1)[::-1])[::-1]
        return above, below
