"""Local descent on the rates of a few classes, under targets for means and for shares.

Limits on the means miss one thing: how the other classes share their waiting also shapes a class's
distribution. That is worth up to a few percent of the cost. Here a policy is an order with the
ratio of each rate to the one before, from 0 for strict priority to 1 for none. SLSQP finds a local
optimum in each of some orders: all for three classes, and else the neighbours of the best so far.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np

from polymodel._precision import AGREEMENT, PROMISED
from polymodel._types import Floats, Ints
from polymodel.queueing._laws import Nonpreemptive
from polymodel.queueing._levels import Levels, accumulating_delays, by_rate

#: Descent takes time cubic in the classes, and the gain is largest where they are few.
MOST_CLASSES = 8
#: A price is the slope over this fraction of its cap.
_STEP = 1 / 2048


class Rates(NamedTuple):
    """A policy, with its delays and their cost."""

    order: Ints
    ratios: Floats
    delays: Floats
    cost: float


@dataclass(frozen=True, eq=False)
class Descent:
    """Minimise ``costs @ delays``, with delays within `caps` and every `reach` at least 1."""

    law: Nonpreemptive
    costs: Floats
    caps: Floats
    reach: Callable[[Levels], Floats]

    def improved(self, start: Levels) -> Rates | None:
        """Look for a policy that is plainly cheaper than one that meets the targets."""
        order, _, ratios = by_rate(start)
        best = first = self._policy(order, ratios[:-1])
        if self._spread <= AGREEMENT * best.cost:
            return None
        waiting, seen = [(order, best.ratios), *_neighbours(best)], set()
        while waiting:
            order, ratios = waiting.pop(0)
            if (key := tuple(order)) not in seen:
                seen.add(key)
                found = self._descend(order, ratios)
                if found and found.cost < best.cost * (1 - 10 * AGREEMENT):
                    best, waiting = found, _neighbours(found) + waiting
        return None if best is first else best

    def prices(self, best: Rates) -> Floats:
        """Return d(cost)/d(cap) for each class."""
        prices = np.zeros(len(self.caps))
        for i in np.flatnonzero(best.delays > self.caps * (1 - 10 * AGREEMENT)):
            step = np.where(np.arange(len(prices)) == i, _STEP * self.caps[i], 0.0)
            looser = replace(self, caps=self.caps + step)
            found = looser._descend(best.order, best.ratios) or best
            prices[i] = min(found.cost - best.cost, 0.0) / step[i]
        return prices

    @cached_property
    def _spread(self) -> float:
        """The cost of the worst priority order less that of the best: the scale of any gain."""
        order = np.argsort(self.costs / self.law.weights)
        return float(self.costs @ (self.law.vertex(order) - self.law.vertex(order[::-1])))

    def _descend(self, order: Ints, ratios: Floats) -> Rates | None:
        from scipy.optimize import minimize

        def margins(ratios: Floats) -> Floats:
            levels = _levels(order, ratios)
            used = (accumulating_delays(self.law, levels) / self.caps)[self.caps < np.inf]
            return np.append(np.log(self.reach(levels).clip(PROMISED)), 1 - used)

        found = minimize(
            lambda ratios: self._policy(order, ratios).cost / self._spread,
            ratios,
            method="SLSQP",
            bounds=[(0, 1)] * len(ratios),
            constraints={"type": "ineq", "fun": lambda ratios: margins(ratios) - AGREEMENT},
            options={"maxiter": 12, "ftol": AGREEMENT / 2, "eps": AGREEMENT},
        )
        # SLSQP stops just short of strict priority, which is the plainer rule.
        for candidate in np.where(found.x < 100 * AGREEMENT, 0.0, found.x), found.x:
            if (margins(candidate) >= 0).all():
                return self._policy(order, candidate)
        return None

    def _policy(self, order: Ints, ratios: Floats) -> Rates:
        delays = accumulating_delays(self.law, _levels(order, ratios))
        return Rates(order, ratios, delays, float(self.costs @ delays))


def _levels(order: Ints, ratios: Floats) -> Levels:
    cuts = np.flatnonzero(ratios <= 0) + 1
    steps = np.split(np.append(1.0, np.where(ratios > 0, ratios, 1.0)), cuts)
    return list(zip(np.split(order, cuts), map(np.cumprod, steps), strict=True))


def _neighbours(policy: Rates) -> list[tuple[Ints, Floats]]:
    """Return other orders to try, each with ratios to start from."""
    order, n = policy.order, len(policy.order)
    if n <= 3:
        return [(np.array(other), np.full(n - 1, 0.5)) for other in permutations(order)]
    swaps = [np.r_[:k, k + 1, k, k + 2 : n] for k in range(n - 1)]
    return [(order[swap], np.where(np.diff(swap) < 0, 1.0, policy.ratios)) for swap in swaps]
