"""Floats as exact integers, so that rounding cannot build up inside a flow.

A flow adds and subtracts each number thousands of times. In floating point, one capacity of 1e9
would leave errors the size of its small neighbours. Here every number is rounded once, to a
multiple of a common power of two, and all later arithmetic is exact.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from polymodel._types import Floats

#: Bits kept free above the total, for the sums of a few "unlimited" values.
_HEADROOM = 6
#: Bits that a number of typical size must keep, or else no fixed width will do.
_PRECISION = 44


class Int128Array(np.ndarray):
    """An array of 128-bit integers, which numpy lacks, as pairs of 64-bit halves."""

    HALVES = np.dtype([("low_half", "<u8"), ("high_half", "<i8")])


@dataclass(frozen=True)
class Grid:
    """The multiples of ``2 ** exponent``, held in integers of 64, 128 or any number of bits."""

    exponent: int
    bits: Literal[64, 128] | None

    @classmethod
    def fitting(cls, total: float, sizes: Floats, whole: bool) -> "Grid":
        """Choose the cheapest grid for positive `sizes` whose sums stay below `total`."""
        top = math.frexp(total)[1] + _HEADROOM
        if whole and top <= 64:
            return cls(0, 64)
        exponent = max(top - 128, -1022)
        if len(sizes) and sizes.min() < math.ldexp(1.0, exponent + _PRECISION):
            # Either the smallest numbers are negligible, like exp(-500), or the largest are
            # stand-ins for infinity. Stand-ins repeat, so the distinct values tell which.
            distinct = np.unique(sizes)
            typical = math.frexp(distinct[(len(distinct) - 1) // 2])[1]
            if typical < exponent + _PRECISION:
                return cls(max(typical - 128, -1022), None)
        return cls(exponent, 128)

    @property
    def unit(self) -> float:
        """The distance between neighbours."""
        return math.ldexp(1.0, self.exponent)

    def add(self, *terms: Floats) -> Any:
        """Round each term to the grid, and return their exact sum."""
        if self.bits is None:
            return [sum(map(self._integer, column)) for column in zip(*terms, strict=True)]
        if self.bits == 64:
            return sum((term.astype(np.int64) for term in terms[1:]), terms[0].astype(np.int64))
        low = np.zeros(len(terms[0]), dtype=np.uint64)
        high = np.zeros(len(low), dtype=np.int64)
        for term in terms:
            size = np.rint(np.ldexp(np.abs(term), -self.exponent))
            top = np.floor(size * 2.0**-64)
            bottom = (size - top * 2.0**64).astype(np.uint64)
            negative = term < 0
            high += np.where(negative, -top.astype(np.int64) - (bottom != 0), top.astype(np.int64))
            bottom = np.where(negative, -bottom, bottom)
            low += bottom
            high += low < bottom
        return _joined(low, high)

    def plus(self, a: Any, b: Any, sign: int = 1) -> Any:
        """Return ``a + sign * b`` for numbers on the grid."""
        if self.bits is None:
            return [x + sign * y for x, y in zip(a, b, strict=True)]
        if self.bits == 64:
            return a + b if sign > 0 else a - b
        (low, high), (other_low, other_high) = _halves(a), _halves(b)
        if sign > 0:
            return _joined(low + other_low, high + other_high + (low + other_low < low))
        return _joined(low - other_low, high - other_high - (low < other_low))

    def floats(self, numbers: Any) -> Floats:
        """Return the floats nearest to numbers on the grid."""
        if self.bits is None:
            unit = Fraction(2) ** self.exponent
            return np.array([float(number * unit) for number in numbers])
        if self.bits == 64:
            return numbers * self.unit
        low, high = _halves(numbers)
        signed = low.view(np.int64)  # so that a small negative number does not cancel
        return ((high + (signed < 0)) * 2.0**64 + signed) * self.unit

    def _integer(self, value: float) -> int:
        top, bottom = float(value).as_integer_ratio()
        shift = self.exponent + bottom.bit_length() - 1
        return top << -shift if shift <= 0 else round(Fraction(top, 1 << shift))


def _halves(numbers: Int128Array) -> tuple[Any, Any]:
    plain = numbers.view(np.ndarray)
    return plain["low_half"], plain["high_half"]


def _joined(low: Any, high: Any) -> Int128Array:
    result = np.empty(len(low), dtype=Int128Array.HALVES)
    result["low_half"], result["high_half"] = low, high
    return result.view(Int128Array)
