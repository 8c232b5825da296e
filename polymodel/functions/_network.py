"""Set functions that are minimum cuts: the structure behind the flow kernel and the compact LP."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from polymodel._arrays import shared_out, totals
from polymodel._precision import Steps, rounding
from polymodel._types import Bools, Floats, Ints
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._cuts import Cut, Series
from polymodel.kernels._flows import feasible_flow
from polymodel.kernels._jumps import entry_steps
from polymodel.kernels._ramps import Lines, entry_levels
from polymodel.kernels._terms import Terms


@dataclass(frozen=True, eq=False)
class Network:
    """The function ``A -> min cut(S)`` over the sets S of nodes whose elements are A.

    The first `size` nodes are the elements, and the rest are *inner* nodes. ``cut(S)`` is the
    capacity of the arcs that leave S, plus ``to_sink(S)``, less ``from_source(S)``. No set of inner
    nodes has a negative cut, so the empty set is worth 0.
    """

    size: int
    tail: Ints
    head: Ints
    capacity: Floats
    to_sink: Floats
    from_source: Floats

    @classmethod
    def of(cls, size: int, tail: Ints, head: Ints, capacity: Floats, to_sink: Floats) -> "Network":
        """Build a network with no source, leaving out the arcs that no cut would count."""
        real = (tail != head) & (capacity > 0)
        tail, head = tail[real].astype(np.int32), head[real].astype(np.int32)
        return cls(size, tail, head, capacity[real], to_sink, np.zeros(len(to_sink)))

    @classmethod
    def modular(cls, weights: Floats) -> "Network":
        """Return the network of ``A -> weights(A)``."""
        none = np.zeros(0, dtype=np.int32)
        positive, negative = np.maximum(weights, 0), np.maximum(-weights, 0)
        return cls(len(weights), none, none, np.zeros(0), positive, negative)

    @classmethod
    def sum(cls, parts: "list[Network]") -> "Network":
        """Lay networks on the same elements side by side."""
        size = parts[0].size
        shifts = np.cumsum([0] + [part.nodes - size for part in parts])

        def ends(arrays: list[Ints]) -> Ints:
            pairs = zip(arrays, shifts, strict=False)
            shifted = [a + (a >= size) * shift if shift else a for a, shift in pairs]
            return np.concatenate(shifted, dtype=np.int32)

        def by_node(arrays: list[Floats]) -> Floats:
            shared = reduce(np.add, (a[:size] for a in arrays))
            return np.concatenate([shared, *(a[size:] for a in arrays)])

        return cls(
            size,
            ends([part.tail for part in parts]),
            ends([part.head for part in parts]),
            np.concatenate([part.capacity for part in parts]),
            by_node([part.to_sink for part in parts]),
            by_node([part.from_source for part in parts]),
        )

    @property
    def nodes(self) -> int:
        """The number of nodes, elements included."""
        return len(self.to_sink)

    @property
    def capacities(self) -> tuple[Floats, Floats, Floats]:
        """Those of the arcs, those to the sink, and those from the source."""
        return self.capacity, self.to_sink, self.from_source

    @property
    def numbers(self) -> Floats:
        """All its finite capacities."""
        numbers = np.concatenate(self.capacities)
        return numbers[numbers < math.inf]

    @property
    def limited(self) -> bool:
        """Whether all its capacities add up to a finite number, and so every cut does."""
        with np.errstate(over="ignore"):
            return sum(part.sum() for part in self.capacities) < math.inf

    def scaled(self, factor: float) -> "Network":
        """Multiply by a positive number."""
        return replace(
            self,
            capacity=factor * self.capacity,
            to_sink=factor * self.to_sink,
            from_source=factor * self.from_source,
        )

    def minor(self, kept: Ints, contracted: Ints) -> "Network":
        """Keep some elements, in the order given, with others always in the set."""
        price = np.full(self.size, -math.inf)
        price[contracted] = math.inf
        if len(contracted) or self.from_source[self.size :].any():
            inside = self.minimiser(price)
        else:
            inside = np.zeros(self.nodes, dtype=bool)
        free = np.concatenate([kept, self.size + np.flatnonzero(~inside[self.size :])])
        side = np.where(inside, 0, 2)
        side[free] = 1
        parts = self.cut_apart(side)
        number = np.zeros(self.nodes, dtype=np.int32)
        number[free] = np.arange(len(free))
        stays = side[parts.tail] == 1
        tail, head = number[parts.tail[stays]], number[parts.head[stays]]
        terminals = parts.to_sink[free], parts.from_source[free]
        return Network(len(kept), tail, head, parts.capacity[stays], *terminals)

    def complement(self) -> "Network":
        """Return the network of ``A -> f(E - A) - f(E)``, where f(E) is finite."""
        # Inner nodes that no finite cut holds would turn into infinite sources, so they go first.
        side = np.where(self.minimiser(np.full(self.size, math.inf), largest=True), 0, 1)
        parts = self.cut_apart(side)
        stays = side[parts.tail] == 0
        to_sink, from_source = (np.where(side, 0.0, a) for a in (parts.from_source, parts.to_sink))
        arcs = parts.head[stays], parts.tail[stays], parts.capacity[stays]
        everyone = np.arange(self.size)
        return Network(self.size, *arcs, to_sink, from_source).minor(everyone, everyone[:0])

    def cut_apart(self, level: Ints) -> "Network":
        """Return the minors of a chain of node sets, side by side with no arc between them."""
        start, end = level[self.tail], level[self.head]
        within, forward = start == end, start < end
        cut = self.capacity[forward]
        return Network(
            self.size,
            self.tail[within],
            self.head[within],
            self.capacity[within],
            self.to_sink + totals(self.tail[forward], cut, self.nodes),
            self.from_source + totals(self.head[forward], cut, self.nodes),
        )

    def steps(self, level: Ints, count: int) -> Floats:
        """Return what each of `count` levels of nodes adds to the cut of those before it."""
        return _net([totals(*term, count)[:count] for term in self._terms(level)])

    def measure(self, level: Ints, count: int) -> Steps:
        """Return `steps`, with the rounding of all that each adds and takes away."""
        terms = self._terms(level)
        errors = [totals(at, rounding(values), count)[:count] for at, values in terms]
        values = _net([totals(*term, count)[:count] for term in terms])
        return Steps.of(values, np.maximum(np.sum(errors, axis=0), rounding(values)))

    def minimiser(self, price: Floats, largest: bool = False) -> Bools:
        """Return the nodes of the smallest or largest minimiser of ``cut(S) - price(S)``.

        Prices are given for the elements, and infinite ones force an element in or out.
        """
        return Cut.of(*self._problem(self._padded(price, 0.0), largest)).inside != largest

    def minimum(self, price: Floats, largest: bool = False) -> tuple[Bools, float]:
        """Return `minimiser`, and the lower bound that its flow proves of ``cut(S) - price(S)``.

        The price of a forced element counts as 0.
        """
        price, sign = self._padded(price, 0.0), -1 if largest else 1
        cut = Cut.of(*self._problem(price, largest))
        held, barred = price == math.inf, (price == -math.inf) | (self.to_sink == math.inf)
        loss = np.where(barred, 0.0, self.from_source if largest else self.to_sink)
        balance = sign * cut.balances(loss, sign * np.where(held | barred, 0.0, price))
        inside, counts = cut.inside != largest, held | (~barred & ~(balance >= 0))
        return inside, float(balance[counts].sum() - sign * cut.flow.margin[inside].sum())

    def series(self, price: Floats) -> Series:
        """Start a series of cuts on one flow, at prices like these. No term may be infinite."""
        return Series(self._arcs, self.to_sink, self.from_source, self._padded(price, 0.0))

    def flow(self, supply: Floats) -> tuple[Floats, Floats]:
        """Return what each arc carries, and what each node sends to the sink, to ship `supply`.

        The net outflow of each node, to the sink included, is its supply plus all that it can get
        `from_source`. It is more only where a negative supply cannot be met. What cannot be
        shipped, by rounding or because the supply is not feasible, stays with those who offer it.
        """
        supply = self._padded(np.asarray(supply, dtype=float), 0.0)
        carried, sent = feasible_flow(self._arcs, supply, self.from_source, self.to_sink)
        return shared_out(carried, self._arcs.place, self.capacity), sent

    def entries(self, before: Floats, after: Floats, rank: Ints, steps: range) -> Ints:
        """Return each node's step of entry, as the elements' prices rise in order of rank."""
        prices = self._padded(before, 0.0), self._padded(after, 0.0)
        terms = Terms(self.to_sink, self.from_source, *prices)
        return entry_steps(self._arcs, terms, self._padded(rank, steps.stop), steps)

    def groups(self, lines: Lines) -> tuple[Ints, Floats]:
        """Return each node's group, and the level at which each group enters as prices rise."""
        return entry_levels(self._arcs, self.to_sink, self.from_source, lines)

    def levels(self, block: Ints, count: int) -> Ints:
        """Extend the first `count` blocks of a chain of elements to minimum cuts."""
        if self.nodes == self.size:
            return block
        unlimited = np.full(self.size, math.inf)
        level = self.entries(-unlimited, unlimited, block, range(count))
        level[: self.size] = block
        return level

    def _terms(self, level: Ints) -> list[tuple[Ints, Floats]]:
        """List by level the arcs out and to the sink, and then the arcs in and from the source."""
        start, end = level[self.tail], level[self.head]
        forward = np.flatnonzero(start < end)
        cut = self.capacity[forward]
        more = [(start[forward], cut), (level, self.to_sink)]
        return [*more, (end[forward], cut), (level, self.from_source)]

    def _problem(self, price: Floats, mirrored: bool) -> tuple[Arcs, Floats, Floats, Floats]:
        """Return arcs, losses, gains and prices. Mirrored, their minimisers are the complements."""
        if not mirrored:
            return self._arcs, self.to_sink, self.from_source, price
        barred = self.to_sink == math.inf
        to_sink, price = np.where(barred, 0.0, self.to_sink), np.where(barred, math.inf, -price)
        return self._arcs.mirrored(), self.from_source, to_sink, price

    def _padded(self, values: np.ndarray, fill: float) -> np.ndarray:
        return np.append(values, np.full(self.nodes - len(values), fill, dtype=values.dtype))

    @cached_property
    def _arcs(self) -> Arcs:
        return Arcs.gather(self.nodes, self.tail, self.head, self.capacity)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_arcs"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Leave out the layout that an earlier version may have stored."""
        vars(self).update({name: value for name, value in state.items() if name != "_arcs"})


def _net(parts: list[Floats]) -> Floats:
    with np.errstate(invalid="ignore"):
        return (parts[0] + parts[1]) - (parts[2] + parts[3])
