"""The checks that a problem passes on its way in."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from polymodel._types import Bools
from polymodel.routing._problem import Problem, Reduction, Term
from polymodel.routing._sparse import canonical


def validate(problem: Problem) -> Reduction:
    """Refuse numbers that mean nothing, and clear the matrices of stored zeros and repeats."""
    regions = tuple(replace(region, matrix=canonical(region.matrix)) for region in problem.regions)
    terms = tuple(_valid(term, problem.sense) for term in problem.terms if len(term.offset))
    problem = replace(problem, matrix=canonical(problem.matrix), regions=regions, terms=terms)
    row, column = problem.row_name, problem.column_name
    _refuse(
        ~np.isfinite(problem.cost),
        lambda j: f"In the objective, the coefficient of {column(j)} is not finite",
    )
    _refuse(~np.isfinite([problem.constant]), lambda _: "The objective's constant is not finite")
    _refuse(np.isnan([problem.lower, problem.upper]), lambda j: f"A bound of {column(j)} is NaN")
    odd = np.isnan(problem.row_lower) | np.isnan(problem.row_upper)
    _refuse(odd, lambda i: f"A side of the constraint {row(i)} is NaN")
    odd = _odd_rows(problem.matrix)
    _refuse(odd, lambda i: f"A coefficient in the constraint {row(i)} is not finite")
    for region in regions:
        wrong = _odd_rows(region.matrix) | ~np.isfinite(region.offset)
        if wrong.any():
            label = region.function.ground[int(wrong.argmax())]
            raise ValueError(
                f"The element {label!r} of {region.name} is not finite. Check its data."
            )
    return Reduction(problem)


def _valid(term: Term, sense: float) -> Term:
    matrix = canonical(term.matrix)
    odd = _odd_rows(matrix) | ~np.isfinite(term.offset) | ~np.isfinite(term.weights)
    _refuse(odd, lambda i: f"In the objective, a number in {term.name(i)} is not finite")
    for i in np.flatnonzero(sense * term.weights < 0).tolist():
        task, kind = ("minimisation", "convex") if sense > 0 else ("maximisation", "concave")
        raise ValueError(
            f"The objective's term {term.name(i)} curves the wrong way: a {task} takes {kind} "
            "terms. Check its sign, or use a solver for non-convex models."
        )
    return replace(term, matrix=matrix)


def _odd_rows(matrix: csr_array) -> Bools:
    odd = np.zeros(matrix.shape[0], dtype=bool)
    odd[np.searchsorted(matrix.indptr, np.flatnonzero(~np.isfinite(matrix.data)), "right") - 1] = 1
    return odd


def _refuse(wrong: Bools, fault: Callable[[int], str]) -> None:
    if wrong.any():
        raise ValueError(f"{fault(int(np.nonzero(wrong)[-1][0]))}. Check the data behind it.")
