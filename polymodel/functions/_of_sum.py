"""The structure behind the sorting minimiser: a concave function of one sum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from polymodel._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class OfSum:
    """The function ``A -> h(weights(A)) + linear(A)``, up to a constant, for a concave `h`.

    Here ``h(t)`` is ``scale * shape(origin + direction * t)``, so that the algebra changes only
    numbers and the structure can be pickled whenever `shape` can.
    """

    weights: Floats
    linear: Floats
    shape: Callable[[Floats], Floats]
    scale: float = 1.0
    origin: float = 0.0
    direction: float = 1.0
    #: The size of the terms that have cancelled in `linear`, and left their rounding in it.
    cancelled: Floats | float = 0.0

    @property
    def terms(self) -> Floats:
        """The size of the terms behind each entry of `linear`."""
        return np.abs(self.linear) + self.cancelled

    def plus(self, modular: list[Floats]) -> "OfSum":
        """Add some modular functions."""
        linear, terms = self.linear + sum(modular), self.terms + sum(map(np.abs, modular))
        return replace(self, linear=linear, cancelled=terms - np.abs(linear))

    def h(self, sums: Floats) -> Floats:
        """Evaluate the concave part."""
        return self.scale * self.shape(self.origin + self.direction * sums)

    def scaled(self, factor: float) -> "OfSum":
        """Multiply by a positive number."""
        linear, cancelled = factor * self.linear, factor * self.cancelled
        return replace(self, linear=linear, scale=factor * self.scale, cancelled=cancelled)

    def minor(self, kept: Ints, contracted: Ints) -> "OfSum":
        """Keep some elements, in the order given, with others always in the set."""
        origin = self.origin + self.direction * float(self.weights[contracted].sum())
        weights, linear = self.weights[kept], self.linear[kept]
        cancelled = np.broadcast_to(self.cancelled, len(self.linear))[kept]
        return replace(self, weights=weights, linear=linear, origin=origin, cancelled=cancelled)

    def complement(self) -> "OfSum":
        """Return the structure of ``A -> f(E - A)``."""
        origin = self.origin + self.direction * float(self.weights.sum())
        return replace(self, linear=-self.linear, origin=origin, direction=-self.direction)
