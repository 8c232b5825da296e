"""The generation route: columns or cuts for a continuous problem, and rounds of MILPs for integers.

Each round solves the MILP on the cuts so far, which bounds the optimum. If its point is outside a
region, it is cut off. The best continuous values for that point's integers are then a feasible
point, and the cuts that prove them best settle this choice of integers for good.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from polymodel._types import Floats, Ints
from polymodel.errors import PrecisionError, TimeLimitError
from polymodel.routing._problem import STOPPED, Problem, Result, Status, naming, widened
from polymodel.routing.analysis._links import master_rows
from polymodel.routing.highs._linear import (
    rounded,
    solve_linear,
    stalled,
    unbounded_if_feasible,
    without_objective,
)
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.generation._columns import generate_columns
from polymodel.routing.routes.generation._cutting_planes import (
    CutPool,
    generate_cuts,
    prefix_values,
    sides,
)

#: Columns slow down with the rows of their master, and cuts with the size of a region. Columns
#: measured faster up to this many rows, and wherever a region has this many elements for each.
_FEW_ROWS = 10
#: Up to this size, a MILP does better on cuts than on the chains that columns leave.
_SMALL = 60
#: The searches for good points that HiGHS would repeat in every round.
_LEAN = dict.fromkeys(
    [
        "mip_allow_restart",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_rins",
        "mip_heuristic_run_root_reduced_cost",
    ],
    False,
)


def generate(problem: Problem, highs: Highs) -> Result:
    """Solve a problem whose regions may have any functions."""
    if not problem.integer.any():
        with suppress(PrecisionError):  # cuts never mix huge points to make a small one
            return generate_columns(problem, highs)[0]
        return generate_cuts(problem, highs, CutPool(problem))
    search = _Search(problem, highs)
    try:
        status = search.run()
    except TimeLimitError:
        status = "time_limit"
    if status == "unbounded":
        return unbounded_if_feasible(generate(without_objective(problem), highs))
    bound = min(search.bound, search.value)
    known = status != "infeasible" and np.isfinite(bound)
    return Result(
        status,
        search.x,
        problem.sense * bound if known else None,
        columns=search.columns,
        cuts=search.cuts.made + sum(len(order) for _, order in search.chains.values()),
    )


def _prefers_columns(problem: Problem) -> bool:
    return master_rows(problem) <= max(_FEW_ROWS, max(map(len, problem.regions)) / _FEW_ROWS)


class _Search:
    """The cuts so far, the best feasible point, and the bound. Values are those to minimise."""

    def __init__(self, problem: Problem, highs: Highs) -> None:
        self.problem, self.highs = problem, highs
        self.cuts = CutPool(problem)
        #: Orders whose every prefix is a cut, with their regions.
        self.chains: dict[tuple[int, bytes], tuple[int, Ints]] = {}
        self.x: Floats | None = None
        self.value, self.bound, self.columns = np.inf, -np.inf, 0
        self._by_columns = max(map(len, problem.regions)) > _SMALL and _prefers_columns(problem)

    def run(self) -> Status:
        """Solve the relaxation, and round it for a first point, before any MILP."""
        problem = self.problem
        relaxed = self._solve_continuous(problem)
        self._raise_bound(relaxed)
        if relaxed.status != "optimal" or relaxed.x is None:
            return relaxed.status
        if (whole := rounded(problem, relaxed.x)) is not None:
            self._offer(whole)
            return "optimal"
        for guess in (np.round, np.floor, np.ceil):
            if self.x is None:
                self._complete(np.clip(guess(relaxed.x), problem.lower, problem.upper) + 0.0)
        return self._close_gap()

    def _close_gap(self) -> Status:
        problem, target = self.problem, self.highs.gap
        highs = self.highs.quiet().preferring(**_LEAN)
        mixed = not all(problem.integer[r.matrix.indices].all() for r in problem.regions)
        allowed = 1e-2  # a round need not be exact while its point will be cut off anyway
        while self._gap() > target:
            allowed = max(target, min(allowed, self._gap() / 4))
            result = solve_linear(self._model(), highs.within(allowed))
            self._raise_bound(result)
            if result.x is None:
                return self._without_point(result.status)
            x = result.x[: len(problem.cost)]
            if not self.cuts.separate(x):
                self._offer(x)
                if allowed == target:
                    return result.status
                allowed /= 10
            elif mixed:
                self._complete(x)
            self.highs.say(f"  {self.cuts.made:6} cuts, gap {self._gap():.2e}")
            if result.status != "optimal":
                return result.status
        return "optimal"

    def _without_point(self, status: Status) -> Status:
        if status in STOPPED or (status == "infeasible" and self.x is None):
            return status
        raise stalled("the cutting planes")

    def _gap(self) -> float:
        if self.x is None:
            return np.inf
        size = max(abs(self.value), abs(self.bound))
        return (self.value - self.bound) / size if size else 0.0

    def _raise_bound(self, result: Result) -> None:
        if result.bound is not None:
            self.bound = max(self.bound, self.problem.sense * result.bound)

    def _offer(self, x: Floats) -> None:
        value = self.problem.sense * float(self.problem.cost @ x)
        if value < self.value:
            self.x, self.value = x, value

    def _complete(self, x: Floats) -> None:
        """Offer the best point with the integers of `x`, if there is one."""
        problem, whole = self.problem, self.problem.integer
        lower, upper = np.where(whole, x, problem.lower), np.where(whole, x, problem.upper)
        best = self._solve_continuous(replace(problem, lower=lower, upper=upper)).x
        if best is not None:
            self._offer(best)

    def _solve_continuous(self, problem: Problem) -> Result:
        """Solve `problem` as if it had no integers, and keep the cuts that prove the result."""
        problem, highs = (
            replace(problem, integer=np.zeros_like(problem.integer)),
            self.highs.quiet(),
        )
        if not self._by_columns:
            return generate_cuts(problem, highs, self.cuts, prune=self.bound == -np.inf)
        result, orders = generate_columns(problem, highs)
        self.columns += result.columns
        self.chains |= {(k, order.tobytes()): (k, order) for k, order in enumerate(orders)}
        return result

    def _model(self) -> Problem:
        """Return the MILP. A chain has a column for each running total, and so stays sparse."""
        model = self.cuts.model(self.problem)
        for k, order in self.chains.values():
            region, size, width = self.problem.regions[k], len(order), len(model.cost)
            with naming(region.name):
                limits = prefix_values(region, order)
            whole = np.logical_and.accumulate(self.cuts.whole[k][order])
            steps = csr_array(eye_array(size, k=-1) - eye_array(size))
            model = model.with_columns(*sides(region, limits, whole)).with_rows(
                [widened(region.matrix[order], width), steps],
                -region.offset[order],
                -region.offset[order],
            )
        return model
