"""Pyomo and CVXPY, against the same problems written out in each of them for HiGHS."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo

import polymodel as pm
from polymodel.cvxpy import polymatroid
from polymodel.pyomo import Polymatroid
from tests.benchmarks import peers, workloads
from tests.benchmarks.measure import Row, faster, median, show, timed
from tests.reference import subsets


def pyomo_model(w, constrain):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(w.cost)), bounds=lambda _, i: (w.lower[i], None))
    profit = pyo.quicksum(c * model.x[i] for i, c in enumerate(w.cost.tolist()))
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    constrain(model, w)
    return model


def with_block(model, w):
    model.region = Polymatroid(model.x, w.build())


def with_all_rows(model, w):
    model.rows = pyo.ConstraintList()
    for row, value in zip(subsets(len(w.cost))[1:], w.build()._table()[1:], strict=True):
        model.rows.add(pyo.quicksum(model.x[i] for i in np.flatnonzero(row).tolist()) <= value)


def with_flows(model, w):
    model.flow = pyo.Var(range(len(w.tail)), bounds=lambda _, arc: (0, w.capacity[arc]))
    model.rows = pyo.ConstraintList()
    columns, matrix = [*model.x.values(), *model.flow.values()], peers.flow_matrix(w).tolil()
    for indices, values in zip(matrix.rows, matrix.data, strict=True):
        model.rows.add(
            pyo.quicksum(a * columns[j] for j, a in zip(indices, values, strict=True)) <= 0
        )


def pyomo_solve(model, name, **options):
    pyo.SolverFactory(name).solve(model, options=options)
    return pyo.value(model.profit)


def pyomo():
    w = workloads.coverage(16)
    ours = median(lambda: timed(lambda: pyomo_solve(pyomo_model(w, with_block), "grouping")))
    peer = median(lambda: timed(lambda: pyomo_solve(pyomo_model(w, with_all_rows), "highs")), 3)
    yield faster("Pyomo, model to solution, n = 16", ours, "2^n rows on HiGHS", peer)

    w = workloads.coverage(10**4)
    ours = median(lambda: timed(pyomo_solve, pyomo_model(w, with_block), "grouping"))
    peer = median(lambda: timed(pyomo_solve, pyomo_model(w, with_flows), "highs", solver="ipm"), 3)
    yield faster("Pyomo solve call, n = 10,000", ours, "compact LP on HiGHS", peer)


def cvxpy():
    w = workloads.coverage(10**4)
    x, flow = cp.Variable(len(w.cost)), cp.Variable(len(w.tail), bounds=[0, w.capacity])

    def trial(constraints, **options):
        return timed(cp.Problem(cp.Maximize(w.cost @ x), constraints).solve, **options)

    compact = [peers.flow_matrix(w) @ cp.hstack([x, flow]) <= 0, x >= w.lower]
    ours = median(lambda: trial([polymatroid(x, w.build(), lower=w.lower)], solver="grouping"))
    peer = median(lambda: trial(compact, solver="HIGHS", highs_options={"solver": "ipm"}), 3)
    yield faster("CVXPY solve call, n = 10,000", ours, "compact LP on HiGHS", peer)


def coupling():
    rng, x = np.random.default_rng(0), cp.Variable(1000)
    f, cost, rows = (
        pm.ConcaveOfSum(rng.random(1000), np.log1p),
        rng.random(1000),
        rng.random((5, 1000)),
    )
    limits = 0.8 * rows @ pm.maximize(f, cost).x

    def trial():
        problem = cp.Problem(cp.Maximize(cost @ x), [polymatroid(x, f), rows @ x <= limits])
        return problem, timed(problem.solve, solver="grouping")[1]

    problem, seconds = median(trial)
    prices = problem.constraints[1].dual_value
    bound = prices @ limits + pm.maximize(f, cost - prices @ rows).objective
    gap = abs(bound / problem.value - 1)
    result = f"gap {gap:.0e} with {problem.solver_stats.extra_stats['columns']} columns"
    work = "`log(1 + w(A))`, n = 1,000, five coupling rows"
    yield Row(work, show(seconds), "", result)


BENCHMARKS = [pyomo, cvxpy, coupling]
