"""The generation route for a convex objective: regions as chains of subsets, found as needed.

A *master* holds the rows, the terms and the chains so far. At its optimum, the grouping algorithm
minimises a quadratic model of the Lagrangian over each region: the master's prices, and the
curvature of the terms. The prefixes of the groups are a new chain. If the master's point met them
too it would be that minimum itself, so they cut it off unless it is in the region. Near the optimum
they are the sets that are tight there, and the next master is exact, as after a Newton step.

A chain has a column for each running total, so it stays sparse at any size.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, vstack

from polymodel._precision import AGREEMENT
from polymodel._types import Floats, Ints
from polymodel.algorithms._minimize import most_violated
from polymodel.algorithms._optimize import minimize
from polymodel.algorithms.objectives._curves import SQUARE
from polymodel.algorithms.objectives._terms import SumOfTerms, Terms
from polymodel.routing._problem import Problem, Reduction, Region, Result, naming
from polymodel.routing.analysis._bounds import SideBounds, side_rows
from polymodel.routing.routes.convex._duality import GAP, derivatives

#: The curvature of a linear element, in usual prices over usual amounts.
_LEAST_BEND = 1 / 64


class _Rows(NamedTuple):
    """The rows ``lower <= elements @ y + totals @ t <= upper`` on a region, with `limits` on t."""

    region: int
    elements: csr_array
    totals: csr_array
    lower: Floats
    upper: Floats
    limits: Floats


class Chains:
    """What is known of the regions of a minimisation."""

    def __init__(self, problem: Problem) -> None:
        self._rows = [_enclosure(k, region, problem) for k, region in enumerate(problem.regions)]
        self._seen: set[tuple[int, bytes]] = set()
        self.cuts = 0

    def master(self, problem: Problem) -> Reduction:
        """Put the chains in place of the regions."""
        rows, regions = list(self._rows), problem.regions
        lower, upper = (np.concatenate(side) for side in zip(*(r[3:5] for r in rows), strict=True))
        shift = np.concatenate([r.elements @ regions[r.region].offset for r in rows])
        wider = problem.with_columns(*np.hstack([r.limits for r in rows])).with_rows(
            [
                vstack([r.elements @ regions[r.region].matrix for r in rows], "csr"),
                block_diag([r.totals for r in rows], "csr"),
            ],
            lower - shift,
            upper - shift,
        )

        def invert(result: Result) -> Result:
            if result.row_duals is not None:
                ends = np.cumsum([len(problem.row_lower), *(len(r.lower) for r in rows)])
                prices = [np.zeros(len(region)) for region in regions]
                for r, duals in zip(rows, np.split(result.row_duals, ends)[1:], strict=False):
                    prices[r.region] += duals @ r.elements
                result = replace(result, prices=tuple(prices))
            return result.cut_to(problem)

        return Reduction(replace(wider, regions=()), invert)

    def separate(self, problem: Problem, result: Result) -> bool:
        """Add a chain for each region that the master's point is outside, and tell if any is."""
        assert result.x is not None
        with np.errstate(all="ignore"):
            bends = np.nan_to_num(derivatives(problem, result.x)[1], posinf=0.0)
        count = len(self._rows)
        for k, (region, prices) in enumerate(zip(problem.regions, result.prices, strict=True)):
            if not len(region):
                continue
            y, bounds = region.values(result.x), SideBounds.of(region, problem)
            with naming(region.name):
                model = _quadratic(region, y, prices, bends)
                best = minimize(
                    region.function, model, bounds.lower, bounds.upper, region.base, check=False
                )
                if not self._add(k, region, y, best._order, best._ends):
                    members, _ = most_violated(region.function, y)
                    self._add(k, region, y, members, np.array([len(members)]))
        return len(self._rows) > count

    def _add(self, k: int, region: Region, y: Floats, order: Ints, ends: Ints) -> bool:
        """Add the prefixes of `order` up to each of the `ends`, if they are new and cut off `y`."""
        if not ends.any():
            return False
        f, order = region.function, order[: ends[-1]]
        with np.errstate(invalid="ignore"):
            limits = np.cumsum(f._gains(order))[ends - 1]
        limits = np.where(np.isfinite(limits), limits, f._sign * np.inf)
        sums, sizes = np.cumsum([y[order], np.abs(y[order])], axis=1)[:, ends - 1]
        key = k, order.tobytes() + ends.tobytes()
        broken = f._sign * (sums - limits) > GAP * (sizes + np.abs(y).mean())
        if key in self._seen or not broken.any():
            return False
        self._seen.add(key)
        count = len(ends)
        self.cuts += count
        groups = csr_array((np.ones(len(order)), order, np.append(0, ends)), (count, len(region)))
        steps = csr_array(eye_array(count, k=-1) - eye_array(count))
        sides = np.sort([limits, np.full(count, -f._sign * np.inf)], axis=0)
        self._rows.append(_Rows(k, groups, steps, np.zeros(count), np.zeros(count), sides))
        return True


def _enclosure(k: int, region: Region, problem: Problem) -> _Rows:
    """Return the side bounds, and the few cuts that leave only the region's own ways to run off."""
    f, size, bounds = region.function, len(region), SideBounds.of(region, problem)
    everyone = np.arange(size)
    singles = everyone[: size * np.isinf(bounds.upper if f.supermodular else bounds.lower).any()]
    with naming(region.name):
        limits = np.array([*map(f._value, singles[:, None]), f._value(everyone)])
    lower, upper = np.sort([limits, np.full(len(limits), -f._sign * np.inf)], axis=0)
    if region.base:
        lower[-1] = upper[-1] = limits[-1]
    sides, low, high = side_rows(region, problem)
    rows = vstack([sides, eye_array(len(singles), size), csr_array(np.ones((1, size)))], "csr")
    none = csr_array((rows.shape[0], 0))
    return _Rows(k, rows, none, np.append(low, lower), np.append(high, upper), np.zeros((2, 0)))


def _quadratic(region: Region, y: Floats, prices: Floats, bends: Floats) -> SumOfTerms:
    """Return a model of the Lagrangian near `y`. An element that has no curvature gets a little."""
    single = np.flatnonzero(np.diff(region.matrix.indptr) == 1)
    entries, bend = region.matrix.indptr[single], np.zeros(len(y))
    bend[single] = bends[region.matrix.indices[entries]] / region.matrix.data[entries] ** 2
    usual = (np.abs(prices).mean() or 1.0) / (np.abs(y).mean() or 1.0)
    bend = np.clip(bend, _LEAST_BEND * usual, usual / AGREEMENT)
    return SumOfTerms(prices, (Terms.of(SQUARE, np.arange(len(y)), bend / 2, 1.0, -y),))
