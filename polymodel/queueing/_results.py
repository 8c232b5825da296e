"""What a simulation found, beside what the plan promised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from polymodel._inputs import Ground
from polymodel._text import frame
from polymodel._types import Floats, Label, Vector
from polymodel.queueing._inputs import ServiceLevels, read_times
from polymodel.queueing._text import tabulate

_OUTSIDE = "OUTSIDE"


class Share(NamedTuple):
    """One service level, and what became of it. Only levels have a planned share."""

    within: float
    asked: float
    planned: float
    simulated: float
    low: float
    high: float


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
    # Results in format 1 have neither of these.
    _shares: dict[Label, Share] | None = field(default=None, kw_only=True)
    _samples: list[Floats] | None = field(default=None, kw_only=True, compare=False)

    @property
    def agree(self) -> bool:
        """Whether every planned value lies in its confidence interval."""
        return _OUTSIDE not in [*self._columns()["plan is"], *self._share_columns()["plan is"]]

    def to_frame(self) -> Any:
        """Return the printed tables, whole and side by side, as a DataFrame indexed by class.

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> list(MG1({"a": 0.2, "b": 0.3}, 1).schedule(1).simulate(jobs=500).to_frame())
        ['jobs', 'planned', 'simulated', 'low', 'high', 'plan is']
        """
        columns, labels = self._columns(), list(self.planned)
        for heading, values in self._share_columns().items() if self._shares else ():
            by_label = dict(zip(self._shares or {}, values, strict=True))
            name = f"share {heading}" if heading in columns else heading
            columns[name] = [by_label.get(label, math.nan) for label in labels]
        return frame("class", labels, columns)

    def __repr__(self) -> str:
        verdict = "agrees" if self.agree else "disagrees"
        return f"<{type(self).__name__}: {sum(self.jobs.values()):,} jobs, {verdict} with the plan>"

    def __str__(self) -> str:
        text = (
            f"{self._quantity.capitalize()} of {sum(self.jobs.values()):,} simulated jobs, under "
            f"the {self.policy} policy.\nThe intervals hold together with "
            f"{100 * self.confidence:g}% confidence.\n\n"
            f"{tabulate(list(self.planned), self._columns())}"
        )
        if self._shares:
            shares = tabulate(list(self._shares), self._share_columns())
            text += f"\n\nShare that starts within its time.\n\n{shares}"
        return text

    def _columns(self) -> dict[str, Sequence[Any]]:
        low, high = zip(*self.intervals.values(), strict=True)
        planned = list(self.planned.values())
        return {
            "jobs": list(self.jobs.values()),
            "planned": planned,
            "simulated": list(self._means.values()),
            "low": low,
            "high": high,
            "plan is": list(map(_verdict, planned, low, high, map(math.isfinite, high))),
        }

    def _share_columns(self) -> dict[str, Sequence[Any]]:
        rows = list((self._shares or {}).values())
        return {
            **{heading: [getattr(row, heading) for row in rows] for heading in Share._fields},
            "plan is": [_verdict(r.planned, r.low, r.high, r.high < 1) for r in rows],
        }


def _verdict(planned: float, low: float, high: float, tested: bool) -> str:
    if math.isnan(planned):
        return ""
    if not tested:
        return "untested: too little data"
    return "inside" if low <= planned <= high else _OUTSIDE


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
        Whether every planned wait, and the planned share of every service level, lies in its
        interval.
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

    def within(self, times: Vector = None) -> dict[Label, float]:
        """Return the measured share of each class's jobs that waited no longer than a time.

        It is NaN for a class of which no job arrived.

        Parameters
        ----------
        times : scalar, sequence, mapping or Series, optional
            Classes that are left out are left out of the result. By default, the times of the
            plan's service levels.

        Examples
        --------
        >>> from polymodel.queueing import MG1
        >>> result = MG1({"a": 0.2, "b": 0.3}, 1).schedule(cost=1).simulate(jobs=2000)
        >>> round(result.within({"a": 0})["a"], 1)
        0.5
        """
        ground = Ground(self.planned)
        classes, limits = read_times(ground, times, self._promised)
        shares = map(float, map(self._started, classes, limits))
        return dict(zip(ground.pick(classes), shares, strict=True))

    @property
    def _promised(self) -> ServiceLevels:
        rows = self._shares or {}
        figures = np.array([row[:2] for row in rows.values()]).reshape(-1, 2)
        return ServiceLevels(Ground(self.planned).positions(rows, "within"), *figures.T)

    def _started(self, position: int, times: Any) -> Any:
        """Return the share of one class's jobs that started within each time."""
        if self._samples is None:
            raise ValueError(
                "This result was stored by a version that kept only the mean waits. "
                "Run plan.simulate() again with the same seed."
            )
        waits = self._samples[position]
        return np.searchsorted(waits, times, side="right") / (len(waits) or math.nan)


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
