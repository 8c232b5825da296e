"""The pieces of an objective as routing's convex terms, or an error that names the one at fault.

Pyomo's ``e**3`` and ``1/e`` have values on both sides of 0, and are convex on one side at a time.
So the model's own constraints must keep e to one side: assuming it would cut off feasible points.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.contrib.solver.common.util import IncompatibleModelError
from scipy.sparse import csr_array, vstack

from polymodel import routing
from polymodel._precision import PROMISED, exceeds
from polymodel._types import Floats
from polymodel.algorithms.objectives import _curves as curves
from polymodel.functions._base import SetFunction
from polymodel.pyomo._affine import stack
from polymodel.pyomo._terms import Piece
from polymodel.routing import Problem, Term, has_form, singletons


class UnreadableModelError(IncompatibleModelError, ValueError):
    """The model has a part that we cannot solve. Pyomo's solvers raise the first base for that."""


def convex_terms(
    pieces: list[Piece], problem: Problem, columns: dict[int, int], title: str
) -> Iterator[Term]:
    """Yield a term for each curve. `problem` is the rest of the model; `title` its objective."""
    by_function: dict[curves.Curve | float, list[Piece]] = {}
    for piece in pieces:
        by_function.setdefault(piece.function, []).append(piece)
    for function, alike in by_function.items():
        name = _names(alike)
        matrix, offset = stack([piece.argument for piece in alike], columns, lambda _: title)
        weights = np.array([piece.weight for piece in alike])
        if isinstance(function, curves.Curve):
            term = Term(name, function, weights, matrix, offset)
        else:
            term = _power(
                function, Term(name, curves.SQUARE, weights, matrix, offset), problem, title
            )
        if len(wrong := np.flatnonzero(problem.sense * term.weights < 0)):
            needs = "maximising needs concave" if problem.maximize else "minimising needs convex"
            advice = other_solvers((region.name, region.function) for region in problem.regions)
            raise UnreadableModelError(
                f"In {title}, {name(wrong[0])} curves the wrong way: {needs} terms. Check the sign "
                f"of its weight, and the sense of the objective. {advice}"
            )
        yield term


def other_solvers(regions: Iterable[tuple[str, SetFunction]]) -> str:
    """Say whether a nonlinear solver could take a model with these regions, and how."""
    for name, function in regions:
        if not has_form(function):
            return f"No other solver can take {name}, which is too large to write out."
    return (
        "Or give a nonlinear solver's name, as in polymodel.pyomo.solve(model, solver='ipopt'), "
        "or 'scip' if there are integers."
    )


def written(node: Any) -> str:
    """Return an expression on one short line."""
    text = str(node)
    return text if len(text) <= 72 else f"{text[:40]} ... {text[-27:]}"


def _names(pieces: list[Piece]) -> Callable[[int], str]:
    return lambda i: written(pieces[i].node)


def _power(p: float, term: Term, problem: Problem, title: str) -> Term:
    """Return the term with the curve of its arguments to the power p."""
    if p % 1:  # It has no value below 0.
        weights = -term.weights if 0 < p < 1 else term.weights
        return replace(term, curve=curves.Power(p), weights=weights)
    # A cube's curve has no edge, which would take the dual from the model's own constraint.
    term = replace(term, curve=curves.AbsPower(p) if p > 0 else curves.Power(p))
    if p > 0 and p % 2 == 0:
        return term
    convex = np.where(problem.sense * term.weights > 0, 1.0, -1.0)
    side = _sides(term, problem, convex if p % 2 else np.ones(len(convex)), title)
    matrix = csr_array(term.matrix * side[:, None])
    return replace(term, weights=term.weights * side**p, matrix=matrix, offset=term.offset * side)


def _sides(term: Term, problem: Problem, hoped: Floats, title: str) -> Floats:
    """Return the sign that each argument keeps on the feasible set, trying `hoped` first."""
    lower, upper = _box(problem)
    rising, falling = term.matrix.maximum(0), term.matrix.minimum(0)
    least, most = rising @ lower + falling @ upper, rising @ upper + falling @ lower
    above, below = ~exceeds(-term.offset, least), ~exceeds(most, -term.offset)
    side = np.where(above & below, hoped, 1.0 * above - below)
    for i in np.flatnonzero(side == 0).tolist():
        row, offset = term.matrix[[i]].toarray()[0], term.offset[i]
        kept = (s for s in (hoped[i], -hoped[i]) if _nonnegative(problem, s * row, s * offset))
        side[i] = next(kept, 0.0)
        if not side[i]:
            raise UnreadableModelError(
                f"In {title}, {term.name(i)} is not convex or concave where its argument changes "
                "sign, and the model lets it. Add a bound or a constraint that keeps the argument "
                f"{'>=' if hoped[i] > 0 else '<='} 0."
            )
    return side


def _box(problem: Problem) -> tuple[Floats, Floats]:
    """Return the variables' bounds, with those that rows and elements of one variable give."""
    regions = problem.regions
    matrix = vstack([problem.matrix, *(r.matrix for r in regions)], format="csr")
    low = np.concatenate([problem.row_lower, *(r.lower - r.offset for r in regions)])
    high = np.concatenate([problem.row_upper, *(r.upper - r.offset for r in regions)])
    single, column, factor = singletons(matrix)
    ends = low[single] / factor, high[single] / factor
    lower, upper = problem.lower.copy(), problem.upper.copy()
    np.maximum.at(lower, column, np.minimum(*ends))
    np.minimum.at(upper, column, np.maximum(*ends))
    return lower, upper


def _nonnegative(problem: Problem, row: Floats, offset: float) -> bool:
    """Tell whether no feasible point is known to make an expression negative, by a linear solve."""
    result = routing.solve(replace(problem, cost=row, constant=offset, maximize=False), check=False)
    if result.x is None or result.status == "unbounded":
        return result.status != "unbounded"
    return bool(row @ result.x + offset >= -PROMISED * (abs(row) @ abs(result.x) + abs(offset)))
