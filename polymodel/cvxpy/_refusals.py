"""What the grouping solver cannot take, named as the user wrote it, with a way out that works."""

from typing import Any

import cvxpy as cp
from cvxpy.error import DCPError

from polymodel.cvxpy._constraint import Polymatroid
from polymodel.cvxpy._internals import is_linear_map
from polymodel.cvxpy._names import within, written
from polymodel.routing import has_form

_LINEAR = (
    cp.constraints.Equality,
    cp.constraints.Inequality,
    cp.constraints.Zero,
    cp.constraints.NonNeg,
    cp.constraints.NonPos,
    cp.constraints.FiniteSet,
    Polymatroid,
)
#: Separable ways to write an atom, by the start of its class's name.
_IN_PLACE_OF = {
    "Pnorm": "A norm alone has the same minimiser as its sum of powers, such as sum_squares. ",
    "GeoMean": "A geo_mean alone has the same maximiser as its sum of logs. ",
    "log_sum_exp": "A log_sum_exp alone has the same minimiser as its sum of exp. ",
    "QuadForm": "With P = L @ L.T, write quad_form(x, P) as sum_squares(L.T @ x). ",
}


def refuse(problem: cp.Problem, others: list[Any], error: Exception) -> None:
    """Say why CVXPY raised `error`, where the objective has `others` beside its terms."""
    for node in others:
        if not node.is_dcp():
            raise DCPError(
                f"In the objective, {written(node)} does not follow the rules of DCP. Build it "
                "from convex or concave atoms: square(x) for x * x, inv_pos(x) for 1 / x, or "
                "-entr(x) for x * log(x)."
            ) from None
    if isinstance(error, DCPError):
        for constraint in problem.constraints:
            if not constraint.is_dcp():
                raise DCPError(
                    f"The constraint {written(constraint)} does not follow the rules of DCP. Write "
                    "it as convex <= concave, or as affine == affine."
                ) from None
        unsigned = [p for p in problem.objective.parameters() if p.sign == "UNKNOWN"]
        hint = f" If that is {written(unsigned[0])}, declare it nonneg=True." if unsigned else ""
        name = " or ".join(map(written, others[:3])) or "a term"
        raise wrong_way(problem, name, hint) from None
    for node in others:
        if not node.is_pwl():
            raise not_separable(problem, node) from None
    for constraint in problem.constraints:
        if not (isinstance(constraint, _LINEAR) and all(map(_is_linear, constraint.args))):
            raise cp.SolverError(
                'solver="grouping" takes convex terms only in the objective, and the constraint '
                f"{written(constraint)} is not linear. Make it linear, or a penalty in the "
                f"objective. {_other_solvers(problem)}"
            ) from None
    for variable in problem.variables():
        if variable.is_psd() or variable.is_nsd():
            raise cp.SolverError(
                f"The cone of the semidefinite variable {written(variable)} is not linear, so "
                f'solver="grouping" cannot take it. Drop that attribute. {_other_solvers(problem)}'
            ) from None
    for constraint in problem.constraints:
        for node in filter(_is_atom_of_constants, within(constraint)):
            fix = "a Parameter that you set to its .value" if node.parameters() else "its .value"
            raise cp.SolverError(
                f"In the constraint {written(constraint)}, CVXPY takes {written(node)} for a "
                f"nonlinear term, although it has no variable. In its place, write {fix}."
            ) from None


def not_separable(problem: cp.Problem, node: Any) -> cp.SolverError:
    """Return the error for a part of the objective that is convex, but no sum of terms."""
    hints = (hint for kind, hint in _IN_PLACE_OF.items() if type(node).__name__.startswith(kind))
    return cp.SolverError(
        f'In the objective, {written(node)} is not separable. solver="grouping" takes a sum of '
        "terms such as square, log or abs, each of one affine expression. "
        f"{next(hints, '')}{_other_solvers(problem)}"
    )


def wrong_way(problem: cp.Problem, name: str, hint: str = "") -> DCPError:
    """Return the error for a term whose weight has the wrong sign."""
    maximize = isinstance(problem.objective, cp.Maximize)
    needs = "Maximize needs concave" if maximize else "Minimize needs convex"
    return DCPError(
        f"In the objective, {name} curves the wrong way: {needs} terms. Check the sense of the "
        f"objective, and the sign of the term's weight.{hint}"
    )


def _is_linear(node: Any) -> bool:
    """Tell whether an expression is piecewise linear, once its constants are worked out."""
    if node.is_constant() or node.is_pwl():
        return True
    return is_linear_map(node) and all(map(_is_linear, node.args))


def _is_atom_of_constants(node: Any) -> bool:
    is_atom = node.args and isinstance(node, cp.Expression) and not is_linear_map(node)
    return bool(is_atom and node.is_constant())


def _other_solvers(problem: cp.Problem) -> str:
    for node in problem.constraints:
        if isinstance(node, Polymatroid) and not has_form(node._region.function):
            return f"No other solver can take {written(node)}, which is too large to write out."
    return "Or use another solver, such as the default one: it gets each region as ordinary rows."
