"""Convex objectives over a function of a sum, and fair shares of a black box."""

import numpy as np
from scipy.optimize import isotonic_regression

import polymodel as pm
from polymodel.algorithms.objectives._curves import NegLog
from polymodel.algorithms.objectives._terms import SumOfTerms, Terms
from tests.benchmarks import workloads
from tests.benchmarks.measure import Row, median, peak_bytes, show, timed, within


def _sort_and_regress(y):
    order, x = np.argsort(-y), np.empty(len(y))
    x[order] = y[order] + isotonic_regression(np.arange(len(y), 0, -1) - y[order]).x
    return x


def permutahedron(n=10**6):
    f = pm.ConcaveOfSum(np.ones(n), lambda k: k * (2 * n + 1 - k) / 2)
    y = np.random.default_rng(0).normal(size=n) * n / 3
    point, ours = median(lambda: timed(pm.project, f, y, lower=None, base=True))
    expected, floor = median(lambda: timed(_sort_and_regress, y))
    np.testing.assert_allclose(point.x, expected, rtol=0, atol=1e-9 * n)
    work = f"projection on a permutahedron, n = {n:,}"
    yield within(work, ours, "one sort and an isotonic regression", floor)


def _senders(n):
    rng = np.random.default_rng(n)
    f, a = pm.GaussianMAC(10 ** rng.uniform(-6, 3, n)), rng.uniform(1, 10, n)
    return f, a, pm.Separable(lambda x: a * np.log(x), lambda x: a / x)


def sum_of_logs(n=10**5):
    f, a, utility = _senders(n)
    solution, ours = median(lambda: timed(pm.maximize, f, utility), most=3)
    solution.verify()
    # Over a base, these logarithms have the same optimum as the fair share.
    np.testing.assert_allclose(solution.x, pm.fair_share(f, a).x, rtol=1e-7)
    small, _, its_utility = _senders(n // 10)
    before = peak_bytes(lambda: pm.maximize(small, its_utility))
    after = peak_bytes(lambda: pm.maximize(f, utility))
    result = f"{after / 1e6:.0f} MB, {after / before:.1f}× the memory at {n // 10:,}"
    yield Row(f"sum of logs as a Separable, {n:,} senders", show(ours), "", result)

    terms = SumOfTerms(np.zeros(n), (Terms.of(NegLog(), np.arange(n), a),))
    as_read, ours = median(lambda: timed(pm.maximize, f, -terms))
    np.testing.assert_allclose(as_read.x, solution.x, rtol=1e-7)
    yield Row("the same as the terms of a model, solve alone", show(ours), "", "")


def fair_share_of_an_oracle():
    times = []
    for n in (50, 500):
        f = workloads.coverage(n).build()
        oracle = pm.Oracle(f.ground, f, f._gains)
        point, seconds = median(lambda: timed(pm.fair_share, oracle), most=3)  # noqa: B023
        np.testing.assert_allclose(point.x, pm.fair_share(f).x, rtol=1e-7)
        times.append(seconds)
    # A point inside the base of k elements is a mixture of no fewer than k vertices.
    passes = point.oracle_calls / max(len(group.members) for group in point.groups)
    result = f"{times[1] / times[0]:.0f}× the time at 50; "
    result += f"{passes:.1f} calls for each member of the largest group"
    yield Row("fair shares of coverage as an Oracle with gains, n = 500", show(seconds), "", result)


BENCHMARKS = [permutahedron, sum_of_logs, fair_share_of_an_oracle]
