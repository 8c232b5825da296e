"""Regions that a model writes by hand, with a row for every subset."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from polymodel._inputs import Ground, show
from polymodel._precision import CALCULATION
from polymodel._types import Floats, Ints
from polymodel.functions._table import Table, is_submodular
from polymodel.routing._problem import Problem, Reduction, Region, Result

_FEWEST = 3
_MOST = 30


def find_regions(problem: Problem) -> Reduction:
    """Turn complete families of subset rows into further regions.

    The rows stay in place, without the bounds that a region now stands for. The region's prices
    come back as duals on the rows of a chain of subsets.
    """
    found = []
    lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
    for columns, rows, masks in _families(problem.matrix):
        slopes = problem.matrix.data[problem.matrix.indptr[rows]]
        ends = lower[rows] / slopes, upper[rows] / slopes
        least, most = np.where(slopes > 0, *ends), np.where(slopes < 0, *ends)
        for supermodular, limits in ((False, most), (True, -least)):
            chosen = _submodular_choice(masks, limits, len(columns))
            if chosen is None:
                continue
            values = np.append(0.0, (least if supermodular else most)[chosen])
            base = bool(least[chosen[-1]] == most[chosen[-1]])
            region = _region(problem, columns, values, supermodular, base)
            found.append((region, rows[chosen], slopes[chosen]))
            from_above = (slopes[chosen] > 0) != supermodular
            upper[rows[chosen][from_above]], lower[rows[chosen][~from_above]] = np.inf, -np.inf
            if base:
                lower[rows[chosen[-1]]], upper[rows[chosen[-1]]] = -np.inf, np.inf
            break

    def invert(result: Result) -> Result:
        if result.row_duals is not None:
            duals, own = result.row_duals.copy(), result.prices[len(problem.regions) :]
            for (region, rows, slopes), prices in zip(found, own, strict=True):
                dearest_first = problem.maximize != region.function.supermodular
                order = np.argsort(-prices if dearest_first else prices, kind="stable")
                chain = np.cumsum(1 << order) - 1  # the rows are in order of bit mask
                duals[rows[chain]] -= np.diff(prices[order], append=0.0) / slopes[chain]
            result = replace(result, row_duals=duals)
        return result.cut_to(problem)

    regions = (*problem.regions, *(region for region, _, _ in found))
    return Reduction(replace(problem, row_lower=lower, row_upper=upper, regions=regions), invert)


def _families(matrix: csr_array) -> Iterator[tuple[Ints, Ints, Ints]]:
    """Yield sets of columns with enough plain sums among them: the columns, rows and bit masks."""
    lengths = np.diff(matrix.indptr)
    if (lengths == 2).sum() < _FEWEST:
        return
    rows = np.flatnonzero((lengths > 0) & (lengths <= _MOST))
    sums = matrix[rows]
    starts = sums.indptr[:-1]
    plain = np.minimum.reduceat(sums.data, starts) == np.maximum.reduceat(sums.data, starts)
    rows, sums = rows[plain], sums[np.flatnonzero(plain)]
    family = _family_of_each_column(sums)
    starts = sums.indptr[:-1]
    if len(rows) == 0:
        return
    first, last = (end.reduceat(family[sums.indices], starts) for end in (np.minimum, np.maximum))
    inside = np.flatnonzero(first == last)
    sizes = np.bincount(family)
    counts = np.bincount(first[inside], minlength=len(sizes))
    enough = (sizes >= _FEWEST) & (sizes <= _MOST) & (counts >= 2.0 ** sizes.clip(0, _MOST) - 1)
    if not enough.any():
        return
    by_family, column_ends = np.argsort(family, kind="stable"), np.cumsum(sizes)
    rank = np.empty_like(family)
    rank[by_family] = np.arange(len(family)) - (column_ends - sizes).repeat(sizes)
    masks = np.add.reduceat(1 << rank.clip(0, _MOST)[sums.indices], starts)
    inside, row_ends = inside[np.argsort(first[inside], kind="stable")], np.cumsum(counts)
    for k in np.flatnonzero(enough):
        members = inside[row_ends[k] - counts[k] : row_ends[k]]
        yield by_family[column_ends[k] - sizes[k] : column_ends[k]], rows[members], masks[members]


def _family_of_each_column(sums: csr_array) -> Ints:
    """Join the columns that have a sum of two in common, and are in as many sums as a member is."""
    width = sums.shape[1]
    busy = np.bincount(sums.indices, minlength=width) >= 2 ** (_FEWEST - 1)
    pairs = sums.indptr[:-1][np.diff(sums.indptr) == 2]
    a, b = sums.indices[pairs], sums.indices[pairs + 1]
    both = busy[a] & busy[b]
    graph = csr_array((np.ones(both.sum()), (a[both], b[both])), (width, width))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _submodular_choice(masks: Ints, limits: Floats, size: int) -> Ints | None:
    """Pick a row for each subset so that the upper `limits` are submodular, if that can be done.

    A subset takes its tightest row. A single element may have side bounds that are tighter than
    the function, so it takes the loosest that the larger sets allow.
    """
    order = np.lexsort((limits, masks))
    order = order[np.isfinite(limits[order])]
    present, first = np.unique(masks[order], return_index=True)
    if len(present) < 2**size - 1:
        return None
    chosen = order[first]
    values = np.append(0.0, limits[chosen])
    bits = 1 << np.arange(size)
    for bit in bits:
        a, b = (bits[bits != bit][k] for k in np.triu_indices(size - 1, 1))
        terms = values[bit | a], values[bit | b], -values[bit | a | b]
        room = (np.sum(terms, axis=0) + CALCULATION * np.abs(terms).sum(axis=0)).min()
        own = order[first[bit - 1] : first[bit]]
        chosen[bit - 1] = own[max(0, np.searchsorted(limits[own], room, side="right") - 1)]
    return chosen if is_submodular(np.append(0.0, limits[chosen])) else None


def _region(
    problem: Problem, columns: Ints, values: Floats, supermodular: bool, base: bool
) -> Region:
    size = len(columns)
    names = [problem.column_name(j) for j in columns.tolist()]
    ground = Ground(names if len(set(names)) == size else range(size))
    return Region(
        name=f"the set of subset rows on {show(names, 3)}",
        function=Table(ground, values, supermodular),
        matrix=csr_array((np.ones(size), columns, np.arange(size + 1)), (size, len(problem.cost))),
        offset=np.zeros(size),
        lower=np.full(size, -np.inf),
        upper=np.full(size, np.inf),
        base=base,
    )
