"""The one thing that the recursions ask of a minimiser."""

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from polymodel._arrays import by_group
from polymodel._precision import Steps
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.minimisers._prices import Prices


class Chain(ABC):
    """An ordered partition of the ground set of a submodular function f.

    Each piece stands for its *minor*: f restricted to the piece, on top of all pieces before it.
    A recursion handles a whole level at once, so array operations and oracle calls are shared.
    """

    def __init__(self, f: SetFunction) -> None:
        self.f = f
        #: The number of each element's piece. No piece is empty.
        self.piece: Ints = np.zeros(len(f.ground), dtype=np.intp)
        self.count = min(len(f.ground), 1)

    @abstractmethod
    def minimise(self, members: Ints, price: Floats) -> Bools:
        """Find the smallest minimiser of ``minor(A) - price(A)`` in each of some pieces.

        `members` lists all the elements of those pieces, rising; `price` and the result follow it.
        An infinite price forces an element in or out. Sets that tie up to rounding count as tied.
        """

    def entries(self, prices: Prices) -> "tuple[NDArray[Any], Chain]":
        """Find the level at which each element joins the smallest minimiser, as prices rise.

        This is the recursion behind every objective: minimise at one level in each piece, divide
        the piece there, and go on with both sides. Also returns a chain whose pieces have one entry
        each, and whose `steps` hold for all that joined. A chain may override this for the kinds of
        prices that it can follow faster by itself.
        """
        run, chain = current_run(), self
        prices.start(chain.count)
        while True:
            run.tick()
            members, price = prices.probe(chain.piece, chain.steps)
            if len(members) == 0:
                return prices.earliest[chain.piece], chain
            run.report(1 - len(members) / len(chain.piece))
            inside = prices.believed(members, chain.piece, chain.minimise(members, price))
            chain, parent, went_in = chain.divided(members[inside])
            prices.narrow(members, chain.piece, parent, went_in)

    def ranked(self, order: Ints, price: Floats) -> Ints:
        """Reorder each piece of `order`, so that a minimiser at these prices is a prefix of it."""
        inside = self.minimise(np.arange(len(order)), price)
        return order[np.argsort((2 * self.piece + ~inside)[order], kind="stable")]

    def by_entry(self, entry: Ints) -> Self:
        """Return the chain with one piece for each distinct entry."""
        return self.arranged(np.cumsum(np.bincount(entry + 1) > 0)[entry + 1] - 1)

    def arranged(self, piece: Ints) -> Self:
        """Return the chain with the given pieces, numbered from 0 without a gap."""
        chain = copy.copy(self)
        chain.piece, chain.count = piece, int(piece.max(initial=-1)) + 1
        return chain

    def divided(self, inside: Ints) -> tuple[Self, Ints, Bools]:
        """Split pieces into the elements `inside`, from the last `minimise`, and the rest.

        Returns the new chain, and for each of its pieces the one that it came from and whether it
        was inside.
        """
        half = 2 * self.piece + 1
        half[inside] -= 1
        exists = np.zeros(2 * self.count, dtype=bool)
        exists[half] = True
        halves = np.flatnonzero(exists)
        chain = copy.copy(self)
        chain.piece, chain.count = (np.cumsum(exists) - 1)[half], len(halves)
        return chain, halves // 2, halves % 2 == 0

    def order(self) -> Ints:
        """Return the positions, piece by piece."""
        return by_group(self.piece, np.arange(len(self.piece)))

    def sizes(self) -> Ints:
        """Return the number of elements in each piece."""
        return np.bincount(self.piece, minlength=self.count)

    def steps(self) -> Floats:
        """Return the value of each piece in its minor."""
        return self.f._steps(self.order(), np.append(0, np.cumsum(self.sizes())))

    def measure(self) -> Steps:
        """Return the same values with their errors."""
        return self.f._measure(self.order(), np.append(0, np.cumsum(self.sizes())))
