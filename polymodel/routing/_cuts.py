"""Cutting planes, for integer variables beside a region that has no usable expansion.

The MILP holds a few chains of subset constraints, each the prefixes of one order. A point that it
finds outside a region brings a chain through the set that it breaks most. Fixing that point's
integers and generating columns for the rest gives a feasible point, and a chain that settles this
choice of integers for good.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from polymodel._types import Floats, Ints
from polymodel.algorithms._minimize import most_violated
from polymodel.errors import PrecisionError, TimeLimitError
from polymodel.routing._columns import generate_columns
from polymodel.routing._highs import Highs
from polymodel.routing._linear import (
    rounded,
    solve_linear,
    unbounded_if_feasible,
    without_objective,
)
from polymodel.routing._problem import Outcome, Problem, Region, Status, naming, widened
from polymodel.routing._written import side_bounds_only

#: A set is broken when it is over by more than this share of the values in it.
_BROKEN = 1e-9


def cut_planes(problem: Problem, highs: Highs) -> Outcome:
    """Solve a problem with integer variables, whatever its regions' functions."""
    relaxed, orders = generate_columns(_continuous(problem), highs)
    if relaxed.status == "unbounded":
        return unbounded_if_feasible(cut_planes(without_objective(problem), highs))
    if relaxed.status != "optimal":
        return replace(relaxed, x=None)
    assert relaxed.x is not None
    whole = rounded(problem, relaxed.x)
    if whole is not None:
        return Outcome("optimal", whole, relaxed.bound, columns=relaxed.columns)
    search = _Search(problem, relaxed, orders, highs)
    try:
        status = search.run()
    except TimeLimitError:
        status = "time_limit"
    bound = None if status == "infeasible" else problem.sense * min(search.bound, search.value)
    return Outcome(status, search.x, bound, columns=search.columns, cuts=search.cuts)


class _Search:
    """The MILP so far, the best feasible point, and the bound. Values are those to minimise."""

    def __init__(
        self, problem: Problem, relaxed: Outcome, orders: list[Ints], highs: Highs
    ) -> None:
        assert relaxed.bound is not None
        self.problem, self.highs, self.orders = problem, highs, orders
        self.model = side_bounds_only(problem)
        self.x: Floats | None = None
        self.value, self.bound = np.inf, problem.sense * relaxed.bound
        self.columns, self.cuts = relaxed.columns, 0
        self._seen: set[tuple[int, bytes]] = set()

    def run(self) -> Status:
        """Add chains until the best point meets the bound."""
        problem = self.problem
        self._add(dict(enumerate(self.orders)))
        while True:
            outcome = solve_linear(self.model, self.highs.quiet())
            if outcome.bound is not None:
                self.bound = max(self.bound, problem.sense * outcome.bound)
            if outcome.x is None:
                if outcome.status == "time_limit" or (outcome.status, self.x) == (
                    "infeasible",
                    None,
                ):
                    return outcome.status
                break
            x = outcome.x[: len(problem.cost)]
            broken = self._separate(x)
            if not broken:
                self._offer(x)
                return outcome.status
            grew = self._add(broken) | self._complete(x)
            self.highs.say(f"  {self.cuts:6} cuts, gap {self._gap():.2e}")
            if self._gap() <= self.highs.gap:
                return "optimal"
            if outcome.status != "optimal":
                return outcome.status
            if not grew:
                break
        if self._gap() <= 1e-6:
            return "optimal"
        raise PrecisionError(
            "Rounding stopped the cutting planes short of a proof. Bring the model's numbers "
            "closer together, and write None or an infinity, not a large number, for no limit."
        )

    def _gap(self) -> float:
        if self.x is None:
            return np.inf
        size = max(np.abs(self.problem.cost) @ np.abs(self.x), abs(self.bound))
        return (self.value - self.bound) / size if size else 0.0

    def _offer(self, x: Floats) -> None:
        value = self.problem.sense * self.problem.cost @ x
        if value < self.value:
            self.x, self.value = x, value

    def _separate(self, x: Floats) -> dict[int, Ints]:
        """Return, for each region that `x` is outside, an order that starts with a broken set."""
        broken = {}
        for k, (region, order) in enumerate(zip(self.problem.regions, self.orders, strict=True)):
            y = region.values(x)
            with naming(region.name):
                members, excess = most_violated(region.function, y)
            if excess > _BROKEN * np.abs(y[members]).sum():
                inside = np.isin(order, members)
                broken[k] = np.append(order[inside], order[~inside])
        return broken

    def _complete(self, x: Floats) -> bool:
        """Find the best point with the integers of `x`, and tell whether that added a chain."""
        problem, whole = self.problem, self.problem.integer
        if all(whole[region.matrix.indices].all() for region in problem.regions):
            return False
        fixed = replace(
            _continuous(problem),
            lower=np.where(whole, x, problem.lower),
            upper=np.where(whole, x, problem.upper),
        )
        outcome, orders = generate_columns(fixed, self.highs.quiet())
        self.columns += outcome.columns
        if outcome.x is not None:
            self._offer(outcome.x)
        return self._add(dict(enumerate(orders)))

    def _add(self, orders: dict[int, Ints]) -> bool:
        """Add the chain of an order for some of the regions, and tell whether any was new."""
        before = self.cuts
        for k, order in orders.items():
            if (k, order.tobytes()) not in self._seen:
                self._seen.add((k, order.tobytes()))
                self.model = _with_chain(self.model, self.problem.regions[k], order)
                self.cuts += len(order)
        return self.cuts > before


def _with_chain(model: Problem, region: Region, order: Ints) -> Problem:
    """Bound the sum of every prefix of `order`, through a column for each running total."""
    size, width = len(order), len(model.cost)
    with naming(region.name):
        limits = np.cumsum(region.function._gains(order))
    free = np.full(size, np.inf)
    lower, upper = (limits, free) if region.function.supermodular else (-free, limits)
    if region.base:
        lower[-1:] = upper[-1:] = limits[-1:]
    steps = csr_array(eye_array(size, k=-1) - eye_array(size))
    offset = region.offset[order]
    return model.with_columns(lower, upper).with_rows(
        [widened(region.matrix[order], width), steps], -offset, -offset
    )


def _continuous(problem: Problem) -> Problem:
    return replace(problem, integer=np.zeros_like(problem.integer))
