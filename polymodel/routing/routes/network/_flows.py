"""A least-cost flow whose objective is on the arcs at the hubs, by the grouping algorithm.

Those arcs are the *elements*. Every other arc is shifted by a flow within its bounds, which leaves
a capacity each way. What the elements bring to the nodes then ranges over the base of the cut
function, less the supplies (Gale, 1957). Each group gets a *level*, the price of a unit at its
nodes. Arcs between groups are full towards the higher level, and one maximum flow fills the others.
"""

import numpy as np
from scipy.sparse import csr_array

from polymodel._arrays import totals
from polymodel._precision import CALCULATION, tied
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._optimize import minimize
from polymodel.algorithms._solution import Solution
from polymodel.algorithms.objectives._terms import SumOfTerms
from polymodel.errors import InfeasibleError
from polymodel.functions._base import SetFunction
from polymodel.functions._graph_cut import GraphCut
from polymodel.functions._modular import Modular
from polymodel.functions._network import Network
from polymodel.routing.analysis.network._costs import Hubs
from polymodel.routing.analysis.network._graph import Flows
from polymodel.routing.analysis.network._system import Answer, less, subgradients, substituted


class Base:
    """The region of a network's elements.

    Its ground set is the nodes, each of which stands for one of its elements or else for a 0, and
    then the further elements of any node that has several.
    """

    def __init__(self, flows: Flows, hubs: Hubs) -> None:
        self._flows, self._hubs = flows, hubs
        inward, outward, nodes = hubs.marked[flows.tail], hubs.marked[flows.head], len(flows.supply)
        self.elements, self._inner = np.flatnonzero(inward | outward), ~(inward | outward)
        #: For each element, what a unit of its flow brings to its node.
        self._sign = np.where(inward, 1.0, -1.0)[self.elements]
        self._node = np.where(inward, flows.head, flows.tail)[self.elements]
        first = np.zeros(nodes, dtype=np.intp)
        first[self._node] = np.arange(len(self._node))
        further = first[self._node] != np.arange(len(self._node))
        self._place = np.where(further, nodes - 1 + np.cumsum(further), self._node)
        self._size = nodes + int(further.sum())
        ends = flows.lower[self.elements] * self._sign, flows.upper[self.elements] * self._sign
        self._lower, self._upper = self._placed(np.minimum(*ends)), self._placed(np.maximum(*ends))
        #: The flow that the inner arcs are shifted by.
        self._shift = np.clip(0.0, flows.lower, flows.upper) * self._inner

    def solve(self, integer: bool) -> tuple[Answer, Floats]:
        """Return the best flow, or a ray, and the nodes' potentials.

        Raises
        ------
        UnboundedError
        """
        objective, flows = self._objective(), self._flows
        goal = objective if objective.terms else objective.linear
        bounds, whole = (self._lower, self._upper), integer and bool(objective.terms)
        try:
            solution = minimize(self._function(), goal, *bounds, base=True, integer=whole)
        except InfeasibleError as error:
            return self._ray(np.fromiter(error.subset, dtype=np.intp))
        x, group = solution.x, solution._grouping.group()
        unit = np.full(self._size, float(integer))
        left, right = subgradients(objective, x, CALCULATION * np.abs(x), unit)
        level = self._levels(solution, left, right)[group]
        prices = np.where(x <= self._lower, np.maximum(left - level, 0), 0.0)
        prices += np.where(x >= self._upper, np.minimum(right - level, 0), 0.0)
        multipliers = self._multipliers(level, prices)
        potential = np.where(
            self._hubs.marked, 0.0, self._hubs.potential - level[: len(flows.supply)]
        )
        gradient = multipliers + potential[flows.tail] - potential[flows.head]
        units = np.full(len(gradient), float(integer))
        tie = prices == 0
        for terms in objective.terms:
            tie[terms.index] = False
        return Answer(
            self._flow(x, group, tie[self._place]), gradient, multipliers, units
        ), potential

    def _placed(self, values: Floats) -> Floats:
        """Return numbers for the elements in ground order."""
        return totals(self._place, values, self._size)

    def _objective(self) -> SumOfTerms:
        """Return the objective in ground order, less what the potentials account for."""
        old, hubs, arcs = self._flows.objective, self._hubs, len(self._inner)
        source, factor = np.full(arcs, -1), np.ones(arcs)
        source[self.elements], factor[self.elements] = self._place, self._sign
        moved = substituted(old, self._size, source, factor, np.zeros(arcs))
        potential, terms = (self._placed(part[self._node]) for part in (hubs.potential, hubs.terms))
        cost = less(moved.linear, -potential, terms)
        # Costs that only rounding sets apart would send elements without bounds off for ever.
        loose = np.flatnonzero(np.isinf(self._upper - self._lower))
        loose = loose[np.argsort(cost[loose])]
        first = np.ones(len(loose), dtype=bool)
        first[1:] = ~tied(cost[loose[1:]], cost[loose[:-1]], terms[loose[1:]] + terms[loose[:-1]])
        cost[loose] = cost[loose[first]][np.cumsum(first) - 1]
        return SumOfTerms(cost, moved.terms)

    def _function(self) -> SetFunction:
        nodes = len(self._flows.supply)
        tail, head, capacity = self._both_ways(np.flatnonzero(self._inner), self._shift)
        further = self._place >= nodes
        one, other = self._place[further], self._node[further]
        ends = np.concatenate([tail, one, other]), np.concatenate([head, other, one])
        capacity = np.append(capacity, np.full(2 * len(one), np.inf))
        real = capacity > 0
        arcs = csr_array((capacity[real], (ends[0][real], ends[1][real])), (self._size,) * 2)
        return GraphCut(arcs) + Modular(np.pad(-self._supply(self._shift), (0, len(one))))

    def _both_ways(self, arcs: Ints, flow: Floats) -> tuple[Ints, Ints, Floats]:
        """Return the residual network of a flow on some arcs: each of them, then each opposite."""
        flows = self._flows
        tail, head = flows.tail[arcs], flows.head[arcs]
        capacity = np.append((flows.upper - flow)[arcs], (flow - flows.lower)[arcs])
        return np.append(tail, head), np.append(head, tail), capacity

    def _supply(self, flow: Floats) -> Floats:
        """Return what a flow leaves of the supplies. A hub takes whatever comes."""
        flows, nodes, size = self._flows, len(self._flows.supply), np.abs(flow)
        terms = totals(flows.tail, size, nodes) + totals(flows.head, size, nodes)
        return np.where(self._hubs.marked, 0.0, less(flows.less_outflow(flow), 0.0, terms))

    def _levels(self, solution: Solution, left: Floats, right: Floats) -> Floats:
        """Return rising levels for the groups, as near to 0 as their members' slopes allow."""
        x, group, count = solution.x, solution._grouping.group(), len(solution._ends) + 1
        least, most = np.full(count, -np.inf), np.full(count, np.inf)
        np.maximum.at(least, group[x > self._lower], left[x > self._lower])
        np.minimum.at(most, group[x < self._upper], right[x < self._upper])
        return np.clip(0.0, np.maximum.accumulate(least), np.minimum.accumulate(most[::-1])[::-1])

    def _multipliers(self, level: Floats, prices: Floats) -> Floats:
        """Return the multipliers of the arcs' bounds, from the elements' `prices`."""
        multipliers = level[self._flows.tail] - level[self._flows.head]
        multipliers[self.elements] = self._sign * prices[self._place]
        return multipliers

    def _flow(self, x: Floats, group: Ints, tie: Bools) -> Floats:
        """Return the flow on every arc, given the elements' amounts and those that `tie`.

        Grouping sends all but one of the tied elements to a bound, and so would buy and sell all
        it can at one price. Here they are arcs to a node for their group, and carry what is needed.
        """
        flows, nodes = self._flows, len(self._flows.supply)
        rise = group[flows.head] - group[flows.tail]
        flow = np.select([rise > 0, rise < 0], [flows.upper, flows.lower], self._shift)
        flow[self.elements] = self._sign * x[self._place]
        several = np.bincount(group[self._place[tie]], minlength=group.max() + 1) > 1
        tie = tie & several[group[self._place]]
        tied_arcs, free = self.elements[tie], self._inner & (rise == 0)
        flow[tied_arcs] = np.clip(0.0, flows.lower[tied_arcs], flows.upper[tied_arcs])
        free[tied_arcs], supply = True, self._supply(flow)
        outlet = np.where(several, np.cumsum(several), 0)[group[:nodes]]
        supply = np.append(supply, -totals(outlet, supply, several.sum() + 1)[1:])
        arcs = np.flatnonzero(free)
        tail, head, capacity = self._both_ways(arcs, flow)
        for end, other in ((tail, head), (head, tail)):
            at_hub = np.flatnonzero(self._hubs.marked[end])
            end[at_hub] = nodes - 1 + outlet[other[at_hub]]
        network = Network.of(len(supply), tail, head, capacity, np.zeros(len(supply)))
        carried = np.zeros(len(tail))
        carried[capacity > 0] = network.flow(supply)[0]
        flow[arcs] += carried[: len(arcs)] - carried[len(arcs) :]
        return np.clip(flow, flows.lower, flows.upper)

    def _ray(self, subset: Ints) -> tuple[Answer, Floats]:
        """Return the ray of a set of nodes that must send, or take, more than its arcs allow."""
        flows, nodes, none = self._flows, len(self._flows.supply), np.zeros(len(self._inner))
        inside = np.zeros(self._size)
        inside[subset] = 1.0
        inside[:nodes][self._hubs.marked] = 0.0
        for potential in (inside, -inside):
            multipliers = self._multipliers(-potential, potential)
            sides = np.select([multipliers > 0, multipliers < 0], [flows.lower, flows.upper], 0.0)
            if potential[:nodes] @ flows.supply + multipliers @ sides > 0:
                break
        return Answer(None, none, multipliers, none), potential[:nodes]
