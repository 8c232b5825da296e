"""Regions from the inside: each is a mixture of the points found so far (simplicial decomposition).

An element may miss its mixture at a fine, so there is a solution from the first point on. One that
pays no fine is feasible. The fine grows until that is so.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_diag, bmat, csr_array, eye_array, vstack

from polymodel._types import Floats
from polymodel.routing._problem import Problem, Result
from polymodel.routing._sparse import widened
from polymodel.routing.routes.convex._duality import GAP

#: By what factor the fine starts above the prices, and grows.
_GROWTH = 8.0
#: How many of the latest points stay although the mixture does not use them.
_RECENT = 4


class Hulls:
    """Some points of each region of a minimisation."""

    def __init__(self, problem: Problem) -> None:
        self._regions = problem.regions
        self._points: list[list[Floats]] = [[] for _ in problem.regions]
        self._fine = 0.0
        #: How many points have been found, and how many of them a master has held.
        self._found = self.columns = 0

    @property
    def ready(self) -> bool:
        """Whether every region has a point."""
        return all(self._points)

    def add(self, k: int, point: Floats) -> None:
        """Add a point of a region."""
        if not any(np.array_equal(point, known) for known in self._points[k]):
            self._points[k].append(point)
            self._found += 1

    def outbid(self, prices: tuple[Floats, ...]) -> None:
        """Keep the fine well above these prices."""
        highest = np.abs(np.concatenate(prices)).max(initial=0.0)
        self._fine = max(self._fine, _GROWTH * highest) or 1.0

    def master(self, relaxed: Problem) -> Problem:
        """Add the mixtures to a problem without regions: a row for each element, then one more."""
        blocks, costs, sides, self.columns = [], [], [], self._found
        for region, points in zip(self._regions, self._points, strict=True):
            # The weights add up to a usual amount, so that they are of the size of the rest.
            size, misses = np.abs(points).mean() or 1.0, eye_array(len(region))
            mixture = csr_array(np.transpose(points) / -size)
            total = csr_array(np.ones((1, len(points))))
            blocks.append(bmat([[mixture, -misses, misses], [total, None, None]]))
            sign = region.function._sign
            fines = [self._fine * (region.base or way == sign) for way in (1, -1)]
            costs.append(np.append(np.zeros(len(points)), np.repeat(fines, len(region))))
            sides.append(np.append(-region.offset, size))
        width, cost, side = len(relaxed.cost), np.concatenate(costs), np.concatenate(sides)
        gap = csr_array((1, width))
        elements = vstack([row for r in self._regions for row in (widened(r.matrix, width), gap)])
        wider = relaxed.with_columns(np.zeros(len(cost)), np.full(len(cost), np.inf))
        linked = wider.with_rows([csr_array(elements), block_diag(blocks, "csr")], side, side)
        return replace(linked, cost=np.append(relaxed.cost, cost))

    def read(self, relaxed: Problem, result: Result) -> tuple[tuple[Floats, ...], bool]:
        """Return the master's prices on the elements, and whether its point is in the regions.

        The older points that it does not use are forgotten.
        """
        assert result.x is not None
        assert result.row_duals is not None
        (row, column), prices, inside = relaxed.matrix.shape, [], True
        for region, points in zip(self._regions, self._points, strict=True):
            size, count = len(region), len(points)
            weights, misses = np.split(result.x[column : column + count + 2 * size], [count])
            over, under = np.split(misses, 2)
            excess = np.abs(over - under) if region.base else region.function._sign * (over - under)
            inside &= bool((excess <= GAP * weights.sum()).all())
            prices.append(result.row_duals[row : row + size])
            used = (weights > GAP * weights.sum()) | (np.arange(count) >= count - _RECENT)
            points[:] = [point for point, kept in zip(points, used, strict=True) if kept]
            row, column = row + size + 1, column + count + 2 * size
        return tuple(prices), inside
