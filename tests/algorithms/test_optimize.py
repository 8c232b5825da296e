"""Known answers, errors, and the solution object."""

import dataclasses
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import polymodel as pm
from tests.benchmarks import workloads
from tests.benchmarks.peers import compact_lp

SETS = {1: "p", 2: "qr", 3: "pq", 4: "pq"}


def counterexample(f=None, **options):
    return pm.maximize(f or pm.Coverage.from_sets(SETS), [4, 3, 2, 1], [0, 0, 1, 1], **options)


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("method", ["incremental", "split"])
@pytest.mark.parametrize("black_box", [False, True])
def test_the_case_that_the_printed_procedure_gets_wrong(method, black_box):
    f = pm.Coverage.from_sets(SETS)
    s = counterexample(pm.Oracle(SETS, f) if black_box else f, method=method)
    assert (s.x.tolist(), s.objective) == ([0, 1, 1, 1], 6)
    assert s.groups == [pm.Group(1, frozenset({1, 3, 4})), pm.Group(2, frozenset({2}))]
    assert s.lower_prices == {1: 0, 2: 0, 3: -2, 4: -3}
    s.verify()


@pytest.mark.parametrize("method", ["incremental", "split"])
def test_an_oracle_of_sixty_agrees_with_the_same_coverage(method):
    workload = workloads.coverage(60)
    f = workload.build()
    s = pm.maximize(pm.Oracle(f.ground, f), workload.cost, workload.lower, method=method)
    expected = workload.solve(f)
    assert len(expected.groups) < 60
    assert (s.x.tolist(), s.groups) == (expected.x.tolist(), expected.groups)
    s.verify()


@pytest.mark.parametrize(
    "shape", ["coverage", "grid", "star", "upper bounds too", "fractional data"]
)
def test_large_networks_agree_with_the_compact_lp_in_threads(shape, monkeypatch):
    monkeypatch.setattr("polymodel.kernels._preflow.THREADS_FROM", 0)
    workload = (workloads.SHAPES.get(shape) or getattr(workloads, shape))(1200)
    s = workload.solve(workload.build())
    assert s.objective == pytest.approx(compact_lp(workload, "ipm")[0], rel=1e-9)
    assert shape == "fractional data" or (s.x == np.rint(s.x)).all()
    s.verify()


@pytest.mark.parametrize("shape", workloads.SHAPES)
def test_every_shape_has_a_certificate(shape):
    workload = workloads.SHAPES[shape](3000)
    s = workload.solve(workload.build())
    assert s.objective == pytest.approx(workload.cost @ s.x)
    s.verify()


def test_sorting_agrees_with_wolfe_at_two_hundred():
    workload = workloads.concave(200)
    f, upper = workload.build(), 3 * workload.lower
    s, black_box = (
        pm.maximize(g, workload.cost, workload.lower, upper)
        for g in (f, pm.Oracle(f.ground, f, f._gains))
    )
    assert s.x == pytest.approx(black_box.x, abs=1e-10)


def shifted(s, *changes):
    x = s.x + changes
    return dataclasses.replace(s, x=x, objective=x @ [4, 3, 2, 1])


def with_groups(s, *groups):
    s.groups = [pm.Group(lead, frozenset(members)) for lead, members in groups]
    return s


@pytest.mark.parametrize(
    ("tamper", "message"),
    [
        (lambda s: shifted(s, 0, 0, -1e-6, 0), "outside their bounds"),
        (lambda s: shifted(s, 1e-6, 0, 0, 0), "do not use up f"),
        (lambda s: shifted(s, 0, -1e-6, 0, 0), "do not use up f"),
        (lambda s: shifted(s, 0, 0, 0.5, 0), "price on a slack bound"),
        (lambda s: dataclasses.replace(s, objective=6.001), "objective"),
        (lambda s: s.values.update({1: 1.0}) or s, "values and x differ"),
        (lambda s: s.lower_prices.update({3: -1.0}) or s, "do not add up"),
        (lambda s: s.upper_prices.update({3: 1.0}) or s, "price on a slack bound"),
        (lambda s: with_groups(s, (2, [2]), (1, [1, 3, 4])), "priority order"),
        (lambda s: with_groups(s, (2, [1, 3, 4]), (1, [2])), "lead is not in its group"),
    ],
)
def test_verify_rejects_a_solution_that_was_tampered_with(tamper, message):
    with pytest.raises(pm.PolymodelError, match=message):
        tamper(counterexample()).verify()


@pytest.mark.parametrize("black_box", [False, True])
def test_verify_rejects_the_merged_group_of_the_printed_procedure(black_box):
    f = pm.Coverage.from_sets(SETS)
    s = shifted(counterexample(pm.Oracle(SETS, f) if black_box else f), 1, -1, 0, 0)
    with_groups(s, (1, SETS)).lower_prices[2] = -1
    with pytest.raises(pm.PolymodelError, match=r"\{1, 3, 4\} exceed f"):
        s.verify()


