"""One flow that lives through a whole recursion: reprice, cut, divide, and so on.

A set of nodes is worth the capacity of the arcs that leave it, plus its `loss`, less its `gain` and
its price. Each node is also charged a *margin*, the rounding in its own arcs and terms, so that of
two sets that tie up to rounding the smaller wins. Whole numbers carry none.
"""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from polymodel._precision import ARITHMETIC, CALCULATION
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.errors import PrecisionError
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._compile import kernel, prepared, worth_compiling
from polymodel.kernels._divide import divide
from polymodel.kernels._graph import STRANDED, UNLIMITED_ARC, Graph, Work, set_price
from polymodel.kernels._numbers import Grid
from polymodel.kernels._primitives import is_whole, on_grid
from polymodel.kernels._push_relabel import route

#: From this many nodes and arcs the kernel runs in threads, which a time limit or Ctrl-C can stop.
THREADS_FROM = 150_000


class Preflow:
    """A residual graph in pieces. It starts as one piece with no flow and no prices.

    `prices` are the arrays that will come, or with `any_price` a sample of them. `total` is at
    least the sum of the losses, the gains and the sizes of all finite prices at any one time. Arcs
    above `uncut` are known to be in no minimum cut, so their rounding does not count. With 0, no
    rounding counts at all.
    """

    def __init__(
        self,
        arcs: Arcs,
        loss: Floats,
        gain: Floats,
        prices: Sequence[Floats],
        total: float,
        uncut: float = math.inf,
        any_price: bool = False,
    ) -> None:
        if not total < 2.0**1018:
            raise PrecisionError("The numbers add up to over 1e306. Write math.inf for 'no limit'.")
        numbers, nodes, large = [loss, gain, *prices], arcs.nodes, worth_compiling(arcs.size)
        least, roughest = arcs.extent.including(numbers, large)
        exact, total = not (any_price or roughest), total or 1.0
        grid = Grid.fitting(total, [*numbers, arcs.capacity], least, exact)
        self.compiled = large and grid.bits is not None
        self._grid = grid if self.compiled else Grid(grid.exponent, None)
        self.graph = self._room(nodes, len(arcs.tail), total)
        self._spare: Graph | None = None
        self.graph.first[:], self.graph.head[:], self.graph.mate[:] = arcs[:3]
        height, current, count = np.zeros((3, nodes), dtype=np.int32)
        queue, state = np.zeros(2 * nodes + 2, dtype=np.int32), np.zeros(nodes, dtype=np.int8)
        self.work = Work(height, current, queue, count, state, np.zeros(1, dtype=bool))
        #: Piece p is the nodes ``bounds[p]..bounds[p+1]-1``.
        self.bounds: Ints = np.array([0, nodes][: 1 + (nodes > 0)], dtype=np.int32)
        #: By name.
        self.margin: Floats = np.zeros(nodes)
        terms = (np.ascontiguousarray(term, dtype=float) for term in (loss, gain))
        charged = 0.0 if exact else float(min(uncut, 2 * total))
        self.call(_load, self.graph, arcs.capacity, *terms, charged, self.margin)

    @property
    def count(self) -> int:
        """The number of pieces."""
        return len(self.bounds) - 1

    @property
    def names(self) -> Ints:
        """The nodes that are left, piece by piece."""
        return self.graph.name[: self.bounds[-1]]

    @property
    def inside(self) -> Bools:
        """Which of those the last cut holds."""
        return self.work.height[: self.bounds[-1]] != STRANDED

    @inside.setter
    def inside(self, marks: Bools) -> None:
        self.work.height[: len(marks)] = np.where(marks, 0, STRANDED)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run a kernel that takes linear time."""
        current_run().tick()
        return prepared(function, self.compiled)(*arguments)

    def call_long(self, function: Callable[..., Any], *arguments: Any, stops: Ints) -> list[Any]:
        """Run a kernel that ends in a range to work on, and that heeds `Work.halt`.

        On a large graph, the ranges between `stops` go to threads, and this one watches the clock.
        """
        work = partial(prepared(function, self.compiled), *arguments)
        if self._size < (THREADS_FROM if self.compiled else THREADS_FROM // 30):
            return [self.call(function, *arguments, int(stops[0]), int(stops[-1]))]
        self.call(function, *arguments, 0, 0)  # Compile here, where the clock is heard.
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            try:
                jobs = [pool.submit(work, *ends) for ends in pairwise(stops.tolist())]
                while wait(jobs, timeout=0.05).not_done:
                    current_run().tick()
            except BaseException:
                self.work.halt[0] = True
                raise
        return [job.result() for job in jobs]

    def call_by_piece(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Run a kernel that ends in a range of pieces, which are shared out on a large graph."""
        stops = np.array([0, self.count])
        if self.count > 1 and self._size >= THREADS_FROM // 30:
            stops = np.unique(np.searchsorted(self.bounds, np.linspace(0, self.bounds[-1], 9)))
        self.call_long(function, *arguments, stops=stops)

    def reprice(self, price: Floats) -> None:
        """Set the prices, which are given by name."""
        self.call(_reprice, self.graph, np.ascontiguousarray(price, dtype=float), len(self.names))

    def cut(self, wanted: Bools | None = None) -> None:
        """Find the smallest minimiser in all pieces, or in those that are `wanted`."""
        wanted = np.ones(self.count, dtype=bool) if wanted is None else wanted
        self.call_by_piece(route, self.graph, self.work, self.bounds, wanted, self._spare is None)

    def divide(self, inside: Bools, outside: Bools) -> tuple[Ints, Bools]:
        """Make pieces of the connected parts of the sides that are marked, and drop the rest.

        Returns for each new piece the one that it came from, and whether it was inside.
        """
        graph, nodes, kept = self.graph, int(self.bounds[-1]), np.empty(2 * self.count, dtype=bool)
        kept[0::2], kept[1::2] = inside, outside
        copy = self._spare or self._room(nodes, int(graph.first[nodes]), graph.total)
        bounds, sides = np.empty((2, nodes + 1), dtype=np.int32)
        count = self.call(divide, graph, copy, self.work, self.bounds, kept, bounds, sides)
        self.graph, self._spare, self.bounds = copy, graph, bounds[: count + 1]
        return sides[:count] // 2, sides[:count] % 2 == 0

    def report(self) -> None:
        """Show the share of the nodes that have been dropped as the progress."""
        current_run().report(1 - self.bounds[-1] / len(self.margin))

    @property
    def _size(self) -> int:
        return int(self.bounds[-1]) + int(self.graph.first[self.bounds[-1]])

    def _room(self, nodes: int, arcs: int, total: float) -> Graph:
        return Graph(
            first=np.empty(nodes + 1, dtype=np.int32),
            name=np.empty(nodes, dtype=np.int32),
            price=np.empty(nodes),
            excess=self._grid.array(nodes),
            head=np.empty(arcs, dtype=np.int32),
            mate=np.empty(arcs, dtype=np.int32),
            residual=self._grid.array(arcs),
            mate_open=np.empty(arcs, dtype=bool),
            scale=self._grid.scale,
            total=float(total),
        )


