"""The grouping route for an objective with terms."""

from dataclasses import replace

import numpy as np

from polymodel._precision import whole
from polymodel.algorithms._optimize import maximize, minimize
from polymodel.algorithms._solve import NotWholeError
from polymodel.algorithms.objectives._terms import SumOfTerms, Terms
from polymodel.errors import InfeasibleError, UnboundedError
from polymodel.routing._problem import Problem, Region, Result, naming
from polymodel.routing.analysis._bounds import SideBounds


def by_convex_grouping(problem: Problem) -> Result:
    """Solve a problem that is one region on columns of its own, and nothing else.

    Integers count only if they just make every element whole, and f is whole too.
    """
    (region,) = problem.regions
    columns, slopes = region.matrix.indices, region.matrix.data
    elements, bounds = np.flatnonzero(np.diff(region.matrix.indptr)), SideBounds.of(region, problem)
    objective = on_elements(problem.separable, region)
    counted = problem.integer.all() and (np.abs(slopes) == 1).all() and whole(region.offset).all()
    optimize, goal = (maximize, -objective) if problem.maximize else (minimize, objective)
    try:
        with naming(region.name):
            limits = bounds.lower, bounds.upper, region.base
            solution = optimize(region.function, goal, *limits, integer=bool(counted), check=False)
    except NotWholeError:
        return by_convex_grouping(replace(problem, integer=~problem.integer))
    except InfeasibleError as error:
        return Result("infeasible", message=str(error))
    except UnboundedError as error:
        return Result("unbounded", message=str(error))
    x, reduced_costs = np.zeros((2, len(problem.cost)))
    x[columns] = (solution.x - region.offset)[elements] / slopes
    x = np.clip(x, problem.lower, problem.upper) + 0.0
    with np.errstate(invalid="ignore"):  # A slope is infinite where no dual exists.
        below = np.where(bounds.lower_inherited, solution._lower_prices, 0.0)
        inherited = below + np.where(bounds.upper_inherited, solution._upper_prices, 0.0)
        prices = np.where(np.isinf(inherited), 0.0, solution._gradient - inherited)
    reduced_costs[columns] = inherited[elements] * slopes
    duals = np.zeros(0), reduced_costs, (prices,)
    return Result("optimal", x, problem.objective(x), *duals, (solution,))


def on_elements(objective: SumOfTerms, region: Region) -> SumOfTerms:
    """Turn an objective of a region's distinct columns into one of its elements."""
    columns, elements = region.matrix.indices, np.flatnonzero(np.diff(region.matrix.indptr))
    objective, slope, linear = objective.take(columns), region.matrix.data, np.zeros(len(region))
    linear[elements] = objective.linear / slope

    def moved(terms: Terms) -> Terms:
        index, scale = elements[terms.index], terms.scale / slope[terms.index]
        shift = terms.shift - scale * region.offset[index]
        return replace(terms, index=index, scale=scale, shift=shift)

    return SumOfTerms(linear + 0.0, tuple(map(moved, objective.terms)))
