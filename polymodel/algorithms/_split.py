"""The grouping algorithm by divide and conquer.

With the k + 1 dearest elements at their upper bounds and the others at their lower ones, let A_k be
the smallest minimiser of f less those bounds. The sets A_k are nested, and each difference that is
not empty is a group, led by the element of rank k. An element's *entry* is that k: -1 if the lower
bounds alone bring it in, which proves them infeasible, and `Program.wanted` if nothing does.
"""

import numpy as np

from polymodel._arrays import by_group
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._chain import Chain
from polymodel.algorithms._minimisers import chain_of
from polymodel.algorithms._program import Grouping, Program


def split(program: Program) -> Grouping:
    """Solve any program, or raise `InfeasibleError`. An unbounded one gets an infinite point."""
    greedy = _greedy(program)
    if greedy is not None:
        return greedy
    f, never, network = program.f, program.wanted, program.f._network
    if network is None:
        entry = level = _entries(chain_of(f), program)
    else:
        level = network.entries(program.lower, program.upper, program.rank, range(-1, never))
        entry = level[: network.size]
    if (entry < 0).any():
        subset = np.flatnonzero(entry < 0)
        program.refuse(subset, f._value(subset))

    order = program.ranked[by_group(entry, program.rank)]
    sizes = np.bincount(entry, minlength=never + 1)[:never]
    leading = np.flatnonzero(sizes)
    ends, leads = np.cumsum(sizes[leading]), program.ranked[leading]
    cuts = np.append(0, ends)
    if network is None:
        steps = f._steps(order[: cuts[-1]], cuts)
    else:
        steps = network.steps(np.maximum(level, 0), never)[leading]
    if program.base and cuts[-1] < len(order):
        ends, leads, steps = _with_leftovers(program, order, cuts, leads, steps)
    return program.fill(order, ends, leads, steps)


def _greedy(program: Program) -> Grouping | None:
    """Return Edmonds' greedy solution if it meets the bounds, as it does when none binds."""
    ranked, wanted = program.ranked, program.wanted
    vertex = program.f._vertex(ranked)
    leads = ranked[:wanted]
    # An upper bound that is met exactly is left to the recursion, so that rounding picks no group.
    if not (np.isfinite(vertex).all() and (vertex >= program.lower).all()):
        return None
    if (vertex + 1e-9 * (np.abs(vertex) + np.abs(vertex).mean() if wanted else 0) >= program.upper)[
        leads
    ].any():
        return None
    vertex[ranked[wanted:]] = program.lower[ranked[wanted:]]
    return Grouping(ranked, np.arange(1, wanted + 1), leads, vertex)


def _entries(chain: Chain, program: Program) -> Ints:
    """Bisect the ranks in every piece of a chain, until each piece has one entry left."""
    run, never = current_run(), program.wanted
    rank = np.minimum(program.rank, never)
    earliest, latest = np.full(chain.count, -1), np.full(chain.count, never)
    while len(members := np.flatnonzero((earliest < latest)[chain.piece])):
        run.tick()
        run.report(1 - len(members) / len(rank))
        piece, ranks = chain.piece[members], rank[members]
        step = _pivot(earliest, latest, chain.sizes())
        raised = ranks <= step[piece]
        inside = chain.minimise(
            members, np.where(raised, program.upper[members], program.lower[members])
        )

        # Either side can exist only if it holds a possible lead. Otherwise it is a tie by rounding.
        leading = (earliest[piece] <= ranks) & (ranks <= latest[piece]) & (inside == raised)
        early = _any(piece[leading & inside], chain.count) | (earliest < 0)
        late = _any(piece[leading & ~inside], chain.count) | (latest == never)
        inside = early[piece] & (inside | ~late[piece])

        chain, parent, went_in = chain.divided(members[inside])
        settled = (earliest == latest)[parent]
        low = np.where(went_in | settled, earliest[parent], step[parent] + 1)
        high = np.where(went_in, step[parent], latest[parent])
        piece = chain.piece[members]
        leading = (low[piece] <= ranks) & (ranks <= high[piece])
        earliest = np.where(low < 0, low, high)
        latest = np.where(high == never, high, low)
        np.minimum.at(earliest, piece[leading], ranks[leading])
        np.maximum.at(latest, piece[leading], ranks[leading])
    return earliest[chain.piece]


def _pivot(earliest: Ints, latest: Ints, sizes: Ints) -> Ints:
    return (earliest + latest) // 2


def _any(pieces: Ints, count: int) -> Bools:
    found = np.zeros(count, dtype=bool)
    found[pieces] = True
    return found


def _with_leftovers(
    program: Program, order: Ints, cuts: Ints, leads: Ints, steps: Floats
) -> tuple[Ints, Ints, Floats]:
    """Give the elements that never entered a group, as a base needs. They sit at their ceilings."""
    leftovers = order[cuts[-1] :]
    (needed,) = program.f._steps(order, np.array([cuts[-1], len(order)]))
    ceilings = program.upper[leftovers]
    rounding = 2.0**-42 * np.abs(ceilings).sum() + 2.0**-46 * np.abs(steps).sum()
    if needed - ceilings.sum() > rounding:
        program.refuse(leftovers, needed, by_lower=False)
    ends = np.append(cuts[1:], len(order))
    if len(leads) and program.rank[leftovers[-1]] < program.rank[leads[-1]]:
        return np.delete(ends, -2), leads, np.append(steps[:-1], steps[-1] + needed)
    return ends, np.append(leads, leftovers[-1]), np.append(steps, needed)
