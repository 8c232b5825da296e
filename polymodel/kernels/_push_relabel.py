"""Push-relabel on one piece of a graph: the nodes ``lo..hi-1``, which no arc leaves.

Each node has a demand, and a negative demand is a supply. Demands travel towards supplies, against
the arcs of the user's network. An unlimited supply therefore floods nothing, and the nodes that can
still reach a supply at the end are the smallest minimum cut.

The same source runs compiled on arrays and interpreted on lists, with any exact integer type.
"""

from typing import Any, NamedTuple

from polymodel.kernels._compile import kernel, prefetch, signed

#: The label of a node that can reach no supply.
STRANDED = 2**31 - 2


class Graph(NamedTuple):
    """A residual graph. The arcs of node v are ``first[v]..stop[v]-1``."""

    first: Any
    stop: Any
    name: Any  #: the node's number in the caller's graph
    rank: Any  #: when its supply rises
    rise: Any  #: by how much
    demand: Any
    head: Any
    mate: Any  #: the opposite arc
    room: Any  #: how much more demand the arc can carry
    inward: Any  #: whether the opposite arc has room, kept here to spare a cache miss


class Work(NamedTuple):
    """Scratch arrays by node. A piece touches only its own range, so threads can share them."""

    label: Any  #: a lower bound on the distance to a supply
    current: Any  #: the next arc to try
    queue: Any
    count: Any  #: at ``lo + d``, how many nodes have the label d
    found: Any  #: twice as long, so that a search can write one place ahead and need no branch
    place: Any  #: signed
    halt: Any  #: one flag, which another thread raises to stop the kernel


@kernel
def route(graph: Graph, work: Work, lo: int, hi: int) -> None:
    """Move demands until none can reach a supply. Labels then tell which nodes can."""
    while not work.halt[0]:
        active = _relabel_all(graph, work, lo, hi)
        if active == 0:
            break
        _discharge(graph, work, lo, hi, active)


@kernel
def _relabel_all(graph: Graph, work: Work, lo: int, hi: int) -> int:
    """Set exact labels, and queue the demands that can be met, farthest first."""
    first, stop, head, inward = graph.first, graph.stop, graph.head, graph.inward
    demand, label, found, count = graph.demand, work.label, work.found, work.count
    i = end = 2 * lo
    for v in range(lo, hi):
        count[v] = 0
        supplies = demand[v] < 0
        label[v] = 0 if supplies else STRANDED
        found[end] = v
        end += supplies
    while i < end < lo + hi:
        v = found[i]
        i += 1
        if i + 12 < end:  # On a large graph, each of these would otherwise wait for memory.
            prefetch(first, found[i + 12])
            prefetch(stop, found[i + 12])
            prefetch(head, first[found[i + 6]])
            prefetch(inward, first[found[i + 6]])
        further = label[v] + 1
        for arc in range(first[v], stop[v]):
            w = head[arc]
            old = label[w]
            new = inward[arc] & (old == STRANDED)
            label[w] = further if new else old
            found[end] = w
            end += new
    active = 0
    for i in range(end - 1, 2 * lo - 1, -1):
        v = found[i]
        count[lo + label[v]] += 1
        work.queue[lo + active] = v
        active += demand[v] > 0
    return active


@kernel
def _discharge(graph: Graph, work: Work, lo: int, hi: int, active: int) -> None:
    """Push and relabel, first in first out, until exact labels are worth their price again."""
    first, stop, head, mate = graph.first, graph.stop, graph.head, graph.mate
    room, inward, demand = graph.room, graph.inward, graph.demand
    label, current, queue, count = work.label, work.current, work.queue, work.count
    for v in range(lo, hi):
        current[v] = first[v]
    budget = (signed(stop[hi - 1]) - first[lo]) // 4 + (hi - lo) + 8
    gap = hi - lo  # no label from here up leads to a supply
    front, back = lo, lo + active
    while active > 0 and budget > 0:
        v = queue[front]
        front = front + 1 if front + 1 < hi else lo
        active -= 1
        if active > 12 and front + 12 < hi:
            soon, later = queue[front + 6], queue[front + 12]
            prefetch(current, later)
            prefetch(stop, later)
            prefetch(demand, later)
            prefetch(head, current[soon])
            prefetch(room, current[soon])
            prefetch(mate, current[soon])
        height, left, arc = signed(label[v]), demand[v], signed(current[v])
        while height < gap:
            while arc < stop[v]:
                w = head[arc]
                if room[arc] > 0 and label[w] == height - 1:
                    amount = left if left < room[arc] else room[arc]
                    room[arc] -= amount
                    room[mate[arc]] += amount
                    inward[arc] = True
                    inward[mate[arc]] = room[arc] > 0
                    before = demand[w]
                    demand[w] = before + amount
                    if before <= 0 and demand[w] > 0:
                        back = back if back < hi else lo
                        queue[back] = w
                        back += 1
                        active += 1
                    left -= amount
                    if left <= 0:
                        break
                arc += 1
            if left <= 0:
                break
            count[lo + height] -= 1
            if count[lo + height] == 0:
                gap = height
            lowest = STRANDED
            for other in range(first[v], stop[v]):
                if room[other] > 0 and label[head[other]] < lowest:
                    lowest, arc = signed(label[head[other]]), signed(other)
            budget -= 4 + stop[v] - first[v]
            height = lowest + 1 if lowest + 1 < gap else STRANDED
            if height < gap:
                count[lo + height] += 1
        label[v], demand[v], current[v] = height, left, arc
