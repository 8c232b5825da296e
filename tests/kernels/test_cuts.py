"""The flow kernel on graphs too large for brute force."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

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
