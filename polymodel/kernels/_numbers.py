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

#: A 128-bit integer, which numpy lacks. Only compiled code can read it.
INT128 = np.dtype([("low_half", "<u8"), ("high_half", "<i8")])
#: Bits kept free above the total, for the sums of a few "unlimited" values.
_HEADROOM = 6
#: Bits that a number of typical size must keep, or else no fixed width will do.
_PRECISION = 44


class Grid(NamedTuple):
    """The multiples of ``2 ** exponent``, held in integers of 64, 128 or any number of bits."""

    exponent: int
    bits: Literal[64, 128] | None

    @classmethod
    def fitting(cls, total: float, numbers: Sequence[Floats], whole: bool) -> "Grid":
        """Choose the cheapest grid for some arrays of numbers whose sums stay below `total`."""
        top = math.frexp(total)[1] + _HEADROOM
        if whole and top <= 128:
            return cls(0, 64 if top <= 64 else 128)
        exponent = max(top - 128, -1022)
        least = math.ldexp(1.0, exponent + _PRECISION)
        if any(((part < least) & (part > -least) & (part != 0)).any() for part in numbers):
            # Either the smallest numbers are negligible, like exp(-500), or the largest are
            # stand-ins for infinity. Stand-ins repeat, so the distinct values tell which.
            distinct = np.unique(np.abs(np.concatenate(numbers)))
            distinct = distinct[(distinct > 0) & (distinct < math.inf)]
            if (typical := distinct[(len(distinct) - 1) // 2]) < least:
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
