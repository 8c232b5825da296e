"""Floats as exact integers, so that rounding cannot build up inside a flow.

A flow adds and subtracts each number thousands of times. In floating point, one capacity of 1e9
would leave errors the size of its small neighbours. Here every number is cut off once, at a
multiple of a common power of two, and all later arithmetic is exact.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from polymodel._types import Floats
from polymodel.kernels._compile import kernel, prepared
from polymodel.kernels._primitives import INT128, is_whole

#: Bits kept free above the total, for the sums of a few "unlimited" values.
_HEADROOM = 6
#: Bits that a number of typical size must keep, or else no fixed width will do.
_PRECISION = 44


class Extent(NamedTuple):
    """What a grid and its margins must know of some numbers."""

    least: float = math.inf  #: the smallest size other than 0
    roughest: float = 0.0  #: the largest that is not whole, or 0

    def including(self, numbers: Sequence[Floats], compiled: bool) -> "Extent":
        """Return the extent with some further arrays."""
        extent, widen = tuple(self), prepared(_widen, compiled)
        for part in numbers:
            extent = widen(np.ascontiguousarray(part, dtype=float), *extent)
        return Extent(*extent)


@kernel
def _widen(values: Any, least: float, roughest: float) -> tuple[float, float]:
    for i in range(len(values)):
        size = abs(values[i])
        if 0 < size < least:
            least = size
        if roughest < size < math.inf and not is_whole(size):
            roughest = size
    return least, roughest


class Grid(NamedTuple):
    """The multiples of ``2 ** exponent``, held in integers of 64, 128 or any number of bits."""

    exponent: int
    bits: Literal[64, 128] | None

    @classmethod
    def fitting(cls, total: float, numbers: Sequence[Floats], least: float, whole: bool) -> "Grid":
        """Choose the cheapest grid for numbers of `least` or more whose sums stay below `total`."""
        top = math.frexp(total)[1] + _HEADROOM
        if whole and top <= 128:
            return cls(0, 64 if top <= 64 else 128)
        exponent = max(top - 128, -1022)
        precise = math.ldexp(1.0, exponent + _PRECISION)
        if least < precise:
            # Either the smallest numbers are negligible, like exp(-500), or the largest are
            # stand-ins for infinity. Stand-ins repeat, so the distinct values tell which.
            distinct = np.unique(np.abs(np.concatenate(numbers)))
            distinct = distinct[(distinct > 0) & (distinct < math.inf)]
            if (typical := distinct[(len(distinct) - 1) // 2]) < precise:
                return cls(max(math.frexp(typical)[1] - 128, -1022), None)
        return cls(exponent, 128)

    @property
    def scale(self) -> float:
        """The number of steps from 0 to 1."""
        return math.ldexp(1.0, -self.exponent)

    def array(self, length: int) -> Any:
        """Return room for numbers: an array of fixed width, or a list of Python's integers."""
        if self.bits is None:
            return [0] * length
        return np.empty(length, dtype=np.int64 if self.bits == 64 else INT128)
