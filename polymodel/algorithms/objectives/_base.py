"""What the recursion asks of a separable convex objective."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from polymodel._precision import ARITHMETIC, EPSILON
from polymodel._run import current_run
from polymodel._types import Bools, Floats
from polymodel.algorithms.objectives._bracket import Bracket


class Line(NamedTuple):
    """The points ``origin + rate * t``, at each of which all the elements have the same slope."""

    origin: Floats
    rate: Floats  #: positive
    lowest: float  #: the t at which that slope is 0, which may be infinite
    slope: Callable[[Floats], Floats]  #: that slope, as a rising function of t


class Objective(ABC):
    """A sum of convex functions, one of each entry of x. Methods take and return whole arrays.

    `minimize` takes one in place of costs, and `maximize` takes its negative.
    """

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of entries."""

    @abstractmethod
    def values(self, x: Floats) -> Floats:
        """Return each entry's part of the objective, which may be infinite."""

    @abstractmethod
    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """Return each entry's slope to the left and to the right, or one in between for both."""

    @abstractmethod
    def mirrored(self) -> "Objective":
        """Return the same objective as a function of -x."""

    def domain(self) -> tuple[Floats, Floats]:
        """Return the least and the most that each entry may be."""
        return np.full(len(self), -np.inf), np.full(len(self), np.inf)

    def tilt(self) -> Floats:
        """Return a linear part that other terms may cancel, whose rounding every slope carries."""
        return np.zeros(len(self))

    def line(self, free: Bools) -> Line | None:
        """Return the points at which the `free` entries have equal slopes, if they form a line."""
        return None

    def require_convex(self, low: Floats, high: Floats) -> None:  # noqa: B027
        """Test, between finite bounds, whatever is convex only on the user's word."""

    def differences(self, x: Floats, y: Floats) -> Floats:
        """Return the slopes of the chords from x to a larger y."""
        with np.errstate(all="ignore"):
            least, most, (a, b) = self.slopes(x)[1], self.slopes(y)[0], map(self.values, (x, y))
            chord, mean = (b - a) / (y - x), (least + most) / 2
            # Where the values are too large to tell the two apart, the slopes have more digits.
            lost = np.abs(chord - mean) * (y - x) <= ARITHMETIC * (np.abs(a) + np.abs(b))
            return np.where(lost & np.isfinite(mean), mean, np.fmin(np.fmax(chord, least), most))

    def inverse(self, slope: Floats, low: Floats, high: Floats) -> Floats:
        """Minimise ``values(x) - slope * x`` between finite bounds within the domain."""
        with np.errstate(all="ignore"):
            # Search away from 0, so that a flat stretch gives its nearest point.
            start = np.clip(0.0, low, high)
            left, right = self.slopes(start)
            up = right < slope
            x = np.where(up, high, np.where(left > slope, low, start))
            inner, outer = self.slopes(x)
            at_start = np.where(up, right - slope, slope - left)
            at_end = np.where(up, inner - slope, slope - outer)
            who = np.flatnonzero((at_end >= 0) & (x != start))
            way = np.where(up[who], 1.0, -1.0)
            bracket = Bracket(way * start[who], at_start[who], way * x[who], at_end[who])
            met = np.zeros(len(who), dtype=bool)
            while True:
                if not (going := bracket.open & ~met).all():
                    x[who] = np.where(met, x[who], way * bracket.roundest())
                    who, way = who[going], way[going]
                    bracket.keep(going)
                if len(who) == 0:
                    return x + 0.0
                current_run().tick()
                trial, aim = bracket.trial(), slope[who]
                x[who] = way * trial
                left, right = self.slopes(x)
                excess = way * (np.where(way > 0, right[who], left[who]) - aim)
                bracket.narrow(np.True_, trial, excess)
                met = np.abs(excess) < 2 * EPSILON * np.abs(aim)

    def __neg__(self) -> "Negated":
        return Negated(self)


@dataclass(frozen=True)
class Negated:
    """The concave objective ``-convex``, for `maximize`."""

    convex: Objective
