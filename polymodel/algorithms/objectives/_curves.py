"""The convex functions of one variable that the terms of an objective are made of.

Each works entry by entry on arrays. Its kink, or the edge of its domain, is at 0. Overflow and
division by zero give the right infinities, so callers silence numpy's warnings.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from polymodel._types import Floats


class Curve(ABC):
    """A convex function of z. Curves with the same parameters are equal."""

    #: The domain is ``z >= start``: 0 or minus infinity. The value at 0 may be infinite.
    start = -math.inf

    @property
    def degree(self) -> float | None:
        """The d for which ``slope(k * z) == k**d * slope(z)`` at every positive k, if any."""
        return None

    @property
    def corners(self) -> tuple[float, ...]:
        """Where the formula changes."""
        return ()

    @abstractmethod
    def value(self, z: Floats) -> Floats:
        """Evaluate the curve within its domain."""

    @abstractmethod
    def slope(self, z: Floats) -> Floats:
        """Return the slope to the right of z."""

    def slopes(self, z: Floats) -> tuple[Floats, Floats]:
        """Return the slopes to the left and to the right of z, from within the domain."""
        slope = self.slope(z)
        return slope, slope

    @abstractmethod
    def inverse(self, slope: Floats) -> Floats:
        """Return the z nearest to 0 that minimises ``value(z) - slope * z``. It may be infinite."""


@dataclass(frozen=True)
class Power(Curve):
    """``z**p`` for ``p > 1`` or ``p < 0``, and ``-z**p`` for ``0 < p < 1``, where ``z >= 0``."""

    p: float
    start = 0.0

    def __post_init__(self) -> None:
        if self.p in (0, 1):
            raise ValueError(f"The power {self.p:g} is linear, and has no curve.")

    @property
    def degree(self) -> float:
        return self.p - 1

    def value(self, z: Floats) -> Floats:
        return -(z**self.p) if 0 < self.p < 1 else z**self.p

    def slope(self, z: Floats) -> Floats:
        return self._factor * z**self.degree

    def inverse(self, slope: Floats) -> Floats:
        return (np.maximum(slope / self._factor, 0.0) + 0.0) ** (1 / self.degree)

    @property
    def _factor(self) -> float:
        return math.copysign(self.p, self.degree)


@dataclass(frozen=True)
class AbsPower(Curve):
    """``abs(z)**p`` for ``p > 1``."""

    p: float

    def __post_init__(self) -> None:
        if not self.p > 1:
            raise ValueError(f"abs(z)**{self.p:g} is not strictly convex.")

    @property
    def degree(self) -> float:
        return self.p - 1

    def value(self, z: Floats) -> Floats:
        return np.abs(z) ** self.p

    def slope(self, z: Floats) -> Floats:
        return np.copysign(self.p * np.abs(z) ** self.degree, z)

    def inverse(self, slope: Floats) -> Floats:
        return np.copysign(np.abs(slope / self.p) ** (1 / self.degree), slope)


SQUARE = AbsPower(2.0)


@dataclass(frozen=True)
class Kink(Curve):
    """``max(left * z, right * z)`` for ``left < right``."""

    left: float
    right: float

    @property
    def corners(self) -> tuple[float, ...]:
        return (0.0,)

    def value(self, z: Floats) -> Floats:
        return z * self.slope(z)

    def slope(self, z: Floats) -> Floats:
        return np.where(z < 0, self.left, self.right)

    def slopes(self, z: Floats) -> tuple[Floats, Floats]:
        return np.where(z > 0, self.right, self.left), self.slope(z)

    def inverse(self, slope: Floats) -> Floats:
        return np.where(slope < self.left, -math.inf, np.where(slope > self.right, math.inf, 0.0))


ABS, POS = Kink(-1.0, 1.0), Kink(0.0, 1.0)


@dataclass(frozen=True)
class Huber(Curve):
    """``z**2`` up to ``abs(z) == width``, and its tangents beyond."""

    width: float

    @property
    def corners(self) -> tuple[float, ...]:
        return -self.width, self.width

    def value(self, z: Floats) -> Floats:
        inner = np.minimum(np.abs(z), self.width)
        return inner * (2 * np.abs(z) - inner)

    def slope(self, z: Floats) -> Floats:
        return 2 * np.clip(z, -self.width, self.width)

    def inverse(self, slope: Floats) -> Floats:
        return np.where(np.abs(slope) > 2 * self.width, np.copysign(math.inf, slope), slope / 2)


@dataclass(frozen=True)
class NegLog(Curve):
    """``-log(z)``."""

    start = 0.0

    @property
    def degree(self) -> float:
        return -1.0

    def value(self, z: Floats) -> Floats:
        return -np.log(z)

    def slope(self, z: Floats) -> Floats:
        return -1 / z

    def inverse(self, slope: Floats) -> Floats:
        return np.where(slope < 0, -1 / slope, math.inf)


@dataclass(frozen=True)
class XLogX(Curve):
    """``z * log(z)``, which is 0 at 0."""

    start = 0.0

    def value(self, z: Floats) -> Floats:
        return z * np.log(np.where(z == 0, 1.0, z))

    def slope(self, z: Floats) -> Floats:
        return np.log(z) + 1

    def inverse(self, slope: Floats) -> Floats:
        return np.exp(slope - 1)


@dataclass(frozen=True)
class Exp(Curve):
    """``exp(z)``."""

    def value(self, z: Floats) -> Floats:
        return np.exp(z)

    def slope(self, z: Floats) -> Floats:
        return np.exp(z)

    def inverse(self, slope: Floats) -> Floats:
        return np.log(np.maximum(slope, 0.0))


@dataclass(frozen=True)
class Logistic(Curve):
    """``log(1 + exp(z))``."""

    def value(self, z: Floats) -> Floats:
        return np.logaddexp(0.0, z)

    def slope(self, z: Floats) -> Floats:
        return np.exp(-np.logaddexp(0.0, -z))

    def inverse(self, slope: Floats) -> Floats:
        share = np.clip(slope, 0.0, 1.0)
        return np.log(share) - np.log1p(-share)
