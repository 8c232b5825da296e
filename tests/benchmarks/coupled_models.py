"""Models with further rows, regions and switches, and the plain ways to solve them with HiGHS."""

import time
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import highspy
import networkx as nx
import numpy as np
from scipy import sparse

import polymodel as pm
from polymodel.routing import Problem, Region, expand

INF = np.inf
SWITCHES = 20


def _incidence(rng, n):
    ends = np.arange(n).repeat(3), rng.integers(2 * n, size=3 * n)
    return sparse.csr_array((np.ones(3 * n), ends), (n, 2 * n)).sign()


def coverage(rng, n):
    return pm.Coverage(_incidence(rng, n), weight=rng.integers(1, 100, 2 * n))


def grid(rng, n):
    """The cut function of a square grid, each of whose nodes is also joined to a sink."""
    G = nx.convert_node_labels_to_integers(nx.grid_2d_graph(*[round(n**0.5)] * 2))
    nodes = list(G)
    G.add_edges_from((node, "sink") for node in nodes)
    capacities = rng.integers(1, 100, len(G.edges)).tolist()
    nx.set_edge_attributes(G, dict(zip(G.edges, capacities, strict=True)), "capacity")
    return pm.GraphCut(G, nodes)


def concave(rng, n):
    return pm.ConcaveOfSum(rng.uniform(1, 10, n), np.sqrt)


