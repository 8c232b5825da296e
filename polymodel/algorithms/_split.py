"""Linear costs, by divide and conquer.

With the k + 1 dearest elements at their upper bounds and the others at their lower ones, let A_k be
the smallest minimiser of f less those bounds. The sets A_k are nested, and each difference that is
not empty is a group, led by the element of rank k. An element's *entry* is that k: -1 if the lower
bounds alone bring it in, which proves them infeasible, and `Program.wanted` if nothing does.

`Chain.entries` finds them in log n rounds, each of which minimises over n elements in all. The
groups are those of Lu and Yao (2007), who place the elements one at a time.
"""

import numpy as np

from polymodel._arrays import by_group, totals
from polymodel._precision import CALCULATION, exceeds, rounding, whole
from polymodel._types import Floats, Ints
from polymodel.algorithms._certificate import confirm, confirm_prefixes, confirm_shortfall
from polymodel.algorithms._program import Partition, Program
from polymodel.errors import TimeLimitError
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._choose import chain_of
from polymodel.minimisers._prices import Jumps


def split(program: Program) -> Partition:
    """Solve a linear program, or raise `InfeasibleError`. If unbounded, its point is infinite."""
    gains, never = program.f._gains(program.ranked), program.wanted
    if (greedy := _greedy(program, gains)) is not None:
        return greedy
    try:
        entry, chain = by_rank(program, program.rank, never)
    except TimeLimitError as error:
        # Without the side bounds of those that are wanted, the greedy solution is the optimum.
        if np.isfinite(gains).all():
            relaxed = np.append(gains[:never], program.lower[program.ranked[never:]])
            error.upper_bound = float(program.cost[program.ranked] @ relaxed)
        raise

    order = program.ranked[by_group(entry, program.rank)]
    sizes = np.bincount(entry, minlength=never + 1)[:never]
    leading = np.flatnonzero(sizes)
    ends, leads = np.cumsum(sizes[leading]), program.ranked[leading]
    steps = chain.steps()[: len(leads)]
    if program.base and sizes.sum() < len(order):
        ends, leads, steps = _with_leftovers(program, order, ends, leads, steps)
    partition = fill(program, order, ends, leads, steps)
    confirm_prefixes(program, partition, gains)
    return partition


def by_rank(program: Program, rank: Ints, never: int) -> tuple[Ints, Chain]:
    """Return the entries and their chain, or refuse lower bounds that f cannot meet."""
    entry, chain = chain_of(program.f).entries(Jumps(program.lower, program.upper, rank, never))
    if (entry < 0).any():
        subset = np.flatnonzero(entry < 0)
        program.refuse(subset, confirm_shortfall(program, subset))
    return entry, chain


def fill(program: Program, order: Ints, ends: Ints, leads: Ints, steps: Floats) -> Partition:
    """Put each member at a bound, and give its lead the rest of its group's value `steps`."""
    partition = Partition(order, ends, leads, program.cost)
    group = partition.group()
    dearer = program.rank < np.append(program.rank[leads], program.wanted)[group]
    point = np.where(dearer, program.upper, program.lower)
    point[leads] = 0.0
    with np.errstate(invalid="ignore"):
        rest = steps - totals(group, point, len(ends) + 1)[:-1]
    point[leads] = np.clip(rest, program.lower[leads], program.upper[leads])
    if (point[leads] != rest).any():
        confirm(program, group, steps, point, np.abs(point))
    return partition._replace(point=point)


def require_ceilings(program: Program, order: Ints, start: int) -> float:
    """Return what a base must give to ``order[start:]``, or refuse their upper bounds."""
    measure = program.f._measure(order, np.array([0, start, len(order)]))
    due, ceilings = float(measure.values[1]), program.upper[order[start:]]
    error = rounding(ceilings, CALCULATION).sum() + measure.errors()[1]
    if not whole(ceilings).all():  # They may be differences of values of f.
        error += CALCULATION * np.abs(measure.values).sum() + program.bound_error()
    if due - ceilings.sum() > error:
        program.refuse(order[start:], due, by_lower=False)
    return due


def _greedy(program: Program, gains: Floats) -> Partition | None:
    """Return Edmonds' greedy solution if it meets the bounds, as it does when none binds."""
    ranked, wanted = program.ranked, program.wanted
    leads, rest, vertex = ranked[:wanted], ranked[wanted:], np.empty(len(gains))
    vertex[ranked] = gains
    if not (np.isfinite(vertex).all() and (vertex >= program.lower).all()):
        return None
    # A ceiling that is met exactly is left to the recursion, so that rounding picks no group.
    if (program.upper < np.inf).any():
        heights = np.cumsum(np.abs(gains))[:wanted]
        if not exceeds(program.upper[leads], gains[:wanted], heights).all():
            return None
    vertex[rest] = program.lower[rest]
    return Partition(ranked, np.arange(1, wanted + 1), leads, vertex)


def _with_leftovers(
    program: Program, order: Ints, ends: Ints, leads: Ints, steps: Floats
) -> tuple[Ints, Ints, Floats]:
    """Give the elements that never entered a group, as a base needs. They sit at their ceilings."""
    steps = np.append(steps, require_ceilings(program, order, ends.max(initial=0)))
    if len(leads) and program.rank[order[-1]] < program.rank[leads[-1]]:
        ends, steps = ends[:-1], np.append(steps[:-2], steps[-2:].sum())
    else:
        leads = np.append(leads, order[-1])
    return np.append(ends, len(order)), leads, steps
