"""A function given by all of its 2^n values."""

import numpy as np

from polymodel._inputs import Ground
from polymodel._precision import CALCULATION, Steps, computed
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
        return Steps.between(values, computed(values), CALCULATION * np.abs(values))

    def _table(self) -> Floats:
        return self._values


def worst_square(values: Floats, floor: float = 0.0) -> tuple[float, int, int, int]:
    """Find where ``f(S+i) + f(S+j)`` falls furthest below ``f(S+i+j) + f(S)``.

    Returns the shortfall, as a share of the four values and `floor` together, and then S, i and j.
    """
    n, worst = len(values).bit_length() - 1, (0.0, 0, 0, 0)
    for j in range(n):
        for i in range(j):
            cube = values.reshape(-1, 2, 1 << (j - i - 1), 2, 1 << i)
            none, first, second, both = (cube[:, b, :, a] for b in (0, 1) for a in (0, 1))
            with np.errstate(invalid="ignore"):
                size = floor + abs(none) + abs(first) + abs(second) + abs(both)
                shares = np.fmax(((both - first) - (second - none)) / size, 0.0)
            high, middle, low = map(int, np.unravel_index(shares.argmax(), shares.shape))
            if (share := float(shares[high, middle, low])) > worst[0]:
                worst = share, high << (j + 1) | middle << (i + 1) | low, i, j
    return worst


def is_submodular(values: Floats) -> bool:
    """Tell whether a table of values is submodular, up to rounding."""
    return worst_square(values)[0] <= CALCULATION
