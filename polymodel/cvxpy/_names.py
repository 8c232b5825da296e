"""Expressions and constraints in messages: short, and as the user wrote them.

CVXPY prints what it made of them, such as ``quad_over_lin(var301 + -Promote(2.0, (4,)), 1.0)``.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

import cvxpy as cp
import numpy as np

from polymodel.cvxpy._internals import is_linear_map

_LONGEST, _DEEPEST = 72, 8
_UNSEEN = ("Promote", "broadcast_to", "psd_wrap")
#: The attributes of a variable that CVXPY replaces by one with fewer entries.
_PACKED = ("symmetric", "diag", "sparsity")
_POWERS = {2.0: "square", 0.5: "sqrt", -1.0: "inv_pos"}
_OPERATORS = {
    "MulExpression": "@",
    "multiply": "*",
    "DivExpression": "/",
    "Inequality": "<=",
    "Equality": "==",
}
#: Functions whose second argument, if it is this number, the user did not write.
_SHORTHANDS = {
    ("quad_over_lin", "1"): "sum_squares({})",
    ("maximum", "0"): "pos({})",
}


def written(node: Any) -> str:
    """Return an expression or a constraint on one short line, or its label if it has one."""
    text = _text(node, _DEEPEST)
    return text if len(text) <= _LONGEST or node.label else f"{text[:40]} ... {text[-27:]}"


def subscript(place: int, shape: tuple[int, ...]) -> str:
    """Return the index, in brackets, of the entry at this place in column order."""
    return str([int(i) for i in np.unravel_index(place, shape, order="F")]) if shape else ""


def within(*roots: Any) -> Iterator[Any]:
    """Yield expressions or constraints, each followed by those within it. None comes twice."""
    seen, pending = set(), list(reversed(roots))
    while pending:
        if id(node := pending.pop()) not in seen:
            seen.add(id(node))
            yield node
            pending += reversed(node.args)


def rewritten(problem: cp.Problem) -> str:
    """Name the things in a problem for which CVXPY may add variables and rows of its own."""
    nodes = within(*problem.constraints, problem.objective)
    names = [written(node) for node in islice(filter(_is_rewritten, nodes), 3)]
    return " or ".join([*names[:2], *["the like"] * (len(names) > 2)]) or "an atom"


def _is_rewritten(node: Any) -> bool:
    if isinstance(node, cp.Variable):
        return node.is_complex() or any(node.attributes[name] for name in _PACKED)
    if node.args and isinstance(node, cp.Expression) and not node.is_constant():
        return isinstance(node, cp.cumsum) or (node.is_pwl() and not is_linear_map(node))
    return isinstance(node, cp.FiniteSet)


def _text(node: Any, depth: int) -> str:
    kind = type(node).__name__.removesuffix("Approx")
    if label := getattr(node, "label", None):
        return str(label)
    if kind in _UNSEEN:
        return _text(node.args[0], depth)
    if kind == "Polymatroid":
        return str(node.name())
    if kind == "Problem":  # as inside partial_optimize
        return "..."
    if not node.args:
        return _leaf(node)
    if depth == 0:
        return "..."
    shown = node.args if len(node.args) <= 4 else [*node.args[:2], None, node.args[-1]]
    parts = ["..." if arg is None else _text(arg, depth - 1) for arg in shown]
    if kind == "AddExpression":
        return parts[0] + "".join(f" - {p[1:]}" if p[0] == "-" else f" + {p}" for p in parts[1:])
    if kind in ("Inequality", "Equality"):
        return f" {_OPERATORS[kind]} ".join(parts)
    if kind == "multiply" and all(_has_entries(arg) for arg in node.args):
        return _call(node, kind, parts)
    # A product needs no brackets on the left of another, or after a minus sign.
    loose = kind in _OPERATORS or kind == "NegExpression"
    closed = [
        f"({part})" if _binds_less(arg, loose and k == 0) and " " in part else part
        for k, (arg, part) in enumerate(zip(shown, parts, strict=True))
    ]
    if kind in _OPERATORS:
        return f" {_OPERATORS[kind]} ".join(closed)
    return _suffixed(node, kind, closed[0]) or _call(node, kind, parts)


def _has_entries(node: Any) -> bool:
    return bool(node.size > 1 and type(node).__name__ not in _UNSEEN)


def _binds_less(node: Any, loose: bool) -> bool:
    kind = type(node).__name__
    return kind == "AddExpression" or (kind in _OPERATORS and not loose)


def _suffixed(node: Any, kind: str, operand: str) -> str | None:
    if kind == "index":
        key = node.get_data()[1]
        return f"{operand}[{', '.join(map(_slice, key if isinstance(key, tuple) else [key]))}]"
    layout = {"NegExpression": "-{}", "transpose": "{}.T", "special_index": "{}[...]"}.get(kind)
    return layout and layout.format(operand)


def _call(node: Any, kind: str, parts: list[str]) -> str:
    if kind == "Power" and not node.p.parameters() and float(node.p.value) in _POWERS:
        kind = _POWERS[float(node.p.value)]
    elif kind == "Power":
        parts = [*parts, _leaf(node.p)]
    elif kind == "Pnorm":
        kind, parts = "norm", parts if node.p == 2 else [*parts, f"{float(node.p):g}"]
    if (axis := getattr(node, "axis", None)) is not None and isinstance(node, cp.Expression):
        parts = [*parts, f"axis={axis}"]
    if len(parts) > 1 and (layout := _SHORTHANDS.get((kind, parts[1]))):
        return layout.format(", ".join([parts[0], *parts[2:]]))
    if isinstance(node, cp.Expression):  # The class QuadForm is the function quad_form.
        kind = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind).lower()
    return f"{kind}({', '.join(parts)})"


def _leaf(node: Any) -> str:
    shape = ", ".join(map(str, node.shape))
    if isinstance(node, cp.Variable | cp.Parameter):
        if node.name() not in (f"var{node.id}", f"param{node.id}"):
            return str(node.name())
        kind = "Variable" if isinstance(node, cp.Variable) else "Parameter"
        return f"{kind}({shape if node.ndim < 2 else node.shape})"
    if node.ndim > 1 or node.size > 4 or not isinstance(node.value, np.ndarray | np.number | float):
        return f"array({shape})"
    numbers = ", ".join(f"{number:g}" for number in np.ravel(node.value))
    return f"[{numbers}]" if node.ndim else numbers


def _slice(key: Any) -> str:
    if not isinstance(key, slice):
        return "..." if key is Ellipsis else str(key)
    ends = ("" if end is None else str(end) for end in (key.start, key.stop, key.step))
    return ":".join(ends).removesuffix(":")
