"""The structure behind the sorting minimiser: a concave function of one sum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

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

    def h(self, sums: Floats) -> Floats:
        """Evaluate the concave part."""
        return self.scale * self.shape(self.origin + self.direction * sums)

    def scaled(self, factor: float) -> "OfSum":
        """Multiply by a positive number."""
        return replace(self, linear=factor * self.linear, scale=factor * self.scale)

    def minor(self, kept: Ints, contracted: Ints) -> "OfSum":
        """Keep some elements, in the order given, with others always in the set."""
        origin = self.origin + self.direction * float(self.weights[contracted].sum())
        return replace(self, weights=self.weights[kept], linear=self.linear[kept], origin=origin)

    def complement(self) -> "OfSum":
        """Return the structure of ``A -> f(E - A)``."""
        origin = self.origin + self.direction * float(self.weights.sum())
        return replace(self, linear=-self.linear, origin=origin, direction=-self.direction)
