"""The polymatroid constraint, and the two things that it compiles to."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any, Literal

import cvxpy as cp
import numpy as np

from polymodel._types import Floats, Vector
from polymodel.algorithms._solution import Solution
from polymodel.cvxpy._arguments import read_bounds, read_elements
from polymodel.cvxpy._internals import Placeholder, dpp_scope, solver_error
from polymodel.cvxpy._names import written
from polymodel.errors import TooLargeError
from polymodel.functions._base import SetFunction
from polymodel.functions._require import require_region
from polymodel.routing import Form, excess, expand, naming


def polymatroid(
    x: Any, f: SetFunction, lower: Vector = 0, upper: Vector = None, base: bool = False
) -> "Polymatroid":
    """Constrain `x` to the region of a set function.

    That is ``x(A) <= f(A)`` for every subset A of the ground set, or ``>=`` if f is supermodular,
    and ``lower <= x <= upper``. ``solver="grouping"`` uses f as it is. Any other solver gets a row
    for each subset, or the flow network of f.

    Parameters
    ----------
    x : affine expression
        One entry for each element, in the order of ``f.ground``. A matrix is read in column order,
        like ``cp.vec``. A list of scalar expressions, or a mapping by label, works too.
    f : SetFunction
        A function with ``f([]) == 0``.
    lower, upper : scalar, sequence, mapping by label or Parameter, default 0 and None
        Side bounds. ``None`` or an infinity is no bound.
    base : bool, default False
        Also require ``sum(x) == f(f.ground)``.

    Returns
    -------
    cvxpy.Constraint
        After a solve, its ``solution`` has the groups and the price of each side bound, if the
        grouping route reached an optimum, and is None otherwise. Its ``dual_value`` is what the
        region charges for a unit of each element.

    Examples
    --------
    >>> import cvxpy as cp
    >>> import polymodel as pm
    >>> from polymodel.cvxpy import polymatroid
    >>> f = pm.Coverage.from_sets({"a": [1, 2], "b": [2, 3]})
    >>> x = cp.Variable(2)
    >>> region = polymatroid(x, f, lower={"b": 1.5})
    >>> problem = cp.Problem(cp.Maximize(3 * x[0] + x[1]), [region])
    >>> float(problem.solve(solver="grouping")), x.value
    (6.0, array([1.5, 1.5]))
    >>> region.solution.lower_prices
    {'a': 0.0, 'b': -2.0}
    """
    require_region(f)
    if not isinstance(base, bool | np.bool_):
        raise TypeError(f"base is {base!r}. Give True or False.")
    elements = read_elements(x, f._ground)
    numbers, expressions = read_bounds(lower, upper, f._ground, getattr(x, "shape", ()))
    name = f"polymatroid({written(x) if isinstance(x, cp.Expression) else 'x'})"
    return Polymatroid(elements, *expressions, Shape(name, f, *numbers, bool(base)))


@dataclass(frozen=True, eq=False)
class Shape:
    """What a constraint says besides its expressions. Those for the bounds add to these."""

    name: str
    function: SetFunction
    lower: Floats
    upper: Floats
    base: bool
    form: Form | Literal["auto"] = "auto"


class Polymatroid(cp.Constraint):
    """The constraint that `polymatroid` returns. CVXPY copies it by its arguments and its data."""

    def __init__(
        self, x: Any, lower: Any, upper: Any, shape: Shape, constr_id: int | None = None
    ) -> None:
        self._region = shape
        self._solution: Solution | None = None
        super().__init__([x, lower, upper], constr_id)

    @property
    def solution(self) -> Solution | None:
        """The groups and prices, if the last solve reached an optimum by the grouping route."""
        return self._solution

    @property
    def expr(self) -> cp.Expression:
        """The elements, as a vector in ground order."""
        return self.args[0]

    @property
    def residual(self) -> float | None:
        """The most that a subset constraint or side bound is broken by; None without values."""
        if any(arg.value is None for arg in self.args):
            return None
        y = np.asarray(self.expr.value, dtype=float)
        lower, upper = self._bounds()
        outside = np.maximum(lower - y, y - upper).max(initial=0.0)
        return max(float(outside), excess(self._region.function, self._region.base, y))

    def name(self) -> str:
        return self._region.name

    def __repr__(self) -> str:
        return f"<{self}: {len(self._region.function.ground):,} elements>"

    def get_data(self) -> Any:
        return [replace(self._region, name=self._title), self.id]

    def is_dcp(self, dpp: bool = False) -> bool:
        with dpp_scope() if dpp else nullcontext():
            return all(arg.is_affine() for arg in self.args)

    def is_dqcp(self) -> bool:
        return self.is_dcp()

    def is_dgp(self, dpp: bool = False) -> bool:
        return False

    def is_dnlp(self) -> bool:
        return False

    def _construct_dual_variables(self, args: list[Any]) -> None:
        super()._construct_dual_variables(args[:1])

    @property
    def _title(self) -> str:
        """What messages call the constraint: its label, if it has one."""
        return self.label or self._region.name

    def _bounds(self) -> tuple[Floats, Floats]:
        """Return the side bounds at the parameters' present values."""
        region = self._region
        lower, upper = region.lower + self.args[1].value, region.upper + self.args[2].value
        with naming(self._title):
            return region.function._ground.bounds(lower, upper)

    def _in_form(self, form: Form) -> "Polymatroid":
        """Return a copy that other solvers get in the given form."""
        x, lower, upper = self.args
        return Polymatroid(x, lower, upper, replace(self._region, name=self._title, form=form))

    def _marked(self) -> tuple[cp.Constraint, list[cp.Constraint]]:
        """Compile for our solver, which finds the marker among the columns."""
        return cp.constraints.Equality(self.expr, Marker(self)), []

    def _expanded(self) -> tuple[cp.Constraint, list[cp.Constraint]]:
        """Compile for any other solver. The dual of the first constraint is the whole's."""
        region, (x, lower, upper) = self._region, self.args
        try:
            rows = expand(region.function, region.base, self._title, region.form)
        except TooLargeError as error:
            raise solver_error(error)  # noqa: B904
        y = cp.Variable(x.shape)
        body = rows.elements @ y
        if len(rows.extra_lower):
            body += rows.extra @ cp.Variable(
                len(rows.extra_lower), bounds=[rows.extra_lower, rows.extra_upper]
            )
        equal = rows.row_lower == rows.row_upper
        sides = [
            (equal, lambda i: body[i] == rows.row_lower[i]),
            (~equal & (rows.row_lower > -np.inf), lambda i: body[i] >= rows.row_lower[i]),
            (~equal & (rows.row_upper < np.inf), lambda i: body[i] <= rows.row_upper[i]),
            (region.lower > -np.inf, lambda i: (y - lower)[i] >= region.lower[i]),
            (region.upper < np.inf, lambda i: (y - upper)[i] <= region.upper[i]),
        ]
        constraints = [write(np.flatnonzero(which)) for which, write in sides if which.any()]
        return cp.constraints.Equality(x, y), constraints


class Marker(Placeholder):
    """A variable that stands for the points of a region."""

    def __init__(self, constraint: Polymatroid) -> None:
        super().__init__(constraint.shape)
        self.constraint = constraint

    def snapshot(self, source: cp.Problem) -> tuple[Floats, Floats]:
        """Return the region's side bounds."""
        return self.constraint._bounds()
