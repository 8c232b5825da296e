"""Read rows as nodes and quantities as arcs.

Once no quantity is in more than two rows, the rows are scaled along a spanning forest so that the
two entries of each are opposite. A quantity with one entry is an arc to the *outside*, of which
each connected piece has its own. If a cycle's scales do not close, flow is gained or lost on it,
and the rows are no network.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack

from polymodel._arrays import totals
from polymodel._precision import CALCULATION
from polymodel._types import Floats, Ints
from polymodel.algorithms.objectives._terms import SumOfTerms
from polymodel.routing.analysis.network._forest import Forest
from polymodel.routing.analysis.network._nesting import differences, may_nest
from polymodel.routing.analysis.network._system import (
    Answer,
    System,
    ends,
    less,
    product,
    snapped,
    subgradients,
    substituted,
)


@dataclass(frozen=True, eq=False)
class Flows:
    """Minimise the `objective` of the arcs' flows, with each node's net outflow its `supply`."""

    tail: Ints
    head: Ints
    lower: Floats
    upper: Floats
    supply: Floats
    objective: SumOfTerms

    def less_outflow(self, flow: Floats) -> Floats:
        """Return what a flow leaves of each node's supply."""
        nodes = len(self.supply)
        return self.supply - totals(self.tail, flow, nodes) + totals(self.head, flow, nodes)


