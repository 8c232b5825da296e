"""The generation route for a convex objective: each region between two approximations.

From outside, a region is the chains of subsets known so far. That *master* gives a bound and duals.
From inside, it is the mixtures of the points known so far, and that master gives a feasible point.
At either's duals, the grouping algorithm minimises the Lagrangian over the region. Its optimum is a
new point, and the prefixes of its groups are a new chain.

Near the right duals that chain holds the sets that are tight at the optimum, so the outer master is
exact, as after a Newton step. Where the terms bend well, it gets there by itself in a few rounds.
Where they are nearly linear it creeps, and the inner master finds the duals for it.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import diags_array

from polymodel._precision import AGREEMENT, CALCULATION
from polymodel._types import Floats
from polymodel.algorithms._minimize import most_violated
from polymodel.algorithms._optimize import minimize
from polymodel.algorithms._solution import Solution
from polymodel.algorithms.objectives._curves import SQUARE
from polymodel.algorithms.objectives._terms import SumOfTerms, Terms
from polymodel.errors import InfeasibleError, PrecisionError, UnboundedError
from polymodel.routing._problem import Problem, Result, naming
from polymodel.routing._sparse import canonical
from polymodel.routing.analysis._bounds import SideBounds
from polymodel.routing.analysis._terms import on_elements
from polymodel.routing.routes.convex._chains import Chains
from polymodel.routing.routes.convex._continuous import Minimiser
from polymodel.routing.routes.convex._duality import GAP, derivatives
from polymodel.routing.routes.convex._existence import runaway
from polymodel.routing.routes.convex._hulls import Hulls

#: The outer master creeps when its bound rises by more than this share of its last rise.
_CREEP = 1 / 8
#: The most inner rounds after one outer round.
_INNER_EACH = 8
#: The curvature that a linear element is given, in usual prices over usual amounts.
_LEAST_BEND = 1 / 64


def solve_continuous(minimiser: Minimiser, problem: Problem) -> Result:
    """Solve a problem without integers that has an optimum if it is feasible."""
    if not problem.regions:
        return minimiser.continuous(problem)
    job = _Generation(minimiser, problem)
    try:
        return job.run()
    except InfeasibleError as error:
        return Result("infeasible", message=str(error))
    finally:
        minimiser.columns += job.hulls.columns
        minimiser.cuts += job.chains.cuts


class _Generation:
    """The two approximations of one problem's regions, and the best point from inside."""

    def __init__(self, minimiser: Minimiser, problem: Problem) -> None:
        self.minimiser, self.problem = minimiser, problem
        self.chains, self.hulls = Chains(problem), Hulls(problem)
        self._enclosed = self.chains.master(problem)
        self._x: Floats | None = None

    def run(self) -> Result:
        """Go on until the outer point is in the regions, or the inner one meets the bound."""
        problem, minimiser, close, values = self.problem, self.minimiser, 0, []
        if runaway(self._enclosed.problem, minimiser.highs):
            endless = max(problem.regions, key=lambda r: abs(r.function._value(np.arange(len(r)))))
            raise UnboundedError(f"{endless.name} is infinite on some sets.", None)
        while True:
            master, invert = self.chains.master(problem)
            result = invert(minimiser.continuous(master))
            if result.status != "optimal" or result.x is None:
                return result
            if problem is minimiser.problem:
                minimiser.offer(None, result.bound)
                minimiser.highs.say(f"  {self.chains.cuts:6} cuts, gap {minimiser.gap:.2e}")
            if self._x is not None and result.bound is not None:
                gap, size = problem.objective(self._x) - result.bound, self._size(self._x)
                close += gap <= GAP * size
                if gap <= CALCULATION * size or close > 1:
                    return replace(result, x=self._x)
            if not self._separate(result):
                return result
            values.append(problem.objective(result.x))
            rises = np.maximum(np.diff(values[-3:]), GAP * self._size(result.x))
            if len(rises) == 2 and rises[1] >= _CREEP * rises[0] and self.hulls.ready:
                self.hulls.outbid(result.prices)
                with suppress(PrecisionError):  # The outer rounds can do without.
                    self._mix()

    def _separate(self, result: Result) -> bool:
        """Add chains that cut off the outer master's point, and tell whether there are any."""
        assert result.x is not None
        before = self.chains.cuts
        for k, region in enumerate(self.problem.regions):
            y, known, lagrangian = (
                region.values(result.x),
                self.chains.cuts,
                self._lagrangian(result, k),
            )
            for best in self._optima(k, lagrangian, _quadratic(lagrangian, y, result.prices[k])):
                self.chains.add(k, best._order, best._ends, y)
            if self.chains.cuts == known:
                with naming(region.name):
                    members, _ = most_violated(region.function, y)
                self.chains.add(k, members, np.array([len(members)]), y)
        return self.chains.cuts > before

    def _mix(self) -> None:
        """Solve inner masters, and give the outer one the chains of the best duals among theirs."""
        problem, (relaxed, invert) = self.problem, self._enclosed
        highest, chains = -np.inf, []
        for _ in range(_INNER_EACH):
            master = self.hulls.master(relaxed)
            found = self.minimiser.continuous(master)
            if found.status != "optimal" or found.x is None:
                break
            prices, inside = self.hulls.read(relaxed, found)
            result, x = invert(found.cut_to(relaxed)), found.x[: len(problem.cost)]
            result = replace(result, prices=tuple(map(np.add, result.prices, prices)))
            if inside and (self._x is None or problem.objective(x) <= problem.objective(self._x)):
                self._x = x
                if problem is self.minimiser.problem:
                    self.minimiser.offer(x, None)
            gain, optima = 0.0, []
            for k, region in enumerate(problem.regions):
                lagrangian = self._lagrangian(result, k)
                for best in self._optima(k, lagrangian):
                    gain += (lagrangian.values(region.values(x)) - lagrangian.values(best.x)).sum()
                    optima.append((k, best._order, best._ends))
            if (bound := problem.objective(x) - gain) >= highest:
                highest, chains = bound, optima
            if not inside:
                self.hulls.outbid(prices)
            elif gain <= CALCULATION * self._size(x):
                break
        for chain in chains:
            self.chains.add(*chain)

    def _lagrangian(self, result: Result, k: int) -> SumOfTerms:
        """Return the Lagrangian on a region's elements, at the duals of all else."""
        assert result.row_duals is not None
        problem, matrix = self.problem, self.problem.regions[k].matrix
        # An element that is alone on its column takes over that column's terms and bounds.
        own = (matrix != 0) @ np.bincount(matrix.indices, minlength=matrix.shape[1]) == 1
        alone = replace(problem.regions[k], matrix=canonical(diags_array(1.0 * own) @ matrix))
        charges = sum(p @ r.matrix for p, r in zip(result.prices, problem.regions, strict=True))
        rest = problem.cost - result.row_duals @ problem.matrix - charges
        objective = on_elements(replace(problem.separable, linear=rest), alone)
        return replace(objective, linear=objective.linear + result.prices[k])

    def _optima(self, k: int, *objectives: SumOfTerms) -> Iterator[Solution]:
        """Minimise each objective over a region, and keep the points."""
        region = self.problem.regions[k]
        bounds = SideBounds.of(region, self.problem)
        for objective in objectives if len(region) else ():
            try:
                with naming(region.name):
                    limits = bounds.lower, bounds.upper, region.base
                    best = minimize(region.function, objective, *limits, check=False)
            except UnboundedError:  # Rounding has moved a price that should be 0.
                continue
            self.hulls.add(k, best.x)
            yield best

    def _size(self, x: Floats) -> float:
        return float(np.abs(self.problem.separable.values(x)).sum())


def _quadratic(lagrangian: SumOfTerms, y: Floats, prices: Floats) -> SumOfTerms:
    """Return a strictly convex model of the Lagrangian, which the outer master's `y` minimises.

    So the chain of its optimum over the region cuts off `y`, unless `y` is that optimum.
    """
    with np.errstate(all="ignore"):
        slope, bend = derivatives(lagrangian, y)
    slope = np.where(np.isfinite(slope), slope, prices)
    usual = (np.abs(slope).mean() or 1.0) / (np.abs(y).mean() or 1.0)
    bend = np.clip(np.nan_to_num(bend), _LEAST_BEND * usual, usual / AGREEMENT)
    return SumOfTerms(slope, (Terms.of(SQUARE, np.arange(len(y)), bend / 2, 1.0, -y),))
