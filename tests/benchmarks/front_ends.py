"""Convex objectives and repeated solves, as a user of CVXPY or Pyomo meets them."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

from polymodel.cvxpy import polymatroid
from tests.benchmarks import languages, workloads
from tests.benchmarks.measure import faster, median, timed


def sum_of_logs():
    w = workloads.coverage(5000)
    x = cp.Variable(len(w.cost))

    def trial(solver):
        problem = cp.Problem(cp.Maximize(w.cost @ cp.log(x)), [polymatroid(x, w.build())])
        return timed(problem.solve, solver=solver)

    trial("grouping")  # Compiles the kernels.
    ours, peer = median(lambda: trial("grouping")), trial("CLARABEL")
    work = "CVXPY, sum of logs over coverage, n = 5,000"
    yield faster(work, ours, "Clarabel", peer, tolerance=1e-6)


def repeated_solves():
    for n, solves in [(10, 200), (1000, 20)]:
        w = workloads.coverage(n)
        use = np.random.default_rng(0).uniform(1, 3, n)
        least, most = use @ w.lower, use @ w.solve(w.build()).x
        budgets = np.linspace(least, most, solves + 2)[1:-1].tolist()
        for language, sweep in [("Pyomo", in_pyomo), ("CVXPY", in_cvxpy)]:
            ours, peer = (
                median(lambda run=(w, use, budgets, name), sweep=sweep: sweep(*run), 3)
                for name in ("grouping", "highs")
            )
            work = f"{language}, {solves} solves with a new budget, n = {n:,}"
            yield faster(work, ours, "compact LP on HiGHS", peer)


def in_pyomo(w, use, budgets, name):
    region = languages.with_block if name == "grouping" else languages.with_flows
    model, solver = languages.pyomo_model(w, region), pyo.SolverFactory(name)
    model.budget = pyo.Param(initialize=0, mutable=True)
    spent = pyo.quicksum(a * model.x[i] for i, a in enumerate(use.tolist()))
    model.limit = pyo.Constraint(expr=spent <= model.budget)

    def solve(budget):
        model.budget = budget
        solver.solve(model)
        return pyo.value(model.profit)

    return timed(sum, map(solve, budgets))


def in_cvxpy(w, use, budgets, name):
    x, budget = cp.Variable(len(use)), cp.Parameter()
    region = polymatroid(x, w.build(), lower=w.lower)._in_form("compact")
    problem = cp.Problem(cp.Maximize(w.cost @ x), [region, use @ x <= budget])
    return timed(sum, (problem.solve(solver=name) for budget.value in budgets))


BENCHMARKS = [sum_of_logs, repeated_solves]
