import io
import math
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import polymodel as pm
from polymodel.pyomo import Polymatroid, cross_check, solve
from tests.pyomo.models import PRICE, SETS, coverage, market, point, printed, profit, pyomo_log

BOTH = pytest.mark.parametrize("solver", ["grouping", "highs"])


def bare():
    m = market()
    del m.region
    return m


@BOTH
@pytest.mark.parametrize(
    "argument",
    [
        lambda m: m.x,
        lambda m: {label: m.x[label] for label in "cab"},
        lambda m: [m.x[label] for label in "abc"],
        lambda m: (m.x[label] for label in "abc"),
        lambda m: np.array([m.x[label] for label in "abc"], dtype=object),
        lambda m: pd.Series({label: m.x[label] for label in "cab"}),
        lambda m: m.x[:],
        lambda m: m.same,
    ],
)
def test_the_elements_come_in_any_container(argument, solver):
    m = bare()
    m.same = pyo.Expression(list("cba"), rule=lambda m, label: m.x[label])
    m.region = Polymatroid(argument(m), coverage())
    assert solve(m, solver).objective == pytest.approx(9)
    assert point(m.x) == pytest.approx([2, 1, 1])


@BOTH
@pytest.mark.parametrize(
    "bound",
    [
        lambda m: {"c": 1.5},
        lambda m: [0, None, 1.5],
        lambda m: np.array([0, -math.inf, 1.5]),
        lambda m: pd.Series({"c": 1.5, "a": 0}),
        lambda m: m.sparse,
        lambda m: m.some,
        lambda m: m.defaulted,
        lambda m: {"c": 3 * m.half},
        lambda m: [0, 0, m.some["c"]],
        lambda m: m.named,
    ],
)
def test_bounds_come_in_any_container(bound, solver):
    m = bare()
    m.sparse = pyo.Param(list(SETS), initialize={"c": 1.5})
    m.some = pyo.Param(["c"], initialize=1.5, mutable=True)
    m.defaulted = pyo.Param(list(SETS), initialize={"c": 1.5}, default=0, mutable=True)
    m.half = pyo.Param(initialize=0.5, mutable=True)
    m.named = pyo.Expression(["c"], rule=lambda m, _: 1 + m.half)
    m.region = Polymatroid(m.x, coverage(), lower=bound(m))
    solve(m, solver)
    assert point(m.x) == pytest.approx([2, 0.5, 1.5])


@BOTH
def test_mutable_parameters_are_read_at_each_solve(solver):
    m = bare()
    m.floor = pyo.Param(list(SETS), initialize={"a": 0}, mutable=True)
    m.cap = pyo.Param(initialize=math.inf, mutable=True)
    m.region = Polymatroid(m.x, coverage(), lower=m.floor, upper=m.cap)
    assert solve(m, solver).objective == pytest.approx(9)
    m.floor["c"] = 1.25  # An entry that did not exist when the block was built.
    assert solve(m, solver).objective == pytest.approx(6 + 1.5 + 1.25)
    m.cap = 1.5
    assert solve(m, solver).objective == pytest.approx(4.5 + 2.5 + 1.25)


def test_plain_containers_are_copied():
    floors, array = {"c": 1.5}, np.array([2.0, 2.0, 2.0])
    m = market(lower=floors, upper=array)
    floors["c"], array[0] = 9, 0
    solve(m)
    assert point(m.x) == pytest.approx([2, 0.5, 1.5])


@BOTH
@pytest.mark.parametrize(
    "labels",
    [
        [(0, 1), (0, 2), (1, 2)],
        [((0, 1), "x"), ((0, 2), "x"), ((1, 2), "y")],
        [(1,), (2,), (3,)],
        [2, "b", 0.5],
        [frozenset("a"), frozenset("b"), frozenset("ab")],
        [np.int64(2), np.int64(0), np.int64(1)],
    ],
)
def test_labels_of_any_kind_match_pyomos_indices(labels, solver):
    f = pm.Coverage.from_sets(dict(zip(labels, SETS.values(), strict=True)))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(f.ground)
    m.floor = pyo.Param(f.ground, default=0, mutable=True)
    m.floor[labels[2]] = 1.5
    m.region = Polymatroid(m.x, f, lower=m.floor)
    m.cost = pyo.Objective(expr=sum((k - 3) * m.x[label] for k, label in enumerate(labels)))
    solve(m, solver)
    assert [m.x[label].value for label in labels] == pytest.approx([2, 0.5, 1.5])
    assert "x(A) <= f(A)" in printed(m)


