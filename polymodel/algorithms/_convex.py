"""Separable convex objectives, by the same recursion as linear costs.

The elements of a group have the same slope, their *level*, unless a bound or a kink holds them.
Levels rise from group to group, and without `base` they end at 0. Tiers are split off first, by
rank, which leaves each tier a chain of minors to share out. `Chain.entries` then finds the levels.
Where the prices at a level lie on a line, as for squares and logarithms, they are `Ramps`, which a
chain may follow by itself. Any other objective is asked for its slopes, as `Slopes`.

A round minimises over n elements in all. There are under n rounds, and about log n in practice.
"""

import math
from typing import NamedTuple

import numpy as np

from polymodel._arrays import by_group
from polymodel._precision import CALCULATION, PROMISED, exceeds
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._certificate import confirm
from polymodel.algorithms._program import Partition, Program
from polymodel.algorithms._slopes import Slopes
from polymodel.algorithms._split import by_rank, require_ceilings
from polymodel.algorithms.objectives._base import Line, Objective
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._choose import chain_of
from polymodel.minimisers._prices import Ramps, water_filling


class Tiers(NamedTuple):
    """The points that are best for the costs: those on which a chain of sets is tight."""

    chain: Chain
    #: The tier that shares out each element's piece, or `number` if it need not be tight.
    entry: Ints
    tier: Ints  #: each element's own, from 0
    number: int


def by_tier(program: Program) -> Tiers:
    """Split off the tiers, or raise `InfeasibleError`."""
    f, n = program.f, len(program.cost)
    if n and np.ptp(program.cost):
        costs, tier = np.unique(-program.cost, return_inverse=True)
        entry, chain = by_rank(program, program.rank, n)
        entry = np.append(tier[program.ranked], len(costs))[entry]
        return Tiers(chain.by_entry(entry), entry, tier, len(costs))

    # One tier needs no split, but its bounds must hold. A vertex within them is proof enough.
    floors, ceilings = np.isfinite(program.lower), np.isfinite(program.upper) & program.base
    if floors.any() or ceilings.any():
        everyone = np.arange(n)
        vertex = f._gains(everyone)
        if not (np.isfinite(vertex) & (vertex >= program.lower)).all():
            by_rank(program, everyone, 0)
        if not (vertex <= program.upper)[ceilings].all():
            inside = chain_of(f).minimise(everyone, program.upper)
            require_ceilings(program, np.argsort(~inside, kind="stable"), int(inside.sum()))
    none = np.zeros(n, dtype=np.intp)
    return Tiers(chain_of(f), none, none, 1)


def by_level(program: Program, tiers: Tiers, line: Line | None) -> Partition | None:
    """Minimise the objective within the tiers. Return None if that needs further bounds.

    Without a `line`, all bounds must be finite.
    """
    objective, lower, upper = program.objective, program.lower, program.upper
    assert objective is not None
    if tiers.number > 1:  # Those of other tiers than their piece's sit at a bound.
        held = np.where(tiers.tier < tiers.entry, upper, lower)
        lower, upper = (np.where(tiers.tier == tiers.entry, b, held) for b in (lower, upper))
    if (lower == math.inf).any() or (upper == -math.inf).any():
        return None
    # Without a base, a point rises only while that lowers the objective, unless it is a fair share.
    stop = math.inf if program.base or program.cost.any() else 0.0
    prices: Ramps | Slopes
    if line is None:
        objective.require_convex(lower, upper)
        prices = Slopes(objective, lower, upper, stop)
    else:
        prices = Ramps(line.origin, line.rate, lower, upper, stop or line.lowest)
        if (prices.last_prices() == -math.inf).any():
            return None
    entry, chain = tiers.chain.entries(prices)
    if program.base and (entry == math.inf).any():  # Those that never joined need a step too.
        chain = chain.arranged(chain.piece)

    member = np.empty(chain.count, dtype=np.intp)
    member[chain.piece] = np.arange(len(entry))
    level, tier = entry[member], tiers.entry[member]
    loose = tier == tiers.number if tiers.number > 1 else level >= prices.stop
    count = chain.count if program.base else int(np.argmax(np.append(loose, True)))
    piece, steps = np.minimum(chain.piece, count), chain.steps()[:count]
    level, tier = level[:count], tier[:count]
    point = prices.low if isinstance(prices, Slopes) else _on_ramps(prices, entry, piece, steps)
    if not (np.isfinite(point).all() and np.isfinite(steps).all()):
        return None
    if line is None:
        confirm(program, piece, steps, point, np.abs(point))
    else:  # The point was made to fit the steps, so it is the levels that must prove themselves.
        assert isinstance(prices, Ramps)
        sizes = np.abs(point) + CALCULATION / PROMISED * np.abs(line.origin)
        confirm(program, piece, steps, prices.at(entry), sizes)
        level = np.where(np.isinf(level), level, line.slope(level))

    if np.isinf(level).any():
        level = _finite(objective, point, piece, lower < upper, level, tier, stop)
    rank = np.where(tiers.tier != tiers.entry, 2, (point == lower) | (point == upper))
    return _merged(point, piece, level, tier, rank, stop)


