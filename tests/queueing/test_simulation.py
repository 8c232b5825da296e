"""Both policies, run job by job in Ciw, against the plan."""

import math
import random
import subprocess
import sys

import ciw
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from polymodel.queueing import MG1, LossSystem, MMc, PreemptiveMM1
from tests.queueing.reference import strict

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SYSTEMS = {
    "MG1": MG1({"z": 0.25, 2: 0.3, ("a",): 0.15}, [1, 0.5, 2], second_moment=[1, 0.6, 5]),
    "MMc": MMc({"z": 0.8, 2: 0.7, ("a",): 0.6}, 1, servers=3),
    "preemptive": PreemptiveMM1({"z": 0.25, 2: 0.3, ("a",): 0.1}, [1, 0.5, 2]),
    "loss": LossSystem({"z": 2, 2: 2, ("a",): 2}, 1, servers=3),
}


@pytest.fixture
def plan():
    return MG1({"a": 0.2, "b": 0.3}, 1, second_moment=1.25).schedule([2, 1], {"b": 0.65})


@pytest.mark.parametrize(
    ("name", "policy"),
    [(name, "mixture") for name in SYSTEMS] + [("MG1", "levels"), ("MMc", "levels")],
)
def test_simulation_confirms_the_plan_and_rules_out_strict_priority(name, policy):
    system = SYSTEMS[name]
    order = list(system.load)
    ends = strict(system, order), strict(system, order[::-1])
    plan = system.schedule([30, 5, 1], 0.6 * ends[0] + 0.4 * ends[1])
    result = plan.simulate(jobs=25_000, policy=policy)
    low, high = np.array(list(result.intervals.values())).T
    planned = np.array(list((plan.throughputs if name == "loss" else plan.waits).values()))
    assert ((low < planned) & (planned < high)).all()
    assert all(((end < low) | (end > high)).any() for end in ends)
    assert (result.agree, result.policy, sum(result.jobs.values())) == (True, policy, 25_000)


def test_levels_are_strict_between_and_accumulate_within():
    plan = SYSTEMS["MG1"].schedule([30, 5, 1], {("a",): 3.0})
    result = plan.simulate(jobs=15_000)
    assert [len(level) for level in plan.levels] == [1, 2]
    assert (result.policy, result.agree) == ("levels", True)


class Bare(ciw.dists.Distribution):
    def sample(self):
        return random.uniform(0, 2)


TRACE = ciw.dists.Sequential([0.2, 0.5, 1, 1, 1.3, 2, 1, 0.1, 1.9, 0.4, 1.6])


@pytest.mark.parametrize(
    "service",
    [
        None,
        ciw.dists.Gamma(4, 0.25),
        stats.gamma(4, scale=0.25),
        TRACE,
        TRACE * ciw.dists.Uniform(0.9, 1.1),
        Bare(),
    ],
)
def test_a_seed_repeats_and_global_generators_are_left_alone(plan, service):
    def states():
        legacy = np.random.get_state()[1:3]  # noqa: NPY002
        return random.getstate(), legacy[0].tolist(), legacy[1], ciw.rng.bit_generator.state

    before = states()
    first = plan.simulate(seed=1, jobs=500, service=service)
    assert states() == before
    random.random()
    assert plan.simulate(seed=1, jobs=500, service=service).waits == first.waits
    assert plan.simulate(seed=2, jobs=500, service=service).waits != first.waits


@pytest.mark.parametrize(
    "service",
    [
        [0.5, 1.5],
        pd.Series([0.5, 1.5]),
        iter([0.5, 1.5]),
        pd.DataFrame({"a": [0.5, 1.5]}),
        [stats.gamma(4, scale=0.25), [0.5, 1.5]],
        {"a": stats.uniform(1 - 0.75**0.5, 3**0.5), "b": lambda rng: 0.5 + rng.integers(2)},
        pd.Series({"b": ciw.dists.Empirical([0.5, 1.5])}),
    ],
)
def test_only_two_moments_of_the_service_time_matter(plan, service):
    assert plan.simulate(jobs=4000, service=service).agree


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (lambda t, job: 0.5 if t % 10 < 5 else 1.5, "clock"),
        (lambda t, job: 1 if t is None else 1 + np.sin(t), "clock"),
        (lambda t, job: 1 + (t or 0), "clock"),
        (lambda t, job: 1 + job.queue_size_at_arrival, "job"),
    ],
)
def test_a_distribution_that_looks_at_the_run_is_refused(plan, time, cause):
    class Varying(ciw.dists.Distribution):
        def sample(self, t=None, ind=None):
            return time(t, ind)

    with pytest.raises(ValueError, match=rf"service\['b'\] depends on the {cause}"):
        plan.simulate(jobs=500, service={"b": Varying() + ciw.dists.Deterministic(0)})


