"""The minimiser for networks: one minimum cut serves all the pieces of a chain."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from polymodel._types import Bools, Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._network import Network
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._prices import Jumps, Prices


class CutChain(Chain):
    """A chain that also knows the piece of each inner node of the network."""

    def __init__(self, f: SetFunction) -> None:
        super().__init__(f)
        network = f._structure
        assert isinstance(network, Network)
        self._network = network
        self._level: Ints = np.zeros(0, dtype=np.intp)
        self._minors: Network | None = None
        self._cut = np.zeros(network.nodes, dtype=bool)

    def minimise(self, members: Ints, price: Floats) -> Bools:
        """Cut all the minors at once, with the other pieces priced out."""
        if self._minors is None:
            self._minors = self._network.cut_apart(self._levels())
        prices = np.full(len(self.piece), -math.inf)
        prices[members] = price
        self._cut = self._minors.minimiser(prices)
        return self._cut[members]

    def entries(self, prices: Prices) -> tuple[NDArray[Any], Chain]:
        """Run the whole recursion in the kernel, on one flow."""
        if not isinstance(prices, Jumps):
            return super().entries(prices)
        rank, never = prices.rank, prices.never
        level = self._network.entries(prices.lower, prices.upper, rank, range(-1, never))
        entry = level[: len(rank)]
        chain = self.by_entry(entry)
        # An inner node goes with the first piece that enters no sooner than it does.
        used = np.bincount(entry + 1, minlength=never + 2) > 0
        chain._level = (np.cumsum(used) - used)[level + 1]
        return entry, chain

    def arranged(self, piece: Ints) -> Self:
        """Forget where the inner nodes were."""
        chain = super().arranged(piece)
        chain._level, chain._minors = piece[:0], None
        return chain

    def divided(self, inside: Ints) -> tuple[Self, Ints, Bools]:
        """Send each inner node the way that the last cut did, if its piece splits."""
        chain, parent, was_inside = super().divided(inside)
        pieces = np.arange(self.count + 1)  # One more, for the nodes that no element needs.
        first = np.searchsorted(parent, pieces)
        last = np.maximum(np.searchsorted(parent, pieces, side="right") - 1, first)
        chain._level = np.where(self._cut, first[self._levels()], last[self._levels()])
        chain._level[: len(chain.piece)] = chain.piece
        chain._minors = None
        return chain, parent, was_inside

    def steps(self) -> Floats:
        """Read the values off the cuts, with no further flow."""
        return self._network.steps(self._levels(), self.count)

    def _levels(self) -> Ints:
        if len(self._level) == 0:
            self._level = self._network.levels(self.piece, self.count)
        return self._level
