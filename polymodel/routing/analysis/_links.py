"""New columns for the elements that share a variable or have several."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from polymodel._types import Bools
from polymodel.routing._problem import Problem, Reduction, Region, Result
from polymodel.routing.analysis._bounds import implied_bounds


def link(problem: Problem) -> Reduction:
    """Give every element a column of its own, with a row that ties a new one to its variables.

    A new column has the bounds that its variables imply, and their price goes back to them.
    """
    marks = _entangled(problem)
    pairs = list(zip(problem.regions, marks, strict=True))
    links = vstack([region.matrix[np.flatnonzero(mark)] for region, mark in pairs], "csr")
    offset = np.concatenate([region.offset[mark] for region, mark in pairs])
    bounds = np.hstack([np.array(implied_bounds(r, problem))[:, mark] for r, mark in pairs])
    wider = problem.with_columns(*bounds).with_rows(
        [links, -eye_array(len(offset), format="csr")], -offset, -offset
    )
    firsts = len(problem.cost) + np.cumsum([0, *(mark.sum() for mark in marks)])
    regions = tuple(
        _redirected(region, mark, first, len(wider.cost))
        for (region, mark), first in zip(pairs, firsts, strict=False)
    )

    def invert(result: Result) -> Result:
        if result.reduced_costs is not None:
            own, inherited = np.split(result.reduced_costs, [len(problem.cost)])
            result = replace(result, reduced_costs=own + inherited @ links)
        return result.cut_to(problem)

    return Reduction(replace(wider, regions=regions), invert)


def master_rows(problem: Problem) -> int:
    """Count the rows that tie the regions together, once they are linked."""
    return len(problem.row_lower) + sum(int(mark.sum()) for mark in _entangled(problem))


def _entangled(problem: Problem) -> list[Bools]:
    """Mark, in each region, the elements with several variables or with an earlier element's."""
    taken = np.zeros(len(problem.cost), dtype=bool)
    marks = []
    for region in problem.regions:
        lengths = np.diff(region.matrix.indptr)
        single = np.flatnonzero(lengths == 1)
        columns = region.matrix.indices[region.matrix.indptr[single]]
        distinct, first = np.unique(columns, return_index=True)
        mark = lengths > 0
        mark[single[first[~taken[distinct]]]] = False
        taken[distinct] = True
        marks.append(mark)
    return marks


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
    return replace(region, matrix=matrix, offset=np.where(linked, 0.0, region.offset))
