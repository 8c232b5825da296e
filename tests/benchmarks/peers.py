"""The same problems in other solvers. Each returns its objective and the seconds of its solve."""

import time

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
