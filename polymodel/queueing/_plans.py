"""The best policy for a system: what it achieves, how to follow it, and how to test it."""

from functools import cached_property
from typing import Any

import numpy as np

from polymodel._text import frame
from polymodel._types import Floats, Label, Vector
from polymodel.errors import PrecisionError
from polymodel.queueing._base_plan import BasePlan
from polymodel.queueing._inputs import read_times
from polymodel.queueing._laws import Nonpreemptive
from polymodel.queueing._levels import Levels
from polymodel.queueing._results import Share, SimulatedThroughputs, SimulatedWaits
from polymodel.queueing._service_levels import Distribution
from polymodel.queueing._text import describe_loss_plan, describe_plan, loss_table, plan_table


class Plan(BasePlan):
    """The cheapest policy that meets a queue's targets. It prints as a rule to follow.

    Plans come from a queue's ``schedule``. The policy has two forms, which give the same mean
    waits. Only the levels are known to meet service levels.

    Attributes
    ----------
    cost : float
        The sum of ``cost * arrival_rate * wait``: a cost per unit of time.
    waits : dict
        The mean wait of each class.
    prices : dict
        For each class, d(cost)/d(max_wait), or a subgradient at a kink. It is negative where the
        target binds, and otherwise 0.
    groups : list of Group
        Highest priority first, each with a ``lead`` and its ``members``.
    levels : list of dict, or None
        ``{class: rate}`` for each level, highest first. A free server takes a job from the highest
        level that has one, and within it the job with the highest rate times wait so far. A
        preemptive queue has no levels.
    mixture : list of (probability, order)
        Draw an order whenever a job arrives to find a free server, and keep it until the next does.

    Examples
    --------
    >>> from polymodel.queueing import MG1
    >>> plan = MG1({"a": 0.5, "b": 0.25}, 1).schedule({"a": 2, "b": 1}, max_wait={"b": 4})
    >>> plan.cost, plan.prices
    (3.5, {'a': 0.0, 'b': -0.25})
    >>> [{name: round(rate, 3) for name, rate in level.items()} for level in plan.levels]
    [{'a': 1.0, 'b': 0.5}]
    >>> [(round(probability, 2), order) for probability, order in plan.mixture]
    [(0.6, ('a', 'b')), (0.4, ('b', 'a'))]
    """

    _no_target = np.inf

    @property
    def cost(self) -> float:
        """The cost of all waiting, per unit of time."""
        return float(self._costs @ self._values)

    @cached_property
    def waits(self) -> dict[Label, float]:
        """The mean wait of each class."""
        return self._ground.by_label(self._values)

    @cached_property
    def levels(self) -> list[dict[Label, float]] | None:
        """The rates of accumulating priority in each level, highest first."""
        if self._levels is None:
            return None
        pick = self._ground.pick
        return [dict(zip(pick(run), rates.tolist(), strict=True)) for run, rates in self._levels]

    def within(self, times: Vector = None) -> dict[Label, float]:
        """Return the share of each class's jobs that wait no longer than a time, under the levels.

        There is a formula for `MMc`, and for `MG1` with exponential service of one mean. For other
        queues, and for the mixture, use ``plan.simulate().within(times)``.

        Parameters
        ----------
        times : scalar, sequence, mapping or Series, optional
            Classes that are left out are left out of the result. By default, the times of the
            plan's service levels.

        Examples
        --------
        >>> from polymodel.queueing import MMc
        >>> plan = MMc({"a": 1, "b": 0.5}, 1, 2).schedule([2, 1], within={"b": (4, 0.9)})
        >>> round(plan.within()["b"], 3), round(plan.within(0)["a"], 3)
        (0.9, 0.357)
        """
        distribution = Distribution(self._system)
        classes, limits = read_times(self._ground, times, self._promised)
        shares = distribution.shares(self._levels or [], classes, limits).tolist()
        return dict(zip(self._ground.pick(classes), shares, strict=True))

    def to_frame(self) -> Any:
        """Return the printed table, whole, as a pandas DataFrame indexed by class.

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> MG1({"a": 0.5, "b": 0.25}, 1).schedule({"a": 2, "b": 1}).to_frame()["wait"].to_dict()
        {'a': 1.5, 'b': 6.0}
        """
        return frame("class", *plan_table(self, self._printed_levels, self._reached))

    def simulate(
        self,
        seed: int | None = 0,
        jobs: int = 100_000,
        policy: str | None = None,
        *,
        service: Any = None,
        warmup: int | None = None,
        confidence: float = 0.95,
        progress: bool = False,
    ) -> SimulatedWaits:
        """Run the policy in Ciw, job by job, and measure the waits. Needs the ``simulate`` extra.

        Parameters
        ----------
        seed : int or None
            The same seed gives the same result, and the same jobs under either policy.
        jobs : int
            How many jobs to measure. A warning says when the system needs more.
        policy : {"levels", "mixture"}, optional
            By default, the levels where the plan has them.
        service : distribution, or a sequence or mapping of one for each class, optional
            A distribution from SciPy or Ciw, a list of observed durations to resample, or a
            function from a `numpy.random.Generator` to one duration. Other classes get the gamma
            distribution with the queue's two moments, or a constant if the variance is 0.
        warmup : int, optional
            How many jobs to discard first. By default, a tenth of `jobs`.
        confidence : float
            The probability that all the intervals hold their true means.
        progress : bool
            Show a progress bar.

        Returns
        -------
        SimulatedWaits

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> plan = MG1({"a": 0.2, "b": 0.3}, 1).schedule({"a": 2, "b": 1}, max_wait={"b": 1.1})
        >>> plan.simulate(seed=0, jobs=4000, policy="mixture").agree
        True
        """
        if policy not in (None, "levels", "mixture"):
            raise ValueError(f"policy is {policy!r}. Give 'levels' or 'mixture'.")
        experiment = self._experiment(seed, jobs, warmup, confidence)
        if policy != "mixture" and self._levels is not None:
            policy, rule = "levels", experiment.with_levels(self._levels)
        elif policy == "levels":
            raise ValueError("A preemptive queue has no levels. Use policy='mixture'.")
        else:
            policy, rule = "mixture", experiment.with_draws(*self._orders)
        found, late, waits = experiment.waits(rule, service, progress, self._promised)
        _, times, shares = self._promised
        planned = self._reached if policy == "levels" else np.full(len(times), np.nan)
        figures = times, shares, planned, 1 - late.mean, (1 - late.high).clip(0), 1 - late.low
        rows = map(Share._make, np.transpose(figures).tolist())
        return self._result(
            SimulatedWaits,
            found,
            policy,
            experiment.confidence,
            _shares=dict(zip(self._ground.pick(self._promised.classes), rows, strict=True)),
            _samples=waits,
        )

    def __repr__(self) -> str:
        return f"<Plan: cost={self.cost:.6g}, for {self._system!r}>"

    def __str__(self) -> str:
        return describe_plan(self, self._printed_levels, self._reached)

    @property
    def _reached(self) -> Floats:
        """The share of jobs that start in time, for each service level."""
        return np.array(list(self.within().values()) if len(self._promised.classes) else [])

    @property
    def _printed_levels(self) -> Levels | None:
        try:
            return self._levels
        except PrecisionError:
            return None

    @property
    def _weights(self) -> Floats:
        return self._system._load

    @property
    def _costs(self) -> Floats:
        return self._worth * self._system._rate

    @cached_property
    def _levels(self) -> Levels | None:
        system, best = self._system, self._best
        if not isinstance(best.law, Nonpreemptive):
            return None
        found = best.levels()
        absent = [(run, np.ones(1)) for run in system._absent[:, None]]
        return absent + [(system._active[run], rates) for run, rates in found]


