"""Nothing that reads a model may go past a block that was not expanded."""

import pyomo.environ as pyo
import pytest
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.gdp import Disjunct, Disjunction
from pyomo.opt import WriterFactory

import polymodel as pm
from polymodel.pyomo import Polymatroid, cross_check, solve
from tests.pyomo.models import SETS, coverage, market, point, printed, profit, pyomo_log

MESSAGE = r"is a Polymatroid.*solve\(model, solver=.*polymodel\.explicit.*new solver object"

SOLVERS = {
    "highs": lambda: pyo.SolverFactory("highs"),
    "appsi_highs": lambda: pyo.SolverFactory("appsi_highs"),
    "new highs": lambda: SolverFactory("highs"),
}


def boxed(place):
    """A model that has an optimum, a wrong one, for a solver that skips the block."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(SETS), bounds=(0, 10))
    m.earlier = pyo.Constraint(expr=m.x["a"] + m.x["b"] <= 2.5)
    place(m, Polymatroid(m.x, coverage()))
    m.profit = pyo.Objective(expr=profit(m.x), sense=pyo.maximize)
    return m


def directly(m, region):
    m.region = region


def nested(m, region):
    m.outer = pyo.Block([1])
    m.outer[1].region = region


def returned(m, region):
    m.region = pyo.Block([1], rule=lambda block, _: region)


PLACES = pytest.mark.parametrize("place", [directly, nested, returned])


@PLACES
@pytest.mark.parametrize("name", SOLVERS)
def test_other_solvers_fail_every_time(name, place):
    m, solver = boxed(place), SOLVERS[name]()
    before = printed(m)
    for _ in range(2):
        with pytest.raises(pm.PolymodelError, match=MESSAGE):
            solver.solve(m)
    assert printed(m) == before


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_that_met_the_guard_is_right_after_the_expansion(name):
    m, solver = boxed(directly), SOLVERS[name]()
    with pytest.raises(pm.PolymodelError):
        solver.solve(m)
    pyo.TransformationFactory("polymodel.explicit").apply_to(m)
    solver.solve(m)
    assert point(m.x) == pytest.approx([2, 0.5, 1.5])


@pytest.mark.parametrize("name", SOLVERS)
def test_a_persistent_solver_notices_a_block_that_comes_later(name):
    m, solver = boxed(directly), SOLVERS[name]()
    m.region.deactivate()
    solver.solve(m)
    m.region.activate()
    with pytest.raises(pm.PolymodelError, match=MESSAGE):
        solver.solve(m)


@PLACES
@pytest.mark.parametrize(
    "writer", [name for name in WriterFactory if callable(WriterFactory(name))]
)
def test_every_writer_fails(writer, place, tmp_path):
    m = boxed(place)
    with pyomo_log(), pytest.raises(pm.PolymodelError, match=MESSAGE):
        WriterFactory(writer)(m, str(tmp_path / "model"), lambda _: True, {})


@pytest.mark.parametrize("name", ["compile_standard_form", "compile_parameterized_standard_form"])
def test_the_matrix_compilers_fail(name):
    with pytest.raises(pm.PolymodelError, match=MESSAGE):
        WriterFactory(name).write(boxed(directly))


@pytest.mark.parametrize("suffix", ["lp", "mps", "nl", "gms", "bar"])
def test_writing_a_file_fails(suffix, tmp_path):
    with pytest.raises(pm.PolymodelError, match=MESSAGE):
        boxed(directly).write(str(tmp_path / f"model.{suffix}"))


@pytest.mark.parametrize(
    "name",
    [
        "core.scale_model",
        "core.add_slack_variables",
        "core.lp_dual",
        "contrib.deactivate_trivial_constraints",
        "contrib.constraints_to_var_bounds",
        "contrib.remove_zero_terms",
        "contrib.aggregate_vars",
    ],
)
def test_transformations_that_rewrite_constraints_fail(name):
    m = boxed(directly)
    m.scaling_factor = pyo.Suffix()
    with pytest.raises(pm.PolymodelError, match=MESSAGE):
        pyo.TransformationFactory(name).create_using(m)


def test_bound_tightening_fails():
    with pytest.raises(pm.PolymodelError, match=MESSAGE):
        fbbt(boxed(directly), deactivate_satisfied_constraints=True)


def test_the_guard_is_back_after_a_solve_that_expanded_it():
    m = market()
    solve(m, solver="highs")
    with pytest.raises(pm.PolymodelError, match=MESSAGE):
        pyo.SolverFactory("highs").solve(m)


def either_or():
    """Stay in the region, for at most 9, or sell only 2.5 of a, for 7.5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(SETS), bounds=(0, 10))
    m.shared, m.alone = Disjunct(), Disjunct()
    m.shared.region = Polymatroid(m.x, coverage())
    m.alone.limits = pyo.Constraint(list(SETS), rule=lambda _, i: m.x[i] <= 2.5 * (i == "a"))
    m.choice = Disjunction(expr=[m.shared, m.alone])
    m.profit = pyo.Objective(expr=profit(m.x), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("form", ["polymodel.explicit", "polymodel.compact"])
@pytest.mark.parametrize("gdp", ["gdp.bigm", "gdp.hull"])
def test_a_region_in_a_disjunct_must_be_expanded_first(gdp, form):
    with pytest.raises(pm.PolymodelError, match=MESSAGE):
        pyo.TransformationFactory(gdp).apply_to(either_or())
    m = either_or()
    pyo.TransformationFactory(form).apply_to(m)
    for flow in m.shared.region.component_data_objects(pyo.Var):
        flow.setub(min(flow.ub or 10, 10))  # Both transformations need bounded variables.
    pyo.TransformationFactory(gdp).apply_to(m)
    assert solve(m).objective == pytest.approx(9)


@pytest.mark.parametrize("call", [solve, cross_check, lambda m: solve(m, "highs")])
def test_a_region_in_a_disjunct_is_never_skipped(call):
    with pytest.raises(ValueError, match=r"Disjunct.*gdp\.bigm"):
        call(either_or())


def test_a_guard_refuses_when_deactivated_or_when_its_expansion_is_gone():
    m = market()
    solve(m, "highs")
    m.region.polymatroid.deactivate()
    with pytest.raises(pm.PolymodelError, match=MESSAGE):
        m.region.polymatroid.to_bounded_expression()
    m = market()
    pyo.TransformationFactory("polymodel.explicit").apply_to(m)
    del m.region.expansion
    m.region.polymatroid.activate()
    with pytest.raises(pm.PolymodelError, match=MESSAGE):
        pyo.SolverFactory("highs").solve(m)
    assert solve(m).objective == pytest.approx(9)
