"""Models that never mention a region: fleets of vehicles, and models that are no network."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
from scipy.sparse import random_array

import polymodel.cvxpy
import polymodel.pyomo  # noqa: F401 (both register the solver)
from polymodel.routing import _solve
from polymodel.routing.routes.network import _search
from tests.benchmarks.measure import Row, faster, median, peak_bytes, show, timed

PERIODS = 96
OURS = {"solver": "grouping", "warm_start": False}
#: On these models, HiGHS's interior point method is several times faster than its default.
INTERIOR = {"solver": "ipm"}
PEERS = {
    "HiGHS": {"solver": "HIGHS", "highs_options": INTERIOR},
    "Clarabel": {"solver": "CLARABEL"},
}


class Fleet(NamedTuple):
    power: np.ndarray  #: by vehicle and period, and 0 while it is away
    need: np.ndarray
    price: np.ndarray
    base: np.ndarray
    feeder: float

    @classmethod
    def of(cls, vehicles):
        rng, period = np.random.default_rng(0), np.arange(PERIODS)
        stay = rng.integers(16, 61, (vehicles, 1))
        arrival = rng.integers(0, PERIODS + 1 - stay)
        present = (period >= arrival) & (period < arrival + stay)
        power = present * rng.choice([3.7, 7.4, 11.0], (vehicles, 1))
        need = rng.uniform(0.2, 0.7, vehicles) * power.sum(axis=1)
        wave, mean = np.sin(2 * np.pi * period / PERIODS), need.sum() / PERIODS
        price = 0.25 + 0.1 * wave + 0.05 * rng.random(PERIODS)
        return cls(power, need, price, mean * (2 + wave), 1.5 * mean)


def one_way(fleet, efficiency=None):
    x = cp.Variable(fleet.power.shape, nonneg=True)
    load, gained = cp.sum(x, axis=0), x if efficiency is None else cp.multiply(efficiency, x)
    limits = [x <= fleet.power, cp.sum(gained, axis=1) >= fleet.need, load <= fleet.feeder]
    return cp.Problem(cp.Minimize(fleet.price @ load), limits)


def two_way(fleet):
    x, need = cp.Variable(fleet.power.shape), fleet.need[:, None]
    load, gained = cp.sum(x, axis=0), cp.cumsum(x, axis=1)
    limits = [x <= fleet.power, x >= -fleet.power, load <= fleet.feeder, load >= -fleet.feeder]
    limits += [gained >= -0.2 * need, gained <= 1.3 * need, gained[:, -1] >= fleet.need]
    return cp.Problem(cp.Minimize(fleet.price @ load), limits)


def flat(fleet):
    x = cp.Variable(fleet.power.shape, nonneg=True)
    objective = cp.sum_squares(fleet.base + cp.sum(x, axis=0))
    return cp.Problem(cp.Minimize(objective), [x <= fleet.power, cp.sum(x, axis=1) >= fleet.need])


def in_pyomo(fleet):
    model, present = pyo.ConcreteModel(), fleet.power > 0
    slots = list(map(tuple, np.argwhere(present).tolist()))
    x = model.x = pyo.Var(slots, bounds=lambda _, v, t: (0, float(fleet.power[v, t])))
    load = [
        sum(x[v, t] for v in np.flatnonzero(there).tolist()) for t, there in enumerate(present.T)
    ]
    gained = [
        sum(x[v, t] for t in np.flatnonzero(there).tolist()) for v, there in enumerate(present)
    ]
    model.need = pyo.Constraint(range(len(gained)), rule=lambda _, v: gained[v] >= fleet.need[v])
    model.feeder = pyo.Constraint(range(PERIODS), rule=lambda _, t: load[t] <= fleet.feeder)
    model.cost = pyo.Objective(expr=sum(map(lambda p, e: p * e, fleet.price.tolist(), load)))
    return model


def call(problem, options=OURS, compiling=False, route="grouping"):
    """Return the objective and the seconds of a solve, with or without CVXPY's compile time."""
    value, seconds = timed(problem.solve, **options)
    if options is OURS and problem.solver_stats.extra_stats["route"] != route:
        raise SystemExit(problem.solver_stats.extra_stats["reason"])
    return value, seconds - (0 if compiling else problem.compilation_time)


