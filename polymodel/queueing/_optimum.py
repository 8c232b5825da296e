"""The cheapest delays within their limits, or the classes whose limits conflict.

The grouping recursion finds the groups, in a logarithmic number of sorts. The delays are then
worked out from the law itself, since a light lead would be lost in the rounding of its group's
total. Dinkelbach's iteration finds the worst conflict, the set that lacks most for its weight.
"""

from dataclasses import dataclass

import numpy as np

from polymodel._arrays import stable_order
from polymodel._inputs import Ground
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._mixture import Mixture, mixture
from polymodel.functions._base import SetFunction
from polymodel.functions._law import Law
from polymodel.minimisers._choose import chain_of
from polymodel.minimisers._prices import Jumps
from polymodel.minimisers._ranking import run_sums
from polymodel.queueing._functions import Conserved
from polymodel.queueing._laws import Nonpreemptive
from polymodel.queueing._levels import Levels, levels


@dataclass(frozen=True, eq=False)
class Optimum:
    """Each class's delay and lead. The groups are the runs of `order` that begin at `starts`."""

    law: Law
    delays: Floats
    leads: Ints
    order: Ints
    starts: Bools

    def levels(self) -> Levels:
        """Return the levels of accumulating priority that give these delays."""
        assert isinstance(self.law, Nonpreemptive)
        return levels(self.law, self.delays, self.order, self.starts)

    def mixture(self) -> Mixture:
        """Return priority orders whose delays average to these, and the share of each."""
        weights, piece = self.law.weights, np.empty(len(self.order), dtype=np.intp)
        piece[self.order] = np.cumsum(self.starts) - 1
        typical = np.average(np.abs(self.delays), weights=weights) if len(piece) else 0.0
        return mixture(_region(self.law), -weights * self.delays, piece, weights * typical)


def worst_conflict(law: Law, limits: Floats, give: Floats | float = 1.0) -> tuple[Ints, float]:
    """Return the set that needs the most multiples of `give` added to its limits, and how many."""
    everyone: Ints = np.arange(len(limits))
    conflict, shortfall = everyone[:0], 0.0
    while True:
        order = law.rank(raised := limits + shortfall * give, everyone, everyone == 0)
        weights, best = law.weights[order], law.along(order)
        missed, relief = (
            np.cumsum(weights * (best - raised[order])),
            np.cumsum((law.weights * give)[order]),
        )
        # Half of what the solve allows, so that it accepts all limits that pass here.
        real = (missed > np.cumsum(weights * law.rounding(order) * np.abs(best)) / 2) & (relief > 0)
        average = np.divide(missed, relief, np.zeros(len(order)), where=real)
        # Limits that start far too low may stay short by less than the shortfall's last digit.
        if (larger := shortfall + float(average.max(initial=0.0))) == shortfall:
            return np.sort(conflict), shortfall
        conflict, shortfall = order[: average.argmax() + 1], larger


def optimum(law: Law, urgency: Floats, limits: Floats) -> Optimum:
    """Minimise ``urgency @ (weights * delays)`` by grouping, within limits that do not conflict.

    Each group's lead is its most urgent class.
    """
    n, ranked = len(limits), stable_order(-urgency)
    prices = Jumps(-law.weights * limits, np.full(n, np.inf), np.argsort(ranked), n)
    piece = chain_of(_region(law)).entries(prices)[1].piece
    order = ranked[np.argsort(piece[ranked], kind="stable")]
    starts = np.diff(piece[order], prepend=-1) > 0
    return _settle(law, limits, order[starts][piece], order, starts)


def _region(law: Law) -> SetFunction:
    """Return the submodular function whose base holds ``-weights * delays``."""
    return -Conserved(Ground(range(len(law.weights))), law, np.zeros(len(law.weights)))


def _settle(law: Law, limits: Floats, leads: Ints, order: Ints, starts: Bools) -> Optimum:
    """Put the members at their limits, and give each lead what is left of its group's total."""
    is_lead, ends = leads == np.arange(len(leads)), np.roll(starts, -1)
    heads = order[is_lead[order]]
    weights = law.weights[heads]

    def slacks(place: float) -> tuple[Floats, Floats, Floats]:
        """Return the leads' delays at one end of their groups, and the members' running slack."""
        ranked = law.rank(np.where(is_lead, place, limits), order, starts)
        lead, load, vertex = is_lead[ranked], law.weights[ranked], law.along(ranked)
        terms = np.where(lead, 0.0, load * (limits[ranked] - vertex))
        noise = np.where(lead, 0.0, load * law.rounding(ranked) * np.abs(vertex))
        return vertex[lead], run_sums(terms, starts), run_sums(noise, starts)

    worst, slack, noise = slacks(np.inf)
    rest = worst - np.where(slack > noise, slack, 0.0)[ends] / weights
    # Rounding in a heavy group's total must not leave a light lead less than a smaller set needs.
    best, slack, noise = slacks(-np.inf)
    lacking = np.maximum.reduceat(np.where(slack < -noise, -slack, 0.0), np.flatnonzero(starts))
    delays = limits.copy()
    delays[heads] = np.clip(rest, best + lacking / weights, np.minimum(worst, limits[heads]))
    return Optimum(law, delays, leads, law.rank(delays, order, starts), starts)
