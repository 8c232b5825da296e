"""A problem with regions written out as rows, and the way back to their prices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, vstack

from polymodel._run import current_run
from polymodel._types import Floats
from polymodel.routing._problem import Outcome, Problem, Region, widened
from polymodel.routing.analysis._bounds import SideBounds
from polymodel.routing.analysis._expand import Expansion, Form, expand


@dataclass(frozen=True, eq=False)
class Written:
    """A problem in which new rows and columns, after the old ones, stand for some regions."""

    problem: Problem
    original: Problem
    #: The positions of the regions written, and then of those that remain.
    order: list[int]
    #: For each region written, its new rows as coefficients on its elements.
    elements: list[csr_array]

    @classmethod
    def of(cls, problem: Problem, forms: Sequence[Form | None]) -> "Written":
        """Write out each region in its form. One whose form is None stays a region."""
        chosen = {k: form for k, form in enumerate(forms) if form is not None}
        others = [k for k in range(len(forms)) if k not in chosen]
        regions = [problem.regions[k] for k in chosen]
        pieces = [
            _with_side_bounds(expand(r.function, r.base, r.name, form), r, problem)
            for r, form in zip(regions, chosen.values(), strict=True)
        ]
        written = _with_pieces(problem, regions, pieces) if regions else problem
        remaining = tuple(
            replace(
                problem.regions[k], matrix=widened(problem.regions[k].matrix, len(written.cost))
            )
            for k in others
        )
        elements = [piece.elements for piece in pieces]
        return cls(replace(written, regions=remaining), problem, [*chosen, *others], elements)

    def restore(self, outcome: Outcome) -> Outcome:
        """Return the outcome of the original."""
        height, width = self.original.matrix.shape
        if outcome.x is not None:
            outcome = replace(outcome, x=outcome.x[:width])
        if outcome.row_duals is None or outcome.reduced_costs is None:
            return outcome
        ends = np.cumsum([height, *(rows.shape[0] for rows in self.elements)])
        own, *duals = (
            np.split(outcome.row_duals, ends[:-1]) if self.elements else [outcome.row_duals]
        )
        prices = [
            *(y @ rows for y, rows in zip(duals, self.elements, strict=True)),
            *outcome.prices,
        ]
        return replace(
            outcome,
            row_duals=own,
            reduced_costs=outcome.reduced_costs[:width],
            prices=tuple(prices[i] for i in np.argsort(self.order)),
        )


def side_rows(region: Region, problem: Problem) -> tuple[csr_array, Floats, Floats]:
    """Return rows on the elements for the side bounds that their variables' bounds do not imply."""
    bounds = SideBounds.of(region, problem)
    own = np.flatnonzero(~(bounds.lower_inherited & bounds.upper_inherited))
    lower = np.where(bounds.lower_inherited, -np.inf, region.lower)
    upper = np.where(bounds.upper_inherited, np.inf, region.upper)
    return eye_array(len(region), format="csr")[own], lower[own], upper[own]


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
