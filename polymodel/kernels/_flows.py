"""A flow that ships given supplies.

Supplies are the excesses of the mirrored network, and they drain into one kind of outlet after
another: the nodes that ask for flow, then the sink, and last, for what is left over, the nodes that
offered it. No outlet loses what it has been given, and inner nodes end with no excess.

A maximum flow may leave unused deficit away from its outlet. That goes back by cancelling flow in
topological order, which takes about one pass (Goldberg and Tarjan, 1988).
"""

from typing import Any

import numpy as np

from polymodel._precision import CALCULATION, rounding
from polymodel._types import Floats
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._compile import kernel
from polymodel.kernels._graph import UNLIMITED_ARC, Graph, Work, push
from polymodel.kernels._preflow import Preflow
from polymodel.kernels._primitives import as_float, on_grid

#: Values of `Work.state` in the search for a topological order.
_NEW, _ON_PATH, _FINISHED = 0, 1, 2


def feasible_flow(
    arcs: Arcs, supply: Floats, gain: Floats, to_sink: Floats
) -> tuple[Floats, Floats]:
    """Return the flow on each arc and to the sink that ships `supply` and `gain`."""
    offered = np.maximum(supply, 0) + gain
    most = float(offered.sum())
    asked, to_sink = np.minimum(np.maximum(-supply, 0), most), np.minimum(to_sink, most)
    total = 3 * most + float(asked.sum() + to_sink.sum())
    mirror = arcs.mirrored()
    flow = Preflow(mirror, offered, np.zeros(len(gain)), [asked, to_sink], total, uncut=0.0)
    graph, left = flow.graph, offered.copy()

    def drain(outlets: Floats) -> Floats:
        taken = np.zeros(len(outlets))
        if outlets.any() and left.any():
            before = graph.residual.copy()
            flow.call(_subtract, graph.excess, outlets, graph.scale, left)
            flow.cut()
            flow.call(_subtract, graph.excess, -outlets, graph.scale, left)
            count = flow.call(_sort, graph, flow.work, before)
            flow.call(_settle, graph, flow.work.queue, count, before, outlets, taken, left)
        return taken

    drain(asked)
    sent = drain(to_sink)
    drain(rounding(offered, CALCULATION))
    drain(offered)
    carried = np.minimum(mirror.capacity, UNLIMITED_ARC * graph.total)
    flow.call(_subtract, graph.residual, carried, graph.scale, carried)
    return np.maximum(carried, 0), sent


@kernel
def _subtract(numbers: Any, values: Any, scale: float, rounded: Any) -> None:
    """Take floats from exact numbers, and also give the results as floats."""
    for i in range(len(values)):
        numbers[i] -= on_grid(numbers, values[i], scale)
        rounded[i] = as_float(numbers[i], scale)


@kernel
def _sort(graph: Graph, work: Work, before: Any) -> int:
    """Queue what the flow since `before` reaches from the deficits, last first, and say how many.

    The search is depth first, and cancels each cycle of that flow that it meets.
    """
    first, residual, path = graph.first, graph.residual, work.count
    current, state, count = work.current, work.state, 0
    for v in range(len(state)):
        current[v], state[v] = first[v], _NEW
    for root in range(len(state)):
        depth = 0
        if graph.excess[root] < 0 and state[root] == _NEW:
            path[0], state[root], depth = root, _ON_PATH, 1
        while depth:
            v = path[depth - 1]
            arc = current[v]
            if arc == first[v + 1]:
                work.queue[count], state[v] = v, _FINISHED
                count, depth = count + 1, depth - 1
                continue
            w, least = graph.head[arc], before[arc] - residual[arc]
            if least <= 0 or state[w] == _FINISHED:
                current[v] += 1
            elif state[w] == _NEW:
                path[depth], state[w] = w, _ON_PATH
                depth += 1
            else:
                start = depth - 1
                while path[start] != w:
                    start -= 1
                    carried = before[current[path[start]]] - residual[current[path[start]]]
                    least = carried if carried < least else least
                for i in range(start, depth):
                    push(graph, current[path[i]], -least)
                    state[path[i]] = _NEW
                state[w], depth = _ON_PATH, start + 1
    return count


@kernel
def _settle(
    graph: Graph, queue: Any, count: int, before: Any, outlets: Any, taken: Any, left: Any
) -> None:
    """Cancel the flow that deficits send, and then let each outlet take what is at its node."""
    excess = graph.excess
    for i in range(count):
        v = queue[count - 1 - i]
        for arc in range(graph.first[v], graph.first[v + 1]):
            amount = graph.residual[arc] - before[arc]
            amount = excess[v] if excess[v] > amount else amount
            if amount < 0:
                push(graph, arc, amount)
                excess[v] -= amount
                excess[graph.head[arc]] += amount
    for v in range(len(outlets)):
        amount = on_grid(excess, outlets[v], graph.scale)
        amount = excess[v] if excess[v] < amount else amount
        excess[v] -= amount
        taken[v], left[v] = as_float(amount, graph.scale), as_float(excess[v], graph.scale)
