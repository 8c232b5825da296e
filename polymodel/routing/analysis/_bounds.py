"""Side bounds: who sets each one, and so who gets its price."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from polymodel._precision import CALCULATION, EPSILON, tied
from polymodel._types import Bools, Floats, Ints
from polymodel.routing._problem import Problem, Reduction, Region, Result
from polymodel.routing._sparse import entry_rows, singletons

#: What rounding leaves of a zero like 0.1 + 0.2 - 0.3, whose terms the user summed before we saw
#: them. A row of constants alone is such a sum, often a longer one.
_RESIDUE = 4 * EPSILON
_ROW_RESIDUE = 2 * CALCULATION
#: A whole bound may have been worked out from numbers of this size.
_COUNTS = 1e4


def fold_bounds(problem: Problem) -> Reduction:
    """Turn the rows of one variable into bounds, and give each bound's price back to its row.

    On a tie a row sets the bound, and the first of several. Rows that bound nothing go, and so do
    the rows of no variable that hold.
    """
    matrix, row_lower, row_upper = problem.matrix, problem.row_lower, problem.row_upper
    lengths = np.diff(matrix.indptr)
    rows, columns, slope = singletons(matrix)
    ends = row_lower[rows] / slope, row_upper[rows] / slope
    least, lower_row = _tightest(problem.lower, columns, np.where(slope > 0, *ends), rows)
    negated, upper_row = _tightest(-problem.upper, columns, -np.where(slope < 0, *ends), rows)
    lower, upper = _rounded_inward(least, -negated, problem.integer)
    upper = np.where(_tie(lower, upper), np.maximum(lower, upper), upper)
    idle = (row_lower == -np.inf) & (row_upper == np.inf)
    idle |= (lengths == 0) & (row_lower <= _ROW_RESIDUE) & (row_upper >= -_ROW_RESIDUE)
    kept = np.flatnonzero((lengths != 1) & ~idle)
    folded = replace(problem.only_rows(kept), lower=lower, upper=upper)

    def conflict() -> str:
        for j in np.flatnonzero(_crossed(lower, upper)).tolist():
            return _no_value(problem, j, least[j], -negated[j], [lower_row[j], upper_row[j]])
        return _cannot_hold(folded, int(_impossible_rows(folded).argmax()))

    def invert(result: Result) -> Result:
        if result.status == "infeasible" and has_conflict(folded):
            result = replace(result, message=conflict())
            return _with_ray(result, problem, _crossed(lower, upper), lower_row, upper_row)
        if result.row_duals is None or (reduced := result.reduced_costs) is None:
            return result
        owner = np.where(problem.sense * reduced > 0, lower_row, upper_row)
        moved = (owner >= 0) & (reduced != 0)
        duals = np.zeros(len(lengths))
        duals[kept] = result.row_duals
        duals[owner[moved]] = reduced[moved] / matrix.data[matrix.indptr[owner[moved]]]
        return replace(result, row_duals=duals + 0.0, reduced_costs=np.where(moved, 0, reduced + 0))

    return Reduction(folded, invert)


def has_conflict(problem: Problem) -> bool:
    """Tell whether a folded problem has a variable or a row that no value can satisfy."""
    return bool(_crossed(problem.lower, problem.upper).any() or _impossible_rows(problem).any())


@dataclass(frozen=True, eq=False)
class SideBounds:
    """The bounds on a region's elements: its own, or the tighter ones of their variables."""

    lower: Floats
    upper: Floats
    #: Where the variables set the bound, as they do on a tie.
    lower_inherited: Bools
    upper_inherited: Bools

    @classmethod
    def of(cls, region: Region, problem: Problem) -> "SideBounds":
        """Intersect the bounds of `region` with those that the columns of `problem` imply."""
        lower, upper = implied_bounds(region, problem)
        return cls(
            np.maximum(lower, region.lower),
            np.minimum(upper, region.upper),
            lower >= region.lower,
            upper <= region.upper,
        )

    @property
    def own(self) -> Floats:
        """The lower and the upper bounds that the region sets, and none where they are implied."""
        lower = np.where(self.lower_inherited, -np.inf, self.lower)
        return np.array([lower, np.where(self.upper_inherited, np.inf, self.upper)])


def side_rows(region: Region, problem: Problem) -> tuple[csr_array, Floats, Floats]:
    """Return rows on the elements for the side bounds that their variables' bounds do not imply."""
    lower, upper = SideBounds.of(region, problem).own
    own = np.flatnonzero((lower > -np.inf) | (upper < np.inf))
    return eye_array(len(region), format="csr")[own], lower[own], upper[own]


