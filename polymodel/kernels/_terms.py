"""The terms of a cut problem: its infinities made finite, and the arcs whose rounding counts."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from polymodel._precision import ARITHMETIC, CALCULATION
from polymodel._types import Floats, Ints
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._preflow import Preflow

Result = TypeVar("Result")


class Terms(NamedTuple):
    """What a node adds to a set: `loss`, less `gain`, less its price before or after it rises."""

    loss: Floats
    gain: Floats
    before: Floats
    after: Floats

    def finite(self, arcs: Arcs) -> "Terms":
        """Replace each infinite loss by one that is more than can ever reach its node."""
        loss, gain, before, after = self
        barred = (loss == math.inf) | (after == -math.inf)
        if len(nodes := np.flatnonzero(barred | (before == -math.inf))) == 0:
            return self
        enough = np.zeros(len(loss))
        enough[nodes] = more_than_reaches(arcs, nodes, gain[nodes], *self)
        before = np.where(before == -math.inf, np.minimum(-enough, after), before)
        prices = (np.where(barred, 0.0, price) for price in (before, after))
        return Terms(np.where(barred, enough, loss), gain, *prices)

    def preflow(self, arcs: Arcs, uncut: float) -> "tuple[Preflow, Terms]":
        """Return a preflow for finite terms, and those with each price that is unlimited as inf."""
        loss, gain, before, after = self
        with np.errstate(over="ignore"):
            total = float(loss.sum() + gain.sum() + np.abs(before).sum())
            unlimited = after > 2 * total
            limited = np.where(unlimited, 0.0, after)
            range_ = total + float(np.abs(limited).sum())
        flow = Preflow(arcs, loss, gain, [before, limited], range_, min(uncut, 2 * total))
        return flow, self._replace(after=np.where(unlimited, math.inf, after))


def more_than_reaches(arcs: Arcs, nodes: Ints, own: Floats, *terms: Floats) -> Floats:
    """Return more than each node can get in a finite cut, with what it has of its `own`."""
    with np.errstate(over="ignore"):
        everything = sum(np.abs(part[np.isfinite(part)]).sum() for part in (arcs.capacity, *terms))
        enough = 2 * (np.minimum(arcs.total_into(nodes), everything) + own)
    # The next power of two is positive, and whole wherever it can be.
    return np.where(np.isfinite(enough), np.ldexp(1.0, np.frexp(enough)[1]), math.inf)


def sharpened(
    arcs: Arcs, solve: Callable[[float], Result], review: Callable[[Result], tuple[Ints, float]]
) -> Result:
    """Solve, and solve again if margins were charged for arcs far too large to be cut.

    Such arcs stand for "no limit", and their rounding could drown small neighbours. `solve` takes
    the `uncut` of a `Preflow`. `review` tells of its result when each node entered, and the most
    that the terms of the nodes add to one of the cuts.
    """
    result = solve(math.inf)
    if towers(arcs, 0.0):
        entry, paid = review(result)
        if towers(arcs, paid):
            head = arcs.tail[arcs.mate]
            paid += float(arcs.capacity[entry[arcs.tail] < entry[head]].sum())
        if towers(arcs, paid):
            return solve(2 * paid or math.ulp(0.0))
    return result


def towers(arcs: Arcs, value: float) -> bool:
    """Tell whether the rounding of some arc is more than that of a long sum of this value."""
    return arcs.extent.roughest > value * (CALCULATION / ARITHMETIC)
