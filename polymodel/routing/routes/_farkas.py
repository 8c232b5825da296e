"""A certificate that a continuous problem is infeasible, whichever route found it so.

A region that cannot meet its side bounds names a subset, and that is the ray. Otherwise the ray is
the dual of phase one, at the cost of one more solve. It travels back through the reductions in the
place of the duals, and is then checked against the problem as the user gave it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import eye_array, hstack

from polymodel._types import Floats
from polymodel.algorithms._optimize import minimize
from polymodel.errors import InfeasibleError, PrecisionError, TimeLimitError, UnboundedError
from polymodel.routing._problem import Problem, Region, Result
from polymodel.routing._sparse import canonical, widened
from polymodel.routing.analysis._links import entangled
from polymodel.routing.highs._phase_one import farkas, phase_one
from polymodel.routing.routes._empty import empty_regions


def find_ray(problem: Problem, verdict: Result, solve: Callable[[Problem], Result]) -> Result:
    """Return an infeasible `verdict` with a ray as its duals, if one is found in time."""
    with suppress(TimeLimitError, PrecisionError):
        found = _in_one_region(problem) or solve(_untangled(phase_one(problem))).cut_to(problem)
        if found.row_duals is not None and found.reduced_costs is not None:
            return replace(
                verdict,
                row_duals=problem.sense * found.row_duals,
                reduced_costs=problem.sense * found.reduced_costs,
                prices=tuple(problem.sense * price for price in found.prices),
            )
    return verdict


def certified(problem: Problem, result: Result) -> Result:
    """Move the ray of an infeasible result out of its duals, and keep it if it is a proof."""
    bare, sense = replace(result, row_duals=None, reduced_costs=None, prices=()), problem.sense
    if result.row_duals is None:
        return bare
    pairs = zip(problem.regions, result.prices, strict=True)
    with suppress(TimeLimitError, PrecisionError):
        prices = tuple(_bounded(region, sense * price) for region, price in pairs)
        charged = sum(map(_least_charge, problem.regions, prices))
        if proof := farkas(problem, sense * result.row_duals, prices, charged):
            rows, bounds, *signed = (sense * part + 0.0 for part in (*proof, *prices))
            return replace(bare, ray=rows, ray_bounds=bounds, ray_prices=tuple(signed))
    return bare


def _in_one_region(problem: Problem) -> Result | None:
    """Return the ray of a region that the bounds of its variables leave empty, if there is one."""
    rows, prices = np.zeros(len(problem.row_lower)), [np.zeros(len(r)) for r in problem.regions]
    for k, bounds, error in empty_regions(problem):
        region = problem.regions[k]
        inside = np.array([label in error.subset for label in region.function.ground], dtype=float)
        for price in (-inside * bounds.lower_inherited, inside * bounds.upper_inherited):
            prices[k] = price
            if proof := farkas(problem, rows, tuple(prices), _least_charge(region, price)):
                return Result("infeasible", None, None, *proof, tuple(prices))
        prices[k] = np.zeros(len(region))
    return None


def _untangled(problem: Problem) -> Problem:
    """Let the elements that share a variable, or have several, miss their values at a cost too."""
    regions = []
    for region, mark in zip(problem.regions, entangled(problem), strict=True):
        tangled = np.flatnonzero(mark)
        misses, count = eye_array(len(region), format="csc")[:, tangled], 2 * len(tangled)
        matrix = hstack([widened(region.matrix, len(problem.cost)), misses, -misses], format="csr")
        regions.append(replace(region, matrix=canonical(matrix)))
        wider = problem.with_columns(np.zeros(count), np.full(count, np.inf))
        problem = replace(wider, cost=np.append(problem.cost, np.ones(count)))
    width = len(problem.cost)
    regions = [replace(region, matrix=widened(region.matrix, width)) for region in regions]
    return replace(problem, regions=tuple(regions))


def _bounded(region: Region, prices: Floats) -> Floats:
    """Drop the prices that would send an element off for ever, which only rounding leaves."""
    sign = region.function._sign
    loose = np.isinf(region.lower if sign > 0 else region.upper) & (not region.base)
    return np.where(loose & (sign * prices > 0), 0.0, prices)


def _least_charge(region: Region, prices: Floats) -> float:
    """Return the least cost of a point of the region, which is infinite if it has none."""
    try:
        best = minimize(
            region.function, prices + 0.0, region.lower, region.upper, region.base, check=False
        )
    except InfeasibleError:
        return np.inf
    except UnboundedError:
        return -np.inf
    return float(prices @ best.x)
