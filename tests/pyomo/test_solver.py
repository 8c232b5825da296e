"""`SolverFactory("grouping")`, in the classic interface and the new one."""

import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
)

from polymodel.pyomo import solve
from tests.pyomo.models import market, point, pyomo_log, ring


def with_suffixes(m):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def contracted():
    """One more of c displaces one of b, at a cost of 1. One more of a does too, and gains 1."""
    m = with_suffixes(market())
    m.contract = pyo.Constraint(expr=2 * m.x["c"] >= 3)
    m.x["a"].setub(1.25)
    return m


def test_the_classic_results_give_status_bounds_and_route():
    m = market()
    results = pyo.SolverFactory("grouping").solve(m)
    pyo.assert_optimal_termination(results)
    assert (results.problem.lower_bound, results.problem.upper_bound) == pytest.approx((9, 9))
    assert results.solver.route == "grouping"
    assert point(m.x) == pytest.approx([2, 1, 1])
    assert [group.lead for group in m.region.solution.groups] == ["a", "b", "c"]
    assert "Route: grouping" in str(pickle.loads(pickle.dumps(results)))


def test_the_new_results_give_status_bounds_and_route():
    results = SolverFactory("grouping").solve(market(), route="explicit")
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert (results.incumbent_objective, results.objective_bound) == pytest.approx((9, 9))
    assert results.extra_info.route == "explicit"


def load_later(m, route):
    results = pyo.SolverFactory("grouping").solve(m, load_solutions=False, route=route)
    assert (point(m.x), len(m.dual)) == ([None] * 3, 0)
    m.solutions.load_from(results)


def load_later_new(m, route):
    results = SolverFactory("grouping").solve(m, load_solutions=False, route=route)
    assert (point(m.x), len(m.dual)) == ([None] * 3, 0)
    results.solution_loader.load_solution()


@pytest.mark.parametrize("route", ["grouping", "explicit", "compact", "generation"])
@pytest.mark.parametrize(
    "run",
    [
        lambda m, route: solve(m, route=route),
        lambda m, route: pyo.SolverFactory("grouping").solve(m, options={"route": route}),
        load_later,
        load_later_new,
    ],
)
def test_duals_and_reduced_costs_are_slopes_of_the_objective(run, route):
    m = contracted()
    run(m, route)
    assert point(m.x) == pytest.approx([1.25, 1.25, 1.5])
    assert dict(m.dual.items()) == {m.contract: pytest.approx(-0.5)}
    assert [m.rc[v] for v in m.x.values()] == pytest.approx([1, 0, 0])


def test_duals_change_sign_with_the_sense():
    m = contracted()
    m.profit.set_value(-m.profit.expr)
    m.profit.sense = pyo.minimize
    solve(m)
    assert (m.dual[m.contract], m.rc[m.x["a"]]) == pytest.approx((0.5, -1))


def test_on_a_tie_the_modellers_own_bound_gets_the_dual():
    m = with_suffixes(market(lower={"c": 1.5}))
    m.contract = pyo.Constraint(expr=m.x["c"] >= 1.5)
    solve(m)
    assert m.dual[m.contract] == pytest.approx(-1)
    m.contract.set_value(m.x["c"] >= 1)
    solve(m)
    assert m.dual[m.contract] == 0
    assert m.region.solution.lower_prices["c"] == pytest.approx(-1)


@pytest.mark.parametrize("solver", ["grouping", "highs", "appsi_highs"])
def test_an_integer_model_empties_the_suffixes_and_says_so(solver):
    m = contracted()
    solve(m, solver)
    m.x.domain = pyo.Integers
    with pyomo_log() as log:
        assert solve(m, solver).objective == pytest.approx(3 + 2 + 2)
    assert "The suffix 'dual' is left empty" in log.getvalue()
    assert len(m.dual) == len(m.rc) == 0


