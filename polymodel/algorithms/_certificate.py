"""Check an optimum: in full against its dual, or quickly against the numbers of its own solve.

The dual puts a price on each prefix of the groups, and the rest of an element's slope on a bound.
It proves a feasible point optimal if the prices have the right signs and all that is priced is
tight. With every prefix tight, the point is feasible if each group is feasible in its own minor.
"""

from typing import NoReturn

import numpy as np

from polymodel._arrays import totals
from polymodel._inputs import show
from polymodel._precision import ARITHMETIC, CALCULATION, PROMISED, Steps, whole
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._program import Partition, Program
from polymodel.errors import PolymodelError, PrecisionError
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._choose import chain_of

#: A minimiser may leave a tie open by this many times the known error of f.
_TIES = 16
#: The share of x over which the change of a slope is taken.
_NEARBY = 1 / 1024


def certify(
    program: Program, point: Floats, group: Ints, leads: Ints, level: Floats, prices: Floats
) -> None:
    """Raise unless `point` is feasible and proved optimal, trusting nothing of the solve.

    `level` is by group. `prices` has a row for the lower bounds and one for the upper ones.
    """
    cost, (below, above) = program.cost, prices

    def forbid(wrong: Bools, fault: str) -> None:
        if wrong.any():
            reject(fault.format(show(program.f._ground.pick(np.flatnonzero(wrong)))))

    low, high = (
        np.isclose(point, b, rtol=PROMISED, atol=0) for b in (program.lower, program.upper)
    )
    outside = (point < program.lower) & ~low | (point > program.upper) & ~high
    forbid(outside, "{} lie outside their bounds")
    forbid(~whole(point) & program.integer, "{} are not whole")

    if not np.array_equal(group[leads], np.arange(len(leads))):
        reject("a lead is not in its group")
    rise = np.diff(cost[leads], append=-np.inf if program.base else 0.0)
    disorder = (rise > 0) | (rise == 0) & (level > np.append(level[1:], 0.0))
    forbid(np.append(disorder, program.base)[group], "{} are out of priority order")
    slack = (below > 0) | (below < 0) & ~low | (above < 0) | (above > 0) & ~high
    forbid(slack, "{} have a price on a slack bound")
    margins = program.margins(leads, group)
    if program.objective is None:
        priced = np.isclose(below + above, margins, rtol=PROMISED, atol=0)
        forbid(~priced, "the prices of {} do not add up to their costs")
    else:
        forbid((margins < 0) & ~low | (margins > 0) & ~high, "{} are out of priority order")

    chain, crumb = chain_of(program.f).arranged(group), 2 * program.bound_error()
    excess, allowed = _overdraft(chain, point, crumb)
    forbid(~(np.abs(excess) <= allowed)[group] & (group < len(leads)), "{} do not use up f")
    # What takes the rest of a group's value carries the rounding of all of it.
    shared = allowed - PROMISED * totals(group, np.abs(point), chain.count) + _within(chain)
    for forced in (-np.inf, np.inf):  # Sets without the lead and with it: two easy searches.
        price = point.copy()
        price[leads] = forced
        inside = chain.minimise(np.arange(len(point)), price)
        parts, parent, _ = chain.divided(np.flatnonzero(inside))
        excess, allowed = _overdraft(parts, point, crumb)
        allowed += np.where(parent < len(leads), shared[parent], 0.0)
        forbid((excess > allowed)[parts.piece] & inside, "{} exceed f")

    if program.objective is not None:
        leeway = shared[group] + PROMISED * np.abs(point)
        sloped = _has_slope(program, point, group, np.append(level, 0.0), below + above, leeway)
        forbid(~sloped & (margins == 0), "the objective would gain if {} moved")


def reject(fault: str) -> NoReturn:
    """Raise the error of a solution that fails its certificate."""
    raise PolymodelError(f"The solution is wrong: {fault}.")


def confirm(program: Program, group: Ints, steps: Floats, point: Floats, sizes: Floats) -> None:
    """Raise unless each group uses up its step. Networks are exact, and need no check.

    `sizes` are the terms behind each entry of the point.
    """
    if program.f._network is not None:
        return
    count = len(steps)
    excess = np.abs(totals(group, point, count)[:count] - steps)
    if not (excess <= PROMISED * totals(group, sizes, count)[:count]).all():
        for i in np.flatnonzero(excess > _allowed_by_group(program, group, count, sizes)):
            _unproved(program, np.flatnonzero(group == i), excess[i])


