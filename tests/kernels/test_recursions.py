"""The recursions on one flow, against fresh cuts and against the conditions for an optimum."""

import math
import os

import networkx as nx
import numpy as np
import pytest

from polymodel.kernels import _ramps
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._cuts import CutChain
from polymodel.minimisers._prices import Jumps, Ramps, water_filling
from tests.kernels.networks import EDGES, Cuts, random_network

SEEDS = range(int(os.environ.get("POLYMODEL_EXAMPLES", 4)))
pytestmark = [pytest.mark.usefixtures("kernel"), pytest.mark.parametrize("shape", EDGES)]


def smallest_minimiser(network, price):
    """By networkx, for whole numbers."""
    G = nx.DiGraph()
    for u, v, capacity in zip(network.tail, network.head, network.capacity, strict=True):
        before = G.get_edge_data(v, u, {"capacity": 0})["capacity"]
        G.add_edge(v, u, capacity=before + min(capacity, 1e6))
    for v, net in enumerate(np.clip(network._padded(price, 0.0) - network.to_sink, -1e9, 1e9)):
        G.add_edge(v, "s", capacity=max(net, 0))
        G.add_edge("t", v, capacity=max(-net, 0))
    return nx.minimum_cut(G, "t", "s")[1][1] - {"s"}


def test_jumps_give_the_cuts_of_networkx_in_any_unit(shape):
    for rng in map(np.random.default_rng, SEEDS):
        network = random_network(rng, 25, 30, 1, shape)
        before, rank = rng.integers(-3, 3, 25) * 1.0, rng.permutation(25)
        after = before + rng.choice([0, 1, 5, 40], 25)
        entry = network.entries(before, after, rank, range(-1, 25))
        tenths = network.scaled(0.1).entries(before / 10, after / 10, rank, range(-1, 25))
        assert (entry == tenths).all()
        for step in rng.integers(25, size=2):
            expected = smallest_minimiser(network, np.where(rank <= step, after, before))
            assert set(np.flatnonzero(entry <= step).tolist()) == expected


def around_a_base(rng, network):
    """Bounds that some base meets, many of them exactly."""
    size, free = network.size, np.full(network.size, math.inf)
    x = point(network, Ramps(rng.normal(size=size), np.ones(size), -free, free, math.inf))
    below, above = rng.choice([0, 0.5, 2, math.inf], (2, size))
    return x - below, x + above


def point(network, ramps, recursion=Chain.entries):
    entry, chain = recursion(CutChain(Cuts(network)), ramps)
    parts = ramps.origin, ramps.rate, ramps.lower, ramps.upper
    with np.errstate(all="ignore"):
        x, _ = water_filling(chain.piece, chain.steps(), *parts)
    return np.where(entry < math.inf, x, ramps.at(ramps.stop))


@pytest.mark.parametrize("stop", [0.0, math.inf])
def test_ramps_agree_with_a_kept_flow_and_with_fresh_cuts(shape, stop, monkeypatch):
    for rng in map(np.random.default_rng, SEEDS):
        network = random_network(rng, 25, int(rng.choice([25, 35])), rng.choice([1, 0.1]), shape)
        origin, rate = rng.integers(-3, 9, 25) * 1.0, rng.choice([1, 2, 0.3], 25)
        ramps = Ramps(origin, rate, *around_a_base(rng, network), stop)
        expected = pytest.approx(point(network, ramps), abs=1e-11)
        assert point(network, ramps, CutChain.entries) == expected
        assert point(network, ramps, CutChain._on_one_flow) == expected
        with monkeypatch.context() as patch:
            patch.setattr(_ramps, "DEEP", 0)
            patch.setattr(Ramps, "bisects_from", 0)
            assert point(network, ramps) == expected
            assert point(network, ramps, CutChain.entries) == expected


def test_jumps_agree_with_the_recursion_of_any_chain(shape):
    for rng in map(np.random.default_rng, SEEDS):
        network = random_network(rng, 40, 60, 1, shape)
        lower = -rng.integers(0, 3, 40) * 1.0
        jumps = Jumps(lower, rng.choice([0, 1, 3, 30.0], 40), rng.permutation(40), 35)
        chain = CutChain(Cuts(network))
        for recursion in (Chain.entries, CutChain._on_one_flow):
            assert (chain.entries(jumps)[0] == recursion(chain, jumps)[0]).all()
