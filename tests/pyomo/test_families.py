"""Every family of functions, in a Pyomo model, against the LP with all subset rows."""

import numpy as np
import pyomo.environ as pyo
import pytest

from polymodel.pyomo import Polymatroid, cross_check, solve
from tests.families import FAMILIES, make
from tests.pyomo.models import best


def random_model(name, seed):
    """Return a model with bounds around a point of the base, and the arguments of `best`."""
    rng = np.random.default_rng([seed, *name.encode()])
    f, _ = make(name, rng, 5)
    n = len(f.ground)
    orders = ([f.ground[i] for i in rng.permutation(n)] for _ in range(3))
    centre = np.mean([f.vertex(order) for order in orders], axis=0)
    lower, upper = centre - rng.random(n), centre + rng.random(n)
    cost, base = rng.integers(-3, 6, n), bool(seed % 2)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(f.ground)
    m.region = Polymatroid(m.x, f, lower, upper, base)
    m.profit = pyo.Objective(expr=np.dot(cost, list(m.x.values())), sense=pyo.maximize)
    weights = rng.integers(1, 4, n)
    m.budget = pyo.Constraint(expr=np.dot(weights, list(m.x.values())) <= weights @ centre + 0.1)
    return m, (f, cost, lower, upper, base), [(weights, weights @ centre + 0.1)]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_by_every_way(name, seed):
    m, region, budget = random_model(name, seed)
    coupled, free = best(*region, rows=budget)[1], best(*region)[1]
    for solver, route in [("grouping", None), ("grouping", "generation"), ("highs", None)]:
        assert solve(m, solver, route=route).objective == pytest.approx(coupled, abs=1e-6)
    m.budget.deactivate()
    report = solve(m)
    assert (report.route, report.objective) == ("grouping", pytest.approx(free, abs=1e-6))
    assert pyo.value(m.profit) == pytest.approx(free, abs=1e-6)
    m.region.solution.verify()
    assert cross_check(m).agree


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["coverage", "cut", "flow", "modular"])
def test_networks_have_a_compact_form(name, seed):
    m, region, budget = random_model(name, seed)
    expected = pytest.approx(best(*region, rows=budget)[1], abs=1e-6)
    assert solve(m, route="compact").objective == expected
    assert solve(m, "highs", route="compact").objective == expected