def test_an_integer_solution_can_be_loaded_later():
    m = contracted()
    m.x.domain = pyo.Integers
    load_later(m, None)
    assert point(m.x) == pytest.approx([1, 1, 2])
    with pytest.raises(NoDualsError):
        SolverFactory("grouping").solve(market_of_integers()).solution_loader.get_duals()


def market_of_integers():
    m = market()
    m.x.domain = pyo.Integers
    return m


def test_no_solution_raises_as_highs_does_and_names_the_cause():
    m = market(lower={"a": 2, "b": 1.5})
    with pytest.raises(NoFeasibleSolutionError, match=r"'infeasible'.*'a', 'b'.*0\.5"):
        pyo.SolverFactory("grouping").solve(m)
    with pytest.raises(NoOptimalSolutionError, match="'infeasible'"):
        SolverFactory("grouping").solve(m)
    results = pyo.SolverFactory("grouping").solve(m, load_solutions=False)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "'a', 'b'" in results.solver.message
    assert point(m.x) == [None] * 3


def test_options_of_one_call_do_not_outlive_it():
    solver, m = pyo.SolverFactory("grouping"), ring(30)
    stopped = solver.solve(m, timelimit=0, options={"route": "compact"}, load_solutions=False)
    assert stopped.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert solver.solve(m).solver.route == "grouping"


def test_options_on_the_solver_last_and_a_call_adds_to_them():
    solver, m = pyo.SolverFactory("grouping"), market()
    solver.options["route"] = "compact"
    assert solver.solve(m, options={"presolve": "off"}).solver.route == "compact"
    assert solver.solve(m, options={"route": "explicit"}).solver.route == "explicit"
    assert solver.solve(m, route="explicit").solver.route == "explicit"
    assert solver.solve(m).solver.route == "compact"


def test_a_misspelt_option_is_refused():
    with pytest.raises(ValueError, match="rout"):
        pyo.SolverFactory("grouping").solve(market(), options={"rout": "explicit"})


def test_tee_prints_the_log_and_silence_is_the_default(capfd):
    pyo.SolverFactory("grouping").solve(market(), route="explicit")
    solve(market(), "highs")
    assert capfd.readouterr() == ("", "")
    pyo.SolverFactory("grouping").solve(market(), tee=True)
    classic = capfd.readouterr().out
    assert "grouping" in classic
    stream = io.StringIO()
    results = SolverFactory("grouping").solve(market(), tee=stream, route="explicit")
    assert "explicit" in stream.getvalue()
    assert results.solver_log == stream.getvalue()


MODEL_FILE = """
import pyomo.environ as pyo
import polymodel as pm
from polymodel.pyomo import Polymatroid

model = pyo.AbstractModel()
model.labels = pyo.Set()
model.price = pyo.Param(model.labels)
model.x = pyo.Var(model.labels)
model.region = Polymatroid(model.x, pm.Coverage.from_sets({"a": "pq", "b": "qr", "c": "rs"}))
model.contract = pyo.Constraint(rule=lambda m: m.x["c"] >= 1.5)
model.profit = pyo.Objective(rule=lambda m: pyo.summation(m.price, m.x), sense=pyo.maximize)
"""


def test_the_command_line(tmp_path):
    (tmp_path / "model.py").write_text(MODEL_FILE)
    (tmp_path / "data.dat").write_text("param: labels: price := a 3 b 2 c 1;")
    command = [
        *(sys.executable, "-m", "pyomo.scripting.pyomo_main", "solve", "--solver=grouping"),
        *("--solver-suffix=dual", "--solver-options=route=explicit", "--results-format=json"),
        *("--summary", "model.py", "data.dat"),
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    results = json.loads(Path(tmp_path, "results.json").read_text())
    assert results["Solver"][0]["Route"] == "explicit"
    solution = results["Solution"][1]
    assert solution["Objective"]["profit"]["Value"] == pytest.approx(8.5)
    assert solution["Constraint"]["contract"]["Dual"] == pytest.approx(-1)
