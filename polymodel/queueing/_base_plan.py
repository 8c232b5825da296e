"""What the plans of queues and of loss systems share: groups, prices and the mixture."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from polymodel._types import Floats, Ints, Label
from polymodel.algorithms._solution import Group
from polymodel.functions._law import DELAY
from polymodel.queueing._inputs import NO_SERVICE_LEVELS
from polymodel.queueing._optimum import Optimum
from polymodel.queueing._system import System

if TYPE_CHECKING:
    from polymodel.queueing._simulation import Estimate, Experiment


class BasePlan(ABC):
    """What plans for queues and for loss systems share.

    Arrays cover every class, except in `best`, which has only those with arrivals. `worth` is the
    user's cost or reward, and `untargeted` the best values without the targets.
    """

    #: What stands in `targets` for a class that has none.
    _no_target: float
    _promised = NO_SERVICE_LEVELS

    def __init__(
        self,
        system: System,
        best: Optimum,
        worth: Floats,
        targets: Floats,
        values: Floats,
        untargeted: Floats,
    ) -> None:
        self._system, self._ground, self._best = system, system._ground, best
        self._worth, self._targets = worth, targets
        self._values, self._untargeted = values, untargeted
        self._leads = np.arange(len(values))
        self._leads[system._active] = system._active[best.leads]

    @cached_property
    def groups(self) -> list[Group]:
        """The groups, highest priority first. All members but the lead are at their targets."""
        labels, pick = self._ground.labels, self._ground.pick
        return [Group(labels[self._leads[run[0]]], frozenset(pick(run))) for run in self._runs]

    @cached_property
    def prices(self) -> dict[Label, float]:
        """How the cost or reward changes for each unit by which a class's target is raised."""
        return self._ground.by_label(self._prices)

    @cached_property
    def mixture(self) -> list[tuple[float, tuple[Label, ...]]]:
        """Pairs of a probability and a priority order, likeliest first: at most one per class."""
        shares, orders = self._orders
        return [
            (share, tuple(self._ground.pick(order)))
            for share, order in zip(shares.tolist(), orders, strict=True)
        ]

    @property
    @abstractmethod
    def _weights(self) -> Floats:
        """What a unit of each class's value counts for in the conservation law."""

    @property
    @abstractmethod
    def _costs(self) -> Floats:
        """What a unit of each class's value counts for in the objective."""

    @cached_property
    def _prices(self) -> Floats:
        """What each class is worth for its weight, less what its lead is worth."""
        weights = self._weights
        unit = np.divide(self._costs, weights, np.zeros(len(weights)), where=weights > 0)
        gap = unit - unit[self._leads]
        return np.where(gap < -DELAY * unit, gap * weights, 0.0)

    @cached_property
    def _runs(self) -> list[Ints]:
        """The classes of each group."""
        system, best = self._system, self._best
        runs = np.split(system._active[best.order], np.flatnonzero(best.starts))[1:]
        return [*system._absent[:, None], *runs]

    @cached_property
    def _orders(self) -> tuple[Floats, Ints]:
        system = self._system
        shares, orders = map(np.array, zip(*self._best.mixture(), strict=True))
        absent = np.tile(system._absent, (len(shares), 1))
        return shares, np.hstack([absent, system._active[orders]])

    def _experiment(self, *settings: Any) -> "Experiment":
        if find_spec("ciw") is None:
            raise ModuleNotFoundError(
                'Simulation needs Ciw. Run `pip install ciw`, or `pip install ".[simulate]"` in a '
                "clone of polymodel.",
                name="ciw",
            )
        from polymodel.queueing._simulation import Experiment

        return Experiment(self._system, *settings)

    def _result(
        self,
        kind: Callable[..., Any],
        found: "Estimate",
        policy: str,
        confidence: float,
        **more: Any,
    ) -> Any:
        labels, by_label = self._ground.labels, self._ground.by_label
        intervals = zip(found.low.tolist(), found.high.tolist(), strict=True)
        return kind(
            by_label(found.mean),
            intervals=dict(zip(labels, intervals, strict=True)),
            planned=by_label(self._values),
            targets={a: t for a, t in by_label(self._targets).items() if t != self._no_target},
            jobs=dict(zip(labels, found.jobs.tolist(), strict=True)),
            policy=policy,
            confidence=confidence,
            **more,
        )
