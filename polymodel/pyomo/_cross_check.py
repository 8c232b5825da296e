"""Solve one model by the grouping solver and by a general one, and compare."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData

from polymodel import routing
from polymodel._run import running
from polymodel._types import Floats
from polymodel.algorithms.objectives._curves import SQUARE
from polymodel.pyomo._load import import_suffixes
from polymodel.pyomo._other import OtherSolver
from polymodel.pyomo._read import Reading, read
from polymodel.routing import Answer, CrossCheck, Form, Problem, reference_form, reference_options


def cross_check(
    model: BlockData,
    solver: str = "highs",
    *,
    time_limit: float | None = None,
    options: Mapping[str, Any] | None = None,
    check: bool = True,
) -> CrossCheck:
    """Solve a model by ``"grouping"`` and by a general solver, and compare the answers.

    The general solver gets a copy with every subset row, or the compact form of a region of more
    than 20 elements. The model itself is not changed.

    Parameters
    ----------
    model : ConcreteModel, or a block of one
    solver : str, default "highs"
        The name of the general solver. HiGHS takes a linear objective, or a sum of squares where
        there are no integers. Any other needs a nonlinear solver, such as ``"ipopt"``.
    time_limit : float, optional
        Seconds for each side.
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
    >>> import pyomo.environ as pyo
    >>> import polymodel as pm
    >>> from polymodel.pyomo import Polymatroid, cross_check
    >>> f = pm.Coverage.from_sets({"a": [1, 2], "b": [2, 3]})
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(f.ground)
    >>> m.region = Polymatroid(m.x, f)
    >>> m.profit = pyo.Objective(expr=3 * m.x["a"] + m.x["b"], sense=pyo.maximize)
    >>> cross_check(m).agree
    True
    """
    other = OtherSolver(solver, reference_options(solver, options))
    start = time.perf_counter()
    reading = read(model)
    if solver.endswith("highs"):
        _require_quadratic(reading.problem, solver)
    forms = [reference_form(guard.function, guard.region_name) for guard in reading.guards]
    result = routing.solve(reading.problem, time_limit=time_limit, check=check)
    seconds = time.perf_counter() - start
    ours = Answer.of(reading.problem, "grouping", result.route, result.status, result.x, seconds)
    return CrossCheck(ours, _general_answer(reading, forms, other, time_limit))


def _require_quadratic(problem: Problem, solver: str) -> None:
    integer = problem.integer.any()
    harder = [term for term in problem.terms if integer or term.curve != SQUARE]
    for term in harder or (problem.terms if solver != "highs" else ()):
        able = "highs" if not harder else "scip" if integer else "ipopt"
        raise ValueError(
            f"The general side of the cross-check, {solver!r}, cannot take {term.name(0)} in this "
            f"model's objective. Name a solver that can, and is installed: solver={able!r}."
        )


def _general_answer(
    reading: Reading, forms: list[Form], solver: OtherSolver, time_limit: float | None
) -> Answer:
    copies: dict[int, Any] = {}
    whole = (reading.model.model() or reading.model).clone(copies)
    model = copies[id(reading.model)]
    variables = [copies[id(variable)] for variable in reading.variables]
    for variable in variables:
        variable.set_value(None)
    for suffix in import_suffixes(whole):
        suffix.parent_block().del_component(suffix)
    start = time.perf_counter()
    regions = {copies[id(guard)]: form for guard, form in zip(reading.guards, forms, strict=True)}
    with running(time_limit):
        status, objective = solver.solve(model, regions)
    seconds = time.perf_counter() - start
    x = None if objective is None else _point(reading.problem, variables)
    route = min(forms, default="generic")
    answer = Answer.of(reading.problem, solver.name, route, status, x, seconds)
    return replace(answer, objective=objective)  # Pyomo's own value tests our reading too.


def _point(problem: Problem, variables: list[Any]) -> Floats:
    """Return the variables' values. One without effect, which a solver may skip, gets any."""
    lower = np.where(problem.integer, np.ceil(problem.lower), problem.lower)
    upper = np.where(problem.integer, np.floor(problem.upper), problem.upper)
    x = np.array([variable.value for variable in variables], dtype=float)
    return np.where(np.isnan(x), np.clip(0.0, lower, upper), x)
