"""Shares of jobs that start in time: against Erlang, Kleinrock, Ciw, and a grid of policies."""

import itertools
import pickle
import re
from fractions import Fraction
from unittest.mock import Mock

import ciw
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import polymodel as pm
from polymodel.queueing import MG1, LossSystem, MMc, PreemptiveMM1, _search
from polymodel.queueing._laws import Nonpreemptive
from polymodel.queueing._optimum import worst_conflict
from tests.queueing.reference import Case, erlang_b

WARD = MMc({"a": 2 / 60, "b": 3.4 / 60, "c": 4.2 / 60}, 20, servers=4)
COST = {"a": 20, "b": 6, "c": 1}


def erlang_share(servers, offered, time):
    """Return the share that waits at most `time` mean services, first come first served."""
    blocked = float(erlang_b(servers, Fraction(offered)))
    waiting = blocked / (1 - offered / servers * (1 - blocked))
    return 1 - waiting * np.exp(-(servers - offered) * time)


def random_levels(rng, n):
    cuts = np.flatnonzero(rng.random(n - 1) < 0.3) + 1
    runs = np.split(rng.permutation(n), cuts)
    return [{int(i): 10 ** rng.uniform(-1, 0) for i in run} for run in runs]


def array(by_label):
    return np.array(list(by_label.values()))


@pytest.mark.parametrize(("servers", "offered"), [(1, 0.5), (14, 10), (3, 2.999997), (500, 490)])
def test_equal_classes_follow_erlangs_formula(servers, offered):
    queue = MMc([offered / 4, offered / 4, offered / 2], 1, servers)
    for time in [0, 1e-300, *np.geomspace(1e-6, 100, 9) / (servers - offered), 1e308, np.inf]:
        with np.errstate(over="ignore"):
            expected = erlang_share(servers, offered, time)
        assert_allclose(array(queue.within([[0, 1, 2]], time)), expected, atol=1e-9)


def test_a_call_centre_needs_fourteen_agents():
    assert erlang_share(13, 10, 20 / 180) < 0.8 < erlang_share(14, 10, 20 / 180)
    assert MMc.staffed({"calls": 100 / 1800}, 180, within={"calls": (20, 0.8)}).servers == 14
    assert MMc.staffed(100 / 1800, 180, within=(20, 0.8)).servers == 14


@pytest.mark.parametrize("n", [2, 5])
def test_the_area_above_each_distribution_is_kleinrocks_mean(n):
    rng = np.random.default_rng(n)
    case, levels = Case.random("MMc", rng, n), random_levels(rng, n)
    means, logs = case.accumulating(levels), np.arange(-16, 9, 0.25)
    late = [1 - array(case.system.within(levels, means * np.exp(u))) for u in logs]
    assert_allclose(0.25 * np.exp(logs) @ late, 1, rtol=1e-5)
    assert_allclose(array(case.system.waits(levels)), means)
    assert case.system.accumulating_waits(levels) == case.system.waits(levels)


@pytest.mark.parametrize("n", [2, 5])
def test_the_formula_agrees_with_plain_ciw(n):
    rng = np.random.default_rng(n)
    case, levels = Case.random("MMc", rng, n, load=0.7, decades=0.3), random_levels(rng, n)
    rank = {str(i): (-k, rate) for k, level in enumerate(levels) for i, rate in level.items()}

    def highest(waiting, now):
        def score(job):
            level, rate = rank[job.customer_class]
            return level, rate * (now - job.arrival_date)

        return max(waiting, key=score)

    network = ciw.create_network(
        {str(i): [ciw.dists.Exponential(case.rate[i])] for i in range(n)},
        service_distributions={i: [ciw.dists.Exponential(1 / case.mean[0])] for i in rank},
        number_of_servers=[case.servers],
        service_disciplines=[highest],
    )
    ciw.seed(n)
    (run := ciw.Simulation(network)).simulate_until_max_customers(8000)
    records, means = run.get_all_records(), case.accumulating(levels)
    for i in range(n):
        # Counting only those who wait takes out the chance of waiting, and most of the noise.
        waits = np.array([r.waiting_time for r in records if r.customer_class == str(i)])
        late = [1 - case.system.within(levels, t)[i] for t in (0, means[i], 3 * means[i])]
        seen = [np.mean(waits > t) / np.mean(waits > 0) for t in (0, means[i], 3 * means[i])]
        assert_allclose(np.divide(late, late[0]), seen, atol=0.08)