@pytest.mark.parametrize(
    ("arguments", "subset", "excess", "message"),
    [
        ({"lower": {3: 1.5, 4: 1}}, {3, 4}, 0.5, r"lower bounds of \{3, 4\} add up to 2.5"),
        ({"lower": 1, "upper": {2: 0.25}}, {2}, 0.75, "lower bound of 2, 1, is above"),
        ({"upper": {2: 0.25}, "base": True}, {2}, 0.75, r"\{2\} add up to 0.25.*at least 1"),
    ],
)
def test_impossible_bounds_name_the_subset(arguments, subset, excess, message):
    with pytest.raises(pm.InfeasibleError, match=message) as caught:
        pm.maximize(pm.Coverage.from_sets(SETS), 1, **arguments)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.subset, error.excess, str(error)) == (subset, excess, str(caught.value))


def test_unbounded_names_the_label_and_the_missing_bound():
    with pytest.raises(
        pm.UnboundedError, match=r"1 can rise for ever\. Give it an upper"
    ) as caught:
        pm.minimize(pm.ConvexOfSum([1, 2], np.square), [1, -1])
    assert caught.value.label == 1


@pytest.mark.parametrize(
    "arguments", [{"c": [1, 1, 0, 1]}, {"c": [1, -1, 1, 1]}, {"c": 1, "upper": {2: 1.5}}]
)
def test_incremental_points_to_split_for_anything_but_the_papers_problem(arguments):
    with pytest.raises(ValueError, match='Use method="split"'):
        pm.maximize(pm.Coverage.from_sets(SETS), method="incremental", **arguments)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"f": len}, TypeError, "pm.Oracle"),
        ({"f": pm.Oracle([1], lambda A: 1)}, ValueError, "empty set is 1"),
        ({"method": "simplex"}, ValueError, "method is 'simplex'"),
        ({"base": "no"}, TypeError, "base is 'no'"),
        ({"time_limit": -1}, ValueError, "time_limit is -1"),
        ({"executor": 4}, TypeError, "get_executor"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        pm.maximize(**{"f": pm.Modular([1]), "c": 1, **arguments})


def test_ties_go_by_ground_order():
    f = pm.Coverage.from_sets({"z": "p", 3: "p", None: "p"})
    assert pm.maximize(f, 1).values == {"z": 1, 3: 0, None: 0}


def test_a_point_below_the_base_has_no_mixture():
    with pytest.raises(ValueError, match="base=True"):
        pm.maximize(pm.Coverage.from_sets(SETS), [1, -1, 0, 0]).mixture()


@pytest.mark.parametrize("shape", ["coverage", "concave", "black box"])
def test_mixture_of_a_large_group(shape):
    workload = workloads.concave(60) if shape == "concave" else workloads.coverage(60, share=0.98)
    f = workload.build()
    s = workload.solve(pm.Oracle(f.ground, f, f._gains) if shape == "black box" else f)
    assert 10 < len(s.mixture()) <= 61 - len(s.groups)
    assert sum(p * f.vertex(order) for p, order in s.mixture()) == pytest.approx(s.x, rel=1e-9)


def test_printing_stays_short_and_on_its_lines():
    s = pm.maximize(pm.Modular({f"line\n{i}" * 20: 1 for i in range(5000)}), 1)
    lines = str(s).splitlines()
    assert (len(lines), lines[-1]) == (23, "... and 4,980 more")
    assert max(map(len, lines)) < 80


def test_printing_names_the_bound_of_a_mirrored_problem():
    s = pm.minimize(pm.ConvexOfSum({"a": 1, "b": 2}, np.square), [2, 1], upper={"b": 6})
    assert str(s).splitlines()[-1].split() == ["1", "b", "6", "upper", "bound", "-1"]


def test_a_solution_pickles():
    copy = pickle.loads(pickle.dumps(counterexample()))
    assert copy.values == {1: 0, 2: 1, 3: 1, 4: 1}
    copy.verify()


def test_infinite_arcs_can_make_a_direction_free():
    G = nx.DiGraph()
    G.add_weighted_edges_from([("a", "b", math.inf), ("b", "t", 3)], "capacity")
    f = pm.GraphCut(G, "ab")
    assert pm.maximize(f, [2, 1], lower=1).values == {"a": 2, "b": 1}
    assert pm.maximize(f, [1, 1], lower=None).objective == 3
    with pytest.raises(pm.UnboundedError):
        pm.maximize(f, [2, 1], lower=None)


def test_long_names_that_differ_only_at_the_end_print_apart():
    names = [f"Accident and emergency, north wing, category {k}" for k in (1, 2)]
    printed = str(pm.maximize(pm.Modular(dict.fromkeys(names, 1)), 1))
    assert "category 1" in printed
    assert "category 2" in printed
