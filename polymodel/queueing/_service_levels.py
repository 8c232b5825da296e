"""Shares of jobs that start in time, in a queue's own units, and targets for them."""

from decimal import ROUND_CEILING, Context
from typing import NoReturn

import numpy as np

from polymodel._precision import AGREEMENT, PROMISED
from polymodel._types import Floats, Ints
from polymodel.errors import InfeasibleError
from polymodel.queueing._distribution import chance_of_longer
from polymodel.queueing._inputs import ServiceLevels
from polymodel.queueing._laws import Nonpreemptive
from polymodel.queueing._levels import Levels
from polymodel.queueing._search import Search
from polymodel.queueing._system import System

_MOST_NAMED = 8


class Distribution:
    """The waits in a queue with exponential service of one mean. No other has a formula."""

    def __init__(self, system: System) -> None:
        law = system._law(np.arange(len(system._ground)))
        served = system._active if len(system._active) else system._absent[:1]
        mean, variance = system._mean[served], system._variance[served]
        if not isinstance(law, Nonpreemptive):
            _refuse_formula("here jobs are interrupted")
        if np.ptp(mean) > AGREEMENT * mean[0]:
            _refuse_formula("here the classes differ in mean_service")
        if (np.abs(variance - mean**2) > AGREEMENT * mean**2).any():
            _refuse_formula("here second_moment is not twice the squared mean")
        self._system, self._law = system, law
        #: How often a job leaves while all servers are busy, and the chance that they are.
        self._pace = system._servers / float(mean[0])
        self._busy = system._unit * self._pace

    def shares(self, levels: Levels, classes: Ints, times: Floats) -> Floats:
        """Return, for each pair of a class and a time, the share that waits no longer."""
        with np.errstate(over="ignore"):
            return 1 - self._busy * chance_of_longer(self._law, levels, classes, self._pace * times)

    def search(self, caps: Floats, promised: ServiceLevels) -> Search | None:
        """Return the search among the classes with arrivals, or None if any policy will do."""
        system, (classes, times, shares) = self._system, promised
        if not (pressing := (1 - shares < self._busy) & (system._load[classes] > 0)).any():
            return None
        law = Nonpreemptive(self._law.weights[system._active], self._law.idle)
        places = np.searchsorted(system._active, classes[pressing])
        allowed = (1 - shares[pressing]) / self._busy
        return Search(law, caps, places, self._pace * times[pressing], allowed)

    def hopeless(self, promised: ServiceLevels) -> bool:
        """Say whether some class would miss its target even with the highest priority."""
        return bool((self._at_the_top(promised) < promised.shares - PROMISED).any())

    def refuse(self, promised: ServiceLevels, nearest: Levels) -> NoReturn:
        """Say which targets the nearest plan misses, and how much of that is proved."""
        classes, times, asked = promised
        labels, reached = self._system._ground.pick(classes), self.shares(nearest, classes, times)
        short = np.argsort(reached - asked, kind="stable")[: np.count_nonzero(reached < asked)]
        misses = [
            f"{_percent(reached[i])} of {labels[i]!r} start within {times[i]:g} "
            f"({100 * asked[i]:.10g}% asked)"
            for i in np.sort(short[:_MOST_NAMED])
        ]
        if len(short) > _MOST_NAMED:
            misses.append(f"and {len(short) - _MOST_NAMED:,} more classes fall short")
        proof = "The search does not prove that there is none."
        if self.hopeless(promised):
            i = ((best := self._at_the_top(promised)) - asked).argmin()
            proof = f"Even with the highest priority, {labels[i]!r} gets only {_percent(best[i])}."
        raise InfeasibleError(
            f"No plan was found that meets the shares in within. In the nearest, "
            f"{', '.join(misses)}. {proof} Ask for the nearest plan's shares, or add capacity: "
            "MMc.staffed finds the fewest servers.",
            [labels[i] for i in short],
            (asked - reached).max(),
        )

    def _at_the_top(self, promised: ServiceLevels) -> Floats:
        """Return the share of each class with the highest priority, where waits are exponential."""
        spare = 1 - self._system._load[promised.classes]
        return 1 - self._busy * np.exp(-spare * self._pace * promised.times)


def _percent(share: float) -> str:
    """Round down, to three digits of the share that is late, so that it can be asked for."""
    late = Context(prec=3, rounding=ROUND_CEILING).create_decimal(1 - share)
    return f"{float(100 * (1 - late)):.10g}%"


def _refuse_formula(why: str) -> NoReturn:
    raise ValueError(
        "The share of jobs that start within a time has a formula only for MMc, and for MG1 with "
        f"exponential service of one mean, but {why}. Schedule with max_wait, and measure the "
        "shares with plan.simulate().within(times)."
    )
