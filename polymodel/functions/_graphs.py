"""Networkx graphs and matrices, read into arrays."""

import math
import sys
from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from polymodel._arrays import shared_out, totals
from polymodel._inputs import Ground, amounts, floats
from polymodel._types import Floats, Ints, Label
from polymodel.errors import TooLargeError
from polymodel.functions._flows import Flows
from polymodel.functions._network import Network
from polymodel.kernels._arcs import MOST_ARCS

_ABSENT = object()


class Digraph(NamedTuple):
    """Nodes and arcs. An undirected edge is an arc each way."""

    nodes: Ground
    tail: Ints
    head: Ints
    capacity: Floats
    keys: list[Label] | None = None  #: of a multigraph's edges

    def network(self, members: Ints) -> Network:
        """Return the cut function on some of the nodes, with the others merged into the sink."""
        number = np.full(len(self.nodes), -1)
        number[members] = np.arange(len(members))
        tail, head = number[self.tail], number[self.head]
        inner, leaving = (tail >= 0) & (head >= 0), (tail >= 0) & (head < 0)
        to_sink = totals(tail[leaving], self.capacity[leaving], len(members))
        return Network.of(len(members), tail[inner], head[inner], self.capacity[inner], to_sink)

    def flows(self, supply: Floats, factor: float) -> Flows:
        """Return flows that ship each node's supply. Nodes with a NaN give and take as needed."""
        free, capacity = np.isnan(supply), factor * self.capacity
        number = np.where(free, 0, np.cumsum(~free))
        tail, head = number[self.tail], number[self.head]
        # Free nodes give as one node, number 0. What they take goes to the sink, since a hub in
        # its place would make a tree as hard as any graph.
        asked = -supply[supply < 0].sum() if free.any() else 0.0
        supply, real = np.append(asked, supply[~free]), (tail != head) & (capacity > 0)
        leaving, inner = real & (head == 0), real & (head > 0) & ((tail > 0) | (asked > 0))
        to_sink = totals(tail[leaving], capacity[leaving], len(supply))
        to_sink[0] = math.inf
        network = Network.of(len(supply), tail[inner], head[inner], capacity[inner], to_sink)
        amount = np.zeros(len(real))
        amount[inner], sent = network.flow(supply)
        entering = inner & (tail == 0)
        sent -= totals(head[entering], amount[entering], len(sent))
        amount[entering] = shared_out(np.maximum(-sent, 0), head[entering], capacity[entering])
        amount[leaving] = shared_out(np.maximum(sent, 0), tail[leaving], capacity[leaving])
        labels = self.nodes.labels
        return Flows(labels, labels, self.tail, self.head, amount, self.keys)


def is_graph(G: Any) -> bool:
    """Tell whether `G` is a networkx graph, without loading networkx to find out."""
    networkx = sys.modules.get("networkx")
    return networkx is not None and isinstance(G, networkx.Graph)


def neighbours_of(G: Any) -> dict[Label, dict[Label, Any]]:
    """Return a graph's adjacency in plain dicts. A view's own may count the edges that it hides."""
    return {v: near if type(near) is dict else dict(near.items()) for v, near in G.adjacency()}


def read_digraph(G: Any, capacity: Label | None) -> Digraph:
    """Read a networkx graph, or a square matrix of capacities."""
    if not is_graph(G):
        rows, columns, tail, head, values = read_sparse(G, "G")
        if rows.labels != columns.labels:
            raise ValueError(
                f"G is {len(rows)} by {len(columns)}. A matrix of capacities is square, "
                "with the same labels in the same order on both sides."
            )
        return Digraph(rows, tail, head, np.ones(len(tail)) if capacity is None else values)
    nodes = Ground(G)
    by_node = neighbours_of(G)
    adjacency = list(by_node.values())
    tail = np.repeat(nodes.positions(by_node, "G"), list(map(len, adjacency)))
    head = nodes.positions(chain.from_iterable(adjacency), "G")
    edges = [edge for neighbours in adjacency for edge in neighbours.values()]
    keys = None
    if G.is_multigraph():
        keys = [key for parallel in edges for key in parallel]
        bundles = [[parallel[key] for key in parallel] for parallel in edges]
        tail, head = (np.repeat(ends, list(map(len, bundles))) for ends in (tail, head))
        edges = list(chain.from_iterable(bundles))
    if capacity is None:
        return Digraph(nodes, tail, head, np.ones(len(tail)), keys)

    def edge(i: int) -> str:
        return f"edge {(nodes.labels[tail[i]], nodes.labels[head[i]])!r}"

    capacities = read_attribute(edges, capacity, "capacity", edge, True)
    return Digraph(nodes, tail, head, capacities, keys)


