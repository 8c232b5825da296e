"""A memory saves work, and changes no answer."""

import pickle
from dataclasses import replace

import numpy as np

import polymodel as pm
from polymodel.routing import Memory, solve
from polymodel.routing.highs._session import Highs
from tests.routing.models import INF, assert_right, coverage, model, region


def changed(problem, rng):
    (old,), row = problem.regions, problem.matrix
    changes = [
        {"cost": rng.normal(size=5)},
        {"maximize": not problem.maximize},
        {"row_upper": rng.uniform(-2, 20, 1)},
        {"lower": rng.choice([-1.0, 0.0, 0.5], 5)},
        {"matrix": row * rng.random(5) / row.max()},
        {"integer": rng.random(5) < 0.1},
        {"regions": (replace(old, function=coverage(rng, 5)),)},
        {"regions": (replace(old, offset=rng.random(5)),)},
        {"regions": (replace(old, upper=rng.uniform(2, 20, 5)),)},
    ]
    return replace(problem, **changes[rng.integers(len(changes))])


def test_any_series_of_changes_gives_the_right_answers():
    rng, memory = np.random.default_rng(0), Memory()
    problem = model(rng.random(5), [region(coverage(rng, 5))], [(-INF, rng.random(5), 9)])
    for _ in range(20):
        problem = changed(problem, rng)
        assert_right(problem, solve(problem, memory=memory))


def test_a_new_limit_needs_no_new_solver_and_no_call_of_the_oracle(monkeypatch):
    calls, first, second, memory = [], [], [], Memory()
    f = pm.Oracle(range(4), lambda A: calls.append(A) or min(len(A), 2))
    problem = model([4, 3, 2, 1], [region(f)], [(-INF, [4, 3, 2, 1], 5)])
    solve(problem, memory=memory, log=first.append)
    calls.clear()
    monkeypatch.delattr(Highs, "solver")
    looser = replace(problem, row_upper=np.array([6.0]))
    assert solve(looser, memory=memory, log=second.append).objective == 6
    assert [sum("Model status" in line for line in log) for log in (first, second)] == [1, 1]
    assert not calls
    assert not pickle.loads(pickle.dumps(memory))._things
