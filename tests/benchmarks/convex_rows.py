"""A sum of logs with further rows, which takes a convex objective off the grouping route."""

import cvxpy as cp
import numpy as np

from polymodel.cvxpy import polymatroid
from tests.benchmarks import workloads
from tests.benchmarks.measure import faster, median, timed


def _solve(n, rows, solver):
    rng, f = np.random.default_rng(0), workloads.coverage(n).build()
    x, use = cp.Variable(n), rng.random((rows, n))
    budgets = use @ x <= 0.45 * f(f.ground)
    utility = cp.Maximize(rng.uniform(1, 10, n) @ cp.log(x))
    return timed(cp.Problem(utility, [polymatroid(x, f), budgets]).solve, solver=solver)


def logs_with_budgets(sizes=((200, 20), (1000, 5))):
    for n, rows in sizes:
        ours, peer = (
            median(lambda: _solve(n, rows, solver), most=3)  # noqa: B023
            for solver in ("grouping", "CLARABEL")
        )
        work = f"sum of logs over coverage with {rows} budgets, n = {n:,}, in CVXPY"
        yield faster(work, ours, "Clarabel", peer, tolerance=1e-6)


BENCHMARKS = [logs_with_budgets]
