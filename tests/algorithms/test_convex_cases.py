"""Convex objectives at real sizes, with awkward numbers, and when something is wrong."""

import dataclasses
import math
import pickle

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy.sparse import coo_array

import polymodel as pm
from polymodel.algorithms._slopes import Slopes
from polymodel.algorithms.objectives import _curves as curves
from polymodel.algorithms.objectives._terms import SumOfTerms, Terms
from polymodel.minimisers._sorting import SortingChain
from tests.algorithms.test_convex import expression
from tests.benchmarks import workloads

SETS = {"a": "p", "b": "pqrs", "c": "pqrs"}
LOG = pm.Separable(np.log, np.reciprocal)


@pytest.mark.parametrize(
    ("curve", "n"), [(curves.NegLog(), 500), (curves.Huber(0.5), 200), (curves.ABS, 100)], ids=repr
)
def test_coverage_agrees_with_a_conic_solver_on_its_flows(curve, n):
    rng, w = np.random.default_rng(0), workloads.coverage(n, share=0.5)
    shift = 0 if curve.start == 0 else -rng.uniform(0, 4, n)
    terms = Terms.of(curve, np.arange(n), rng.integers(1, 4, n), 0.02, shift)
    objective = SumOfTerms(rng.integers(-1, 2, n) / 100, (terms,))
    s = pm.minimize(w.build(), objective, w.lower, 150)
    s.verify()

    flow, arcs = cp.Variable(len(w.tail), nonneg=True), np.arange(len(w.tail))
    leaves, enters = (
        coo_array((arcs * 0 + 1, (e, arcs)), (3 * n + 1, len(arcs))) for e in (w.tail, w.head)
    )
    out = (leaves - enters).tocsr() @ flow
    rows = [flow <= w.capacity, out[n:-1] == 0, out[:n] >= w.lower, out[:n] <= 150]
    expected = cp.Problem(cp.Minimize(expression(objective, out[:n])), rows).solve("CLARABEL")
    assert s.objective == pytest.approx(expected, rel=1e-6, abs=1e-4)


def test_linear_costs_beside_one_term_take_few_rounds(monkeypatch):
    rounds, balance = [], Slopes.balance
    monkeypatch.setattr(Slopes, "balance", lambda *given: rounds.append(1) or balance(*given))
    rng, n = np.random.default_rng(0), 200
    f, profit = pm.ConcaveOfSum(rng.uniform(1, 5, n), np.sqrt), rng.uniform(1, 9, n)
    # The kink is out of reach, so it only adds 1 to the first profit.
    far = Terms.of(curves.ABS, np.arange(1), 1.0, 1.0, -100.0)
    s = pm.minimize(f, SumOfTerms(-profit, (far,)))
    assert s.x == pytest.approx(pm.maximize(f, profit + (np.arange(n) == 0)).x)
    assert len(rounds) < 40


@pytest.mark.parametrize("structure", ["network", "sum"])
def test_each_structure_agrees_with_its_black_box_at_sixty(structure):
    rng, n = np.random.default_rng(1), 60
    channel = pm.GaussianMAC(10 ** rng.uniform(-3, 2, n))
    f = workloads.coverage(n).build() if structure == "network" else channel
    unit, a = f(f.ground) / n, rng.uniform(1, 5, n)
    utility = pm.Separable(lambda x: a * np.sqrt(x), lambda x: a / 2 / np.sqrt(x))
    options = {"lower": pm.fair_share(f).x / 2, "upper": 2 * unit, "priority": np.arange(n) % 3}
    options["upper"] = np.maximum(options["upper"], options["lower"])
    for solve in (lambda g: pm.maximize(g, utility), lambda g: pm.fair_share(g, a, **options)):
        found, black_box = solve(f), solve(pm.Oracle(f.ground, f, f._gains))
        assert found.x == pytest.approx(black_box.x, abs=1e-8 * unit)
        found.verify()
        black_box.verify()


