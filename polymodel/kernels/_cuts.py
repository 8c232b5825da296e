"""Nested minimum cuts: numbers in, the step at which each node enters the cut out."""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from polymodel._run import current_run
from polymodel._types import Ints
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._compile import prepared, worth_compiling
from polymodel.kernels._demands import Demands, Terms, exact_demands
from polymodel.kernels._push_relabel import Graph, Work
from polymodel.kernels._recursion import UNOPENED, Pieces, refine

#: From this many nodes and arcs the kernel runs in threads, which a time limit or Ctrl-C can stop.
THREADS_FROM = 150_000
_UNSET = -2


def entry_steps(arcs: Arcs, terms: Terms, rank: Ints, steps: range) -> Ints:
    """Return the step at which each node joins the smallest minimiser of a changing function.

    A set of nodes is worth the capacity of the arcs that leave it, plus its `terms`. At step k the
    prices of the nodes of rank k or less have risen. A node that joins at none of `steps` gets
    ``steps.stop``. Sets that tie up to the rounding in the data count as tied. Steps start at -1
    or 0, and in the first case each rank below ``steps.stop`` must belong to exactly one node.
    """
    numbers = exact_demands(arcs, terms, as_lists=not worth_compiling(arcs.size))
    return run_steps(arcs, numbers, rank, steps)


def run_steps(arcs: Arcs, numbers: Demands, rank: Ints, steps: range) -> Ints:
    """Return the entries. After a single step, `numbers` is left holding its maximum flow."""
    nodes, size, never = len(rank), arcs.size, steps.stop
    entry = np.full(nodes, _UNSET, dtype=np.int32)
    if nodes == 0:
        return entry
    graph = Graph(
        first=arcs.first[:-1].astype(np.uint32),
        stop=arcs.first[1:].astype(np.uint32),
        name=np.arange(nodes, dtype=np.uint32),
        rank=np.minimum(rank, never).astype(np.int32),
        rise=numbers.rise,
        demand=numbers.demand,
        head=arcs.tail.astype(np.uint32),
        mate=arcs.mate.astype(np.uint32),
        room=numbers.room,
        inward=numbers.has_room[arcs.mate],
    )
    work, pieces = _scratch(nodes), _one_piece(nodes, steps, numbers.owed)
    compiled = not isinstance(numbers.room, list)
    if not compiled:
        graph, work, pieces = _as_lists(graph), _as_lists(work), _as_lists(pieces)
    graphs = graph, Graph(*map(np.empty_like if compiled else list, graph))
    kernel, ranked = prepared(refine, compiled), np.zeros(never + 1, dtype=np.uint32)
    ranked[np.minimum(rank, never)] = np.arange(nodes)

    def solve(lo: int, hi: int, smallest: int) -> None:
        kernel(graphs, work, pieces, entry, ranked[:never], lo, hi, smallest)

    current_run().tick()
    if size < (THREADS_FROM if compiled else THREADS_FROM // 30):
        solve(0, nodes, 0)
    else:
        solve(0, 0, 0)  # Compile here, where the clock and Ctrl-C are heard.
        _in_threads(solve, work, pieces, entry)
    return entry


def _scratch(nodes: int) -> Work:
    label, current, queue, count = np.zeros((4, nodes), dtype=np.uint32)
    return Work(
        label,
        current,
        queue,
        count,
        found=np.zeros(2 * nodes, dtype=np.uint32),
        place=np.zeros(nodes, dtype=np.int32),
        halt=np.zeros(1, dtype=np.int32),
    )


def _one_piece(nodes: int, steps: range, owed: float) -> Pieces:
    fields = np.zeros((6, nodes), dtype=np.int32)
    pieces = Pieces._make([*fields, np.zeros(nodes)])
    pieces.end[0], pieces.earliest[0], pieces.latest[0] = nodes, steps.start, steps.stop
    pieces.step[0], pieces.aim[0], pieces.owed[0] = -1, (steps.start + steps.stop) // 2, owed
    pieces.home[0] = UNOPENED if steps.start < 0 else 0
    return pieces


def _as_lists(arrays: Any) -> Any:
    return arrays._make(a if isinstance(a, list) else a.tolist() for a in arrays)


def _in_threads(
    solve: Callable[[int, int, int], None], work: Work, pieces: Pieces, entry: Ints
) -> None:
    """Halve the largest pieces, then share the rest out, while this thread watches the clock."""
    run, nodes = current_run(), len(entry)

    def finish(jobs: list[Future[None]]) -> None:
        while wait(jobs, timeout=0.05).not_done:
            run.tick()
            if run.bar is not None:
                run.report(np.count_nonzero(entry != _UNSET) / nodes)
        for job in jobs:
            job.result()

    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        try:
            finish([pool.submit(solve, 0, nodes, 3 * nodes // 4)])
            finish([pool.submit(solve, lo, hi, 0) for lo, hi in _shares(pieces, nodes)])
        finally:
            work.halt[0] = True


def _shares(pieces: Pieces, nodes: int) -> list[tuple[int, int]]:
    """Cut the pieces into runs of a useful size, the largest first."""
    shares, lo, hi = [], 0, 0
    while hi < nodes:
        hi = int(pieces.end[hi])
        if hi - lo >= nodes // 32 or hi == nodes:
            shares.append((lo, hi))
            lo = hi
    return sorted(shares, key=lambda share: share[0] - share[1])
