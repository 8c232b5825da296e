"""The search: from a system of rows to a network with hubs, and from its answer back."""

from dataclasses import dataclass

from polymodel._run import current_run
from polymodel._types import Floats
from polymodel.routing.analysis.network._aliases import Aliases
from polymodel.routing.analysis.network._costs import Hubs, find_hubs
from polymodel.routing.analysis.network._glance import refuse_short_cycles, refuse_three_families
from polymodel.routing.analysis.network._graph import Flows, Graph
from polymodel.routing.analysis.network._system import Answer, NoNetworkError, System

#: Merging can make an equality of two rows, or uncover a state. So it is done up to this often.
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Found:
    """A network that stands for a system."""

    merges: list[Aliases]
    graph: Graph
    flows: Flows
    hubs: Hubs

    def invert(self, answer: Answer, potential: Floats) -> Answer:
        """Turn an answer by arc, and the nodes' potentials, into an answer to the system."""
        return _unmerged(self.merges, self.graph.invert(answer, potential))


def find_network(system: System) -> Found | Answer:
    """Return the network, or the ray of a conflict that is met on the way.

    Raises
    ------
    NoNetworkError
    """
    refuse_three_families(system, equalities=False)
    refuse_short_cycles(system)
    if not system.crowded.any():
        try:
            return _as_it_stands(system, [])
        except NoNetworkError:
            if not system.objective.terms:  # Terms on arcs in series may yet come together.
                raise
    merges: list[Aliases] = []
    while len(merges) < _ROUNDS:
        current_run().tick()
        aliases = Aliases(system)
        if (ray := aliases.conflict()) is not None:
            return _unmerged(merges, ray)
        if not aliases.found:
            break
        merges.append(aliases)
        system = aliases.system
        if not (system.fixed.any() and (system.crowded.any() or system.objective.terms)):
            break
    refuse_three_families(system, equalities=True)
    return _as_it_stands(system, merges)


def _as_it_stands(system: System, merges: list[Aliases]) -> Found:
    current_run().tick()
    graph = Graph(system)
    objective = graph.objective()
    hubs = find_hubs(graph, objective)
    return Found(merges, graph, graph.flows(objective), hubs)


def _unmerged(merges: list[Aliases], answer: Answer) -> Answer:
    for aliases in reversed(merges):
        answer = aliases.invert(answer)
    return answer
