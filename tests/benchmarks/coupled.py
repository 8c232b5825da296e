"""Models with further rows, regions and switches: the default route against plain HiGHS."""

from itertools import product

import networkx as nx
import numpy as np
from scipy import sparse

import polymodel as pm
from polymodel.routing import solve
from tests.benchmarks import coupled_models as models
from tests.benchmarks.coupled_models import SWITCHES, Model
from tests.benchmarks.measure import Row, faster, median, show, timed
from tests.routing import known_optima

#: For each family, the elements of one region, of each of 24, and of one with switches.
SIZES = {
    models.coverage: (2000, 200, 200),
    models.grid: (1600, 100, 100),
    models.concave: (500, 100, 200),
    models.rank: (300, 90, 90),
    models.oracle: (100, 30, 50),
}
#: Rows, regions and switches.
SHAPES = [
    *((rows, regions, 0) for regions, rows in product([1, 24], [1, 20, 200])),
    (1, 1, SWITCHES),
    (20, 1, SWITCHES),
    (20, 24, SWITCHES),
]
OUR_SECONDS, PEER_SECONDS = 8, 3
#: With 200 rows, a function that has no compact form gets a part of its elements.
SHRINK = 4


def _ours(problem, seconds):
    return median(lambda: timed(solve, problem, time_limit=seconds), most=3, budget=1)


def _peers(model):
    network = model.functions[0]._network is not None
    peers = {"HiGHS on the compact form": models.by_compact_form} if network else {}
    if not model.switches:
        return peers | {"a column loop": models.by_column_loop}
    return peers or {"a cut loop": models.by_cut_loop}


def _best_peer(model, our_seconds):
    """Time each peer, for no longer than it takes to lose, and return the name of the fastest."""
    seconds, found = max(PEER_SECONDS, our_seconds), {}
    for name, peer in _peers(model).items():
        found[name] = median(lambda p=peer, s=seconds: timed(p, model, s), most=3, budget=1)
        seconds = min(seconds, found[name][1])
    name = min(found, key=lambda name: (found[name][0] is None, found[name][1]))
    return name, found[name]


def rows_regions_and_switches():
    ratios = {}
    for (family, sizes), (rows, regions, switches) in product(SIZES.items(), SHAPES):
        n = (sizes[2] if regions == 1 else 16) if switches else sizes[regions > 1]
        if rows == 200 and family not in (models.coverage, models.grid):
            n //= SHRINK
        model = Model.draw(family, n, rows, regions, switches)
        result, seconds = _ours(model.problem(), OUR_SECONDS)
        name, peer = _best_peer(model, seconds)
        work = f"{family.__name__}, {regions} × {n:,} elements, {rows} row{'s' * (rows > 1)}"
        work += f", {switches} switches" * bool(switches)
        work += f" ({result.route})"
        if result.status == "optimal":
            ratios[work] = seconds / peer[1]
            yield faster(work, (result.objective, seconds), name, peer, tolerance=1e-6)
        else:
            seen = f"{name}, {'over ' * (peer[0] is None)}{show(peer[1])}"
            gap = result.bound / result.objective - 1
            yield Row(work, f"over {show(seconds)}", seen, f"stopped at a gap of {gap:.1e}")
    for word, pick in (("Worst", max), ("Best", min)):
        work = pick(ratios, key=ratios.get)
        yield Row(
            f"{word} of those solved: {work}",
            "",
            "the better peer",
            f"{ratios[work]:.2g}× its time",
        )


def _agrees(work, problem, method, expected):
    result, seconds = _ours(problem, 60)
    if result.status != "optimal" or not np.isclose(result.objective, expected, rtol=1e-6, atol=0):
        raise SystemExit(f"{work}: we found {result.objective}, and {method} found {expected}")
    return Row(work, show(seconds), method, "the same optimum")


def hard_cases():
    graphs = [nx.gnm_random_graph(66, 200, seed=seed) for seed in (1, 2)]
    cost, none = np.random.default_rng(0).uniform(1, 10, 200), sparse.csr_array((0, 200))
    both = Model([pm.GraphicRank(G) for G in graphs], cost, none, np.zeros(0), shared=True)
    best = known_optima.heaviest_common_forest(graphs, cost)
    yield _agrees("Two rank functions on 200 elements", both.problem(), "augmenting paths", best)
    problem, best = known_optima.senders(200, SWITCHES)
    yield _agrees("200 senders with 20 switches", problem, "enumeration", best)
    problem, lengths = known_optima.path_model(25)
    best = known_optima.shortest_path_through_all(lengths)
    yield _agrees("A spanning tree of degree 2 on 25 nodes", problem, "a tour's MILP", best)


BENCHMARKS = [rows_regions_and_switches, hard_cases]
