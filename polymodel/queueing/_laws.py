"""The conservation laws of the queues: the delays that each priority order gives.

These are Cobham's formula, its preemptive form, and the slope of Erlang's carried load.
"""

from dataclasses import dataclass

import numpy as np

from polymodel._precision import EPSILON
from polymodel._types import Bools, Floats, Ints
from polymodel.functions._law import DELAY, Law
from polymodel.queueing._erlang import chance_of_finishing


@dataclass(frozen=True, eq=False)
class Loss(Law):
    """A loss system, weighted by offered load. The delay is minus the chance of finishing."""

    servers: int

    def along(self, order: Ints) -> Floats:
        return -chance_of_finishing(self.servers, self.weights[order])


@dataclass(frozen=True, eq=False)
class Waiting(Law):
    """A queue whose loads are the weights, and leave it `idle` for the rest of the time."""

    idle: float

    def spare(self, order: Ints) -> Floats:
        """Return one less the load of each prefix, from the empty one to the whole."""
        return np.cumsum(np.append(self.idle, self.weights[order[::-1]]))[::-1]

    def rounding(self, order: Ints) -> Floats:
        return DELAY + 4 * EPSILON / self.spare(order)[1:]


class Nonpreemptive(Waiting):
    """M/G/1 and M/M/c. The delay is the wait, in units of the wait for a server to come free."""

    def along(self, order: Ints) -> Floats:
        spare = self.spare(order)
        return 1 / (spare[:-1] * spare[1:])


@dataclass(frozen=True, eq=False)
class Preemptive(Waiting):
    """M/M/1 with preemption. The delay is the time spent not in service."""

    service: Floats

    def along(self, order: Ints) -> Floats:
        spare = self.spare(order)
        load, work = self._ahead(order)
        return (self.service[order] * load[1:] + work[:-1] / spare[:-1]) / spare[1:]

    def rank(self, delays: Floats, order: Ints, starts: Bools) -> Ints:
        """Sort as quicksort does, by cuts that no set with the least slack can straddle."""
        order = super().rank(delays, order, starts)
        load, work = self._ahead(order)
        edges = np.append(np.flatnonzero(starts), len(order))
        long = np.diff(edges) > 1
        runs = [
            (i, j, load[i], work[i]) for i, j in zip(edges[:-1][long], edges[1:][long], strict=True)
        ]
        while runs:
            start, stop, ahead, left = runs.pop()
            for classes, settled in self._parts(order[start:stop], delays, ahead, left):
                order[start : start + len(classes)] = classes
                if len(classes) > 1 and not settled:
                    runs.append((start, start + len(classes), ahead, left))
                start += len(classes)
                ahead += self.weights[classes].sum()
                left += self.weights[classes] @ self.service[classes]
        return order

    def _ahead(self, order: Ints) -> tuple[Floats, Floats]:
        """Return the load of each prefix, and its sum of load times mean service."""
        load = np.append(0.0, self.weights[order])
        return np.cumsum(load), np.cumsum(load * np.append(0.0, self.service[order]))

    def _parts(
        self, run: Ints, delays: Floats, ahead: float, work: float
    ) -> list[tuple[Ints, bool]]:
        """Cut a run into parts, and say of each whether its inner order is of no account.

        Classes whose delay is below the best that the run allows come first, and those above the
        worst come last.
        """
        load, service, delay = self.weights[run], self.service[run], delays[run]
        total, all_work = ahead + load.sum(), work + load @ service
        others = (all_work - load * service) / self._spare(total - load)
        best = (service * (ahead + load) + work / self._spare(ahead)) / self._spare(ahead + load)
        first = delay <= best
        last = ~first & (delay >= (service * total + others) / self._spare(total))
        rest = run[~(first | last)]
        if 2 * len(rest) <= len(run):
            return [(run[first], True), (rest, False), (run[last], True)]
        early = self._cut(load, service, delay, ahead, work)
        settled = bool(early.all() or not early.any())
        return [(run[early], settled), (run[~early], settled)]

    def _cut(
        self, load: Floats, service: Floats, delay: Floats, ahead: float, work: float
    ) -> Bools:
        """Return a set that holds, or lies within, every set with the least slack.

        Such a set, of load σ, is the best filling of a knapsack of size σ, and is made of the
        classes whose key below is under its own value of b. As σ grows the keys fall and the
        knapsack's b rises, so the classes that pass that test at any σ are a cut. Bisection looks
        for one with a class on each side; without one, the run goes in whole or not at all.
        """
        low, high = 0.0, float(load.sum())
        for _ in range(53):
            size = (low + high) / 2
            spare = self._spare(ahead + size)
            key = delay * spare - service * (ahead + size)
            by_key = np.argsort(key)
            sizes = load[by_key]
            taken = np.clip(size - (np.cumsum(sizes) - sizes), 0, sizes)
            early = key < (work + taken @ service[by_key]) / spare
            if early.all():
                high = size
            elif early.any():
                break
            else:
                low = size
        return early

    def _spare(self, load: Floats | float) -> Floats:
        return np.maximum(1 - load, self.idle)
