"""The example on which the paper's procedure fails, and subset rows written out by hand."""

from itertools import combinations

import cvxpy as cp
import numpy as np

import polymodel as pm

F = pm.Coverage.from_sets({"a": "p", "b": "qr", "c": "pq", "d": "pq"})
COST = np.array([4, 3, 2, 1])
SOLVERS = ["grouping", "HIGHS", None]


def best(gain, constraints, solver="grouping", **options):
    return cp.Problem(cp.Maximize(gain), constraints).solve(solver=solver, **options)


def by_hand(x, f):
    n, rows = len(f.ground), []
    for size in range(1, n + 1):
        for members in combinations(range(n), size):
            total, value = sum(x[i] for i in members), f(f.ground[i] for i in members)
            rows.append(total >= value if f.supermodular else total <= value)
    return rows
