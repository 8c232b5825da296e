"""Minimum cuts at given prices: one with the flow that proves it, or a series on one flow."""

import math
from typing import Any, NamedTuple

import numpy as np

from polymodel._types import Bools, Floats, Ints
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._compile import kernel
from polymodel.kernels._graph import UNLIMITED_ARC, Graph
from polymodel.kernels._preflow import Preflow
from polymodel.kernels._primitives import as_float, on_grid
from polymodel.kernels._terms import Terms, sharpened, towers

#: How far the prices of a series may grow, or shrink, before its grid no longer suits them.
_LEEWAY = 2.0**8


class Cut(NamedTuple):
    """The smallest minimiser of a network's cuts less some prices. Infinite ones force a node."""

    inside: Bools
    flow: Preflow
    capacity: Floats
    terms: Terms

    @classmethod
    def of(cls, arcs: Arcs, loss: Floats, gain: Floats, price: Floats) -> "Cut":
        """Find it by one maximum flow."""
        terms = Terms(loss, gain, np.where(price == math.inf, 0.0, price), price).finite(arcs)

        def solve(uncut: float) -> Cut:
            flow, priced = terms.preflow(arcs, uncut)
            flow.reprice(priced.after)
            flow.cut()
            return cls(flow.inside, flow, arcs.capacity, terms)

        def review(cut: Cut) -> tuple[Any, float]:
            net = terms.gain + terms.before - terms.loss
            return ~cut.inside, float(np.maximum(np.where(cut.inside, -net, net), 0).sum())

        return sharpened(arcs, solve, review)

    def balances(self, loss: Floats, price: Floats) -> Floats:
        """Return what each node adds to a set, net of the flow on its arcs, for these finite terms.

        No set is worth less than the sum of its balances. They are worked out from the arcs, apart
        from the excesses that decided the cut, and are all nan if the flow breaks a capacity.
        """
        flow, most = self.flow, 2 * UNLIMITED_ARC * self.flow.graph.total
        balance, terms = np.empty(len(loss)), (loss, self.terms.gain, np.clip(price, -most, most))
        within = flow.call(_balances, flow.graph, self.capacity, *terms, flow.margin, balance)
        return balance if within else np.full(len(balance), math.nan)


@kernel
def _balances(
    graph: Graph, capacity: Any, loss: Any, gain: Any, price: Any, margin: Any, balance: Any
) -> bool:
    excess, scale, unlimited = graph.excess, graph.scale, UNLIMITED_ARC * graph.total
    within = True
    for v in range(len(balance)):
        total = on_grid(excess, loss[v], scale) - on_grid(excess, gain[v], scale)
        total += on_grid(excess, margin[v], scale) - on_grid(excess, price[v], scale)
        for arc in range(graph.first[v], graph.first[v + 1]):
            own = capacity[arc] if capacity[arc] < unlimited else unlimited
            total += graph.residual[arc] - on_grid(excess, own, scale)
            within &= graph.residual[arc] >= 0
        balance[v] = as_float(total, scale)
    return within


class Series:
    """Cuts of the minors of a chain, at one set of finite prices after another, on one flow."""

    def __init__(self, arcs: Arcs, loss: Floats, gain: Floats, price: Floats) -> None:
        self._arcs, self._price = arcs, price
        self._terms = float(loss.sum() + gain.sum())
        total = _LEEWAY * (self._terms + float(np.abs(price).sum()))
        self._flow = flow = Preflow(arcs, loss, gain, [price], total, any_price=True)
        flow.inside = np.zeros(arcs.nodes, dtype=bool)
        flow.divide(np.zeros(1, dtype=bool), np.ones(1, dtype=bool))

    def cut(self, members: Ints, price: Floats, wanted: Bools) -> Bools | None:
        """Reprice some nodes, and cut the pieces that are `wanted`, or return None if it cannot."""
        flow, self._price[members] = self._flow, price
        paid = float(np.abs(self._price).sum())
        if not 1 < flow.graph.total / (self._terms + paid or 1.0) < _LEEWAY**3:
            return None
        if towers(self._arcs, paid):
            return None
        flow.reprice(self._price)
        flow.cut(wanted[flow.names[flow.bounds[:-1]]])
        inside = np.zeros(len(wanted), dtype=bool)
        inside[flow.names] = flow.inside
        return inside & wanted

    def divide(self, inside: Bools) -> None:
        """Follow the last cut, wherever it is marked."""
        self._flow.inside, everything = inside[self._flow.names], np.ones(self._flow.count, bool)
        self._flow.divide(everything, everything)