@pytest.mark.parametrize("seed", range(16))
def test_pooling_agrees_with_the_recursion(seed, monkeypatch):
    rng, n = np.random.default_rng(seed), 50
    weights = rng.integers(seed % 2, 4, n)
    f = pm.ConcaveOfSum(weights, np.sqrt) if seed % 8 < 6 else pm.ConvexOfSum(weights, np.square)
    y, shares, lower = rng.normal(size=n), rng.integers(1, 4, n), (0, None)[seed % 4 > 1]

    def solve():
        if seed % 2 == 0:
            return pm.fair_share(f, shares, lower=lower)
        return pm.project(f, y, lower, base=seed > 8 and lower is None, weights=1 / weights)

    pooled = solve()
    monkeypatch.setattr("polymodel.minimisers._sorting.pooled", lambda *_: None)
    assert pooled.x == pytest.approx(solve().x, rel=1e-12, abs=1e-12)
    pooled.verify()


@pytest.mark.parametrize("scale", [1e-8, 1, 1e9])
def test_a_sum_of_logs_is_the_fair_share_in_any_unit(scale):
    f, a = scale * pm.Coverage.from_sets(SETS), np.array([2, 2, 1])
    s = pm.maximize(f, pm.Separable(lambda x: a * np.log(x), lambda x: a / x), upper=1e18)
    assert s.x == pytest.approx(scale * np.array([1, 2, 1]), rel=1e-13)
    s.verify()


@pytest.mark.parametrize("kind", ["network", "sum", "black box"])
def test_a_distant_target_costs_no_digits(kind):
    f = pm.ConcaveOfSum([1, 1, 1], lambda t: np.minimum(0.7 * t, 1))
    if kind == "network":
        f = pm.NetworkFlow(star([0.7] * 3, 1), range(3), "sink")
    point = pm.project(
        pm.Oracle(range(3), f) if kind == "black box" else f, 1e9 + np.array([0, 0.25, 2])
    )
    assert point.x == pytest.approx([0.025, 0.275, 0.7], abs=1e-14)
    point.verify()


def star(own, shared):
    G = nx.DiGraph()
    G.add_weighted_edges_from([(i, "hub", c) for i, c in enumerate(own)], "capacity")
    G.add_edge("hub", "sink", capacity=shared)
    return G


def test_whole_shares_of_terabytes_are_exact():
    total = 3 * 10**12 + 2
    f = pm.Coverage.from_sets(dict.fromkeys("abc", "p"), {"p": total})
    point = pm.fair_share(f, integer=True)
    assert point.x.tolist() == [10**12 + 1, 10**12 + 1, 10**12]
    point.verify()


def test_whole_shares_at_five_hundred_admit_no_better_exchange():
    rng, n = np.random.default_rng(0), 500
    weights, upper = rng.uniform(0.1, 9, n), rng.integers(1, 30, n)
    f = pm.Coverage.from_sets(dict.fromkeys(range(n), "p"), {"p": 4000})
    x = pm.fair_share(f, weights, upper=upper, integer=True).x
    assert x.sum() == 4000
    assert ((2 * x - 1) / weights).max() <= ((2 * x + 1) / weights)[x < upper].min()


def test_prices_are_the_slopes_of_the_optimum():
    f, lower, upper = pm.Coverage.from_sets(SETS), np.array([0, 2, 0]), np.array([0.5, 9, 9])
    s = pm.maximize(f, LOG, lower, upper)
    assert s.x == pytest.approx([0.5, 2, 1.5])
    for i, step in enumerate(1e-6 * np.eye(3)):
        for prices, bounds in (
            (s.lower_prices, (lower + step, upper)),
            (s.upper_prices, (lower, upper + step)),
        ):
            slope = (pm.maximize(f, LOG, *bounds).objective - s.objective) / 1e-6
            assert prices[f.ground[i]] == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize("build", [pm.GraphCut, lambda G, ground: pm.NetworkFlow(G, ground, "t")])
