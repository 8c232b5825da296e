"""One simulated run of a plan: the stream of jobs, the warm-up, and the confidence intervals."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from polymodel._inputs import number
from polymodel._run import running
from polymodel._types import Floats, Ints
from polymodel.queueing import _ciw
from polymodel.queueing._inputs import ServiceLevels
from polymodel.queueing._service import service_times
from polymodel.queueing._system import System, read_count

_BATCHES = 20
#: An interval needs at least this many batches in which something was seen.
_FEWEST_BATCHES = 5


@dataclass(frozen=True)
class Estimate:
    """For each class: the mean, the ends of its confidence interval, and the jobs measured."""

    mean: Floats
    low: Floats
    high: Floats
    jobs: Ints


class Experiment:
    """A seeded stream of jobs: `warmup` to be discarded, then `jobs` to be measured.

    As many again keep arriving until the last measured job has left, since stopping earlier would
    drop the longest waits.
    """

    def __init__(
        self, system: System, seed: Any, jobs: int, warmup: int | None, confidence: float
    ) -> None:
        self.system = system
        self.jobs = read_count(jobs, "jobs", least=5 * _BATCHES)
        self.warmup = self.jobs // 10 if warmup is None else read_count(warmup, "warmup", least=0)
        self.confidence = number(confidence, "confidence")
        if not 0 < self.confidence < 1:
            raise ValueError(f"confidence is {confidence}. Give a fraction, such as 0.95.")
        if not system._rate.any():
            raise ValueError("No class has arrivals, so there is nothing to simulate.")
        self.rng = np.random.default_rng(
            None if seed is None else read_count(seed, "seed", least=0)
        )
        self.length = self.warmup + 2 * self.jobs

    def with_levels(self, levels: Sequence[tuple[Ints, Floats]]) -> _ciw.Policy:
        """Return accumulating priority within each level, and strict priority between them."""
        ranks, rates = np.empty((2, len(self.system._ground)))
        for rank, (classes, level) in enumerate(levels):
            ranks[classes], rates[classes] = rank, level
        return _ciw.Policy([ranks.astype(int).tolist()], np.zeros(self.length, int), rates.tolist())

    def with_draws(self, shares: Floats, orders: Ints) -> _ciw.Policy:
        """Return the policy that draws an order at random whenever a job finds a free server."""
        turns = self.rng.choice(len(shares), self.length, p=shares)
        return _ciw.Policy(np.argsort(orders).tolist(), turns)

    def with_turns(self, shares: Floats, orders: Ints) -> _ciw.Policy:
        """Return the policy that runs each order once, for its share of the measured jobs."""
        progress = (np.arange(self.length) - self.warmup + 0.5) / self.jobs
        turns = np.searchsorted(np.cumsum(shares)[:-1], progress)
        return _ciw.Policy(np.argsort(orders).tolist(), turns)

    def waits(
        self, policy: _ciw.Policy, service: Any, progress: bool, promised: ServiceLevels
    ) -> tuple[Estimate, Estimate, list[Floats]]:
        """Return each class's mean wait, each target's share of late jobs, and the sorted waits."""
        classes, waits = self._run(policy, service, progress)
        batch, times = (
            np.arange(self.jobs) * _BATCHES // self.jobs,
            np.zeros(len(self.system._rate)),
        )
        times[promised.classes] = promised.times
        counts, more = self._tally(batch, classes, 1.0), len(promised.classes)
        late = self._tally(batch, classes, waits > times[classes])[:, promised.classes]
        seen, edges = counts[:, promised.classes], np.cumsum(counts.sum(axis=0), dtype=int)
        return (
            self._estimate(self._tally(batch, classes, waits), counts, counts, more),
            self._estimate(late, seen, seen, more),
            np.split(waits[np.lexsort((waits, classes))], edges[:-1]),
        )

    def throughputs(self, policy: _ciw.Policy, service: Any, progress: bool) -> Estimate:
        """Estimate each class's completed jobs per unit of time.

        A batch takes the same slice of every order's turn, so that all batches have one mean.
        """
        classes, waits = self._run(policy, service, progress)
        turns = policy.turns[self.warmup : self.warmup + self.jobs]
        elapsed = np.arange(self.jobs) - np.searchsorted(turns, turns)
        batch = elapsed * _BATCHES // np.bincount(turns)[turns]
        counts = self._tally(batch, classes, 1.0)
        durations = counts.sum(axis=1, keepdims=True) / self.system._rate.sum()
        return self._estimate(self._tally(batch, classes, np.isfinite(waits)), durations, counts)

    def _run(self, policy: _ciw.Policy, service: Any, progress: bool) -> tuple[Ints, Floats]:
        """Return the class and the wait of each measured job."""
        system, rng, total = self.system, self.rng, self.system._rate.sum()
        gaps = rng.exponential(1 / total, self.length)
        classes = rng.choice(len(system._ground), self.length, p=system._rate / total)
        work = service_times(system._ground, system._mean, system._variance, service, classes, rng)
        if service is not None:
            surely = work.mean() - 4 * work.std() / math.sqrt(len(work))
            system._check_load(total * surely, "With these service distributions, the load")
        # Batches are nearly independent only when each outlasts the queue's memory.
        enough = 2 * _BATCHES * system._memory()
        if self.jobs < enough:
            warnings.warn(
                f"{self.jobs:,} jobs are too few for this system to settle, so the intervals "
                f"cannot be trusted. Use jobs={math.ceil(float(f'{1.05 * enough:.2g}')):_}.",
                stacklevel=4,
            )
        with running(progress=progress) as run:
            waits = _ciw.serve(
                _ciw.Jobs(gaps, classes, work),
                policy,
                system._servers,
                system._interruption,
                self.warmup + self.jobs,
                run.report,
            )
        return classes[self.warmup : len(waits)], waits[self.warmup :]

    def _tally(self, batch: Ints, classes: Ints, values: Any) -> Floats:
        sums = np.zeros((_BATCHES, len(self.system._ground)))
        np.add.at(sums, (batch, classes), values)
        return sums

    def _estimate(self, sums: Floats, sizes: Floats, counts: Floats, more: int = 0) -> Estimate:
        """Divide `sums` by `sizes`, with batch-means intervals that all hold at once.

        There is one for each class, and `more`. Batch means of waits are skewed, and a low mean
        comes with a low spread. So an interval is symmetric in the logarithm, and thus positive.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = sums.sum(axis=0) / sizes.sum(axis=0)
            spread = np.std((sums - mean * sizes) / sums.mean(axis=0), axis=0, ddof=1)
        tail = (1 - self.confidence) / (2 * (np.count_nonzero(self.system._rate) + more))
        factor = np.exp(-stdtrit(_BATCHES - 1, tail) * spread / math.sqrt(_BATCHES))
        known = np.count_nonzero(sums, axis=0) >= _FEWEST_BATCHES
        low, high = np.where(known, mean / factor, 0.0), np.where(known, mean * factor, np.inf)
        return Estimate(mean, low, high, counts.sum(axis=0).astype(int))
