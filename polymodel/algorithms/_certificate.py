"""Check a claimed optimum against its dual, trusting nothing that the solve computed."""

import numpy as np

from polymodel._arrays import totals
from polymodel._inputs import show
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._program import Program
from polymodel.errors import PolymodelError
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._choose import chain_of

#: The error allowed, relative to the terms of a sum and to all that comes before it.
_OF_TERMS, _OF_PREFIX = 1e-9, 1e-13


def certify(
    program: Program,
    point: Floats,
    objective: float,
    group: Ints,
    leads: Ints,
    below: Floats,
    above: Floats,
) -> None:
    """Raise unless `point` is feasible and the groups and bound prices prove it optimal."""
    ground, cost = program.f._ground, program.cost

    def forbid(wrong: Bools, fault: str) -> None:
        if wrong.any():
            labels = show(ground.pick(np.flatnonzero(wrong)))
            raise PolymodelError(f"The solution is wrong: {fault.format(labels)}.")

    def at(bound: Floats) -> Bools:
        return np.isclose(point, bound, rtol=_OF_TERMS, atol=0)

    forbid((point < program.lower) & ~at(program.lower), "{} lie outside their bounds")
    forbid((point > program.upper) & ~at(program.upper), "{} lie outside their bounds")
    if not abs(objective - cost @ point) <= _OF_TERMS * (np.abs(cost) @ np.abs(point)):
        raise PolymodelError("The solution is wrong: the objective is not c @ x.")

    # The dual: falling prices on the tight sets, and the rest of each cost on a bound that is met.
    if not np.array_equal(group[leads], np.arange(len(leads))):
        raise PolymodelError("The solution is wrong: a lead is not in its group.")
    floor = -np.inf if program.base else 0.0
    rising = np.append(np.diff(cost[leads], append=floor) > 0, program.base)
    forbid(rising[group], "{} are out of priority order")
    forbid((below > 0) | (below < 0) & ~at(program.lower), "{} have a price on a slack bound")
    forbid((above < 0) | (above > 0) & ~at(program.upper), "{} have a price on a slack bound")
    priced = np.isclose(below + above, program.margins(leads, group), rtol=_OF_TERMS, atol=0)
    forbid(~priced, "the prices of {} do not add up to their costs")

    # With every prefix tight, the point is feasible if each group is feasible in its own minor.
    chain = chain_of(program.f).arranged(group)
    crumb, grouped = 2 * program.rounding(), group < len(leads)
    forbid((abs(_overdraft(chain, point, crumb)) > 1)[group] & grouped, "{} do not use up f")
    for forced in (-np.inf, np.inf):  # Sets without the lead and with it: two easy searches.
        price = point.copy()
        price[leads] = forced
        inside = chain.minimise(np.arange(len(point)), price)
        parts, _, _ = chain.divided(np.flatnonzero(inside))
        forbid((_overdraft(parts, point, crumb) > 1)[parts.piece] & inside, "{} exceed f")


def _overdraft(chain: Chain, point: Floats, crumb: float) -> Floats:
    """Return by how much each piece takes more than its value, in units of the error allowed."""
    steps, piece = chain.steps(), chain.piece
    terms = totals(piece, np.abs(point) + 2.0**-12 * chain.f._cancelled, len(steps))
    allowed = _OF_TERMS * terms + _OF_PREFIX * np.cumsum(terms)
    allowed += crumb + 16 * chain.f._epsilon * terms.sum()
    with np.errstate(divide="ignore", invalid="ignore"):
        return (totals(piece, point, len(steps)) - steps) / allowed
