"""The form in which the search sees a model, and the form of an answer to it.

A *quantity* is a column or the sum in a row. They are numbered together, columns first, so that a
bound on a variable and a side of a constraint are the same kind of thing.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from polymodel._arrays import totals
from polymodel._precision import ARITHMETIC, CALCULATION, EPSILON, tied, whole
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms.objectives._terms import SumOfTerms
from polymodel.routing._problem import Problem
from polymodel.routing.analysis.network._forest import Forest


class NoNetworkError(Exception):
    """A step has failed. The message is a clause that says why, in the model's own names."""

    def __init__(self, why: str, quantity: int) -> None:
        super().__init__(why)
        #: A quantity of the original problem in the connected piece that is at fault.
        self.quantity = quantity


@dataclass(frozen=True, eq=False)
class System:
    """Minimise the `objective` of the columns, with every quantity within its bounds."""

    matrix: csr_array
    lower: Floats
    upper: Floats
    objective: SumOfTerms
    #: An integer column is its `origin` plus a whole multiple of its `unit`. Others have unit 0.
    unit: Floats
    origin: Floats
    #: The original problem, and which of its quantities each of these is.
    problem: Problem
    original: Ints

    @classmethod
    def of(cls, problem: Problem) -> "System":
        """Return a problem that has no region, as one to minimise."""
        lower = np.append(problem.lower, problem.row_lower)
        upper = np.append(problem.upper, problem.row_upper)
        close = upper - lower < ARITHMETIC * np.abs(lower)
        upper[close], objective = lower[close], problem.separable
        lattice = problem.integer.astype(float), np.zeros(len(problem.cost))
        return cls(
            problem.matrix, lower, upper, objective, *lattice, problem, np.arange(len(lower))
        )

    @property
    def width(self) -> int:
        """The number of columns, which is also the quantity of the first row."""
        return int(self.matrix.shape[1])

    @cached_property
    def fixed(self) -> Bools:
        """Mark the quantities that have one value: fixed columns, and equalities."""
        return self.lower == self.upper

    @cached_property
    def by_column(self) -> csc_array:
        """The matrix, stored by column."""
        return self.matrix.tocsc()

    @cached_property
    def entries(self) -> Ints:
        """The number of rows that each column is in."""
        return np.bincount(self.matrix.indices, minlength=self.width)

    @cached_property
    def crowded(self) -> Bools:
        """Mark the free columns that are in more rows than an arc has ends."""
        return (self.entries > 2) & ~self.fixed[: self.width]

    def name(self, quantity: int) -> str:
        """Return the model's name for a quantity."""
        number, width = int(self.original[quantity]), len(self.problem.cost)
        if number < width:
            return self.problem.column_name(number)
        return self.problem.row_name(number - width)

    def title(self, quantity: int) -> str:
        """Name a quantity within a sentence."""
        return ("" if quantity < self.width else "the sum in the constraint ") + self.name(quantity)

    def refusal(self, quantity: int, before: str, after: str = "") -> NoNetworkError:
        """Return the error for a step that fails at a quantity, named between two texts."""
        why = before + self.title(quantity) + after
        return NoNetworkError(why, int(self.original[quantity]))

    def crowding(self, quantity: int, rows: list[int]) -> NoNetworkError:
        """Return the error for a quantity in three rows, of which the first is most to blame."""
        first, second, third = (self.name(self.width + row) for row in rows)
        before = f"the constraint {first} is a third sum over "
        return self.refusal(quantity, before, f", beside the constraints {second} and {third}")

    def losses(self, quantity: int, rows: list[int], alone: bool = False) -> NoNetworkError:
        """Return the error for an arc between two rows, on a cycle that gains or loses flow."""
        first, second = (self.name(self.width + row) for row in rows)
        where = f"in the constraints {first} and {second}"
        what = self.name(quantity) if quantity < self.width else "the variables"
        why = f"amounts are lost or gained on the way, as with {what} {where}"
        if alone:
            why = f"the coefficients of {what} {where} are out of line with the others"
        return NoNetworkError(why, int(self.original[quantity]))

    def compounded(self, forest: Forest, gain: Floats) -> Floats:
        """Return the products of the gains along a forest of rows, unless they are extreme."""
        with np.errstate(all="ignore"):
            products = forest.products(gain)
            sizes = np.abs(np.log(np.abs(products)))
        for row in np.flatnonzero(~(sizes < -np.log(EPSILON)))[:1]:
            raise self.refusal(self.width + row, "losses or gains compound too far, as in ")
        return products

    def arc_costs(self, quantity: int, alone: bool = False) -> NoNetworkError:
        """Return the error for an arc on a cycle whose costs do not cancel."""
        if alone:
            return self.refusal(quantity, "the cost of ", " is out of line with the others")
        return self.refusal(quantity, "costs differ from arc to arc, as at ")