def test_other_moments_give_other_waits(plan):
    result = plan.simulate(jobs=6000, service=stats.expon())
    assert not result.agree
    assert "OUTSIDE" in str(result)


def test_a_distribution_with_another_mean_gets_a_warning(plan):
    with pytest.warns(UserWarning, match=r"service\['a'\] has a mean of about 0.5") as caught:
        plan.simulate(jobs=500, service={"a": [0.5]})
    assert caught[0].filename == __file__


def test_distributions_that_overload_the_queue_are_refused(plan):
    with pytest.warns(UserWarning, match="about 60"), pytest.raises(ValueError, match="load is 30"):
        plan.simulate(jobs=500, service=[60])


def test_a_run_too_short_for_the_load_gets_a_warning():
    with pytest.warns(UserWarning, match=r"too few.*jobs=170_000_000") as caught:
        MG1([0.5, 0.499], 1).schedule(1).simulate(jobs=500)
    assert caught[0].filename == __file__


def test_classes_that_are_not_seen_get_no_interval():
    result = MG1({"none": 0, "rare": 1e-9, "a": 0.3}, 1).schedule(1).simulate(jobs=1000)
    assert result.jobs == {"none": 0, "rare": 0, "a": 1000}
    assert math.isnan(result.waits["none"])
    assert result.intervals["none"] == result.intervals["rare"] == (0, math.inf)
    assert str(result).count("untested") == 2


def test_the_unit_of_time_scales_the_result(plan):
    year = 31_557_600
    queue = MG1({"a": 0.2 * year, "b": 0.3 * year}, 1 / year, 1.25 / year**2)
    waits = queue.schedule([2, 1], {"b": 0.65 / year}).simulate(jobs=500).waits
    assert {a: w * year for a, w in waits.items()} == pytest.approx(plan.simulate(jobs=500).waits)


def test_the_progress_bar_shows_only_when_asked_for(plan, capsys):
    plan.simulate(jobs=500)
    assert capsys.readouterr() == ("", "")
    plan.simulate(jobs=500, progress=True)
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"policy": "fifo"}, ValueError, "policy is 'fifo'"),
        ({"jobs": 3}, ValueError, "jobs is 3"),
        ({"warmup": 0.1}, ValueError, "warmup is 0.1"),
        ({"seed": -1}, ValueError, "seed is -1"),
        ({"confidence": 95}, ValueError, "such as 0.95"),
        ({"service": [[1.0]]}, ValueError, "1 distributions for 2 classes"),
        ({"service": {"c": [1]}}, ValueError, "unknown label 'c'"),
        ({"service": {"a": "gamma"}}, TypeError, r"service\['a'\] is 'gamma'"),
        ({"service": stats.gamma}, TypeError, r"service\['a'\] is .* with its parameters"),
        ({"service": stats.norm(1, 1)}, ValueError, r"drawn from service\['a'\] is negative"),
    ],
)
def test_bad_settings_are_refused_by_name(plan, arguments, error, message):
    with pytest.raises(error, match=message):
        plan.simulate(**arguments)


@pytest.mark.parametrize("name", ["preemptive", "loss"])
def test_levels_are_refused_where_there_are_none(name):
    with pytest.raises(ValueError, match="'mixture'"):
        SYSTEMS[name].schedule(1).simulate(policy="levels")


def test_missing_extras_say_how_to_install_them():
    script = """
import importlib, sys
sys.modules["ciw"] = sys.modules["matplotlib"] = None
from polymodel.queueing import MG1
plan = MG1([0.5], 1).schedule(1)
for attempt in plan.simulate, lambda: importlib.import_module("polymodel.plot"):
    try:
        attempt()
    except ImportError as error:
        print(error)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert 'pip install ".[simulate]"' in printed
    assert 'pip install ".[plot]"' in printed
