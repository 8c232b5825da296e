"""Solve one problem by the grouping solver and by a general one, and compare."""

import time
import warnings
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import issparse

from polymodel._precision import PROMISED
from polymodel._types import Floats
from polymodel.cvxpy._constraint import Polymatroid
from polymodel.cvxpy._internals import NAME, integers, set_value
from polymodel.routing import Answer, CrossCheck, noise_unit, reference_form, reference_options

_WITH_POINT = ("optimal", "time_limit", cp.USER_LIMIT)
_TIME_LIMITS = dict.fromkeys(["HIGHS", "CLARABEL", "OSQP"], "time_limit") | {
    "SCS": "time_limit_secs"
}
#: The general solvers for a convex objective.
_FOR_CONTINUOUS, _FOR_INTEGERS = ("CLARABEL", "SCS"), ("SCIP", "GUROBI", "MOSEK")
#: SCS stops at four digits unless it is asked for more.
_TIGHT = {"SCS": dict.fromkeys(["eps_abs", "eps_rel"], PROMISED)}
#: How far the variables move, as a share of their size, to show the size of an expression's terms.
_STEP = 0.25


def cross_check(
    problem: cp.Problem,
    solver: str = "HIGHS",
    *,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    check: bool = True,
) -> CrossCheck:
    """Solve a problem by ``"grouping"`` and by a general solver, and compare the answers.

    The general solver gets every subset row, or the compact form of a region of more than 20
    elements. Both work on copies, so the problem and its variables keep their values.

    Parameters
    ----------
    problem : cvxpy.Problem
    solver : str, default "HIGHS"
        The name of the general solver. For a nonlinear objective, the first installed solver that
        can take it stands in for HiGHS, unless `options` are given.
    time_limit : float, optional
        Seconds for each solver.
    options : mapping, optional
        Options for the general solver.
    check : bool, default True
        Test each `Oracle` for submodularity first.

    Returns
    -------
    CrossCheck
        It prints as a table. ``agree`` says whether status, objective and feasibility match; the
        points are not compared, since optima need not be unique.

    Raises
    ------
    TooLargeError
        If a region has more than 20 elements and no compact form.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import polymodel as pm
    >>> from polymodel.cvxpy import cross_check, polymatroid
    >>> f = pm.Coverage.from_sets({"a": [1, 2], "b": [2, 3]})
    >>> x = cp.Variable(2)
    >>> cross_check(cp.Problem(cp.Maximize(3 * x[0] + x[1]), [polymatroid(x, f)])).agree
    True
    """
    if not isinstance(problem, cp.Problem):
        raise TypeError(f"problem has the type {type(problem).__name__}. Give a cvxpy.Problem.")
    name = str(solver).upper()
    names = [name] if name != "HIGHS" or options else _able(problem)
    settings = {n: _limit(n, time_limit) | reference_options(n, options) for n in names}
    ours, theirs = _copy(problem), _copy(problem)
    forms = [c._region.form for c in theirs.constraints if isinstance(c, Polymatroid)]
    status, seconds = _solve(ours, NAME, {"time_limit": time_limit, "check": check})
    route = (ours.solver_stats.extra_stats or {}).get("route", "generic")
    found = _answer(ours, "grouping", route, status, seconds)
    failure = None
    for name in names:
        try:
            tight = {} if options else _TIGHT.get(name, {})
            outcome = _solve(theirs, name, settings[name] | tight)
        except cp.SolverError as error:
            failure = error
        else:
            return CrossCheck(found, _answer(theirs, name, min(forms, default="generic"), *outcome))
    able = _FOR_INTEGERS if problem.is_mixed_integer() else _FOR_CONTINUOUS
    others = " or ".join(name for name in able if name not in names) or "MOSEK"
    raise cp.SolverError(
        f"The general side of the cross-check, {' or '.join(names)}, cannot solve this problem. "
        f"Name another solver that is installed, or install one, such as {others}."
    ) from failure


def _able(problem: cp.Problem) -> list[str]:
    """Return the general solvers to try in turn, where the user left the choice to us."""
    if problem.objective.expr.is_pwl():
        return ["HIGHS"]
    if not problem.is_mixed_integer():
        return list(_FOR_CONTINUOUS)
    return [name for name in _FOR_INTEGERS if name in cp.installed_solvers()][:1] or ["HIGHS"]


def _limit(name: str, time_limit: float | None) -> dict[str, Any]:
    others = [solver for solver in cp.installed_solvers() if solver != NAME]
    if name not in others:
        raise ValueError(
            f"A cross-check needs a second solver that is installed, not {name!r}. "
            f"Give one of {others}."
        )
    if time_limit is not None and name not in _TIME_LIMITS:
        raise ValueError(
            f"time_limit cannot be passed on to {name}. Leave it out, and give that solver's own "
            "limit in options."
        )
    return {} if time_limit is None else {_TIME_LIMITS[name]: time_limit}