def test_a_sparse_variable_gets_its_entries():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(SETS), dense=False)
    m.region = Polymatroid(m.x, coverage())
    m.profit = pyo.Objective(expr=profit(m.x), sense=pyo.maximize)
    assert solve(m).objective == pytest.approx(9)


@pytest.mark.parametrize(
    ("build", "error", "text"),
    [
        (lambda m, f: Polymatroid(m.few, f), ValueError, r"x has no value for \{'c'\}"),
        (lambda m, f: Polymatroid(m.many, f), ValueError, "x has the unknown label 'd'"),
        (lambda m, f: Polymatroid([m.one], f), ValueError, "x has 1 values for 3 elements"),
        (lambda m, f: Polymatroid(pyo.Var(f.ground), f), ValueError, "x is .* on no model"),
        (lambda m, f: Polymatroid(m.one, f), TypeError, "Give an indexed Var"),
        (lambda m, f: Polymatroid([m.one, m.x, 0], f), TypeError, r"x\['b'\] is x .*not one"),
        (lambda m, f: Polymatroid([m.one >= 0, 0, 0], f), TypeError, "not one number"),
        (lambda m, f: Polymatroid([m.one, "x", 0], f), ValueError, "is the text 'x'"),
        (lambda m, f: Polymatroid(m.x, len), TypeError, "not a set function"),
        (lambda m, f: Polymatroid(f, m.x), TypeError, "not a set function"),
        (lambda m, f: Polymatroid(m.x, f, lower={"z": 1}), ValueError, "unknown label 'z'"),
        (lambda m, f: Polymatroid(m.x, f, upper=m.wide), ValueError, "unknown label 'd'"),
        (lambda m, f: Polymatroid(m.x, f, {"b": math.nan}), ValueError, r"lower\['b'\] is NaN"),
        (lambda m, f: Polymatroid(m.x, f, [1, 2]), ValueError, "2 values for 3 elements"),
        (lambda m, f: Polymatroid(m.x, f, lambda m, i: 1), TypeError, "lower is a function"),
        (lambda m, f: Polymatroid(m.x, f, base="no"), TypeError, "Give True or False"),
        (lambda m, f: Polymatroid(m.x, pm.Oracle("abc", lambda A: 1)), ValueError, "empty set"),
    ],
)
def test_bad_arguments_are_named_and_leave_no_block(build, error, text):
    m = bare()
    m.few, m.many, m.one = pyo.Var(list("ab")), pyo.Var(list("abcd")), pyo.Var()
    m.wide = pyo.Param(list("abcd"), initialize=1, mutable=True)
    before = printed(m)
    with pytest.raises(error, match=text):
        m.region = build(m, coverage())
    assert printed(m) == before


def test_labels_that_pyomo_would_confuse_are_refused():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1])
    with pytest.raises(ValueError, match=r"1 and \(1,\) are one index"):
        Polymatroid(m.x, pm.Modular({1: 1, (1,): 2}))


@BOTH
@pytest.mark.parametrize(
    ("bound", "text"),
    [
        (lambda m: m.unset, r"In region, lower\['a'\] is unset, which has no value"),
        (lambda m: m.blank, "In region, lower is blank, which has no values"),
        (lambda m: {"b": m.nan}, r"In region, lower\['b'\] is NaN"),
        (lambda m: {"b": m.unset + 1}, r"lower\['b'\] is unset \+ 1, which has no value"),
        (lambda m: {"b": pyo.log(m.zero)}, r"In region, .* is log\(zero\), which is undefined"),
        (lambda m: {"b": m.y}, r"lower\['b'\] is y, which depends on a variable"),
    ],
)
def test_bounds_without_a_value_are_named_at_the_solve(bound, text, solver):
    m = bare()
    m.unset, m.nan = pyo.Param(mutable=True), pyo.Param(initialize=math.nan, mutable=True)
    m.blank, m.y = pyo.Param(list(SETS), mutable=True), pyo.Var(initialize=0)
    m.zero = pyo.Param(initialize=0, mutable=True)
    m.region = Polymatroid(m.x, coverage(), lower=bound(m))
    with pytest.raises(ValueError, match=text):
        solve(m, solver)
    assert point(m.x) == [None] * 3


