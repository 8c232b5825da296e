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

    @property
    def order(self) -> Ints:
        """The elements by group, and then those in no group."""
        return self.solution._order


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

    def rays(self) -> tuple[Floats, Floats]:
        """Return how far each column can move from any point of the region: 0 or an infinity."""
        if self.region.function.supermodular:
            loose, direction = self.bounds.upper == np.inf, self.slopes
        else:
            loose, direction = self.bounds.lower == -np.inf, -self.slopes
        loose = loose[self.elements] & (not self.region.base)
        return (
            np.where(loose & (direction < 0), -np.inf, 0.0),
            np.where(loose & (direction > 0), np.inf, 0.0),
        )

    def bounded(self, cost: Floats) -> Floats:
        """Return costs to minimise, without those that would send a column off along its ray."""
        down, up = self.rays()
        return np.where((cost > 0) & (down < 0) | (cost < 0) & (up > 0), 0.0, cost)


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
