"""An objective as a linear part and a sum of curves, each of one affine expression.

The tree is read from the leaves up into `Piece`s. A product is a piece only if its factors are
functions of the same expression e, up to scale and shift, since ``(k e + r) * g(e)`` is
``k * e g(e) + r * g(e)``. No product of sums is ever multiplied out.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyomo.common.numeric_types import native_types
from pyomo.core.base.expression import NamedExpressionData
from pyomo.core.expr import (
    DivisionExpression,
    Expr_ifExpression,
    LinearExpression,
    MonomialTermExpression,
    NegationExpression,
    PowExpression,
    ProductExpression,
    SumExpression,
    UnaryFunctionExpression,
    is_fixed,
    value,
)

from polymodel._precision import CALCULATION
from polymodel.algorithms.objectives import _curves as curves
from polymodel.pyomo._affine import Affine, Visitor

_FUNCTIONS: dict[str, tuple[float, curves.Curve | float]] = {
    "sqrt": (1.0, 0.5),
    "log": (-1.0, curves.NegLog()),
    "log10": (-1 / math.log(10), curves.NegLog()),
    "exp": (1.0, curves.Exp()),
    "abs": (1.0, curves.ABS),
}
_ONE = Affine((), (), 1.0)


class Piece(NamedTuple):
    """``weight * function(argument)``. The function is a curve, or the exponent of a power."""

    weight: float
    function: curves.Curve | float
    argument: Affine
    #: What the user wrote for it.
    node: Any = None


_UNIT = Piece(1.0, 1.0, _ONE)


class NotSeparableError(Exception):
    """The argument, a node of the objective, is no sum of pieces."""


def separate(expression: Any, visitor: Visitor) -> tuple[Affine, list[Piece]]:
    """Return the linear part of an expression, and its other pieces."""
    linear, curved, pending = [], [], [(1.0, expression)]
    while pending:
        weight, node = pending.pop()
        if _is_simple(node):
            pieces = [_linear(node, visitor)]
        elif isinstance(node, SumExpression | NamedExpressionData | NegationExpression):
            weight = -weight if isinstance(node, NegationExpression) else weight
            pending.extend((weight, arg) for arg in reversed(node.args))
            continue
        elif isinstance(node, Expr_ifExpression) and is_fixed(node.args[0]):
            pending.append((weight, node.args[1 if value(node.args[0]) else 2]))
            continue
        else:
            pieces = _operation(node, visitor)
        for piece in pieces:
            if (scaled := weight * piece.weight) == 0:
                continue
            if piece.function in (0, 1):
                linear.append((scaled, piece.argument if piece.function else _ONE))
            else:
                curved.append(piece._replace(weight=scaled))
    curved = _net_squares(curved, linear)
    return _sum(linear), curved


def _net_squares(pieces: list[Piece], linear: list[tuple[float, Affine]]) -> list[Piece]:
    """Add up the squares of one expression whose weights differ in sign. `linear` gets the rest."""
    squares = [piece for piece in pieces if piece.function == 2]
    if len({piece.weight > 0 for piece in squares}) < 2:
        return pieces
    net: dict[Any, Piece] = {}
    for piece in squares:
        key = frozenset(map(id, piece.argument.variables))
        first = net.setdefault(key, piece._replace(weight=0.0))
        try:
            k, r = _in_terms_of(piece.argument, first.argument, piece.node)
        except NotSeparableError:
            net[len(net)] = piece
            continue
        weight = first.weight + piece.weight * k * k
        net[key] = first._replace(
            weight=weight, node=(piece if weight * piece.weight > 0 else first).node
        )
        linear += [(2 * piece.weight * k * r, first.argument), (piece.weight * r * r, _ONE)]
    return [p for p in pieces if p.function != 2] + [p for p in net.values() if p.weight]


def _is_simple(node: Any) -> bool:
    if type(node) in native_types or type(node) in (LinearExpression, MonomialTermExpression):
        return True
    return not (node.is_expression_type() and node.is_potentially_variable())


def _linear(node: Any, visitor: Visitor) -> Piece:
    if (affine := visitor.affine(node)) is None:
        raise NotSeparableError(node)
    numbers = list(map(float, affine.coefficients))
    return Piece(1.0, 1.0, Affine(affine.variables, numbers, float(affine.constant)))


def _sum(terms: list[tuple[float, Affine]]) -> Affine:
    """Add up multiples of expressions, so that each variable comes once."""
    variables: dict[int, Any] = {}
    totals: dict[int, float] = {}
    for weight, affine in terms:
        for variable, coefficient in zip(affine.variables, affine.coefficients, strict=True):
            variables[id(variable)] = variable
            totals[id(variable)] = totals.get(id(variable), 0.0) + weight * coefficient
    kept = [key for key, total in totals.items() if total]
    constant = sum(weight * affine.constant for weight, affine in terms)
    return Affine([variables[key] for key in kept], [totals[key] for key in kept], constant)


def _operation(node: Any, visitor: Visitor) -> list[Piece]:
    """Read a product, a quotient, a power or a function."""
    known = ProductExpression | DivisionExpression | PowExpression | UnaryFunctionExpression
    if not isinstance(node, known):
        return [_linear(node, visitor)]
    operands = [_pieces(*separate(arg, visitor)) for arg in node.args]
    numbers = list(map(_number, operands))
    if None not in numbers:
        number = float(node.create_node_with_local_data(tuple(numbers))())
        return [Piece(number, 1.0, _ONE)]
    if isinstance(node, ProductExpression):
        return list(_product(operands[0], operands[1], node))
    if isinstance(node, DivisionExpression):
        return list(_product(operands[0], [_power(operands[1], -1.0, node)], node))
    if isinstance(node, PowExpression) and numbers[1] is not None:
        if not math.isfinite(numbers[1]):
            raise ArithmeticError
        return [_power(operands[0], numbers[1], node)]
    if (argument := _affine(operands[-1])) is None:
        raise NotSeparableError(node)
    if isinstance(node, PowExpression) and numbers[0] is not None and numbers[0] > 0:
        exponent = _sum([(math.log(numbers[0]), argument)])
        return [Piece(1.0, curves.Exp(), exponent, node) if exponent.variables else _UNIT]
    if node.getname() not in _FUNCTIONS:
        raise NotSeparableError(node)
    return [Piece(*_FUNCTIONS[node.getname()], argument, node)]


def _pieces(linear: Affine, curved: list[Piece]) -> list[Piece]:
    needed = linear.variables or linear.constant or not curved
    return [Piece(1.0, 1.0, linear), *curved] if needed else curved


def _affine(pieces: list[Piece]) -> Affine | None:
    if len(pieces) > 1 or pieces[0].function != 1:
        return None
    weight, _, argument, _ = pieces[0]
    return argument if weight == 1 else _sum([(weight, argument)])


def _number(pieces: list[Piece]) -> float | None:
    affine = _affine(pieces)
    return None if affine is None or affine.variables else float(affine.constant)


def _power(base: list[Piece], p: float, node: Any) -> Piece:
    weight, function, argument, _ = base[0]
    if (number := _number(base)) is not None:
        return Piece(1.0, 1.0, Affine((), (), number**p))
    if len(base) == 1 and not isinstance(function, curves.Curve) and (function == 1 or p == -1):
        return Piece(weight**p, function * p, argument, node)
    if len(base) == 1 and function == curves.ABS and p >= 1 and weight > 0:
        return Piece(weight**p, curves.AbsPower(p) if p > 1 else function, argument, node)
    raise NotSeparableError(node)


def _product(left: list[Piece], right: list[Piece], node: Any) -> Iterator[Piece]:
    if _number(right) is not None or _affine(left) is None:
        left, right = right, left
    if (factor := _affine(left)) is None:
        raise NotSeparableError(node)
    for piece in right:
        weight, function, argument, _ = piece
        if not factor.variables:
            yield piece._replace(weight=weight * factor.constant)
        elif not argument.variables:
            yield Piece(weight * argument.constant, 1.0, factor)
        else:
            k, r = _in_terms_of(factor, argument, node)
            yield Piece(weight * r, function, argument, node)
            if function == curves.NegLog():
                yield Piece(-weight * k, curves.XLogX(), argument, node)
            elif isinstance(function, curves.Curve):
                raise NotSeparableError(node)
            else:
                yield Piece(weight * k, function + 1, argument, node)


def _in_terms_of(factor: Affine, e: Affine, node: Any) -> tuple[float, float]:
    """Return the k and r for which `factor` is ``k * e + r``."""
    ours = dict(zip(map(id, factor.variables), factor.coefficients, strict=True))
    k = ours.get(id(e.variables[0]), 0.0) / e.coefficients[0]
    pairs = zip(map(id, e.variables), e.coefficients, strict=True)
    alike = all(math.isclose(ours.get(key, 0.0), k * a, rel_tol=CALCULATION) for key, a in pairs)
    if not (k and alike and len(ours) == len(e.variables)):
        raise NotSeparableError(node)
    tied = math.isclose(factor.constant, k * e.constant, rel_tol=CALCULATION)
    return k, 0.0 if tied else factor.constant - k * e.constant