@BOTH
def test_variables_from_outside_the_model_are_refused(solver):
    m, other = bare(), bare()
    m.region = Polymatroid(other.x, coverage())
    with pytest.raises(ValueError, match="region uses a variable that was deleted or belongs"):
        solve(m, solver)
    m = market()
    del m.x
    with pytest.raises(ValueError, match="region uses a variable that was deleted or belongs"):
        solve(m, solver)


@BOTH
def test_an_abstract_model_takes_its_labels_and_bounds_from_data(solver, capsys):
    m = pyo.AbstractModel()
    m.labels = pyo.Set()
    m.floor = pyo.Param(m.labels, default=0)
    m.x = pyo.Var(m.labels)
    m.region = Polymatroid(m.x, coverage(), lower=m.floor)
    m.profit = pyo.Objective(rule=lambda m: profit(m.x), sense=pyo.maximize)
    m.region.pprint()
    assert "Not constructed" in capsys.readouterr().out
    first, second = (
        m.create_instance({None: {"labels": {None: list("cba")}, "floor": {"c": floor}}})
        for floor in (1.5, 2)
    )
    solve(first, solver), solve(second, solver)
    assert (point(first.x), point(second.x)) == (
        pytest.approx([2, 0.5, 1.5]),
        pytest.approx([2, 0, 2]),
    )
    with pytest.raises(ValueError, match="create_instance"):
        solve(m, solver)
    with pyomo_log(), pytest.raises(ValueError, match=r"x has no value for \{'c'\}"):
        m.create_instance({None: {"labels": {None: list("ab")}}})


def returning(block, t):
    m = block.model()
    return Polymatroid(m.x[:, t], t * coverage(), lower={"c": m.floor})


def assigning(block, t):
    block.inner = returning(block, t)


def periods(rule, kind=pyo.ConcreteModel):
    m = kind()
    m.floor = pyo.Param(initialize=1.5, mutable=True)
    m.x = pyo.Var(list(SETS), [1, 2])
    m.period = pyo.Block([1, 2], rule=rule)
    m.profit = pyo.Objective(rule=total_profit, sense=pyo.maximize)
    return m


def total_profit(m):
    return sum(PRICE[label] * m.x[label, t] for label, t in m.x)


@pytest.mark.parametrize("kind", [pyo.ConcreteModel, pyo.AbstractModel])
@pytest.mark.parametrize("rule", [returning, assigning])
@pytest.mark.parametrize("copy", [lambda m: m, lambda m: pickle.loads(pickle.dumps(m))])
def test_a_rule_builds_one_region_for_each_period(rule, kind, copy):
    m = copy(periods(rule, kind).create_instance())
    regions = [getattr(block, "inner", block) for block in m.period.values()]
    assert [region.solution for region in regions] == [None, None]
    report = solve(m)
    assert (report.route, report.objective) == ("grouping", pytest.approx(8.5 + 18))
    assert [list(region.solution.x) for region in regions] == [[2, 0.5, 1.5], [4, 2, 2]]
    assert cross_check(m).agree


def test_a_scalar_block_rule_may_return_a_region():
    m = bare()
    m.region = pyo.Block(rule=lambda b: Polymatroid(b.model().x, coverage()))
    assert solve(m).objective == pytest.approx(9)
    assert m.region.solution.objective == pytest.approx(9)


