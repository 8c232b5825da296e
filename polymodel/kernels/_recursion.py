"""The whole divide and conquer over ranks, on one flow that is kept from level to level.

At step k the supplies of the nodes of rank k or less have risen. The smallest minimum cuts grow
with k, and a node's *entry* is the first step whose cut holds it: -1 if it is there from the start,
and `never` if it is not there at the end. Only a node of the same connected piece can bring a node
in, so each piece bisects the ranks of its own nodes.

After each cut, what is still undecided is copied to a second graph, piece by piece in breadth-first
order and without the arcs that were cut. Small pieces then fit in the cache, and share nothing.
"""

import math
from typing import Any, NamedTuple

from polymodel.kernels._augment import ENTERED, augment
from polymodel.kernels._compile import approximately, kernel, prefetch, signed
from polymodel.kernels._push_relabel import STRANDED, Graph, Work, route

#: How many passes over the graph the opening searches may cost.
_OPENING_PASSES = 12
#: The `Pieces.home` of a range whose nodes all have their entries, and of a graph not yet opened.
_SETTLED, UNOPENED = 2, 3
#: The `Work.place` of a node that has not been copied.
_INSIDE, _OUTSIDE, _DONE = -1, -2, -3


class Pieces(NamedTuple):
    """Consecutive ranges of nodes, each described at the index of its first node."""

    end: Any
    home: Any  #: which of the two graphs holds the piece
    earliest: Any  #: the first step at which its nodes can enter
    latest: Any  #: and the last
    step: Any  #: the step that its demands are set for
    aim: Any  #: the step to try next
    owed: Any  #: roughly its total demand before `earliest`


@kernel
def refine(
    graphs: tuple[Graph, Graph],
    work: Work,
    pieces: Pieces,
    entry: Any,
    ranked: Any,
    lo: int,
    hi: int,
    smallest: int,
) -> None:
    """Find the entries of the nodes ``lo..hi-1``, leaving pieces under `smallest` nodes alone.

    `ranked` has one place for each step from 0. Opening a graph needs the node of each rank there.
    """
    never = len(ranked)
    if lo < hi and pieces.home[lo] == UNOPENED:
        _open(graphs, work, pieces, entry, ranked)
    while lo < hi:
        end, home = pieces.end[lo], pieces.home[lo]
        if home == _SETTLED or end - lo < smallest:
            lo = end
            continue
        graph = graphs[home]
        _advance(graph, pieces, lo)
        route(graph, work, lo, end)
        if work.halt[0]:
            return
        _divide(graph, graphs[1 - home], work, pieces, entry, never, lo)


