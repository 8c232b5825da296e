"""Plans against the LP over all priority orders, and their policies against the formulas."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import polymodel as pm
from polymodel.queueing import MG1, LossSystem, MMc, PreemptiveMM1
from tests.queueing.reference import KINDS, WAITING, Case, check_policies, objective, strict, values


def random_worth(case, rng):
    """Draw costs or rewards, half the time with zeros and ties."""
    n = len(case.rate)
    tied = rng.integers(0, 3, n) * (1 if case.loses else case.mean)
    return tied if rng.random() < 0.5 else rng.random(n)


@pytest.mark.parametrize("slack", [0, 0.5, -0.3])
@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_the_lp_over_all_orders(kind, slack):
    rng, outcomes = np.random.default_rng(0), set()
    for n in [1, 2, 3, 4] * 4 + [5]:
        case = Case.random(kind, rng, n)
        worth, targets = random_worth(case, rng), case.targets(rng, slack)
        best = case.best(worth, targets)
        outcomes.add(best is None)
        if best is None:
            with pytest.raises(pm.InfeasibleError):
                case.system.schedule(worth, targets)
        else:
            plan = case.system.schedule(worth, targets)
            assert objective(plan) == pytest.approx(best, rel=1e-8)
            check_policies(case, plan, targets)
    assert outcomes == ({False, True} if slack < 0 else {False})


@pytest.mark.parametrize(("load", "decades"), [(0.999, 1), (0.999, 8), (None, 10), (1e-4, 4)])
@pytest.mark.parametrize("kind", KINDS)
def test_policies_give_the_plan_at_extreme_loads(kind, load, decades):
    rng = np.random.default_rng(1)
    for slack in [0, 0, 0.3] * 3:
        case = Case.random(kind, rng, 7, load, decades)
        targets = case.targets(rng, slack)
        check_policies(case, case.system.schedule(random_worth(case, rng), targets), targets)


@pytest.mark.parametrize("kind", KINDS)
def test_targets_at_a_vertex_give_strict_priority(kind):
    rng = np.random.default_rng(2)
    case, order = Case.random(kind, rng, 12, load=0.999), rng.permutation(12).tolist()
    plan = case.system.schedule(rng.random(12), case.strict(order))
    assert plan.mixture == [(1.0, tuple(order))]
    if kind in ("MG1", "MMc"):
        assert plan.levels == [{i: 1.0} for i in order]


def test_equal_targets_at_the_limit_give_first_come_first_served():
    plan = MG1([0.1, 0.2, 0.3], 1).schedule([3, 2, 1], max_wait=0.6 / 0.4)
    assert plan.levels == [pytest.approx({0: 1, 1: 1, 2: 1})]


@pytest.mark.parametrize("kind", ["MMc", "LossSystem"])
def test_five_hundred_servers(kind):
    case = Case(kind, np.array([249.75, 124.875, 124.875]), np.ones(3), np.ones(3), 500)
    targets = (case.strict([0, 1, 2]) + case.strict([2, 1, 0])) / 2
    targets[0] = 0 if case.loses else np.inf
    plan = case.system.schedule([3, 2, 1], targets)
    assert objective(plan) == pytest.approx(case.best(np.array([3, 2, 1]), targets))
    check_policies(case, plan, targets)


def test_so_many_servers_that_nobody_waits():
    plan = MMc({"a": 1, "b": 2}, 1, servers=500).schedule([1, 2], max_wait=0.1)
    assert plan.waits == {"a": 0, "b": 0}
    assert plan.levels == [{"b": 1}, {"a": 1}]


@pytest.mark.parametrize("unit", [1 / 31_557_600, 31_557_600])
@pytest.mark.parametrize("kind", KINDS)
def test_the_unit_of_time_changes_nothing(kind, unit):
    rng = np.random.default_rng(3)
    case = Case.random(kind, rng, 6)
    other = Case(kind, case.rate / unit, case.mean * unit, case.moment * unit**2, case.servers)
    worth, targets = rng.random(6), case.targets(rng, 0.1)
    scale = 1 / unit if case.loses else unit
    plan, scaled = (
        case.system.schedule(worth, targets),
        other.system.schedule(worth, targets * scale),
    )
    assert scaled.groups == plan.groups
    assert_allclose(values(scaled), values(plan) * scale, rtol=1e-10)
    check_policies(other, scaled, targets * scale)


@pytest.mark.parametrize("kind", KINDS)
def test_a_class_with_no_arrivals_goes_first(kind):
    rng = np.random.default_rng(4)
    case = Case.random(kind, rng, 4)
    case.rate[2] = 0
    worth, targets = np.array([3, 2, 0, 1]), case.strict([2, 3, 0, 1]) + case.strict([2, 0, 1, 3])
    plan = case.system.schedule(worth, targets / 2)
    assert plan.groups[0].members == {2}
    assert plan.prices[2] == 0
    check_policies(case, plan, targets / 2)


def test_no_class_has_arrivals():
    plan = MG1({"a": 0, "b": 0}, 1).schedule(1, max_wait=0)
    assert (plan.cost, plan.waits, plan.mixture) == (0, {"a": 0, "b": 0}, [(1, ("a", "b"))])
    assert plan.levels == [{"a": 1}, {"b": 1}]


@pytest.mark.parametrize("kind", WAITING)
def test_a_very_light_class_gets_its_target_and_no_more(kind):
    case = Case(kind, np.array([0.5, 1e-14, 0.3]), np.ones(3), np.full(3, 2.0), 1)
    targets = np.array([np.inf, case.strict([0, 1, 2])[1] / 2, np.inf])
    plan = case.system.schedule([3, 1, 2], targets)
    assert plan.waits[1] == pytest.approx(targets[1])
    check_policies(case, plan, targets)


def test_rounding_in_a_heavy_group_does_not_shorten_a_light_leads_wait():
    rate, mean, moment, targets = np.transpose(
        [
            [3.6464773229259865e-05, 3.2697661272035083, 35.44452783113821, 5.535712993495948],
            [0.00010613563744439414, 1.1921198565225792, 3.6145146255519025, 11222604161.399803],
            [0.2221343980808293, 4.500261638621649, 49.81871909305671, 4115832.932398457],
            [3.104386431269302e-06, 1.7879534227003293, 11.365008535231322, 5.5362587461775625],
            [4.013662054874301e-05, 2.1123233049055092, 16.219183897757027, np.inf],
        ]
    )
    case = Case("MG1", rate, mean, moment, 1)  # at a load of 0.999999
    check_policies(case, case.system.schedule([6.54, 2.384, 0.0, 1.788, 6.337], targets), targets)


@pytest.mark.parametrize(("load", "decades"), [(0.999999, 5), (None, 14)])
@pytest.mark.parametrize("kind", WAITING)
def test_a_mixture_gives_every_class_its_own_digits(kind, load, decades):
    rng = np.random.default_rng(8)
    for n in [4, 5, 7, 8] * 3:
        system = Case.random(kind, rng, n, load, decades).system
        vertices = [strict(system, rng.permutation(n)) for _ in range(3)]
        targets = rng.dirichlet(np.ones(3)) @ vertices * (1 + 0.3 * rng.integers(2, size=n))
        plan = system.schedule(rng.random(n), targets)
        mixed = sum(share * strict(system, order) for share, order in plan.mixture)
        assert_allclose(mixed, values(plan), rtol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_prices_are_the_slopes_of_the_lp(kind):
    rng, priced = np.random.default_rng(5), 0
    for _ in range(3):
        case, worth = Case.random(kind, rng, 4), rng.random(4)
        targets = case.targets(rng) * (0.97 if case.loses else 1.03)
        plan = case.system.schedule(worth, targets)
        for i in np.flatnonzero(np.isfinite(targets) & (targets > 0)):
            step = 1e-4 * targets[i]
            moved = case.best(worth, targets + step * (np.arange(4) == i))
            assert plan.prices[i] == pytest.approx((moved - objective(plan)) / step, abs=1e-6)
            priced += plan.prices[i] < 0
    assert priced


@pytest.mark.parametrize("kind", WAITING)
def test_a_conflict_is_told_in_waiting_time(kind):
    rng = np.random.default_rng(6)
    case = Case.random(kind, rng, 4, load=0.9)
    targets = (case.strict([1, 3, 0, 2]) + case.strict([3, 1, 0, 2])) / 2 - 0.01
    targets[[0, 2]] = np.inf
    with pytest.raises(pm.InfeasibleError, match=r"\{1, 3\} together.*Raise each by 0.01,") as info:
        case.system.schedule(1, targets)
    assert (info.value.subset, info.value.excess) == ({1, 3}, pytest.approx(0.01))
    raised = targets + info.value.excess
    check_policies(case, case.system.schedule(1, raised), raised)


@pytest.mark.parametrize(("rate", "best"), [(0.2, 0.875), (1e-15, 0.5), (0, 0.5)])
def test_one_impossible_target_is_named_with_its_best_wait(rate, best):
    message = f"0.4 for 'a'. Even with the highest priority, its mean wait is {best}\\."
    with pytest.raises(pm.InfeasibleError, match=message) as info:
        MG1({"a": rate, "b": 0.5}, 1).schedule(1, {"a": 0.4, "b": 1e9})
    assert (info.value.subset, info.value.excess) == ({"a"}, pytest.approx(best - 0.4))


def test_the_best_wait_in_the_message_can_be_had():
    queue = MG1([0.25, 0.25], 1, second_moment=1)  # The best wait is a third.
    with pytest.raises(pm.InfeasibleError, match=r"is 0.333334\. Raise the target by 0.233334,"):
        queue.schedule(1, {1: 0.1})
    assert queue.schedule(1, {1: 0.333334}).waits[1] == 0.333334


@pytest.mark.parametrize(("rate", "best"), [(1, 0.5), (0, 0)])
def test_a_conflict_is_told_in_throughput(rate, best):
    with pytest.raises(pm.InfeasibleError, match=f"priority, {best} of these jobs finish") as info:
        LossSystem({"a": rate, "b": 2}, 1, servers=1).schedule(1, {"a": 0.75})
    assert (info.value.subset, info.value.excess) == ({"a"}, pytest.approx(0.75 - best))


def test_labels_are_any_hashables_and_vectors_match_by_label():
    labels = ["z", ("ward", 2), 7, None]
    plain = MG1([0.1, 0.2, 0.05, 0.1], [1, 2, 3, 1]).schedule([4, 3, 2, 1], [None, 4, None, 2])
    queue = MG1(dict(zip(labels, [0.1, 0.2, 0.05, 0.1], strict=True)), iter([1, 2, 3, 1]))
    cost = pd.Series([1, 2, 3, 4], index=pd.Index(labels[::-1], dtype=object))
    plan = pickle.loads(pickle.dumps(queue.schedule(cost, {None: 2, ("ward", 2): 4, 7: None})))
    assert plan.waits == dict(zip(labels, plain.waits.values(), strict=True))
    assert plan.mixture == [(p, tuple(labels[i] for i in order)) for p, order in plain.mixture]


@pytest.mark.parametrize("kind", KINDS)
def test_memory_is_linear_in_the_classes(kind):
    rng, n = np.random.default_rng(7), 3000
    system = Case.random(kind, rng, n).system
    targets = np.mean([strict(system, rng.permutation(n)) for _ in range(3)], axis=0)
    tracemalloc.start()
    plan = system.schedule(rng.random(n), targets)
    found, text = values(plan), str(plan)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * n
    assert_allclose(found, targets, rtol=1e-7)
    assert "2,970 more" in text


def test_levels_too_close_to_strict_for_floats_are_refused():
    queue = MG1(np.full(400, 0.002), 1)
    waits = strict(queue, range(400))
    plan = queue.schedule(1, waits + 1e-9 * (queue.accumulating_waits(1)[0] - waits))
    with pytest.raises(pm.PrecisionError, match="mixture instead"):
        _ = plan.levels
    assert "see plan.mixture" in str(plan)


def test_a_mixture_too_large_to_hold_is_refused_at_once():
    queue = MG1(np.full(20_000, 4e-5), 1)
    plan = queue.schedule(1, queue.accumulating_waits(1))
    with pytest.raises(pm.TooLargeError, match="20,000 orders"):
        _ = plan.mixture


def test_a_preemptive_plan_prints_its_orders():
    plan = PreemptiveMM1({"a": 0.5, "b": 0.25}, 1).schedule([2, 1], {"b": 5})
    assert plan.levels is None
    # b waits 7 behind a and 1/3 ahead of it, and a waits 1 and 13/3.
    assert str(plan).splitlines() == [
        "Waiting costs 3.25 per unit of time. Without the targets: 2.75.",
        "",
        "Whenever a job finds a free server, draw a new priority order:",
        "     70%  a > b",
        "     30%  b > a",
        "A higher job interrupts a lower one, which later resumes.",
        "",
        "class  group  wait  target  price",
        "a          1     2",
        "b          1     5       5  -0.25",
        "",
        "A price is the change in cost for each unit by which that target is raised.",
    ]


RATES = {"a": 0.2, "b": 0.3}


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: MG1(RATES, 2), "The load is 1, so the queue grows"),
        (lambda: MG1([0.7, 0.2, 0.1], 1), "The load is 1,"),
        (lambda: MMc(RATES, 30, 3), "The load is 5,.*same unit"),
        (lambda: PreemptiveMM1({"a": -0.1}, 1), r"arrival_rate\['a'\] is negative"),
        (lambda: MG1({"a": np.nan}, 1), r"arrival_rate\['a'\] is NaN"),
        (lambda: MG1({"a": "0.1"}, 1), r"arrival_rate\['a'\] is the text"),
        (lambda: MG1({}, 1), "arrival_rate is empty"),
        (lambda: MG1(RATES, {"a": 1, "b": 0}), r"mean_service\['b'\] is 0"),
        (lambda: MG1(RATES, {"a": 1}), "mean_service has no value for {'b'}"),
        (lambda: MG1(RATES, 1.5, [3, 2]), r"second_moment\['b'\] is 2, below the squared mean"),
        (lambda: MMc(RATES, [1, 2], 3), "1 for 'a' and 2 for 'b', but MMc needs one mean"),
        (lambda: LossSystem(RATES, [1, 2], 3), "LossSystem needs one mean"),
        (lambda: MMc(RATES, 1, 2.5), "servers is 2.5"),
        (lambda: LossSystem(RATES, 1, 0), "servers is 0"),
        (lambda: MG1(RATES, 1).waits(["a"]), "order lacks {'b'}"),
        (lambda: MG1(RATES, 1).accumulating_waits([1, -1]), r"rates\['b'\] is negative"),
        (lambda: MG1(RATES, 1).schedule({"a": 1}), "cost has no value for {'b'}"),
        (lambda: MG1(RATES, 1).schedule([1, -1]), r"cost\['b'\] is negative"),
        (lambda: MG1(RATES, 1).schedule(1, {"c": 1}), "max_wait has the unknown label 'c'"),
        (lambda: MG1(RATES, 1).schedule(1, {"a": np.nan}), r"max_wait\['a'\] is NaN"),
        (lambda: MG1(RATES, 1).schedule(1, -2), r"max_wait\['a'\] is negative"),
        (lambda: LossSystem(RATES, 1, 1).schedule(1, np.inf), r"min_throughput\['a'\] is inf"),
    ],
)
def test_bad_input_is_refused_by_name(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_constant_service_is_accepted_despite_rounding():
    assert 0.01 < 0.1**2
    assert MG1([5], 0.1, second_moment=0.01).waits([0])[0] == pytest.approx(0.05)
