"""The whole divide and conquer over ranks, on one flow that is kept from level to level.

At step k the supplies of the nodes of rank k or less have risen. The smallest minimum cuts grow
with k, and a node's *entry* is the first step whose cut holds it: -1 if it is there from the start,
and `never` if it is not there at the end. Only a node of the same connected piece can bring a node
in, so each piece bisects the ranks of its own nodes.

After each cut, what is still undecided is copied to a second graph, piece by piece in breadth-first
order and without the arcs that were cut. Small pieces then fit in the cache, and share nothing.
"""

from typing import Any, NamedTuple

from polymodel.kernels._compile import kernel
from polymodel.kernels._push_relabel import STRANDED, Graph, Work, route

#: Values of `Pieces.home`.
IN_FIRST, IN_SECOND, SETTLED = 0, 1, 2
_INSIDE, _OUTSIDE, _DONE = -1, -2, -3


class Pieces(NamedTuple):
    """Consecutive ranges of nodes, each described at the index of its first node."""

    end: Any
    home: Any  #: which graph holds the piece
    earliest: Any  #: the first step at which its nodes can enter
    latest: Any  #: and the last
    step: Any  #: the step that its demands are set for


@kernel
def refine(
    graphs: tuple[Graph, Graph],
    work: Work,
    pieces: Pieces,
    entry: Any,
    never: int,
    lo: int,
    hi: int,
    smallest: int,
) -> None:
    """Find the entries of the nodes ``lo..hi-1``, leaving pieces under `smallest` nodes alone."""
    while lo < hi:
        end, home = pieces.end[lo], pieces.home[lo]
        if home == SETTLED or end - lo < smallest:
            lo = end
            continue
        graph = graphs[home]
        _advance(graph, pieces, lo, _pivot(pieces.earliest[lo], pieces.latest[lo]))
        route(graph, work, lo, end)
        if work.halt[0]:
            return
        _divide(graph, graphs[1 - home], work, pieces, entry, never, lo)


@kernel
def _pivot(earliest: int, latest: int) -> int:
    return (earliest + latest) // 2


@kernel
def _advance(graph: Graph, pieces: Pieces, lo: int, step: int) -> None:
    """Set a piece's demands for another step. The flow stays as it is."""
    was = pieces.step[lo]
    pieces.step[lo] = step
    for v in range(lo, pieces.end[lo]):
        if was < graph.rank[v] <= step:
            graph.demand[v] -= graph.rise[v]
        elif step < graph.rank[v] <= was:
            graph.demand[v] += graph.rise[v]


@kernel
def _divide(
    graph: Graph, copy: Graph, work: Work, pieces: Pieces, entry: Any, never: int, lo: int
) -> None:
    """Replace a piece by the connected parts of the two sides of its cut."""
    hi, home, step = pieces.end[lo], pieces.home[lo], pieces.step[lo]
    earliest, latest = pieces.earliest[lo], pieces.latest[lo]
    place, members = work.current, work.queue
    for v in range(lo, hi):
        inside = work.label[v] != STRANDED
        place[v] = _INSIDE if inside else _OUTSIDE
        if step == earliest if inside else step + 1 == latest:
            entry[graph.name[v]] = earliest if inside else latest
            place[v] = _DONE
    start, first_arc = lo, graph.first[lo]
    for root in range(lo, hi):
        if place[root] != _INSIDE and place[root] != _OUTSIDE:
            continue
        low, high = (earliest, step) if place[root] == _INSIDE else (step + 1, latest)
        end = _copy_part(graph, copy, place, members, root, start, first_arc)
        least, most = (-1 if low < 0 else high), (never if high == never else low)
        for v in range(start, end):
            if low <= copy.rank[v] <= high:
                least, most = min(least, copy.rank[v]), max(most, copy.rank[v])
        if least >= most:
            for v in range(start, end):
                entry[copy.name[v]] = least
                place[members[v]] = _DONE
        else:
            pieces.end[start], pieces.home[start], pieces.step[start] = end, 1 - home, step
            pieces.earliest[start], pieces.latest[start] = least, most
            start, first_arc = end, copy.stop[end - 1]
    if start < hi:
        pieces.end[start], pieces.home[start] = hi, SETTLED


@kernel
def _copy_part(
    graph: Graph, copy: Graph, place: Any, members: Any, root: int, start: int, new_arc: int
) -> int:
    """Copy what `root` is connected to on its side of the cut, and return where the copy ends."""
    side = place[root]
    place[root], members[start] = start, root
    i, end = start, start + 1
    while i < end:
        v = members[i]
        copy.name[i], copy.rank[i] = graph.name[v], graph.rank[v]
        copy.rise[i], copy.demand[i] = graph.rise[v], graph.demand[v]
        copy.first[i] = new_arc
        for arc in range(graph.first[v], graph.stop[v]):
            w = graph.head[arc]
            j = place[w]
            if j == side:
                j = end
                place[w], members[j] = j, w
                end += 1
            elif j < start:
                continue
            copy.head[new_arc], copy.room[new_arc] = j, graph.room[arc]
            copy.inward[new_arc] = graph.inward[arc]
            if j > i:  # Leave word at the opposite arc of where this one went.
                graph.mate[graph.mate[arc]] = new_arc
            else:
                copy.mate[new_arc] = graph.mate[arc]
                copy.mate[graph.mate[arc]] = new_arc
            new_arc += 1
        copy.stop[i] = new_arc
        i += 1
    return end
