"""The flows that come out of the kernel, checked from their definitions."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from polymodel.functions._network import Network
from tests.kernels.networks import EDGES, cut, random_network

pytestmark = pytest.mark.usefixtures("kernel")


def net_outflow(network, carried, sent):
    out, into = (np.bincount(ends, carried, network.nodes) for ends in (network.tail, network.head))
    return out - into + sent


@pytest.mark.parametrize("scale", [1, 0.1, 1e9 / 7])
def test_a_flow_ships_a_base_and_any_point_below_one(scale):
    for seed, shape in itertools.product(range(12), EDGES):
        rng = np.random.default_rng(seed)
        network = random_network(rng, 12, 30, scale, shape)
        place = rng.permutation(12)
        x = network.steps(network.levels(place, 12), 12)[place]
        if np.isfinite(x).all():
            if seed % 2:  # Capacity is then left over at the sink.
                x = x * rng.integers(2, size=12) if (x >= 0).all() else x
                network = replace(network, to_sink=network.to_sink + scale * 5)
            carried, sent = network.flow(x)
            assert ((carried >= 0) & (carried <= network.capacity)).all()
            assert ((sent >= 0) & (sent <= network.to_sink)).all()
            error = net_outflow(network, carried, sent) - np.append(x, np.zeros(18))
            assert np.abs(error).max() <= (0 if scale == 1 else 1e-13 * scale)


def test_what_cannot_be_shipped_or_met_stays_with_the_elements():
    arcs = np.array([0, 3, 2]), np.array([3, 1, 3]), np.array([9.0, 2, 1])
    network = Network.of(3, *arcs, np.array([0.0, 0, 0, 3]))
    assert net_outflow(network, *network.flow(np.array([8, -1, -4]))).tolist() == [4, -1, 0, 0]
    assert net_outflow(network, *network.flow(np.array([2, -2, 0]))).tolist() == [2, -2, 0, 0]


@pytest.mark.parametrize("largest", [False, True])
@pytest.mark.parametrize("scale", [1, 0.1])
def test_a_cut_and_its_bound_are_those_of_brute_force(scale, largest):
    sets = np.array(list(itertools.product([False, True], repeat=6)))
    for seed in range(25):
        network, whole = (random_network(np.random.default_rng(seed), 4, 6, s) for s in (scale, 1))
        price = np.random.default_rng(seed).choice([-math.inf, -2, 0, 3, 5, math.inf], 4)
        paid = np.where(np.isinf(price), 0, price)
        allowed = sets[(sets[:, :4] == (price > 0))[:, np.isinf(price)].all(axis=1)]
        values = np.array([cut(whole, inside) - paid @ inside[:4] for inside in allowed])
        if values.min() < math.inf:
            best = allowed[values == values.min()]
            inside, bound = network.minimum(scale * price, largest)
            assert (inside == (best.any(axis=0) if largest else best.all(axis=0))).all()
            assert bound == pytest.approx(scale * values.min(), abs=1e-13)
