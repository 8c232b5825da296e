"""`solve` with a solver of the oldest kind, such as GLPK or CBC, which reads an LP file."""

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.opt import Solution, SolverResults
from pyomo.solvers.plugins.solvers.direct_or_persistent_solver import DirectOrPersistentSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

import polymodel as pm
from polymodel.pyomo import cross_check, solve
from tests.pyomo.models import market, point, printed

Condition = pyo.TerminationCondition


@pytest.fixture
def verdicts(monkeypatch, tmp_path):
    """Register the solver "lp_file", and return what it says for each status of HiGHS."""
    vague = Condition.infeasibleOrUnbounded
    said = {"Optimal": Condition.optimal, "Infeasible": vague, "Unbounded": vague}

    class FileSolver:
        def available(self, exception_flag):
            return True

        def solve(self, model, tee, load_solutions):
            assert not load_solutions
            path, key = model.write(str(tmp_path / "model.lp"))
            highs = highspy.Highs()
            highs.silent()
            highs.readModel(path)
            highs.run()
            results = SolverResults()
            results._smap = model.solutions.symbol_map.pop(key)
            condition = said[highs.modelStatusToString(highs.getModelStatus())]
            results.solver.termination_condition = condition
            if condition == Condition.optimal:
                solution = Solution()
                for name, x in zip(
                    highs.getLp().col_names_, highs.allVariableValues(), strict=True
                ):
                    solution.variable[name] = {"Value": x}
                results.solution.insert(solution)
            return results

    monkeypatch.setitem(pyo.SolverFactory._cls, "lp_file", FileSolver)
    return said


@pytest.mark.usefixtures("verdicts")
def test_the_answer_is_loaded_and_nothing_else_is_kept():
    m = market(lower={"c": 1.5})
    assert solve(m, "lp_file").objective == pytest.approx(8.5)
    assert point(m.x) == pytest.approx([2, 0.5, 1.5])
    assert len(m.solutions) == 0
    assert cross_check(m, "lp_file").agree


@pytest.mark.usefixtures("verdicts")
@pytest.mark.parametrize(("lower", "status"), [(2, "infeasible"), (None, "unbounded")])
def test_infeasible_or_unbounded_is_settled(lower, status):
    m = market(lower=lower)
    m.profit.sense = pyo.minimize
    before = printed(m)
    assert solve(m, "lp_file").status == status
    assert printed(m) == before


def test_any_other_verdict_is_an_error(verdicts):
    verdicts["Optimal"] = Condition.licensingProblems
    with pytest.raises(pm.PolymodelError, match=r"'lp_file' stopped.*licensingProblems"):
        solve(market(), "lp_file")


class Scripted(DirectOrPersistentSolver):
    """A solver that reads no model, and gives each of `verdicts` in turn, with its log."""

    verdicts = ()

    def __init__(self):
        super().__init__(type="scripted")
        self._python_api_exists = True

    def solve(self, model, **_):
        results = SolverResults()
        results.solver.termination_condition, self._log = self.verdicts.pop(0)
        Scripted.given = dict(self.options)
        return results


@pytest.fixture
def script(monkeypatch):
    for name in ("scripted", "gurobi_direct"):
        monkeypatch.setitem(pyo.SolverFactory._cls, name, Scripted)
    monkeypatch.setattr(Scripted, "verdicts", [])
    return Scripted.verdicts


@pytest.mark.parametrize(
    ("said", "status"),
    [
        ([(Condition.other, "LP HAS NO PRIMAL FEASIBLE SOLUTION")], "infeasible"),
        ([(Condition.unbounded, "LP HAS NO PRIMAL FEASIBLE SOLUTION")], "infeasible"),
        ([(Condition.unbounded, ""), (Condition.infeasible, "")], "infeasible"),
        ([(Condition.other, "LP HAS UNBOUNDED PRIMAL"), (Condition.optimal, "")], "unbounded"),
        ([(Condition.feasible, "TIME LIMIT EXCEEDED; SEARCH TERMINATED")], "time_limit"),
        ([(Condition.intermediateNonInteger, "Result - Stopped on time limit")], "time_limit"),
        ([(Condition.intermediateNonInteger, "Result - Stopped on node")], "iteration_limit"),
    ],
)
def test_the_ordinary_outcomes_of_glpk_and_cbc_are_statuses(script, said, status):
    script.extend(said)
    assert solve(market(), "scripted").status == status


@pytest.mark.parametrize(("own", "seconds"), [({}, 60), ({"TimeLimit": 5}, 5)])
def test_a_time_limit_reaches_a_direct_solver_or_is_refused(script, own, seconds):
    script.append((Condition.maxTimeLimit, ""))
    assert solve(market(), "gurobi_direct", time_limit=60, options=own).status == "time_limit"
    assert Scripted.given["TimeLimit"] == pytest.approx(seconds, rel=0.2)
    with pytest.raises(ValueError, match="own limit in options"):
        solve(market(), "scripted", time_limit=60)


@pytest.mark.usefixtures("script")
def test_what_a_solver_is_not_known_to_read_is_refused():
    m = market()
    m.one = pyo.SOSConstraint(var=m.x, sos=1)
    with pytest.raises(ValueError, match="one is a SOSConstraint"):
        solve(m, "scripted")
    m.one.deactivate()
    m.either = Disjunction(expr=[[m.x["a"] <= 1], [m.x["a"] <= 0.5]])
    with pytest.raises(ValueError, match="is a Disjunct"):
        solve(m, "scripted")


def test_a_persistent_solver_that_met_the_guard_keeps_no_half_of_the_model():
    class Reader(PersistentSolver):
        __module__ = PersistentSolver.__module__

        def _set_instance(self, model, _):
            self._pyomo_model = model
            self.rows = [row.body for row in model.component_data_objects(pyo.Constraint)]

    solver = Reader(type="reader")
    with pytest.raises(pm.PolymodelError):
        solver.set_instance(market())
    assert not solver.has_instance()
