"""Nested minimum cuts: numbers in, the step at which each node enters the cut out."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np

from polymodel._run import current_run
from polymodel._types import Floats, Ints
from polymodel.errors import PrecisionError, TooLargeError
from polymodel.kernels._compile import prepared, worth_compiling
from polymodel.kernels._numbers import Grid
from polymodel.kernels._push_relabel import Graph, Work
from polymodel.kernels._recursion import IN_FIRST, Pieces, refine

#: From this size the kernel runs in threads, which a time limit or Ctrl-C can stop.
THREADS_FROM = 60_000
#: Nodes and arcs are numbered in 32 bits.
MOST_ARCS = 10**9

_UNSET = -2


class Arcs(NamedTuple):
    """A network by head: the arcs into node v are ``first[v]..first[v+1]-1``.

    Parallel arcs are merged, and every arc has an opposite, of capacity 0 if need be.
    """

    first: Ints
    tail: Ints
    mate: Ints
    capacity: Floats

    @classmethod
    def gather(cls, nodes: int, tail: Ints, head: Ints, capacity: Floats) -> "Arcs":
        """Lay out a list of arcs without loops."""
        from scipy.sparse import csr_array

        if (size := max(nodes, len(tail))) > MOST_ARCS:
            raise TooLargeError(
                f"The network has {size:,} arcs, and the limit is {MOST_ARCS:,}. "
                "Solve its connected parts one by one.",
                size,
                MOST_ARCS,
            )
        ends = [np.concatenate(pair, dtype=np.int32) for pair in ((head, tail), (tail, head))]
        values = np.concatenate([capacity, np.zeros(len(capacity))])
        matrix = csr_array((values, ends), shape=(nodes, nodes))
        numbered = np.arange(matrix.nnz, dtype=np.int32), matrix.indices, matrix.indptr
        mate = csr_array(numbered, shape=matrix.shape).tocsc().data
        return cls(
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), mate, matrix.data
        )

    def total_into(self, values: Floats) -> Floats:
        """Sum a value over the arcs into each node."""
        nodes = len(self.first) - 1
        return np.bincount(self.tail[self.mate], values, nodes)


def entry_steps(
    arcs: Arcs,
    loss: Floats,
    gain: Floats,
    before: Floats,
    after: Floats,
    rank: Ints,
    steps: range,
) -> Ints:
    """Return the step at which each node joins the smallest minimiser of a changing function.

    At step k, a set S of nodes is worth the capacity of the arcs that leave it, plus `loss`, less
    `gain`, less `after` for its nodes of rank k or less and `before` for the others. A node that
    joins at none of `steps` gets ``steps.stop``. Sets that tie up to rounding count as tied.
    """
    never = steps.stop
    nodes, size = len(loss), len(loss) + len(arcs.tail)
    if nodes == 0:
        return np.zeros(0, dtype=np.int32)
    interpret = not worth_compiling(size)
    grid, room, demand, rise = _exact(arcs, loss, gain, before, after, interpret)
    first, stop = arcs.first[:-1].copy(), arcs.first[1:].copy()
    name, rank = np.arange(nodes, dtype=np.int32), np.minimum(rank, never).astype(np.int32)
    inward = (arcs.capacity > 0)[arcs.mate]
    graph = Graph(
        first, stop, name, rank, rise, demand, arcs.tail.copy(), arcs.mate.copy(), room, inward
    )
    work = Work(*np.zeros((4, nodes), dtype=np.int32), halt=np.zeros(1, dtype=np.int32))
    pieces = Pieces(*np.zeros((5, nodes), dtype=np.int32))
    pieces.end[0], pieces.home[0] = nodes, IN_FIRST
    pieces.earliest[0], pieces.latest[0], pieces.step[0] = steps.start, never, -1
    entry = np.full(nodes, _UNSET, dtype=np.int32)
    if grid.bits is None:
        graph, work, pieces = _as_lists(graph), _as_lists(work), _as_lists(pieces)
        graphs = graph, Graph(*map(list, graph))
    else:
        graphs = graph, Graph(*map(np.empty_like, graph))
    run = prepared(refine, compiled=grid.bits is not None)

    def solve(lo: int, hi: int, smallest: int) -> None:
        run(graphs, work, pieces, entry, never, lo, hi, smallest)

    current_run().tick()
    if size < THREADS_FROM:
        solve(0, nodes, 0)
    else:
        solve(0, 0, 0)  # Compile here, where Ctrl-C is heard.
        _in_threads(solve, work, pieces, entry)
    return entry


def _exact(
    arcs: Arcs, loss: Floats, gain: Floats, before: Floats, after: Floats, interpret: bool
) -> tuple[Grid, Any, Any, Any]:
    """Return a grid, and on it each arc's room and each node's demand and rise in supply."""
    sizes = np.abs(np.concatenate([arcs.capacity, loss, gain, before, after]))
    sizes = sizes[(sizes > 0) & (sizes < math.inf)]
    whole = bool((sizes == np.rint(sizes)).all())
    unit = sizes.min() if len(sizes) else 1.0

    barred, held = (loss == math.inf) | (after == -math.inf), before == -math.inf
    if barred.any() or held.any():
        # A finite demand keeps a node out just as well, if it is more than can ever reach the node.
        reach = np.minimum(arcs.total_into(arcs.capacity), sizes.sum())
        enough = 2 * (reach + gain + unit)
        before = np.where(barred, 0.0, np.where(held, np.minimum(-enough, after), before))
        after, loss = np.where(barred, 0.0, after), np.where(barred, enough, loss)

    with np.errstate(over="ignore"):
        total = float(loss.sum() + gain.sum() + np.abs(before).sum() + unit)
    if not total < 2.0**1020:
        raise PrecisionError("The numbers add up to over 1e307. Write math.inf for 'no limit'.")
    unlimited = 2 * total  # more than all demands together
    grid = Grid.fitting(total, sizes, whole)
    if interpret:
        grid = Grid(grid.exponent, None)
    terms = [loss, -gain, -before]
    if not whole:
        terms.append(_margin(arcs, loss, gain, before, unit) + math.ldexp(1.0, grid.exponent))
    room = grid.add(np.minimum(arcs.capacity, unlimited))
    after = np.minimum(after, 2 * unlimited)
    rises = [after, -before]
    if not whole:
        own = _margin_of(after, unit) - _margin_of(before, unit)
        rises.append(-np.where(after > before, np.minimum(own, after - before), 0.0))
    return grid, room, grid.add(*terms), grid.add(*rises)


def _margin(arcs: Arcs, loss: Floats, gain: Floats, before: Floats, unit: float) -> Floats:
    """Return what a node must be worth before it counts: the rounding in the numbers around it.

    A capacity far above the smallest number adds only a bounded share, since it is likely to stand
    for "no limit" and must not drown its neighbours.
    """
    shares = 2.0**-43 * np.minimum(arcs.capacity, 2.0**12 * unit)
    around = arcs.total_into(shares + shares[arcs.mate])
    return around + sum(_margin_of(term, unit) for term in (loss, gain, before))


def _margin_of(term: Floats, unit: float) -> Floats:
    size = np.abs(term)
    rounded = (size != np.rint(size)) * size
    return 2.0**-43 * np.minimum(size, 2.0**12 * unit) + 2.0**-49 * rounded


def _as_lists(arrays: Any) -> Any:
    return type(arrays)(*(a if isinstance(a, list) else a.tolist() for a in arrays))


def _in_threads(
    solve: Callable[[int, int, int], None], work: Work, pieces: Pieces, entry: Ints
) -> None:
    """Halve the largest pieces, then share the rest out, while this thread watches the clock."""
    run, nodes = current_run(), len(entry)

    def finish(jobs: list[Any]) -> None:
        while wait(jobs, timeout=0.05).not_done:
            run.tick()
            if run.bar is not None:
                run.report(np.count_nonzero(entry != _UNSET) / nodes)
        for job in jobs:
            job.result()

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        try:
            finish([pool.submit(solve, 0, nodes, nodes // 2)])
            finish([pool.submit(solve, lo, hi, 0) for lo, hi in _shares(pieces, nodes)])
        finally:
            work.halt[0] = True


def _shares(pieces: Pieces, nodes: int) -> list[tuple[int, int]]:
    """Cut the open pieces into runs of similar size, the largest first."""
    shares, lo, hi = [], 0, 0
    while hi < nodes:
        hi = int(pieces.end[hi])
        if hi - lo >= nodes // 32 or hi == nodes:
            shares.append((lo, hi))
            lo = hi
    return sorted(shares, key=lambda share: share[0] - share[1])