@pytest.mark.parametrize("copy", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_a_copy_has_its_own_variables_and_parameters(copy):
    m = bare()
    m.floor = pyo.Param(list(SETS), default=0, mutable=True)
    m.cap = pyo.Param(initialize=5, mutable=True)
    m.region = Polymatroid(m.x, coverage(), lower=m.floor, upper={"a": m.cap})
    solve(m)
    twin = copy(m)
    assert twin.region.solution.values == m.region.solution.values
    twin.floor["c"], twin.cap = 2, 1
    solve(twin)
    assert point(twin.x) == pytest.approx([1, 1, 2])
    assert point(m.x) == pytest.approx([2, 1, 1])
    assert solve(m).objective == pytest.approx(9)
    with pytest.raises(pm.PolymodelError, match="region is a Polymatroid"):
        pyo.SolverFactory("highs").solve(twin)


def test_a_clone_shares_the_function_and_never_copies_an_oracle():
    class Simulator:
        def __call__(self, subset):
            return min(len(subset), 2)

        def __deepcopy__(self, memo):
            raise AssertionError("copied")

    m = bare()
    m.region = Polymatroid(m.x, pm.Oracle("abc", Simulator()))
    solve(m)
    with pyomo_log() as log:
        twin = m.clone()
    assert log.getvalue() == ""
    assert solve(twin).objective == pytest.approx(3 + 2)


def test_printing_shows_the_region():
    m = market(lower={"c": 1.5}, base=True, doc="shared items")
    text = printed(m)
    assert "region : shared items" in text
    assert "Region=x(A) <= f(A) and x(E) == f(E)" in text
    assert ["c", "1.5", "x[c]", "inf"] in [
        [cell.strip() for cell in line.split(":")] for line in text.splitlines()
    ]
    stream = io.StringIO()
    m.display(ostream=stream)
    assert "x(A) <= f(A) and x(E) == f(E) on {'a', 'b', 'c'}" in stream.getvalue()


@pytest.mark.parametrize("name", ["lower", "upper", "base"])
def test_an_assignment_that_would_do_nothing_is_refused(name):
    with pytest.raises(AttributeError, match=f"The {name} of a Polymatroid.*mutable Params"):
        setattr(market().region, name, 1)


@pytest.mark.parametrize("mutable", [False, True])
@pytest.mark.parametrize("solver", ["grouping", "highs"])
@pytest.mark.parametrize(("default", "optimum"), [({"default": 0.5}, 4.5), ({}, 8)])
@pytest.mark.parametrize("periods", [None, [1, 2], pyo.NonNegativeIntegers], ids=str)
def test_a_param_or_its_slice_bounds_what_it_has_a_value_for(
    periods, default, optimum, solver, mutable
):
    m = market()
    index, key = ([pyo.Any], "a") if periods is None else ([list(SETS), periods], ("a", 1))
    m.cap = pyo.Param(*index, initialize={key: 1}, mutable=mutable, **default)
    del m.region
    m.region = Polymatroid(m.x, coverage(), upper=m.cap if periods is None else m.cap[:, 1])
    assert solve(m, solver).objective == pytest.approx(optimum)
    assert default or list(m.cap) == [key]


@pytest.mark.parametrize("name", ["lower", "upper", "base"])
@pytest.mark.parametrize("solver", ["grouping", "highs"])
def test_a_setting_assigned_to_the_block_of_a_rule_is_not_ignored(name, solver):
    m = market()
    m.period = pyo.Block([1], rule=lambda *_: Polymatroid(m.x, coverage()))
    setattr(m.period[1], name, 1)
    with pytest.raises(AttributeError, match=rf"del period\[1\]\.{name}.*mutable Params"):
        solve(m, solver)
    delattr(m.period[1], name)
    assert solve(m, solver).objective == pytest.approx(9)


def test_a_rule_may_keep_data_of_its_own_under_those_names():
    def rule(block, _):
        block.upper = pyo.Param(initialize=2, mutable=True)
        return Polymatroid(m.x, coverage(), upper=block.upper)

    m = market()
    m.period = pyo.Block([1], rule=rule)
    m.period[1].upper = 0.5
    assert solve(m.clone()).objective == pytest.approx(3)
