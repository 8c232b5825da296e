"""Small models, and the same models with every subset row written out by hand."""

import io
import itertools
import logging
import math

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from scipy.optimize import linprog

import polymodel as pm
from polymodel.pyomo import Polymatroid

#: Each label covers two of four items in a row, so a and b share one, and so do b and c.
SETS = {"a": "pq", "b": "qr", "c": "rs"}
PRICE = {"a": 3, "b": 2, "c": 1}


def coverage():
    return pm.Coverage.from_sets(SETS)


def market(**region):
    """Without side bounds, the greedy optimum is (2, 1, 1), of value 9."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(SETS))
    m.region = Polymatroid(m.x, coverage(), **region)
    m.profit = pyo.Objective(expr=profit(m.x), sense=pyo.maximize)
    return m


def profit(x):
    return sum(PRICE[label] * x[label] for label in PRICE)


def point(x):
    return [x[label].value for label in SETS]


def ring(n, oracle=False):
    """A model on n elements, each of which covers its own item and the next one's."""
    sets = {i: {i, (i + 1) % n} for i in range(n)}
    f = pm.Coverage.from_sets(sets)
    if oracle:
        f = pm.Oracle(range(n), lambda A: len(set().union(*(sets[i] for i in A))))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n))
    m.region = Polymatroid(m.x, f, lower=0.5)
    m.profit = pyo.Objective(expr=sum((i + 1) * m.x[i] for i in range(n)), sense=pyo.maximize)
    return m


def ring_optimum(n):
    """The optimum of `ring`, from an LP that shares out each item between its two elements."""
    share = np.eye(n)
    elements = np.hstack([share, share])
    items = np.hstack([share, np.roll(share, 1, axis=0)])
    cost = np.arange(1, n + 1) @ elements
    limits = np.r_[np.ones(n), np.full(n, -0.5)]
    return -linprog(-cost, np.vstack([items, -elements]), limits).fun


def best(f, cost, lower=0, upper=None, base=False, rows=(), integer=False):
    """Maximise over every subset row and over `rows`, pairs (a, b) for ``a @ x <= b``."""
    n, sign = len(f.ground), -1 if f.supermodular else 1
    masks = np.array(list(itertools.product([0, 1], repeat=n)))
    values = np.array([f(itertools.compress(f.ground, mask)) for mask in masks])
    finite = np.isfinite(values)
    matrix = np.vstack([sign * masks[finite], *(a for a, _ in rows)])
    limits = np.r_[sign * values[finite], [b for _, b in rows]]
    total = {"A_eq": masks[-1:], "b_eq": values[-1:]} if base else {}
    low = np.broadcast_to(-math.inf if lower is None else lower, n)
    high = np.broadcast_to(math.inf if upper is None else upper, n)
    found = linprog(
        -np.asarray(cost, float), matrix, limits, bounds=np.c_[low, high], **total,
        integrality=np.full(n, int(integer)), options={"presolve": False, "mip_rel_gap": 0},
    )  # fmt: skip
    status = {0: "optimal", 2: "infeasible", 3: "unbounded"}[found.status]
    return status, -found.fun if status == "optimal" else None


def printed(model):
    """Everything that `pprint` says of a model, but for which values are stale."""
    if model.is_constructed():
        for variable in model.component_data_objects(pyo.Var):
            variable.stale = False
    stream = io.StringIO()
    model.pprint(ostream=stream)
    return stream.getvalue()


def pyomo_log():
    return LoggingIntercept(level=logging.WARNING, module="pyomo")
