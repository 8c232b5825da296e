"""Which of some numbers are data, and which only the crumbs that rounding leaves."""

import math

import numpy as np

from polymodel._types import Floats


def crumb_size(values: Floats) -> float:
    """Return the size up to which a value may be nothing but what ``0.1 + 0.2 - 0.3`` leaves."""
    sizes = real_sizes(values)
    return min(2.0**-46 * sizes.max(), 2.0**-30 * sizes.min()) if len(sizes) else 0.0


def small_size(values: Floats) -> float:
    """Return a size that is small but not rare, and that an answer must therefore resolve."""
    sizes = real_sizes(values)
    return float(np.sort(sizes)[len(sizes) // 4]) if len(sizes) else math.inf


def real_sizes(values: Floats) -> Floats:
    """Return the absolute values, without zeros and crumbs.

    A crumb is as far below the largest value as 0.001 is below a "no limit" of 1e15. But it is a
    few units in the last place of something, so its binary fraction is short, and it is not near 1.
    """
    sizes = np.abs(values)
    tiny = np.flatnonzero(sizes <= min(2.0**-44 * sizes.max(initial=0.0), 2.0**-16))
    return np.delete(sizes, tiny[np.frexp(sizes[tiny])[0] * 2**10 % 1 == 0])
