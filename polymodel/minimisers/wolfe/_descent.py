"""Wolfe's descent to the minimum-norm point, run on one block of its level sets at a time.

The minimum-norm point is constant on the blocks of an ordered partition, and Wolfe's method needs
two or three vertices for each element of the block that it works on. So once a partition has gone
unbeaten for a while, each of its blocks gets a corral of its own, and one pass over f feeds them
all. Any partition gives a point of the base. A wrong one only costs time, until its levels come out
in the wrong order and its blocks merge again.

Every weighted norm has its minimum at a point with the same signs. So a block that creeps, as it
does where the base is thin, stretches the entries that are slow to fall.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from polymodel._types import Floats, Ints
from polymodel.minimisers.wolfe._corral import Corral

#: The fewest passes that a partition must go unbeaten, and the fewest elements worth dividing.
_PATIENCE = 16
#: By what factor the norm must fall in a quarter as many passes as there are elements. If it does
#: not, entries are stretched by up to the second factor, and by its cube in all.
_BRISK, _STRETCH = 1.5, 10


class Vertex(NamedTuple):
    """A greedy vertex, by element, with a row for each measure of its entries' errors."""

    gains: Floats
    errors: Floats


class Block:
    """Some elements, their corral, and the best way seen to divide them."""

    def __init__(self, members: Ints, vertex: Vertex, tie: float) -> None:
        self.members, gains = members, vertex.gains[members]
        #: The order, as indices into `members`, whose vertex is wanted next.
        self.order: Ints = np.arange(len(members))
        self.corral = Corral(gains, self.order, vertex.errors[:, members].sum(axis=1))
        #: The block's part of the point.
        self.point = gains
        self._stuck = False
        #: The corral holds the vertices times these factors.
        self.scale, self._norm = np.ones(len(members)), np.inf
        self._age = self._improved = 0
        self._spread, self._parts, self._source = 0.0, [members], vertex
        self._consider(vertex, tie)
        self.order = np.argsort(gains, kind="stable")

    def settled(self, tie: float) -> bool:
        """Tell whether more work could change the sign of any entry."""
        point = self.point
        return bool(self._stuck or point.min() >= 0 or point.max() < -4 * tie)

    def advance(self, vertex: Vertex, tie: float, patience: int) -> "list[Block]":
        """Take in the vertex of `order`, and return the blocks that go on from here."""
        self._age += 1
        self._consider(vertex, tie)
        if len(self._parts) > 1 and self._age - self._improved > max(patience, self._improved / 4):
            return [Block(part, self._source, tie) for part in self._parts]
        errors = vertex.errors.take(self.members, axis=1).sum(axis=1)
        self._stuck = not self.corral.add(
            self.scale * vertex.gains[self.members], self.order, errors
        )
        if self._age % max(len(self.members) // 4, _PATIENCE) == 0 and self.corral.point.any():
            self._rescale()
        self.point = self.corral.point / self.scale
        self.order = np.argsort(self.scale * self.corral.point, kind="stable")
        return [self]

    def _rescale(self) -> None:
        """Where the norm falls slowly, give more weight to the entries that keep it up."""
        if _BRISK * self.corral.norm > self._norm:
            sizes = np.abs(self.corral.point)
            factors = 1 + _STRETCH * (sizes / sizes.max()) ** 2
            factors = np.minimum(factors, _STRETCH**3 / self.scale)
            self.corral.stretch(factors)
            self.scale *= factors
        self._norm = self.corral.norm

    def _consider(self, vertex: Vertex, tie: float) -> None:
        """Keep the partition along `order` if it spreads the levels further than any before.

        Levels that tie are cut apart too, since a point on a face is reached slowly from inside.
        """
        if (size := len(self.members)) > _PATIENCE:
            members = self.members[self.order]
            levels, cuts = _rising_levels(
                vertex.gains[members] + tie / size * np.arange(size), None
            )
            spread = float((levels / self.corral.unit).std()) * self.corral.unit
            if spread > self._spread + tie or len(self._parts) == 1:
                self._improved = self._age
            elif spread < self._spread - tie or len(cuts) <= len(self._parts):
                return
            self._spread, self._source = spread, vertex
            self._parts = [members[a:b] for a, b in pairwise(cuts)]


class Descent:
    """A point of the base that moves towards the origin, one vertex at a time."""

    def __init__(self, order: Ints, vertex: Vertex, tie: float) -> None:
        self.blocks = [Block(order, vertex, tie)]
        self.point = vertex.gains.copy()
        self._patience = _PATIENCE

    @property
    def order(self) -> Ints:
        """The order whose vertex is wanted next."""
        return np.concatenate([block.members[block.order] for block in self.blocks])

    @property
    def errors(self) -> Floats:
        """Each measure of error, summed over the entries of the point."""
        return np.sum([block.corral.errors for block in self.blocks], axis=0)

    def advance(self, vertex: Vertex, tie: float) -> bool:
        """Take in the vertex of `order`. Return False if the point can get no further."""
        moving = [not block.settled(tie) for block in self.blocks]
        cuts = self._pools(tie) if any(moving) else self._overlap(tie)
        if len(cuts) <= len(self.blocks):
            self._merge(cuts, vertex, tie)
        elif any(moving):
            self.blocks = [
                successor
                for block, moves in zip(self.blocks, moving, strict=True)
                for successor in (block.advance(vertex, tie, self._patience) if moves else [block])
            ]
        else:
            return False
        for block in self.blocks:
            self.point[block.members] = block.point
        return True

    def order_exceeding(self, subset: Ints) -> Ints:
        """Return the order, made of those behind the point, that gives `subset` the most."""
        orders = []
        for block in self.blocks:
            best = (
                np.isin(block.members, subset) @ (block.corral.vertices / block.scale[:, None])
            ).argmax()
            orders.append(block.members[block.corral.orders[best]])
        return np.concatenate(orders)

    def _pools(self, tie: float) -> Ints:
        """Cut the blocks into runs whose mean levels rise."""
        if len(self.blocks) == 1:
            return np.arange(2)
        sizes = np.array([len(block.members) for block in self.blocks])
        means = np.array([block.point.sum() for block in self.blocks]) / sizes
        return _rising_levels(means + tie * np.arange(len(means)), sizes)[1]

    def _overlap(self, tie: float) -> Ints:
        """Make one run of the blocks from the first positive entry to the last negative one.

        Their means may be in order, but the negative entries are then no prefix, and no tight set.
        """
        cuts, share = np.arange(len(self.blocks) + 1), tie / len(self.point)
        positive = np.flatnonzero([block.point.max() > share for block in self.blocks])
        negative = np.flatnonzero([block.point.min() < -share for block in self.blocks])
        return cuts[(cuts <= positive.min(initial=len(cuts))) | (cuts > negative.max(initial=0))]

    def _merge(self, cuts: Ints, vertex: Vertex, tie: float) -> None:
        """Merge the blocks between cuts, and be slower to divide from now on."""
        blocks, order = self.blocks, self.order
        edges = np.cumsum([0, *(len(block.members) for block in blocks)])
        self._patience *= 2
        self.blocks = [
            blocks[a] if b == a + 1 else Block(order[edges[a] : edges[b]], vertex, tie)
            for a, b in pairwise(cuts)
        ]


def _rising_levels(values: Floats, weights: Ints | None) -> tuple[Floats, Ints]:
    """Pool neighbours until their means rise. Return the means, and where the pools are cut."""
    from scipy.optimize import isotonic_regression

    fit = isotonic_regression(values, weights=weights)
    return fit.x, fit.blocks
