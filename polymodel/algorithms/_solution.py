"""The answer to a linear program over a region."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polymodel._run import current_run, running
from polymodel._text import table
from polymodel._types import Floats, Ints, Label
from polymodel.algorithms._certificate import certify
from polymodel.algorithms._mixture import mixture
from polymodel.algorithms._program import Grouping, Program
from polymodel.errors import PolymodelError

_ROWS = 20


@dataclass(frozen=True)
class Group:
    """Elements that share one priority.

    Attributes
    ----------
    lead : hashable
        The member that takes what the others leave.
    members : frozenset
        All members. Those dearer than the lead sit at one bound, and the cheaper at the other.

    Examples
    --------
    >>> import polymodel as pm
    >>> f = pm.Coverage.from_sets({1: "pq", 2: "q"})
    >>> pm.maximize(f, c=[2, 1], lower={2: 1}).groups
    [Group(lead=1, members=frozenset({1, 2}))]
    """

    lead: Label
    members: frozenset[Label]


@dataclass(eq=False, repr=False)
class Solution:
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
    _grouping: Grouping = field(kw_only=True)
    _sense: float = field(kw_only=True)  # 1 for a maximum, -1 for a minimum

    @classmethod
    def _of(cls, program: Program, grouping: Grouping, sense: float) -> "Solution":
        objective = sense * float((program.cost * grouping.point).sum()) + 0.0
        x, calls = program.sign * grouping.point + 0.0, current_run().oracle_calls
        return cls(objective, x, calls, _program=program, _grouping=grouping, _sense=sense)

    @cached_property
    def values(self) -> dict[Label, float]:
        """The optimum by label."""
        return self._program.f._ground.by_label(self.x)

    @cached_property
    def groups(self) -> list[Group]:
        """The groups, highest priority first. Each prefix of them is a tight set.

        Without ``base``, an element that sits at a bound may be in no group.
        """
        ground, ends = self._program.f._ground, self._ends.tolist()
        labels, leads = ground.pick(self._order), ground.pick(self._grouping.leads)
        spans = zip(leads, [0, *ends], ends, strict=False)
        return [Group(lead, frozenset(labels[start:end])) for lead, start, end in spans]

    @cached_property
    def lower_prices(self) -> dict[Label, float]:
        """By label, d(objective)/d(lower bound), or a subgradient at a kink."""
        return self._program.f._ground.by_label(self._lower_prices)

    @cached_property
    def upper_prices(self) -> dict[Label, float]:
        """By label, d(objective)/d(upper bound), or a subgradient at a kink."""
        return self._program.f._ground.by_label(self._upper_prices)

    def verify(self) -> None:
        """Check feasibility and the dual certificate afresh.

        Raises
        ------
        PolymodelError
            Naming the first condition that fails.

        Examples
        --------
        >>> import polymodel as pm
        >>> pm.maximize(pm.GaussianMAC([1, 2, 4]), c=[3, 2, 1], lower=0.4).verify()
        """
        program, ground = self._program, self._program.f._ground
        x = ground.vector(self.x, "x")
        if self.values != ground.by_label(x):
            raise PolymodelError("The solution is wrong: values and x differ.")
        group = np.full(len(ground), len(self.groups))
        for number, each in enumerate(self.groups):
            group[ground.positions(each.members, "A group")] = number
        leads = ground.positions((each.lead for each in self.groups), "The leads")
        prices = [ground.vector(p, "The prices") for p in (self.lower_prices, self.upper_prices)]
        below, above = (self._scale * p for p in prices[:: int(program.sign)])
        with running():
            certify(
                program, program.sign * x, self._sense * self.objective, group, leads, below, above
            )

    def mixture(self) -> list[tuple[float, tuple[Label, ...]]]:
        """Write `x` as an average of at most n greedy vertices.

        Returns
        -------
        list of (probability, order)
            The likeliest first. Each order lists all labels, highest priority first.

        Raises
        ------
        ValueError
            If ``x(E) < f(E)``, since every greedy vertex has ``x(E) = f(E)``.

        Examples
        --------
        >>> import polymodel as pm
        >>> f = pm.Coverage.from_sets({"a": "pq", "b": "qr"})
        >>> pm.maximize(f, c={"a": 3, "b": 1}, lower={"b": 1.25}).mixture()
        [(0.75, ('a', 'b')), (0.25, ('b', 'a'))]
        """
        with running():
            parts = mixture(self._program.f, self._grouping.point, self._grouping.group())
        pick = self._program.f._ground.pick
        return [(p, tuple(pick(order))) for p, order in sorted(parts, key=lambda part: -part[0])]

    def __repr__(self) -> str:
        return f"<Solution: {self._headline}>"

    def __str__(self) -> str:
        program, group = self._program, self._grouping.group()
        price, point = self._lower_prices + self._upper_prices, self._grouping.point
        rows = []
        for i in self._order[:_ROWS].tolist():
            grouped = group[i] < len(self._ends)
            floor = point[i] == program.lower[i] and not self._margins[i] > 0
            at = "lower bound" if floor == (program.sign > 0) else "upper bound"
            lead = grouped and self._grouping.leads[group[i]] == i
            cells = ("lead", None) if lead else (at, price[i])
            rows.append(
                (group[i] + 1 if grouped else None, str(program.f.ground[i]), self.x[i], *cells)
            )
        heads = "group", "element", "value", "at", "price"
        return f"{self._headline}\n{table(heads, rows, total=len(self.x))}"

    @property
    def _headline(self) -> str:
        n, m = len(self.x), len(self._ends)
        return (
            f"objective {self.objective:.10g}, with {n:,} element{'s' * (n != 1)} "
            f"in {m:,} group{'s' * (m != 1)}"
        )

    # The same facts as arrays, for the layers above.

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

    @cached_property
    def _margins(self) -> Floats:
        return self._program.margins(self._grouping.leads, self._grouping.group())

    @property
    def _lower_prices(self) -> Floats:
        return self._scale * self._margins * (self._program.sign * self._margins < 0) + 0.0

    @property
    def _upper_prices(self) -> Floats:
        return self._scale * self._margins * (self._program.sign * self._margins > 0) + 0.0
