"""Sums and sorts on arrays that several layers need."""

import numpy as np

from polymodel._types import Floats, Ints

#: So few terms lose next to nothing when they are added one by one.
_FEW = 32
#: Below this, no sum of the terms of an array overflows.
_HUGE = 2.0**960


def totals(index: Ints, values: Floats, length: int) -> Floats:
    """Sum `values` by `index`, with an error that does not grow with their number.

    Added one by one, ten thousand cents are off in the 13th digit. So each value is split into a
    high part, on a grid where all sums are exact, and a tiny rest (Rump, Ogita and Oishi, 2008).
    """
    if len(values) <= _FEW:
        return rough_totals(index, values, length)
    if not (largest := max(float(values.max()), -float(values.min()))) < _HUGE:
        tame = np.abs(values) < _HUGE
        wild = rough_totals(index, np.where(tame, 0.0, values), length)
        return totals(index, np.where(tame, values, 0.0), length) + wild
    part = values + (shift := 2 * len(values) * largest)
    part -= shift
    sums = rough_totals(index, part, length)
    rest = np.subtract(values, part, out=part)
    return sums + rough_totals(index, rest, length) if rest.any() else sums


def rough_totals(index: Ints, values: Floats, length: int) -> Floats:
    """Sum `values` by `index`, one by one. Unlike `numpy.bincount`, this always gives floats."""
    return np.bincount(index, values, length).astype(float, copy=False)


def shared_out(amounts: Floats, index: Ints, capacity: Floats) -> Floats:
    """Undo `totals`: divide each amount among the entries with its index, filling each in turn."""
    shares = np.minimum(amounts[index], capacity)
    several = np.flatnonzero(np.bincount(index)[index] > 1)
    left = amounts.tolist() if len(several) else []
    for entry, own in zip(several.tolist(), index[several].tolist(), strict=True):
        shares[entry] = min(left[own], capacity[entry])
        left[own] -= shares[entry]
    return shares


def between_cuts(values: Floats, cuts: Ints) -> Floats:
    """Sum `values` from each cut to the next. The last cut is their end."""
    if (cuts[1:] - cuts[:-1] == 1).all():
        return np.array(values[cuts[0] :], dtype=float)
    sums, filled = np.zeros(len(cuts) - 1), cuts[:-1] < cuts[1:]
    with np.errstate(over="ignore", invalid="ignore"):
        sums[filled] = np.add.reduceat(values, cuts[:-1][filled], dtype=float)  # adds pairwise
    return sums


def running_sums(values: Floats) -> Floats:
    """Return 0 and the partial sums, each right to its last digit however many terms it has."""
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, out=sums[1:])
    added = np.diff(sums)  # Knuth's two-sum gives what each addition lost.
    sums[1:] += np.cumsum((sums[:-1] - (sums[1:] - added)) + (values - added))
    return sums


def stable_order(keys: Floats) -> Ints:
    """Return ``argsort(keys, kind="stable")``, by way of numpy's much faster unstable sorts."""
    order = np.argsort(keys)
    ranked = keys[order]
    new = ranked[1:] != ranked[:-1]
    return order if new.all() else by_group(np.append(0, np.cumsum(new)), order)


def by_group(group: Ints, values: Ints) -> Ints:
    """Sort 32-bit `values` by their `group`, and then by themselves."""
    packed = np.left_shift(group, 32, dtype=np.int64)
    packed |= values
    packed.sort()
    packed &= 0xFFFFFFFF
    return packed
