"""Kinks that a region prices itself. Split in two, each would be one more row of the master.

The block gets a further column, which holds the total of its kinks at each point that it offers. By
convexity the kinks at a mixture come to no more than the mixture of the totals, so the master stays
linear.
"""

from dataclasses import replace

import numpy as np

from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms.objectives._terms import SumOfTerms
from polymodel.routing._problem import Problem, Reduction, Region
from polymodel.routing.analysis._bounds import SideBounds
from polymodel.routing.analysis._links import column_uses
from polymodel.routing.analysis._terms import on_elements, smooth_terms
from polymodel.routing.highs._scaling import magnitudes, smallest
from polymodel.routing.routes.generation._pricing import Block, Offer

#: With fewer kinks than this, their rows cost less than the greedy rule saves.
_MANY = 64


def priced_kinks(problem: Problem) -> Bools:
    """Mark the columns whose kinks are best left to the pricing of their regions."""
    kinked, priced = np.zeros((2, len(problem.cost)), dtype=bool)
    if not problem.terms or problem.integer.any() or smooth_terms(problem):
        return priced
    for term in problem.terms:
        kinked[term.matrix.indices[term.weights != 0]] = True
    kinked &= column_uses(problem) == 1
    for region in problem.regions:
        f, bounds = region.function, SideBounds.of(region, problem)
        floored = np.isfinite(bounds.upper if f.supermodular else bounds.lower) | region.base
        columns = region.matrix[floored & (np.diff(region.matrix.indptr) == 1)].indices
        if f._structure is not None and np.count_nonzero(kinked[columns]) >= _MANY:
            priced[columns] = kinked[columns]
    return priced


def with_totals(problem: Problem) -> Reduction:
    """Give each region a last column for the total of its kinks, counted in their least slope."""
    slopes = (term.weights * term.matrix.data for term in problem.terms)
    free = np.full(len(problem.regions), np.inf)
    cost = np.append(problem.cost, np.full(len(free), smallest(magnitudes(*slopes))))
    wider = replace(problem.with_columns(-free, free), cost=cost)
    return Reduction(wider, lambda result: result.cut_to(problem))


class KinkedBlock(Block):
    """A block whose last column is the `total` of the kinks on its elements."""

    def __init__(self, region: Region, problem: Problem, ranked: Ints, total: int) -> None:
        super().__init__(region, problem, ranked)
        self._kinks = replace(on_elements(problem.separable, region), linear=np.zeros(len(region)))
        self._unit = problem.cost[total]
        self.columns = np.append(self.columns, total)
        self.rays = np.append(self.rays[0], 0.0), np.append(self.rays[1], 0.0)

    def best(self, cost: Floats) -> Offer:
        """Minimise `cost` and the kinks, or `cost` alone if their total is free of charge."""
        cost = self._bounded(cost)
        goal = SumOfTerms(self._worth(cost[:-1]) + 0.0, self._kinks.terms if cost[-1] else ())
        found = self._optimum(goal, maximize=False)
        total = self._kinks.values(found.solution.x).sum() / self._unit
        return Offer.of(np.append(found.x, total), cost, found.solution)

    def greedy(self, cost: Floats) -> None:
        """Offer nothing, since the best point is seldom a vertex."""

    def duals(self, offer: Offer) -> tuple[Floats, Floats]:
        """Return the reduced costs of the columns, and the region's prices of the elements."""
        reduced, prices = super().duals(offer)
        return np.append(reduced, 0.0), prices
