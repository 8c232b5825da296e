"""Operations for which compiled code has instructions of its own, as the interpreter does them."""

from fractions import Fraction
from typing import Any

import numpy as np

#: A 128-bit integer, which numpy lacks. Only compiled code can read it.
INT128 = np.dtype([("low_half", "<u8"), ("high_half", "<i8")])


def prefetch(array: Any, index: int) -> None:
    """Hint that an entry will be read soon. Only compiled code acts on it."""


def is_whole(value: float) -> bool:
    """Tell whether a finite float has no fraction."""
    return value.is_integer()


def on_grid(like: Any, value: float, scale: float) -> int:
    """Return ``value * scale`` without its fraction, as an integer of the kind in `like`."""
    try:
        return int(value * scale)
    except OverflowError:
        return int(Fraction(value) * Fraction(scale))


def as_float(number: int, scale: float) -> float:
    """Undo `on_grid`."""
    try:
        return number / scale
    except OverflowError:
        return float(number / Fraction(scale))
