"""What a task may require of a function, and the error that says so."""

import math
from typing import Any

import numpy as np

from polymodel._types import Ints
from polymodel.functions._base import SetFunction


def require_function(f: Any) -> SetFunction:
    """Return `f`, or say how to make a set function of it."""
    if not isinstance(f, SetFunction):
        raise TypeError(
            f"f is of type {type(f).__name__}, not a set function. Wrap a callable as "
            "pm.Oracle(ground, fn), or a graph as pm.Coverage or pm.GraphCut. Of a queue, give "
            "queue.function."
        )
    return f


def require_region(f: Any) -> None:
    """Refuse anything but a function whose value on the empty set is 0."""
    if (empty := require_function(f)._empty) != 0:
        raise ValueError(
            f"f of the empty set is {empty:g}, but a region needs it to be 0. "
            "Subtract that constant inside the Oracle's fn."
        )


def require_finite(f: SetFunction, positions: Ints, what: str) -> None:
    """Refuse an operation that would subtract an infinite capacity."""
    if f._network is not None and not (f._network.limited or math.isfinite(f._value(positions))):
        raise ValueError(f"{what} is infinite, or past 1e308. Give f smaller capacities.")


def is_finite(f: SetFunction) -> bool:
    """Tell whether every value is finite. One of two opposite orders cuts any given arc."""
    order = np.arange(len(f.ground))
    return bool(np.isfinite([f._gains(order), f._gains(order[::-1])]).all())
