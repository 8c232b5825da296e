"""Sums and sorts on arrays that several layers need."""

import numpy as np

from polymodel._types import Floats, Ints


def totals(index: Ints, values: Floats, length: int) -> Floats:
    """Sum `values` by `index`. Unlike `numpy.bincount`, this gives floats for no values too."""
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
    lengths = cuts[1:] - cuts[:-1]
    if (lengths == 1).all():
        return np.array(values[cuts[0] :], dtype=float)
    block = np.repeat(np.arange(len(cuts) - 1), lengths)
    return totals(block, values[cuts[0] :], len(cuts) - 1)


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
