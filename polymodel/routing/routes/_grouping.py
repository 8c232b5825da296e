"""The grouping route: a region on variables of its own, solved for any costs."""

from dataclasses import dataclass

import numpy as np

from polymodel._types import Floats, Ints
from polymodel.algorithms import _optimize
from polymodel.algorithms._solution import Solution
from polymodel.errors import InfeasibleError, UnboundedError
from polymodel.routing._problem import Problem, Region, Result, naming
from polymodel.routing.analysis._bounds import SideBounds


@dataclass(frozen=True, eq=False)
class Proposal:
    """The best point of a subproblem. Its `x` and `reduced_costs` follow that one's columns."""

    x: Floats
    reduced_costs: Floats
    prices: Floats
    solution: Solution


class Subproblem:
    """A region in which each element is a constant, or ``a * v + b`` in a column of its own."""

    def __init__(self, region: Region, problem: Problem) -> None:
        self.region = region
        self.columns: Ints = region.matrix.indices
        self.slopes: Floats = region.matrix.data
        #: For each column, the element that it moves.
        self.elements: Ints = np.flatnonzero(np.diff(region.matrix.indptr))
        self.bounds = SideBounds.of(region, problem)
        self.lower: Floats = problem.lower[self.columns]
        self.upper: Floats = problem.upper[self.columns]

    def solve(self, cost: Floats, maximize: bool) -> Proposal:
        """Optimise `cost`, given for its columns. The algorithm's errors pass through."""
        region, bounds = self.region, self.bounds
        worth = np.zeros(len(region))
        worth[self.elements] = cost / self.slopes
        optimize = _optimize.maximize if maximize else _optimize.minimize
        with naming(region.name):
            solution = optimize(
                region.function, worth + 0.0, bounds.lower, bounds.upper, region.base, check=False
            )
        inherited = (
            solution._lower_prices * bounds.lower_inherited
            + solution._upper_prices * bounds.upper_inherited
        )
        x = (solution.x - region.offset)[self.elements] / self.slopes
        return Proposal(
            x=np.clip(x, self.lower, self.upper) + 0.0,
            reduced_costs=inherited[self.elements] * self.slopes,
            prices=worth - inherited,
            solution=solution,
        )


def by_grouping(problem: Problem) -> Result:
    """Solve a problem that is one subproblem and nothing else, as if it had no integers."""
    subproblem = Subproblem(problem.regions[0], problem)
    try:
        best = subproblem.solve(problem.cost[subproblem.columns], problem.maximize)
    except InfeasibleError as error:
        return Result("infeasible", message=str(error))
    except UnboundedError as error:
        return Result("unbounded", message=str(error))
    x, reduced_costs = np.zeros((2, len(problem.cost)))
    x[subproblem.columns], reduced_costs[subproblem.columns] = best.x, best.reduced_costs
    duals = np.zeros(0), reduced_costs, (best.prices,)
    return Result("optimal", x, float(problem.cost @ x), *duals, (best.solution,))
