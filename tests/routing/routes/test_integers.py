"""Generation with integers: switches, whole points, and what a stopped search leaves."""

import time
from itertools import product

import numpy as np
import pytest
from scipy.optimize import milp

import polymodel as pm
from polymodel.routing import solve
from polymodel.routing.analysis._switches import find_switches
from polymodel.routing.routes.generation._lifting import Lifting
from tests.benchmarks.coupled_models import Model, concave
from tests.families import FAMILIES
from tests.routing.known_optima import path_model, senders, shortest_path_through_all
from tests.routing.models import INF, assert_right, coverage, model, region


def switched(seed):
    """Draw a region whose elements hang on three binaries, by rows of several shapes."""
    rng, n = np.random.default_rng(seed), 6
    kinked = pm.ConcaveOfSum(rng.integers(0, 4, n), lambda t: np.minimum(t, 3))
    smooth = pm.ConcaveOfSum(rng.random(n), np.sqrt) + pm.Modular(rng.random(n))
    f = [kinked, smooth, FAMILIES[rng.choice(list(FAMILIES))](rng, n)[0]][seed % 3]
    unit, rows = np.eye(n + 3), []
    for i in range(n - 1):
        x, z, big = unit[i] + unit[i + 1] * (rng.random() < 0.2), unit[n + i % 3], 2 + 9 * (i % 2)
        shapes = (-INF, x - big * z, 0), (0, big * z - x, INF), (-INF, x + big * z, big)
        rows.append([*shapes, (-INF, x - big * z, 0.5)][rng.choice(4, p=[0.4, 0.3, 0.2, 0.1])])
    rows += [(-INF, rng.random(n + 3), 3), (-INF, unit[n:].sum(0), 2)][: rng.integers(3)]
    cost, binary = np.append(rng.integers(-1, 9, n), -rng.integers(0, 6, 3)), np.arange(n + 3) >= n
    elements = region(f, lower=np.append(np.zeros(n - 1), 0.1), base=rng.random() < 0.2)
    return model(cost, [elements], rows, 0, np.where(binary, 1, INF), binary)


@pytest.mark.parametrize("seed", range(15))
def test_switches_of_any_shape(seed):
    problem = switched(seed)
    assert_right(problem, solve(problem, route="generation"))


@pytest.mark.parametrize("seed", [0, 1, 3, 4])
def test_no_lifted_cut_removes_the_best_point_of_any_choice(seed):
    problem, rng = switched(seed), np.random.default_rng(seed)
    (elements,), switches = problem.regions, find_switches(problem)[0]
    prices = rng.random(6)
    lifting = Lifting(elements, switches, prices)
    cuts = [
        cut for x in rng.random((4, 9)) ** 3 for cut in lifting.tangent(x) + lifting.touching(x)
    ]
    assert len(cuts) == 12
    for z in product([0, 1], repeat=3):
        on = np.append(switches.states(np.append(np.zeros(6), z)), 1)[switches.of_element]
        x = np.append(pm.maximize(elements.function, prices, upper=np.where(on, INF, 0)).x, z)
        assert max(cut.entries @ x - cut.limit for cut in cuts) < 1e-9
        assert all(c.entries @ x == pytest.approx(c.limit) for c in lifting.touching(x))


def test_a_big_m_beside_upper_bounds_takes_few_cuts():
    rng, n = np.random.default_rng(30), 30
    size, profit, cap = rng.uniform(5, 50, (3, n))
    cost = np.append(profit, -profit * size * rng.uniform(0, 0.6, n))
    f, binary = pm.ConcaveOfSum(size, lambda t: np.minimum(t, 300)), np.arange(2 * n) >= n
    rows = [(-INF, row, 0) for row in np.hstack([np.eye(n), -1e4 * np.eye(n)])]
    result = solve(model(cost, [region(f, upper=cap)], rows, 0, np.where(binary, 1, INF), binary))
    plain = np.vstack([np.hstack([np.eye(n), -np.diag(np.minimum(size, cap))]), ~binary])
    limits = plain, -INF, np.append(np.zeros(n), 300)
    best = milp(-cost, integrality=binary, bounds=(0, np.where(binary, 1, INF)), constraints=limits)
    assert result.objective == pytest.approx(-best.fun)
    assert result.cuts < 60


def test_a_hundred_senders_with_twelve_switches():
    problem, best = senders(100, 12)
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_a_spanning_tree_with_degrees_of_two_is_the_shortest_path_through_all():
    problem, lengths = path_model(16)
    assert solve(problem).objective == pytest.approx(shortest_path_through_all(lengths))


@pytest.mark.parametrize(
    "problem", [Model.draw(concave, 40, 3, switches=8).problem(), path_model(20)[0]]
)
def test_a_point_and_a_bound_come_before_the_first_milp(problem, monkeypatch):
    best, clock = solve(problem).objective, time.monotonic

    def an_hour_passes(line):
        if " cuts, best" in line:
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)

    result = solve(problem, time_limit=1000, log=an_hour_passes)
    assert result.status == "time_limit"
    assert np.diff(problem.sense * np.array([result.bound, best, result.objective])).min() > -1e-9


@pytest.mark.parametrize("route", ["compact", "generation"])
@pytest.mark.parametrize("integer", [False, True])
def test_there_is_a_bound_with_no_time_at_all(route, integer):
    rng = np.random.default_rng(0)
    regions = [region(coverage(rng, 15)), region(coverage(rng, 15))]
    problem = model(rng.integers(-2, 9, 15), regions, [(-INF, rng.random(15), 40)], integer=integer)
    assert solve(problem).objective <= solve(problem, route=route, time_limit=0).bound < INF
