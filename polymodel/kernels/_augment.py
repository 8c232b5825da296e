"""Augmenting paths in order of rank, for as long as demands lie near their supplies.

Early on, each new supply finds demands a few arcs away, and a local search costs far less than a
flow over the whole graph. The searches lengthen as demands run out, and would need quadratic time
to finish, so they stop at a budget and leave the rest to the recursion.
"""

from typing import Any

from polymodel.kernels._compile import kernel, signed
from polymodel.kernels._push_relabel import Graph, Work

#: The `Work.label` of a node that has entered. Other labels tell which search last saw a node.
ENTERED = 2**31 - 1


@kernel
def augment(graph: Graph, work: Work, ranked: Any, entry: Any, budget: int) -> int:
    """Spend the supplies step by step, and return the last step that was completed."""
    search = 0
    for step in range(-1, len(ranked)):
        sources = range(len(entry)) if step < 0 else range(signed(ranked[step]), ranked[step] + 1)
        for source in sources:
            if step >= 0:
                graph.demand[source] -= graph.rise[source]
            while graph.demand[source] < 0 and work.label[source] != ENTERED:
                if budget < 0 or work.halt[0]:
                    if step >= 0:
                        graph.demand[source] += graph.rise[source]
                    return step - 1
                search += 1
                reached, blocked, cost = _search(graph, work, source, search)
                budget -= cost
                if not blocked and graph.demand[source] < 0:
                    for i in range(reached):
                        work.label[work.queue[i]], entry[work.queue[i]] = ENTERED, step
    return len(ranked) - 1


@kernel
def _search(graph: Graph, work: Work, source: int, search: int) -> tuple[int, bool, int]:
    """Serve demands breadth first, until the supply or an arc runs out or nothing is left to see.

    Returns how many nodes it reached, whether an arc ran out, and the work done.
    """
    head, mate, room, inward, demand = (
        graph.head,
        graph.mate,
        graph.room,
        graph.inward,
        graph.demand,
    )
    seen, via, queue = work.label, work.current, work.queue
    seen[source], queue[0] = search, source
    i, end, blocked, cost = 0, 1, False, 0
    while i < end and demand[source] < 0 and not blocked:
        v = queue[i]
        i += 1
        cost += 1 + graph.stop[v] - graph.first[v]
        for arc in range(graph.first[v], graph.stop[v]):
            w = head[arc]
            if not inward[arc] or seen[w] >= search:
                continue
            seen[w], via[w], queue[end] = search, mate[arc], w
            end += 1
            if demand[w] <= 0:
                continue
            amount = demand[w] + demand[source]
            amount = demand[w] - amount if amount > 0 else demand[w]
            u = w
            while u != source:
                amount = amount if amount < room[via[u]] else room[via[u]]
                u = head[via[u]]
                cost += 2
            if amount <= 0:
                continue
            demand[w] -= amount
            demand[source] += amount
            u = w
            while u != source:
                back = via[u]
                room[back] -= amount
                room[mate[back]] += amount
                inward[back], inward[mate[back]] = True, room[back] > 0
                blocked |= room[back] <= 0
                u = head[back]
    return end, blocked, cost
