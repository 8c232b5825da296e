"""What a simulation found, beside what the plan promised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from polymodel._types import Label
from polymodel.queueing._text import tabulate


@dataclass(frozen=True, repr=False)
class Simulated:
    """The part of a result that waits and throughputs share."""

    _quantity: ClassVar[str]

    _means: dict[Label, float]
    intervals: dict[Label, tuple[float, float]]
    planned: dict[Label, float]
    targets: dict[Label, float]
    jobs: dict[Label, int]
    policy: str
    confidence: float

    @property
    def agree(self) -> bool:
        """Whether every planned value lies in its confidence interval."""
        return all(map(self._inside, self.planned))

    def __repr__(self) -> str:
        verdict = "agrees" if self.agree else "disagrees"
        return f"<{type(self).__name__}: {sum(self.jobs.values()):,} jobs, {verdict} with the plan>"

    def __str__(self) -> str:
        labels = list(self.planned)
        low, high = zip(*self.intervals.values(), strict=True)
        columns: dict[str, Sequence[Any]] = {
            "class": [str(label) for label in labels],
            "jobs": [self.jobs[label] for label in labels],
            "planned": list(self.planned.values()),
            "simulated": list(self._means.values()),
            "low": low,
            "high": high,
            "plan is": [self._verdict(label) for label in labels],
        }
        return (
            f"{self._quantity.capitalize()} of {sum(self.jobs.values()):,} simulated jobs, under "
            f"the {self.policy} policy.\nThe intervals hold together with "
            f"{100 * self.confidence:g}% confidence.\n\n{tabulate(columns)}"
        )

    def _inside(self, label: Label) -> bool:
        low, high = self.intervals[label]
        return low <= self.planned[label] <= high

    def _verdict(self, label: Label) -> str:
        if math.isinf(self.intervals[label][1]):
            return "untested: too little data"
        return "inside" if self._inside(label) else "OUTSIDE"


class SimulatedWaits(Simulated):
    """The result of `Plan.simulate`. It prints as a table.

    Attributes
    ----------
    waits : dict
        The mean wait of each class, which is NaN if none of its jobs arrived.
    intervals : dict
        ``(low, high)`` for each class. With probability `confidence`, all of them hold their true
        means at once. Where the run saw too little of a class to say, it is ``(0, inf)``.
    planned, targets : dict
        The plan's waits, and the ``max_wait`` of each class that has one.
    agree : bool
        Whether every planned wait lies in its interval.
    jobs : dict
        The number of jobs measured in each class.
    policy : str
    confidence : float

    Examples
    --------
    >>> from polymodel.queueing import MG1
    >>> result = MG1({"a": 0.2, "b": 0.3}, 1).schedule(cost=1).simulate(jobs=2000)
    >>> low, high = result.intervals["b"]
    >>> low < result.waits["b"] < high, sum(result.jobs.values())
    (True, 2000)
    """

    _quantity = "mean wait"

    @property
    def waits(self) -> dict[Label, float]:
        """The simulated mean wait of each class."""
        return self._means


class SimulatedThroughputs(Simulated):
    """The result of `LossPlan.simulate`: like `SimulatedWaits`, with `throughputs` for waits.

    Examples
    --------
    >>> from polymodel.queueing import LossSystem
    >>> result = LossSystem({"a": 1, "b": 2}, 1, servers=1).schedule(1).simulate(jobs=2000)
    >>> round(result.throughputs["a"], 1)
    0.5
    """

    _quantity = "throughput"

    @property
    def throughputs(self) -> dict[Label, float]:
        """The simulated completed jobs per unit of time, for each class."""
        return self._means
