"""Regions from the outside: their side bounds, and the chains of subsets found so far.

A chain has a column for each running total, so it stays sparse at any size.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, vstack

from polymodel._types import Floats, Ints
from polymodel.routing._problem import Problem, Reduction, Region, Result, naming
from polymodel.routing.analysis._bounds import SideBounds, side_rows
from polymodel.routing.routes.convex._duality import GAP
from polymodel.routing.routes.generation._cutting_planes import prefix_values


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
        self._regions = problem.regions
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

    def add(self, k: int, order: Ints, ends: Ints, y: Floats | None = None) -> None:
        """Add the prefixes of `order` up to the `ends`, if they are new and cut off `y`."""
        if not ends.any():
            return
        region, order = self._regions[k], order[: ends[-1]]
        f, key = region.function, (k, order.tobytes() + ends.tobytes())
        with naming(region.name):
            limits = prefix_values(region, order)[ends - 1]
        if y is not None:
            sums, sizes = np.cumsum([y[order], np.abs(y[order])], axis=1)[:, ends - 1]
            if not (f._sign * (sums - limits) > GAP * (sizes + np.abs(y).mean())).any():
                return
        if key in self._seen:
            return
        self._seen.add(key)
        count = len(ends)
        self.cuts += count
        groups = csr_array((np.ones(len(order)), order, np.append(0, ends)), (count, len(region)))
        steps = csr_array(eye_array(count, k=-1) - eye_array(count))
        sides = np.sort([limits, np.full(count, -f._sign * np.inf)], axis=0)
        self._rows.append(_Rows(k, groups, steps, np.zeros(count), np.zeros(count), sides))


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
