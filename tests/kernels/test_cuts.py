"""The flow kernel on graphs too large for brute force."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.sparse import csgraph

import polymodel as pm
from polymodel._run import Run
from polymodel.kernels import _preflow
from tests.benchmarks import workloads
from tests.problems import generators


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize("dense", [False, True])
@settings(max_examples=3)
@given(generators)
def test_each_step_is_the_smallest_minimum_cut_of_networkx(scale, dense, rng):
    n = 30
    G = nx.gnm_random_graph(n, 300 if dense else 70, seed=int(rng.integers(2**31)), directed=True)
    nx.set_edge_attributes(G, {e: int(rng.integers(1, 9)) for e in G.edges}, "capacity")
    before, rank = rng.integers(-9, 4, n), rng.permutation(n)
    after = before + rng.integers(0, 12, n)
    network = (scale * pm.GraphCut(G))._network
    entry = network.entries(scale * before * 1.0, scale * after * 1.0, rank, range(-1, n))
    for step in range(-1, n):
        H = G.copy()
        for v, price in enumerate(np.where(rank <= step, after, before).tolist()):
            H.add_edge("s", v, capacity=max(price, 0))
            H.add_edge(v, "t", capacity=max(-price, 0))
        _, (_, smallest) = nx.minimum_cut(H.reverse(), "t", "s")
        assert set(np.flatnonzero(entry <= step).tolist()) == smallest - {"s"}


@pytest.mark.parametrize("smoothing", [2, 10, 400])
def test_an_image_is_cut_as_by_scipy_however_far_its_flow_goes(smoothing):
    u, v, _, term = workloads.image(120)
    n, term = len(term), np.rint(10 * term).astype(np.int32)
    f = workloads.undirected(n, u, v, np.full(len(u), smoothing)) + pm.Modular(term)
    pixel, source, sink = np.arange(n), np.full(n, n), np.full(n, n + 1)
    ends = np.r_[u, v, source, pixel], np.r_[v, u, pixel, sink]
    capacity = np.r_[np.full(2 * len(u), smoothing), (-term).clip(0), term.clip(0)]
    G = sparse.csr_array((capacity.astype(np.int32), ends), (n + 2, n + 2))
    residual = G - csgraph.maximum_flow(G, n, n + 1).flow
    reached = csgraph.breadth_first_order(residual > 0, n, return_predecessors=False)
    assert np.flatnonzero(pm.minimize_submodular(f).mask).tolist() == sorted(reached[1:])


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), pm.TimeLimitError("")], ids=repr)
def test_the_watching_thread_halts_the_kernel(stop, monkeypatch):
    workload, halted = workloads.coverage(50), []

    def endless(graph, work, bounds, wanted, fresh, start, stop):
        if stop:
            monkeypatch.setattr(Run, "tick", interrupt)
            while not work.halt[0]:
                pass
            halted.append(True)

    def interrupt(run):
        raise stop

    monkeypatch.setattr(_preflow, "THREADS_FROM", 0)
    monkeypatch.setattr(_preflow, "route", endless)
    monkeypatch.setattr(_preflow, "worth_compiling", lambda size: False)
    with pytest.raises(type(stop)):
        pm.minimize_submodular(workload.build())
    assert halted