def _copy(problem: cp.Problem) -> cp.Problem:
    """Return the problem on new variables, with each region in the form for a cross-check."""
    variables: list[Any] = problem.variables()
    twins = {id(v): cp.Variable(v.shape, v.name(), **v.attributes) for v in variables}
    constraints = []
    for original in problem.constraints:
        copy = original.tree_copy(twins).set_label(original.label)
        if isinstance(copy, Polymatroid):
            copy = copy._in_form(reference_form(copy._region.function, copy._title))
        constraints.append(copy)
    return cp.Problem(problem.objective.tree_copy(twins), constraints)


def _solve(problem: cp.Problem, solver: str, settings: dict[str, Any]) -> tuple[str, float]:
    """Return the status, in routing's words where it has them, and the seconds taken."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=UserWarning), np.errstate(all="ignore"):
        problem.solve(solver=solver, **settings)
        status = problem.status
        if status == cp.settings.INFEASIBLE_OR_UNBOUNDED:
            search = cp.Problem(cp.Minimize(0), problem.constraints)
            search.solve(solver=solver, **settings)
            status = cp.UNBOUNDED if search.status == cp.OPTIMAL else search.status
    seconds = time.perf_counter() - start
    limit = settings.get(_TIME_LIMITS.get(solver, "time_limit"))
    if status == cp.USER_LIMIT and limit is not None and seconds >= limit:
        status = "time_limit"
    return status.removesuffix("_inaccurate"), seconds


def _answer(problem: cp.Problem, solver: str, route: str, status: str, seconds: float) -> Answer:
    """Measure the point that a solve left in the variables."""
    variables: list[Any] = problem.variables()
    if status not in _WITH_POINT or any(v.value is None for v in variables):
        return Answer(solver, route, status, None, None, seconds)
    constraints = problem.constraints + [c for v in variables for c in v.domain]
    regions = [c._region.function for c in constraints if isinstance(c, Polymatroid)]
    point = np.concatenate([np.zeros(0), *(_dense(v.value).ravel() for v in variables)])
    numbers = [
        _dense(arg.value).ravel() for c in constraints for arg in c.args if arg.is_constant()
    ]
    expressions = [problem.objective.expr, *(_body(c) for c in constraints)]
    size, *sizes = _sizes(expressions, variables, noise_unit(point, numbers, regions))
    tiny = np.finfo(float).tiny
    violations = [
        c.violation() / np.maximum(terms.sum() if isinstance(c, Polymatroid) else terms, tiny)
        for c, terms in zip(constraints, sizes, strict=True)
    ]
    whole = [_dense(v.value).ravel(order="F")[integers(v)] for v in variables]
    violations += [np.abs(values - values.round()) for values in whole]
    worst = max((float(np.max(v, initial=0.0)) for v in violations), default=0.0)
    # A conic solver's point may lie just outside a term's domain.
    value = problem.value if np.isfinite(problem.value) else problem.solution.opt_val
    return Answer(solver, route, status, float(value), worst, seconds, float(size))


def _dense(value: Any) -> Floats:
    return np.asarray(value.toarray() if issparse(value) else value)


def _body(constraint: cp.Constraint) -> cp.Expression:
    return constraint.args[0] if isinstance(constraint, cp.FiniteSet) else constraint.expr


def _sizes(expressions: list[Any], variables: list[Any], unit: float) -> list[Floats]:
    """Estimate the size of the terms in each expression, by how far it moves with the variables."""
    point = [v.value for v in variables]
    random = np.random.default_rng(0)
    with np.errstate(all="ignore"):
        values = [_dense(expression.value) for expression in expressions]
        sizes = [np.zeros(value.shape) for value in values]
        for least in (unit, unit, unit, 0.0):  # The last keeps each sign, and so most domains.
            for variable, value in zip(variables, point, strict=True):
                reach = (abs(_dense(value)) + least) * random.uniform(-1, 1, variable.shape)
                set_value(variable, _dense(value) + _STEP * reach)
            moves = (abs(_dense(e.value) - v) for e, v in zip(expressions, values, strict=True))
            sizes = [
                np.fmax(size, np.nan_to_num(2 * move / _STEP, posinf=0.0))
                for size, move in zip(sizes, moves, strict=True)
            ]
    for variable, value in zip(variables, point, strict=True):
        set_value(variable, value)
    return sizes
