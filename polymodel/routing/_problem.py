"""A model with linear rows and regions, free of any framework, and the answer to one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, hstack, vstack

from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._solution import Solution
from polymodel.algorithms.objectives._curves import Curve
from polymodel.algorithms.objectives._terms import SumOfTerms, Terms
from polymodel.errors import PolymodelError, TimeLimitError
from polymodel.functions._base import SetFunction
from polymodel.routing._sparse import canonical, widened

Status = Literal["optimal", "infeasible", "unbounded", "time_limit", "iteration_limit"]
Route = Literal["grouping", "explicit", "compact", "generation", "generic"]

#: The statuses of a solve cut short. Only an option of the user's limits iterations or nodes.
STOPPED = ("time_limit", "iteration_limit")


@dataclass(frozen=True, eq=False)
class Region:
    """The constraint that ``matrix @ x + offset`` lies in a function's region.

    The matrix has a row for each element, in ground order. A missing bound is an infinity.
    """

    name: str
    function: SetFunction
    matrix: csr_array
    offset: Floats
    lower: Floats
    upper: Floats
    base: bool

    def __len__(self) -> int:
        return len(self.offset)

    def values(self, x: Floats) -> Floats:
        """Return the value of each element at the problem's point `x`."""
        return self.matrix @ x + self.offset


@dataclass(frozen=True, eq=False)
class Term:
    """The part ``weights @ curve.value(matrix @ x + offset)`` of an objective.

    The curve is convex, so no weight is negative in a minimisation, or positive in a maximisation.
    A weight of 0 still keeps its argument in the domain. `name` gives the user's text for a row.
    """

    name: Callable[[int], str]
    curve: Curve
    weights: Floats
    matrix: csr_array
    offset: Floats

    @cached_property
    def by_column(self) -> csc_array:
        """The matrix, in the form from which columns are quick to take."""
        return self.matrix.tocsc()

    def only(self, rows: Ints) -> "Term":
        """Return the terms of these rows alone, under their old names."""
        parts = self.weights[rows], self.matrix[rows], self.offset[rows]
        return Term(lambda i: self.name(int(rows[i])), self.curve, *parts)

    def value(self, x: Floats) -> float:
        """Evaluate the terms. Outside its domain, the curve is read at the edge."""
        z = np.maximum(self.matrix @ x[: self.matrix.shape[1]] + self.offset, self.curve.start)
        used = self.weights != 0
        with np.errstate(all="ignore"):
            return float(self.weights[used] @ self.curve.value(z[used] + 0.0))


