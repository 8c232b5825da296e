"""A safeguard for recursions that cut each piece at the level where it is balanced.

Where bounds hold most elements, or an objective is nearly linear, each such cut splits off only a
few. So in a deep recursion, every second cut *bisects* the *breakpoints*: the levels at which
prices leave or reach their bounds. Brent's method guards a secant in the same way.
"""

import math

import numpy as np

from polymodel._types import Floats, Ints

#: The depth from which a recursion bisects. Most are all but done by then.
DEEP = 16


def median_breakpoints(piece: Ints, breakpoints: Floats, low: Floats, high: Floats) -> Floats:
    """Return for each piece the median of those between `low` and `high`, or nan if it has none.

    `breakpoints` has a column for each entry of `piece`.
    """
    row, column = np.nonzero((low[piece] < breakpoints) & (breakpoints < high[piece]))
    levels, piece = breakpoints[row, column], piece[column]
    ordered = np.append(levels[np.lexsort((levels, piece))], math.nan)
    counts = np.bincount(piece, minlength=len(low))
    return ordered[np.where(counts > 0, np.cumsum(counts) - (counts + 1) // 2, -1)]
