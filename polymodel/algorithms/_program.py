"""The one form in which the algorithms see a linear program, and the form of their answer."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np

from polymodel._arrays import stable_order, totals
from polymodel._inputs import show
from polymodel._types import Floats, Ints
from polymodel.errors import InfeasibleError
from polymodel.functions._algebra import submodular
from polymodel.functions._base import SetFunction


class Grouping(NamedTuple):
    """Groups, highest priority first, and the point that they give."""

    order: Ints  #: all positions, group by group, and then those in no group
    ends: Ints  #: where each group ends in `order`
    leads: Ints
    point: Floats

    def group(self) -> Ints:
        """Return the number of each element's group, or the number of groups if it has none."""
        group = np.full(len(self.order), len(self.ends))
        sizes = np.diff(self.ends, prepend=0)
        group[self.order[: sizes.sum()]] = np.repeat(np.arange(len(sizes)), sizes)
        return group


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise ``cost @ y`` over the region of a submodular f.

    The user's x is ``sign * y``: a supermodular function is mirrored, and its bounds trade places.
    """

    f: SetFunction
    cost: Floats
    lower: Floats
    upper: Floats
    base: bool
    sign: float

    @classmethod
    def of(
        cls, f: SetFunction, reward: Floats, lower: Floats, upper: Floats, base: bool
    ) -> "Program":
        """Mirror the maximisation of ``reward @ x`` if need be."""
        if f.supermodular:
            return cls(submodular(f), -reward, -upper, -lower, base, -1.0)
        return cls(f, reward, lower, upper, base, 1.0)

    @cached_property
    def ranked(self) -> Ints:
        """The positions by falling cost, with ties in ground order."""
        ranked = stable_order(-self.cost)
        if not self.base:  # Among the free of charge, those with no floor to rest on come first.
            free = np.flatnonzero(self.cost[ranked] == 0)
            floored = np.isfinite(self.lower[ranked[free]])
            ranked[free] = ranked[free][np.argsort(floored, kind="stable")]
        return ranked

    @cached_property
    def rank(self) -> Ints:
        """The place of each position in `ranked`."""
        rank = np.empty(len(self.cost), dtype=np.intp)
        rank[self.ranked] = np.arange(len(rank))
        return rank

    @cached_property
    def wanted(self) -> int:
        """How many of the first ranks are to be made as large as they can be."""
        if self.base:
            return len(self.cost)
        return int(((self.cost > 0) | (self.cost == 0) & np.isinf(self.lower)).sum())

    def fill(self, order: Ints, ends: Ints, leads: Ints, steps: Floats) -> Grouping:
        """Put each member at a bound, and give its lead the rest of its group's value `steps`."""
        grouping = Grouping(order, ends, leads, self.cost)
        group = grouping.group()
        dearer = self.rank < np.append(self.rank[leads], self.wanted)[group]
        point = np.where(dearer, self.upper, self.lower)
        point[leads] = 0.0
        with np.errstate(invalid="ignore"):
            rest = steps - totals(group, point, len(ends) + 1)[:-1]
        point[leads] = np.clip(rest, self.lower[leads], self.upper[leads])
        return grouping._replace(point=point)

    def margins(self, leads: Ints, group: Ints) -> Floats:
        """Return each element's cost less its lead's: the price of the bound at which it sits."""
        return self.cost - np.append(self.cost[leads], 0.0)[group]

    def rounding(self) -> float:
        """Return how far off a bound may be, even one near 0, if it was worked out from f.

        Whole numbers carry no rounding, and stand-ins for "no limit" are whole, so neither counts.
        """
        network = self.f._network
        own = self.f._gains(self.ranked) if network is None else network.numbers
        sizes = np.abs(np.concatenate([own, self.lower, self.upper]))
        sizes = np.sort(sizes[sizes != np.rint(sizes)])
        if len(sizes) == 0:
            return 0.0
        return max(2.0**-44 * sizes[len(sizes) // 2], 2.0**-50 * np.maximum(self.lower, 0).sum())

    def require_ordered_bounds(self) -> None:
        """Refuse an element whose lower bound is above its upper one by more than rounding."""
        for i in np.flatnonzero(self.lower / 2 - self.upper / 2 > 2.0**-49 * np.abs(self.upper)):
            label = self.f.ground[i]
            low, high = sorted(self.sign * np.array([self.upper[i], self.lower[i]]) + 0.0)
            raise InfeasibleError(
                f"The lower bound of {label!r}, {high:.12g}, is above its upper bound, "
                f"{low:.12g}, by {high - low:.6g}. Relax one of them.",
                [label],
                high - low,
            )

    def refuse(self, subset: Ints, available: float, by_lower: bool = True) -> NoReturn:
        """Say that the floors of `subset` exceed what is available, or its ceilings fall short."""
        total = float((self.lower if by_lower else self.upper)[subset].sum())
        labels, excess = self.f._ground.pick(np.sort(subset)), abs(total - available)
        floors = by_lower == (self.sign > 0)
        raise InfeasibleError(
            f"The {'lower' if floors else 'upper'} bounds of {show(labels)} add up to "
            f"{self.sign * total + 0.0:.12g}, but together they "
            f"{'can have at most' if floors else 'must take at least'} "
            f"{self.sign * available + 0.0:.12g}. {'Lower' if floors else 'Raise'} them by "
            f"{excess:.6g} in all"
            + (", or pass lower=None to allow negative values." if floors and total == 0 else "."),
            labels,
            excess,
        )