def implied_bounds(region: Region, problem: Problem) -> tuple[Floats, Floats]:
    """Return the least and the most that each element can be, by its variables' bounds alone.

    A value that only rounding keeps from a bound of the region is that bound.
    """
    matrix, size = region.matrix, len(region)
    element = entry_rows(matrix)
    ends = matrix.data * problem.lower[matrix.indices], matrix.data * problem.upper[matrix.indices]

    def total(terms: Floats) -> Floats:
        value = region.offset + np.bincount(element, terms, size)
        beside = np.bincount(element, np.abs(terms), size).astype(float)
        for own in (region.lower, region.upper):
            value = np.where(_tie(value, own, beside), own, value)
        return value

    return total(np.minimum(*ends)), total(np.maximum(*ends))


def _with_ray(
    result: Result, problem: Problem, crossed: Bools, lower_row: Ints, upper_row: Ints
) -> Result:
    """Give a conflict its ray: the rows behind a column's crossed bounds, or the empty rows."""
    matrix, rows = problem.matrix, np.zeros(len(problem.row_lower))
    for j in np.flatnonzero(crossed & (lower_row != upper_row))[:1]:
        for i, sign in ((lower_row[j], 1.0), (upper_row[j], -1.0)):
            if i >= 0:
                rows[i] = sign / matrix.data[matrix.indptr[i]]
    if not rows.any():
        rows = np.select([problem.row_lower > _ROW_RESIDUE, problem.row_upper < 0], [1.0, -1.0])
        rows *= np.diff(matrix.indptr) == 0
    rows, prices = problem.sense * rows, tuple(np.zeros(len(r)) for r in problem.regions)
    return replace(result, row_duals=rows, reduced_costs=-rows @ matrix, prices=prices)


def _crossed(lower: Floats, upper: Floats) -> Bools:
    return (lower > upper) & ~_tie(lower, upper) | (lower == np.inf) | (upper == -np.inf)


def _impossible_rows(problem: Problem) -> Bools:
    """Mark the rows whose sides cross, and those of no variable, which folding leaves if false."""
    return (np.diff(problem.matrix.indptr) == 0) | _crossed(problem.row_lower, problem.row_upper)


def _no_value(problem: Problem, j: int, lower: float, upper: float, rows: list[int]) -> str:
    """Say that a column's bounds conflict, and which of the `rows` set them. A -1 is no row."""
    kind = "an integer " if problem.integer[j] else ""
    text = f"{problem.column_name(j)} cannot be {kind}{_between(lower, upper)}."
    names = [problem.row_name(int(i)) for i in dict.fromkeys(rows) if i >= 0]
    plural = "s" * (len(names) > 1)
    return f"{text} See the constraint{plural} {' and '.join(names)}." if names else text


def _cannot_hold(problem: Problem, i: int) -> str:
    name, low, high = problem.row_name(i), problem.row_lower[i], problem.row_upper[i]
    if problem.matrix.indptr[i] < problem.matrix.indptr[i + 1]:
        return f"The constraint {name} has terms whose sum cannot be {_between(low, high)}."
    return (
        f"The constraint {name} depends on no variable, and fails by {_exactly(max(low, -high))}."
    )


def _between(lower: float, upper: float) -> str:
    sides = [f"at least {_exactly(lower)}"] if lower > -np.inf else []
    return " and ".join([*sides, f"at most {_exactly(upper)}"] if upper < np.inf else sides)


def _exactly(value: float) -> str:
    """Write a number with the digits that it takes to be tied with it when it is read back."""
    texts = (f"{value + 0.0:.{digits}g}" for digits in range(12, 18))
    return next(text for text in texts if tied(float(text), value))


def _tightest(own: Floats, columns: Ints, offers: Floats, rows: Ints) -> tuple[Floats, Ints]:
    """Return the highest of each column's lower bounds, and the row that offers it."""
    real = offers > -np.inf
    columns, offers, rows = columns[real], offers[real], rows[real]
    best = own.copy()
    np.maximum.at(best, columns, offers)
    wins = _tie(offers, best[columns])
    owner = np.full(len(own), none := np.iinfo(np.intp).max)
    np.minimum.at(owner, columns[wins], rows[wins])
    return best, np.where(owner == none, -1, owner)


def _rounded_inward(lower: Floats, upper: Floats, integer: Bools) -> tuple[Floats, Floats]:
    """Round the bounds of the integer columns inward, unless they are all but whole."""
    if not integer.any():
        return lower + 0.0, upper + 0.0
    up = np.where(_tie(lower, lower.round(), _COUNTS), lower.round(), np.ceil(lower))
    down = np.where(_tie(upper, upper.round(), _COUNTS), upper.round(), np.floor(upper))
    return np.where(integer, up, lower) + 0.0, np.where(integer, down, upper) + 0.0


def _tie(a: Floats, b: Floats, beside: Floats | float = 0.0) -> Bools:
    """Mark the pairs that are equal, up to rounding in them and in a term `beside` them."""
    with np.errstate(invalid="ignore"):
        return tied(a, b, beside) | (np.abs(a - b) <= _RESIDUE)
