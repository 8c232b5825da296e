"""Read a Pyomo model into routing's problem."""

import math
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InvalidValueError
from pyomo.common.numeric_types import native_types
from pyomo.core.base.block import BlockData
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.expr import MonomialTermExpression, NegationExpression, SumExpression, is_fixed
from pyomo.network import Port
from pyomo.repn.util import categorize_valid_components

from polymodel._precision import CALCULATION
from polymodel._types import Bools, Floats
from polymodel.pyomo._affine import Affine, Visitor, leaves, undefined
from polymodel.pyomo._block import Guard, guards
from polymodel.pyomo._cache import Cache
from polymodel.pyomo._objective import UnreadableModelError, convex_terms, other_solvers, written
from polymodel.pyomo._terms import NotSeparableError, Piece, separate
from polymodel.routing import Problem, Region

_READABLE = {pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, pyo.ExternalFunction, Port}
#: What turns each of the other kinds of component into ordinary constraints.
_TRANSFORMATIONS = {
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Arc": "network.expand_arcs",
}


@dataclass(frozen=True)
class Reading:
    """A problem, and the components behind its columns, rows and regions."""

    model: BlockData
    problem: Problem
    variables: list[Any]
    constraints: list[Any]
    guards: list[Guard]
    has_objective: bool


def read(model: BlockData, cache: Cache | None = None) -> Reading:
    """Read the active part of a model, with parameters and fixed variables as constants.

    Given the `cache` of an earlier reading, it reads only the expressions that have changed.
    """
    require_concrete(model)
    refuse_unknown_components(model, "the grouping solver")
    objective = active_objective(model)
    everything = list(model.component_data_objects(pyo.Constraint, active=True))
    regions = [c for c in everything if isinstance(c, Guard)]
    constraints = [c for c in everything if not isinstance(c, Guard)]
    title = "the objective" if objective is None else f"the objective {objective.name}"

    def row_name(i: int) -> str:
        return str(constraints[i].name)

    def row_title(i: int) -> str:
        return f"the constraint {row_name(i)}"

    cache, reader = cache or Cache(), _Reader(model)
    cache.begin()
    elements = [cache.get(guard.elements, reader.elements, guard) for guard in regions]
    rows = [cache.get(c.expr, reader.row, c) for c in constraints]
    expression = 0 if objective is None else objective.expr
    goal, pieces = cache.get(expression, reader.goal, expression, title)
    cache.end()
    variables = cache.variables
    matrix, _ = cache.stack("rows", [body for body, _, _ in rows], row_title)
    cost, constant = cache.stack("cost", [goal], lambda _: title)
    lower, upper, integer = _domains(variables)
    problem = Problem(
        cost=cost.toarray()[0],
        constant=float(constant[0]),
        maximize=objective is not None and objective.sense == pyo.maximize,
        lower=lower,
        upper=upper,
        integer=integer,
        matrix=matrix,
        row_lower=np.array([low for _, low, _ in rows], dtype=float),
        row_upper=np.array([high for _, _, high in rows], dtype=float),
        regions=tuple(_region(k, g, elements[k], cache) for k, g in enumerate(regions)),
        column_name=lambda j: variables[j].name,
        row_name=row_name,
    )
    problem = replace(problem, terms=tuple(convex_terms(pieces, problem, cache.columns, title)))
    return Reading(model, problem, variables, constraints, regions, objective is not None)


