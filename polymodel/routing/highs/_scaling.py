"""Units in which a problem's numbers are near 1, where the absolute tolerances of HiGHS work.

Every factor is a power of two, so a change of units adds no rounding.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from polymodel._types import Floats
from polymodel.routing._problem import Problem, Reduction, Result
from polymodel.routing._sparse import entry_rows, row_counts

#: A number this much smaller than its neighbours is taken for what rounding left of a zero,
#: unless it is of an everyday size: then the neighbours more likely mean "no limit".
_NOISE = 1e-13
_EVERYDAY = 1e-6
#: Above this, rounding in a sum can pass HiGHS's tolerance.
_LARGEST_SAFE = 1e7


@dataclass(frozen=True, eq=False)
class Units:
    """The unit of each column, of each row and of the objective."""

    columns: Floats
    rows: Floats
    objective: float
    #: The smallest amount and the smallest cost in the problem that mean something, in these units.
    least_amount: float = 1.0
    least_cost: float = 1.0

    @classmethod
    def of(cls, problem: Problem) -> "Units":
        """Balance the matrix, then bring the bounds and the costs near 1."""
        balanced = cls(*_balance(problem), 1.0)
        even = (balanced.columns == 1).all() and (balanced.rows == 1).all()
        sizes = amounts(problem if even else balanced.apply(problem).problem)
        units = replace(balanced, least_amount=smallest(sizes)).times(problem, _unit(sizes), 1.0)
        costs = magnitudes(problem.cost * units.columns / _unit(sizes)) * _unit(sizes)
        return replace(units, objective=_unit(costs), least_cost=smallest(costs) / _unit(costs))

    def times(self, problem: Problem, amount: float, price: float) -> "Units":
        """Return units `amount` times as large for amounts, and `price` times for costs.

        An integer column keeps its unit, and so does a row of integer columns alone.
        """
        amount, price = _power_of_two(amount), _power_of_two(price)
        return Units(
            np.where(problem.integer, self.columns, self.columns * amount),
            np.where(_counting_rows(problem), self.rows, self.rows * amount),
            self.objective * amount * price,
            self.least_amount / amount,
            self.least_cost / price,
        )

    def coarse(self, problem: Problem) -> "Units | None":
        """Return units in which rounding in the largest numbers is harmless, if these are not."""
        scaled = self.apply(problem).problem
        amount, price = (
            max(1.0, sizes.max(initial=0.0) / _LARGEST_SAFE)
            for sizes in (amounts(scaled), magnitudes(scaled.cost))
        )
        return self.times(problem, amount, price) if max(amount, price) > 1 else None

    def apply(self, problem: Problem) -> Reduction:
        """Return `problem` in these units."""
        matrix = problem.matrix
        data = matrix.data * self.columns[matrix.indices] / self.rows.repeat(np.diff(matrix.indptr))
        scaled = replace(
            problem,
            cost=problem.cost * self.columns / self.objective,
            lower=problem.lower / self.columns,
            upper=problem.upper / self.columns,
            matrix=csr_array((data, matrix.indices, matrix.indptr), matrix.shape, copy=True),
            row_lower=problem.row_lower / self.rows,
            row_upper=problem.row_upper / self.rows,
            start=None if problem.start is None else problem.start / self.columns,
        )
        return Reduction(scaled, self.invert)

    def invert(self, result: Result) -> Result:
        """Return a result in these units to those of the problem."""
        units = {
            "x": self.columns,
            "bound": self.objective,
            "row_duals": self.objective / self.rows,
        }
        units["reduced_costs"] = self.objective / self.columns
        given = {name: value for name in units if (value := getattr(result, name)) is not None}
        return replace(result, **{name: value * units[name] for name, value in given.items()})


def magnitudes(*arrays: Floats) -> Floats:
    """Return the absolute values of the numbers that are not zero, infinite or rounding noise."""
    sizes = np.abs(np.concatenate(arrays))
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    return sizes[sizes > min(_NOISE * _median(sizes), _EVERYDAY)] if len(sizes) else sizes


def smallest(sizes: Floats) -> float:
    """Return the least of some magnitudes, or 1 if there are none."""
    return float(sizes.min()) if len(sizes) else 1.0


def amounts(problem: Problem) -> Floats:
    """Return the magnitudes of the numbers that set the size of the continuous columns."""
    free, rows = ~problem.integer, ~_counting_rows(problem)
    steps = problem.matrix[np.flatnonzero(rows)][:, ~free].data if not free.all() else np.zeros(0)
    return magnitudes(
        problem.lower[free],
        problem.upper[free],
        problem.row_lower[rows],
        problem.row_upper[rows],
        steps,
    )


def _unit(sizes: Floats) -> float:
    """Return a unit near the typical size in which the smallest is still well in sight."""
    if len(sizes) == 0:
        return 1.0
    unit = min(1e2 * smallest(sizes), _median(sizes))
    return 1.0 if 1 / 16 <= unit <= 1024 else _power_of_two(unit)


def _balance(problem: Problem) -> tuple[Floats, Floats]:
    """Return units for the columns and rows that centre their entries' logarithms on zero."""
    matrix = problem.matrix
    height, width = matrix.shape
    sizes = np.abs(matrix.data)
    if sizes.min(initial=1.0) >= 1e-3 and sizes.max(initial=1.0) <= 1e3:
        return np.ones(width), np.ones(height)
    row, column = entry_rows(matrix), matrix.indices
    largest = np.zeros(height)
    np.maximum.at(largest, row, sizes)
    # Beside continuous columns, the coefficient of an integer one is an amount, like a bound.
    counted = ~problem.integer[column] | _counting_rows(problem)[row]
    counted &= sizes > _NOISE * largest[row]
    row, column, logs = row[counted], column[counted], np.log2(sizes[counted])
    in_row = np.maximum(np.bincount(row, minlength=height), 1)
    in_column = np.maximum(np.bincount(column, minlength=width), 1)
    columns = np.zeros(width)
    for _ in range(4):
        rows = np.bincount(row, logs + columns[column], height) / in_row
        columns = np.bincount(column, rows[row] - logs, width) / in_column * ~problem.integer
    return np.exp2(columns.round()), np.exp2(rows.round())


def _counting_rows(problem: Problem) -> np.ndarray:
    """Mark the rows that have integer columns and no others."""
    matrix = problem.matrix
    if not problem.integer.any():
        return np.zeros(matrix.shape[0], dtype=bool)
    continuous = row_counts(matrix, ~problem.integer[matrix.indices])
    return (continuous == 0) & (np.diff(matrix.indptr) > 0)


def _median(sizes: Floats) -> float:
    """Return the lower median, which is one of the numbers."""
    middle = (len(sizes) - 1) // 2
    return float(np.partition(sizes, middle)[middle])


def _power_of_two(value: float) -> float:
    return float(np.exp2(np.round(np.log2(value))))
