"""A station in Ciw that serves a prepared stream of jobs under a policy.

Ciw sees one customer class, and each job learns its own class when it reaches the station. That
keeps the user's labels, which Ciw would sort, out of it, and the set-up linear in the classes.
"""

import copy
import inspect
import math
import random
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import ciw
import numpy as np

from polymodel._types import Floats, Ints

_JOBS_BETWEEN_REPORTS = 1_000
_global_generators = threading.Lock()


@dataclass(frozen=True)
class Jobs:
    """For each job in turn: the time since the one before, its class and its service time."""

    gaps: Floats
    classes: Ints
    work: Floats


@dataclass(frozen=True)
class Policy:
    """Who is served next.

    Each of `rankings` gives every class a rank, and the lowest rank goes first. Within a rank it
    is the highest of `rates` times the wait so far, or the earliest arrival without `rates`.
    `turns` says which ranking each job would bring into force.
    """

    rankings: Sequence[Sequence[int]]
    turns: Ints
    rates: Sequence[float] | None = None


class _Stream(ciw.dists.Distribution):
    """Given times, one after another, and then no more."""

    def __init__(self, times: Iterator[float]) -> None:
        self.times = times

    def __deepcopy__(self, memo: Any) -> "_Stream":
        return self

    def sample(self, t: float | None = None, ind: Any = None) -> float:
        return next(self.times, math.inf)


class _Station(ciw.Node):
    """A node that ranks jobs by the ranking in force, and draws anew while nobody has to wait."""

    jobs: Jobs
    policy: Policy
    turn = 0

    def accept(self, job: Any, completed: bool = False) -> None:
        self.consider(int(self.policy.turns[job.id_number - 1]))
        job.kind = int(self.jobs.classes[job.id_number - 1])
        job.priority_class = job.prev_priority_class = self.policy.rankings[self.turn][job.kind]
        super().accept(job)

    def consider(self, turn: int) -> None:
        if self.number_of_individuals < self.c:
            self.turn = turn

    def get_service_time(self, job: Any) -> float:
        return float(self.jobs.work[job.id_number - 1])


class _LossStation(_Station):
    """A node that changes ranking on schedule, for the jobs in service too."""

    def consider(self, turn: int) -> None:
        if turn != self.turn:
            self.turn = turn
            for job in list(self.all_individuals):
                job.priority_class = self.policy.rankings[turn][job.kind]
                self.change_priority_queue(job)
                job.prev_priority_class = job.priority_class


class _Exit(ciw.ExitNode):
    """Keeps one number for each job, in place of its records."""

    waits: Floats

    def accept(self, job: Any, completed: bool = True) -> None:
        self.number_of_individuals += 1
        pieces = job.data_records
        wait = math.inf
        if pieces[-1].record_type == "service":
            since = [pieces[0].arrival_date, *(piece.exit_date for piece in pieces[:-1])]
            wait = sum(p.service_start_date - t for p, t in zip(pieces, since, strict=True))
        self.waits[job.id_number - 1] = wait


def serve(
    jobs: Jobs,
    policy: Policy,
    servers: int,
    interruption: str | None,
    needed: int,
    report: Callable[[float], None],
) -> Floats:
    """Run until the first `needed` jobs have left, and return their waits: infinite if lost.

    `interruption` is what becomes of a job in service when a higher one finds no free server:
    nothing, ``"resume"`` later, or ``"reroute"`` out of a system that has no waiting room.
    """
    loses = interruption == "reroute"
    network = ciw.create_network(
        arrival_distributions=[_Stream(map(float, jobs.gaps))],
        service_distributions=[ciw.dists.Distribution()],  # the station looks service times up
        number_of_servers=[servers],
        priority_classes=({"Customer": 0}, [interruption or False]),
        service_disciplines=[_discipline(policy.rates)],
        # A capacity of 0 would turn a job away before it could push another out.
        reneging_time_distributions=[ciw.dists.Deterministic(0.0) if loses else None],
    )
    network.number_of_priority_classes = max(policy.rankings[0]) + 1
    simulation = ciw.Simulation(
        network, node_class=_LossStation if loses else _Station, exit_node_class=_Exit
    )
    _, station, departures = simulation.nodes
    station.jobs, station.policy = jobs, policy
    departures.waits = np.full(len(jobs.gaps), np.nan)
    waits = departures.waits[:needed]
    while (gone := departures.number_of_individuals) < needed or np.isnan(waits).any():
        goal = min(gone + _JOBS_BETWEEN_REPORTS, len(jobs.gaps))
        simulation.simulate_until_max_customers(goal, method="Finish")
        report(goal / needed)
    return waits


def is_distribution(candidate: Any) -> bool:
    """Say whether this is one of Ciw's distributions."""
    return isinstance(candidate, ciw.dists.Distribution)


def sample(distribution: Any, name: str, rng: np.random.Generator, size: int) -> list[float]:
    """Draw from a copy of one of Ciw's distributions, as Ciw does, since some keep a state.

    The global generators that it uses are put back.
    """
    draw = copy.deepcopy(distribution).sample
    taken = inspect.signature(draw).parameters
    needs = {"t": "the clock", "ind": "the job"}
    anything = any(p.kind is p.VAR_KEYWORD for p in taken.values())
    context = {k: _withheld(name, what) for k, what in needs.items() if anything or k in taken}
    with _global_generators:
        state, generator = random.getstate(), ciw.rng
        try:
            ciw.seed(int(rng.integers(2**63)))
            return [draw(**context) for _ in range(size)]
        finally:
            random.setstate(state)
            ciw.rng = generator


def _withheld(name: str, what: str) -> Any:
    """Return a stand-in for something that a distribution is handed, but may not look at."""

    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise ValueError(
            f"{name} depends on {what}, which is not supported: a plan holds in a steady state, "
            "and service times are drawn before the run. Give each class a distribution of its "
            "own, and simulate each period apart."
        )

    arithmetic = "add sub mul truediv floordiv mod divmod pow"
    others = "getattr setattr bool eq lt le gt ge neg float int index round floor ceil array"
    operations = [*f"{arithmetic} {others}".split(), *(f"r{word}" for word in arithmetic.split())]
    return type("Withheld", (), {f"__{word}__": refuse for word in operations})()


def _discipline(rates: Sequence[float] | None) -> Callable[[list[Any], float], Any]:
    if rates is None:
        return ciw.disciplines.FIFO
    return lambda waiting, now: max(waiting, key=lambda j: rates[j.kind] * (now - j.arrival_date))
