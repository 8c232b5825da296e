"""A problem with regions written out as rows, and the way back to their prices."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_diag, csc_array, csr_array, hstack, vstack

from polymodel._run import current_run
from polymodel._types import Floats
from polymodel.functions._base import SetFunction
from polymodel.routing._memory import Memory
from polymodel.routing._problem import Problem, Reduction, Region, Result
from polymodel.routing._sparse import canonical
from polymodel.routing.analysis._bounds import side_rows
from polymodel.routing.analysis._expand import Expansion, Form, expand


class _Written(NamedTuple):
    """Some regions as further columns and rows, with each region's entries by element."""

    bounds: tuple[Floats, Floats]
    rows: csr_array
    sides: tuple[Floats, Floats]
    elements: list[csc_array]


def reformulate(
    problem: Problem, forms: Sequence[Form | None], memory: Memory | None = None
) -> Reduction:
    """Write out each region in its form, after the old rows and columns. None leaves a region."""
    pairs = list(zip(problem.regions, forms, strict=True))
    formed = [(region, form) for region, form in pairs if form is not None]
    if not formed:
        return Reduction(problem)
    written = _written(problem, formed, memory or Memory())
    wider, old, new = problem.with_columns(*written.bounds), problem.matrix, written.rows
    entries = np.append(old.data, new.data), np.append(old.indices, new.indices)
    starts = np.append(old.indptr, old.nnz + new.indptr[1:].astype(np.int64))
    wider = replace(
        wider,
        matrix=csr_array((*entries, starts), (len(starts) - 1, len(wider.cost))),
        row_lower=np.append(problem.row_lower, written.sides[0]),
        row_upper=np.append(problem.row_upper, written.sides[1]),
    )
    regions = tuple(r for r, form in zip(wider.regions, forms, strict=True) if form is None)
    elements = {r: entries for (r, _), entries in zip(formed, written.elements, strict=True)}

    def invert(result: Result) -> Result:
        if result.row_duals is not None:
            ends = np.cumsum([len(problem.row_lower), *(e.shape[1] for e in elements.values())])
            duals, own = iter(np.split(result.row_duals, ends)[1:]), iter(result.prices)
            prices = (elements[r] @ next(duals) if form else next(own) for r, form in pairs)
            result = replace(result, prices=tuple(prices))
        return result.cut_to(problem)

    return Reduction(replace(wider, regions=regions), invert)


def _written(problem: Problem, formed: list[tuple[Region, Form]], memory: Memory) -> _Written:
    """Write the regions out, but for what the memory still has of the same ones."""
    key = "forms", len(problem.cost), len(formed)
    kept: tuple[Any, Any, Any] = memory.take(key) or ({}, None, None)
    old, last, written = kept
    expansions: dict[tuple[SetFunction, bool, Form], Expansion] = {}
    pieces, data = [], [problem.lower, problem.upper]
    for r, form in formed:
        if (what := (r.function, r.base, form)) not in expansions:
            expansions[what] = old.get(what) or expand(r.function, r.base, r.name, form)
        pieces.append(what)
        data += [r.matrix.indptr, r.matrix.indices, r.matrix.data, r.offset, r.lower, r.upper]
    if (now := (pieces, [array.tobytes() for array in data])) != last:
        regions = [region for region, _ in formed]
        pairs = zip(pieces, regions, strict=True)
        written = _stacked(
            regions, [_with_side_bounds(expansions[w], r, problem) for w, r in pairs]
        )
    memory.keep(key, (expansions, now, written))
    return written


def _with_side_bounds(piece: Expansion, region: Region, problem: Problem) -> Expansion:
    rows, lower, upper = side_rows(region, problem)
    if len(lower) == 0:
        return piece
    return replace(
        piece,
        elements=vstack([piece.elements, rows], "csr"),
        extra=vstack([piece.extra, csr_array((len(lower), piece.extra.shape[1]))], "csr"),
        row_lower=np.append(piece.row_lower, lower),
        row_upper=np.append(piece.row_upper, upper),
    )


def _stacked(regions: Sequence[Region], pieces: list[Expansion]) -> _Written:
    current_run().tick()
    shift = np.concatenate([p.elements @ r.offset for r, p in zip(regions, pieces, strict=True)])
    elements = [piece.elements for piece in pieces]
    rows = [
        _diagonal(elements) @ vstack([region.matrix for region in regions], format="csr"),
        _diagonal([piece.extra for piece in pieces]),
    ]
    current_run().tick()

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(piece, name) for piece in pieces])

    bounds = joined("extra_lower"), joined("extra_upper")
    sides = joined("row_lower") - shift, joined("row_upper") - shift
    return _Written(bounds, canonical(hstack(rows, format="csr")), sides, [e.T for e in elements])


def _diagonal(blocks: list[csr_array]) -> csr_array:
    return blocks[0] if len(blocks) == 1 else block_diag(blocks, format="csr")
