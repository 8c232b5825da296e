"""The grouping algorithm by divide and conquer.

With the k + 1 dearest elements at their upper bounds and the others at their lower ones, let A_k be
the smallest minimiser of f less those bounds. The sets A_k are nested, and each difference that is
not empty is a group, led by the element of rank k. An element's *entry* is that k: -1 if the lower
bounds alone bring it in, which proves them infeasible, and `Program.wanted` if nothing does.
"""

import numpy as np

from polymodel._arrays import by_group
from polymodel._types import Floats, Ints
from polymodel.algorithms._program import Grouping, Program
from polymodel.errors import TimeLimitError
from polymodel.minimisers._choose import chain_of
from polymodel.minimisers._prices import Jumps


def split(program: Program) -> Grouping:
    """Solve any program, or raise `InfeasibleError`. An unbounded one gets an infinite point."""
    vertex, never = program.f._vertex(program.ranked), program.wanted
    if (greedy := _greedy(program, vertex)) is not None:
        return greedy
    try:
        chain = chain_of(program.f)
        entry, chain = chain.entries(Jumps(program.lower, program.upper, program.rank, never))
    except TimeLimitError as error:
        # Without the side bounds of those that are wanted, the greedy solution is the optimum.
        if np.isfinite(vertex).all():
            relaxed = np.where(program.rank < never, vertex, program.lower)
            error.upper_bound = float(program.cost @ relaxed)
        raise
    if (entry < 0).any():
        subset = np.flatnonzero(entry < 0)
        program.refuse(subset, program.f._value(subset))

    order = program.ranked[by_group(entry, program.rank)]
    sizes = np.bincount(entry, minlength=never + 1)[:never]
    leading = np.flatnonzero(sizes)
    ends, leads = np.cumsum(sizes[leading]), program.ranked[leading]
    steps = chain.steps()[: len(leads)]
    if program.base and sizes.sum() < len(order):
        return _with_leftovers(program, order, ends, leads, steps)
    return program.fill(order, ends, leads, steps)


def _greedy(program: Program, vertex: Floats) -> Grouping | None:
    """Return Edmonds' greedy solution if it meets the bounds, as it does when none binds."""
    ranked, wanted = program.ranked, program.wanted
    leads, rest = ranked[:wanted], ranked[wanted:]
    if not (np.isfinite(vertex).all() and (vertex >= program.lower).all()):
        return None
    # A ceiling that is met exactly is left to the recursion, so that rounding picks no group.
    if (program.upper - vertex <= 1e-9 * np.abs(vertex).max(initial=0))[leads].any():
        return None
    vertex[rest] = program.lower[rest]
    return Grouping(ranked, np.arange(1, wanted + 1), leads, vertex)


def _with_leftovers(
    program: Program, order: Ints, ends: Ints, leads: Ints, steps: Floats
) -> Grouping:
    """Give the elements that never entered a group, as a base needs. They sit at their ceilings."""
    start = ends.max(initial=0)
    leftovers = order[start:]
    steps = np.append(steps, program.f._steps(order, np.array([start, len(order)])))
    ceilings = program.upper[leftovers]
    rounding = 2.0**-42 * np.abs(ceilings).sum() + 64 * program.f._epsilon * np.abs(steps).sum()
    if (excess := steps[-1] - ceilings.sum()) > rounding and excess > program.rounding():
        program.refuse(leftovers, steps[-1], by_lower=False)
    if len(leads) and program.rank[leftovers[-1]] < program.rank[leads[-1]]:
        ends, steps = ends[:-1], np.append(steps[:-2], steps[-2:].sum())
    else:
        leads = np.append(leads, leftovers[-1])
    return program.fill(order, np.append(ends, len(order)), leads, steps)