def rank(rng, n):
    return pm.GraphicRank(nx.gnm_random_graph(max(n // 3, 8), n, seed=int(rng.integers(1000))))


def oracle(rng, n):
    covers, weight = _incidence(rng, n).toarray() > 0, rng.integers(1, 100, 2 * n)
    return pm.Oracle(range(n), lambda A: float(weight[covers[list(A)].any(0)].sum()))


@dataclass
class Model:
    """Maximise ``cost @ x`` over x >= 0 with ``rows @ x <= limits``. Switches are the last columns.

    Each function takes the next of the columns, unless they are `shared`.
    """

    functions: list
    cost: Any
    rows: Any
    limits: Any
    switches: int = 0
    shared: bool = False

    @classmethod
    def draw(cls, family, n, rows, regions=1, switches=0):
        """Each row allows 70% of what the best point without rows would use."""
        rng = np.random.default_rng([n, rows, regions])
        functions = [family(rng, n) for _ in range(regions)]
        costs = rng.uniform(1, 10, (regions, n))
        free = np.concatenate([pm.maximize(f, c).x for f, c in zip(functions, costs, strict=True)])
        size, cost = regions * n, costs.ravel()
        density = max(0.05, 1 / rows, 10 / size)
        A = sparse.random_array((rows, size), density=density, rng=rng, format="csr")
        limits = 0.7 * np.maximum(A @ free, 0.2 * free.mean() * A.sum(axis=1))
        if not switches:
            return cls(functions, cost, A, limits)
        most = [f([label]) for f in functions for label in f.ground]
        on = sparse.csr_array((most, (range(size), np.arange(size) % switches)))
        fees = rng.uniform(0.5, 1.5, switches) * (cost @ free) / switches / 2
        A = sparse.block_array([[A, None], [sparse.eye_array(size), -on]], format="csr")
        return cls(functions, np.append(cost, -fees), A, np.append(limits, [0] * size), switches)

    @property
    def spans(self):
        """The columns of each function."""
        ends = np.cumsum([0, *(len(f.ground) for f in self.functions)])
        return [slice(0, b - a) if self.shared else slice(a, b) for a, b in pairwise(ends)]

    @property
    def binary(self):
        return np.arange(len(self.cost)) >= len(self.cost) - self.switches

    def problem(self):
        """Return the model as either front end hands it on."""
        width, regions = len(self.cost), []
        for f, span in zip(self.functions, self.spans, strict=True):
            n = len(f.ground)
            matrix = sparse.eye_array(n, width, k=span.start, format="csr")
            regions.append(Region("f", f, matrix, *np.zeros((2, n)), np.full(n, INF), False))
        bounds = np.zeros(width), np.where(self.binary, 1, INF)
        rows = self.rows.astype(float), np.full(len(self.limits), -INF), self.limits
        return Problem(self.cost, 0.0, True, *bounds, self.binary, *rows, tuple(regions), str, str)


def _highs(cost, upper, rows, limits, integer=()):
    """Return HiGHS, at our gap, with a maximisation over x >= 0."""
    highs, rows = highspy.Highs(), sparse.csr_array(rows, dtype=float)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-7)
    highs.addCols(len(cost), cost, np.zeros(len(cost)), upper, 0, [], [], [])
    free = np.full(len(limits), -INF)
    highs.addRows(len(limits), free, limits, rows.nnz, rows.indptr, rows.indices, rows.data)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for j in np.flatnonzero(integer):
        highs.changeColIntegrality(j, highspy.HighsVarType.kInteger)
    return highs


def by_compact_form(model, seconds):
    """Give HiGHS the flow network of each function. Like each peer, give None if time runs out."""
    forms = [expand(f, False, "f", "compact") for f in model.functions]
    sent = sparse.block_diag([form.elements for form in forms], format="csr")
    sent.resize((sent.shape[0], len(model.cost)))
    arcs = sparse.block_diag([form.extra for form in forms])
    highs = _highs(
        np.append(model.cost, np.zeros(arcs.shape[1])),
        np.concatenate([np.where(model.binary, 1, INF), *(form.extra_upper for form in forms)]),
        sparse.block_array([[model.rows, None], [sent, arcs]]),
        np.concatenate([model.limits, *(form.row_upper for form in forms)]),
        model.binary,
    )
    highs.setOptionValue("time_limit", float(seconds))
    highs.run()
    done = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue() if done else None


def _best_point(f, worth):
    """Take the greedy vertex. A cut function can fall, and so needs the grouping algorithm."""
    if isinstance(f, pm.GraphCut):
        return pm.maximize(f, worth).x
    order, point = np.argsort(-worth)[: np.count_nonzero(worth > 0)], np.zeros(len(worth))
    point[order] = f._gains(order)
    return point


def by_column_loop(model, seconds):
    """Generate columns on one HiGHS object, at prices that are smoothed by a fixed share."""
    deadline, height, count = time.monotonic() + seconds, len(model.limits), len(model.functions)
    limits, nothing = np.append(model.limits, np.ones(count)), np.zeros(0)
    highs = _highs(nothing, nothing, sparse.csr_array((height + count, 0)), limits)
    blocks = [(model.cost[span], model.rows[:, span]) for span in model.spans]
    transposed, duals = model.rows.T.tocsr(), np.zeros(height + count)
    centre, best, value = duals[:height], INF, 0.0
    while time.monotonic() < deadline:
        for share in (0.8, 0):
            prices = share * centre + (1 - share) * duals[:height]
            worth, bound, added = model.cost - transposed @ prices, prices @ model.limits, False
            for k, (f, span) in enumerate(zip(model.functions, model.spans, strict=True)):
                point, (cost, rows) = _best_point(f, worth[span]), blocks[k]
                bound += worth[span] @ point
                column = np.append(rows @ point, np.arange(count) == k)
                if cost @ point - duals @ column > 1e-9 * value:
                    (used,), added = column.nonzero(), True
                    highs.addCol(cost @ point, 0, INF, len(used), used, column[used])
            if bound < best:
                best, centre = bound, prices
            if added:
                break
        if not added or best - value <= 1e-9 * best:
            return value
        highs.run()
        value, duals = highs.getObjectiveValue(), np.array(highs.getSolution().row_dual)
    return None


def by_cut_loop(model, seconds):
    """Solve a MILP, add the subset constraint that its point breaks most, and repeat."""
    deadline, upper = time.monotonic() + seconds, np.where(model.binary, 1, INF)
    highs = _highs(model.cost, upper, model.rows, model.limits, model.binary)
    while (left := deadline - time.monotonic()) > 0:
        highs.setOptionValue("time_limit", left)
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        x, value, done = np.array(highs.getSolution().col_value), highs.getObjectiveValue(), True
        for f, span in zip(model.functions, model.spans, strict=True):
            worst = pm.minimize_submodular(
                f - pm.Modular(dict(zip(f.ground, x[span], strict=True)))
            )
            if worst.value < -1e-6:
                members, done = span.start + np.flatnonzero(worst.mask), False
                highs.addRow(-INF, f(worst.set), len(members), members, np.ones(len(members)))
        if done:
            return value
    return None
