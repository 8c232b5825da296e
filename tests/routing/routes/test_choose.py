"""The choice between generation and the forms."""

import numpy as np
import pytest

import polymodel as pm
from polymodel.routing import solve
from polymodel.routing.routes import _choose
from tests.benchmarks.coupled_models import Model, coverage
from tests.routing.models import INF, model, region


@pytest.mark.parametrize(
    ("f", "route"),
    [
        (pm.Coverage.from_sets(["p", "qr", "pq", "pq", "r"]), "compact"),
        (pm.FacilityLocation(np.random.default_rng(0).random((5, 40))), "explicit"),
        (pm.GaussianMAC(np.arange(1, 6)), "explicit"),
        (pm.GaussianMAC(np.arange(1, 13)), "generation"),
    ],
)
def test_a_small_region_takes_what_is_least_work(f, route):
    n = len(f.ground)
    problem = model(np.arange(n) + 1, [region(f)], [(-INF, np.arange(n) ** 2, 9)])
    result = solve(problem)
    assert result.route == route
    assert result.objective == pytest.approx(solve(problem, route="explicit").objective)


def test_rows_count_against_generation_as_far_as_they_bind():
    drawn = Model.draw(coverage, 300, 25, regions=3)
    assert solve(drawn.problem(), time_limit=0).route == "compact"
    drawn.limits[1:] *= 10
    result = solve(drawn.problem())
    assert result.route == "generation"
    assert result.objective == pytest.approx(solve(drawn.problem(), route="compact").objective)


def test_generation_that_runs_past_its_estimate_gives_way(monkeypatch):
    monkeypatch.setattr(_choose, "columns_worth_trying", lambda _: 3)
    problem = Model.draw(coverage, 50, 10).problem()
    result = solve(problem)
    assert (result.route, result.columns) == ("compact", 0)
    assert result.objective == pytest.approx(solve(problem, route="generation").objective)
