"""Columns and cuts, each on every kind of model, and at sizes that no expansion reaches."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import polymodel as pm
from polymodel.routing import solve
from polymodel.routing.routes.generation import _generate, _integers
from polymodel.routing.routes.generation._pricing import Block
from tests.routing.known_optima import heaviest_common_forest, path_model
from tests.routing.models import INF, assert_right, coverage, model, random_model, reference, region


@pytest.fixture(params=["columns", "cuts"])
def method(request, monkeypatch):
    def stall(*_):
        raise pm.PrecisionError("Columns that stall leave the problem to cuts.")

    monkeypatch.setattr(_integers, "_prefers_columns", lambda _: request.param == "columns")
    if request.param == "cuts":
        monkeypatch.setattr(_generate, "generate_columns", stall)


@pytest.mark.parametrize("seed", range(100, 125))
def test_random_models(seed, method):
    problem = random_model(seed)
    assert_right(problem, solve(problem, route="generation"), reference(problem))


def test_a_thousand_elements_with_five_rows_come_with_a_proof():
    rng = np.random.default_rng(0)
    weights, cost, rows = rng.integers(1, 101, 1000), rng.permutation(1000), rng.random((5, 1000))
    f = pm.ConcaveOfSum(weights, np.log1p)
    limits = 0.6 * rows @ f.vertex(np.argsort(-cost))
    result = solve(
        model(cost, [region(f)], [(-INF, *row) for row in zip(rows, limits, strict=True)])
    )
    assert (result.status, result.route) == ("optimal", "generation")
    assert 1 < result.columns < 150
    # The point is in the region when the sets of the highest x / w hold.
    x, densest = result.x, np.argsort(-result.x / weights)
    assert (x[densest].cumsum() <= np.log1p(weights[densest].cumsum()) + 1e-9).all()
    assert x.min() >= 0
    assert (rows @ x <= limits + 1e-8).all()
    # Edmonds' greedy rule at the duals bounds every feasible point.
    margins = np.sort(np.maximum(cost - result.row_duals @ rows, 0))[::-1]
    dearest = np.argsort(result.row_duals @ rows - cost)
    bound = margins @ np.diff(np.log1p(weights[dearest].cumsum()), prepend=0)
    assert result.row_duals.min() >= 0
    assert bound + result.row_duals @ limits == pytest.approx(cost @ x, rel=1e-6)


def test_the_intersection_of_two_matroids_is_a_matching():
    rng = np.random.default_rng(0)
    G = nx.complete_bipartite_graph(7, 7)
    cost = rng.random(49)
    ends = [[edge[side] for edge in G.edges] for side in (0, 1)]
    ranks = [pm.Oracle(range(49), lambda A, end=end: len({end[i] for i in A})) for end in ends]
    result = solve(model(cost, [region(f) for f in ranks]))
    degrees = nx.incidence_matrix(G).toarray()
    assert (result.route, result.cuts) == ("generation", 0)
    assert result.objective == pytest.approx(-linprog(-cost, degrees, np.ones(14)).fun)


@pytest.mark.parametrize("share", [0.2, 1])
def test_integers_beside_a_large_region(share, method):
    rng = np.random.default_rng(1)
    problem = model(
        rng.integers(1, 30, 24),
        [region(0.35 * coverage(rng, 24), lower=0)],
        [(-INF, rng.integers(1, 9, 24), 150.5)],
        integer=rng.random(24) < share,
    )
    result = solve(problem, route="generation")
    assert result.cuts > 0
    assert result.objective == pytest.approx(solve(problem, route="compact").objective, rel=1e-6)


def test_two_rank_functions_agree_with_augmenting_paths():
    graphs = [nx.gnm_random_graph(14, 40, seed=seed) for seed in (1, 2)]
    cost = np.random.default_rng(0).uniform(-1, 10, 40)
    result = solve(model(cost, [region(pm.GraphicRank(G)) for G in graphs], upper=1))
    assert result.objective == pytest.approx(heaviest_common_forest(graphs, cost))


def test_bounds_that_the_region_implies_never_call_for_grouping(monkeypatch):
    monkeypatch.delattr(Block.__base__, "solve")
    problem = replace(path_model(15)[0], integer=np.zeros(105, dtype=bool))
    bounded, free = solve(problem), solve(replace(problem, upper=np.full(105, INF)))
    assert (bounded.objective, bounded.columns) == (pytest.approx(free.objective), free.columns)


@pytest.mark.parametrize("shared", [False, True])
def test_an_oracle_with_bounds_that_bind_agrees_with_its_network(shared):
    rng = np.random.default_rng(0)
    networks = [coverage(rng, 25) for _ in range(1 + shared)]
    data = rng.integers(-2, 9, 25), [(-INF, rng.random(25), 60)], rng.random(25), 12
    results = [
        solve(model(data[0], [region(f) for f in functions], *data[1:]), route=route)
        for functions, route in (
            (networks, "compact"),
            ([pm.Oracle(range(25), f) for f in networks], "generation"),
        )
    ]
    assert results[1].objective == pytest.approx(results[0].objective)
    assert results[1].row_duals == pytest.approx(results[0].row_duals, abs=1e-6)
