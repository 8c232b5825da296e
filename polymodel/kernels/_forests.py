"""Maximum flow on a path or a tree, in one pass.

From the leaves up, each node hands its excess or deficit to its parent, as far as the arc between
them allows. Whatever stays behind is then behind a full arc, so no excess can reach a deficit: the
flow is maximal. This is the normalised tree of Hochbaum's pseudoflow algorithm (2008).

In general a node hands on to each neighbour with a lower number in turn. That is its parent in a
tree that is numbered from its root, as every piece is once it has been copied. In any other graph
the pass is a head start, in which most excesses and deficits meet and cancel. Unlimited deficits
stay where they are, and push-relabel serves them.
"""

from polymodel.kernels._compile import kernel
from polymodel.kernels._graph import IMMOVABLE, Graph, push
from polymodel.kernels._primitives import on_grid


@kernel
def sweep(graph: Graph, lo: int, hi: int) -> None:
    """Pass excesses and deficits up through the nodes ``lo..hi-1``."""
    first, head, excess, residual = graph.first, graph.head, graph.excess, graph.residual
    deepest = on_grid(excess, -IMMOVABLE * graph.total, graph.scale)
    for v in range(hi - 1, lo, -1):
        left = excess[v]
        if left > deepest:
            for arc in range(first[v], first[v + 1]):
                if head[arc] < v:
                    most, least = residual[arc], -residual[graph.mate[arc]]
                    amount = most if left > most else least if left < least else left
                    push(graph, arc, amount)
                    left -= amount
                    excess[head[arc]] += amount
            excess[v] = left
