"""The structure behind the ranking minimiser: the conservation law of a queue.

A law is a supermodular function b whose base holds ``weights * delays`` under every policy.
Working with the delays themselves, in formulas that subtract nothing, keeps a class's wait exact
when its load is a billionth of the others' and would vanish in a difference of two values of b.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from polymodel._precision import CALCULATION
from polymodel._types import Bools, Floats, Ints

#: The relative error of a delay, which multiplies and divides several long sums: 12 digits.
DELAY = 20 * CALCULATION


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """The delays that priority orders give to classes with these weights."""

    weights: Floats

    @abstractmethod
    def along(self, order: Ints) -> Floats:
        """Return the delays along an order of all the classes, highest priority first."""

    def rounding(self, order: Ints) -> Floats:
        """Return the fraction by which rounding in the data can move each of those delays."""
        return np.full(len(order), DELAY)

    def rank(self, delays: Floats, order: Ints, starts: Bools) -> Ints:
        """Reorder each run of `order` so that its sets with the least slack are prefixes of it.

        A run begins wherever `starts` is true, and is served after the runs before it.
        """
        return order[np.lexsort((delays[order], np.cumsum(starts)))]

    def vertex(self, order: Ints) -> Floats:
        """Return the delays under a priority order, by class."""
        delays = np.empty(len(order))
        delays[order] = self.along(order)
        return delays


@dataclass(frozen=True, eq=False)
class OfLaw:
    """The function whose greedy vertices are ``-scale * law.weights * (delays + offset)``."""

    law: Law
    offset: Floats
    scale: float = 1.0

    def scaled(self, factor: float) -> "OfLaw":
        """Multiply by a positive number."""
        return replace(self, scale=factor * self.scale)

    def minor(self, kept: Ints, contracted: Ints) -> None:
        """Lose the form, since a law speaks of all the classes."""

    def complement(self) -> None:
        """Lose the form."""