def test_a_policy_can_be_given_in_many_ways():
    shared = WARD.waits([{"a": 1, "b": 1}, {"c": 1}])
    for policy in [["a", "b"], "c"], [("a", "b"), {"c"}], [{"a": 2, "b": 2, "c": 0}]:
        assert WARD.waits(policy) == pytest.approx(shared)
    assert WARD.within({"a": 1, "b": 1, "c": 0}, 5) == WARD.within([["a", "b"], "c"], 5)
    assert list(WARD.within("abc", {"c": 1, "a": None})) == ["c"]
    pairs = MG1({("a", "b"): 0.2, "a": 0.1, "b": 0.1}, 1)
    assert len(set(pairs.waits([("a", "b"), "a", "b"]).values())) == 3
    preemptive = PreemptiveMM1([0.5, 0.25], 1)
    assert preemptive.waits([{0: 1}, {1: 1}]) == preemptive.waits([0, 1])


def test_targets_can_be_given_in_many_ways():
    frame = pd.DataFrame({"time": [60] * 3, "share": [0.9] * 3}, index=list("cab"))
    ways = (60, 0.9), [(60, 0.9)] * 3, {"c": [60, 0.9], "a": None}, frame, frame.iloc[:, ::-1]
    costs = [WARD.schedule(COST, within=way).cost for way in ways]
    assert_allclose(costs, costs[0], rtol=1e-5)
    assert costs[0] > WARD.schedule(COST).cost


def test_one_server_with_exponential_service_has_the_formula():
    one, general = MMc([0.3, 0.1], 2, 1), MG1([0.3, 0.1], 2)
    assert general.within([1, 0], 3) == pytest.approx(one.within([1, 0], 3))


@pytest.mark.parametrize("seed", range(2))
def test_no_policy_on_a_grid_is_cheaper(seed):
    rng = np.random.default_rng(seed)
    case, cost = Case.random("MMc", rng, 3, load=0.85, decades=0.5), rng.random(3)
    queue, steps = case.system, [1e-9, 0.15, 0.35, 0.6, 0.85]
    grid = [
        [{i: 1, j: r, k: r * s}]
        for (i, j, k), r, s in itertools.product(itertools.permutations(range(3)), steps, steps)
    ]
    times = array(queue.waits([[0, 1, 2]])) * rng.uniform(0.5, 3, 3)
    shares = np.array([array(queue.within(levels, times)) for levels in grid])
    costs = np.array([cost * case.rate @ array(queue.waits(levels)) for levels in grid])
    for asked in shares[rng.choice(len(grid), 2)] - 0.01:
        plan = queue.schedule(cost, within=np.column_stack([times, asked]))
        assert (array(queue.within(plan.levels, times)) >= asked).all()
        assert plan.cost <= costs[(shares >= asked).all(axis=1)].min() * (1 + 1e-9)


def test_how_the_others_share_their_waiting_is_put_to_use():
    queue, cost = MMc([0.271, 0.245, 0.261], 1, 1), [0.475, 0.571, 0.006]
    within, known = {0: (0.66, 0.35), 2: (0.57, 0.354)}, [0, {2: 1, 1: 0.035}]
    assert queue.within(known, 0.66)[0] > 0.35
    assert queue.within(known, 0.57)[2] > 0.354
    bound = np.multiply(cost, array(queue.load)) @ array(queue.waits(known))
    assert queue.schedule(cost, within=within).cost <= bound < 1.2  # Limits on means give 1.236.

    plans = [queue.schedule(cost, {1: wait}, within=within) for wait in (7.14, 7.15)]
    assert plans[0].prices[1] == pytest.approx((plans[1].cost - plans[0].cost) / 0.01, rel=0.02)


def test_the_shares_of_a_policy_can_be_asked_for_exactly():
    shares = WARD.within([{"a": 1, "b": 0.5, "c": 0.4}], 20)
    plan = WARD.schedule(COST, within={name: (20, share) for name, share in shares.items()})
    assert plan.levels == [pytest.approx({"a": 1, "b": 0.5, "c": 0.4}, rel=1e-4)]


def test_a_plan_meets_its_targets_in_simulation_where_strict_priority_fails():
    queue = MMc({"a": 0.8, "b": 0.6}, 1, servers=2)
    plan = queue.schedule([5, 1], within={"b": (3, 0.91)})
    result = pickle.loads(pickle.dumps(plan.simulate(jobs=25_000)))
    row = result.to_frame().loc["b"]
    assert queue.within("ab", 3)["b"] < row["share low"] < 0.91 < row["share high"]
    assert result.within() == {"b": pytest.approx(row["share simulated"])}
    assert result.agree
    assert np.isnan(plan.simulate(jobs=2000, policy="mixture").to_frame().at["b", "share planned"])


