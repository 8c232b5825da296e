"""Nested minimum cuts for prices that jump: the recursion for linear costs, on one flow.

At step k the prices of the nodes of rank k or less have risen. The smallest minimum cuts grow with
k, and a node's *entry* is the first step whose cut holds it. Only a node of the same connected
piece can bring a node in, so each piece bisects the ranks of its own nodes. There are about log n
levels, each of one maximum flow that starts from the last (Gallo, Grigoriadis and Tarjan, 1989).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from polymodel._arrays import by_group
from polymodel._types import Bools, Floats, Ints
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._augment import ENTERED, augment
from polymodel.kernels._compile import kernel
from polymodel.kernels._graph import STRANDED, Graph, set_price
from polymodel.kernels._preflow import Preflow
from polymodel.kernels._primitives import as_float, on_grid
from polymodel.kernels._terms import Terms, sharpened

#: How many passes over the graph the opening searches may cost.
_OPENING_PASSES = 8
#: A piece's rate so far counts as this many steps, so that one odd step cannot upset it.
_MEMORY = 8


class _Pieces(NamedTuple):
    earliest: Any  #: the first step at which the nodes of a piece can enter
    latest: Any  #: and the last
    step: Any  #: the step to try
    excess: Any  #: roughly the piece's total before `earliest`
    rate: Any  #: how much of it a step has used up so far, or 0 if that is not known


def entry_steps(arcs: Arcs, terms: Terms, rank: Ints, steps: range) -> Ints:
    """Return the step at which each node joins the smallest minimiser.

    Steps start at -1, before any price has risen, or at 0 if no node can join before that. A node
    that joins at none of them gets ``steps.stop``. Sets that tie up to rounding count as tied.
    """
    terms, rank = terms.finite(arcs), np.minimum(rank, steps.stop).astype(np.int32)

    def solve(uncut: float) -> Ints:
        return _recurse(*terms.preflow(arcs, uncut), rank, steps)

    def review(entry: Ints) -> tuple[Ints, float]:
        last = np.where(rank < entry, terms.after, terms.before)  # before it enters
        entered = (terms.loss - np.minimum(terms.before, 0))[entry < steps.stop]
        waited = (terms.gain + np.maximum(last, 0))[entry > steps.start]
        return entry, entered.sum() + waited.sum()

    return sharpened(arcs, solve, review) if len(rank) else rank


def _recurse(flow: Preflow, terms: Terms, rank: Ints, steps: range) -> Ints:
    never, entry = steps.stop, np.full(len(rank), steps.stop, dtype=np.int32)
    before, after = (np.ascontiguousarray(price, dtype=float) for price in terms[2:])
    total = terms.loss.sum() - terms.gain.sum() - before.sum()
    ends = np.array([[steps.start], [never], [(steps.start + never) // 2]])
    pieces = _Pieces(ends[0], ends[1], ends[2], np.array([total], dtype=float), np.zeros(1))
    if steps.start < 0:
        flow.reprice(before)
        pieces.step[0] = _open(flow, rank, after, entry, never)
        pieces = _divided(flow, pieces, entry, np.ones(1, dtype=bool), never, opening=True)
    while flow.count:
        flow.call(_aim, flow.graph, flow.bounds, pieces, rank, before, after, never, entry)
        flow.cut(wanted := pieces.earliest < pieces.latest)
        pieces = _divided(flow, pieces, entry, wanted, never)
        flow.report()
    return entry


def _open(flow: Preflow, rank: Ints, after: Floats, entry: Ints, never: int) -> int:
    """Take the first steps by local searches, and return the last that was completed."""
    rising = np.flatnonzero(rank < never)
    ranked = by_group(rank[rising], rising)
    budget = min(_OPENING_PASSES * (len(rank) + len(flow.graph.head)), ENTERED // 2)
    arguments = flow.graph, flow.work, rank, after, ranked, entry, budget
    (unfinished,) = flow.call_long(
        augment, *arguments, stops=np.array([0, len(rank) + len(ranked)])
    )
    flow.inside = flow.work.height == ENTERED
    return min(unfinished, never) - 1


def _divided(
    flow: Preflow, pieces: _Pieces, entry: Ints, cut: Any, never: int, opening: bool = False
) -> _Pieces:
    """Divide the pieces that were `cut`, and return their parts."""
    earliest, latest, step = pieces[:3]
    sizes, unmet = np.diff(flow.bounds), np.zeros(flow.count)
    entered = np.full(1, latest[0]) if opening else step  # The opening has noted its own entries.
    flow.call(_survey, flow.graph, flow.work.height, flow.bounds, cut, entered, entry, unmet)
    parent, inside = flow.divide(cut & (earliest < step) & (not opening), cut & (step + 1 < latest))
    parents = _Pieces(*(field[parent] for field in pieces))
    return _parts(parents, inside, unmet[parent], np.diff(flow.bounds) / sizes[parent], never)


def _parts(parent: _Pieces, inside: Bools, unmet: Floats, share: Floats, never: int) -> _Pieces:
    """Choose the step to try in each part, which holds a `share` of the nodes of its parent.

    In a well-connected network one giant group forms when the last excess is used up. Bisection
    would carry the giant through every level. A secant step, a little short, needs about half.
    """
    met, tried = parent.excess - unmet, parent.step + 1 - parent.earliest
    earliest = np.where(inside, parent.earliest, parent.step + 1)
    latest, excess = np.where(inside, parent.step, parent.latest), np.where(inside, met, unmet)
    giant, memory = share > np.where(inside, 7 / 8, 1 / 8), _MEMORY * (parent.rate > 0)
    with np.errstate(all="ignore"):
        rate = (np.maximum(met, 0) * (parent.step >= 0) + memory * parent.rate) / (tried + memory)
        # A step that went too far shows no rate, and the old one is trusted only the first time.
        rate = np.where(inside, parent.rate * (giant & (parent.latest == never)), rate)
        ahead = np.where(rate > 0, 0.9 * excess / rate, math.inf).clip(0, latest + 1 - earliest)
    # Inside the cut, keep clear of the step just tried. With no rate, an early step will give one.
    most = np.where(rate > 0, tried * 7 / 8, 1 + tried / 8)
    ahead = np.where(inside, np.minimum(ahead, most), ahead)
    step = np.where(giant, earliest - 1 + ahead.astype(int), latest)
    return _Pieces(earliest, latest, step, excess, rate)


@kernel
def _aim(
    graph: Graph,
    bounds: Any,
    pieces: _Pieces,
    rank: Any,
    before: Any,
    after: Any,
    never: int,
    entry: Any,
) -> None:
    """Narrow each piece's steps to its own ranks, and set its prices for the step to try."""
    for piece in range(len(bounds) - 1):
        low, high = pieces.earliest[piece], pieces.latest[piece]
        earliest, latest = (-1 if low < 0 else high), (never if high == never else low)
        for v in range(bounds[piece], bounds[piece + 1]):
            own = rank[graph.name[v]]
            if low <= own <= high:
                earliest = own if own < earliest else earliest
                latest = own if own > latest else latest
        latest = earliest if latest < earliest else latest
        step = pieces.step[piece]
        if step >= latest - (latest - earliest) // 16:  # no guess, or none that narrows enough
            step = (earliest + latest) // 2
        step = earliest if step < earliest else step
        pieces.earliest[piece], pieces.latest[piece], pieces.step[piece] = earliest, latest, step
        for v in range(bounds[piece], bounds[piece + 1]):
            name = graph.name[v]
            entry[name] = latest
            if earliest < latest:
                set_price(graph, v, after[name] if rank[name] <= step else before[name])


@kernel
def _survey(
    graph: Graph, height: Any, bounds: Any, cut: Any, step: Any, entry: Any, unmet: Any
) -> None:
    """Note that the nodes inside each cut enter by its step, and add up the excess outside."""
    for piece in range(len(bounds) - 1):
        if cut[piece]:
            total = on_grid(graph.excess, 0.0, graph.scale)
            for v in range(bounds[piece], bounds[piece + 1]):
                if height[v] == STRANDED:
                    if graph.excess[v] > 0:
                        total += graph.excess[v]
                elif step[piece] < entry[graph.name[v]]:
                    entry[graph.name[v]] = step[piece]
            unmet[piece] = as_float(total, graph.scale)
