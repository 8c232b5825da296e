"""Time limits, other limits, Ctrl-C and the log."""

import threading
import time

import numpy as np
import pytest

import polymodel as pm
from polymodel.routing import solve
from tests.routing.models import INF, coverage, model, region


def market_split():
    """A small MILP that has easy feasible points and takes hours to prove."""
    A = np.random.default_rng(0).integers(100, size=(6, 50))
    rows = [(b, row, b) for row, b in zip(np.hstack([A, np.eye(6)]), A.sum(1) // 2, strict=True)]
    upper = np.where(np.arange(56) < 50, 1, INF)
    return model(upper > 1, rows=rows, lower=0, upper=upper, integer=upper == 1, maximize=False)


@pytest.mark.parametrize("route", ["grouping", "explicit", "compact", "generation"])
@pytest.mark.parametrize("integer", [False, True])
def test_no_time_is_a_status_on_every_route(route, integer):
    problem = model([1] * 5, [region(coverage(np.random.default_rng(0), 5))], integer=integer)
    for settings in ({"time_limit": 0}, {"options": {"time_limit": 0}}):
        result = solve(problem, route=route, **settings)
        assert (result.status, result.route, result.x) == ("time_limit", route, None)


def test_a_time_limit_stops_a_hard_model():
    result = solve(market_split(), time_limit=0.2)
    assert (result.status, result.message) == ("time_limit", "")


def test_another_limit_is_named_and_leaves_the_best_point():
    problem = market_split()
    result = solve(problem, options={"mip_max_nodes": 1, "mip_heuristic_effort": 0.0})
    assert (result.status, result.message) == (
        "iteration_limit",
        "HiGHS stopped: solution limit reached.",
    )
    assert problem.matrix @ result.x == pytest.approx(problem.row_upper)
    assert result.bound < result.objective


@pytest.mark.parametrize("route", ["explicit", "compact", "generation"])
@pytest.mark.parametrize("integer", [False, True])
def test_an_iteration_limit_is_never_called_a_time_limit(route, integer):
    rng = np.random.default_rng(0)
    rows = [(-INF, rng.random(8), 9) for _ in range(3)]
    problem = model(rng.random(8), [region(coverage(rng, 8))], rows, integer=integer)
    options = {"simplex_iteration_limit": 0, "mip_max_nodes": 0, "presolve": "off"}
    assert solve(problem, route=route, options=options).status == "iteration_limit"


@pytest.mark.parametrize(
    "options", [{"solve_relaxation": True}, {"infinite_bound": 1e15}, {"objective_bound": 1.0}]
)
def test_an_option_that_would_change_the_problem_is_refused(options):
    with pytest.raises(ValueError, match="does not apply"):
        solve(market_split(), options=options)


@pytest.mark.parametrize("method", ["simplex", "ipm"])
def test_an_lp_method_leaves_integers_whole(method):
    problem = model([3, 2], rows=[(-INF, [2, 2], 2.5)], lower=0, integer=[True, False])
    assert solve(problem, options={"solver": method}).objective == pytest.approx(3.5)


def test_generation_that_runs_out_of_time_keeps_its_bounds(monkeypatch):
    rng = np.random.default_rng(0)
    rows = [(-INF, rng.random(200), 0.7) for _ in range(5)]
    problem = model(rng.random(200), [region(pm.GaussianMAC(rng.random(200)))], rows)
    best, clock = solve(problem).objective, time.monotonic

    def an_hour_passes(line):
        if " 20 columns" in line:
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)

    result = solve(problem, time_limit=1000, log=an_hour_passes)
    assert result.status == "time_limit"
    assert result.objective < best < result.bound
    assert result.row_duals is None


def test_ctrl_c_stops_highs():
    def interrupt(line):
        if "MIP" in line:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(market_split(), log=interrupt, time_limit=30)
    for thread in threading.enumerate():
        if thread.name == "polymodel-highs":
            thread.join(20)
            assert not thread.is_alive()


def test_the_log_has_highs_and_the_route_and_nothing_else_prints(capfd):
    lines = []
    f = coverage(np.random.default_rng(0), 3)
    result = solve(model([1, 2, 3], [region(f)], [(-INF, [1, 2, 1], 5)]), log=lines.append)
    assert any("Model status" in line for line in lines)
    assert not any("WARNING" in line for line in lines)
    assert lines[-1] == f"polymodel: optimal by the compact route. {result.reason}\n"
    assert capfd.readouterr() == ("", "")
