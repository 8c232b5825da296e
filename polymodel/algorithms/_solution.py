"""The answer of `maximize` and `minimize`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from polymodel._inputs import Ground
from polymodel._precision import PROMISED
from polymodel._run import current_run
from polymodel._text import frame, table
from polymodel._types import Floats, Ints, Label
from polymodel.algorithms._allocation import ROWS, Allocation, Group
from polymodel.algorithms._certificate import reject
from polymodel.algorithms._program import Partition, Program

__all__ = ["Group", "Solution"]  # Pickles of format 1 look for Group here.


@dataclass(eq=False, repr=False)
class Solution(Allocation):
    """An optimum, with its groups and prices. `maximize` and `minimize` return one.

    Attributes
    ----------
    objective : float
    x : numpy.ndarray
        In ground order.
    oracle_calls : int
        How often the solve called an `Oracle`, values and gains together.

    Examples
    --------
    >>> import polymodel as pm
    >>> f = pm.Coverage.from_sets({"a": "pq", "b": "qr"})
    >>> print(pm.maximize(f, c={"a": 3, "b": 1}, lower={"b": 1.5}))
    objective 6, with 2 elements in 1 group
    group  element  value  at           price
        1  a          1.5  lead
        1  b          1.5  lower bound     -2
    """

    objective: float
    x: Floats
    oracle_calls: int
    _program: Program = field(kw_only=True)
    _grouping: Partition = field(kw_only=True)
    _sense: float = field(kw_only=True)  # 1 for a maximum, -1 for a minimum

    @classmethod
    def _of(cls, program: Program, partition: Partition, sense: float) -> "Solution":
        objective = sense * float(program.worth(partition.point).sum()) + 0.0
        x, calls = program.sign * partition.point + 0.0, current_run().oracle_calls
        return cls(objective, x, calls, _program=program, _grouping=partition, _sense=sense)

    @cached_property
    def lower_prices(self) -> dict[Label, float]:
        """By label, d(objective)/d(lower bound), or a subgradient at a kink."""
        return self._ground.by_label(self._lower_prices)

    @cached_property
    def upper_prices(self) -> dict[Label, float]:
        """By label, d(objective)/d(upper bound), or a subgradient at a kink."""
        return self._ground.by_label(self._upper_prices)

    def to_frame(self) -> Any:
        """Return the printed table, whole, as a pandas DataFrame indexed by label.

        Examples
        --------
        >>> import polymodel as pm
        >>> f = pm.Coverage.from_sets({"a": "pq", "b": "qr"})
        >>> pm.maximize(f, c=[3, 1], lower=1.5).to_frame().loc["b", "at"]  # doctest: +SKIP
        'lower bound'
        """
        columns = self._columns(self._order)
        result = frame("element", columns.pop("element"), columns)
        return result.astype({"group": "Int64", "value": float, "price": float})

    def __repr__(self) -> str:
        return f"<Solution: {self._headline}>"

    def __str__(self) -> str:
        columns = self._columns(self._order[:ROWS])
        columns["element"] = list(map(str, columns["element"]))
        rows = list(zip(*columns.values(), strict=True))
        return f"{self._headline}\n{table(list(columns), rows, total=len(self.x))}"

    @property
    def _headline(self) -> str:
        n, m = len(self.x), len(self._ends)
        return (
            f"objective {self.objective:.10g}, with {n:,} element{'s' * (n != 1)} "
            f"in {m:,} group{'s' * (m != 1)}"
        )

    def _columns(self, shown: Ints) -> dict[str, list[Any]]:
        program, point, group = self._program, self._grouping.point, self._grouping.group()
        floor = (point == program.lower) & ~(self._margins > 0)
        at = np.where(floor == (program.sign > 0), "lower bound", "upper bound").astype(object)
        price = (self._lower_prices + self._upper_prices).astype(object)
        if program.objective is None:
            at[self._grouping.leads], price[self._grouping.leads] = "lead", None
        else:
            between = (program.lower < point) & (point < program.upper)
            at[between] = price[between] = None
        return {
            "group": [g + 1 if g < len(self._ends) else None for g in group[shown].tolist()],
            "element": self._ground.pick(shown),
            "value": self.x[shown].tolist(),
            "at": at[shown].tolist(),
            "price": price[shown].tolist(),
        }

    def _solved(self, purpose: str) -> tuple[Program, Partition]:
        return self._program, self._grouping

    def _claimed_prices(self) -> Floats:
        """Return the prices as the user sees them, once the objective is found to match x."""
        program, ground = self._program, self._ground
        point = program.sign * np.asarray(self.x)
        if program.objective is not None:  # It may have no value beyond the bounds.
            point = np.clip(point, program.lower, program.upper)
        terms = program.worth(point)
        if not abs(self._sense * self.objective - terms.sum()) <= PROMISED * np.abs(terms).sum():
            reject("the objective is not that of x")
        claims = (self.lower_prices, self.upper_prices)[:: int(program.sign)]
        return self._scale * np.array([ground.vector(p, "The prices", none=0.0) for p in claims])

    # The same facts as arrays, for the layers above.

    @property
    def _ground(self) -> Ground:  # type: ignore[override]
        return self._program.f._ground

    @property
    def _order(self) -> Ints:
        return self._grouping.order

    @property
    def _ends(self) -> Ints:
        return self._grouping.ends

    @property
    def _scale(self) -> float:
        """The factor between a price in the program and the same price for the user."""
        return self._sense * self._program.sign

    @property
    def _gradient(self) -> Floats:
        """Linear costs for which x is optimal with the same groups and prices."""
        if self._program.objective is None:
            return self._scale * self._program.cost + 0.0
        level = self._grouping.level()
        with np.errstate(invalid="ignore"):
            gradient = self._margins - level
        return self._scale * np.where(np.isnan(gradient), -level, gradient) + 0.0

    @cached_property
    def _margins(self) -> Floats:
        return self._program.bound_prices(self._grouping)

    @property
    def _lower_prices(self) -> Floats:
        return (
            self._scale * np.where(self._program.sign * self._margins < 0, self._margins, 0) + 0.0
        )

    @property
    def _upper_prices(self) -> Floats:
        return (
            self._scale * np.where(self._program.sign * self._margins > 0, self._margins, 0) + 0.0
        )