def against(work, write, vehicles, peer, compiling=False):
    data = Fleet.of(vehicles)
    call(write(Fleet.of(300)))
    ours = median(lambda: call(write(data), compiling=compiling), 3)
    theirs = median(lambda: call(write(data), PEERS[peer], compiling), 3)
    when = "whole call" if compiling else "less compile time"
    return faster(f"{work}, {vehicles:,} vehicles, CVXPY, {when}", ours, peer, theirs, 1e-6)


def fleet():
    yield against("Fleet", one_way, 3000, "HiGHS")
    yield against("Two-way fleet", two_way, 1000, "HiGHS")


def valley():
    yield against("Valley filling", flat, 3000, "Clarabel", compiling=True)


def pyomo_fleet():
    def trial(solver, vehicles=3000, **named):
        model = in_pyomo(Fleet.of(vehicles))
        seconds = timed(pyo.SolverFactory(solver).solve, model, **named)[1]
        return pyo.value(model.cost), seconds

    trial("grouping", 300)
    ours = median(lambda: trial("grouping"), 3)
    theirs = trial("highs", options=INTERIOR)
    yield faster("Fleet, 3,000 vehicles, Pyomo, whole call", ours, "HiGHS", theirs)


def larger_fleet():
    """Time and memory are those of the solver, on a problem that CVXPY has compiled."""

    def measured(write, vehicles):
        problem = write(Fleet.of(vehicles))
        data, chain, _ = problem.get_problem_data("grouping")

        def solve():
            return chain.solve_via_data(problem, data)

        return median(lambda: timed(solve), 3, budget=2)[1], peak_bytes(solve) / 1e6

    call(one_way(Fleet.of(300)))
    for work, write, vehicles in (("Fleet", one_way, 3000), ("Two-way fleet", two_way, 1000)):
        (small, little), (large, much) = measured(write, vehicles), measured(write, 10 * vehicles)
        yield Row(
            f"{work}, {10 * vehicles:,} vehicles, less compile time",
            f"{show(large)}, {much:,.0f} MB",
            f"{vehicles:,} vehicles, {show(small)}, {little:,.0f} MB",
            f"{large / small:.1f}× the time, {much / little:.1f}× the memory",
        )


def no_networks():
    """Return models that the search gives up on, each at another of its steps."""
    rng = np.random.default_rng(0)

    def packing(matrix):
        x = cp.Variable(matrix.shape[1], nonneg=True)
        return cp.Problem(cp.Maximize(rng.random(x.size) @ x), [matrix @ x <= 1, x <= 1])

    def transport(n):
        x = cp.Variable((n, n), nonneg=True)
        limits = [cp.sum(x, axis=1) <= 1 + rng.random(n), cp.sum(x, axis=0) >= 1]
        return cp.Problem(cp.Minimize(cp.sum(cp.multiply(rng.random((n, n)), x))), limits)

    def lossy_storage(fleet):
        charge, discharge, stored = (cp.Variable(fleet.power.shape, nonneg=True) for _ in range(3))
        load, gained = cp.sum(charge - discharge, axis=0), 0.95 * charge - discharge / 0.95
        limits = [charge <= fleet.power, discharge <= fleet.power, load <= fleet.feeder]
        limits += [stored[:, 1:] == stored[:, :-1] + gained[:, 1:], stored[:, 0] == gained[:, 0]]
        return cp.Problem(cp.Minimize(fleet.price @ load), [*limits, stored[:, -1] >= fleet.need])

    data = Fleet.of(500)
    return {
        "dense rows": packing(rng.random((200, 400))),
        "sparse rows": packing(random_array((1000, 3000), density=0.004, random_state=rng)),
        "transport with a cost on each arc": transport(300),
        "a small transport": transport(75),
        "a fleet with varying losses": one_way(data, rng.uniform(0.9, 1, data.power.shape)),
        "batteries with losses": lossy_storage(Fleet.of(200)),
    }


def failed_search():
    searches = []

    def watched(*arguments):
        found, seconds = timed(_search.search, *arguments)
        searches.append(seconds)
        return found

    _solve.search = watched
    try:
        for work, problem in no_networks().items():
            searches.clear()
            whole = median(lambda p=problem: call(p, route="generic"), 3, budget=3)[1]
            search = float(np.median(searches))
            rest = f"the rest of the solve, {show(whole - search)}"
            yield Row(
                f"A failed search: {work}",
                show(search),
                rest,
                f"adds {search / (whole - search):.1%}",
            )
    finally:
        _solve.search = _search.search


BENCHMARKS = [fleet, valley, pyomo_fleet, larger_fleet, failed_search]
