"""What the functions that are minimum cuts in the user's own graph have in common."""

from abc import ABC, abstractmethod

from polymodel._precision import Steps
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
        steps = self._structure.measure(self._levels(order, cuts), len(cuts))
        return steps.span(1, len(cuts) - 1)

    def _flows(self, x: Floats, factor: float) -> Flows:
        if self._graph is None:
            raise without_labels()
        return self._graph.flows(self._supplies(x, len(self._graph.nodes)), factor)

    def _levels(self, order: Ints, cuts: Ints) -> Ints:
        return self._structure.levels(self._blocks(order, cuts), len(cuts))
