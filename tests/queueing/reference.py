"""Random systems, and answers from textbook formulas in exact arithmetic and a plain LP."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import permutations
from math import factorial

import numpy as np
from scipy.optimize import linprog

from polymodel.queueing import MG1, LossSystem, MMc, PreemptiveMM1

WAITING = ["MG1", "MMc", "PreemptiveMM1"]
KINDS = [*WAITING, "LossSystem"]


def erlang_b(servers, offered):
    terms = [offered**k / factorial(k) for k in range(servers + 1)]
    return terms[-1] / sum(terms)


@dataclass
class Case:
    """One system, with classes 0..n-1. Its "values" are waits, or throughputs if it loses jobs."""

    kind: str
    rate: np.ndarray
    mean: np.ndarray
    moment: np.ndarray
    servers: int

    @classmethod
    def random(cls, kind, rng, n, load=None, decades=1):
        """Draw a system whose loads span the given number of powers of ten."""
        shared = kind in ("MMc", "LossSystem")
        servers = int(rng.integers(1, 6)) if shared else 1
        mean = np.full(n, rng.uniform(0.2, 5)) if shared else rng.uniform(0.2, 5, n)
        load = load or rng.uniform(0.2, 3 if kind == "LossSystem" else 0.95)
        shares = 10 ** -rng.uniform(0, decades, n)
        rate = load * servers * shares / shares.sum() / mean
        return cls(kind, rate, mean, mean**2 * rng.uniform(1, 4, n), servers)

    @property
    def loses(self):
        return self.kind == "LossSystem"

    @property
    def system(self):
        if self.kind == "MG1":
            return MG1(self.rate, self.mean, self.moment)
        if self.kind == "PreemptiveMM1":
            return PreemptiveMM1(self.rate, self.mean)
        return (LossSystem if self.loses else MMc)(self.rate, self.mean[0], self.servers)

    def exact(self):
        """Return the means, the loads and the mean wait for a free server, as fractions."""
        rate, mean = [[Fraction(v) for v in values] for values in (self.rate, self.mean)]
        load = [a * m / self.servers for a, m in zip(rate, mean, strict=True)]
        residual = sum(a * Fraction(s) for a, s in zip(rate, self.moment, strict=True)) / 2
        if self.kind == "MMc":
            blocked = erlang_b(self.servers, sum(load) * self.servers)
            residual = blocked / (1 - sum(load) * (1 - blocked)) * mean[0] / self.servers
        return mean, load, residual

    def strict(self, order):
        """Cobham's formula, its preemptive form, or differences of Erlang's carried load."""
        mean, load, residual = self.exact()
        values, ahead, work, carried = np.empty(len(order)), 0, 0, 0
        for i in order:
            before, ahead, work = ahead, ahead + load[i], work + load[i] * mean[i]
            if self.loses:
                offered = ahead * self.servers
                total = offered * (1 - erlang_b(self.servers, offered)) / mean[i]
                values[i], carried = total - carried, total
            elif self.kind == "PreemptiveMM1":
                values[i] = mean[i] / (1 - before) + work / (1 - before) / (1 - ahead) - mean[i]
            else:
                values[i] = residual / (1 - before) / (1 - ahead)
        return values

    def mixed(self, mixture):
        return sum(share * self.strict(order) for share, order in mixture)

    def accumulating(self, levels):
        """Kleinrock's recursion, with a ratio of 0 between classes of different levels."""
        _, load, residual = self.exact()
        place = {i: (-k, Fraction(b)) for k, level in enumerate(levels) for i, b in level.items()}

        def overtakes(low, high):
            return place[low][1] / place[high][1] if place[low][0] == place[high][0] else 0

        rising, waits = sorted(place, key=place.get), {}
        for k, i in enumerate(rising):
            behind = sum(load[j] * waits[j] * (1 - overtakes(j, i)) for j in rising[:k])
            ahead = sum(load[j] * (1 - overtakes(i, j)) for j in rising[k + 1 :])
            waits[i] = (residual / (1 - sum(load)) - behind) / (1 - ahead)
        return np.array([float(waits[i]) for i in range(len(waits))])

    def targets(self, rng, slack=0.0):
        """Loosen or tighten by `slack` a mix of a few orders, and drop some of the targets."""
        n = len(self.rate)
        orders = [rng.permutation(n) for _ in range(rng.integers(1, 4))]
        point = self.mixed(zip(rng.dirichlet(np.ones(len(orders))), orders, strict=True))
        point *= 1 + (-1 if self.loses else 1) * slack * rng.random(n) * rng.integers(2, size=n)
        return np.where(rng.random(n) < 0.8, point, 0 if self.loses else np.inf)

    def best(self, worth, targets):
        """Return the optimal value of the LP over all n! orders, or None if it is infeasible."""
        vertices = np.array([self.strict(p) for p in permutations(range(len(self.rate)))]).T
        sign, weights = (-1, worth) if self.loses else (1, worth * self.rate)
        given = np.isfinite(targets) & (targets > 0)
        result = linprog(
            sign * weights @ vertices,
            A_ub=sign * vertices[given] / targets[given, None],
            b_ub=np.full(given.sum(), sign),
            A_eq=np.ones((1, vertices.shape[1])),
            b_eq=[1],
        )
        return sign * result.fun if result.success else None


def values(plan):
    return np.array(list((plan.waits if hasattr(plan, "waits") else plan.throughputs).values()))


def objective(plan):
    return plan.cost if hasattr(plan, "cost") else plan.reward


def check_policies(case, plan, targets, rtol=1e-9):
    """Assert that each policy gives every class its planned value, which meets its target."""
    planned, n = values(plan), len(case.rate)
    assert (planned >= targets if case.loses else planned <= targets).all()
    shares = [share for share, _ in plan.mixture]
    assert len(shares) <= n
    assert min(shares) > 0
    np.testing.assert_allclose(sum(shares), 1, rtol=1e-12)
    assert all(sorted(order) == list(range(n)) for _, order in plan.mixture)
    np.testing.assert_allclose(case.mixed(plan.mixture), planned, rtol=rtol)
    if case.kind in ("MG1", "MMc"):
        assert all(rate > 0 for level in plan.levels for rate in level.values())
        np.testing.assert_allclose(case.accumulating(plan.levels), planned, rtol=rtol)


def strict(system, order):
    """Return what the system itself says of an order, as an array."""
    evaluate = system.throughputs if isinstance(system, LossSystem) else system.waits
    return np.array(list(evaluate(order).values()))
