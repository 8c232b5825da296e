"""The same problems in other solvers. Each returns its objective and the seconds of its solve."""

import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
from scipy.sparse import coo_array


def flow_matrix(w):
    """Rows that say: at each node, x plus the inflow is at most the outflow."""
    n, arcs = len(w.cost), len(w.tail)
    flows = n + np.arange(arcs)
    rows, columns = (
        np.concatenate([np.arange(n), w.head, w.tail]),
        np.concatenate([np.arange(n), flows, flows]),
    )
    values = np.concatenate([np.ones(n + arcs), -np.ones(arcs)])
    return coo_array((values, (rows, columns)), (w.nodes + 1, n + arcs)).tocsr()[: w.nodes]


def compact_lp(w, solver, time_limit=np.inf):
    """HiGHS on the flow LP. The objective is None if time ran out."""
    import highspy

    matrix, arcs = flow_matrix(w), len(w.tail)
    upper = np.full(len(w.cost), np.inf) if w.upper is None else w.upper
    highs = highspy.Highs()
    for option, value in {
        "output_flag": False,
        "solver": solver,
        "time_limit": float(time_limit),
    }.items():
        highs.setOptionValue(option, value)
    highs.addVars(matrix.shape[1], np.append(w.lower, np.zeros(arcs)), np.append(upper, w.capacity))
    highs.changeColsCost(len(w.cost), np.arange(len(w.cost)), -w.cost)
    free, zero = np.full(w.nodes, -np.inf), np.zeros(w.nodes)
    highs.addRows(w.nodes, free, zero, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    start = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - start
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return -highs.getObjectiveValue() if solved else None, seconds


def in_own_process(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def min_cost_flow(w):
    """OR-Tools, whose own copy of HiGHS cannot share a process with highspy."""
    return in_own_process(_min_cost_flow, replace(w, build=None))


def _min_cost_flow(w):
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    n, sink, source = len(w.cost), w.nodes, w.nodes + 1
    most, targets = int(w.capacity[w.head == sink].sum()), np.append(np.arange(n), sink)
    flow = SimpleMinCostFlow()
    add = flow.add_arcs_with_capacity_and_unit_cost
    add(w.tail, w.head, w.capacity.astype(int), np.zeros(len(w.tail), dtype=int))
    add(np.full(n + 1, source), targets, np.full(n + 1, most), np.append(-w.cost, 0).astype(int))
    supplies = np.append(w.lower, [-most, most - w.lower.sum()]).astype(int)
    flow.set_nodes_supplies(np.append(targets, source), supplies)
    start = time.perf_counter()
    assert flow.solve() == flow.OPTIMAL
    return w.cost @ w.lower - flow.optimal_cost(), time.perf_counter() - start


def network_simplex(w):
    """LEMON. Each source arc gets the least capacity that is valid: what its element can send."""
    from pylmcf.graph import Graph

    n, sink, source = len(w.cost), w.nodes, w.nodes + 1
    most = w.capacity[w.head == sink].sum()
    spare = np.bincount(w.tail, w.capacity)[:n] - w.lower
    tail = np.append(w.tail, np.full(n + 1, source))
    head = np.concatenate([w.head, np.arange(n), [sink]])
    capacity = np.concatenate([w.capacity, spare, [most]])
    # It takes no negative cost, so each unit pays what it falls short of the dearest element.
    top, total = w.cost.max(), most - w.lower.sum()
    cost = np.concatenate([np.zeros(len(w.tail)), top - w.cost, [top]])
    order = np.lexsort((head, tail))
    graph = Graph(source + 1, tail[order].astype(np.int32), head[order].astype(np.int32))
    supply = np.concatenate([w.lower, np.zeros(sink - n), [-most, total]])
    graph.set_node_supply(supply.astype(np.int64))
    graph.set_edge_capacities(capacity[order].astype(np.int64))
    graph.set_edge_costs(cost[order].astype(np.int64))
    start = time.perf_counter()
    graph.solve()
    seconds = time.perf_counter() - start
    return w.cost @ w.lower + top * total - graph.total_cost(), seconds


def segmentation(u, v, capacity, term):
    """PyMaxflow on undirected edges and a modular term, with the laying out of its graph."""
    import maxflow

    start = time.perf_counter()
    graph = maxflow.GraphFloat(len(term), len(u))
    nodes = graph.add_nodes(len(term))
    graph.add_edges(u, v, capacity, capacity)
    graph.add_grid_tedges(nodes, np.maximum(-term, 0), np.maximum(term, 0))
    value = graph.maxflow() + np.minimum(term, 0).sum()
    graph.get_grid_segments(nodes)
    return value, time.perf_counter() - start


def one_max_flow(w):
    """PyMaxflow on the first cut of a bisection: the dearer half unlimited, the rest at floors."""
    import maxflow

    n, inner = len(w.cost), w.head != w.nodes
    graph = maxflow.GraphFloat()
    nodes = graph.add_nodes(w.nodes)
    graph.add_edges(w.tail[inner], w.head[inner], w.capacity[inner], np.zeros(inner.sum()))
    supply = np.append(np.where(w.cost > n / 2, 1e9, w.lower), np.zeros(w.nodes - n))
    graph.add_grid_tedges(nodes, supply, np.bincount(w.tail[~inner], w.capacity[~inner], w.nodes))
    start = time.perf_counter()
    return graph.maxflow(), time.perf_counter() - start


def one_argsort(w):
    start = time.perf_counter()
    return np.argsort(w.cost), time.perf_counter() - start
