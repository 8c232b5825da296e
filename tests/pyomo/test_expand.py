import pickle

import highspy
import pyomo.environ as pyo
import pytest

import polymodel as pm
from polymodel.pyomo import Polymatroid, solve
from tests.pyomo.models import SETS, coverage, market, point, printed, profit, ring, ring_optimum

FORMS = pytest.mark.parametrize("form", ["polymodel.explicit", "polymodel.compact"])


def apply(form, model, **keywords):
    pyo.TransformationFactory(form).apply_to(model, **keywords)


def highs(model):
    pyo.SolverFactory("highs").solve(model)
    return pyo.value(model.profit)


def test_the_explicit_form_has_a_row_for_each_subset():
    m = market(lower={"a": None, "c": 1.5}, upper={"b": 4}, base=True)
    apply("polymodel.explicit", m)
    rows = {str(c.expr) for c in m.component_data_objects(pyo.Constraint, active=True)}
    assert {row.replace("  ", " ") for row in rows} == {
        "x[a] <= 2.0", "x[b] <= 2.0", "x[c] <= 2.0",
        "x[a] + x[b] <= 3.0", "x[a] + x[c] <= 4.0", "x[b] + x[c] <= 3.0",
        "x[a] + x[b] + x[c] == 4.0",
        "0.0 <= x[b]", "1.5 <= x[c]", "x[b] <= 4.0",
    }  # fmt: skip


@FORMS
def test_parameters_stay_mutable(form):
    m = market()
    del m.region
    m.floor = pyo.Param(list(SETS), default=0, mutable=True)
    m.scale = pyo.Param(initialize=1, mutable=True)
    m.region = Polymatroid({i: m.scale * m.x[i] for i in SETS}, coverage(), lower=m.floor)
    apply(form, m)
    solver = pyo.SolverFactory("highs")
    solver.solve(m)
    assert point(m.x) == pytest.approx([2, 1, 1])
    m.floor["c"], m.scale = 2, 2
    solver.solve(m)
    assert point(m.x) == pytest.approx([1, 0, 1])


@FORMS
def test_create_using_leaves_the_original(form):
    m = market()
    solve(m)
    before = printed(m)
    copy = pyo.TransformationFactory(form).create_using(m)
    assert highs(copy) == pytest.approx(9)
    assert copy.region.solution is None
    assert printed(m) == before
    assert m.region.solution is not None


@FORMS
def test_applying_twice_adds_nothing_and_the_block_still_switches_it_off(form):
    m = market()
    m.x.setub(10)
    apply(form, m)
    once = printed(m)
    apply(form, m)
    assert printed(m) == once
    assert solve(m).objective == pytest.approx(9)
    m.region.deactivate()
    assert highs(m) == pytest.approx(60)


@FORMS
def test_a_block_that_was_off_during_the_transformation_still_guards(form):
    m = market()
    m.region.deactivate()
    apply(form, m)
    m.region.activate()
    with pytest.raises(pm.PolymodelError, match="region is a Polymatroid"):
        highs(m)


def test_targets_choose_the_form_of_each_region():
    m = ring(30)
    m.y = pyo.Var(list(SETS))
    m.small = Polymatroid(m.y, pm.ConcaveOfSum(dict.fromkeys(SETS, 1), lambda t: t.clip(max=2)))
    m.profit.expr += profit(m.y)
    apply("polymodel.explicit", m, targets=[m.small])
    apply("polymodel.compact", m, targets=m.region)
    assert highs(m) == pytest.approx(ring_optimum(30) + 5)
    with pytest.raises(ValueError, match="The target x is not a block of this model"):
        apply("polymodel.compact", m, targets=m.x)
    with pytest.raises(TypeError, match="target"):
        apply("polymodel.compact", m, target=m.region)


@pytest.mark.parametrize(
    ("form", "error", "text"),
    [
        ("polymodel.explicit", pm.TooLargeError, "large has 21 elements.*stops at 20"),
        ("polymodel.compact", ValueError, "large has no compact form"),
    ],
)
def test_a_refusal_is_immediate_and_expands_no_region(form, error, text):
    m, calls = market(), []
    m.y = pyo.Var(range(21))
    m.large = Polymatroid(m.y, pm.Oracle(range(21), lambda A: calls.append(A) or len(A)))
    before, calls[:] = printed(m), []
    with pytest.raises(error, match=text):
        apply(form, m)
    assert printed(m) == before
    assert calls == []


@FORMS
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("symbolic", [False, True])
def test_a_written_file_holds_the_region_whatever_the_labels(form, suffix, symbolic, tmp_path):
    labels = ["a >= 7\nend\n", "a_>=_7", ("\\ b", None)]
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3))
    f = pm.Coverage.from_sets(dict(zip(labels, SETS.values(), strict=True)))
    m.region = Polymatroid(list(m.x.values()), f, lower={labels[2]: 1.5}, upper=5)
    m.cost = pyo.Objective(expr=-3 * m.x[0] - 2 * m.x[1] - m.x[2])
    apply(form, m)
    path = str(tmp_path / f"model.{suffix}")
    m.write(path, io_options={"symbolic_solver_labels": symbolic})
    reader = highspy.Highs()
    reader.silent()
    reader.readModel(path)
    reader.run()
    assert reader.getObjectiveValue() == pytest.approx(-8.5)


@FORMS
def test_the_nl_writer_takes_an_expanded_model(form, tmp_path):
    m = market()
    apply(form, m)
    m.write(str(tmp_path / "model.nl"))
    header = (tmp_path / "model.nl").read_text().splitlines()[1].split()
    assert [int(count) for count in header[:2]] == [m.nvariables(), m.nconstraints()]


@FORMS
def test_pyomos_own_transformations_take_an_expanded_model(form):
    m = market(lower={"c": 1.5})
    apply(form, m)
    m.scaling_factor = pyo.Suffix()
    m.scaling_factor[m.x] = 10
    scaled = pyo.TransformationFactory("core.scale_model").create_using(m, rename=False)
    assert highs(scaled) == pytest.approx(8.5)
    assert point(scaled.x) == pytest.approx([20, 5, 15])


@pytest.mark.parametrize("form", ["polymodel.explicit", "polymodel.compact"])
def test_an_expanded_model_pickles(form):
    m = pyo.TransformationFactory(form).create_using(market())
    assert solve(pickle.loads(pickle.dumps(m))).objective == pytest.approx(9)
