"""The separable convex terms of an objective, read from its expression tree.

Each atom that is a function of one affine expression gives way to a `Term`, a variable that is tied
to that expression. What is left is linear, and CVXPY compiles it. The rows of the tie then hold
the expression, and the term's cost is the weight of each entry, however it was summed or scaled.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from polymodel._types import Floats
from polymodel.algorithms.objectives import _curves as curves
from polymodel.cvxpy._internals import (
    Placeholder,
    Pnorm,
    Power,
    PowerApprox,
    QuadForm,
    is_linear_map,
)
from polymodel.cvxpy._names import written
from polymodel.cvxpy._refusals import not_separable, refuse


class Formula(NamedTuple):
    """``factor * curve(z + shift) + slope * z + constant``, for each entry z of an argument."""

    curve: curves.Curve
    factor: Floats | float = 1.0
    shift: Floats | float = 0.0
    slope: Floats | float = 0.0
    constant: Floats | float = 0.0


class Term(Placeholder):
    """A variable that is an atom's argument in its tie, and the atom in the objective."""

    def __init__(self, atom: Any, shape: tuple[int, ...]) -> None:
        super().__init__(shape)
        self.atom = atom

    def snapshot(self, source: cp.Problem) -> Formula:
        """Return the formula of the entries, with its numbers as vectors in column order."""
        if type(self.atom) is QuadForm and not _is_diagonal(self.atom.args[1].value):
            raise not_separable(source, self.atom)
        curve, *numbers = _FORMULAS[type(self.atom)](self.atom)
        return Formula(curve, *(np.broadcast_to(n, self.shape).ravel(order="F") for n in numbers))


def separate(problem: cp.Problem) -> tuple[cp.Problem, Callable[[Exception], None]]:
    """Return the problem with terms in its objective, and what explains a failure to compile it."""
    parts = _Separation(problem.objective.expr)
    explain = partial(refuse, problem, parts.others)
    if parts.expression is problem.objective.expr:
        return problem, explain
    objective = type(problem.objective)(parts.expression)
    return cp.Problem(objective, [*problem.constraints, *parts.ties]), explain


class _Separation:
    """An objective with a `Term` for each atom that can be one."""

    def __init__(self, expression: cp.Expression) -> None:
        #: The constraints that tie each term to its argument.
        self.ties: list[cp.Constraint] = []
        #: The parts that are neither affine nor terms. CVXPY makes rows of piecewise-linear ones.
        self.others: list[cp.Expression] = []
        self._done: dict[int, cp.Expression] = {}
        self.expression = self._rewrite(expression)

    def _rewrite(self, node: Any) -> cp.Expression:
        if id(node) not in self._done:
            self._done[id(node)] = self._rewrite_once(node)
        return self._done[id(node)]

    def _rewrite_once(self, node: Any) -> cp.Expression:
        if isinstance(node, cp.Variable | cp.Parameter | cp.Constant):
            return node
        if is_linear_map(node):
            args = [self._rewrite(arg) for arg in node.args]
            changed = any(new is not old for new, old in zip(args, node.args, strict=True))
            return node.copy(args) if changed else node
        if node.is_constant() and node.is_real() and not node.variables():
            return _evaluated(node)
        if _is_squared_norm(node):
            norm = node.args[0]
            return self._rewrite(cp.sum_squares(norm.args[0], norm.axis, norm.keepdims))
        if (argument := self._argument(node)) is None:
            self.others += [] if node.is_affine() else [node]
            return node
        if type(node) in (cp.norm1, cp.quad_over_lin, QuadForm):
            term = Term(node, argument.shape)
            self.ties.append(argument == term)
            axis, keepdims = getattr(node, "axis", None), getattr(node, "keepdims", False)
            total = cp.sum(term, axis=axis, keepdims=keepdims)
            return total if total.shape == node.shape else cp.reshape(total, node.shape, order="F")
        term = Term(node, node.shape)
        if argument.shape != node.shape:
            argument = cp.multiply(np.ones(node.shape), argument)
        self.ties.append(argument == term)
        return term

    def _argument(self, atom: Any) -> cp.Expression | None:
        """Return the one affine expression that an atom is a function of, if there is one."""
        if type(atom) not in _FORMULAS or any(arg.size == 0 for arg in atom.args):
            return None
        varying = [arg for arg in atom.args if not arg.is_constant()]
        if len(varying) != 1 or any(arg.is_complex() for arg in atom.args):
            return None
        (argument,) = varying
        if type(atom) is cp.quad_over_lin and argument is not atom.args[0]:
            return None
        if argument.is_affine():
            return self._rewrite(argument)
        if atom.is_pwl() or not (argument.is_pwl() and atom.is_dcp()):
            return None
        # As in square(pos(x)): the atom is monotone, so the optimum presses this onto its bound.
        bound = cp.Variable(argument.shape)
        self.ties.append(argument <= bound if argument.is_convex() else bound <= argument)
        return bound


