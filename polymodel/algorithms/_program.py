"""The one form in which the algorithms see a problem, and the form of their answer."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np

from polymodel._arrays import stable_order
from polymodel._inputs import show
from polymodel._precision import ARITHMETIC, exceeds, whole
from polymodel._text import rounded_up
from polymodel._types import Floats, Ints
from polymodel.algorithms.objectives._base import Objective
from polymodel.errors import InfeasibleError
from polymodel.functions._algebra import submodular
from polymodel.functions._base import SetFunction


class Partition(NamedTuple):
    """Groups, highest priority first, and the point that they give."""

    order: Ints  #: all positions, group by group, and then those in no group
    ends: Ints  #: where each group ends in `order`
    leads: Ints
    point: Floats
    #: For a convex objective, the slope that each group's members have away from their bounds.
    levels: Floats | None = None

    def group(self) -> Ints:
        """Return the number of each element's group, or the number of groups if it has none."""
        group = np.full(len(self.order), len(self.ends))
        sizes = np.diff(self.ends, prepend=0)
        group[self.order[: sizes.sum()]] = np.repeat(np.arange(len(sizes)), sizes)
        return group

    def level(self) -> Floats:
        """Return the level of each element's group, or 0 if it has none."""
        assert self.levels is not None
        return np.append(self.levels, 0.0)[self.group()]


Grouping = Partition  # its name in pickles of format 1


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise ``cost @ y`` over the region of a submodular f, and then minimise `objective`.

    A convex problem has no costs, except that those of a fair share are its tiers. The user's x is
    ``sign * y``: a supermodular function is mirrored, and its bounds trade places.
    """

    f: SetFunction
    cost: Floats
    lower: Floats
    upper: Floats
    base: bool
    sign: float
    objective: Objective | None = None
    integer: bool = False

    @classmethod
    def of(cls, f: SetFunction, lower: Floats, upper: Floats, base: bool) -> "Program":
        """Return a region, mirrored if need be, with nothing to optimise yet."""
        bounds = (-upper, -lower) if f.supermodular else (lower, upper)
        return cls(submodular(f), np.zeros(len(lower)), *bounds, base, f._sign)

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

    def worth(self, point: Floats) -> Floats:
        """Return each element's part of what is maximised."""
        return self.cost * point if self.objective is None else -self.objective.values(point)

    def margins(self, leads: Ints, group: Ints) -> Floats:
        """Return each element's cost less its lead's."""
        return self.cost - np.append(self.cost[leads], 0.0)[group]

    def bound_prices(self, partition: Partition) -> Floats:
        """Return the price of the bound at which each element sits: positive for an upper one."""
        if self.objective is None:
            return self.margins(partition.leads, partition.group())
        point, level = partition.point, partition.level()
        left, right = self.objective.slopes(point)
        with np.errstate(invalid="ignore"):
            above = np.where((point >= self.upper) & (level > right), level - right, 0.0)
            return np.where((point <= self.lower) & (level < left), level - left, above)

    def numbers(self) -> Floats:
        """Return some of the numbers that the values of f are sums of."""
        network = self.f._network
        return self.f._gains(np.arange(len(self.cost))) if network is None else network.numbers

    def bound_error(self) -> float:
        """Return how far off the bounds may be, even those near 0, if they were worked out from f.

        Such a bound is a difference of two values of f, which are sums of floors. Or it is nothing
        but the rounding that such a difference leaves in place of 0. Whole bounds are exact, and a
        whole negative floor may just stand for "no limit".
        """
        sizes = np.abs(np.append(self.lower, self.upper))
        if len(sizes := sizes[~whole(sizes)]) == 0:
            return 0.0
        floors = np.abs(self.lower[~whole(self.lower) | (self.lower > 0)])
        own = np.abs(self.numbers())
        residues = sizes[sizes <= ARITHMETIC * own[~whole(own)].max(initial=0.0)]
        return float(ARITHMETIC * floors.sum() + residues.sum())

    def require_ordered_bounds(self) -> None:
        """Refuse an element whose lower bound is above its upper one by more than rounding."""
        crossed = np.flatnonzero(self.lower > self.upper)
        for i in crossed[exceeds(self.lower[crossed] / 2, self.upper[crossed] / 2)]:
            label = self.f.ground[i]
            low, high = sorted(self.sign * np.array([self.upper[i], self.lower[i]]) + 0.0)
            raise InfeasibleError(
                f"The lower bound of {label!r}, {high:.12g}, is above its upper bound, {low:.12g}, "
                f"by {rounded_up(high - low, abs(high))}. Relax one of them.",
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
            f"{rounded_up(excess, abs(total))} in all"
            + (", or pass lower=None to allow negative values." if floors and total == 0 else "."),
            labels,
            excess,
        )
