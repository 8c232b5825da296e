"""Phase one: the least by which a problem's rows must be missed, and Farkas' proof that they must.

A *ray* is a dual solution for no objective: multipliers of the constraints under which their left
sides cancel while their limits add up to more than 0. The duals of phase one are such a ray.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array, hstack

from polymodel._precision import CALCULATION, PROMISED
from polymodel._types import Floats
from polymodel.routing._problem import Problem
from polymodel.routing._sparse import canonical


def phase_one(problem: Problem) -> Problem:
    """Return the problem in which each row may be missed, at a cost relative to its entries."""
    height, width = problem.matrix.shape
    sizes = abs(problem.matrix).max(axis=1).toarray() if height and width else np.ones(height)
    stretch = diags_array(np.where(sizes > 0, sizes, 1.0), format="csc")
    misses = [stretch[:, problem.row_lower > -np.inf], -stretch[:, problem.row_upper < np.inf]]
    count = sum(block.shape[1] for block in misses)
    return replace(
        problem.with_columns(np.zeros(count), np.full(count, np.inf)),
        cost=np.append(np.zeros(width), np.ones(count)),
        constant=0.0,
        maximize=False,
        matrix=canonical(hstack([problem.matrix, *misses], format="csr")),
        terms=(),
    )


def farkas(
    problem: Problem, rows: Floats, prices: tuple[Floats, ...] = (), charged: float = 0.0
) -> tuple[Floats, Floats] | None:
    """Return the multipliers of the rows and of the bounds, if they prove `problem` infeasible.

    A positive one is on a lower side. At the `prices`, the regions cost `charged` or more.
    """
    rows = np.where(np.isinf(_sides(rows, problem.row_lower, problem.row_upper)), 0.0, rows)
    bounds, terms = -rows @ problem.matrix, np.abs(rows) @ abs(problem.matrix)
    limits = [rows * _sides(rows, problem.row_lower, problem.row_upper), np.array([charged])]
    for region, price in zip(problem.regions, prices, strict=False):
        bounds, terms = bounds - price @ region.matrix, terms + np.abs(price) @ abs(region.matrix)
        limits.append(-price * region.offset)
    free = np.isinf(_sides(bounds, problem.lower, problem.upper))
    bounds = np.where(free & (np.abs(bounds) <= PROMISED * terms), 0.0, bounds)
    total = np.concatenate([*limits, bounds * _sides(bounds, problem.lower, problem.upper)])
    proved = charged == np.inf or total.sum() > CALCULATION * np.abs(total).sum()
    return (rows, bounds) if proved else None


def _sides(multipliers: Floats, lower: Floats, upper: Floats) -> Floats:
    return np.select([multipliers > 0, multipliers < 0], [lower, upper], 0.0)
