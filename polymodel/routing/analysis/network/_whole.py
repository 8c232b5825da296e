"""Integer variables: the shift of the arcs after which every flow must be whole.

Where the continuous arcs close no cycle, the integer ones determine them. Each is then a whole
number plus a constant, such as a fractional base load, and its bounds can be rounded inward. A
network with whole data has a whole optimum (Hoffman and Kruskal, 1956).
"""

from dataclasses import replace

import numpy as np

from polymodel._arrays import totals
from polymodel._precision import tied, whole
from polymodel._types import Floats
from polymodel.routing.analysis.network._forest import Forest
from polymodel.routing.analysis.network._graph import Flows, Graph
from polymodel.routing.analysis.network._system import snapped, substituted


def in_whole_numbers(graph: Graph, flows: Flows) -> tuple[Flows, Floats] | None:
    """Return the network of the whole parts of the flows, and their constant parts, if any."""
    arcs, nodes, columns = len(flows.tail), len(flows.supply), graph.columns
    unit, origin = np.zeros((2, arcs))
    unit[: len(columns)], origin[: len(columns)] = (
        part[columns] for part in (graph.system.unit, graph.system.origin)
    )
    continuous, origin = np.flatnonzero(unit == 0), origin * graph.scale
    if len(continuous) >= nodes or not tied(unit * np.abs(graph.scale), np.sign(unit)).all():
        return None
    forest = Forest.spanning(nodes, flows.tail[continuous], flows.head[continuous])
    if len(forest.edges) < len(continuous):
        return None
    terms = np.abs(flows.supply) + totals(flows.tail, np.abs(origin), nodes)
    terms = forest.up(terms + totals(flows.head, np.abs(origin), nodes))
    below = snapped(forest.up(flows.less_outflow(origin)), terms)[forest.children]
    origin[continuous[forest.edges]] = np.where(forest.upward, below, -below)
    origin -= np.floor(origin)
    supply, sizes = snapped(flows.less_outflow(origin), terms + 1), terms[flows.tail] + 1
    lower = np.ceil(snapped(flows.lower - origin, sizes))
    upper = np.floor(snapped(flows.upper - origin, sizes))
    if not whole(supply).all() or (lower > upper).any():
        return None
    objective = substituted(flows.objective, arcs, np.arange(arcs), np.ones(arcs), origin)
    return replace(flows, lower=lower, upper=upper, supply=supply, objective=objective), origin
