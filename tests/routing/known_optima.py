"""Models that no expansion reaches, and their optima by methods that share nothing with ours."""

import networkx as nx
import numpy as np
from scipy.optimize import LinearConstraint, milp

import polymodel as pm
from tests.routing.models import INF, model, region


def senders(n, count):
    """Return a model of senders at sites with a fee each, and its optimum by enumeration."""
    rng, site = np.random.default_rng(2), np.arange(n) % count
    power, cost = rng.uniform(1, 10, (2, n))
    fees, order = rng.uniform(2, 6, count) / count, np.argsort(-cost)
    on = [(np.arange(1 << count) >> j & 1).astype(np.int8) for j in range(count)]
    value, total = -sum(fee * z for fee, z in zip(fees, on, strict=True)), 0.0
    for i, step in zip(order, -np.diff(cost[order], append=0), strict=True):
        total = total + power[i] * on[site[i]]
        value += step * np.log1p(total)
    rows = [(-INF, row, 0) for row in np.hstack([np.eye(n), -9 * np.eye(count)[site]])]
    binary, elements = np.arange(n + count) >= n, region(pm.ConcaveOfSum(power, np.log1p))
    upper = np.where(binary, 1, INF)
    return model([*cost, *-fees], [elements], rows, 0, upper, binary), value.max()


def path_model(n):
    """Return the shortest spanning tree with degrees of at most 2, and the distances."""
    sites, G = np.random.default_rng(n).random((n, 2)), nx.complete_graph(n)
    lengths = np.linalg.norm(sites[:, None] - sites, axis=2)
    degrees = [(-INF, row, 2) for row in nx.incidence_matrix(G).toarray()]
    trees = [region(pm.GraphicRank(G), base=True)]
    return model([lengths[e] for e in G.edges], trees, degrees, 0, 1, True, False), lengths


def shortest_path_through_all(lengths):
    """Find the shortest tour through one more site, at no distance, by forbidding subtours."""
    G = nx.complete_graph(len(lengths) + 1)
    edges, rows = np.array(G.edges), [LinearConstraint(nx.incidence_matrix(G), 2, 2)]
    cost = np.pad(lengths, (0, 1))[tuple(edges.T)]
    while True:
        found = milp(
            cost, constraints=rows, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0}
        )
        tours = list(nx.connected_components(nx.Graph(edges[found.x > 0.5].tolist())))
        if len(tours) == 1:
            return found.fun
        rows += [LinearConstraint(np.isin(edges, list(t)).all(1), ub=len(t) - 1) for t in tours]


def heaviest_common_forest(graphs, weight):
    """Grow a set that is a forest in both graphs, along shortest paths of exchanges (Lawler)."""
    chosen, whole = set(), (weight * 2**40).astype(np.int64).tolist()
    while True:
        exchanges = nx.DiGraph()
        exchanges.add_nodes_from(["start", "end"])
        for G, side in zip(graphs, ["start", "end"], strict=True):
            edges, forest = list(G.edges), nx.empty_graph(G)
            forest.add_edges_from((*edges[i], {"i": i}) for i in chosen)
            for j in set(range(len(edges))) - chosen:
                path = next(nx.all_simple_edge_paths(forest, *edges[j]), None)
                for i in [side] if path is None else [forest.edges[e]["i"] for e in path]:
                    exchanges.add_edge(*((i, j) if side == "start" else (j, i)))
        # Of equally short paths, only one with the fewest steps is sure to keep both forests.
        length = {i: 1000 * (w if i in chosen else -w) + 1 for i, w in enumerate(whole)} | {
            "end": 0
        }
        if not nx.has_path(exchanges, "start", "end"):
            break
        path = nx.bellman_ford_path(exchanges, "start", "end", lambda _, v, __, d=length: d[v])
        if sum(length[i] for i in path[1:]) >= 0:
            break
        chosen ^= set(path[1:-1])
    return weight[list(chosen)].sum()
