"""The Lagrangian bound of a convex minimisation, which proves a point optimal or fails to."""

import numpy as np

from polymodel._precision import AGREEMENT, CALCULATION, EPSILON, PROMISED
from polymodel._types import Floats
from polymodel.algorithms.objectives._curves import Curve
from polymodel.algorithms.objectives._terms import SumOfTerms
from polymodel.routing._problem import Problem, Result
from polymodel.routing.highs._linear import holds

#: No term is worth following further than this, and its square is still a float.
_FAR = 2.0**300
#: The relative gap that an answer may have. Its x and its duals are mostly good to far more.
GAP = PROMISED / 64


def best_responses(objective: SumOfTerms, prices: Floats, lower: Floats, upper: Floats) -> Floats:
    """Minimise ``objective - prices @ x`` within the bounds. An entry may be far out."""
    with np.errstate(all="ignore"):
        return objective.inverse(prices, np.maximum(lower, -_FAR), np.minimum(upper, _FAR))


def derivatives(objective: SumOfTerms, x: Floats) -> Floats:
    """Return the objective's first and second derivatives, the second by a difference."""
    both = np.array([objective.linear, np.zeros(len(x))])
    for terms in objective.terms:
        terms = terms.only(terms.weight > 0)
        z, curve, factor = terms.argument(x), terms.curve, terms.weight * terms.scale
        h = AGREEMENT * (np.abs(z) + has_scale(curve)) + EPSILON**2
        slope = curve.slope(z)
        np.add.at(both[0], terms.index, factor * slope)
        np.add.at(both[1], terms.index, factor * terms.scale * (curve.slope(z + h) - slope) / h)
    return both


def has_scale(curve: Curve) -> bool:
    """Tell whether a curve bends over a distance of about 1, as exp does and a power does not."""
    return curve.degree is None and curve.start < 0


def proved(problem: Problem, x: Floats, duals: Floats, least: float) -> Result | None:
    """Return the optimum, if `x` is feasible and the row `duals` bound it closely enough.

    The gap is summed from products of errors, so no digits cancel. Beside an objective of the size
    `least`, the optimum is as good as 0.
    """
    objective, lower, upper = problem.separable, problem.lower, problem.upper
    values, activity = objective.values(x), problem.matrix @ x
    if not (np.isfinite(values).all() and np.isfinite(duals).all() and holds(problem, x)):
        return None
    sides = np.where(duals > 0, problem.row_lower, problem.row_upper)
    duals, sides = np.where(np.isinf(sides), [0 * duals, activity], [duals, sides])
    prices, terms = duals @ problem.matrix, np.abs(duals) @ abs(problem.matrix)
    reduced = np.clip(prices, *objective.slopes(x)) - prices
    way = np.abs(best_responses(objective, prices, lower, upper) - x)
    # Rounding in a price must not send a linear column to a distant bound.
    noise = CALCULATION * (terms + np.abs(prices).mean() + np.abs(problem.cost).mean())
    way = np.where(np.abs(reduced) <= 64 * noise, np.minimum(way, np.abs(x)), way)
    gap = np.abs(reduced) @ way + np.abs(duals) @ np.abs(activity - sides)
    if not gap <= GAP * (np.abs(values).sum() + np.abs(prices) @ np.abs(x) + least):
        return None
    bound = float(values.sum() - gap)
    return Result("optimal", x, bound, duals + 0.0, reduced_costs(problem, x, prices))


def reduced_costs(problem: Problem, x: Floats, prices: Floats) -> Floats:
    """Return what the objective's slope has over the `prices`, where a bound can account for it."""
    left, right = problem.separable.slopes(x)
    reduced = np.clip(prices, left, right) - prices
    ends = np.where(reduced > 0, problem.lower, problem.upper)
    return np.where(np.abs(x - ends) <= AGREEMENT * np.abs(x).max(), reduced, 0.0)
