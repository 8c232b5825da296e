"""The solver without a modelling language."""

import bz2
import pickle
from importlib import resources

import networkx as nx
import numpy as np
from scipy.optimize import isotonic_regression

import polymodel as pm
from polymodel.queueing import MG1
from tests.benchmarks import peers, workloads
from tests.benchmarks.measure import Row, faster, median, peak_bytes, show, solve, timed, within

HIGHS_SECONDS = 30


def highs(workload):
    """The faster of interior point and simplex. Simplex is stopped once it has lost."""
    first = peers.compact_lp(workload, "ipm", HIGHS_SECONDS)
    second = peers.compact_lp(workload, "simplex", first[1])
    return first if second[0] is None else second


def network(work, workload):
    solution, seconds = solve(workload)
    solution.verify()
    ours, flows = (
        (solution.objective, seconds),
        median(lambda: timed(solution.flows, matrix=True))[1],
    )
    with_flows = solution.objective, seconds + flows
    lemon = median(lambda: peers.network_simplex(workload))
    yield faster(work, ours, "LEMON", lemon)
    yield faster(f"{work}, with flows", with_flows, "LEMON", lemon)
    yield faster(f"{work}, with flows", with_flows, "OR-Tools", peers.min_cost_flow(workload))
    yield faster(f"{work}, with flows", with_flows, "HiGHS", highs(workload))
    yield within(work, seconds, "one maximum flow", median(lambda: peers.one_max_flow(workload))[1])
    yield within(f"{work}, `flows()`", flows, "our `maximize`", seconds)
    shares, fair = median(lambda: timed(pm.fair_share, workload.build()))
    shares.verify()
    yield within(f"{work}, `fair_share`", fair, "our `maximize`", seconds)


def coverage():
    return network("coverage, n = 10,000", workloads.coverage(10**4))


def grid():
    return network("grid, n = 100,000", workloads.grid(10**5))


def image():
    *edges, term = workloads.image(512)

    def trial():
        f = workloads.undirected(len(term), *edges) + pm.Modular(term)
        found, seconds = timed(pm.minimize_submodular, f)
        return found.value, seconds

    peer = median(lambda: peers.segmentation(*edges, term))
    yield faster("image, 512 × 512, one minimum cut", median(trial), "PyMaxflow", peer)


def chain():
    n = 10**6
    y, edges = workloads.wave(n), (np.arange(n - 1), np.arange(1, n), np.full(n - 1, 5.0))
    point, seconds = median(
        lambda: timed(pm.project, workloads.undirected(n, *edges), y, None, base=True)
    )
    # The conditions of total variation: each flow is within its capacity, and full at each jump.
    flow, jump = np.cumsum(point.x)[:-1], np.diff(y - point.x)
    assert np.abs(flow).max() < 5 + 1e-6
    assert np.allclose(flow[np.abs(jump) > 1e-9], -5 * np.sign(jump[np.abs(jump) > 1e-9]))
    floor = median(lambda: timed(isotonic_regression, y))[1]
    yield within("chain, n = 1,000,000", seconds, "one isotonic regression", floor)


def facility():
    workload = workloads.facility(500, 500)
    solution, seconds = solve(workload)
    solution.verify()
    peer = peers.compact_lp(workload, "ipm", HIGHS_SECONDS)
    yield faster("facility location, 500 × 500", (solution.objective, seconds), "HiGHS", peer)


def concave():
    workload = workloads.concave(10**6)
    solution, seconds = solve(workload)
    solution.verify()
    floor = median(lambda: peers.one_argsort(workload))[1]
    yield within("concave, n = 1,000,000", seconds, "one argsort", floor)


def oracle():
    packed = (resources.files(nx) / "algorithms/flow/tests/gl1.gpickle.bz2").read_bytes()
    G = pickle.loads(bz2.decompress(packed))
    shuffled = np.random.default_rng(0).permutation(list(G)).tolist()
    for work, ground in (("", list(G)), (", nodes shuffled", shuffled)):
        f = pm.GraphCut(G, ground)
        black_box = pm.Oracle(ground, f, f._gains)
        found, seconds = timed(pm.minimize_submodular, black_box, [1], [len(G)])
        assert found.value == nx.maximum_flow_value(G, 1, len(G)) == 156545
        calls = found.oracle_calls
        result = f"{calls:,} calls"
        yield Row(f"gl1 as an `Oracle`{work}", show(seconds), "", result)


def queue():
    def plan(n):
        rng = np.random.default_rng(n)
        rate, mean = rng.uniform(0.5, 1.5, (2, n))
        system = MG1(0.9 * rate / (rate @ mean), mean)
        targets = 1.2 * np.array(list(system.accumulating_waits(rng.uniform(1, 5, n)).values()))
        cost = rng.permutation(n) + 1
        return lambda: system.schedule(cost, targets).levels

    small, large = plan(10**4), plan(10**5)
    seconds = median(lambda: timed(small))[1]
    ratio = peak_bytes(large) / peak_bytes(small)
    result = f"{ratio:.3g}× the memory at ten times n"
    yield Row("waits and levels, 10,000 classes", show(seconds), "", result)


def building():
    w = workloads.coverage(10**5)
    inner = w.head != w.nodes
    G = nx.Graph()
    G.add_weighted_edges_from(
        zip(w.tail[inner].tolist(), w.head[inner].tolist(), w.capacity.tolist(), strict=False),
        "capacity",
    )
    nx.set_node_attributes(G, 1, "weight")
    copying = median(lambda: timed(G.copy), most=3)[1]
    for family, arguments in (
        (pm.Coverage, (range(10**5), "weight")),
        (pm.GraphCut, ()),
        (pm.NetworkFlow, (range(10**5), int(w.head[0]))),
    ):
        seconds = median(lambda f=family, a=arguments: timed(f, G, *a), most=3)[1]
        yield within(f"building `{family.__name__}`, 500,000 edges", seconds, "`G.copy()`", copying)


BENCHMARKS = [coverage, grid, image, chain, concave, facility, oracle, queue, building]