def test_infinite_values_need_only_bounds_that_keep_the_problem_finite(build):
    G = nx.DiGraph()
    G.add_weighted_edges_from([("a", "t", math.inf), ("b", "t", 4)], "capacity")
    f, caps = build(G, "ab"), {"a": 10}
    for found in (
        pm.maximize(f, LOG, upper=caps),
        pm.maximize(f, LOG, upper=caps, integer=True),
        pm.minimize(f, SumOfTerms(np.zeros(2), (Terms.of(curves.NegLog(), [0, 1]),)), upper=caps),
        pm.maximize(f, pm.Separable(lambda x: -((x - 10) ** 2), lambda x: 20 - 2 * x)),
        pm.fair_share(f, upper=caps),
        pm.fair_share(f, upper=caps, priority=[0, 1]),
        pm.project(f, [10, 10]),
    ):
        assert found.x == pytest.approx([10, 4])
        found.verify()
    for unlimited in (lambda: pm.maximize(f, LOG), lambda: pm.fair_share(f, upper={"b": 1})):
        with pytest.raises(pm.UnboundedError, match="'a' can rise for ever"):
            unlimited()
    with pytest.raises(ValueError, match="the amount to share is infinite"):
        pm.fair_share(f)


def test_an_optimum_far_beyond_the_data_of_f_is_found():
    far = pm.Separable(lambda x: (x + 1e12) ** 4, lambda x: 4 * (x + 1e12) ** 3)
    assert pm.minimize(pm.Coverage.from_sets(SETS), far, lower=None).x == pytest.approx(-1e12)


@pytest.mark.parametrize("curve", [curves.Exp(), curves.ABS], ids=repr)
def test_an_objective_with_no_optimum(curve):
    objective = SumOfTerms(np.full(3, 2.0 * (curve == curves.ABS)), (Terms.of(curve, [0, 1, 2]),))
    with pytest.raises(pm.UnboundedError, match=r"'b' can fall for ever\. Give it a lower"):
        pm.minimize(pm.Coverage.from_sets(SETS), objective, lower={"b": None})


def test_an_element_that_can_get_nothing():
    f = pm.GaussianMAC([0, 3])
    with pytest.raises(pm.InfeasibleError, match="hold 0 at 0"):
        pm.maximize(f, LOG)
    s = pm.maximize(f, pm.Separable(np.sqrt, lambda x: 0.5 / np.sqrt(x)))
    assert s.x.tolist() == [0, 1]
    s.verify()


def test_entropy_is_read_at_its_limit():
    entropy = pm.Separable(lambda x: -x * np.log(x), lambda x: -np.log(x) - 1)
    s = pm.maximize(pm.GaussianMAC([0, 3, 3], 2), entropy, base=True)
    assert s.objective == pytest.approx(math.log(2))


@pytest.mark.parametrize(
    ("c", "options", "error", "message"),
    [
        (pm.Separable(np.square, lambda x: 2 * x), {}, ValueError, "slope of 'a' rises.*concave"),
        (pm.Separable(np.sin, np.cos), {}, ValueError, "slope of 'a' rises"),
        (LOG, {"lower": None}, ValueError, "NaN for 'a'.*lower and upper"),
        (pm.Separable(np.log, lambda x: 3 / x), {}, ValueError, "not the derivative.*'a'"),
        (pm.Separable(lambda x: np.log(x).sum(), np.reciprocal), {}, ValueError, "not their sum"),
        (pm.Separable(math.log, np.reciprocal), {}, TypeError, "numpy.log in place of"),
        (pm.Separable(np.abs, lambda x: 1 if x else 0), {}, TypeError, "numpy.where in place of"),
        (pm.Separable(np.log, lambda x: {"a": 1}), {}, TypeError, "slope gave a mapping"),
        (np.log, {}, TypeError, r"pm.Separable\(value, slope\)"),
        (LOG, {"method": "incremental"}, ValueError, "only linear costs"),
        (1, {"integer": "yes"}, TypeError, "integer is 'yes'"),
        (
            1,
            {"integer": True, "lower": 0.2, "upper": 0.8},
            pm.InfeasibleError,
            "0.8, hold no whole",
        ),
        (
            1,
            {"integer": True, "lower": [0.1, 1.5, 1.5]},
            pm.InfeasibleError,
            "add up to 5.*whole numbers",
        ),
        (LOG, {"time_limit": 0}, pm.TimeLimitError, "time limit"),
    ],
)
def test_bad_input_names_the_cause(c, options, error, message):
    with pytest.raises(error, match=message):
        pm.maximize(pm.Coverage.from_sets(SETS), c, **options)


