"""Move the objective onto the arcs at one node of each connected piece, its *hub*.

A linear cost that is the difference of two node potentials adds the same to every flow with equal
supplies. So the arcs away from the hub are free of charge exactly if their costs add up to 0 around
every cycle that avoids the hub. Convex terms cannot be moved, and must be at the hub already.

The outside is tried first. Any other hub lies on every cycle that has been found wrong.
"""

from typing import NamedTuple

import numpy as np

from polymodel._arrays import totals
from polymodel._precision import CALCULATION
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms.objectives._terms import SumOfTerms
from polymodel.routing.analysis.network._forest import Forest
from polymodel.routing.analysis.network._graph import Graph

#: How many hubs are tried in each piece.
_ATTEMPTS = 4


class Hubs(NamedTuple):
    """The hubs, and potentials whose differences are the costs of the arcs that avoid them."""

    marked: Bools
    potential: Floats  #: 0 at the hubs
    terms: Floats  #: the size of the terms behind each potential


def find_hubs(graph: Graph, objective: SumOfTerms) -> Hubs:
    """Return the hubs, or raise `NoNetworkError` with the name of a cost that is in the way."""
    cost, nodes = objective.linear, len(graph.piece)
    possible, single, several = _beside_every_term(graph, objective), [], []
    weight = 1.0 + (cost != 0) * float(len(cost))
    merit = totals(graph.tail, weight, nodes) + totals(graph.head, weight, nodes)
    merit[graph.outside] = np.inf
    order = np.argsort(merit)
    for _ in range(_ATTEMPTS):
        hub, candidates = np.full(len(graph.outside), -1), order[possible[order]]
        hub[graph.piece[candidates]] = candidates
        if (hub < 0).any():
            break
        marked = np.zeros(nodes, dtype=bool)
        marked[hub] = True
        arcs, forest = graph.inner, graph.forest
        if not marked[graph.outside].all():
            arcs = np.flatnonzero(~(marked[graph.tail] | marked[graph.head]))
            forest = Forest.spanning(nodes, graph.tail[arcs], graph.head[arcs])
        potential, terms, errors = _potentials(forest, cost[arcs])
        if len(wrong := np.flatnonzero(errors)) == 0:
            more = (0, nodes - len(potential))
            return Hubs(marked, np.pad(potential, more), np.pad(terms, more))
        if (culprit := forest.culprit(wrong, errors[wrong])) is not None:
            single.append(arcs[culprit])
        several.append(arcs[wrong[(cost[arcs[wrong]] != 0).argmax()]])
        failed = np.zeros(len(hub), dtype=bool)
        failed[graph.piece[forest.tail[wrong]]] = True
        shared = np.pad(forest.shared(wrong)[0], (0, nodes - len(forest.tree)))
        possible &= shared | ~failed[graph.piece]
    raise graph.system.arc_costs(int(graph.quantities[(single or several)[0]]), bool(single))


def _potentials(forest: Forest, cost: Floats) -> tuple[Floats, Floats, Floats]:
    """Return potentials that fit the forest, their terms, and what the other edges miss by."""
    steps = np.zeros(len(forest.tree))
    steps[forest.children] = np.where(forest.upward, 1.0, -1.0) * cost[forest.edges]
    potential, terms = forest.down(steps), forest.down(np.abs(steps))
    errors = np.abs(cost - (potential[forest.tail] - potential[forest.head]))
    errors[errors <= CALCULATION * (terms[forest.tail] + terms[forest.head])] = 0.0
    return potential, terms, errors


def _beside_every_term(graph: Graph, objective: SumOfTerms) -> Bools:
    """Mark the nodes at which all the arcs of their piece that have convex terms meet."""
    nodes = len(graph.piece)
    if not objective.terms:
        return np.ones(nodes, dtype=bool)
    curved: Ints = np.unique(np.concatenate([terms.index for terms in objective.terms]))
    tail, head = graph.tail[curved], graph.head[curved]
    met = np.bincount(np.append(tail, head), minlength=nodes)
    possible = met == np.bincount(graph.piece[tail], minlength=len(graph.outside))[graph.piece]
    for piece in np.setdiff1d(graph.piece[tail], graph.piece[possible])[:1]:
        busiest = (met * (graph.piece == piece)).argmax()
        stray = curved[(graph.piece[tail] == piece) & (tail != busiest) & (head != busiest)]
        quantity = int(graph.quantities[stray[0]])
        raise graph.system.refusal(quantity, "the convex term on ", " is inside the network")
    return possible