def test_a_simulation_measures_shares_where_there_is_no_formula():
    result = (
        PreemptiveMM1({"a": 0.3, "b": 0.1, "none": 0}, 1).schedule([2, 1, 1]).simulate(jobs=4000)
    )
    shares = result.within(1)
    assert shares["a"] == pytest.approx(erlang_share(1, 0.3, 1), abs=0.025)
    assert np.isnan(shares["none"])


def test_the_price_of_a_mean_is_its_slope_beside_a_share():
    def plan(wait):
        return WARD.schedule(COST, {"b": wait}, within={"c": (60, 0.9)})

    assert plan(12).within()["c"] == pytest.approx(0.9)
    assert plan(12).waits["b"] == 12
    slope = (plan(12.1).cost - plan(11.9).cost) / 0.2
    assert plan(12).prices == {"a": 0, "b": pytest.approx(slope, rel=2e-3), "c": 0}


@pytest.mark.parametrize(("time", "proof"), [(30, "does not prove"), (5, "Even with the highest")])
def test_the_nearest_shares_are_given_and_can_be_had(time, proof):
    with pytest.raises(pm.InfeasibleError, match=proof) as info:
        WARD.schedule(COST, within=(time, 0.9))
    stated = {c: float(p) / 100 for p, c in re.findall(r"([\d.]+)% of '(.)'", str(info.value))}
    assert info.value.subset == set(stated) == set("abc")
    assert info.value.excess == pytest.approx(0.9 - erlang_share(4, 3.2, time / 20), abs=0.01)
    WARD.schedule(COST, within={name: (time, share) for name, share in stated.items()})


@pytest.mark.parametrize("time", [2, 20])
def test_equal_targets_come_nearest_in_order_of_arrival(time):
    with pytest.raises(pm.InfeasibleError) as info:
        WARD.schedule(COST, within=(time, 0.9))
    assert info.value.excess == pytest.approx(0.9 - erlang_share(4, 3.2, time / 20), abs=1e-3)


@pytest.mark.parametrize("idle", [1e-3, 1e-4])
@pytest.mark.parametrize("light", [0.05, 0.2])
def test_a_plan_is_found_far_from_strict_priority_near_full_load(idle, light):
    queue, known = MMc(np.array([1 - light, light]) * (1 - idle), 1, 1), [{0: 0.6, 1: 1}]
    times = array(queue.waits(known)) * [5, 3]
    asked = 1 - 1.05 * (1 - array(queue.within(known, times)))
    plan = queue.schedule([13, 14], within=np.column_stack([times, asked]))
    assert (array(queue.within(plan.levels, times)) >= asked).all()


def test_the_search_settles_where_one_conflict_lies_within_another(monkeypatch):
    monkeypatch.setattr(_search, "optimum", rounds := Mock(wraps=_search.optimum))
    with pytest.raises(pm.InfeasibleError):
        MMc([2, 4, 1, 2], 1, 10).schedule(within=[(3, 0.9)] + [(0.1, 0.9)] * 3)
    assert rounds.call_count < _search._MOST_ROUNDS


def test_a_conflict_is_measured_from_limits_far_below_zero():
    law = Nonpreemptive(np.array([0.25, 0.5]), 0.25)
    for depth in np.geomspace(1e4, 1e8, 20):  # The search's longest steps go there.
        conflict, shortfall = worst_conflict(law, np.array([-depth, np.inf]), 3.0)
        assert (list(conflict), shortfall) == ([0], pytest.approx((depth + 4 / 3) / 3, rel=1e-12))


def test_targets_need_no_costs():
    plan = WARD.schedule(within={"c": (60, 0.9)})
    assert plan.within()["c"] >= 0.9
    assert plan.cost == pytest.approx(0.16 * WARD.waits([["a", "b", "c"]])["a"])


def test_a_class_with_no_arrivals_is_judged_at_the_top():
    queue = MMc({"none": 0, "a": 0.5}, 1, 1)
    share = 1 - 0.5 * np.exp(-1)
    assert queue.schedule(1, within={"none": (1, 0.8)}).within() == {"none": pytest.approx(share)}
    with pytest.raises(pm.InfeasibleError, match=r"'none' gets only 81\.6%"):
        queue.schedule(1, within={"none": (1, 0.82)})


