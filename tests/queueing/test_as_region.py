"""A queue as a region in Pyomo and CVXPY, with and without a constraint of the user's own."""

from itertools import permutations

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from polymodel.cvxpy import polymatroid
from polymodel.pyomo import Polymatroid, solve
from tests.queueing.reference import KINDS, Case, objective


def terms(case):
    """Return a and b such that ``a * value + b`` lies in the base of the system's function."""
    load = np.ones(len(case.rate)) if case.loses else np.array(list(case.system.load.values()))
    return load, load * case.mean * (case.kind == "PreemptiveMM1")


def in_pyomo(case, costs, targets, row, route=None):
    (a, b), f, m = terms(case), case.system.function, pyo.ConcreteModel()
    m.v = pyo.Var(
        f.ground, bounds=lambda _, i: (targets[i], None) if case.loses else (0, targets[i])
    )
    m.queue = Polymatroid({i: a[i] * m.v[i] + b[i] for i in f.ground}, f, base=True)
    m.cost = pyo.Objective(expr=sum(costs[i] * m.v[i] for i in f.ground))
    if row is not None:
        m.own = pyo.Constraint(expr=sum(row[i] * m.v[i] for i in f.ground) == 0)
    report = solve(m, solver="grouping", route=route)
    return report.objective, report.route


def in_cvxpy(case, costs, targets, row, route=None):
    (a, b), v = terms(case), cp.Variable(len(costs))
    given = np.flatnonzero(np.isfinite(targets))
    constraints = [
        polymatroid(cp.multiply(a, v) + b, case.system.function, base=True),
        v[given] >= targets[given] if case.loses else v[given] <= targets[given],
        *([] if row is None else [row @ v == 0]),
    ]
    problem = cp.Problem(cp.Minimize(costs @ v), constraints)
    problem.solve(solver="grouping", route=route)
    return problem.value, problem.solver_stats.extra_stats["route"]


@pytest.mark.parametrize("language", [in_pyomo, in_cvxpy])
@pytest.mark.parametrize("kind", KINDS)
def test_the_model_of_a_schedule_has_its_cost(kind, language):
    rng = np.random.default_rng(0)
    case, worth = Case.random(kind, rng, 15), rng.random(15)
    case.rate[3] = 0
    targets = case.targets(rng, slack=0.2)
    value, route = language(case, -worth if case.loses else worth * case.rate, targets, None)
    assert route == "grouping"
    assert abs(value) == pytest.approx(objective(case.system.schedule(worth, targets)))


@pytest.mark.parametrize("route", ["explicit", "generation"])
@pytest.mark.parametrize("language", [in_pyomo, in_cvxpy])
@pytest.mark.parametrize("kind", KINDS)
def test_a_constraint_between_classes_agrees_with_the_lp_over_orders(kind, language, route):
    case = Case.random(kind, np.random.default_rng(1), 4)
    vertices = np.array([case.strict(order) for order in permutations(range(4))]).T
    middle, costs = vertices.mean(axis=1), np.array([4.0, 3, 2, 1])
    row = np.array([middle[3], 0, 0, -middle[0]])
    best = linprog(costs @ vertices, A_eq=[row @ vertices, np.ones(24)], b_eq=[0, 1]).fun
    targets = middle * (0 if case.loses else 1e3)
    assert best > (costs @ vertices).min() * 1.001
    assert language(case, costs, targets, row, route) == (pytest.approx(best), route)
