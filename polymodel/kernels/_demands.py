"""From a cut problem in floats, with its infinities and rounding, to one in exact integers."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from polymodel._rounding import real_sizes
from polymodel._types import Bools, Floats
from polymodel.errors import PrecisionError
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._numbers import Grid


class Terms(NamedTuple):
    """What a node adds to a set: `loss`, less `gain`, less its price before or after it rises."""

    loss: Floats
    gain: Floats
    before: Floats
    after: Floats


class Demands(NamedTuple):
    """The numbers of a `Graph`: arrays of fixed width, or else lists of Python integers."""

    room: Any
    has_room: Bools
    demand: Any
    rise: Any
    owed: float  #: roughly the sum of the demands
    grid: Grid
    margin: Floats  #: what each node was charged for rounding


def exact_demands(arcs: Arcs, terms: Terms, as_lists: bool) -> Demands:
    """Round the data once, and charge each node a margin so that ties up to rounding stay ties."""
    sizes = np.abs(np.concatenate([arcs.capacity, *terms]))
    sizes = sizes[(sizes > 0) & (sizes < math.inf)]
    whole = bool((sizes == np.rint(sizes)).all())
    smallest = 1.0 if whole else real_sizes(sizes).min()
    with np.errstate(over="ignore"):
        loss, gain, before, after = _finite(arcs, terms, smallest, sizes.sum())
        total = float(loss.sum() + gain.sum() + np.abs(before).sum() + smallest)
    if not total < 2.0**1020:
        raise PrecisionError("The numbers add up to over 1e307. Write math.inf for 'no limit'.")
    grid = Grid.fitting(total, sizes, whole)
    if as_lists:
        grid = replace(grid, bits=None)

    # More than all demands together is as good as unlimited.
    capacity, after = np.minimum(arcs.capacity, 2 * total), np.minimum(after, 4 * total)
    demand, rise = [loss, -gain, -before], [after, -before]
    margin = np.zeros(len(loss))
    if not whole:
        shares = _share(arcs.capacity, smallest) * (arcs.capacity < total)
        around = arcs.total_into(shares + shares[arcs.mate])
        low, high = _margin(before, smallest), _margin(after, smallest)
        margin = around + _margin(loss, smallest) + _margin(gain, smallest) + low + grid.unit
        demand.append(margin)
        rise.append(-np.minimum(high - low, after - before))
    owed = min(float(loss.sum() - gain.sum() - before.sum()) / grid.unit, 2.0**1000)
    has_room = capacity > grid.unit / 2  # exactly those that round to more than 0
    exact = grid.add(*demand), grid.add(*rise)
    return Demands(grid.add(capacity), has_room, *exact, owed, grid, margin)


def _finite(arcs: Arcs, terms: Terms, smallest: float, everything: float) -> Terms:
    """Replace each infinite demand by one that is more than can ever reach its node."""
    loss, gain, before, after = terms
    barred, held = (loss == math.inf) | (after == -math.inf), before == -math.inf
    if not (barred.any() or held.any()):
        return terms
    enough = 2 * (np.minimum(arcs.total_into(arcs.capacity), everything) + gain + smallest)
    before = np.where(barred, 0.0, np.where(held, np.minimum(-enough, after), before))
    return Terms(np.where(barred, enough, loss), gain, before, np.where(barred, 0.0, after))


def _share(sizes: Floats, smallest: float) -> Floats:
    """Return the rounding that numbers may carry from the sums that made them.

    A number far above the smallest adds only a bounded share, since it is likely to stand for "no
    limit" and must not drown its neighbours.
    """
    return 2.0**-43 * np.minimum(sizes, 2.0**12 * smallest)


def _margin(term: Floats, smallest: float) -> Floats:
    """Return a node's own share, plus the last few digits of a number that is not whole."""
    size = np.abs(term)
    return _share(size, smallest) + 2.0**-49 * size * (size != np.rint(size))
