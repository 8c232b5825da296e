"""A look at a few rows, which turns most models away for a small part of the search's cost.

Each test reads a sample, and refuses only on a fault that no later step could mend. A model with a
single fault nearly always passes, so that the search can find that fault and name it.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from polymodel._precision import CALCULATION, PROMISED, tied
from polymodel._types import Floats, Ints
from polymodel.routing.analysis.network._nesting import in_sum
from polymodel.routing.analysis.network._system import System

#: How many columns are sampled, and how many rows of each.
_SAMPLE = 6
#: How many entries of a row are read.
_ENTRIES = 1000


def refuse_three_families(system: System, equalities: bool) -> None:
    """Raise `NoNetworkError` if a column is in three rows, none of which holds another.

    Until the aliases are merged, `equalities` prove nothing and must be left out.
    """
    crowded, lengths = np.flatnonzero(system.crowded), np.diff(system.matrix.indptr)
    for column in crowded[:: len(crowded) // _SAMPLE + 1].tolist():
        rows = system.by_column.indices[slice(*system.by_column.indptr[column : column + 2])]
        rows = rows if equalities else rows[~system.fixed[system.width + rows]]
        rows = rows[np.argsort(lengths[rows], kind="stable")]
        if len(rows) >= 3:
            # Take in all that are as short, since a row with a twin may be half of an equality.
            rivals = rows[lengths[rows] <= lengths[rows[2]]][:_SAMPLE].tolist()
            sums = [_sum(system, row) for row in rivals]
            if all(_cross(*pair) for pair in combinations(sums, 2)):
                # Blame the row with the greatest share of crowded columns, or else the longest.
                shares = [system.crowded[columns].mean() for columns, _ in sums[:3]]
                order = np.argsort(shares, kind="stable")[::-1]
                raise system.crowding(column, [rivals[k] for k in order])


def refuse_short_cycles(system: System) -> None:
    """Raise `NoNetworkError` if cycles of two or four arcs near the longest row do not close.

    Between two rows, three paths of different cost leave a wrong cycle unless one of those rows is
    the hub. So two such pairs rule out every hub.
    """
    centre = _Arcs.of(system, int(np.diff(system.matrix.indptr).argmax()))
    parallel = np.flatnonzero(np.diff(centre.ends) == 0)
    if len(lossy := parallel[~tied(centre.gains[parallel], centre.gains[parallel + 1])]) > 2:
        raise system.losses(int(centre.columns[lossy[0]]), [centre.row, centre.ends[lossy[0]]])
    rows = np.unique(centre.ends)[:_SAMPLE].tolist()
    dear = 0
    for one, other in zip(rows[::2], rows[1::2], strict=False):
        a, b = _Arcs.of(system, one), _Arcs.of(system, other)
        _, i, k = np.intersect1d(a.ends, b.ends, return_indices=True)
        ratio = a.gains[i] / b.gains[k]
        if _three_values(ratio, ratio):
            raise system.losses(int(a.columns[i[0]]), [one, a.ends[i[0]]])
        if len(i) and tied(ratio, ratio[0]).all():
            costs = a.costs[i], ratio * b.costs[k]
            dear += _three_values(costs[0] - costs[1], np.append(*costs))
        if dear == 2:
            raise system.arc_costs(int(a.columns[i[np.abs(a.costs[i]).argmax()]]))


class _Arcs(NamedTuple):
    """The free columns that join a row to exactly one other, sorted by that one."""

    row: int
    columns: Ints
    ends: Ints
    gains: Floats  #: the entry at the other end, for an entry of 1 at this one
    costs: Floats  #: likewise

    @classmethod
    def of(cls, system: System, row: int) -> "_Arcs":
        matrix = system.matrix
        at = np.arange(*matrix.indptr[row : row + 2])
        at = at[~system.fixed[matrix.indices[at]] & (system.entries[matrix.indices[at]] == 2)]
        columns, own = matrix.indices[at[:_ENTRIES]], matrix.data[at[:_ENTRIES]]
        far = system.by_column.indptr[columns]
        far = far + (system.by_column.indices[far] == row)
        ends, gains = system.by_column.indices[far], system.by_column.data[far] / own
        order = np.argsort(ends, kind="stable")
        costs = system.objective.linear[columns] / own
        return cls(row, columns[order], ends[order], gains[order], costs[order])


def _three_values(values: Floats, terms: Floats) -> bool:
    return bool((np.diff(np.sort(values)) > PROMISED * np.abs(terms).max(initial=0)).sum() >= 2)


def _sum(system: System, row: int) -> tuple[Ints, Floats]:
    """Return the columns of a row's sum, and their coefficients."""
    at = system.matrix.indptr[row] + np.flatnonzero(in_sum(system, slice(row, row + 1)))
    return system.matrix.indices[at], system.matrix.data[at]


def _cross(*sums: tuple[Ints, Floats]) -> bool:
    """Tell whether neither of two sums holds a multiple of the other."""
    (few, small), (many, large) = sorted(sums, key=lambda pair: len(pair[0]))
    places = np.searchsorted(many, few).clip(max=len(many) - 1)
    ratios = large[places] / small
    return bool((many[places] != few).any() or np.ptp(ratios) > CALCULATION * abs(ratios[0]))
