"""What a `Solution` and a `Point` have in common: a point of a region, and the groups behind it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from polymodel._inputs import Ground
from polymodel._precision import PROMISED
from polymodel._run import running
from polymodel._types import Floats, Label
from polymodel.algorithms._certificate import certify, reject
from polymodel.algorithms._flows import flows
from polymodel.algorithms._mixture import mixture
from polymodel.algorithms._program import Partition, Program

#: How many rows of a table are printed.
ROWS = 20


@dataclass(frozen=True)
class Group:
    """Elements that share one priority.

    Attributes
    ----------
    lead : hashable
        The member that takes what the others leave. Under a convex objective several may share
        that, and this is the first of them.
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


class Allocation(ABC):
    """An optimal point of a region."""

    x: Floats
    _ground: Ground

    @abstractmethod
    def _solved(self, purpose: str) -> tuple[Program, Partition]:
        """Return the problem and its optimum, which `purpose` needs."""

    @cached_property
    def values(self) -> dict[Label, float]:
        """The optimum by label."""
        return self._ground.by_label(self.x)

    @cached_property
    def groups(self) -> list[Group]:
        """The groups, highest priority first. Each prefix of them is a tight set.

        Without ``base``, an element that f does not hold back may be in no group.
        """
        _, partition = self._solved("groups")
        labels, leads = self._ground.pick(partition.order), self._ground.pick(partition.leads)
        ends = partition.ends.tolist()
        spans = zip(leads, [0, *ends], ends, strict=False)
        return [Group(lead, frozenset(labels[start:end])) for lead, start, end in spans]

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
        >>> pm.fair_share(pm.GaussianMAC([1, 2, 4]), upper=0.45).verify()
        """
        (program, partition), ground = self._solved("verify()"), self._ground
        x = ground.vector(self.x, "x")
        if self.values != ground.by_label(x):
            reject("values and x differ")
        group = np.full(len(ground), len(self.groups))
        for number, each in enumerate(self.groups):
            group[ground.positions(each.members, "A group")] = number
        leads = ground.positions((each.lead for each in self.groups), "The leads")
        level = np.zeros(len(leads)) if partition.levels is None else partition.level()[leads]
        with running():
            certify(program, program.sign * x, group, leads, level, self._claimed_prices())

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
        program, partition = self._solved("mixture()")
        with running():
            if program.objective is not None and program.cost.any():  # A fair share has no `base`.
                total, point = program.f._value(partition.order), partition.point
                if total - point.sum() > PROMISED * np.abs(point).sum():
                    raise ValueError(
                        "The bounds keep x from adding up to f of the whole ground set, so no "
                        "mixture of priority orders gives it. Relax them, or use the groups."
                    )
            parts = mixture(program.f, partition.point, partition.group())
        pick = self._ground.pick
        return [(p, tuple(pick(order))) for p, order in parts]

    def flows(self, *, matrix: bool = False) -> Any:
        """Say who gets what from whom, for a `Coverage`, a `GraphCut` or a `NetworkFlow`.

        Parameters
        ----------
        matrix : bool
            Return a SciPy sparse array, shaped like a matrix input.

        Returns
        -------
        dict or scipy.sparse.csr_array
            What each element draws from each item, by ``(element, item)``, or what each edge
            carries, by ``(u, v)`` in the direction of the flow. Zeros are left out. Each element's
            net outflow is its `x`, or more where no flow can do that.

        Raises
        ------
        ValueError
            For a function that has no flows.

        Examples
        --------
        >>> import polymodel as pm
        >>> f = pm.Coverage.from_sets({"a": "pq", "b": "q"})
        >>> pm.fair_share(f).flows()
        {('a', 'p'): 1.0, ('b', 'q'): 1.0}
        """
        program, _ = self._solved("flows()")
        with running():
            return flows(program.f if program.sign > 0 else -program.f, self.x, matrix)

    def _claimed_prices(self) -> Floats:
        """Return the prices of the program's lower bounds, and those of its upper ones."""
        program, partition = self._solved("verify()")
        prices = program.bound_prices(partition)
        return np.array([np.minimum(prices, 0.0), np.maximum(prices, 0.0)])
