"""The objective of projections and of fair shares."""

from dataclasses import dataclass

import numpy as np

from polymodel._types import Bools, Floats
from polymodel.algorithms.objectives._base import Line, Objective


@dataclass(frozen=True, eq=False)
class Squares(Objective):
    """``sum((x - centre)**2 / rate) / 2``, whose line is given and so carries no rounding."""

    centre: Floats
    rate: Floats

    def __len__(self) -> int:
        return len(self.centre)

    def values(self, x: Floats) -> Floats:
        return (x - self.centre) ** 2 / self.rate / 2

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        slope = (x - self.centre) / self.rate
        return slope, slope

    def mirrored(self) -> "Squares":
        return Squares(-self.centre, self.rate)

    def line(self, free: Bools) -> Line:
        return Line(self.centre, self.rate, 0.0, np.positive)

    def differences(self, x: Floats, y: Floats) -> Floats:
        return self.slopes((x + y) / 2)[0]

    def inverse(self, slope: Floats, low: Floats, high: Floats) -> Floats:
        return np.clip(self.centre + self.rate * slope, low, high)
