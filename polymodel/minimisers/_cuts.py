"""The minimiser for networks: one minimum cut serves all the pieces of a chain.

Jumps and ramps run their whole recursion in the kernel. For other prices, the chain hands its flow
on from level to level.
"""

import copy
import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from polymodel._precision import Steps
from polymodel._types import Bools, Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._network import Network
from polymodel.kernels._cuts import Series
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._prices import Jumps, Prices, Ramps


class CutChain(Chain):
    """A chain that also knows the piece of each inner node of the network."""

    def __init__(self, f: SetFunction) -> None:
        super().__init__(f)
        network = f._structure
        assert isinstance(network, Network)
        self._network = network
        self._level: Ints = np.zeros(0, dtype=np.intp)
        self._minors: Network | None = None
        #: Whether one cut will follow another, and the flow that they then share.
        self._recursing = False
        self._series: Series | None = None
        self._cut = np.zeros(network.nodes, dtype=bool)

    def minimise(self, members: Ints, price: Floats) -> Bools:
        """Cut all the minors at once, on the flow so far if the prices allow it."""
        wanted = np.zeros(self.count + 1, dtype=bool)
        wanted[self.piece[members]] = True
        cut = None
        if self._series is not None:
            cut = self._series.cut(members, price, wanted[self._levels()])
        if cut is None:
            self._series, cut = self._afresh(members, price, wanted)
        self._cut = cut
        return cut[members]

    def _afresh(self, members: Ints, price: Floats, wanted: Bools) -> tuple[Series | None, Bools]:
        if self._minors is None:
            self._minors = self._network.cut_apart(self._levels())
        minors, prices = self._minors, np.zeros(len(self.piece))
        prices[members] = price
        terms = price, minors.to_sink, minors.from_source
        if self._recursing and all(np.isfinite(term).all() for term in terms):
            series = minors.series(prices)
            if (cut := series.cut(members, price, wanted[self._levels()])) is not None:
                return series, cut
        return None, minors.minimiser(np.where(wanted[self.piece], prices, -math.inf))

    def entries(self, prices: Prices) -> tuple[NDArray[Any], Chain]:
        """Run the whole recursion in the kernel, on one flow."""
        size = len(self.piece)
        if self.count == 1 and isinstance(prices, Jumps):
            rank, never = prices.rank, prices.never
            entry = self._network.entries(prices.lower, prices.upper, rank, range(-1, never))
            return entry[:size], self._following(entry + 1, never + 2)
        if self.count == 1 and isinstance(prices, Ramps):
            group, levels = self._network.groups(prices.lines)
            entered = int(np.count_nonzero(levels < math.inf))
            return levels[group[:size]], self._following(np.minimum(group, entered), entered + 1)
        return self._on_one_flow(prices)

    def _on_one_flow(self, prices: Prices) -> tuple[NDArray[Any], Chain]:
        first = copy.copy(self)
        first._recursing = True
        entry, chain = Chain.entries(first, prices)
        assert isinstance(chain, CutChain)
        chain._recursing, chain._series = False, None
        return entry, chain

    def _following(self, group: Ints, count: int) -> Self:
        """Return the chain of groups of nodes. One without elements goes with the next."""
        used = np.zeros(count, dtype=bool)
        used[group[: len(self.piece)]] = True
        level = (np.cumsum(used, dtype=np.int32) - used)[group]
        chain = self.arranged(level[: len(self.piece)].astype(np.intp))
        chain._level = level
        return chain

    def arranged(self, piece: Ints) -> Self:
        """Forget where the inner nodes were."""
        chain = super().arranged(piece)
        chain._level, chain._minors, chain._series = piece[:0], None, None
        return chain

    def divided(self, inside: Ints) -> tuple[Self, Ints, Bools]:
        """Send each inner node the way that the last cut did, if its piece splits."""
        chain, parent, was_inside = super().divided(inside)
        pieces = np.arange(self.count + 1)  # One more, for the nodes that no element needs.
        first = np.searchsorted(parent, pieces)
        last = np.maximum(np.searchsorted(parent, pieces, side="right") - 1, first)
        chain._level = np.where(self._cut, first[self._levels()], last[self._levels()])
        chain._level[: len(chain.piece)] = chain.piece
        chain._minors = self._series = None
        if chain._series is not None:
            chain._series.divide(self._cut & (first < last)[self._levels()])
        return chain, parent, was_inside

    def steps(self) -> Floats:
        """Read the values off the cuts, with no further flow."""
        return self._network.steps(self._levels(), self.count)

    def measure(self) -> Steps:
        """Read their errors off the cuts too."""
        return self._network.measure(self._levels(), self.count)

    def _levels(self) -> Ints:
        if len(self._level) == 0:
            self._level = self._network.levels(self.piece, self.count)
        return self._level
