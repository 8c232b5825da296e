"""Read a Pyomo model into routing's problem."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InvalidValueError
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.base.block import BlockData
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.base.var import VarData
from pyomo.core.expr import NegationExpression, SumExpression, is_fixed
from pyomo.core.expr.visitor import identify_variables
from pyomo.network import Port
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.util import categorize_valid_components
from scipy.sparse import csr_array

from polymodel._types import Bools, Floats
from polymodel.pyomo._block import Guard
from polymodel.routing import Problem, Region

_READABLE = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.ExternalFunction, Port}

#: The share of a row's constant terms that adding them up can get wrong.
_ROUNDING = 1e-13


class UnreadableModelError(IncompatibleModelError, ValueError):
    """The model has a part that is not linear. Pyomo's solvers raise the first base for that."""


@dataclass(frozen=True)
class Reading:
    """A problem, and the components behind its columns, rows and regions."""

    model: BlockData
    problem: Problem
    variables: list[Any]
    constraints: list[Any]
    guards: list[Guard]
    has_objective: bool


def read(model: BlockData) -> Reading:
    """Read the active part of a model, with parameters and fixed variables as constants."""
    require_concrete(model)
    refuse_unknown_components(model, "the grouping solver")
    objective = active_objective(model)
    everything = list(model.component_data_objects(pyo.Constraint, active=True))
    guards = [c for c in everything if isinstance(c, Guard)]
    constraints = [c for c in everything if not isinstance(c, Guard)]

    def row_name(i: int) -> str:
        return str(constraints[i].name)

    columns = _Columns()
    element_rows = [_element_rows(guard, columns) for guard in guards]
    bounded = [c.to_bounded_expression(evaluate_bounds=True) for c in constraints]
    lows, bodies, highs = ([parts[k] for parts in bounded] for k in range(3))
    rows = columns.rows(bodies, row_name)
    goal = columns.rows([0 if objective is None else objective.expr], lambda _: objective.name)
    variables = columns.variables
    width = len(variables)
    lower, upper, integer = _domains(variables)
    problem = Problem(
        cost=goal.matrix(width).toarray()[0],
        constant=float(goal.constants[0]),
        maximize=objective is not None and objective.sense == pyo.maximize,
        lower=lower,
        upper=upper,
        integer=integer,
        matrix=rows.matrix(width),
        row_lower=_less_constants(_limits(lows, -math.inf), rows.constants, bodies),
        row_upper=_less_constants(_limits(highs, math.inf), rows.constants, bodies),
        regions=tuple(_region(g, r, width) for g, r in zip(guards, element_rows, strict=True)),
        column_name=lambda j: variables[j].name,
        row_name=row_name,
    )
    return Reading(model, problem, variables, constraints, guards, objective is not None)


def require_concrete(model: Any) -> None:
    """Refuse anything but one constructed, active block."""
    if not isinstance(model, BlockData):
        raise TypeError(
            f"model is a {type(model).__name__}. Give a ConcreteModel from pyomo.environ, or one "
            "of its blocks."
        )
    if not model.is_constructed():
        raise ValueError("The model is abstract. Solve the result of model.create_instance().")
    if not model.active:
        raise ValueError(f"{model.name} is deactivated. Call its activate() first.")


def active_objective(model: BlockData) -> Any:
    """Return the one active objective, or None."""
    found = list(model.component_data_objects(pyo.Objective, active=True))
    if len(found) > 1:
        raise UnreadableModelError(
            f"Both {found[0].name} and {found[1].name} are active objectives. "
            "Deactivate all but one."
        )
    return found[0] if found else None


@dataclass(frozen=True)
class _Rows:
    """Affine expressions in compressed rows, before the number of columns is known."""

    coefficients: Floats
    columns: list[int]
    starts: list[int]
    constants: Floats

    def matrix(self, width: int) -> csr_array:
        shape = (len(self.constants), width)
        matrix = csr_array((self.coefficients, self.columns, self.starts), shape=shape)
        matrix.sort_indices()
        return matrix


