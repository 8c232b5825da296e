"""One solver object, on a model that changes between solves, against a fresh one."""

import copy

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError

import polymodel as pm
from polymodel.pyomo import Polymatroid, _read, solve
from tests.pyomo.models import market
from tests.routing.models import coverage


def plant(rng, n):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, None))
    m.p = pyo.Param(range(6), initialize=1.0, mutable=True)
    m.k, m.spare = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, m.p[5]))
    m.k.fix(1)
    m.draw = pyo.Expression(expr=m.x[0] + 2 * m.x[1])
    m.rows = pyo.ConstraintList()
    m.rows.add(m.draw + m.p[0] * m.x[2] <= 3 * m.p[1] + m.spare)
    m.rows.add((m.p[2] / 4, m.k * m.x[3] + m.x[0], 5))
    elements = [m.p[3] * m.x[0], *list(m.x.values())[1:]]
    m.region = Polymatroid(elements, coverage(rng, n), upper={1: 2 * m.p[4]})
    m.profit = pyo.Objective(expr=m.draw + m.p[0] * total(m, rng), sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def total(m, rng):
    return sum(float(rng.uniform(0.5, 2)) * x for x in m.x.values())


def change(m, rng):
    """Make one change at random."""
    x, number = m.x[int(rng.integers(len(m.x)))], float(rng.uniform(0.3, 2))
    row = m.rows[rng.choice(list(m.rows))] if len(m.rows) else m.rows.add(x <= 9)

    def toggle(component):
        return component.deactivate() if component.active else component.activate()

    def new_region():
        m.del_component("second")
        f = pm.ConcaveOfSum(rng.uniform(1, 9, len(m.x)), np.sqrt)
        m.second = Polymatroid(m.x, f if number > 1 else coverage(rng, len(m.x)))

    def flip():
        m.profit.set_value(-m.profit.expr)
        m.profit.sense = -m.profit.sense

    changes = [
        *[lambda: m.p[int(rng.integers(6))].set_value(number)] * 4,
        lambda: x.unfix() if x.fixed else x.fix(number / 9),
        lambda: m.k.fix(number),
        lambda: x.setub(number if number < 1.5 else None),
        lambda: setattr(m.spare, "domain", pyo.Reals if m.spare.is_integer() else pyo.Integers),
        lambda: m.draw.set_value(number * m.x[0] + x),
        lambda: m.rows.add(total(m, rng) <= 6 * number),
        lambda: m.rows.__delitem__(row.index()),
        lambda: row.set_value(x + m.spare >= number),
        lambda: toggle(row),
        lambda: toggle(m.region),
        lambda: m.del_component("second"),
        lambda: m.profit.set_value(-m.profit.sense * (total(m, rng) - m.p[1] * abs(x - m.p[2]))),
        new_region,
        flip,
    ]
    changes[rng.integers(len(changes))]()


@pytest.mark.parametrize(("seed", "n", "steps"), [(0, 4, 30), (2, 14, 10)])
def test_random_changes_give_what_a_fresh_solver_gives(seed, n, steps):
    rng, solver = np.random.default_rng(seed), pyo.SolverFactory("grouping")
    m, optima = plant(rng, n), set()
    for step in range(steps):
        for _ in range(rng.integers(3)):
            change(m, rng)
        results = solver.solve(m, load_solutions=False)
        fresh = solve(m)
        assert str(results.solver.termination_condition) == fresh.status, step
        if fresh.status == "optimal":
            m.solutions.load_from(results)
            assert pyo.value(m.profit) == pytest.approx(fresh.objective, rel=1e-6), step
            optima.add(round(fresh.objective, 4))
    assert len(optima) > steps / 5


def test_only_what_changed_is_read_again(monkeypatch):
    m, solver, seen = plant(np.random.default_rng(0), 4), pyo.SolverFactory("grouping"), []
    solver.solve(m)
    honest = _read._Reader.affine
    monkeypatch.setattr(_read._Reader, "affine", lambda *a: seen.append(a[1]) or honest(*a))
    solver.solve(m)
    m.p[2] = 2
    solver.solve(m)
    assert list(map(str, seen)) == ["k*x[3] + x[0]"]


def test_a_solver_is_right_after_an_error_on_another_model_and_as_a_copy():
    m, solver = market(), SolverFactory("grouping")
    m.k = pyo.Var()
    m.k.fix(2)
    m.row = pyo.Constraint(expr=m.k * m.x["a"] <= 2)
    solver.solve(m)
    m.k.unfix()
    with pytest.raises(ValueError, match="row is not linear"):
        solver.solve(m)
    m.k.fix(4)
    for model, value in [(m, 6.5), (market(), 9), (m, 6.5)]:
        for either in (copy.deepcopy(solver), solver):
            model.x["a"].value = None
            either.solve(model)
            assert pyo.value(model.profit) == pytest.approx(value)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_a_warm_start_reaches_highs_for_that_call(factory):
    rng, m, solver = np.random.default_rng(0), pyo.ConcreteModel(), factory("grouping")
    sizes, planted = rng.integers(1, 100, (4, 30)), rng.integers(0, 2, 30).tolist()
    m.take = pyo.Var(range(30), domain=pyo.Binary, initialize=dict(enumerate(planted)))
    m.split = pyo.Constraint(
        range(4), rule=lambda m, i: sizes[i] @ list(m.take.values()) == sizes[i] @ planted
    )
    m.count = pyo.Objective(expr=sum(m.take.values()))
    # HiGHS finds no point of a market split by itself in one node.
    lenient = {
        "solver_options": {"mip_max_nodes": 1},
        "raise_exception_on_nonoptimal_result": False,
    }
    solver.solve(m, warmstart=True, **lenient)
    assert [round(v.value) for v in m.take.values()] == planted
    with pytest.raises(NoFeasibleSolutionError):
        solver.solve(m, **lenient)
