"""Links: an element gets a column of its own, and a row that ties the column to its variables.

The new column has no bounds, since those stay with the variables. So a linked element asks only to
be at most a mixture of greedy vertices, and regions that share variables are priced apart.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from polymodel._types import Bools, Floats, Ints
from polymodel.functions._require import is_finite
from polymodel.routing._problem import Problem, Reduction, Region, Result
from polymodel.routing._sparse import row_counts
from polymodel.routing.analysis._bounds import SideBounds, fold_bounds, implied_bounds


def column_uses(problem: Problem) -> Ints:
    """Count the elements that each column is in."""
    used = [np.zeros(0, dtype=np.intp), *(region.matrix.indices for region in problem.regions)]
    return np.bincount(np.concatenate(used), minlength=len(problem.cost))


def entangled(problem: Problem) -> list[Bools]:
    """Mark, in each region, the elements that have several variables or share one."""
    uses = column_uses(problem)
    return [row_counts(r.matrix, uses[r.matrix.indices]) > 1 for r in problem.regions]


def master_rows(problem: Problem) -> int:
    """Count the rows that tie the regions together, once they are linked."""
    return len(problem.row_lower) + sum(int(mark.sum()) for mark in entangled(problem))


def link(problem: Problem, marks: Sequence[Bools]) -> Reduction:
    """Link the marked elements. Their rows and their columns come last, in the same order."""
    if not any(mark.any() for mark in marks):
        return Reduction(problem)
    return _with_links(problem, marks).apply(fold_bounds)


def _with_links(problem: Problem, marks: Sequence[Bools]) -> Reduction:
    pairs = list(zip(problem.regions, marks, strict=True))
    links = vstack([region.matrix[np.flatnonzero(mark)] for region, mark in pairs], "csr")
    offset = np.concatenate([region.offset[mark] for region, mark in pairs])
    sides = np.hstack([SideBounds.of(r, problem).own[:, mark] for r, mark in pairs]) - offset
    bounds = np.hstack([_copy_bounds(region, problem)[:, mark] for region, mark in pairs])
    wider = problem.with_columns(*bounds).with_rows([links], *sides)
    wider = wider.with_rows([links, -eye_array(len(offset), format="csr")], -offset, -offset)
    firsts = np.cumsum([0, *(mark.sum() for mark in marks)])
    regions = tuple(
        _redirected(region, mark, len(problem.cost) + first, len(wider.cost))
        for (region, mark), first in zip(pairs, firsts, strict=False)
    )

    def invert(result: Result) -> Result:
        if result.row_duals is None or result.reduced_costs is None:
            return result.cut_to(problem)
        # What a link and the side bounds charge for an element is the region's price for it.
        charged = result.row_duals[len(problem.row_lower) :].reshape(2, -1).sum(axis=0)
        own, inherited = np.split(result.reduced_costs, [len(problem.cost)])
        prices = tuple(price.copy() for price in result.prices)
        parts = np.split(charged - inherited, firsts[1:-1])
        for price, mark, part in zip(prices, marks, parts, strict=True):
            price[mark] = part
        return replace(result, reduced_costs=own + inherited @ links, prices=prices).cut_to(problem)

    return Reduction(replace(wider, regions=regions), invert)


def _copy_bounds(region: Region, problem: Problem) -> Floats:
    """Return no bounds, unless the function is infinite somewhere and so needs those it has."""
    f = region.function
    if f._network is not None and not is_finite(f):
        return np.array(implied_bounds(region, problem))
    return np.full((2, len(region)), np.inf) * [[-1], [1]]


def _redirected(region: Region, linked: Bools, first: int, width: int) -> Region:
    """Return `region` with its `linked` elements on new columns, numbered from `first`."""
    entries = region.matrix.tocoo()
    own, new = ~linked[entries.row], np.flatnonzero(linked)
    matrix = csr_array(
        (
            np.append(entries.data[own], np.ones(len(new))),
            (
                np.append(entries.row[own], new),
                np.append(entries.col[own], first + np.arange(len(new))),
            ),
        ),
        (len(region), width),
    )
    return replace(
        region,
        matrix=matrix,
        offset=np.where(linked, 0.0, region.offset),
        lower=np.where(linked, -np.inf, region.lower),
        upper=np.where(linked, np.inf, region.upper),
    )
