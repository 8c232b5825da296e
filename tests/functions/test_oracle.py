"""Slow oracles: calls, executors, errors, clocks and Ctrl-C."""

import _thread
import math
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import polymodel as pm
from tests.benchmarks import workloads

COSTS, FLOORS = np.arange(14.0), np.full(14, 0.2)


def root(A):
    return math.sqrt(len(A))


def fragile(A):
    return root(A) / ({12, 13} != A)


SOLVES = {
    "maximize": lambda f, **options: pm.maximize(f, COSTS, FLOORS, **options),
    "project": lambda f, **options: pm.project(f, COSTS / 20, **options),
    "fair_share": lambda f, **options: pm.fair_share(f, 1 + COSTS, **options),
    "minimize_submodular": lambda f, **options: pm.minimize_submodular(
        f - pm.Modular(COSTS / 20), **options
    ),
}


@pytest.mark.parametrize("solve", SOLVES.values(), ids=SOLVES)
def test_calls_are_counted_and_no_set_is_evaluated_twice(solve):
    seen = []
    result = solve(pm.Oracle(range(14), lambda A: seen.append(A) or root(A)))
    assert result.oracle_calls == len(seen) == len(set(seen)) > 0


@pytest.mark.parametrize("solve", SOLVES.values(), ids=SOLVES)
def test_every_solver_uses_the_executor_the_clock_and_the_bar(solve, capsys):
    threads = set()
    f = pm.Oracle(range(14), lambda A: threads.add(threading.current_thread()) or root(A))
    with ThreadPoolExecutor(2) as pool:
        result = solve(f, executor=pool, progress=True)
    assert threading.current_thread() not in threads
    assert "100%" in capsys.readouterr().err
    assert str(result) == str(solve(pm.Oracle(range(14), root)))
    with pytest.raises(pm.TimeLimitError):
        solve(f, time_limit=0)


def test_gains_replace_values():
    workload = workloads.coverage(80)
    f = workload.build()
    with_gains, without = (workload.solve(pm.Oracle(f.ground, f, g)) for g in (f._gains, None))
    assert with_gains.x.tolist() == without.x.tolist() == workload.solve(f).x.tolist()
    assert with_gains.oracle_calls < without.oracle_calls / 5


@pytest.fixture(params=["serial", "processes", "dask"])
def executor(request):
    if request.param == "serial":
        yield None
    elif request.param == "processes":
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield pool
    else:
        from distributed import Client

        local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
        with Client(n_workers=1, threads_per_worker=2, processes=False, **local) as client:
            yield client.get_executor()


def test_an_executor_gives_the_serial_result_and_passes_on_errors(executor):
    s = pm.maximize(pm.Oracle(range(14), root), COSTS, FLOORS, check=False, executor=executor)
    assert s.x == pytest.approx(pm.maximize(pm.ConcaveOfSum([1] * 14, np.sqrt), COSTS, FLOORS).x)
    with pytest.raises(ZeroDivisionError, match=r"on the set \{12, 13\}"):
        pm.maximize(pm.Oracle(range(14), fragile), COSTS, check=False, executor=executor)


@pytest.mark.parametrize(
    ("fn", "gains", "message"),
    [
        (lambda A: math.nan if {1} == A else 0, None, r"fn\(\{1\}\) is NaN"),
        (lambda A: None, None, r"fn\(\{\}\) is None"),
        (len, lambda order: [1], "shape"),
        (len, lambda order: [1, math.inf], "gain of . is infinite"),
    ],
)
def test_bad_answers_are_named(fn, gains, message):
    with pytest.raises(ValueError, match=message):
        pm.maximize(pm.Oracle(range(2), fn, gains), 1)


@pytest.mark.parametrize("largest", [False, True])
def test_a_time_limit_reports_bounds_that_hold(largest, monkeypatch):
    workload, calls = workloads.grid(100), []
    f = workload.build() - pm.Modular(np.random.default_rng(0).integers(0, 120, 100))
    oracle = pm.Oracle(f.ground, f, lambda order: calls.append(1) or f._gains(order))
    monkeypatch.setattr("polymodel._run.time.monotonic", lambda: len(calls))  # a second a call
    with pytest.raises(pm.TimeLimitError) as caught:
        pm.minimize_submodular(oracle, largest=largest, check=False, time_limit=10)
    least = pm.minimize_submodular(f).value
    assert -math.inf < caught.value.lower_bound < least <= caught.value.upper_bound < math.inf


def test_a_time_limit_bounds_the_objective_from_the_side_it_can(monkeypatch):
    workload, calls = workloads.coverage(50), []
    f = workload.build()
    best = workload.solve(f).objective
    oracle = pm.Oracle(f.ground, f, lambda order: calls.append(1) or f._gains(order))
    monkeypatch.setattr("polymodel._run.time.monotonic", lambda: len(calls))
    with pytest.raises(pm.TimeLimitError) as caught:
        pm.minimize(oracle, -workload.cost, workload.lower, check=False, time_limit=3)
    assert -math.inf < caught.value.lower_bound <= -best < caught.value.upper_bound


def test_ctrl_c_stops_a_solve_that_waits_for_its_executor():
    release, started = threading.Event(), []

    def stuck(A):
        if len(A) == 1:
            started.append(A)
            _thread.interrupt_main()
            release.wait(30)
        return len(A)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            pm.maximize(pm.Oracle(range(5), stuck), 1, executor=pool)
        release.set()
    assert len(started) == 1  # The evaluations behind it were cancelled.


def test_no_two_solves_submit_equal_tasks():
    # Dask runs equal tasks once, and cancels them for all when one solve gives up.
    tasks = []

    class Recording(ThreadPoolExecutor):
        def submit(self, *task):
            tasks.append(pickle.dumps(task))
            return super().submit(*task)

    with Recording(1) as pool:
        for _ in range(2):
            pm.maximize(pm.Oracle(range(3), root), 1, check=False, executor=pool)
    assert len(set(tasks)) == len(tasks) > 4
