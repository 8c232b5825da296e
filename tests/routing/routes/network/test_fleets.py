"""Fleets large enough to be searched unasked, as their users see them."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

from polymodel.pyomo import solve
from tests.benchmarks.networks import Fleet, flat, in_pyomo, one_way, two_way


@pytest.mark.parametrize(
    ("write", "peer"), [(one_way, "HIGHS"), (two_way, "HIGHS"), (flat, "CLARABEL")]
)
def test_cvxpy_gets_the_optimum_and_the_prices(write, peer):
    fleet = Fleet.of(55)
    ours, theirs = write(fleet), write(fleet)
    assert ours.solve(solver="grouping") == pytest.approx(theirs.solve(solver=peer), rel=1e-7)
    assert ours.solver_stats.extra_stats["route"] == "grouping"
    assert max(np.max(limit.violation()) for limit in ours.constraints) < 1e-9
    # With the duals in place of the constraints, the optimum is the same.
    charged = sum(cp.sum(cp.multiply(c.dual_value, c.expr)) for c in ours.constraints)
    box = [cp.abs(ours.variables()[0]) <= 20] if write is two_way else [ours.variables()[0] <= 20]
    relaxed = cp.Problem(cp.Minimize(ours.objective.expr + charged), box)
    assert relaxed.solve(solver=peer) == pytest.approx(theirs.value, rel=1e-6)


def test_pyomo_gets_duals_and_reduced_costs_that_add_up_to_the_optimum():
    fleet = Fleet.of(150)
    model = in_pyomo(fleet)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    report = solve(model)
    assert report.route == "grouping"
    need, feeder = (
        np.array([model.dual[c] for c in rows.values()]) for rows in (model.need, model.feeder)
    )
    reduced = np.array([model.rc[x] for x in model.x.values()])
    vehicle, period = np.nonzero(fleet.power)
    assert need.min() >= 0 > feeder.min()
    assert feeder.max() <= 0
    assert reduced == pytest.approx(fleet.price[period] - need[vehicle] - feeder[period], abs=1e-12)
    bound = need @ fleet.need + feeder.sum() * fleet.feeder
    assert bound + reduced.clip(max=0) @ fleet.power[vehicle, period] == pytest.approx(
        report.objective
    )
    assert solve(model, route="generic").objective == pytest.approx(report.objective)