class Graph:
    """A system as a network. The nodes are its rows, one spare row, and then the outsides.

    The spare row is free, and holds the columns that are in no other.
    """

    def __init__(self, system: System) -> None:
        self.system, height = system, system.matrix.shape[0]
        #: The quantity of each arc. The last arc is the spare row's, and has none.
        self.quantities = np.flatnonzero(~system.fixed)
        incidence, self._differences = self._incidence()
        tail, head, at_tail, at_head = ends(incidence)
        inner = np.flatnonzero(head < height)
        #: A forest of the arcs between rows, which are those of `inner`.
        self.forest, self.inner = Forest.spanning(height + 1, tail[inner], head[inner]), inner
        tree = self.forest.tree
        #: The connected piece of each node, and the outside of each piece.
        self.piece = np.append(tree, np.arange(tree.max() + 1))
        self.outside = np.arange(height + 1, len(self.piece))
        self.tail = np.append(tail, height)
        self.head = np.append(np.where(head < height, head, self.outside[tree[tail]]), 0)
        self.head[-1] = self.outside[tree[height]]
        self._spare = bool((tail == height).any())
        self._row_scale = self._balanced(at_tail[inner], at_head[inner])
        self._row_scale /= self._units(self._row_scale[tail] * at_tail)[tree]
        #: The flow on each arc for a unit of its quantity.
        self.scale = np.append(snapped(self._row_scale[tail] * at_tail), 1.0)

    def objective(self) -> SumOfTerms:
        """Return the objective as a function of the flows."""
        system, columns = self.system, self.columns
        source, factor = np.full(system.width, -1), np.ones(system.width)
        source[columns], factor[columns] = np.arange(len(columns)), 1 / self.scale[: len(columns)]
        return substituted(system.objective, len(self.scale), source, factor, np.zeros(len(factor)))

    def flows(self, objective: SumOfTerms) -> Flows:
        """Return the network with its bounds and supplies."""
        system, reach = self.system, np.inf if self._spare else 0.0
        one = np.append(system.lower[self.quantities], -reach) * self.scale
        other = np.append(system.upper[self.quantities], reach) * self.scale
        given = np.where(system.fixed, system.lower, 0.0)
        x, sides = given[: system.width], given[system.width :]
        supply, terms = sides - system.matrix @ x, np.abs(sides) + abs(system.matrix) @ np.abs(x)
        if self._differences is not None:
            supply, terms = self._differences @ supply, abs(self._differences) @ terms
        supply, terms = np.append(supply, 0.0), np.append(terms, 0.0) * np.abs(self._row_scale)
        supply = snapped(supply * self._row_scale, terms)
        leaving, terms = (totals(self.forest.tree, a, len(self.outside)) for a in (supply, terms))
        bounds = snapped(np.minimum(one, other)), snapped(np.maximum(one, other))
        supply = np.append(supply, snapped(-leaving, terms))
        return Flows(self.tail, self.head, *bounds, supply, objective)

    def invert(self, answer: Answer, potential: Floats) -> Answer:
        """Turn an answer by arc, and the nodes' potentials, into an answer to the system."""
        system, columns, scale = self.system, self.columns, self.scale[:-1]
        width, count = system.width, len(self.columns)
        outside = potential[self.outside][self.forest.tree]
        rows = (self._row_scale * less(potential[: len(outside)], outside, np.abs(outside)))[:-1]
        if self._differences is not None:
            rows = less(rows @ self._differences, 0.0, np.abs(rows) @ abs(self._differences))
        multipliers, unit = np.append(np.zeros(width), rows), np.zeros(len(system.lower))
        multipliers[self.quantities] = answer.multipliers[:-1] * scale
        unit[self.quantities] = answer.unit[:-1] / np.abs(scale)
        x, gradient = None, np.zeros(width)
        if answer.x is not None:
            x = system.lower[:width].copy()
            x[columns] = answer.x[:count] / scale[:count]
            gradient = subgradients(system.objective, x, *np.zeros((2, width)))[0].copy()
            if system.objective.terms:
                gradient[columns] = answer.gradient[:count] * scale[:count]
        fixed = np.flatnonzero(system.fixed[:width])
        multipliers[fixed] = (gradient - multipliers[width:] @ system.matrix)[fixed]
        return Answer(x, gradient, multipliers, unit)

    @property
    def columns(self) -> Ints:
        """The columns that are arcs, which are the first arcs."""
        return self.quantities[: np.searchsorted(self.quantities, self.system.width)]

    def _incidence(self) -> tuple[csc_array, csr_array | None]:
        """Return the arcs' entries in the rows, and the differences that took nested sums out."""
        system, columns = self.system, self.columns
        slacks = -eye_array(system.matrix.shape[0], format="csc")
        slacks = slacks[:, self.quantities[len(columns) :] - system.width]
        matrix = system.by_column if len(columns) == system.width else system.by_column[:, columns]
        matrix = hstack([matrix, slacks], format="csc")
        if not may_nest(system):
            return matrix, None
        by_row, failures = csr_array(matrix), []
        for candidate in differences(system):
            matrix = product(candidate, by_row).tocsc()
            crowded = np.flatnonzero(np.diff(matrix.indptr) > 2)
            if len(crowded) == 0:
                return matrix, candidate
            failures.append((crowded, matrix))
        crowded, matrix = min(failures, key=lambda failure: len(failure[0]))
        # Blame the row that has the most of the crowded arcs, and the least else.
        height, theirs = matrix.shape[0], matrix[:, crowded]
        hits, lengths = (np.bincount(a.indices, minlength=height) for a in (theirs, matrix))
        blame = hits / (lengths + len(crowded) - hits)
        arc = crowded[theirs[[int(blame.argmax())]].tocoo().col[0]]
        rows = matrix[:, [arc]].indices
        rows = rows[np.argsort(-blame[rows], kind="stable")]
        raise system.crowding(int(self.quantities[arc]), rows[:3].tolist())

    def _balanced(self, at_tail: Floats, at_head: Floats) -> Floats:
        """Return scales of the rows under which the entries of each inner arc are opposite."""
        forest = self.forest
        ratio = -at_head / at_tail
        gain = np.where(forest.upward, ratio[forest.edges], 1 / ratio[forest.edges])
        scale = self.system.compounded(forest, gain)
        closure = ratio * scale[forest.head] / scale[forest.tail]
        wrong = np.flatnonzero(~(np.abs(closure - 1) <= CALCULATION))
        if len(wrong) == 0:
            return scale
        culprit = forest.culprit(wrong, closure[wrong] + 1 / closure[wrong])
        edge = wrong[0] if culprit is None else culprit
        rows = [int(forest.tail[edge]), int(forest.head[edge])]
        raise self.system.losses(int(self.quantities[self.inner[edge]]), rows, culprit is not None)

    def _units(self, scale: Floats) -> Floats:
        """Return for each piece the flow of a unit of one of its arcs: an integer one, if any."""
        units, piece = np.ones(len(self.outside)), self.piece[self.tail[: len(scale)]]
        units[piece[::-1]] = np.abs(scale[::-1])
        unit = self.system.unit[self.columns]
        integer = np.flatnonzero(unit)
        units[piece[integer]] = np.abs(scale[integer]) * unit[integer]
        return units
