"""Erlang's formulas, by recursions in which nothing overflows and nothing is subtracted."""

import numpy as np

from polymodel._types import Floats


def chance_of_waiting(servers: int, load: float, idle: float) -> float:
    """Return Erlang C, for a `load` on each server and ``idle = 1 - load``."""
    blocked = 1.0
    for k in range(1, servers + 1):
        lost = servers * load * blocked
        blocked = lost / (k + lost)
        if blocked == 0:
            break
    return blocked / (idle + load * blocked)


def carried(servers: int, offered: Floats) -> Floats:
    """Return ``offered * (1 - Erlang B)``: the mean number of busy servers in a loss system."""
    free, busy = np.zeros((2, *offered.shape))
    for k in _useful(servers, offered):
        free += 1
        share = k / (free + offered)
        free *= share
        busy = offered * share
    return busy


def chance_of_finishing(servers: int, offered: Floats) -> Floats:
    """Return the share of each class's jobs that a loss system completes, highest class first.

    That is the slope of the carried load between consecutive sums of the `offered` loads. The
    recursion carries the slope itself, since a difference of two carried loads would lose a small
    class to rounding. With k servers, `free` is the mean number that are idle.
    """
    total = np.concatenate([[0.0], np.cumsum(offered)])
    free, slope = np.zeros(len(total)), np.zeros(len(offered))
    for k in _useful(servers, total):
        free += 1
        both = free + total
        slope = k * (free[:-1] + total[:-1] * slope) / (both[:-1] * both[1:])
        free *= k / both
    return np.minimum(slope, 1.0)


def _useful(servers: int, offered: Floats) -> range:
    """Count the servers, but stop where the chance of blocking is far below rounding."""
    most = offered.max(initial=0.0)
    return range(1, min(servers, int(most + 10 * np.sqrt(most)) + 40) + 1)
