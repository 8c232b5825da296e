"""The checks that a problem passes on its way in."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from polymodel._types import Bools
from polymodel.routing._problem import Problem, Reduction, canonical


def validate(problem: Problem) -> Reduction:
    """Refuse numbers that mean nothing, and clear the matrices of stored zeros and repeats."""
    regions = tuple(replace(region, matrix=canonical(region.matrix)) for region in problem.regions)
    problem = replace(problem, matrix=canonical(problem.matrix), regions=regions)
    row, column = problem.row_name, problem.column_name
    _refuse(~np.isfinite(problem.cost), lambda j: f"The cost of {column(j)} is not finite")
    _refuse(~np.isfinite([problem.constant]), lambda _: "The objective's constant is not finite")
    _refuse(np.isnan([problem.lower, problem.upper]), lambda j: f"A bound of {column(j)} is NaN")
    _refuse(
        np.isnan([problem.row_lower, problem.row_upper]), lambda i: f"A side of {row(i)} is NaN"
    )
    _refuse(_odd_rows(problem.matrix), lambda i: f"A coefficient in {row(i)} is not finite")
    for region in regions:
        wrong = _odd_rows(region.matrix) | ~np.isfinite(region.offset)
        if wrong.any():
            label = region.function.ground[int(wrong.argmax())]
            raise ValueError(
                f"The element {label!r} of {region.name} is not finite. Check its data."
            )
    return Reduction(problem)


def _odd_rows(matrix: csr_array) -> Bools:
    return np.diff(np.append(0, np.cumsum(~np.isfinite(matrix.data)))[matrix.indptr]) > 0


def _refuse(wrong: Bools, fault: Callable[[int], str]) -> None:
    if wrong.any():
        raise ValueError(f"{fault(int(np.nonzero(wrong)[-1][0]))}. Check the data behind it.")
