"""How much of a black box's gains is signal, judged from the gains alone."""

import math

import numpy as np

from polymodel._types import Floats


def crumb_size(gains: Floats) -> float:
    """Return the size up to which a gain may be nothing but what ``0.1 + 0.2 - 0.3`` leaves."""
    sizes = _real_sizes(gains)
    return min(2.0**-46 * sizes.max(), 2.0**-30 * sizes.min()) if len(sizes) else 0.0


def small_gain(gains: Floats) -> float:
    """Return a gain that is small but not rare, and that an answer must therefore resolve."""
    sizes = _real_sizes(gains)
    return float(np.sort(sizes)[len(sizes) // 4]) if len(sizes) else math.inf


def _real_sizes(gains: Floats) -> Floats:
    """Leave out zeros and crumbs.

    A crumb is as far below the largest gain as 0.001 is below a "no limit" of 1e15. But it is a few
    units in the last place of something, so its binary fraction is short, and it is not near 1.
    """
    sizes = np.abs(gains)
    short = np.frexp(sizes)[0] * 2**10 % 1 == 0
    return sizes[~short | (sizes > min(2.0**-44 * sizes.max(initial=0.0), 2.0**-16))]
