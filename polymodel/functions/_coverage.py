"""Coverage: the weight of the items that a set of elements reaches."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from polymodel._arrays import totals
from polymodel._inputs import Ground, amounts
from polymodel._types import Floats, Ints, Label, Vector
from polymodel.functions._base import SetFunction
from polymodel.functions._flows import Flows, without_labels
from polymodel.functions._graphs import is_graph, neighbours_of, read_attribute, read_sparse
from polymodel.functions._network import Network


class Coverage(SetFunction):
    """The total weight of the neighbours of a set of nodes.

    Parameters
    ----------
    G : networkx graph or matrix
        In a directed graph, the neighbours are the successors. In a matrix, sparse or dense, each
        row covers the columns where it is not zero.
    ground : iterable, optional
        The nodes or rows that are the elements. The default is all of them.
    weight : optional
        For a graph, the name of a node attribute. For a matrix, the weights of the columns.
        ``None`` counts each as 1.

    Examples
    --------
    >>> import networkx as nx
    >>> import polymodel as pm
    >>> G = nx.Graph([("ann", "mon"), ("ann", "tue"), ("bob", "tue")])
    >>> f = pm.Coverage(G, ["ann", "bob"])
    >>> f(["bob"]), f(["ann", "bob"])
    (1.0, 2.0)
    """

    #: The labels of the rows and columns of the input, and of the items among those columns.
    _axes: tuple[Sequence[Label], Sequence[Label], Sequence[Label]] | None = None

    def __init__(self, G: Any, ground: Iterable[Label] | None = None, weight: Any = None) -> None:
        if not is_graph(G):
            rows, columns, row, item, _ = read_sparse(G, "G")
            elements = rows if ground is None else Ground(ground)
            if ground is not None:
                number = np.full(len(rows), -1)
                number[rows.positions(elements.labels, "ground")] = np.arange(len(elements))
                row, item = number[row][number[row] >= 0], item[number[row] >= 0]
            weights = columns.vector(1 if weight is None else weight, "weight")
            amounts(weights, lambda i: f"weight[{columns.labels[i]!r}]")
            self._store(elements, row, item, weights)
            self._axes = rows.labels, columns.labels, columns.labels
            return
        elements = Ground(G if ground is None else ground)
        for label in (label for label in elements.labels if label not in G):
            raise ValueError(f"ground has the label {label!r}, which is not a node of G.")
        adjacency = neighbours_of(G)
        items, element, item = _incidence([adjacency[label] for label in elements.labels])
        if weight is None:
            weights = np.ones(len(items))
        else:
            records = map(dict(G.nodes(data=True)).__getitem__, items.labels)
            weights = read_attribute(
                records, weight, "weight", lambda i: f"node {items.labels[i]!r}"
            )
        self._store(elements, element, item, weights)
        nodes = tuple(G)
        self._axes = nodes, nodes, items.labels

    @classmethod
    def from_sets(
        cls, sets: Mapping[Label, Iterable[Label]], weights: Vector | None = None
    ) -> "Coverage":
        """Build a coverage function without a graph.

        Parameters
        ----------
        sets : mapping
            The items that each label covers. A plain sequence of sets gets the labels ``0..n-1``.
        weights : mapping, optional
            The weight of each item. The default is 1.

        Examples
        --------
        >>> import polymodel as pm
        >>> f = pm.Coverage.from_sets({1: {"p"}, 2: {"p", "q"}}, {"p": 5, "q": 2})
        >>> f([2])
        7.0
        """
        listed: dict[Label, Any] = dict(sets.items() if hasattr(sets, "items") else enumerate(sets))
        for label in (label for label, items in listed.items() if not isinstance(items, Iterable)):
            raise TypeError(f"sets[{label!r}] is {listed[label]!r}. Give a collection of items.")
        items, element, item = _incidence([dict.fromkeys(items) for items in listed.values()])
        if weights is None:
            values = np.ones(len(items))
        else:
            known = dict(weights.items() if hasattr(weights, "items") else enumerate(weights))
            for label in (label for label in items.labels if label not in known):
                raise ValueError(f"The item {label!r} has no weight. Add it to weights.")
            given = [known[label] for label in items.labels]
            values = amounts(given, lambda i: f"The weight of item {items.labels[i]!r}")
        function = cls.__new__(cls)
        function._store(Ground(listed), element, item, values)
        function._axes = function.ground, items.labels, items.labels
        return function

    def _store(self, ground: Ground, element: Ints, item: Ints, weights: Floats) -> None:
        super().__init__(ground)
        self._element, self._item = element.astype(np.int32), item.astype(np.int32)
        self._weights = weights

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        first = np.full(len(self._weights), len(cuts))
        np.minimum.at(first, self._item, self._blocks(order, cuts)[self._element])
        return totals(first, self._weights, len(cuts) + 1)[1:-1]

    def _table(self) -> Floats:
        masks, table = np.arange(1 << len(self._ground)), np.zeros(1 << len(self._ground))
        coverers = np.zeros(len(self._weights), dtype=np.int64)
        np.bitwise_or.at(coverers, self._item, 1 << self._element.astype(np.int64))
        distinct, kind = np.unique(coverers, return_inverse=True)
        for mask, weight in zip(distinct, totals(kind, self._weights, 0), strict=True):
            table += weight * (masks & mask > 0)
        return table

    def _flows(self, x: Floats, factor: float) -> Flows:
        if self._axes is None:
            raise without_labels()
        rows, columns, items = self._axes
        size, unlimited = len(x), np.full(len(self._item), math.inf)
        to_sink = np.append(np.zeros(size), factor * self._weights)
        network = Network.of(size, self._element, size + self._item, unlimited, to_sink)
        drawn, _ = network.flow(np.fmax(x, 0.0))
        row, column = _places(rows, self.ground), _places(columns, items)
        return Flows(rows, columns, row[self._element], column[self._item], drawn)

    @cached_property
    def _structure(self) -> Network:
        """An item is an inner node that its elements pull in, unless at most two cover it.

        Then the first pays for it, and the second has an arc to the first for when that is absent.
        """
        size, element, item, weights = len(self._ground), self._element, self._item, self._weights
        shared = (np.bincount(item, minlength=len(weights)) > 2) & (weights > 0)
        first = np.full(len(weights), size, dtype=element.dtype)
        np.minimum.at(first, item, element)
        head = np.where(shared, size - 1 + np.cumsum(shared), first)[item]
        own = totals(first[~shared], weights[~shared], size + 1)[:size]
        capacity = np.where(shared, math.inf, weights)[item]
        return Network.of(size, element, head, capacity, np.append(own, weights[shared]))


def _places(axis: Sequence[Label], labels: Sequence[Label]) -> Ints:
    return np.arange(len(axis)) if labels is axis else Ground(axis).positions(labels, "labels")


def _incidence(sets: list[Collection[Label]]) -> tuple[Ground, Ints, Ints]:
    """Return the items in the order that they come, and the pairs of a set and one of its items."""
    items = Ground(dict.fromkeys(chain.from_iterable(sets)))
    element = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    return items, element, items.positions(chain.from_iterable(sets), "sets")
