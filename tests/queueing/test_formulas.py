"""Waits and throughputs under given policies, and the set functions, against exact arithmetic."""

import pickle
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import polymodel as pm
from polymodel.minimisers._choose import chain_of
from polymodel.queueing import MG1, LossSystem, MMc, PreemptiveMM1
from tests.queueing.reference import KINDS, Case, strict


@pytest.mark.parametrize("load", [None, 1e-6, 0.999])
@pytest.mark.parametrize("kind", KINDS)
def test_strict_priority_is_exact_for_light_classes_too(kind, load):
    rng = np.random.default_rng(1)
    for _ in range(5):
        case, order = Case.random(kind, rng, 6, load, decades=14), rng.permutation(6)
        assert_allclose(strict(case.system, order), case.strict(order), rtol=1e-11)


@pytest.mark.parametrize(
    ("kind", "offered"),
    [("MMc", 300), ("MMc", 499.5), ("LossSystem", 40), ("LossSystem", 510), ("LossSystem", 1e6)],
)
def test_five_hundred_servers(kind, offered):
    case = Case(kind, offered * np.array([0.5, 0.25, 0.25]), np.ones(3), np.ones(3), 500)
    assert_allclose(strict(case.system, [2, 0, 1]), case.strict([2, 0, 1]), rtol=1e-11)


def test_one_class_has_the_textbook_waits():
    assert MG1([0.5], 1, second_moment=1).waits([0])[0] == pytest.approx(0.5)  # M/D/1
    assert MMc([1], 1, servers=2).waits([0])[0] == pytest.approx(1 / 3)
    assert PreemptiveMM1([0.75], 1).waits([0])[0] == pytest.approx(3)
    assert LossSystem([2], 1, servers=2).throughputs([0])[0] == pytest.approx(2 * (1 - 2 / 5))


@pytest.mark.parametrize("load", [None, 0.999])
@pytest.mark.parametrize("kind", ["MG1", "MMc"])
def test_accumulating_waits_solve_kleinrocks_equations(kind, load):
    rng = np.random.default_rng(2)
    for _ in range(10):
        case, rates = Case.random(kind, rng, 6, load, decades=9), 10.0 ** rng.integers(-4, 4, 6)
        found = list(case.system.accumulating_waits(rates).values())
        assert_allclose(found, case.accumulating([dict(enumerate(rates))]), rtol=1e-11)


def test_classes_with_a_rate_of_zero_go_last_in_order_of_arrival():
    case = Case.random("MG1", np.random.default_rng(3), 4)
    found = list(case.system.accumulating_waits([0, 3, 0, 1]).values())
    assert_allclose(found, case.accumulating([{1: 3, 3: 1}, {0: 1, 2: 1}]))


@pytest.mark.parametrize("kind", KINDS)
def test_the_functions_vertices_are_the_priority_orders(kind):
    rng = np.random.default_rng(4)
    case, order = Case.random(kind, rng, 5), rng.permutation(5)
    system = pickle.loads(pickle.dumps(case.system))
    expected = case.strict(order) + (case.mean if kind == "PreemptiveMM1" else 0)
    expected *= 1 if case.loses else np.array(list(system.load.values()))
    f = pickle.loads(pickle.dumps(system.function))
    assert_allclose(f.vertex(order), expected)
    assert f(order[:2]) == pytest.approx(expected[order[:2]].sum())
    assert f.supermodular != case.loses
    pm.check(f)


def test_the_preemptive_minimiser_agrees_with_brute_force():
    rng = np.random.default_rng(5)
    subsets = [list(c) for size in range(9) for c in combinations(range(8), size)]
    inside = np.array([np.isin(range(8), subset) for subset in subsets])
    for trial in range(150):
        case = Case.random("PreemptiveMM1", rng, 8)
        scale = 10 ** rng.uniform(-2, 2, 8)
        rate, mean = case.rate / scale, case.mean * scale
        rate[0] *= trial % 5 > 0
        b = PreemptiveMM1(rate, mean).function
        values = inside @ (rate * mean**2) / (1 - inside @ (rate * mean))
        point = np.mean([b.vertex(rng.permutation(8)) for _ in range(1 + trial % 3)], axis=0)
        point *= 1 + rng.normal(size=8) * 10.0 ** -rng.integers(5)
        found = chain_of(-b).minimise(np.arange(8), -point)
        slack = inside @ point - values
        assert point[found].sum() - b(np.flatnonzero(found)) == pytest.approx(slack.min())


@pytest.mark.parametrize("name", ["arrival_rate", "mean_service", "load"])
def test_the_data_of_a_queue_cannot_be_changed_under_it(name):
    queue = MG1({"a": 0.5, "b": 0.25}, mean_service=1)
    with pytest.raises(TypeError):
        getattr(queue, name)["a"] = 0.1
    with pytest.raises(AttributeError):
        setattr(queue, name, {"a": 0.1, "b": 0.1})
    assert pickle.loads(pickle.dumps(queue)).function(["a"]) == pytest.approx(0.75)
