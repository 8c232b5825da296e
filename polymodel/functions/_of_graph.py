"""What the functions that are minimum cuts in the user's own graph have in common."""

from abc import ABC, abstractmethod

import numpy as np

from polymodel._arrays import totals
from polymodel._precision import Steps, computed
from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._flows import Flows, without_labels
from polymodel.functions._graphs import Digraph
from polymodel.functions._network import Network


class OfGraph(SetFunction, ABC):
    """A function that its network defines, with the graph from which that was made."""

    _structure: Network
    _graph: Digraph | None = None
    #: The node of each element.
    _nodes: Ints

    @abstractmethod
    def _supplies(self, x: Floats, nodes: int) -> Floats:
        """Return the supply of each node of the graph: NaN for one that may take any amount."""

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        return self._structure.steps(self._levels(order, cuts), len(cuts))[1:]

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        """Count the rounding of the arcs that a step closes too, since they may cancel the rest."""
        network, level, count = self._structure, self._levels(order, cuts), len(cuts)
        start, end = level[network.tail], level[network.head]
        crossing = computed(network.capacity) * (start < end)
        terms = (start, crossing), (end, crossing), (level, computed(network.to_sink))
        errors = np.sum([totals(*term, count + 1)[1:count] for term in terms], axis=0)
        return Steps.of(network.steps(level, count)[1:], errors)

    def _flows(self, x: Floats, factor: float) -> Flows:
        if self._graph is None:
            raise without_labels()
        return self._graph.flows(self._supplies(x, len(self._graph.nodes)), factor)

    def _levels(self, order: Ints, cuts: Ints) -> Ints:
        return self._structure.levels(self._blocks(order, cuts), len(cuts))
