"""Servers with no waiting room, where a higher class pushes a lower one out."""

from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np

from polymodel._inputs import show
from polymodel._text import rounded_up
from polymodel._types import Floats, Ints, Label, Vector
from polymodel.errors import InfeasibleError
from polymodel.functions._base import SetFunction
from polymodel.functions._concave import ConcaveOfSum
from polymodel.queueing._erlang import carried
from polymodel.queueing._inputs import read_levels
from polymodel.queueing._laws import Loss
from polymodel.queueing._optimum import optimum, worst_conflict
from polymodel.queueing._plans import LossPlan
from polymodel.queueing._system import System


class LossSystem(System):
    """Several servers, Poisson arrivals, exponential service of one mean, and no waiting room.

    A job that finds every server busy takes the place of the lowest job in service, if it outranks
    it. Whichever of the two has no server is lost. The load may be above 1.

    Parameters
    ----------
    arrival_rate : sequence, mapping or Series
        Jobs per unit of time. Its labels name the classes, and one number is one class.
    mean_service : float
        The mean service time of every class, in the same unit of time.
    servers : int

    Examples
    --------
    >>> from polymodel.queueing import LossSystem
    >>> LossSystem({"a": 1, "b": 2}, mean_service=1, servers=1)
    <LossSystem: classes=2, servers=1, load=3>
    """

    _interruption = "reroute"

    def __init__(self, arrival_rate: Vector, mean_service: float, servers: int) -> None:
        super().__init__(arrival_rate, mean_service, servers)
        self._require_one_mean("Give their average over all jobs.")

    @cached_property
    def function(self) -> SetFunction:
        """The submodular function that bounds the throughputs.

        Its base holds those of every policy that accepts a job whenever a server is free.
        """
        return ConcaveOfSum(self.arrival_rate, partial(_throughput, self._servers, self._mean[0]))

    def throughputs(self, order: Iterable[Label]) -> dict[Label, float]:
        """Return each class's completed jobs per unit of time, under strict priority.

        Parameters
        ----------
        order : iterable
            Every class once, the highest priority first.

        Examples
        --------
        >>> from polymodel.queueing import LossSystem
        >>> LossSystem({"a": 1, "b": 2}, mean_service=1, servers=1).throughputs(["a", "b"])
        {'a': 0.5, 'b': 0.25}
        """
        return self._ground.by_label(self._under(read_levels(self._ground, order, "order")))

    def schedule(self, reward: Vector = 1, min_throughput: Vector = None) -> LossPlan:
        """Find the most rewarding policy that meets every target.

        Parameters
        ----------
        reward : scalar, sequence, mapping or Series
            What one completed job of each class earns.
        min_throughput : scalar, sequence, mapping or Series, optional
            The fewest completed jobs per unit of time. A class that is left out, or has ``None``,
            has no target.

        Returns
        -------
        LossPlan

        Raises
        ------
        InfeasibleError
            If no policy meets the targets. Its ``subset`` is the classes in the worst conflict,
            and its ``excess`` the throughput that they lack in all.

        Examples
        --------
        >>> from polymodel.queueing import LossSystem
        >>> system = LossSystem({"a": 1, "b": 2}, mean_service=1, servers=1)
        >>> plan = system.schedule(reward={"a": 3, "b": 1}, min_throughput={"b": 0.5})
        >>> round(plan.throughputs["a"], 3), plan.throughputs["b"]
        (0.25, 0.5)
        """
        rewards = self._amounts(reward, "reward")
        targets = self._amounts(min_throughput, "min_throughput", default=0.0)
        law, rate = self._law(self._active), self._rate[self._active]
        limits = -targets[self._active] / rate
        self._require_feasible(targets, self._active[worst_conflict(law, limits)[0]])
        best = optimum(law, rewards[self._active], limits)
        throughputs = np.zeros(len(targets))
        throughputs[self._active] = -rate * best.delays
        untargeted = self._strict(self._by(rewards))
        return LossPlan(self, best, rewards, targets, np.maximum(throughputs, targets), untargeted)

    def _law(self, classes: Ints) -> Loss:
        return Loss(self._load[classes] * self._servers, self._servers)

    def _strict(self, order: Ints) -> Floats:
        return self._rate * -self._law(np.arange(len(order))).vertex(order)

    def _memory(self) -> float:
        return float(2 * self._rate @ self._mean)

    def _check_load(self, offered: float, subject: str) -> None:
        """Accept any load, since the jobs that do not fit are lost."""

    def _require_feasible(self, targets: Floats, conflict: Ints) -> None:
        """Raise an error if there is a `conflict`, or a target for a class with no arrivals."""
        classes = conflict if len(conflict) else self._absent[targets[self._absent] > 0]
        if len(classes):
            labels = self._ground.pick(classes)
            asked, best = targets[classes].sum(), self.function(labels)
            raise InfeasibleError(
                f"No policy meets the min_throughput of {show(labels)}, which comes to "
                f"{asked:.6g}. Even with the highest priority, {best:.6g} of these jobs finish per "
                f"unit of time, out of {self._rate[classes].sum():.6g} that arrive. "
                f"Ask for {rounded_up(asked - best, asked)} less.",
                labels,
                asked - best,
            )


def _throughput(servers: int, mean: float, rate: Floats) -> Floats:
    return carried(servers, rate * mean) / mean
