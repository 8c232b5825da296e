"""Queues in which every job waits for its turn: M/G/1, M/M/c and preemptive M/M/1."""

import math
from bisect import bisect_left
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from polymodel._precision import AGREEMENT
from polymodel._types import Floats, Ints, Label, Vector
from polymodel.errors import InfeasibleError
from polymodel.functions._base import SetFunction
from polymodel.functions._concave import ConvexOfSum
from polymodel.functions._law import DELAY
from polymodel.queueing._erlang import chance_of_waiting
from polymodel.queueing._functions import Conserved
from polymodel.queueing._inputs import read_levels, read_service_levels
from polymodel.queueing._laws import Nonpreemptive, Preemptive
from polymodel.queueing._levels import Levels, accumulating_delays
from polymodel.queueing._queue import Queue
from polymodel.queueing._service_levels import Distribution
from polymodel.queueing._system import read_rates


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
        rates : scalar, sequence, mapping or Series, or levels as in ``plan.levels``
            Only their ratios matter. Equal rates mean first come, first served, and classes with a
            rate of 0 go after all others.

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> MG1({"a": 0.5, "b": 0.25}, mean_service=1).accumulating_waits({"a": 2, "b": 1})
        {'a': 2.5, 'b': 4.0}
        """
        if isinstance(rates, list | tuple) and any(hasattr(level, "items") for level in rates):
            levels = read_levels(self._ground, rates, "rates")
        else:
            levels = [(np.arange(len(self._ground)), self._amounts(rates, "rates"))]
        return self._ground.by_label(self._under(levels))

    def _under(self, levels: Levels) -> Floats:
        return self._unit * accumulating_delays(self._law(np.arange(len(self._ground))), levels)

    def _law(self, classes: Ints) -> Nonpreemptive:
        return Nonpreemptive(self._load[classes], self._idle)


class MG1(NonpreemptiveQueue):
    """One server, Poisson arrivals, any service times, and no interruptions.

    Parameters
    ----------
    arrival_rate : sequence, mapping or Series
        Jobs per unit of time. Its labels name the classes, and one number is one class.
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
        Jobs per unit of time. Its labels name the classes, and one number is one class.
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

    @classmethod
    def staffed(
        cls, arrival_rate: Vector, mean_service: float, max_wait: Vector = None, within: Any = None
    ) -> Self:
        """Return the queue with the fewest servers for which `schedule` meets the targets.

        Parameters
        ----------
        arrival_rate, mean_service
            As for `MMc`.
        max_wait, within : optional
            As for `schedule`. Without either, the servers just keep up with the arrivals.

        Examples
        --------
        100 calls in half an hour, of 180 seconds each, and 80% to be answered within 20 seconds:

        >>> from polymodel.queueing import MMc
        >>> MMc.staffed({"calls": 100 / 1800}, 180, within={"calls": (20, 0.8)}).servers
        14
        """
        ground, rates = read_rates(arrival_rate)
        means = ground.vector(mean_service, "mean_service")
        too_few = max(math.floor(rates @ means / (1 - DELAY)), 0)
        staff = partial(cls, ground.by_label(rates), mean_service)
        queue = staff(too_few + 1)
        targets = queue._amounts(max_wait, "max_wait", default=np.inf)
        promised = read_service_levels(ground, within)
        if rates.any() and not targets.all():
            raise ValueError(
                f"max_wait[{ground.labels[targets.argmin()]!r}] is 0, which no number of servers "
                "gives. Give a positive time, or a share that need not wait, as within=(0, 0.99)."
            )

        def suffice(servers: int) -> bool:
            queue = staff(servers)
            try:
                limits, distribution = queue._limits(targets), Distribution(queue)
            except InfeasibleError:
                return False
            search = distribution.search(limits, promised)
            return not distribution.hopeless(promised) and (search is None or search.first().met)

        spare = 1
        while not suffice(too_few + spare):
            spare *= 2
        more = bisect_left(range(too_few + spare), True, too_few + spare // 2 + 1, key=suffice)
        return staff(more)


class PreemptiveMM1(Queue):
    """One server, Poisson arrivals and exponential service, where higher classes interrupt.

    An interrupted job later resumes where it stopped. Its wait is all its time out of service.

    Parameters
    ----------
    arrival_rate : sequence, mapping or Series
        Jobs per unit of time. Its labels name the classes, and one number is one class.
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