def require_concrete(model: Any) -> None:
    """Refuse anything but one constructed, active block."""
    if not isinstance(model, BlockData):
        raise TypeError(
            f"model has the type {type(model).__name__}. Give a ConcreteModel from pyomo.environ, "
            "or one of its blocks."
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


class _Reader(Visitor):
    """Reads each kind of component. Each method returns what it read, and the leaves of that."""

    def __init__(self, model: BlockData) -> None:
        super().__init__()
        self._model = model

    def elements(self, guard: Guard) -> tuple[list[Affine], list[Any]]:
        """Read the elements of a region."""
        rows: list[Any] = list(map(self.affine, guard.elements))
        if None in rows:
            raise UnreadableModelError(
                f"{_element_name(guard, rows.index(None))} is not linear. Give the Polymatroid "
                f"variables or affine expressions. {self._advice()}"
            )
        return rows, list(chain.from_iterable(row.leaves for row in rows))

    def row(self, constraint: Any) -> tuple[tuple[Affine, float, float], Any]:
        """Read the body of a constraint, and its limits less the body's constant."""
        low, expression, high = constraint.to_bounded_expression(evaluate_bounds=True)
        if (body := self.affine(expression)) is None:
            raise UnreadableModelError(
                f"The constraint {constraint.name} is not linear, and the grouping solver takes "
                "convex terms only in the objective. Make it linear, or a penalty in the "
                f"objective. {self._advice()}"
            )
        limits = -math.inf if low is None else low, math.inf if high is None else high
        if type(body.constant) in native_types and body.constant:
            limits = _less_constant(limits, body.constant, expression)
        sides = [arg for arg in constraint.expr.args if type(arg) not in native_types]
        plain = len(sides) == 1 and sides[0] is expression
        return (body, *limits), body.leaves if plain else leaves(constraint.expr)

    def goal(self, expression: Any, title: str) -> tuple[tuple[Affine, list[Piece]], Any]:
        """Read the linear part of the objective, and its other pieces."""
        if linear := self.affine(expression):
            return (linear, []), linear.leaves
        among = leaves(expression)
        try:
            return separate(expression, self), among
        except (InvalidValueError, ArithmeticError, TypeError, ValueError):
            raise undefined(among, title) from None
        except NotSeparableError as error:
            raise UnreadableModelError(
                f"In {title}, {written(error.args[0])} is not a term that the grouping solver "
                "takes. Write it as a sum of e**p, e*e, 1/e, sqrt(e), log(e), exp(e), abs(e) and "
                f"e*log(e), each with one affine expression e. {self._advice()}"
            ) from None

    def _advice(self) -> str:
        return other_solvers((g.region_name, g.function) for g in guards(self._model, active=True))


def _element_name(guard: Guard, i: int) -> str:
    return f"Element {guard.function.ground[i]!r} of {guard.region_name}"


def _region(k: int, guard: Guard, elements: list[Affine], cache: Cache) -> Region:
    guard.validate(chain.from_iterable(element.variables for element in elements))
    matrix, offset = cache.stack(k, elements, lambda i: _element_name(guard, i))
    lower, upper = guard.side_bounds()
    return Region(guard.region_name, guard.function, matrix, offset, lower, upper, guard.base)


def _domains(variables: list[Any]) -> tuple[Floats, Floats, Bools]:
    """Return the variables' lower bounds, upper bounds and integrality."""
    integer, domains = {}, [id(v.domain) for v in variables]
    for key, variable in dict(zip(domains, variables, strict=True)).items():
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
        np.array([integer[key] for key in domains], dtype=bool),
    )


def _limits(bounds: list[Any], none: float) -> Floats:
    return np.array([none if bound is None else bound for bound in bounds], dtype=float)


def _less_constant(limits: tuple[Any, Any], constant: float, body: Any) -> tuple[Any, Any]:
    """Move a row's constant into its limits, and drop a remainder that is only rounding.

    With x, y and z fixed at 0.1, 0.2 and 0.3, the row ``x + y <= z`` must hold.
    """
    error = CALCULATION * _size_of_constants(body)
    low, high = (0.0 if abs(limit - constant) <= error else limit - constant for limit in limits)
    return low, high


def _size_of_constants(expression: Any) -> float:
    """Return the total size of the constant terms in a sum, before they cancel."""
    total, pending = 0.0, [expression]
    while pending:
        term = pending.pop()
        if isinstance(term, SumExpression | NegationExpression | NamedExpressionData):
            pending.extend(term.args)
        elif is_fixed(term.args[1] if type(term) is MonomialTermExpression else term):
            total += abs(pyo.value(term, exception=False) or 0.0)
    return total


def refuse_unknown_components(model: BlockData, solver: str, *known: type) -> None:
    """Refuse an active component that is neither of an ordinary kind nor of a `known` one."""
    _, unknown = categorize_valid_components(model, active=True, valid={*_READABLE, *known})
    for kind, components in unknown.items():
        how = _TRANSFORMATIONS.get(kind.__name__)
        fix = f"apply TransformationFactory({how!r})" if how else "write it as linear constraints"
        raise UnreadableModelError(
            f"{components[0].name} is a {kind.__name__}, which {solver} cannot read. "
            f"Deactivate it, or {fix}."
        )