def confirm_prefixes(program: Program, partition: Partition, gains: Floats) -> None:
    """Raise unless the dearest elements keep within f, whose `gains` in that order are known."""
    if program.f._network is not None:
        return
    point = partition.point[program.ranked]
    excess, sizes = np.cumsum(point - gains), np.abs(point) + np.abs(gains)
    if (excess <= PROMISED * np.cumsum(sizes)).all():
        return
    allowed = _allowed_by_group(program, program.rank, len(point), sizes[program.rank])
    # A lead is its group's step less the other members, and carries the error of all of them.
    leads, sizes = partition.leads, np.abs(partition.point)
    allowed[program.rank[leads]] += _allowed_by_group(program, partition.group(), len(leads), sizes)
    for i in np.flatnonzero(excess > np.cumsum(allowed)):
        _unproved(program, program.ranked[: i + 1], excess[i])


def confirm_shortfall(program: Program, subset: Ints) -> float:
    """Return the value of a set whose floors are said to exceed it, unless they plainly do not."""
    measure, floors = program.f._measure(subset, np.array([0, len(subset)])), program.lower[subset]
    room = float(measure.values[0] - floors.sum())
    if not room <= _allowed(measure, np.abs(floors).sum(keepdims=True), 0.0)[0] < np.inf:
        _unproved(program, subset, room)
    return float(measure.values[0])


def _unproved(program: Program, subset: Ints, amount: float) -> NoReturn:
    raise PrecisionError(
        f"The solve found no answer that it could prove: {show(program.f._ground.pick(subset))} "
        f"miss their value under f by {amount:.3g}, which is more than its known error. Test f "
        "with pm.check. If it is an Oracle whose values are off by that much, say so with noise=."
    )


def _has_slope(
    program: Program, point: Floats, group: Ints, level: Floats, price: Floats, leeway: Floats
) -> Bools:
    """Mark the elements whose slope, somewhere within `leeway`, is their level less their price."""
    objective = program.objective
    assert objective is not None

    def slopes_within(distance: Floats) -> tuple[Floats, Floats]:
        low, high = np.clip([point - distance, point + distance], program.lower, program.upper)
        return objective.slopes(low)[0], objective.slopes(high)[1]

    # The terms of a slope may cancel. How fast it changes shows their size, and so its rounding.
    sizes, terms = np.abs(point), np.zeros(len(level))
    least, most = slopes_within(_NEARBY * (sizes + (sizes.sum() or 1.0) / max(len(sizes), 1)))
    with np.errstate(invalid="ignore"):
        np.maximum.at(terms, group, np.nan_to_num(most - least, posinf=0.0) / _NEARBY)
        np.maximum.at(terms, group, np.abs(objective.tilt()))
        error = CALCULATION * np.nan_to_num(
            (terms + np.abs(level))[group] + np.abs(price), posinf=0
        )
        slope = level[group] - price
    least, most = slopes_within(leeway * (not program.integer))
    return (least <= slope + error) & (slope - error <= most) | (price == level[group]) & np.isinf(
        price
    )


def _overdraft(chain: Chain, point: Floats, crumb: float) -> tuple[Floats, Floats]:
    """Return by how much each piece takes more than its value, and the error allowed."""
    measure, (taken, terms) = (
        chain.measure(),
        (totals(chain.piece, v, chain.count) for v in (point, np.abs(point))),
    )
    return taken - measure.values, _allowed(measure, terms, crumb)


def _within(chain: Chain) -> Floats:
    """Return the rounding of all that meets each piece of a network, whether it is cut or not.

    A minimum cut takes sets to be tied if they differ by less than that.
    """
    network, count = chain.f._network, chain.count
    if network is None or whole(network.numbers).all():
        return np.zeros(count)

    def error(sizes: Floats, share: float) -> Floats:  # A whole size may stand for "no limit".
        return share * np.where(whole(sizes), 0.0, sizes)

    level, arcs = network.levels(chain.piece, count), error(network.capacity, ARITHMETIC)
    ends = error(network.to_sink, CALCULATION) + error(network.from_source, CALCULATION)
    parts = (level[network.tail], arcs), (level[network.head], arcs), (level, ends)
    return 2 * np.sum([totals(at, errors, count)[:count] for at, errors in parts], axis=0)


def _allowed_by_group(program: Program, group: Ints, count: int, sizes: Floats) -> Floats:
    """Measure f along the first `count` groups, and return the error allowed in each."""
    cuts = np.append(0, np.cumsum(np.bincount(group)[:count]))
    measure = program.f._measure(np.argsort(group, kind="stable")[: cuts[-1]], cuts)
    return _allowed(measure, totals(group, sizes, count)[:count], 2 * program.bound_error())


def _allowed(measure: Steps, terms: Floats, crumb: float) -> Floats:
    """Return the error allowed in each step: from its terms, from all before it, and from f."""
    of_f = np.nan_to_num(measure.errors(at_worst=True) + _TIES * measure.errors(), posinf=0.0)
    return PROMISED * terms + 2 * CALCULATION * np.cumsum(terms) + of_f + crumb
