"""How far the numbers in a minimum-norm search may be off."""

import math

import numpy as np

from polymodel._rounding import crumb_size, small_size
from polymodel._types import Floats


class Noise:
    """Error estimates for one piece of a function that is known only by its gains."""

    def __init__(self) -> None:
        #: The size of the small gains and prices, which an answer must tell apart.
        self.small = math.inf
        self._crumb = self._inherent = self._epsilon = 0.0

    def observe(self, gains: Floats, price: Floats) -> None:
        """Take note of the sizes in play."""
        self.small = min(self.small, small_size(gains), small_size(price))
        self._crumb = self._crumb or crumb_size(gains)

    def start(self, epsilon: float, height: float, terms: float, count: int) -> None:
        """Begin on `count` elements, above a set worth `height`, with modular `terms` in all."""
        self._epsilon = epsilon
        values = 4 * epsilon * abs(height) * (2 + math.sqrt(count))
        self._inherent = values + self._relative(terms, 2.0**-46) + self._crumb

    def of_point(self, swing: float) -> float:
        """Return the error in a sum over a point whose terms have the size `swing` in all."""
        return self._inherent + self._relative(swing, 2.0**-43)

    def of_prefixes(self, gains: Floats) -> Floats:
        """Return the error in the value of each prefix of an order, from the empty one on."""
        return 16 * self._epsilon * np.append(0.0, np.cumsum(np.abs(gains)))

    def hides_the_answer(self, error: float) -> bool:
        """Tell whether an error is too large beside the small numbers to be called a tie."""
        return error > max(1e-4, 2**14 * self._epsilon) * self.small

    def _relative(self, size: float, generous: float) -> float:
        """Allow for sums of many terms, unless huge numbers would then drown the small ones."""
        return max(min(generous * size, 1e-7 * self.small), 8 * self._epsilon * size)
