"""The one thing that the recursions ask of a minimiser."""

import copy
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from polymodel._arrays import by_group
from polymodel._precision import Steps
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.functions._base import SetFunction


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
        #: How far the sum of the last minima may lie above the true one.
        self.gap = 0.0

    @abstractmethod
    def minimise(self, members: Ints, price: Floats) -> Bools:
        """Find the smallest minimiser of ``minor(A) - price(A)`` in each of some pieces.

        `members` lists all the elements of those pieces, rising; `price` and the result follow it.
        An infinite price forces an element in or out. Sets that tie up to rounding count as tied.
        """

    def entries(self, lower: Floats, upper: Floats, rank: Ints, never: int) -> "tuple[Ints, Chain]":
        """Find the step at which each element joins the smallest minimiser, by bisection.

        At step k the prices are `upper` up to rank k, and `lower` beyond. Steps start at -1, and an
        element that has not joined before `never` gets that. Also returns the chain by entry,
        whose `steps` hold for all those that joined.
        """
        run, chain, rank = current_run(), self, np.minimum(rank, never)
        earliest, latest = np.full(chain.count, -1), np.full(chain.count, never)
        while len(members := np.flatnonzero((earliest < latest)[chain.piece])):
            run.tick()
            run.report(1 - len(members) / len(rank))
            piece, ranks, step = chain.piece[members], rank[members], (earliest + latest) // 2
            raised = ranks <= step[piece]
            inside = chain.minimise(members, np.where(raised, upper[members], lower[members]))

            # A side can exist only if it holds a possible lead. Otherwise it is a tie by rounding.
            leading = (earliest[piece] <= ranks) & (ranks <= latest[piece]) & (inside == raised)
            early, late = earliest < 0, latest == never
            early[piece[leading & inside]] = late[piece[leading & ~inside]] = True
            inside = early[piece] & (inside | ~late[piece])

            chain, parent, went_in = chain.divided(members[inside])
            settled = (earliest == latest)[parent]
            low = np.where(went_in | settled, earliest[parent], step[parent] + 1)
            high = np.where(went_in, step[parent], latest[parent])
            piece = chain.piece[members]
            leading = (low[piece] <= ranks) & (ranks <= high[piece])
            earliest, latest = np.where(low < 0, low, high), np.where(high == never, high, low)
            np.minimum.at(earliest, piece[leading], ranks[leading])
            np.maximum.at(latest, piece[leading], ranks[leading])
        return earliest[chain.piece], chain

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