class Answer(NamedTuple):
    """A point with its duals, or with no point, a ray that shows that there is none.

    With y the rows' multipliers and d the columns', ``gradient == matrix.T @ y + d``. A positive
    multiplier is on a lower bound.
    """

    x: Floats | None
    gradient: Floats  #: the subgradient of the objective that the duals go with
    multipliers: Floats  #: for each quantity
    unit: Floats  #: the least by which each quantity can change in whole numbers, or 0


def substituted(
    objective: SumOfTerms, count: int, source: Ints, factor: Floats, offset: Floats
) -> SumOfTerms:
    """Return `objective` as a function of z, up to a constant, for ``factor * z[source] + offset``.

    There are `count` entries in z. A source of -1 stands for a constant.
    """
    slopes = factor * objective.linear
    linear, sizes = (totals(source + 1, part, count + 1)[1:] for part in (slopes, np.abs(slopes)))
    terms = []
    for old in objective.terms:
        at = old.index
        shift = old.shift + old.scale * offset[at]
        new = replace(old, index=source[at], scale=old.scale * factor[at], shift=shift)
        if (source[at] >= 0).any():
            terms.append(new.only(source[at] >= 0))
    return SumOfTerms(less(linear, 0.0, sizes), tuple(terms))


def subgradients(
    objective: SumOfTerms, x: Floats, error: Floats, unit: Floats
) -> tuple[Floats, Floats]:
    """Return each entry's least and greatest slope within `error` of x, or to the next `unit`.

    At the edge of the domain, which is also a bound, the inward slope stands for both.
    """
    if not objective.terms:
        return objective.linear, objective.linear
    left, right = objective.slopes(x - error)[0], objective.slopes(x + error)[1]
    if unit.any():
        low, high = objective.domain()
        with np.errstate(all="ignore"):
            below, here, above = (objective.values(x + k * unit) for k in (-1, 0, 1))
            below = np.where(x - unit + error < low, np.inf, below)
            above = np.where(x + unit - error > high, np.inf, above)
            left = np.where(unit > 0, (here - below) / unit, left)
            right = np.where(unit > 0, (above - here) / unit, right)
    left = np.where(np.isfinite(left), left, np.where(np.isfinite(right), right, 0.0))
    return left, np.where(np.isfinite(right), right, left)


def less(a: Floats, b: Floats | float, terms: Floats | float) -> Floats:
    """Return ``a - b``, or 0 where that is only rounding in them and in the `terms` behind them."""
    difference = a - b
    return np.where(np.abs(difference) <= CALCULATION * terms, 0.0, difference)


def snapped(values: Floats, terms: Floats | float = 0.0) -> Floats:
    """Return whole numbers for those that only rounding keeps from being whole."""
    nearest = np.rint(values)
    return np.where(tied(values, nearest, terms), nearest, values)


def product(a: csr_array, b: csr_array) -> csr_array:
    """Multiply two matrices, and keep no entry that is only rounding."""
    result = a @ b
    if not (whole(a.data).all() and whole(b.data).all()):
        result = csr_array(result.multiply(abs(result) > CALCULATION * (abs(a) @ abs(b))))
    result.sort_indices()
    return result


def ends(matrix: csc_array) -> tuple[Ints, Ints, Floats, Floats]:
    """Return the two rows of each column, and the entries there.

    No column has more. One that has fewer is completed by a row after the last.
    """
    start, count = matrix.indptr[:-1], np.diff(matrix.indptr)
    rows, data = np.append(matrix.indices, matrix.shape[0]), np.append(matrix.data, 1.0)
    first, second = np.where(count > 0, start, -1), np.where(count > 1, start + 1, -1)
    return rows[first], rows[second], data[first], data[second]
