"""An objective on whole numbers, joined by straight lines in between."""

from dataclasses import dataclass

import numpy as np

from polymodel._types import Floats
from polymodel.algorithms.objectives._base import Objective


@dataclass(frozen=True, eq=False)
class Whole(Objective):
    """The chords of `smooth` from each whole number to the next, within whole bounds.

    Where f is whole, this has a whole optimum, which is then the best whole point for `smooth`.
    """

    smooth: Objective
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.smooth)

    def values(self, x: Floats) -> Floats:
        floor = np.floor(x)
        return self.smooth.values(floor) + (x - floor) * np.where(x > floor, self._chord(floor), 0)

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        return self._chord(np.ceil(x) - 1), self._chord(np.floor(x))

    def tilt(self) -> Floats:
        return self.smooth.tilt()

    def mirrored(self) -> "Whole":
        return Whole(self.smooth.mirrored(), -self.upper, -self.lower)

    def require_convex(self, low: Floats, high: Floats) -> None:
        self.smooth.require_convex(low, high)

    def inverse(self, slope: Floats, low: Floats, high: Floats) -> Floats:
        floor = np.floor(self.smooth.inverse(slope, np.floor(low), np.ceil(high)))
        return np.clip(floor + (self._chord(floor) < slope), low, high)

    def _chord(self, start: Floats) -> Floats:
        """Return the slope from `start` to the next whole number, or the nearest within bounds."""
        start = np.maximum(np.minimum(start, self.upper - 1), self.lower)
        chord = self.smooth.differences(start, np.minimum(start + 1, self.upper))
        return np.where(self.lower < self.upper, chord, 0.0)
