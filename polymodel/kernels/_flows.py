"""Flows read out of the kernel: one that ships given supplies, and one that proves a cut."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from polymodel._precision import CALCULATION, rounding, whole
from polymodel._types import Bools, Floats
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._compile import kernel, prepared, worth_compiling
from polymodel.kernels._cuts import run_steps
from polymodel.kernels._demands import Demands, Terms, exact_demands
from polymodel.kernels._numbers import Grid


def minimum_cut(arcs: Arcs, terms: Terms) -> tuple[Bools, Floats, Floats]:
    """Return the smallest minimiser, each node's balance under the flow, and the margin in that."""
    numbers = exact_demands(arcs, terms, as_lists=not worth_compiling(arcs.size))
    capacity, grid = numbers.room.copy(), numbers.grid
    inside = run_steps(arcs, numbers, np.zeros(len(terms.loss), dtype=np.int32), range(1)) == 0
    loss, gain, _, price = (np.where(np.isinf(term), 0.0, term) for term in terms)
    most = 2.0 ** ((grid.bits or 900) - 3) * grid.unit
    terms_kept = (np.clip(term, -most, most) for term in (loss, -gain, -price, numbers.margin))
    balance = grid.add(*terms_kept)
    first = arcs.first.astype(np.uint32) if grid.bits else arcs.first.tolist()
    within = prepared(_add_outflows, bool(grid.bits))(first, capacity, numbers.room, balance)
    return inside, grid.floats(balance) + (0.0 if within else math.nan), numbers.margin


@kernel
def _add_outflows(first: Any, capacity: Any, residual: Any, balance: Any) -> bool:
    """Add each node's net outflow, and tell whether the flow keeps within the capacities."""
    within = True
    for v in range(len(balance)):
        for arc in range(first[v], first[v + 1]):
            balance[v] += residual[arc] - capacity[arc]
            within &= not residual[arc] < 0
    return within


def feasible_flow(
    arcs: Arcs, supply: Floats, gain: Floats, to_sink: Floats
) -> tuple[Floats, Floats]:
    """Return the flow on each arc and to the sink that ships `supply` and `gain`."""
    offered = np.maximum(supply, 0) + gain
    total = float(offered.sum()) or 1.0
    capacity, wanted, to_sink = (
        np.minimum(a, 2 * total)
        for a in (arcs.capacity[arcs.mate], np.maximum(-supply, 0), to_sink)
    )
    sizes = np.concatenate([capacity, offered, wanted, to_sink])
    grid = Grid.fitting(total, sizes[sizes > 0], bool(whole(sizes).all()))
    if not worth_compiling(arcs.size):
        grid = replace(grid, bits=None)
    none, rank = np.zeros(len(supply)), np.zeros(len(supply), dtype=np.int32)
    residual, excess = grid.add(capacity), grid.add(np.maximum(supply, 0), gain)

    def drain(outlets: Floats) -> None:
        nonlocal excess
        if outlets.any() and (grid.floats(excess) > 0).any():
            excess = grid.plus(excess, grid.add(outlets), -1)
            is_open = grid.floats(residual) > 0
            numbers = Demands(residual, is_open, excess, grid.add(none), 0.0, grid, none)
            run_steps(arcs, numbers, rank, range(1))
        else:
            excess = grid.plus(excess, grid.add(outlets), -1)

    drain(wanted)
    drain(to_sink)
    sent = np.clip(grid.floats(grid.plus(excess, grid.add(to_sink))), 0, to_sink)
    drain(rounding(offered, CALCULATION))
    drain(offered)
    return np.maximum(grid.floats(grid.plus(residual, grid.add(capacity), -1)), 0), sent