class _Columns:
    """Gives each free variable a column as it is met. Pyomo's visitor reports them to `add`."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.var_map: dict[int, Any] = {}  # The visitor's way from an id back to its variable.
        self._column: dict[int, int] = {}
        self._visitor = LinearRepnVisitor({}, var_recorder=self)

    def add(self, variable: Any) -> None:
        self.var_map[id(variable)] = variable
        self._column[id(variable)] = len(self.variables)
        self.variables.append(variable)

    def rows(self, expressions: Sequence[Any], name_of: Callable[[int], str]) -> _Rows:
        """Read expressions that must be affine, with finite numbers."""
        keys: list[int] = []
        coefficients: list[Any] = []
        constants, starts = [], [0]
        for i, expression in enumerate(expressions):
            if type(expression) is VarData and not expression.fixed:  # The common case, in short.
                if id(expression) not in self.var_map:
                    self.add(expression)
                keys.append(id(expression))
                coefficients.append(1.0)
                constants.append(0.0)
            else:
                affine = self._visitor.walk_expression(expression)
                if affine.nonlinear is not None:
                    raise UnreadableModelError(
                        f"{name_of(i)} is not linear, and the grouping solver takes only linear "
                        "models. Make it linear, or pass a nonlinear solver's name to "
                        "polymodel.pyomo.solve(model, solver=...)."
                    )
                keys.extend(affine.linear)
                coefficients.extend(affine.linear.values())
                constants.append(affine.constant)
            starts.append(len(keys))
        if not (_finite(coefficients) and _finite(constants)):
            for i, constant in enumerate(constants):
                if not _finite([constant, *coefficients[starts[i] : starts[i + 1]]]):
                    raise _not_finite(expressions[i], name_of(i))
        columns = list(map(self._column.__getitem__, keys))
        return _Rows(np.array(coefficients, float), columns, starts, np.array(constants, float))


def _element_rows(guard: Guard, columns: _Columns) -> _Rows:
    labels = guard.function.ground
    rows = columns.rows(guard.elements, lambda i: f"Element {labels[i]!r} of {guard.region_name}")
    guard.validate(map(columns.variables.__getitem__, rows.columns))
    return rows


def _region(guard: Guard, rows: _Rows, width: int) -> Region:
    lower, upper = guard.side_bounds()
    matrix = rows.matrix(width)
    return Region(
        guard.region_name, guard.function, matrix, rows.constants, lower, upper, guard.base
    )


def _domains(variables: list[Any]) -> tuple[Floats, Floats, Bools]:
    """Return the variables' lower bounds, upper bounds and integrality."""
    integer = {}
    for key, variable in {id(v.domain): v for v in variables}.items():
        integer[key] = variable.is_integer()
        if not (integer[key] or variable.is_continuous()):
            raise UnreadableModelError(
                f"The domain of {variable.name} is neither an interval nor a range of integers. "
                "Model its values with binary variables."
            )
    bounds = [v.bounds for v in variables]
    return (
        _limits([low for low, _ in bounds], -math.inf),
        _limits([high for _, high in bounds], math.inf),
        np.array([integer[id(v.domain)] for v in variables], dtype=bool),
    )


def _limits(bounds: list[Any], none: float) -> Floats:
    return np.array([none if bound is None else bound for bound in bounds], dtype=float)


def _less_constants(limits: Floats, constants: Floats, bodies: list[Any]) -> Floats:
    """Move each row's constant into its limit, and drop a remainder that is only rounding.

    With x, y and z fixed at 0.1, 0.2 and 0.3, the row ``x + y <= z`` must hold.
    """
    rest = limits - constants
    small = np.abs(rest) <= 1e-6 * np.maximum(np.abs(constants), 1e3)
    for i in np.flatnonzero(small & (rest != 0) & (constants != 0)).tolist():
        if abs(rest[i]) <= _ROUNDING * _size_of_constants(bodies[i]):
            rest[i] = 0.0
    return rest


def _size_of_constants(expression: Any) -> float:
    """Return the total size of the constant terms in a sum, before they cancel."""
    total, pending = 0.0, [expression]
    while pending:
        term = pending.pop()
        if isinstance(term, SumExpression | NegationExpression | NamedExpressionData):
            pending.extend(term.args)
        elif is_fixed(term):
            total += abs(pyo.value(term, exception=False) or 0.0)
    return total


def _finite(numbers: list[Any]) -> bool:
    try:
        return bool(np.isfinite(np.array(numbers, dtype=float)).all())
    except (InvalidValueError, TypeError):
        return False


def _not_finite(expression: Any, name: str) -> ValueError:
    for variable in identify_variables(expression):
        if variable.fixed and variable.value is None:
            return ValueError(f"{variable.name} is fixed but has no value. Call fix(value).")
    return ValueError(f"{name} has a term that is NaN, infinite or undefined. Give finite numbers.")


def refuse_unknown_components(model: BlockData, solver: str, *known: type) -> None:
    """Refuse an active component that is neither of an ordinary kind nor of a `known` one."""
    _, unknown = categorize_valid_components(model, active=True, valid={*_READABLE, *known})
    for kind, components in unknown.items():
        raise UnreadableModelError(
            f"{components[0].name} is a {kind.__name__}, which {solver} cannot read. "
            "Deactivate it, or turn it into linear constraints with one of Pyomo's "
            "transformations, such as 'gdp.bigm' for disjunctions."
        )
