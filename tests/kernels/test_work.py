"""Long graphs take work in proportion to their length. It is counted here, and not timed."""

import numpy as np
import pytest
from scipy.sparse import coo_array

import polymodel as pm
from polymodel.kernels import _augment, _preflow, _push_relabel
from polymodel.minimisers._chain import Chain
from tests.benchmarks import workloads

N = 1500


@pytest.fixture
def calls(monkeypatch):
    """Return a function that starts to record the calls of an interpreted kernel."""
    monkeypatch.setattr(_preflow, "worth_compiling", lambda size: False)

    def record(module, name):
        seen, function = [], getattr(module, name)
        monkeypatch.setattr(module, name, lambda *given: seen.append(1) or function(*given))
        return seen

    return record


def path(forth, back, own):
    """A path whose nodes have their `own` arcs to node N."""
    v = np.arange(N)
    ends = np.r_[v[:-1], v[1:], v], np.r_[v[1:], v[:-1], np.full(N, N)]
    return coo_array((np.r_[np.full(N - 1, forth), np.full(N - 1, back), own], ends), (N + 1,) * 2)


def test_the_opening_searches_do_not_walk_a_wide_path_from_every_node(calls):
    pushes = calls(_augment, "push")
    found = pm.maximize(pm.GraphCut(path(1e9, 1e9, np.ones(N)), range(N)), N - np.arange(N))
    assert found.objective == N * N
    assert len(pushes) < 50 * N


def test_the_flows_of_a_path_take_a_few_rounds(calls):
    own = np.random.default_rng(0).integers(20, size=N) / 100
    found = pm.maximize(pm.GraphCut(path(np.inf, 0, own), range(N)), abs(np.arange(N) - N / 2) + 1)
    rounds = calls(_push_relabel, "_relabel_all")
    flows = found.flows(matrix=True)
    assert (flows.sum(axis=1) - flows.sum(axis=0))[:N] == pytest.approx(found.x)
    assert len(rounds) < 10


def test_floors_that_hold_nearly_everyone_leave_the_recursion_shallow(calls):
    rng, child = np.random.default_rng(0), np.arange(1, N)
    f = workloads.undirected(N, child, (child - 1) // 2, 1e6 * rng.integers(1, 10, N - 1))
    floors = f.vertex(rng.permutation(N)) - np.arange(N) % 2
    levels = calls(_preflow, "divide")
    shares = pm.fair_share(f, 1 + abs(np.arange(N) - N // 2), lower=floors)
    assert len(levels) < 60
    shares.verify()


def test_so_does_an_objective_that_is_nearly_linear(calls):
    rng, f = np.random.default_rng(0), workloads.concave(500).build()
    a, levels = rng.uniform(1, 100, 500), calls(Chain, "divided")
    utility = pm.Separable(lambda x: a * np.log(1000 + x), lambda x: a / (1000 + x))
    found = pm.maximize(f, utility, 0.9 * f.vertex(rng.permutation(500)))
    assert len(levels) < 40
    found.verify()
