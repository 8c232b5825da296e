"""Wolfe's descent to the minimum-norm point, run on one block of its level sets at a time.

The minimum-norm point is constant on the blocks of an ordered partition, and Wolfe's method needs
two or three vertices for each element of the block that it works on. So once a partition has gone
unbeaten for a while, each of its blocks gets a corral of its own, and one pass over f feeds them
all. Any partition gives a point of the base. A wrong one only costs time, until its levels come out
in the wrong order and its blocks merge again.
"""

from itertools import pairwise

import numpy as np

from polymodel._types import Floats, Ints
from polymodel.minimisers.wolfe._corral import Corral

#: The fewest passes that a partition must go unbeaten, and the fewest elements worth dividing.
_PATIENCE = 16


class Block:
    """Some elements, their corral, and the best way seen to divide them."""

    def __init__(self, members: Ints, gains: Floats, noise: float) -> None:
        self.members = members
        #: The order, as indices into `members`, whose vertex is wanted next.
        self.order: Ints = np.arange(len(members))
        self.corral = Corral(gains, self.order)
        self._stuck = False
        self._age = self._improved = 0
        self._spread, self._parts = 0.0, [(members, gains)]
        self._consider(gains, noise)
        self.order = np.argsort(gains, kind="stable")

    def settled(self, noise: float) -> bool:
        """Tell whether more work could change the sign of any entry."""
        point = self.corral.point
        return bool(self._stuck or point.min() >= 0 or point.max() < -4 * noise)

    def advance(self, vertex: Floats, noise: float, patience: int) -> "list[Block]":
        """Take in the vertex of `order`, and return the blocks that go on from here."""
        self._age += 1
        gains = vertex[self.members]
        self._consider(gains, noise)
        if len(self._parts) > 1 and self._age - self._improved > max(patience, self._improved / 4):
            return [Block(*part, noise) for part in self._parts]
        self._stuck = not self.corral.add(gains, self.order)
        self.order = np.argsort(self.corral.point, kind="stable")
        return [self]

    def _consider(self, gains: Floats, noise: float) -> None:
        """Keep the partition along `order` if it spreads the levels further than any before.

        Levels that tie are cut apart too, since a point on a face is reached slowly from inside.
        """
        if len(gains) > _PATIENCE:
            members, gains = self.members[self.order], gains[self.order]
            levels, cuts = _rising_levels(gains + noise / len(gains) * np.arange(len(gains)), None)
            spread = float(levels.std())
            if spread > self._spread + noise or len(self._parts) == 1:
                self._improved = self._age
            elif spread < self._spread - noise or len(cuts) <= len(self._parts):
                return
            self._spread = spread
            self._parts = [(members[a:b], gains[a:b]) for a, b in pairwise(cuts)]


class Descent:
    """A point of the base that moves towards the origin, one vertex at a time."""

    def __init__(self, order: Ints, vertex: Floats, noise: float) -> None:
        self.blocks = [Block(order, vertex[order], noise)]
        self.point = vertex.copy()
        self._patience = _PATIENCE

    @property
    def order(self) -> Ints:
        """The order whose vertex is wanted next."""
        return np.concatenate([block.members[block.order] for block in self.blocks])

    @property
    def swing(self) -> float:
        """The size of all the terms that add up to the point."""
        return sum(block.corral.swing for block in self.blocks)

    def advance(self, vertex: Floats, noise: float) -> bool:
        """Take in the vertex of `order`. Return False if the point can get no further."""
        order, moving = self.order, [not block.settled(noise) for block in self.blocks]
        if not self._merge(order, vertex, noise):
            if not any(moving):
                return False
            self.blocks = [
                successor
                for block, moves in zip(self.blocks, moving, strict=True)
                for successor in (
                    block.advance(vertex, noise, self._patience) if moves else [block]
                )
            ]
        for block in self.blocks:
            self.point[block.members] = block.corral.point
        return True

    def order_exceeding(self, subset: Ints) -> Ints:
        """Return the order, made of those behind the point, that gives `subset` the most."""
        orders = []
        for block in self.blocks:
            best = (np.isin(block.members, subset) @ block.corral.vertices).argmax()
            orders.append(block.members[block.corral.orders[best]])
        return np.concatenate(orders)

    def _merge(self, order: Ints, vertex: Floats, noise: float) -> bool:
        """Merge the blocks whose levels are out of order, and be slower to divide from now on."""
        blocks = self.blocks
        if len(blocks) == 1:
            return False
        means = np.array([block.corral.point.mean() for block in blocks])
        sizes = np.array([len(block.members) for block in blocks])
        _, cuts = _rising_levels(means + noise * np.arange(len(blocks)), sizes)
        if len(cuts) > len(blocks):
            return False
        edges = np.append(0, np.cumsum(sizes))
        self._patience *= 2
        self.blocks = []
        for a, b in pairwise(cuts):
            members = order[edges[a] : edges[b]]
            self.blocks.append(blocks[a] if b == a + 1 else Block(members, vertex[members], noise))
        return True


def _rising_levels(values: Floats, weights: Ints | None) -> tuple[Floats, Ints]:
    """Pool neighbours until their means rise. Return the means, and where the pools are cut."""
    from scipy.optimize import isotonic_regression

    fit = isotonic_regression(values, weights=weights)
    return fit.x, fit.blocks
