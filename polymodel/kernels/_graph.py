"""The residual graph that every flow kernel works on, and the two things that change it.

The graph is the user's network *reversed*. A node's *excess* is what it adds to the value of a set,
net of flow, and a negative excess is a *deficit*. Excess moves towards deficits. An unlimited price
is then a deep deficit that floods nothing, and once no excess can reach a deficit, the nodes that
can are the smallest minimiser.

A *piece* is a range of nodes that no arc leaves. Excesses and residual capacities are exact
integers, of whatever width the grid has.
"""

from typing import Any, NamedTuple

from polymodel._precision import CALCULATION
from polymodel.kernels._compile import kernel
from polymodel.kernels._primitives import is_whole, on_grid

#: The height of a node that can reach no deficit.
STRANDED = 2**31 - 2
#: Multiples of `Graph.total` that stand for an infinite capacity and an infinite price. A deficit
#: beyond `IMMOVABLE` comes from such a price, and must stay put, since many would overflow.
UNLIMITED_ARC, IMMOVABLE, UNLIMITED_PRICE = 2.0, 4.0, 8.0


class Graph(NamedTuple):
    """The arcs out of node v are ``first[v]..first[v+1]-1``."""

    first: Any
    name: Any  #: the node's number in the caller's network
    price: Any  #: what has been taken off its excess, as a float
    excess: Any
    head: Any
    mate: Any  #: the opposite arc
    residual: Any
    mate_open: Any  #: whether the opposite arc has any, kept here to spare a cache miss
    scale: float  #: of the grid
    total: float  #: at least the sum of all excesses and all limited deficits


class Work(NamedTuple):
    """Scratch arrays by node. A piece touches only its own range, so threads can share them."""

    height: Any  #: a lower bound on the distance to a deficit
    current: Any  #: the next arc to try
    queue: Any  #: twice as long, so that a search can write one place ahead and need no branch
    count: Any  #: at ``lo + h``, how many nodes have the height h
    state: Any
    halt: Any  #: one flag, which another thread raises to stop the kernel


@kernel
def set_price(graph: Graph, v: int, price: float) -> None:
    """Change a node's price, less its rounding so that a tie leaves the node out."""
    if price > UNLIMITED_PRICE * graph.total:
        price = UNLIMITED_PRICE * graph.total
    elif not is_whole(price):
        price -= CALCULATION * abs(price)
    if price != graph.price[v]:
        graph.excess[v] += on_grid(graph.excess, graph.price[v], graph.scale)
        graph.excess[v] -= on_grid(graph.excess, price, graph.scale)
        graph.price[v] = price


@kernel
def push(graph: Graph, arc: int, amount: int) -> None:
    """Send an amount of either sign along an arc. The caller moves the excess."""
    back = graph.mate[arc]
    ahead, behind = graph.residual[arc] - amount, graph.residual[back] + amount
    graph.residual[arc], graph.residual[back] = ahead, behind
    graph.mate_open[arc], graph.mate_open[back] = behind > 0, ahead > 0