@pytest.mark.parametrize("c", [1, LOG])
def test_whole_units_need_a_whole_function(c):
    with pytest.raises(ValueError, match=r"needs f to be whole, but f of \{0\} is 2.5"):
        pm.maximize(pm.Modular([2.5]), c, integer=True)
    assert pm.maximize(pm.Modular([0.1 * 3 * 10]), c, integer=True).x.tolist() == [3]


def test_a_stand_in_for_no_limit_forgives_no_floor():
    f = pm.NetworkFlow(star([1e30, 0.25], 1e30), range(2), "sink")
    for solve in (pm.fair_share, lambda f, lower: pm.maximize(f, LOG, lower)):
        with pytest.raises(pm.InfeasibleError, match=r"Lower them by 0\.01 in all"):
            solve(f, lower=[0.1, 0.26])


def test_an_advised_amount_is_enough():
    f = pm.Coverage.from_sets({"a": "p", "b": "p"}, {"p": 1e6})
    with pytest.raises(pm.InfeasibleError, match=r"Lower them by 1234564\.13 in all"):
        pm.maximize(f, 1, lower=[1_200_000, 1_034_564.121])


def test_data_in_another_order_is_refused():
    a = pytest.importorskip("pandas").Series({"c": 1, "b": 2, "a": 3})
    with pytest.raises(ValueError, match="another order"):
        pm.maximize(pm.Coverage.from_sets(SETS), pm.Separable(lambda x: a * x, lambda x: a))


def test_an_overflow_is_not_called_infeasible():
    with pytest.raises(pm.PrecisionError, match="past 1e308"):
        pm.minimize(pm.Modular([1000]), pm.Separable(np.exp, np.exp), base=True)
    terms = SumOfTerms(np.zeros(1), (Terms.of(curves.Exp(), [0]),))
    with pytest.raises(pm.PrecisionError, match="past 1e308"):
        pm.minimize(pm.Modular([1000]), terms, lower=900)


def tiered():
    f = pm.Coverage.from_sets({"a": "p", "b": "pqrs", "c": "pqrs", "d": "pqrs"})
    return pm.fair_share(f, lower={"d": 0.5}, upper={"c": 2}, priority=[1, 1, 1, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ([0, 1e-6, -1e-6, 0], "would gain"),
        ([0, -1e-6, -1e-6, 0], "do not use up f"),
        ([0, -0.1, -0.1, 0.2], "priority order"),
        ([0, 0.1, 0.1, -0.2], "outside their bounds"),
        ([1 / 6, -1 / 12, -1 / 12, 0], "do not use up f"),
    ],
)
def test_a_point_that_was_tampered_with_fails(change, message):
    point = tiered()
    assert point.x.tolist() == [1, 1.25, 1.25, 0.5]
    point.verify()
    with pytest.raises(pm.PolymodelError, match=message):
        dataclasses.replace(point, x=point.x + change).verify()


def test_equal_shares_that_break_a_set_fail():
    point = pm.fair_share(pm.Coverage.from_sets(SETS))
    wrong = dataclasses.replace(point, x=np.full(3, 4 / 3))
    vars(wrong)["groups"] = [pm.Group("a", frozenset("abc"))]
    with pytest.raises(pm.PolymodelError, match=r"\{'a'\} exceed f"):
        wrong.verify()


