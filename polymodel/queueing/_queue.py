"""What every queue with a waiting room does: evaluate a policy, and find the cheapest one."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from polymodel._inputs import show
from polymodel._text import rounded_up
from polymodel._types import Floats, Ints, Label, Vector
from polymodel.errors import InfeasibleError
from polymodel.functions._base import SetFunction
from polymodel.functions._law import DELAY
from polymodel.queueing._inputs import (
    NO_SERVICE_LEVELS,
    read_levels,
    read_service_levels,
    read_times,
)
from polymodel.queueing._optimum import optimum, worst_conflict
from polymodel.queueing._plans import Plan
from polymodel.queueing._service_levels import Distribution
from polymodel.queueing._system import System


class Queue(System):
    """A system with a waiting room, whose servers never idle while a job waits."""

    def __init__(self, arrival_rate: Vector, mean_service: Vector, servers: int) -> None:
        super().__init__(arrival_rate, mean_service, servers)
        self._check_load(float(self._rate @ self._mean), "The load")
        self._idle = math.fsum([1.0, *-self._load])

    @property
    @abstractmethod
    def function(self) -> SetFunction:
        """The supermodular function whose base is what all policies can achieve."""

    def waits(self, order: Iterable[Any]) -> dict[Label, float]:
        """Return each class's mean wait under a priority policy.

        Parameters
        ----------
        order : iterable
            Every class once, the highest priority first. Where jobs are not interrupted, an entry
            may be a level as in ``plan.levels``, or a list of classes served in order of arrival.

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> queue = MG1({"a": 0.5, "b": 0.25}, mean_service=1)
        >>> queue.waits(["a", "b"]), queue.waits([["a", "b"]])
        ({'a': 1.5, 'b': 6.0}, {'a': 3.0, 'b': 3.0})
        """
        return self._ground.by_label(self._under(read_levels(self._ground, order, "order")))

    def within(self, levels: Any, times: Vector) -> dict[Label, float]:
        """Return the share of each class's jobs that wait no longer than a time, under a policy.

        There is a formula for `MMc`, and for `MG1` with exponential service of one mean.

        Parameters
        ----------
        levels : iterable or mapping
            The policy as `waits` takes it, or the rates of a single level by class.
        times : scalar, sequence, mapping or Series
            A class that is left out, or has ``None``, is left out of the result.

        Examples
        --------
        >>> from polymodel.queueing import MMc
        >>> queue = MMc({"a": 1, "b": 0.5}, mean_service=1, servers=2)
        >>> {name: round(share, 3) for name, share in queue.within(["a", "b"], 1).items()}
        {'a': 0.764, 'b': 0.554}
        """
        distribution = Distribution(self)
        classes, limits = read_times(self._ground, times, NO_SERVICE_LEVELS)
        policy = read_levels(
            self._ground, [levels] if hasattr(levels, "items") else levels, "levels"
        )
        shares = distribution.shares(policy, classes, limits).tolist()
        return dict(zip(self._ground.pick(classes), shares, strict=True))

    def schedule(self, cost: Vector = 1, max_wait: Vector = None, *, within: Any = None) -> Plan:
        """Find the cheapest policy that meets every target.

        Parameters
        ----------
        cost : scalar, sequence, mapping or Series
            What it costs to keep one job of each class waiting for one unit of time. The plan
            minimises the sum of ``cost * arrival_rate * wait``: by default, the jobs waiting.
        max_wait : scalar, sequence, mapping or Series, optional
            The longest mean wait allowed. A class that is left out, or has ``None``, has no target.
        within : (time, share), or a sequence or mapping of them, optional
            Service levels: ``{"urgent": (30, 0.9)}`` has 90% of that class wait no longer than 30.
            They need a formula for `within`, and are met by a search that proves no optimality.

        Returns
        -------
        Plan

        Raises
        ------
        InfeasibleError
            If no policy meets the targets. Its ``subset`` is the classes in the worst conflict,
            and its ``excess`` the least wait that must be added to every target to end it.
            For service levels, they are the classes that the nearest plan fails, and the largest
            share that one of them lacks.

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> queue = MG1({"a": 0.5, "b": 0.25}, mean_service=1)
        >>> queue.schedule(cost={"a": 2, "b": 1}, max_wait={"b": 4}).waits
        {'a': 2.5, 'b': 4.0}
        """
        costs, promised = self._amounts(cost, "cost"), read_service_levels(self._ground, within)
        targets = self._amounts(max_wait, "max_wait", default=np.inf)
        urgency, limits = costs / self._mean, self._limits(targets)
        distribution = Distribution(self) if len(promised.classes) else None
        search = distribution and distribution.search(limits, promised)
        found, prices = search.cheapest(urgency[self._active]) if search else (None, None)
        law = self._law(self._active)
        best = found.best if found else optimum(law, urgency[self._active], limits)
        untargeted = self._strict(self._by(urgency))
        waits = untargeted.copy()
        waits[self._active] = self._unit * best.delays
        plan = Plan(self, best, costs, targets, np.minimum(waits, targets), untargeted)
        plan._promised = promised
        if distribution and (distribution.hopeless(promised) or (found and not found.met)):
            distribution.refuse(promised, plan._levels or [])
        if prices is not None:
            plan._prices = np.zeros(len(costs))
            plan._prices[self._active] = self._servers * prices
        return plan

    def _strict(self, order: Ints) -> Floats:
        return self._unit * self._law(np.arange(len(order))).vertex(order)

    def _memory(self) -> float:
        """Return the relaxation time of the workload in heavy traffic, and the time to fill up."""
        rate, servers = self._rate.sum(), self._servers
        relaxation = 2 * rate * (self._rate @ (self._mean**2 + self._variance))
        return float(relaxation / (servers * self._idle) ** 2 + 2 * servers * (1 - self._idle))

    def _check_load(self, offered: float, subject: str) -> None:
        if offered > self._servers * (1 - DELAY):
            raise ValueError(
                f"{subject} is {offered / self._servers:.6g}, so the queue grows without end. "
                f"The sum of arrival_rate × mean_service, {offered:.6g}, must be below the number "
                f"of servers, {self._servers}. Check that both use the same unit of time, "
                "or add capacity."
            )

    def _limits(self, targets: Floats) -> Floats:
        """Return the targets as delays of the classes with arrivals, if a policy meets them."""
        with np.errstate(over="ignore"):
            limits = targets / self._unit if self._unit else np.full(len(targets), np.inf)
        best = self._strict(np.append(self._absent, self._active))
        short = self._absent[targets[self._absent] < best[self._absent] * (1 - DELAY)]
        excess = (best - targets)[short].max(initial=0.0)
        conflict, shortfall = worst_conflict(self._law(self._active), limits[self._active])
        if excess > self._unit * shortfall:
            classes = short[[targets[short].argmin()]]
        elif len(conflict):
            classes, excess = self._active[conflict], self._unit * shortfall
        else:
            return limits[self._active]
        labels = self._ground.pick(classes)
        weights = self._load[classes] if len(classes) > 1 else None
        asked = float(np.average(targets[classes], weights=weights))
        least, more = (rounded_up(time, asked + excess) for time in (asked + excess, excess))
        if len(classes) == 1:
            message = (
                f"No policy meets the max_wait of {asked:.6g} for {labels[0]!r}. Even with the "
                f"highest priority, its mean wait is {least}. Raise the target by {more}, or add "
                "capacity."
            )
        else:
            message = (
                f"No policy meets the max_wait of {show(labels)} together. At best these classes "
                f"wait {least} on average, weighted by load, but their targets average "
                f"{asked:.6g}. Raise each by {more}, or add capacity."
            )
        raise InfeasibleError(message, labels, excess)
