"""`solve` with a solver of the oldest kind, such as GLPK or CBC, which reads an LP file."""

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.opt import Solution, SolverResults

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
