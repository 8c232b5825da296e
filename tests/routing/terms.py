"""Models with convex terms, and checks of their answers that share no code with the routes."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csr_array

from polymodel.algorithms.objectives import _curves as curves
from polymodel.routing import Term
from tests.routing.models import all_constraints, assert_duals_prove, assert_feasible, random_model

#: Each curve, and the same in CVXPY.
CURVES = {
    curves.SQUARE: cp.square,
    curves.AbsPower(1.5): lambda z: cp.power(cp.abs(z), 1.5),
    curves.Power(3.0): lambda z: cp.power(z, 3),
    curves.Power(0.5): lambda z: -cp.sqrt(z),
    curves.Power(-1.0): cp.inv_pos,
    curves.ABS: cp.abs,
    curves.POS: cp.pos,
    curves.Huber(1.0): cp.huber,
    curves.NegLog(): lambda z: -cp.log(z),
    curves.XLogX(): lambda z: -cp.entr(z),
    curves.Exp(): cp.exp,
    curves.Logistic(): cp.logistic,
}


def with_term(problem, curve, weights=1.0, matrix=None, offset=0.0):
    """Add terms, by default one on each column. The weights get the sign that suits the sense."""
    matrix = csr_array(np.eye(len(problem.cost)) if matrix is None else matrix, dtype=float)
    weights, offset = (np.zeros(matrix.shape[0]) + v for v in (weights, offset))
    term = Term(lambda i: f"term{i}", curve, problem.sense * weights, matrix, offset)
    return replace(problem, terms=(*problem.terms, term))


def random_convex(seed, integer=False):
    """Draw a model, and give it terms of one to three curves, now and then of long expressions."""
    problem, rng = random_model(seed), np.random.default_rng([seed, 1])
    n = len(problem.cost)
    if integer:
        whole = rng.permutation(n) < rng.choice([1, 2])
        lower, upper = (np.where(whole, v.clip(-2, 4), v) for v in (problem.lower, problem.upper))
        problem = replace(problem, integer=whole, lower=lower, upper=upper)
    else:
        problem = replace(problem, integer=np.zeros(n, dtype=bool))
    for k in rng.choice(len(CURVES), rng.integers(1, 4)):
        matrix = np.diag(rng.choice([1, 1, 1, -0.5, 0.3], n))[rng.random(n) < 0.7]
        if rng.random() < 0.2:
            matrix = matrix + 0.5 * (rng.random(matrix.shape) < 0.2)
        weights, offset = rng.integers(0, 6, len(matrix)), rng.choice([0, 2, 5], len(matrix))
        offset += 4 * (list(CURVES)[k].start == 0) * (rng.random(len(matrix)) < 0.7)
        problem = with_term(problem, list(CURVES)[k], weights, matrix, offset)
    return problem


def conic(problem, box=np.inf):
    """Return Clarabel's status and value on all the rows, as if there were no integers."""
    x = cp.Variable(len(problem.cost))
    rows = [(np.eye(x.size), problem.lower.clip(-box), problem.upper.clip(None, box))]
    rows += [(c.A, c.lb, c.ub) for c in all_constraints(problem)]
    constraints, objective = [], problem.sense * problem.cost @ x
    for matrix, low, high in rows:
        equal = low == high
        for kept, sign, side in ((~equal, -1, low), (~equal, 1, high)):
            if (kept := kept & np.isfinite(side)).any():
                constraints.append(sign * matrix[kept] @ x <= sign * side[kept])
        constraints += [matrix[equal] @ x == low[equal]] if equal.any() else []
    for term in problem.terms:
        z, used = (
            term.matrix.toarray() @ x + term.offset if len(term.offset) else x,
            term.weights != 0,
        )
        constraints += [z >= 0] if term.curve.start == 0 and len(used) else []
        if used.any():
            objective += problem.sense * term.weights[used] @ CURVES[term.curve](z[used])
    reference = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            reference.solve(solver="CLARABEL")
        except cp.SolverError:
            return "failed", None
    return reference.status, problem.sense * reference.value + problem.constant


def assert_optimal(problem, result, tolerance=1e-5):
    """Check the optimality conditions: the duals make up a slope of the objective at x.

    Each term's slope may be that of a point within the `tolerance`.
    """
    assert result.status == "optimal"
    x = result.x
    assert_feasible(problem, x)
    assert result.objective == pytest.approx(problem.objective(x))
    assert result.bound == pytest.approx(result.objective, rel=1e-7, abs=1e-7)
    gradient = result.row_duals @ problem.matrix + result.reduced_costs
    gradient += sum(p @ r.matrix for p, r in zip(result.prices, problem.regions, strict=True))
    rows, ends = [], []
    for term in problem.terms:
        z, weights = term.matrix @ x + term.offset, problem.sense * term.weights
        near = z + np.outer([-1, 1], tolerance * (1e-2 + np.abs(z)))
        with np.errstate(all="ignore"):
            slopes = np.where(weights > 0, weights * term.curve.slope(near), 0.0)
        rows.append(term.matrix.toarray())
        ends.append(np.where(near < term.curve.start, -np.inf, slopes))
    wanted = problem.sense * (gradient - problem.cost)
    misses, count = np.diag(1 + np.abs(gradient)), 2 * len(x)
    bounds = np.hstack([*ends, np.tile([[0], [np.inf]], count)]).T
    cost = np.arange(len(bounds)) >= len(bounds) - count
    columns = np.vstack([*rows, misses, -misses]).T
    fit = linprog(cost, A_eq=columns, b_eq=wanted, bounds=bounds, options={"presolve": False})
    assert fit.fun <= tolerance
    linear = replace(problem, cost=gradient, terms=())
    assert_duals_prove(linear, x, result.row_duals, result.reduced_costs)
