"""Options that name files, and problems on which one setting of HiGHS gives no verdict."""

import highspy
import pytest

from polymodel.routing import solve
from polymodel.routing.highs import _solver
from tests.routing.models import INF, model

PROBLEM = model([1, 1], rows=[(-INF, [1, 2], 3)], lower=0, upper=[1, 5])


@pytest.mark.parametrize(
    "name", ["write_model_file", "solution_file", "write_basis_file", "read_solution_file"]
)
def test_a_file_option_says_what_its_file_holds(name, tmp_path):
    path = tmp_path / "model.lp"
    with pytest.warns(UserWarning, match=name):
        assert solve(PROBLEM, options={name: str(path)}).objective == 2
    assert path.exists() != name.startswith("read")


@pytest.mark.filterwarnings("ignore:HiGHS gets")
@pytest.mark.parametrize("path", ["model.unknown", "missing/model.lp"])
def test_a_model_file_that_cannot_be_written_is_named(path, tmp_path):
    with pytest.raises(ValueError, match="write_model_file"):
        solve(PROBLEM, options={"write_model_file": str(tmp_path / path)})


def test_phase_one_settles_what_no_method_of_highs_does(monkeypatch):
    monkeypatch.delitem(_solver._STATUSES, highspy.HighsModelStatus.kInfeasible)
    problem = model([1, 1], rows=[(5, [1, 1], INF), (-INF, [1, 2], 3)], lower=0)
    assert solve(problem).status == "infeasible"
