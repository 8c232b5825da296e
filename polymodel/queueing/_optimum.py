"""The cheapest delays within their limits, or the classes whose limits conflict."""

from dataclasses import dataclass

import numpy as np

from polymodel._inputs import Ground
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._optimize import maximize
from polymodel.queueing._functions import Conserved
from polymodel.queueing._laws import Law
from polymodel.queueing._slack import run_sums


@dataclass(frozen=True, eq=False)
class Optimum:
    """Each class's delay and lead. The groups are the runs of `order` that begin at `starts`."""

    law: Law
    delays: Floats
    leads: Ints
    order: Ints
    starts: Bools


def worst_conflict(law: Law, limits: Floats) -> tuple[Ints, float]:
    """Return the set that misses its limits by most for its weight, if any, and by how much."""
    everyone: Ints = np.arange(len(limits))
    conflict, shortfall = everyone[:0], 0.0
    while True:
        order = law.rank(limits + shortfall, everyone, everyone == 0)
        weights, best = law.weights[order], law.along(order)
        missed = np.cumsum(weights * (best - (limits[order] + shortfall)))
        # Half of what the solve allows, so that it accepts all limits that pass here.
        real = missed > np.cumsum(weights * law.rounding(order) * np.abs(best)) / 2
        if not real.any():
            return np.sort(conflict), shortfall
        average = np.where(real, missed, 0.0) / np.cumsum(weights)
        conflict, shortfall = order[: average.argmax() + 1], shortfall + float(average.max())


def optimum(law: Law, urgency: Floats, limits: Floats) -> Optimum:
    """Minimise ``urgency @ (weights * delays)`` by grouping, within limits that do not conflict."""
    f = Conserved(Ground(range(len(limits))), law, np.zeros(len(limits)), supermodular=False)
    grouping = maximize(f, urgency, lower=-law.weights * limits, base=True)._grouping
    group = grouping.group()
    starts = np.diff(group[grouping.order], prepend=-1) > 0
    return _settle(law, limits, grouping.leads[group], grouping.order, starts)


def _settle(law: Law, limits: Floats, leads: Ints, order: Ints, starts: Bools) -> Optimum:
    """Put the members at their limits, and give each lead what is left of its group's total."""
    is_lead, ends = leads == np.arange(len(leads)), np.roll(starts, -1)
    first = law.along(order[np.lexsort((~is_lead[order], np.cumsum(starts)))])[starts]
    last = law.rank(np.where(is_lead, np.inf, limits), order, starts)
    weights, vertex = law.weights[last], law.along(last)
    slack = run_sums(np.where(ends, 0.0, weights * (limits[last] - vertex)), starts)[ends]
    noise = np.where(ends, 0.0, weights * law.rounding(last) * np.abs(vertex))
    slack[slack <= run_sums(noise, starts)[ends]] = 0.0
    delays = limits.copy()
    delays[last[ends]] = np.maximum(vertex[ends] - slack / weights[ends], first)
    delays = np.minimum(delays, limits)
    return Optimum(law, delays, leads, law.rank(delays, last, starts), starts)
