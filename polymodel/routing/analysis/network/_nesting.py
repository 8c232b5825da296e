"""Take each sum out of the sum that holds it, so that no column is left in more than two rows.

Two rows *cross* if they share a column and neither holds the other. Rows that never cross are a
nested (laminar) family, such as a hierarchy of quotas or the cumulative sums of a series. Taking
from each row its largest members leaves every column in one row of the family. So two families make
a network (Edmonds, 1970), and they are the two colours of the graph of crossings.

The cost is that of ``A @ A.T``.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, eye_array

from polymodel._types import Bools, Floats, Ints
from polymodel.routing.analysis.network._forest import Forest
from polymodel.routing.analysis.network._system import System


def differences(system: System) -> Iterator[csr_array]:
    """Yield matrices that take from each row the largest rows within it, the likeliest first.

    At first every row goes to the shortest that holds it. That fails where a row holds members of
    both families, so then the families are told apart.
    """
    matrix, height = system.matrix, system.matrix.shape[0]
    counted = in_sum(system, slice(0, height))
    starts = np.append(0, np.cumsum(counted))[matrix.indptr]
    sums = csr_array((np.ones(starts[-1], np.int32), matrix.indices[counted], starts), matrix.shape)
    size, overlap = np.diff(starts), (sums @ sums.T).tocoo()
    rank = np.argsort(np.argsort(size, kind="stable"))
    pairs = rank[overlap.row] < rank[overlap.col]
    short, long = overlap.row[pairs], overlap.col[pairs]
    within = (overlap.data[pairs] == size[short]) & (size[short] < size[long])
    for family in _families(rank, short, long, within):
        child, parent = _shortest(rank, short, long, within & (family[short] == family[long]))
        column = sums.indices[starts[child]]
        ratio = matrix[parent, column] / matrix[child, column] if len(child) else np.zeros(0)
        yield eye_array(height, format="csr") - csr_array((ratio, (parent, child)), (height,) * 2)


def may_nest(system: System) -> bool:
    """Tell whether a column is crowded, or some row shares its columns with one other row alone."""
    if system.crowded.any():
        return True
    matrix, arcs = system.by_column, (system.entries == 2) & ~system.fixed[: system.width]
    one, other = (matrix.indices[matrix.indptr[:-1][arcs] + k] for k in (0, 1))
    partner = np.full(matrix.shape[0], -1)
    partner[one], partner[other] = other, one
    alone = partner >= 0
    alone[one[partner[one] != other]] = alone[other[partner[other] != one]] = False
    return bool(alone.any())


def _families(rank: Ints, short: Ints, long: Ints, within: Bools) -> Iterator[Floats]:
    """Yield one colour for all, and then colours that differ where rows cross.

    As far as that allows, a row has the colour of its holder.
    """
    yield np.ones(len(rank))
    held = np.zeros(len(rank), dtype=bool)
    held[short[within]] = True
    # Rows that are differences already cross one another freely, but no row holds them.
    for crossing in (~within, ~within & (held[short] | held[long])) if held.any() else ():
        forest = Forest.spanning(len(rank), short[crossing], long[crossing])
        colour, tree = forest.products(np.full(len(forest.children), -1.0)), forest.tree
        if (colour[forest.tail] != colour[forest.head]).all():
            child, holder = _shortest(rank, short, long, within & (tree[short] != tree[long]))
            links = Forest.spanning(int(tree.max()) + 1, tree[child], tree[holder])
            yield colour * links.products((colour[child] * colour[holder])[links.edges])[tree]


def _shortest(rank: Ints, short: Ints, long: Ints, chosen: Bools) -> tuple[Ints, Ints]:
    """Return the rows that are the `short` one of a chosen pair, and their shortest partners."""
    best = np.full(len(rank), len(rank))
    np.minimum.at(best, short[chosen], rank[long[chosen]])
    rows = np.flatnonzero(best < len(rank))
    return rows, np.argsort(rank)[best[rows]]


def in_sum(system: System, rows: slice) -> Bools:
    """Mark the entries of some rows, other than constants and a column that an equality defines."""
    starts = system.matrix.indptr[rows.start : rows.stop + 1]
    columns, lengths = system.matrix.indices[starts[0] : starts[-1]], np.diff(starts)
    free = ~system.fixed[columns]
    private = free & (system.entries[columns] == 1)
    counts = np.diff(np.append(0, np.cumsum(private))[starts - starts[0]])
    defining = system.fixed[system.width :][rows] & (counts == 1)
    return free & ~(private & defining.repeat(lengths))