def test_a_damaged_decision_is_caught_before_it_is_returned(monkeypatch):
    rng, choose = np.random.default_rng(0), SortingChain._choose
    f = pm.GaussianMAC(rng.uniform(1, 9, 12))
    lower = 0.9 * pm.fair_share(f).x

    def damaged(self, offers, spans, count, inside, compiled):
        choose(self, offers, spans, count, inside, compiled)
        inside[3] = not inside[3]

    monkeypatch.setattr(SortingChain, "_choose", damaged)
    for solve in (
        lambda: pm.maximize(f, -np.arange(12) + 20, lower),
        lambda: pm.maximize(f, LOG, lower),
        lambda: pm.project(f, np.arange(12) / 9, lower),
    ):
        with pytest.raises(pm.PrecisionError, match="no answer that it could prove"):
            solve()


def test_a_point_that_overdraws_its_dearest_elements_is_caught(monkeypatch):
    f = pm.GaussianMAC([1, 1, 1])
    monkeypatch.setattr(SortingChain, "entries", lambda chain, _: (np.zeros(3, dtype=int), chain))
    with pytest.raises(pm.PrecisionError, match=r"\{0\} miss their value"):
        pm.maximize(f, [3, 2, 1], lower=[0, 0, 0.25])


@pytest.mark.parametrize("seed", range(20))
def test_a_light_lead_may_carry_the_rounding_of_a_heavy_group(seed):
    rng, n = np.random.default_rng(seed), 8
    f = pm.ConvexOfSum(10 ** rng.uniform(-9, 3, n), np.square)
    upper = f.vertex(np.argsort(f._weights)) * rng.choice([1, 1, 2], n)
    s = pm.minimize(f, rng.permutation(n), None, upper, base=True)
    s.verify()


def test_a_tie_beside_a_large_arc_passes_and_a_cent_does_not():
    G = nx.DiGraph()
    G.add_weighted_edges_from([("b", "a", 5e8 + 0.01), ("b", "t", 0.04), ("c", "t", 9)], "capacity")
    point = pm.fair_share(pm.NetworkFlow(G, "abc", "t"), [25, 3e7, 1])
    assert point.x == pytest.approx([0, 0.04, 9], abs=1e-6)
    point.verify()
    with pytest.raises(pm.PolymodelError, match="is wrong"):
        dataclasses.replace(point, x=point.x + np.array([0.01, -0.01, 0])).verify()


def test_a_point_has_groups_a_mixture_and_flows():
    point = pickle.loads(pickle.dumps(tiered()))
    f = point._solved("")[0].f
    assert [sorted(group.members) for group in point.groups] == [["a"], ["b", "c", "d"]]
    assert sum(p * f.vertex(order) for p, order in point.mixture()) == pytest.approx(point.x)
    assert point.flows(matrix=True).sum(axis=1) == pytest.approx(point.x)
    with pytest.raises(ValueError, match="bounds keep x from"):
        pm.fair_share(f, upper=0.5).mixture()


def test_a_point_of_a_lambda_still_pickles():
    point = pickle.loads(pickle.dumps(pm.fair_share(pm.Oracle("ab", lambda A: min(len(A), 1)))))
    assert point.values == {"a": 0.5, "b": 0.5}
    with pytest.raises(ValueError, match="stored without it"):
        point.verify()


def test_frames_hold_the_whole_table():
    pytest.importorskip("pandas")
    f = pm.Modular({(i, "x"): 1 for i in range(30)})
    frame = pm.maximize(f, np.arange(30) - 1).to_frame()
    assert list(frame.columns) == ["group", "value", "at", "price"]
    assert (frame.index[0], len(frame), frame["group"].isna().sum()) == ((29, "x"), 30, 2)
    assert frame.iloc[-1].tolist()[1:] == [0, "lower bound", -1]
    assert pm.fair_share(f).to_frame()["value"].to_dict() == dict.fromkeys(f.ground, 1)