@kernel
def _load(graph: Graph, capacity: Any, loss: Any, gain: Any, uncut: float, margin: Any) -> None:
    """Put the numbers on the grid, and charge each node its margin."""
    excess, scale, unlimited = graph.excess, graph.scale, UNLIMITED_ARC * graph.total
    for v in range(len(loss)):
        rough = 0.0
        for arc in range(graph.first[v], graph.first[v + 1]):
            own, other = capacity[arc], capacity[graph.mate[arc]]
            graph.residual[arc] = on_grid(excess, own if own < unlimited else unlimited, scale)
            graph.mate_open[arc] = other * scale >= 1
            if uncut > 0:
                rough += _rough(own, uncut) + _rough(other, uncut)
        if uncut > 0:  # The grid may also cut a step off each number.
            terms = _rough(loss[v], math.inf) + _rough(gain[v], math.inf)
            margin[v] = ARITHMETIC * rough + CALCULATION * terms
            margin[v] += (4 + graph.first[v + 1] - graph.first[v]) / scale
        graph.name[v], graph.price[v] = v, 0.0
        excess[v] = on_grid(excess, loss[v], scale) - on_grid(excess, gain[v], scale)
        excess[v] += on_grid(excess, margin[v], scale)


@kernel
def _rough(size: float, most: float) -> float:
    return 0.0 if size > most or is_whole(size) else size


@kernel
def _reprice(graph: Graph, price: Any, nodes: int) -> None:
    for v in range(nodes):
        set_price(graph, v, price[graph.name[v]])
