"""A function given by all of its 2^n values."""

import numpy as np

from polymodel._inputs import Ground
from polymodel._precision import CALCULATION, Steps, rounding
from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction


class Table(SetFunction):
    """Values indexed by bit mask, where bit i stands for position i."""

    def __init__(self, ground: Ground, values: Floats, supermodular: bool = False) -> None:
        super().__init__(ground, supermodular)
        self._values = values

    @property
    def _empty(self) -> float:
        return float(self._values[0])

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        return np.diff(self._values[np.cumsum(np.append(0, 1 << order))[cuts]])

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        values = self._values[np.cumsum(np.append(0, 1 << order))[cuts]]
        noise = rounding(values), CALCULATION * np.abs(values)
        return Steps(np.diff(values), np.zeros(len(cuts) - 1), *noise)

    def _table(self) -> Floats:
        return self._values


def broken_square(
    values: Floats, slack: float = CALCULATION, floor: float = 0.0
) -> tuple[int, int, int] | None:
    """Return ``(S, i, j)`` with ``f(S+i) + f(S+j) < f(S+i+j) + f(S)``, or None if there is none.

    `slack` is the error allowed, relative to the four values and `floor` together.
    """
    n = len(values).bit_length() - 1
    for j in range(n):
        for i in range(j):
            cube = values.reshape(-1, 2, 1 << (j - i - 1), 2, 1 << i)
            none, first, second, both = (cube[:, b, :, a] for b in (0, 1) for a in (0, 1))
            with np.errstate(invalid="ignore"):
                excess = (both - first) - (second - none)
                size = floor + abs(none) + abs(first) + abs(second) + abs(both)
                broken = excess > slack * size
            if broken.any():
                high, middle, low = (int(a[0]) for a in np.nonzero(broken))
                return high << (j + 1) | middle << (i + 1) | low, i, j
    return None
