"""The grouping route: a region on variables of its own, solved for any objective."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from polymodel._precision import whole
from polymodel._types import Floats, Ints
from polymodel.algorithms import _optimize
from polymodel.algorithms._solution import Solution
from polymodel.algorithms._solve import NotWholeError
from polymodel.algorithms.objectives._base import Negated, Objective
from polymodel.errors import InfeasibleError, UnboundedError
from polymodel.routing._problem import Problem, Region, Result, naming
from polymodel.routing.analysis._bounds import SideBounds
from polymodel.routing.analysis._terms import on_elements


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
        return self._optimum(self._worth(cost) + 0.0, maximize)

    def solve_terms(self, problem: Problem) -> Proposal:
        """Optimise an objective with terms, in whole units if its integers and f allow that."""
        objective = on_elements(problem.separable, self.region)
        goal = -objective if problem.maximize else objective
        units = (np.abs(self.slopes) == 1).all() and whole(self.region.offset).all()
        if units and problem.integer.all():
            with suppress(NotWholeError):
                return self._optimum(goal, problem.maximize, integer=True)
        return self._optimum(goal, problem.maximize)

    def _worth(self, cost: Floats) -> Floats:
        """Turn the costs of the columns into those of the elements."""
        worth = np.zeros(len(self.region))
        worth[self.elements] = cost / self.slopes
        return worth

    def _optimum(
        self, goal: Floats | Objective | Negated, maximize: bool, integer: bool = False
    ) -> Proposal:
        region, bounds = self.region, self.bounds
        optimize = _optimize.maximize if maximize else _optimize.minimize
        with naming(region.name):
            limits = bounds.lower, bounds.upper, region.base
            solution = optimize(region.function, goal, *limits, integer=integer, check=False)
        with np.errstate(invalid="ignore"):  # A slope is infinite where no dual exists.
            below = np.where(bounds.lower_inherited, solution._lower_prices, 0.0)
            inherited = below + np.where(bounds.upper_inherited, solution._upper_prices, 0.0)
            prices = np.where(np.isinf(inherited), 0.0, solution._gradient - inherited)
        x = (solution.x - region.offset)[self.elements] / self.slopes
        x = np.clip(x, self.lower, self.upper) + 0.0
        return Proposal(x, inherited[self.elements] * self.slopes, prices, solution)


def by_grouping(problem: Problem) -> Result:
    """Solve a problem that is one subproblem and nothing else. Its x need not be whole."""
    subproblem = Subproblem(problem.regions[0], problem)
    try:
        if problem.terms:
            best = subproblem.solve_terms(problem)
        else:
            best = subproblem.solve(problem.cost[subproblem.columns], problem.maximize)
    except InfeasibleError as error:
        return Result("infeasible", message=str(error))
    except UnboundedError as error:
        return Result("unbounded", message=str(error))
    x, reduced_costs = np.zeros((2, len(problem.cost)))
    x[subproblem.columns], reduced_costs[subproblem.columns] = best.x, best.reduced_costs
    duals = np.zeros(0), reduced_costs, (best.prices,)
    return Result("optimal", x, problem.objective(x), *duals, (best.solution,))
