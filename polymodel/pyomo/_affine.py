"""Affine expressions, read from Pyomo's trees and stacked into matrices.

What is read depends on an expression's *leaves*: its variables, which may be fixed, its mutable
parameters, and its named expressions. Nothing else in a Pyomo expression can change.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.errors import InvalidValueError
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import ExternalFunctionExpression, LinearExpression, MonomialTermExpression
from pyomo.core.pyomoobject import PyomoObject
from pyomo.repn import generate_standard_repn
from pyomo.repn.linear import LinearRepnVisitor
from scipy.sparse import csr_array

from polymodel._types import Floats

_VARIABLES = (VarData, ScalarVar)


class Affine(NamedTuple):
    """A sum of multiples of free variables, which may repeat, and a constant."""

    variables: Sequence[Any]
    coefficients: Sequence[Any]
    constant: Any
    leaves: Sequence[Any] = ()


class Visitor:
    """Reads affine expressions at one moment. Pyomo's visitor reports new variables to `add`."""

    def __init__(self) -> None:
        self.var_map: dict[int, Any] = {}
        self._visitor = LinearRepnVisitor({}, var_recorder=self)

    def add(self, variable: Any) -> None:
        self.var_map[id(variable)] = variable

    def affine(self, expression: Any) -> Affine | None:
        """Read an expression, with parameters and fixed variables as constants, if it is affine."""
        if plain := _plain(expression):
            return plain
        try:
            found = self._visitor.walk_expression(expression)
        except AttributeError:  # It fails on an Expr_if that compares only parameters.
            self._visitor = LinearRepnVisitor({}, var_recorder=self)
            old = generate_standard_repn(expression, quadratic=False)
            affine = Affine(old.linear_vars, old.linear_coefs, old.constant, leaves(expression))
            return affine if old.nonlinear_expr is None else None
        if found.nonlinear is not None:
            return None
        variables = list(map(self.var_map.__getitem__, found.linear))
        return Affine(variables, list(found.linear.values()), found.constant, leaves(expression))


def _plain(expression: Any) -> Affine | None:
    """Read the common case, in short: a sum in which all is numbers and free variables."""
    if type(expression) is VarData and not expression.fixed:
        return Affine(alone := (expression,), (1.0,), 0.0, alone)
    variables, coefficients, constant = [], [], 0.0
    for term in expression.args if type(expression) is LinearExpression else (expression,):
        kind, factor = type(term), 1.0
        if kind is MonomialTermExpression:
            factor, term = term.args
            if type(factor) not in native_numeric_types:
                return None
        elif kind in native_numeric_types:
            constant += term
            continue
        elif kind not in _VARIABLES:
            return None
        if term.fixed:
            return None
        variables.append(term)
        coefficients.append(factor)
    return Affine(variables, coefficients, constant, variables)


def leaves(expression: Any) -> list[Any]:
    """Return everything in an expression that can change, from left to right."""
    found, pending = {}, [expression]
    while pending:
        node = pending.pop()
        if not isinstance(node, PyomoObject) or id(node) in found:
            continue
        if not node.is_expression_type():
            found[id(node)] = node
            continue
        if node.is_named_expression_type() or isinstance(node, ExternalFunctionExpression):
            found[id(node)] = node
        pending.extend(reversed(node.args))
    return list(found.values())


def stack(
    rows: Sequence[Affine], columns: dict[int, int], name: Callable[[int], str]
) -> tuple[csr_array, Floats]:
    """Return the matrix and the constants of expressions, given each variable's column by id."""
    variables, coefficients, constants, _ = zip(*rows, strict=True) if rows else ((),) * 4
    data, offset = _finite(chain.from_iterable(coefficients)), _finite(constants)
    if data is None or offset is None:
        i = next(i for i, r in enumerate(rows) if _finite([r.constant, *r.coefficients]) is None)
        raise undefined(rows[i].leaves, name(i))
    indices = list(map(columns.__getitem__, map(id, chain.from_iterable(variables))))
    starts = np.cumsum([0, *map(len, variables)])
    matrix = csr_array((data, indices, starts), shape=(len(rows), len(columns)))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix, offset


def undefined(among: Sequence[Any], name: str) -> ValueError:
    """Return the error for an expression, with these leaves, that has a number that is none."""
    for leaf in among:
        if leaf.is_variable_type() and leaf.fixed and leaf.value is None:
            return ValueError(f"{leaf.name} is fixed but has no value. Call fix(value).")
        if leaf.is_named_expression_type() and leaf.expr is None:
            return ValueError(f"The Expression {leaf.name} is empty. Call set_value(expression).")
    return ValueError(
        f"{name[0].upper()}{name[1:]} has a term that is NaN, infinite or undefined. Check its "
        "numbers, and the values of its Params and fixed variables."
    )


def _finite(numbers: Iterable[Any]) -> Floats | None:
    try:
        array = np.array(list(numbers), dtype=float)
    except (InvalidValueError, TypeError):
        return None
    return array if np.isfinite(array).all() else None
