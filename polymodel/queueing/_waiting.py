"""Queues in which every job waits for its turn: M/G/1, M/M/c and preemptive M/M/1."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np

from polymodel._inputs import show
from polymodel._precision import AGREEMENT
from polymodel._text import rounded_up
from polymodel._types import Floats, Ints, Label, Vector
from polymodel.errors import InfeasibleError
from polymodel.functions._base import SetFunction
from polymodel.functions._concave import ConvexOfSum
from polymodel.functions._law import DELAY
from polymodel.queueing._erlang import chance_of_waiting
from polymodel.queueing._functions import Conserved
from polymodel.queueing._laws import Nonpreemptive, Preemptive
from polymodel.queueing._levels import accumulating_delays
from polymodel.queueing._optimum import optimum, worst_conflict
from polymodel.queueing._plans import Plan
from polymodel.queueing._system import System


class Queue(System):
    """A system with a waiting room, whose servers never idle while a job waits."""

    #: The wait that a delay of 1 in the law stands for.
    _unit = 1.0

    def __init__(self, arrival_rate: Vector, mean_service: Vector, servers: int) -> None:
        super().__init__(arrival_rate, mean_service, servers)
        self._check_load(float(self._rate @ self._mean), "The load")
        self._idle = math.fsum([1.0, *-self._load])

    @property
    @abstractmethod
    def function(self) -> SetFunction:
        """The supermodular function whose base is what all policies can achieve."""

    def waits(self, order: Iterable[Label]) -> dict[Label, float]:
        """Return each class's mean wait under strict priority.

        Parameters
        ----------
        order : iterable
            Every class once, the highest priority first.

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> MG1({"a": 0.5, "b": 0.25}, mean_service=1).waits(["a", "b"])
        {'a': 1.5, 'b': 6.0}
        """
        return self._ground.by_label(self._strict(self._ground.order(order)))

    def schedule(self, cost: Vector, max_wait: Vector = None) -> Plan:
        """Find the cheapest policy that meets every target.

        Parameters
        ----------
        cost : scalar, sequence, mapping or Series
            What it costs to keep one job of each class waiting for one unit of time. The plan
            minimises the sum of ``cost * arrival_rate * wait``.
        max_wait : scalar, sequence, mapping or Series, optional
            The longest mean wait allowed. A class that is left out, or has ``None``, has no target.

        Returns
        -------
        Plan

        Raises
        ------
        InfeasibleError
            If no policy meets the targets. Its ``subset`` is the classes in the worst conflict,
            and its ``excess`` the least wait that must be added to every target to end it.

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> queue = MG1({"a": 0.5, "b": 0.25}, mean_service=1)
        >>> queue.schedule(cost={"a": 2, "b": 1}, max_wait={"b": 4}).waits
        {'a': 2.5, 'b': 4.0}
        """
        costs = self._amounts(cost, "cost")
        targets = self._amounts(max_wait, "max_wait", default=np.inf)
        with np.errstate(over="ignore"):
            limits = targets / self._unit if self._unit else np.full(len(targets), np.inf)
        self._require_feasible(targets, limits)
        law, urgency = self._law(self._active), costs / self._mean
        best = optimum(law, urgency[self._active], limits[self._active])
        untargeted = self._strict(self._by(urgency))
        waits = untargeted.copy()
        waits[self._active] = self._unit * best.delays
        return Plan(self, best, costs, targets, np.minimum(waits, targets), untargeted)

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
                f"of servers, {self._servers}. Check that both use the same unit of time."
            )

    def _require_feasible(self, targets: Floats, limits: Floats) -> None:
        """Raise an error, in waiting time, if no policy meets the targets."""
        best = self._strict(np.append(self._absent, self._active))
        short = self._absent[targets[self._absent] < best[self._absent] * (1 - DELAY)]
        excess = (best - targets)[short].max(initial=0.0)
        conflict, shortfall = worst_conflict(self._law(self._active), limits[self._active])
        if excess > self._unit * shortfall:
            classes = short[[targets[short].argmin()]]
        elif len(conflict):
            classes, excess = self._active[conflict], self._unit * shortfall
        else:
            return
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


class NonpreemptiveQueue(Queue):
    """A queue in which a job that has begun service keeps its server."""

    @cached_property
    def function(self) -> SetFunction:
        """The supermodular function whose base holds ``load * wait`` under every policy."""
        return ConvexOfSum(self.load, partial(_work, self._unit, self._idle, self._load.sum()))

    def accumulating_waits(self, rates: Vector) -> dict[Label, float]:
        """Return each class's mean wait under accumulating priority.

        A free server takes the job with the highest score: its class's rate times its wait so far.

        Parameters
        ----------
        rates : scalar, sequence, mapping or Series
            Only their ratios matter. Equal rates mean first come, first served, and classes with a
            rate of 0 go after all others.

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> MG1({"a": 0.5, "b": 0.25}, mean_service=1).accumulating_waits({"a": 2, "b": 1})
        {'a': 2.5, 'b': 4.0}
        """
        law = self._law(np.arange(len(self._ground)))
        delays = accumulating_delays(law, self._amounts(rates, "rates"))
        return self._ground.by_label(self._unit * delays)

    def _law(self, classes: Ints) -> Nonpreemptive:
        return Nonpreemptive(self._load[classes], self._idle)


class MG1(NonpreemptiveQueue):
    """One server, Poisson arrivals, any service times, and no interruptions.

    Parameters
    ----------
    arrival_rate : sequence, mapping or Series
        Jobs per unit of time. Its labels name the classes.
    mean_service : scalar, sequence, mapping or Series
        The mean service time, in the same unit of time.
    second_moment : scalar, sequence, mapping or Series, optional
        The mean of the squared service time, which is the variance plus the squared mean. By
        default, service is exponential.

    Examples
    --------
    >>> from polymodel.queueing import MG1
    >>> MG1({"a": 0.25, "b": 0.125}, mean_service={"a": 2, "b": 2}, second_moment=4).waits("ab")
    {'a': 1.5, 'b': 6.0}
    """

    def __init__(
        self, arrival_rate: Vector, mean_service: Vector, second_moment: Vector = None
    ) -> None:
        super().__init__(arrival_rate, mean_service, servers=1)
        square = self._mean**2
        if second_moment is not None:
            moment = self._amounts(second_moment, "second_moment")
            # The allowance covers a constant service time whose moments came as float32.
            if (low := moment < square * (1 - AGREEMENT)).any():
                i = low.argmax()
                raise ValueError(
                    f"second_moment[{self._ground.labels[i]!r}] is {moment[i]:g}, below the "
                    f"squared mean, {square[i]:g}. Give the variance plus the squared mean."
                )
            self._variance = np.maximum(moment - square, 0.0)
        self._unit = float(self._rate @ (square + self._variance)) / 2


class MMc(NonpreemptiveQueue):
    """Several servers, Poisson arrivals, exponential service of one mean, and no interruptions.

    Parameters
    ----------
    arrival_rate : sequence, mapping or Series
        Jobs per unit of time. Its labels name the classes.
    mean_service : float
        The mean service time of every class, in the same unit of time.
    servers : int

    Examples
    --------
    >>> from polymodel.queueing import MMc
    >>> waits = MMc({"a": 1, "b": 0.5}, mean_service=1, servers=2).waits(["a", "b"])
    >>> round(waits["a"], 3), round(waits["b"], 3)
    (0.643, 2.571)
    """

    def __init__(self, arrival_rate: Vector, mean_service: float, servers: int) -> None:
        super().__init__(arrival_rate, mean_service, servers)
        self._require_one_mean("Give their average over all jobs, or use MG1 for one server.")
        waiting = chance_of_waiting(self._servers, float(self._load.sum()), self._idle)
        self._unit = waiting * float(self._mean[0]) / self._servers


class PreemptiveMM1(Queue):
    """One server, Poisson arrivals and exponential service, where higher classes interrupt.

    An interrupted job later resumes where it stopped. Its wait is all its time out of service.

    Parameters
    ----------
    arrival_rate : sequence, mapping or Series
        Jobs per unit of time. Its labels name the classes.
    mean_service : scalar, sequence, mapping or Series
        The mean service time, in the same unit of time.

    Examples
    --------
    >>> from polymodel.queueing import PreemptiveMM1
    >>> PreemptiveMM1({"a": 0.5, "b": 0.25}, mean_service=1).waits(["a", "b"])
    {'a': 1.0, 'b': 7.0}
    """

    _interruption = "resume"

    def __init__(self, arrival_rate: Vector, mean_service: Vector) -> None:
        super().__init__(arrival_rate, mean_service, servers=1)

    @cached_property
    def function(self) -> SetFunction:
        """The supermodular function whose base holds ``load * (wait + mean_service)``."""
        law = self._law(np.arange(len(self._ground)))
        return Conserved(self._ground, law, offset=self._mean)

    def _law(self, classes: Ints) -> Preemptive:
        return Preemptive(self._load[classes], self._idle, self._mean[classes])


def _work(unit: float, idle: float, total: float, load: Floats) -> Floats:
    return unit * load / (idle + (total - load))
