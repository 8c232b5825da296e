"""Augmenting paths in order of rank, for as long as each new deficit finds excess nearby.

Early on, a local search costs far less than a flow over the whole graph. The searches lengthen as
the excess runs out, and would need quadratic time to finish, so they stop at a budget and leave the
rest to the recursion. A search that fails has found exactly the nodes that enter at its step.
"""

from typing import Any

from polymodel.kernels._compile import kernel
from polymodel.kernels._graph import Graph, Work, push, set_price

#: The `Work.height` of a node that has entered. Other heights tell which search last saw a node.
ENTERED = 2**31 - 1


@kernel
def augment(
    graph: Graph,
    work: Work,
    rank: Any,
    after: Any,
    ranked: Any,
    entry: Any,
    budget: int,
    start: int,
    stop: int,
) -> int:
    """Fill the deficits of the nodes `ranked`, and return the first step that was not completed.

    Turns ``start..stop-1`` visit every node at step -1, and then those in `ranked` as they rise.
    """
    search = 0
    for turn in range(start, stop):
        source = turn if turn < len(entry) else ranked[turn - len(entry)]
        step = -1 if turn < len(entry) else rank[source]
        if work.height[source] == ENTERED:
            continue
        if step >= 0:
            set_price(graph, source, after[source])
        while graph.excess[source] < 0 and work.height[source] != ENTERED:
            if budget < 0 or work.halt[0]:
                return step
            search += 1
            reached, blocked, budget = _search(graph, work, source, search, budget)
            if not blocked and budget >= 0 and graph.excess[source] < 0:
                for i in range(reached):
                    work.height[work.queue[i]], entry[work.queue[i]] = ENTERED, step
    return ENTERED


@kernel
def _search(
    graph: Graph, work: Work, source: int, search: int, budget: int
) -> tuple[int, bool, int]:
    """Draw in excess breadth first, until the deficit or an arc is full or nothing is left to see.

    Returns how many nodes it reached, whether an arc filled up, and what is left of the budget.
    Each excess walks its whole path, so in a long graph one search alone can use that up.
    """
    first, head, residual, excess = graph.first, graph.head, graph.residual, graph.excess
    seen, via, queue = work.height, work.current, work.queue
    seen[source], queue[0] = search, source
    i, end, blocked = 0, 1, False
    while i < end and excess[source] < 0 and not blocked:
        v = queue[i]
        i += 1
        budget -= 1 + first[v + 1] - first[v]
        for arc in range(first[v], first[v + 1]):
            w = head[arc]
            if not graph.mate_open[arc] or seen[w] >= search:
                continue
            seen[w], via[w], queue[end] = search, graph.mate[arc], w
            end += 1
            if excess[w] <= 0 or budget < 0:
                continue
            amount = excess[w] if excess[w] < -excess[source] else -excess[source]
            u = w
            while u != source:
                amount = amount if amount < residual[via[u]] else residual[via[u]]
                u = head[via[u]]
                budget -= 2
            if amount <= 0:
                continue
            excess[w] -= amount
            excess[source] += amount
            u = w
            while u != source:
                push(graph, via[u], amount)
                blocked |= residual[via[u]] <= 0
                u = head[via[u]]
    return end, blocked, budget
