"""Maximum flow in each piece: move excess until none can reach a deficit.

Push-relabel (Goldberg and Tarjan, 1988), in rounds. A round sets exact heights by a search back
from the deficits, and then discharges the nodes in one *wave* from the farthest in, so that
excesses merge on their way, and after that first in, first out until a budget is spent.

A first flow begins with rounds that search only so deep. In an image, the excess nearby fills the
border of an object, and all the rest is then stranded without ever having moved.

In a long, thin graph, one large excess may face a row of small deficits, and a round fills only the
nearest few. So where the deficits outnumber the excesses, later rounds turn to the *mirrored*
graph, in which the deficits move and merge. Turns grow longer, so the usual O(n^3) bound on a run
in one direction ends the loop. Thin graphs take a few rounds, and trees just one sweep. Whatever
moved the flow, the last search proves it maximal, and its heights mark the smallest minimum cut.
"""

from typing import Any

from polymodel.kernels._compile import kernel
from polymodel.kernels._forests import sweep
from polymodel.kernels._graph import IMMOVABLE, STRANDED, Graph, Work, push
from polymodel.kernels._primitives import on_grid, prefetch

#: Arcs to a node, between those of a ladder and a grid. On a graph that has more, a sweep helps
#: the first flow, but unsettles one that is nearly right.
_THIN = 3.5
#: How deep the opening rounds of a first flow search.
_SHALLOWEST, _DEEPEST = 4, 64
#: The rounds before the first turn. Most graphs are all but done by then.
_FIRST_TURN = 4
#: The rounds after which a turn comes anyway: one deficit may lie behind a row of narrow arcs.
_PATIENCE = 12
#: Values of `Work.state`: ahead of the wave without excess, ahead with some, and behind it.
_IDLE, _ACTIVE, _PASSED = 0, 1, 2


@kernel
def route(
    graph: Graph, work: Work, bounds: Any, wanted: Any, fresh: bool, start: int, stop: int
) -> None:
    """Find a maximum flow in those of the pieces ``start..stop-1`` that are `wanted`.

    They are `fresh` if they hold no flow yet that is nearly right.
    """
    for piece in range(start, stop):
        if not wanted[piece]:
            continue
        lo, hi = bounds[piece], bounds[piece + 1]
        thin = graph.first[hi] - graph.first[lo] <= _THIN * (hi - lo)
        if fresh or thin:
            sweep(graph, lo, hi)
        depth = _SHALLOWEST if fresh and not thin else hi - lo
        rounds, turn, mirrored = 0, _FIRST_TURN, False
        while not work.halt[0]:
            reached = _relabel_all(graph, work, lo, hi, mirrored, depth)
            if reached:
                _discharge(graph, work, lo, hi, reached)
            if depth < hi - lo:
                depth = 2 * depth if reached and depth < _DEEPEST else hi - lo
                continue
            if not (reached or mirrored):
                break
            rounds += 1
            overdue = rounds >= turn + _PATIENCE
            if not reached or overdue or (rounds >= turn and _outnumbered(graph, work, lo, hi)):
                _mirror(graph, lo, hi)
                mirrored, turn = not mirrored, rounds + 1 + rounds // 16


@kernel
def _relabel_all(graph: Graph, work: Work, lo: int, hi: int, mirrored: bool, depth: int) -> int:
    """Set exact heights up to `depth`. Return how many nodes have one, or 0 if none has excess."""
    first, head, mate_open, excess = graph.first, graph.head, graph.mate_open, graph.excess
    height, queue, count = work.height, work.queue, work.count
    i = end = 2 * lo
    for v in range(lo, hi):
        count[v] = 0
        deficit = excess[v] < 0
        height[v] = 0 if deficit else STRANDED
        queue[end] = v
        end += deficit
    while i < end and end < lo + hi:
        v = queue[i]
        i += 1
        if i + 12 < end:  # On a large graph, each of these would otherwise wait for memory.
            prefetch(first, queue[i + 12])
            prefetch(head, first[queue[i + 6]])
            prefetch(mate_open, first[queue[i + 6]])
        further = height[v] + 1
        if further > depth:
            break
        for arc in range(first[v], first[v + 1]):
            w = head[arc]
            old = height[w]
            new = mate_open[arc] & (old == STRANDED)
            height[w] = further if new else old
            queue[end] = w
            end += new
    immovable, any_active = on_grid(excess, IMMOVABLE * graph.total, graph.scale), False
    for v in range(lo, hi):
        if height[v] != STRANDED:
            count[lo + height[v]] += 1
            active = (excess[v] > 0) & ((excess[v] < immovable) | (not mirrored))
            work.state[v], work.current[v] = active, first[v]
            any_active |= active
    return end - 2 * lo if any_active else 0


