"""The minimum-norm search where it used to stall, and its final check."""

import networkx as nx
import numpy as np
import pytest

import polymodel as pm
from polymodel.minimisers.wolfe._descent import Descent
from polymodel.minimisers.wolfe._search import MinimumNorm
from tests.algorithms.test_numbers import wide_black_box
from tests.benchmarks import workloads


def black_box(n=36):
    f = workloads.grid(n).build() - pm.Modular(np.random.default_rng(0).integers(0, 120, n))
    return f, pm.Oracle(f.ground, f, f._gains)


def smooth_kernel(points, jitter):
    return pm.LogDet(
        np.exp(-2 * np.subtract.outer(points, points) ** 2) + jitter * np.eye(len(points))
    )


@pytest.mark.parametrize("jitter", [1e-6, 1e-10])
def test_no_set_has_a_negative_mutual_information(jitter):
    f = smooth_kernel(np.random.default_rng(1).random(40), jitter)
    r = pm.minimize_submodular(f - f.dual())
    assert (r.set, r.value) == (set(), 0)
    assert -1e-12 / jitter < r.lower_bound <= 0


def test_crumbs_in_a_target_change_nothing():
    f, rng = pm.GraphicRank(nx.complete_graph(9)), np.random.default_rng(0)
    y = rng.choice([0, 0, 0.25, 0.5, 1], 36)
    nearly = y + 1e-14 * rng.integers(3, size=36)
    assert pm.project(f, nearly, None).x == pytest.approx(pm.project(f, y, None).x, abs=1e-10)


@pytest.mark.parametrize("unit", [2.0**-700, 2.0**700])
def test_units_whose_squares_no_float_holds_change_nothing(unit):
    f, black = black_box()
    assert pm.minimize_submodular(unit * black).set == pm.minimize_submodular(f).set


def test_a_search_that_is_stuck_starts_again(monkeypatch):
    f, oracle = black_box()
    advance, calls = Descent.advance, []

    def stumbling(descent, *arguments):
        calls.append(descent)
        return len(calls) != 3 and advance(descent, *arguments)

    monkeypatch.setattr(Descent, "advance", stumbling)
    assert pm.minimize_submodular(oracle).set == pm.minimize_submodular(f).set
    assert calls[2] is not calls[3]


def test_a_search_that_stays_stuck_says_so(monkeypatch):
    monkeypatch.setattr(Descent, "advance", lambda *_: False)
    with pytest.raises(pm.PrecisionError, match="the search is stuck"):
        pm.minimize_submodular(black_box()[1])


@pytest.mark.parametrize("huge", [1e12, 1e15])
def test_gains_that_rounding_hides_are_refused_and_never_guessed(huge):
    for seed in range(12):
        f, oracle = wide_black_box(np.random.default_rng(seed), 20 if seed < 3 else 6, huge)
        try:
            found = pm.minimize_submodular(oracle).value
        except pm.PrecisionError:
            assert seed < 3
        else:
            assert found == pytest.approx(pm.minimize_submodular(f).value, abs=1e-9)


@pytest.mark.parametrize("solve", [pm.minimize_submodular, lambda f: pm.project(f, 0, None)])
def test_a_damaged_decision_is_caught(solve, monkeypatch):
    descend = MinimumNorm._descend

    def damaged(search, stage):
        taken, dropped = yield from descend(search, stage)
        surest = np.arange(len(taken)) == stage.point.argmin()
        return (taken & ~surest, dropped | surest) if taken.any() else (taken, dropped)

    monkeypatch.setattr(MinimumNorm, "_descend", damaged)
    with pytest.raises(pm.PrecisionError, match="failed its final check"):
        solve(black_box()[1])
