"""Dividing pieces at their cuts, with the flow kept.

What is still undecided is copied to a second graph, one connected part after another, in
breadth-first order and without the arcs that were cut. Those are full or empty for good, and the
excesses already count them. Small pieces then fit in the cache, and share nothing.
"""

from typing import Any

from polymodel.kernels._compile import kernel
from polymodel.kernels._graph import STRANDED, Graph, Work
from polymodel.kernels._primitives import prefetch


@kernel
def divide(
    graph: Graph, copy: Graph, work: Work, bounds: Any, kept: Any, new_bounds: Any, sides: Any
) -> int:
    """Copy the parts of each side that is `kept`, note their `sides`, and count them.

    Side ``2 * p`` is the inside of the cut in piece p, and side ``2 * p + 1`` is the rest.
    """
    place, members = work.current, work.queue
    count = start = copy.first[0] = 0
    for piece in range(len(bounds) - 1):
        if not (kept[2 * piece] or kept[2 * piece + 1]):
            continue
        for v in range(bounds[piece], bounds[piece + 1]):
            place[v] = -1 - (work.height[v] == STRANDED)
        for outside in range(2):
            if kept[2 * piece + outside]:
                for root in range(bounds[piece], bounds[piece + 1]):
                    if place[root] == -1 - outside:
                        new_bounds[count], sides[count] = start, 2 * piece + outside
                        start = _copy_part(graph, copy, place, members, root, start)
                        count += 1
    new_bounds[count] = start
    return count


@kernel
def _copy_part(graph: Graph, copy: Graph, place: Any, members: Any, root: int, start: int) -> int:
    """Copy what `root` is connected to on its side of the cut, and return where the copy ends."""
    first, head, mate = graph.first, graph.head, graph.mate
    side, new_arc = place[root], copy.first[start]
    place[root], members[start] = start, root
    i, end = start, start + 1
    while i < end:
        v = members[i]
        if i + 8 < end:
            later, soon = members[i + 8], first[members[i + 4]]
            prefetch(first, later)
            prefetch(graph.name, later)
            prefetch(graph.price, later)
            prefetch(graph.excess, later)
            prefetch(head, soon)
            prefetch(mate, soon)
            prefetch(graph.residual, soon)
            prefetch(graph.mate_open, soon)
        copy.name[i], copy.price[i], copy.excess[i] = graph.name[v], graph.price[v], graph.excess[v]
        for arc in range(first[v], first[v + 1]):
            w = head[arc]
            j = place[w]
            if j == side:
                j = end
                place[w], members[j] = j, w
                end += 1
            elif j < start:
                continue
            copy.head[new_arc], copy.residual[new_arc] = j, graph.residual[arc]
            copy.mate_open[new_arc] = graph.mate_open[arc]
            if j > i:  # Leave word at the opposite arc of where this one went.
                mate[mate[arc]] = new_arc
            else:
                copy.mate[new_arc], copy.mate[mate[arc]] = mate[arc], new_arc
            new_arc += 1
        i += 1
        copy.first[i] = new_arc
    return end
