"""Whether a convex objective has a least value, settled by linear problems.

It has none if some direction of the feasible set leads down for ever: at a steady rate, or ever
more slowly, as a logarithm does. It has no finite value, or no duals, if the constraints hold a
term at an edge of its domain where its value, or its slope, is infinite.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from polymodel._precision import PROMISED, exceeds, tied
from polymodel._types import Bools, Floats, Ints
from polymodel.errors import PrecisionError
from polymodel.routing._problem import Problem, Result
from polymodel.routing._sparse import canonical
from polymodel.routing.highs._linear import solve_linear
from polymodel.routing.highs._session import Highs


def runaway(problem: Problem, highs: Highs) -> str | None:
    """Say how a minimisation has no optimum, if it is feasible. Return None if it has one."""
    rates, endless = np.hstack([_far_slopes(problem, way) for way in (1.0, -1.0)])
    movable = np.isinf(np.append(problem.upper, problem.lower)) & (rates < np.inf)
    if not (movable & (rates - endless < 0)).any():
        return None
    rates = np.where(movable, rates, 0.0)
    matrix, lower, upper = _cone(problem)
    # Each column moves up or down by at most 1, and the objective must not rise in the end.
    directions = replace(
        problem,
        cost=rates - endless * (np.abs(rates).max() or 1.0),
        lower=np.zeros(len(rates)),
        upper=1.0 * movable,
        integer=np.zeros(len(rates), dtype=bool),
        matrix=canonical(vstack([hstack([matrix, -matrix]), csr_array(rates[None])], "csr")),
        row_lower=np.append(lower, -np.inf),
        row_upper=np.append(upper, 0.0),
        regions=(),
        terms=(),
    )
    step = solve_linear(directions, highs.quiet()).x
    if step is None or not (gains := -directions.cost * step).sum() > PROMISED * abs(gains).sum():
        return None
    way, column = divmod(int(gains.argmax()), len(problem.cost))
    return (
        f"The objective keeps improving as {problem.column_name(column)} "
        f"{'falls' if way else 'grows'}, and nothing stops it. Add a bound or a constraint."
    )


def _far_slopes(problem: Problem, way: float) -> Floats:
    """Return each column's slope infinitely far one `way`, and 1 where that is never reached."""
    rates, sizes, endless = way * problem.cost, np.abs(problem.cost), np.zeros(len(problem.cost))
    for terms in problem.separable.terms:
        terms = terms.only(terms.weight > 0)
        far = np.copysign(np.inf, way * terms.scale)
        with np.errstate(all="ignore"):
            slope = np.where(far < terms.curve.start, -np.inf, terms.curve.slope(far))
            endless[terms.index[np.isinf(terms.curve.inverse(slope))]] = 1.0
        np.add.at(rates, terms.index, way * terms.weight * terms.scale * slope)
        np.add.at(sizes, terms.index, np.abs(terms.weight * terms.scale * slope))
    return np.array([np.where(tied(rates, 0.0, sizes), 0.0, rates), endless])


def _cone(problem: Problem) -> tuple[csr_array, Floats, Floats]:
    """Return the rows that the directions of the feasible set obey, bounds aside."""
    lower, upper = [problem.row_lower], [problem.row_upper]
    for region in problem.regions:
        above = region.function.supermodular
        lower.append(np.where(above or region.base, 0.0, region.lower))
        upper.append(np.where(not above or region.base, 0.0, region.upper))
    sides = (np.where(np.isinf(side), side, 0.0) for side in map(np.concatenate, (lower, upper)))
    matrix = vstack([problem.matrix, *(region.matrix for region in problem.regions)], "csr")
    return matrix, next(sides), next(sides)


def clearance(
    problem: Problem, columns: Ints, scale: Floats, shift: Floats, cap: Floats
) -> Problem:
    """Return the problem of raising each ``scale * x[columns] + shift`` from 0, up to its `cap`.

    Its last columns say by what share of the cap.
    """
    count, width = len(columns), len(problem.cost)
    arguments = csr_array((scale, columns, np.arange(count + 1)), (count, width))
    wider = problem.with_columns(np.zeros(count), np.ones(count)).with_rows(
        [arguments, -eye_array(count, format="csr") * cap], -shift, np.full(count, np.inf)
    )
    return replace(wider, cost=np.append(np.zeros(width), -np.ones(count)), terms=())


def raised(shares: Floats) -> Bools:
    """Mark the arguments that a solution of `clearance` has moved off their edge."""
    return shares > PROMISED


def infinite_at(problem: Problem, column: int, x: Floats) -> Result:
    """Return the verdict on a column that must take a value at which the objective is infinite.

    Raises
    ------
    PrecisionError
        If that is inside the domain, where the objective is only too large for a float.
    """
    name, (low, high) = problem.column_name(column), problem.separable.domain()
    if exceeds(x[column], low[column]) and exceeds(high[column], x[column]):
        raise overflow(name)
    return Result(
        "infeasible",
        message=f"The constraints hold {name} at {x[column] + 0.0:.12g}, where the objective is "
        "infinite. Relax them, or leave its term out.",
    )


def overflow(name: str) -> PrecisionError:
    """Return the error for a variable whose term is past the largest float."""
    return PrecisionError(
        f"The objective's term of {name} overflows within its bounds. Measure it in a larger unit."
    )
