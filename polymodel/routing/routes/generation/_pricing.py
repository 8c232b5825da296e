"""Pricing: the best point of a region at given costs, found as cheaply as its bounds allow.

Edmonds' greedy vertex takes one pass over f. It is the best point of the region without most of its
side bounds, so it is the answer whenever it keeps them, as it does those that the region implies.
Only a vertex that breaks a bound calls for the grouping algorithm.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from polymodel._arrays import stable_order
from polymodel._precision import ARITHMETIC, PROMISED
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._solution import Solution
from polymodel.routing._problem import Problem, Region, naming
from polymodel.routing.analysis._bounds import SideBounds
from polymodel.routing.routes._grouping import Subproblem


class Offer(NamedTuple):
    """A block's best point and its costs, by column, and its proof, by element."""

    x: Floats
    cost: Floats
    #: An order whose prefixes are the subset constraints that have a price.
    order: Ints
    #: The objective's slope in each element, and the part of it that is the price of a side bound.
    worth: Floats
    margins: Floats

    @classmethod
    def of(cls, x: Floats, cost: Floats, solution: Solution) -> "Offer":
        """Return the offer of a point that the grouping algorithm found."""
        margins = solution._lower_prices + solution._upper_prices
        return cls(x, cost, solution._order, solution._gradient, margins)


class Block(Subproblem):
    """A subproblem that is minimised many times. Ties go to the elements first in `ranked`."""

    def __init__(self, region: Region, problem: Problem, ranked: Ints) -> None:
        super().__init__(region, problem)
        self._sign = region.function._sign
        self._floor, self._ceiling = _mirrored(region, self.bounds)
        # An element with a floor needs the room that the first in an order have.
        self._ranked = ranked[stable_order(-np.sign(self._floor.clip(0))[ranked])]
        bottomless = np.isinf(self._floor)
        #: An element is made as large as it can be if its gain is above this.
        self._threshold = np.select(
            [self._floor >= self._ceiling, bottomless | region.base], [np.inf, -np.inf], 0.0
        )
        loose = bottomless[self.elements] & (not region.base)
        falling = self._sign * self.slopes > 0
        #: How far each column can move from any point of the region: 0 or an infinity.
        self.rays = np.where(loose & falling, -np.inf, 0.0), np.where(loose & ~falling, np.inf, 0.0)
        self._has_rays = bool(loose.any())
        #: Whether each element is just its column, which spares many small steps.
        self._plain = np.array_equal(self.slopes, np.ones(len(region))) and not region.offset.any()

    def best(self, cost: Floats) -> Offer:
        """Minimise `cost`, less what would send a column off along its ray."""
        if (offer := self.greedy(cost)) is not None:
            return offer
        cost = self._bounded(cost)
        found = self.solve(cost, maximize=False)
        return Offer.of(found.x, cost, found.solution)

    def greedy(self, cost: Floats) -> Offer | None:
        """Return the best point if it is a greedy vertex."""
        region, cost = self.region, self._bounded(cost)
        worth = self._worth(cost)
        gain = -self._sign * worth
        wanted = gain > self._threshold
        first = wanted[self._ranked]
        order = self._ranked[first]
        order = np.concatenate([order[stable_order(-gain[order])], self._ranked[~first]])
        vertex = _vertex(region, order)
        if not math.isfinite(np.abs(vertex).sum()):
            return None
        y = vertex if region.base else np.where(wanted, vertex, self._floor)
        miss = np.maximum(self._floor - vertex, y - self._ceiling)
        if miss.max(initial=0.0) > 0 and not self._only_noise(miss[order], vertex[order], order):
            return None
        level = worth[order[np.count_nonzero(wanted) - 1]] if region.base and wanted.any() else 0.0
        x = self._sign * y
        x = x if self._plain else (x - region.offset)[self.elements] / self.slopes
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        return Offer(x + 0.0, cost, order, worth, np.where(wanted, 0.0, worth - level))

    def duals(self, offer: Offer) -> tuple[Floats, Floats]:
        """Return the reduced costs of the columns, and the region's prices of the elements."""
        bounds = self.bounds
        inherited = np.where(offer.margins > 0, bounds.lower_inherited, bounds.upper_inherited)
        passed = offer.margins * inherited
        return passed[self.elements] * self.slopes, offer.worth - passed

    def _bounded(self, cost: Floats) -> Floats:
        return np.where(np.where(cost > 0, *self.rays) != 0, 0.0, cost) if self._has_rays else cost

    def _worth(self, cost: Floats) -> Floats:
        return cost if self._plain else super()._worth(cost)

    def _only_noise(self, miss: Floats, gains: Floats, order: Ints) -> bool:
        """Tell whether each gain misses its bounds by no more than its own error."""
        if (miss > PROMISED * np.abs(gains).cumsum()).any():
            return False
        with naming(self.region.name):
            steps = self.region.function._measure(order, np.arange(len(order) + 1))
        return bool((miss <= steps.errors()).all())


class Coupling:
    """The costs of one block's columns, and their entries in the master's rows."""

    def __init__(self, transposed: csr_array, cost: Floats, columns: Ints) -> None:
        starts, counts = transposed.indptr[columns], np.diff(transposed.indptr)[columns]
        self._columns = np.arange(len(columns)).repeat(counts)
        entries = np.arange(len(self._columns)) + (starts - counts.cumsum() + counts).repeat(counts)
        self._rows, self._values = transposed.indices[entries].astype(int), transposed.data[entries]
        self._cost, self._height = cost[columns], transposed.shape[1]

    def of(self, x: Floats) -> tuple[float, Floats]:
        """Return the cost of a point, and what it adds to each row: 0 if that is only rounding."""
        terms = self._values * x[self._columns]
        use = np.bincount(self._rows, terms, self._height).astype(float, copy=False)
        if terms.min(initial=0.0) < 0:
            use[np.abs(use) <= ARITHMETIC * np.bincount(self._rows, np.abs(terms), len(use))] = 0.0
        return float(self._cost @ x), use


def binding(region: Region, problem: Problem) -> Bools:
    """Mark the elements whose side bounds some greedy vertex is seen to break."""
    f, (floor, ceiling) = region.function, _mirrored(region, SideBounds.of(region, problem))
    everyone, movable = np.arange(len(region)), floor < ceiling
    with naming(region.name):
        least = np.minimum(*(_vertex(region, order) for order in (everyone, everyone[::-1])))
        marks = floor - least > PROMISED * np.abs(least).sum()
        for i in np.flatnonzero(movable & (ceiling < np.inf)):
            alone = f._sign * f._value(everyone[i : i + 1])
            marks[i] |= alone - ceiling[i] > PROMISED * abs(alone)
    return marks


def _vertex(region: Region, order: Ints) -> Floats:
    """Return the greedy vertex, times the sign that makes the function submodular."""
    vertex = np.empty(len(order))
    with naming(region.name):
        vertex[order] = region.function._gains(order)
    return region.function._sign * vertex


def _mirrored(region: Region, bounds: SideBounds) -> tuple[Floats, Floats]:
    """Return the bounds of the elements, times the sign that makes the function submodular."""
    if region.function.supermodular:
        return -bounds.upper, -bounds.lower
    return bounds.lower, bounds.upper
