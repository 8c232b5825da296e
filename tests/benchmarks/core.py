"""The solver without a modelling language."""

import bz2
import pickle
from importlib import resources

import networkx as nx
import numpy as np

import polymodel as pm
from polymodel.queueing import MG1
from tests.benchmarks import peers, workloads
from tests.benchmarks.measure import Row, faster, median, peak_bytes, show, solve, timed, within

HIGHS_SECONDS = 150


def highs(workload):
    """The faster of interior point and simplex. Simplex is stopped once it has lost."""
    first = median(lambda: peers.compact_lp(workload, "ipm", HIGHS_SECONDS), most=3)
    second = peers.compact_lp(workload, "simplex", first[1])
    return first if second[0] is None else second


def network(work, workload, flows=True):
    solution, seconds = solve(workload)
    solution.verify()
    ours = solution.objective, seconds
    yield faster(work, ours, "HiGHS", highs(workload))
    if flows:
        flow = median(lambda: peers.min_cost_flow(workload), most=3)
        yield faster(work, ours, "OR-Tools", flow)
        floor = median(lambda: peers.one_max_flow(workload))[1]
        yield within(work, seconds, "one maximum flow", floor)


def coverage():
    return network("coverage, n = 10,000", workloads.coverage(10**4))


def grid():
    return network("grid, n = 100,000", workloads.grid(10**5))


def facility():
    return network("facility location, 500 × 500", workloads.facility(500), flows=False)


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


BENCHMARKS = [coverage, grid, concave, facility, oracle, queue, building]