@kernel
def _discharge(graph: Graph, work: Work, lo: int, hi: int, reached: int) -> None:
    """Push and relabel, until exact heights are worth their price again."""
    first, head, residual, excess = graph.first, graph.head, graph.residual, graph.excess
    height, current, queue, count, state = work[:5]
    budget = (first[hi] - first[lo]) // 4 + (hi - lo) + 8
    gap = hi - lo  # no height from here up leads to a deficit
    bottom, top = 2 * lo, 2 * lo + reached - 1  # The queue is a ring that runs downwards.
    front, back, waiting, wave = top, top, reached, reached
    while wave > 0 or (waiting > 0 and budget > 0):
        v = queue[front]
        front = front - 1 if front > bottom else top
        waiting, wave = waiting - 1, wave - 1
        if front - 12 >= bottom:
            soon, later = queue[front - 6], queue[front - 12]
            prefetch(current, later)
            prefetch(excess, later)
            prefetch(head, current[soon])
            prefetch(residual, current[soon])
            prefetch(graph.mate, current[soon])
        idle, state[v] = state[v] == _IDLE, _PASSED
        if idle:
            continue
        budget -= wave < 0
        level, left, arc, stop = height[v], excess[v], current[v], first[v + 1]
        while level < gap:
            while arc < stop:
                w = head[arc]
                if height[w] == level - 1 and residual[arc] > 0:
                    amount = left if left < residual[arc] else residual[arc]
                    push(graph, arc, amount)
                    before = excess[w]
                    excess[w] = before + amount
                    if before <= 0 and excess[w] > 0:
                        if state[w] == _PASSED:
                            queue[back] = w
                            back = back - 1 if back > bottom else top
                            waiting += 1
                        else:
                            state[w] = _ACTIVE
                    left -= amount
                    if left <= 0:
                        break
                arc += 1
            if left <= 0 or budget <= 0:
                break
            count[lo + level] -= 1
            if count[lo + level] == 0:
                gap = level
            lowest = STRANDED
            for other in range(first[v], stop):
                there = height[head[other]]
                better = (residual[other] > 0) & (there < lowest)
                lowest, arc = (there if better else lowest), (other if better else arc)
            budget -= 4 + stop - first[v]
            level = lowest + 1 if lowest + 1 < gap else STRANDED
            if level < gap:
                count[lo + level] += 1
        height[v], excess[v], current[v] = level, left, arc


@kernel
def _outnumbered(graph: Graph, work: Work, lo: int, hi: int) -> bool:
    """Tell whether over twice as many deficits as excesses could still move."""
    deepest, lead = on_grid(graph.excess, -IMMOVABLE * graph.total, graph.scale), 0
    for v in range(lo, hi):
        excess = graph.excess[v]
        lead += (excess < 0) & (excess > deepest)
        lead -= 2 * ((excess > 0) & (work.height[v] != STRANDED))
    return lead > 0


@kernel
def _mirror(graph: Graph, lo: int, hi: int) -> None:
    """Turn every arc round, and every excess into a deficit. Doing so again undoes it."""
    for v in range(lo, hi):
        graph.excess[v] = -graph.excess[v]
    for arc in range(graph.first[lo], graph.first[hi]):
        back = graph.mate[arc]
        if arc < back:
            push(graph, arc, graph.residual[arc] - graph.residual[back])