@pytest.mark.parametrize("scale", [1, 150])
def test_one_server_fewer_than_staffed_has_no_plan(scale):
    rates = {name: scale * rate for name, rate in WARD.arrival_rate.items()}
    targets = {"max_wait": {"c": 2}, "within": {"a": (0.1, 0.9), "b": (1, 0.8)}}
    queue = MMc.staffed(rates, 20, **targets)
    assert queue.schedule(COST, **targets).within()["a"] >= 0.9
    with pytest.raises(pm.InfeasibleError):
        MMc(rates, 20, queue.servers - 1).schedule(COST, **targets)


@pytest.mark.parametrize(("rates", "servers"), [([1, 2], 4), ([0.7, 0.2, 0.1], 2), ([0], 1)])
def test_without_targets_the_staff_just_keeps_up(rates, servers):
    assert MMc.staffed(rates, 1).servers == servers


def test_frames_hold_the_whole_printed_table():
    labels = [("ward", k) for k in range(40)]
    queue = MMc(dict.fromkeys(labels, 0.04), 1, 2)
    plan = queue.schedule(range(1, 41), within={labels[0]: (20, 0.9)})
    frame = plan.to_frame()
    assert ["class", *frame] == str(plan).splitlines()[5].split()
    assert (frame.index[0], frame["wait"].to_dict()) == (labels[-1], plan.waits)
    assert frame["share"].dropna().to_dict() == plan.within()
    lost = LossSystem([1, 2], 1, 1).schedule([3, 1], {1: 0.5})
    assert lost.to_frame()["price"].dropna().to_dict() == {1: lost.prices[1]}
    result = lost.simulate(jobs=500)
    assert result.to_frame()["simulated"].to_dict() == result.throughputs


def test_a_table_cuts_long_names_only_if_they_stay_apart():
    names = [f"Accident and emergency, {wing} wing, triage category 1" for wing in ("east", "west")]
    assert all(name in str(MG1(dict.fromkeys(names, 0.1), 1).schedule()) for name in names)
    assert "Accident and emer...g, triage category 1" in str(MG1({names[0]: 0.1}, 1).schedule())


def test_trunk_reservation_lies_below_the_base_of_a_loss_system():
    f = LossSystem({"premium": 8, "basic": 6}, 1, servers=10).function
    chances = np.cumprod([1, *(np.where(np.arange(10) < 8, 14, 8) / np.arange(1, 11))])
    chances /= chances.sum()
    premium, basic = 8 * chances[:10].sum(), 6 * chances[:8].sum()
    assert premium < f(["premium"])
    assert basic < f(["basic"])
    assert (premium + basic, f(f.ground)) == pytest.approx((8.150, 8.718), abs=5e-4)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: MG1([0.1, 0.2], [1, 2]).within([0, 1], 1), "differ in mean_service.*simulate"),
        (lambda: MG1([0.1], 1, 1).schedule(1).within(1), "second_moment.*simulate"),
        (lambda: PreemptiveMM1([0.1], 1).schedule(1, within=(1, 0.5)), "interrupted.*simulate"),
        (lambda: PreemptiveMM1([0.1, 0.1], 1).waits([[0, 1]]), "order has {0, 1} on one level"),
        (lambda: LossSystem([1, 1], 1, 1).throughputs([[0, 1]]), "strict priority only"),
        (lambda: WARD.waits([["a", "b"], "a"]), "order has the label 'a' 2 times"),
        (lambda: WARD.within([{"a": 1, "b": -1}, "c"], 1), "rate of 'b' in levels is negative"),
        (lambda: WARD.within("abc", {"b": -1}), r"times\['b'\] is negative"),
        (lambda: WARD.schedule(1).within(), "times is missing"),
        (lambda: WARD.schedule(1, within={"a": (30, 90)}), r"share in within\['a'\] is 90"),
        (lambda: WARD.schedule(1, within={"a": (30, 1)}), "a fraction below 1"),
        (lambda: WARD.schedule(1, within={"a": (-1, 0.5)}), r"time in within\['a'\] is negative"),
        (lambda: WARD.schedule(1, within={"a": 30}), r"within\['a'\] is 30. Give a pair"),
        (lambda: WARD.schedule(1, within=[(1, 0.5)]), "1 targets for 3 classes"),
        (lambda: WARD.schedule(1, within=pd.DataFrame([[9, 0.5]] * 2, ["a", "a"])), "'a' twice"),
        (lambda: WARD.schedule(1, within={"z": (1, 0.5)}), "unknown label 'z'"),
        (lambda: MMc.staffed({"a": 1}, 1, max_wait=0), "no number of servers"),
    ],
)
def test_bad_input_is_refused_by_name(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()