@dataclass(frozen=True, eq=False)
class Problem:
    """Optimise ``cost @ x + constant`` plus the terms, within the bounds, rows and regions.

    The rows are ``row_lower <= matrix @ x <= row_upper``. Names are looked up only for messages.
    """

    cost: Floats
    constant: float
    maximize: bool
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats
    regions: tuple[Region, ...]
    column_name: Callable[[int], str]
    row_name: Callable[[int], str]
    terms: tuple[Term, ...] = ()
    #: A point from which to start the search for integers. NaN is a value that is not known.
    start: Floats | None = None

    @property
    def sense(self) -> float:
        """The factor that makes the objective one to minimise."""
        return -1.0 if self.maximize else 1.0

    def objective(self, x: Floats) -> float:
        """Evaluate the objective."""
        return float(self.cost @ x + self.constant + sum(term.value(x) for term in self.terms))

    @cached_property
    def separable(self) -> SumOfTerms:
        """The objective to minimise, less its constant, once every term has one column."""
        terms = (
            Terms(t.curve, t.matrix.indices, self.sense * t.weights, t.matrix.data, t.offset)
            for t in self.terms
        )
        return SumOfTerms(self.sense * self.cost, tuple(terms))

    def with_columns(self, lower: Floats, upper: Floats) -> "Problem":
        """Return the problem with further continuous columns, which nothing uses yet."""
        more = len(lower)
        return replace(
            self,
            cost=np.append(self.cost, np.zeros(more)),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            integer=np.append(self.integer, np.zeros(more, dtype=bool)),
            start=None if self.start is None else np.append(self.start, np.full(more, np.nan)),
            matrix=widened(self.matrix, len(self.cost) + more),
            regions=tuple(
                replace(r, matrix=widened(r.matrix, len(self.cost) + more)) for r in self.regions
            ),
        )

    def with_rows(self, blocks: list[csr_array], lower: Floats, upper: Floats) -> "Problem":
        """Return the problem with further rows: `blocks` side by side, then zeros."""
        joined = blocks[0] if len(blocks) == 1 else hstack(blocks, format="csr")
        rows = widened(canonical(joined), len(self.cost))
        return replace(
            self,
            matrix=vstack([self.matrix, rows], format="csr"),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def only_rows(self, rows: Ints) -> "Problem":
        """Return the problem with these rows alone, under their old names."""
        if np.array_equal(rows, np.arange(len(self.row_lower))):
            return self
        return replace(
            self,
            matrix=self.matrix[rows],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            row_name=lambda i: self.row_name(int(rows[i])),
        )


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a problem, or to a part of one.

    Duals are d(objective)/d(bound) in the problem's own sense; integer problems have none.
    After a limit, `x` is the best feasible point, if there is one.
    """

    status: Status
    x: Floats | None = None
    bound: float | None = None
    row_duals: Floats | None = None
    reduced_costs: Floats | None = None
    #: With the duals, one for each region: what it charges for a unit of each element, so that
    #: ``matrix.T @ row_duals + reduced_costs + sum(region.matrix.T @ prices)`` is the gradient.
    prices: tuple[Floats, ...] = ()
    #: One for each of the problem's regions: its solution, where grouping solved it.
    solutions: tuple[Solution | None, ...] = ()
    #: For an infeasible or unbounded problem, what is at fault, where that is known.
    message: str = ""
    #: How many columns and cuts the generation route made.
    columns: int = 0
    cuts: int = 0
    #: The rest is filled in for the whole problem. `route` is the slowest of the regions' `routes`.
    objective: float | None = None
    route: Route = "generic"
    routes: tuple[Route, ...] = ()
    reason: str = ""
    #: Farkas' proof that a continuous problem is infeasible, if it was asked for and one exists:
    #: multipliers of the rows, the bounds and each region's elements, signed as duals are, with
    #: ``matrix.T @ ray + ray_bounds + sum(region.matrix.T @ ray_prices) == 0``.
    ray: Floats | None = None
    ray_bounds: Floats | None = None
    ray_prices: tuple[Floats, ...] = ()

    def cut_to(self, problem: Problem) -> "Result":
        """Return the result without the columns, rows and regions after those of `problem`."""
        (height, width), count = problem.matrix.shape, len(problem.regions)
        sizes = dict.fromkeys(["prices", "solutions", "routes"], count)
        sizes |= {"x": width, "reduced_costs": width, "row_duals": height}
        given = {name: value for name in sizes if (value := getattr(self, name)) is not None}
        return replace(self, **{name: value[: sizes[name]] for name, value in given.items()})


class Reduction(NamedTuple):
    """A problem that stands for another, and the way from its result back to the other's.

    Every step that changes a model is a function from a problem to one of these. Steps chain:
    ``Reduction(problem).apply(first).apply(second)``.
    """

    problem: Problem
    invert: Callable[[Result], Result] = lambda result: result

    def apply(self, step: Callable[..., "Reduction"], *arguments: object) -> "Reduction":
        """Return this reduction followed by ``step(self.problem, *arguments)``."""
        problem, invert = step(self.problem, *arguments)
        return Reduction(problem, lambda result: self.invert(invert(result)))


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Put a region's name before the message of an error that its function causes."""
    try:
        yield
    except TimeLimitError:
        raise
    except (PolymodelError, ValueError) as error:
        if error.args and not str(error).startswith(name):
            error.args = (f"{name}: {error.args[0]}", *error.args[1:])
        raise
