"""A problem with regions written out as rows, and the way back to their prices."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import block_diag, csr_array, vstack

from polymodel._run import current_run
from polymodel.routing._problem import Problem, Reduction, Region, Result
from polymodel.routing.analysis._bounds import side_rows
from polymodel.routing.analysis._expand import Expansion, Form, expand


def reformulate(problem: Problem, forms: Sequence[Form | None]) -> Reduction:
    """Write out each region in its form, after the old rows and columns. None leaves a region."""
    pairs = list(zip(problem.regions, forms, strict=True))
    pieces = {
        r: _with_side_bounds(expand(r.function, r.base, r.name, form), r, problem)
        for r, form in pairs
        if form is not None
    }
    if not pieces:
        return Reduction(problem)
    wider = _with_pieces(problem, list(pieces), list(pieces.values()))
    regions = tuple(r for r, form in zip(wider.regions, forms, strict=True) if form is None)
    elements = {r: piece.elements for r, piece in pieces.items()}

    def invert(result: Result) -> Result:
        if result.row_duals is not None:
            ends = np.cumsum([len(problem.row_lower), *(e.shape[0] for e in elements.values())])
            duals, own = iter(np.split(result.row_duals, ends)[1:]), iter(result.prices)
            prices = (next(duals) @ elements[r] if form else next(own) for r, form in pairs)
            result = replace(result, prices=tuple(prices))
        return result.cut_to(problem)

    return Reduction(replace(wider, regions=regions), invert)


def _with_side_bounds(piece: Expansion, region: Region, problem: Problem) -> Expansion:
    rows, lower, upper = side_rows(region, problem)
    return replace(
        piece,
        elements=vstack([piece.elements, rows], "csr"),
        extra=vstack([piece.extra, csr_array((len(lower), piece.extra.shape[1]))], "csr"),
        row_lower=np.append(piece.row_lower, lower),
        row_upper=np.append(piece.row_upper, upper),
    )


def _with_pieces(problem: Problem, regions: Sequence[Region], pieces: list[Expansion]) -> Problem:
    current_run().tick()
    pairs = list(zip(regions, pieces, strict=True))
    shift = np.concatenate([piece.elements @ region.offset for region, piece in pairs])
    elements = block_diag([piece.elements for piece in pieces], format="csr")
    wider = problem.with_columns(
        np.concatenate([piece.extra_lower for piece in pieces]),
        np.concatenate([piece.extra_upper for piece in pieces]),
    )
    current_run().tick()
    return wider.with_rows(
        [
            elements @ vstack([region.matrix for region in regions], format="csr"),
            block_diag([piece.extra for piece in pieces], format="csr"),
        ],
        np.concatenate([piece.row_lower for piece in pieces]) - shift,
        np.concatenate([piece.row_upper for piece in pieces]) - shift,
    )