def _is_squared_norm(node: Any) -> bool:
    if not (isinstance(node, Power) and isinstance(node.args[0], Pnorm)):
        return False
    return bool(node.args[0].p == 2 and not node.p.parameters() and node.p.value == 2)


def _evaluated(node: Any) -> cp.Expression:
    """Return a leaf in place of an atom of constants, for which CVXPY might ask for a cone."""
    if not node.parameters():
        return cp.Constant(node.value)
    sign = {"nonneg": True} if node.is_nonneg() else {"nonpos": node.is_nonpos()}
    return cp.CallbackParam(partial(getattr, node, "value"), node.shape, **sign)


def _constants(atom: Any) -> list[Floats]:
    values = (arg.value for arg in atom.args if arg.is_constant())
    return [np.asarray(v.toarray() if hasattr(v, "toarray") else v, dtype=float) for v in values]


def _positive(atom: Any, *, or_zero: bool = False) -> Floats:
    (values,) = _constants(atom)
    for value in values[~((values >= 0 if or_zero else values > 0) & np.isfinite(values))]:
        raise ValueError(
            f"In the objective, the constant of {written(atom)} has the value {value:g}. "
            "Give it a finite, positive one."
        )
    return values


def _power(atom: Any) -> Formula:
    p = float(atom.p.value)
    if p in (0, 1):
        return Formula(curves.SQUARE, 0.0, slope=p, constant=1 - p)
    # CVXPY takes any other power on the nonnegative numbers alone.
    if p > 1 and (np.log2(p) % 1 == 0 or (p % 2 == 0 and type(atom) is Power)):
        return Formula(curves.AbsPower(p))
    return Formula(curves.Power(p), -1.0 if 0 < p < 1 else 1.0)


def _relative_entropy(atom: Any) -> Formula:
    """Read ``x log(x / y)``, to which `kl_div` adds ``y - x``."""
    gap = float(type(atom) is cp.kl_div)
    if atom.args[1].is_constant():
        y = _positive(atom)
        return Formula(curves.XLogX(), slope=-np.log(y) - gap, constant=gap * y)
    x = _positive(atom, or_zero=True)
    return Formula(curves.NegLog(), x, slope=gap, constant=curves.XLogX().value(x) - gap * x)


def _extreme(atom: Any) -> Formula:
    """Read the maximum or the minimum of an expression and constants, which may be infinite."""
    larger = type(atom) is cp.maximum
    edges = np.broadcast_arrays(*_constants(atom))
    edge = np.max(edges, axis=0) if larger else np.min(edges, axis=0)
    idle = edge == (-np.inf if larger else np.inf)
    edge = np.where(idle, 0.0, edge)
    curve, sign = (curves.POS, 1.0) if larger else (curves.Kink(-1.0, 0.0), -1.0)
    return Formula(curve, sign * ~idle, -edge, 1.0 * idle, edge)


def _huber(atom: Any) -> Formula:
    width = float(np.ravel(atom.M.value)[0])
    return Formula(curves.Huber(width)) if width else Formula(curves.SQUARE, 0.0)


def _quadratic_form(atom: Any) -> Formula:
    diagonal = np.asarray(atom.args[1].value.diagonal(), dtype=float)
    return Formula(curves.SQUARE, diagonal.reshape(atom.args[0].shape))


def _is_diagonal(matrix: Any) -> bool:
    return bool((matrix != 0).sum() == np.count_nonzero(matrix.diagonal()))


_FORMULAS: dict[type, Callable[[Any], Formula]] = {
    Power: _power,
    PowerApprox: _power,
    cp.quad_over_lin: lambda atom: Formula(curves.SQUARE, 1 / _positive(atom).item()),
    QuadForm: _quadratic_form,
    cp.log: lambda _: Formula(curves.NegLog(), -1.0),
    cp.log1p: lambda _: Formula(curves.NegLog(), -1.0, shift=1.0),
    cp.exp: lambda _: Formula(curves.Exp()),
    cp.entr: lambda _: Formula(curves.XLogX(), -1.0),
    cp.rel_entr: _relative_entropy,
    cp.kl_div: _relative_entropy,
    cp.logistic: lambda _: Formula(curves.Logistic()),
    type(cp.huber(0)): _huber,
    cp.abs: lambda _: Formula(curves.ABS),
    cp.norm1: lambda _: Formula(curves.ABS),
    cp.maximum: _extreme,
    cp.minimum: _extreme,
}