@kernel
def _open(graphs: tuple[Graph, Graph], work: Work, pieces: Pieces, entry: Any, ranked: Any) -> None:
    """Take the first steps by local searches, and make pieces of what they leave."""
    graph, unmet = graphs[0], 0.0
    budget = _OPENING_PASSES * (len(entry) + len(graph.head))
    pieces.home[0] = 0
    pieces.step[0] = augment(graph, work, ranked, entry, min(budget, ENTERED // 2))
    for v in range(len(entry)):
        entered = work.label[v] == ENTERED
        work.place[v] = _DONE if entered else _OUTSIDE
        unmet += 0.0 if entered else approximately(graph.demand[v])
    if pieces.step[0] < 0:  # There is no rate to go by yet.
        pieces.owed[0] = unmet
    _regroup(graph, graphs[1], work, pieces, entry, len(ranked), 0, unmet)


@kernel
def _advance(graph: Graph, pieces: Pieces, lo: int) -> None:
    """Set a piece's demands for the step that it aims at. The flow stays as it is."""
    was, step = pieces.step[lo], pieces.aim[lo]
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
    """Settle the side of a piece's cut that has one entry left, and regroup the rest."""
    hi, step, place = pieces.end[lo], pieces.step[lo], work.place
    earliest, latest = pieces.earliest[lo], pieces.latest[lo]
    entered, unmet = 0, 0.0
    for v in range(lo, hi):
        inside = work.label[v] != STRANDED
        entered += inside
        unmet += 0.0 if inside else approximately(graph.demand[v])
        place[v] = _INSIDE if inside else _OUTSIDE
        if step == earliest if inside else step + 1 == latest:
            entry[graph.name[v]] = earliest if inside else latest
            place[v] = _DONE
    if entered == hi - lo and earliest < step:  # Nothing was cut off, so nothing need be copied.
        pieces.latest[lo], pieces.aim[lo] = step, (earliest + step) // 2
    else:
        _regroup(graph, copy, work, pieces, entry, never, lo, unmet)


@kernel
def _regroup(
    graph: Graph,
    copy: Graph,
    work: Work,
    pieces: Pieces,
    entry: Any,
    never: int,
    lo: int,
    unmet: float,
) -> None:
    """Copy the connected parts of each side that `work.place` marks, as new pieces."""
    hi, home, step = pieces.end[lo], pieces.home[lo], pieces.step[lo]
    earliest, latest = pieces.earliest[lo], pieces.latest[lo]
    place, members = work.place, work.queue
    met, start, first_arc = pieces.owed[lo] - unmet, lo, signed(graph.first[lo])
    for root in range(lo, hi):
        inside = place[root] == _INSIDE
        if not inside and place[root] != _OUTSIDE:
            continue
        end = _copy_part(graph, copy, place, members, root, start, first_arc)
        low, high = (earliest, step) if inside else (step + 1, latest)
        least, most = _possible_entries(copy.rank, start, end, low, high, never)
        if least >= most:
            for v in range(start, end):
                entry[copy.name[v]] = least
                place[members[v]] = _DONE
            continue
        aim = (least + most) // 2
        if not inside and 8 * (end - start) > hi - lo and met > 0:
            aim = max(least, step + _steps_to_meet(unmet, met / (step + 1 - earliest), aim - step))
        pieces.end[start], pieces.home[start], pieces.step[start] = end, 1 - home, step
        pieces.earliest[start], pieces.latest[start] = least, most
        pieces.aim[start], pieces.owed[start] = aim, met if inside else unmet
        start, first_arc = end, signed(copy.stop[end - 1])
    if start < hi:
        pieces.end[start], pieces.home[start] = hi, _SETTLED


@kernel
def _possible_entries(
    rank: Any, lo: int, hi: int, low: int, high: int, never: int
) -> tuple[int, int]:
    """Narrow the steps ``low..high`` to the first and last at which these nodes can enter."""
    least, most = (-1 if low < 0 else high), (never if high == never else low)
    for v in range(lo, hi):
        if low <= rank[v] <= high:
            least, most = min(least, rank[v]), max(most, rank[v])
    return least, most


@kernel
def _steps_to_meet(demand: float, rate: float, most: int) -> int:
    """Guess, a little short, how many steps meet a demand at the rate seen so far.

    In a well-connected network one giant group forms when the last demand is met. Bisection would
    carry the giant through every level, and this secant step finds its lead in about half as many.
    """
    steps = min(demand / rate, 4.0 * most)
    return min(int(steps - math.sqrt(steps)), most)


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
        if i + 8 < end:
            _prefetch(graph, members[i + 8], graph.first[members[i + 4]])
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


@kernel
def _prefetch(graph: Graph, v: int, arc: int) -> None:
    """Ask early for one node's entries, and for the arcs of another that comes sooner."""
    prefetch(graph.first, v)
    prefetch(graph.stop, v)
    prefetch(graph.name, v)
    prefetch(graph.rank, v)
    prefetch(graph.rise, v)
    prefetch(graph.demand, v)
    prefetch(graph.head, arc)
    prefetch(graph.mate, arc)
    prefetch(graph.room, arc)
    prefetch(graph.inward, arc)
