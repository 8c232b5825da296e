"""The slack ``f(A) - x(A)`` of the prefixes of an order, on each element's own scale."""

import numpy as np

from polymodel._types import Bools, Floats
from polymodel.minimisers._ranking import run_sums


class Slack:
    """Sums over the prefixes of an order whose runs, beginning at `starts`, end in tight sets.

    A *term* is an element's gain along the order less its x, and is off by at most `errors`. The
    terms of a run add up to 0, so a prefix can be summed from either end of it. The end with the
    smaller error is used: a light element then keeps its digits beside heavy ones.
    """

    def __init__(self, starts: Bools, errors: Floats) -> None:
        self._starts, self._errors = starts, errors
        ahead, behind = self._sums(errors)
        self._forwards = ahead <= behind
        #: For each place, the error in the slack of the elements before it.
        self.error = np.minimum(ahead, behind)

    def before(self, terms: Floats) -> Floats:
        """Return the sum of the terms before each place."""
        ahead, behind = self._sums(terms)
        return np.where(self._forwards, ahead, -behind)

    def tight(self, terms: Floats) -> Bools:
        """Return `starts` with a new run after each tight set.

        A light element beside a tight set changes its slack by less than the error, so the slack
        must also be least among its neighbours: that puts the element on its own side of the cut.
        """
        falls, rises = terms < -self._errors, terms > self._errors
        return self._starts | (~falls & ~np.roll(rises, 1) & (self.before(terms) <= self.error))

    def _sums(self, values: Floats) -> tuple[Floats, Floats]:
        """Sum each run up to each place, and from that place on."""
        ahead = np.where(self._starts, 0.0, np.roll(run_sums(values, self._starts), 1))
        return ahead, run_sums(values[::-1], np.roll(self._starts, -1)[::-1])[::-1]
