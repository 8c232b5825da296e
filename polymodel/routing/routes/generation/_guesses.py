"""What the greedy rule gives at once, with no LP: prices to start from, a bound, and a point."""

import numpy as np

from polymodel._arrays import stable_order
from polymodel._precision import exceeds, tied
from polymodel._run import current_run
from polymodel._types import Floats
from polymodel.routing._problem import Problem, Region, naming
from polymodel.routing._sparse import entry_rows
from polymodel.routing.analysis._bounds import SideBounds
from polymodel.routing.analysis._links import column_uses


def even_prices(problem: Problem) -> list[Floats]:
    """Return a guess at each element's price: an even share of the cost of its variables."""
    share = problem.cost / np.maximum(column_uses(problem), 1)

    def of(region: Region) -> Floats:
        squares = np.bincount(entry_rows(region.matrix), region.matrix.data**2, len(region))
        return region.matrix @ share / np.where(squares > 0, squares, 1.0)

    return [of(region) for region in problem.regions]


def greedy_bound(problem: Problem) -> float | None:
    """Return a bound on a linear objective that leaves the rows aside, if it is finite."""
    terms, rest = [], problem.cost
    for region, prices in zip(problem.regions, even_prices(problem), strict=True):
        f, bounds = region.function, SideBounds.of(region, problem)
        gain = -problem.sense * f._sign * prices
        order = stable_order(-gain)[: None if region.base else np.count_nonzero(gain > 0)]
        y = (bounds.upper if f.supermodular else bounds.lower).copy()
        with naming(region.name):
            y[order] = f._gains(order)
        terms.append(prices * np.where(prices == 0, 0.0, y - region.offset))
        rest = rest - prices @ region.matrix
    ends = np.where(problem.sense * rest > 0, problem.lower, problem.upper)
    terms.append(rest * np.where(tied(rest, 0.0, np.abs(problem.cost)), 0.0, ends))
    every = np.concatenate(terms)
    return float(every.sum()) if np.isfinite(every).all() else None


def greedy_point(problem: Problem, relaxed: Floats) -> Floats | None:
    """Return a guess for binary elements: take each in turn that no row or region is seen to bar.

    Those come first that the `relaxed` point has most of, and then the cheapest.
    """
    binary = problem.integer & (problem.lower >= 0) & (problem.upper <= 1)
    if not binary.all() or any(r.function.supermodular for r in problem.regions):
        return None
    x, cost, columns = problem.lower.copy(), problem.sense * problem.cost, problem.matrix.tocsc()
    wanted = (relaxed > 0) | (cost < 0) | any(region.base for region in problem.regions)
    activity, order = problem.matrix @ x, np.lexsort((cost, -relaxed))
    for j in order[(wanted & (x < problem.upper))[order]]:
        current_run().tick()
        entries = slice(columns.indptr[j], columns.indptr[j + 1])
        rows, steps = columns.indices[entries], columns.data[entries]
        limits = np.where(steps > 0, problem.row_upper[rows], problem.row_lower[rows])
        if not exceeds(np.sign(steps) * (activity[rows] + steps), np.sign(steps) * limits).any():
            x[j] = 1.0
            x[j] = all(_support_fits(region, x) for region in problem.regions)
            activity[rows] += x[j] * steps
    return x


def _support_fits(region: Region, x: Floats) -> bool:
    y = region.values(x)
    support = np.flatnonzero(y > 0)
    with naming(region.name):
        return not exceeds(y[support].sum(), region.function._value(support))