class LossPlan(BasePlan):
    """The most rewarding policy that meets a loss system's targets. It prints as a rule to follow.

    Attributes
    ----------
    reward : float
        The sum of ``reward * throughput``: a reward per unit of time.
    throughputs : dict
        The completed jobs per unit of time in each class.
    prices : dict
        For each class, d(reward)/d(min_throughput), or a subgradient at a kink. It is negative
        where the target binds, and otherwise 0.
    groups : list of Group
        Highest priority first, each with a ``lead`` and its ``members``.
    mixture : list of (share, order)
        Run each order for its share of the time, in turns of many mean service times.

    Examples
    --------
    >>> from polymodel.queueing import LossSystem
    >>> plan = LossSystem({"a": 1, "b": 2}, 1, servers=1).schedule({"a": 3, "b": 1}, {"b": 0.5})
    >>> round(plan.reward, 3), plan.prices
    (1.25, {'a': 0.0, 'b': -2.0})
    >>> [(round(share, 2), order) for share, order in plan.mixture]
    [(0.6, ('b', 'a')), (0.4, ('a', 'b'))]
    """

    _no_target = 0.0

    @property
    def reward(self) -> float:
        """The reward for all completed jobs, per unit of time."""
        return float(self._costs @ self._values)

    @cached_property
    def throughputs(self) -> dict[Label, float]:
        """The completed jobs per unit of time in each class."""
        return self._ground.by_label(self._values)

    def to_frame(self) -> Any:
        """Return the printed table, whole, as a pandas DataFrame indexed by class.

        Examples
        --------
        >>> from polymodel.queueing import LossSystem
        >>> plan = LossSystem({"a": 1, "b": 2}, 1, servers=1).schedule({"a": 3, "b": 1})
        >>> plan.to_frame()["throughput"].to_dict()
        {'a': 0.5, 'b': 0.25}
        """
        return frame("class", *loss_table(self))

    def simulate(
        self,
        seed: int | None = 0,
        jobs: int = 100_000,
        policy: str | None = None,
        *,
        service: Any = None,
        warmup: int | None = None,
        confidence: float = 0.95,
        progress: bool = False,
    ) -> SimulatedThroughputs:
        """Run each order in Ciw for its share of the jobs, and measure the throughputs.

        The arguments are those of `Plan.simulate`, and the only policy is ``"mixture"``.

        Examples
        --------
        >>> from polymodel.queueing import LossSystem
        >>> plan = LossSystem({"a": 1, "b": 2}, 1, 1).schedule({"a": 3, "b": 1}, {"b": 0.5})
        >>> plan.simulate(seed=0, jobs=4000).agree
        True
        """
        if policy not in (None, "mixture"):
            raise ValueError(f"policy is {policy!r}, but a loss system has only 'mixture'.")
        experiment = self._experiment(seed, jobs, warmup, confidence)
        found = experiment.throughputs(experiment.with_turns(*self._orders), service, progress)
        return self._result(SimulatedThroughputs, found, "mixture", experiment.confidence)

    def __repr__(self) -> str:
        return f"<LossPlan: reward={self.reward:.6g}, for {self._system!r}>"

    def __str__(self) -> str:
        return describe_loss_plan(self)

    @property
    def _weights(self) -> Floats:
        return np.ones(len(self._worth))

    @property
    def _costs(self) -> Floats:
        return self._worth