def _on_ramps(ramps: Ramps, entry: Floats, piece: Ints, steps: Floats) -> Floats:
    """Return the point to more digits than its levels give. A last piece may have no step."""
    origin, low, high = ramps.origin, ramps.lower, ramps.last_prices()
    with np.errstate(all="ignore"):
        if np.isfinite(low).any() or np.isfinite(high).any():
            # Those that their level holds at a bound stay there, whatever the rounding in a step.
            wish = origin + ramps.rate * entry
            error = CALCULATION * (np.abs(origin) + np.nan_to_num(np.abs(wish), posinf=0.0))
            low = np.where(wish - error > high, high, low)
            high = np.where(wish + error < low, low, high)
        return water_filling(piece, np.append(steps, math.inf), origin, ramps.rate, low, high)[0]


def _finite(
    objective: Objective,
    point: Floats,
    piece: Ints,
    free: Bools,
    level: Floats,
    tier: Ints,
    stop: float,
) -> Floats:
    """Give a piece that sits at its bounds the nearest level of its tier that will do for it."""
    left, right = objective.slopes(point)
    finite, own = np.isfinite(level), np.append(level, 0.0)[piece]
    least, most = np.full(tier.max() + 1, stop), np.full(tier.max() + 1, -math.inf)
    floored, capped = free & (own == -math.inf), free & (own == math.inf)
    np.minimum.at(
        least, np.append(tier[finite], tier[piece[floored]]), [*level[finite], *right[floored]]
    )
    np.maximum.at(
        most, np.append(tier[finite], tier[piece[capped]]), [*level[finite], *left[capped]]
    )
    least = np.where(least < math.inf, least, np.where(most > -math.inf, most, 0.0))
    return np.where(finite, level, np.where(level < 0, least[tier], np.maximum(most, least)[tier]))


def _merged(
    point: Floats, piece: Ints, level: Floats, tier: Ints, rank: Ints, stop: float
) -> Partition:
    """Make one group of the pieces of a tier that have the same level.

    Its lead is the first member of the lowest `rank`. A piece that holds only rank 2, the members
    of other tiers, joins a neighbour.
    """
    real = np.zeros(len(level) + 1, dtype=bool)
    real[piece[rank < 2]] = True
    real = np.flatnonzero(real[:-1])
    starts = np.ones(len(real), dtype=bool)
    starts[1:] = (np.diff(tier[real]) != 0) | exceeds(level[real[1:]], level[real[:-1]])
    firsts = real[starts]
    number = np.searchsorted(firsts, np.arange(len(level)), side="right") - 1
    number += (number < 0) | (tier[firsts[number]] != tier)
    levels = level[firsts]
    if stop == 0:  # A set at level 0 has no price, and so is no group.
        levels = levels[levels < 0]
    group = np.minimum(np.append(number, len(levels)), len(levels))[piece]
    ends = np.cumsum(np.bincount(group, minlength=len(levels))[: len(levels)])
    order = by_group(3 * group + rank, np.arange(len(point)))
    return Partition(order, ends, order[np.append(0, ends)[:-1]], point, levels)