def read_attribute(
    records: Iterable[Any], key: Label, argument: str, name_of: Any, infinite: bool = False
) -> Floats:
    """Read an amount from each attribute dict, naming the first record that lacks it."""
    values = [record.get(key, _ABSENT) for record in records]
    for i in (i for i, value in enumerate(values) if value is _ABSENT):
        raise ValueError(
            f"The {name_of(i)} has no attribute {key!r}. Set it, name another with "
            f"{argument}=, or pass {argument}=None to count each as 1."
        )
    return amounts(values, lambda i: f"The {key!r} of {name_of(i)}", infinite=infinite)


def read_sparse(
    matrix: Any, name: str, arcs_each: int = 1
) -> tuple[Ground, Ground, Ints, Ints, Floats]:
    """Read the labels and the positive entries of a matrix, each worth so many arcs."""
    _require_room(matrix, name, arcs_each)
    if hasattr(matrix, "tocsr") and matrix.ndim == 2:
        rows, columns = (Ground(range(length)) for length in matrix.shape)
        merged = matrix.tocsr(copy=True)
        merged.sum_duplicates()
        row: Ints = np.repeat(np.arange(len(rows), dtype=np.int32), np.diff(merged.indptr))
        column, values = merged.indices, merged.data
    else:
        rows, columns, dense = read_dense(matrix, name, infinite=True)
        row, column = np.nonzero(dense)
        values = dense[row, column]

    def entry(i: int) -> str:
        return f"{name}[{rows.labels[row[i]]!r}, {columns.labels[column[i]]!r}]"

    values = amounts(values, entry, infinite=True)
    stored = values > 0
    return rows, columns, row[stored], column[stored], values[stored]


def _require_room(matrix: Any, name: str, arcs_each: int) -> None:
    """Refuse a matrix that makes too large a network, before anything of its size is allocated."""
    shape, entries = getattr(matrix, "shape", ()), getattr(matrix, "nnz", 0)
    if not hasattr(matrix, "nnz") and arcs_each * math.prod(shape) > MOST_ARCS:
        entries = int(np.count_nonzero(matrix))
    if (size := max(arcs_each * entries, *shape, 0)) > MOST_ARCS:
        raise TooLargeError(
            f"{name} makes a network of {size:,} arcs or nodes, and the limit is {MOST_ARCS:,}. "
            "Keep only the entries that matter, in a sparse matrix.",
            size,
            MOST_ARCS,
        )


def read_dense(
    matrix: Any, name: str, infinite: bool = False, real: bool = True
) -> tuple[Ground, Ground, Any]:
    """Read a matrix with its row and column labels, which only a DataFrame brings."""
    array = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    if not isinstance(array, np.ma.MaskedArray):
        array = np.asarray(array, dtype=None if hasattr(array, "shape") else object)
    if isinstance(matrix, dict) and name == "G":
        raise TypeError(
            "G is a dict. Give a networkx graph or a matrix. For the items that each element "
            "covers, use Coverage.from_sets."
        )
    if array.ndim != 2:
        raise TypeError(
            f"{name} is a {type(matrix).__name__} with {array.ndim} dimensions. Give a "
            f"{'networkx graph or a ' if name == 'G' else ''}matrix with rows of equal length."
        )
    labelled = hasattr(matrix, "columns")
    rows = Ground(matrix.index if labelled else range(array.shape[0]))
    columns = Ground(matrix.columns if labelled else range(array.shape[1]))

    def entry(i: int) -> str:
        row, column = divmod(i, len(columns))
        return f"{name}[{rows.labels[row]!r}, {columns.labels[column]!r}]"

    flat = array.ravel()
    if not real and _is_complex(flat):
        parts = ([getattr(z, part, z) for z in flat.tolist()] for part in ("real", "imag"))
        values = floats(next(parts), entry) + 1j * floats(next(parts), entry)
    else:
        values = floats(flat, entry, none=-np.inf if infinite else None)
    return rows, columns, values.reshape(array.shape)


def _is_complex(values: Any) -> bool:
    return (
        any(map(np.iscomplexobj, {type(v): v for v in values}.values()))
        if values.dtype == object
        else values.dtype.kind == "c"
    )
