"""What a function can say about its form, so that a faster method applies than Wolfe's."""

from typing import Protocol

from polymodel._types import Ints


class Structure(Protocol):
    """The form of a submodular function. A supermodular f gives that of -f.

    Each method follows one operation of the algebra, and returns None if that loses the form.
    """

    def scaled(self, factor: float) -> "Structure | None":
        """Multiply by a positive number."""

    def minor(self, kept: Ints, contracted: Ints) -> "Structure | None":
        """Keep some elements, in the order given, with others always in the set."""

    def complement(self) -> "Structure | None":
        """Return the structure of ``A -> f(E - A) - f(E)``."""
