"""`solve`, on models as Pyomo's users write them."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest

import polymodel as pm
from polymodel.pyomo import Polymatroid, solve
from tests.pyomo.models import (
    SETS,
    best,
    coverage,
    market,
    point,
    printed,
    profit,
    pyomo_log,
    ring,
    ring_optimum,
)

SOLVERS = pytest.mark.parametrize("solver", ["grouping", "highs", "appsi_highs"])


def test_the_report_gives_the_route_and_the_block_its_groups():
    m = market(lower={"c": 1.5})
    report = solve(m)
    assert (report.status, report.objective, report.route) == (
        "optimal",
        pytest.approx(8.5),
        "grouping",
    )
    assert [set(group.members) for group in m.region.solution.groups] == [{"a"}, {"b", "c"}]
    assert m.region.solution.lower_prices["c"] == pytest.approx(-1)
    m.region.solution.verify()
    assert str(report).splitlines()[:3] == [
        "status     optimal",
        "objective  8.5",
        "route      grouping",
    ]


@SOLVERS
def test_affine_elements_constants_and_fixed_variables(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(list(SETS))
    m.shift = pyo.Var()
    m.shift.fix(1)
    elements = {"a": 2 * m.x["a"] + m.shift, "b": m.shift - m.x["b"], "c": m.x["c"]}
    m.region = Polymatroid(elements, coverage())
    m.profit = pyo.Objective(expr=profit(elements) + 100, sense=pyo.maximize)
    assert solve(m, solver).objective == pytest.approx(109)
    assert point(m.x) == pytest.approx([0.5, 0, 1])
    m.x["c"].fix(1.5)
    report = solve(m, solver)
    assert report.route == ("grouping" if solver == "grouping" else "explicit")
    assert (report.objective, point(m.x)) == (pytest.approx(108.5), pytest.approx([0.5, 0.5, 1.5]))
    m.x["c"].fix(2.5)
    assert solve(m, solver).status == "infeasible"
    m.x["c"].fix(-1)
    assert solve(m, solver).status == "infeasible"


@SOLVERS
@pytest.mark.parametrize(("taken", "objective"), [(1.5, 7), (2.5, None), (-1, None)])
def test_an_element_may_be_a_number(taken, objective, solver):
    m = market()
    del m.region
    m.x["c"].fix(0)
    m.region = Polymatroid({"a": m.x["a"], "b": m.x["b"], "c": taken}, coverage())
    assert solve(m, solver).objective == pytest.approx(objective)


def test_rounding_among_fixed_variables_is_not_infeasibility():
    m = market()
    m.y = pyo.Var(range(3))
    for variable, value in zip(m.y.values(), [0.1, 0.2, 0.3], strict=True):
        variable.fix(value)
    m.balance = pyo.Constraint(expr=m.y[0] + m.y[1] == m.y[2])
    m.rest = pyo.Constraint(expr=m.x["c"] + m.y[0] + m.y[1] <= 0.3)
    assert solve(m).objective == pytest.approx(8)
    m.y[2].fix(0.3001)
    assert solve(m).status == "infeasible"


@SOLVERS
def test_all_kinds_of_side_bound_intersect(solver):
    m = market(upper={"a": 1.75})
    m.x["a"].setub(1.5)
    m.floor = pyo.Constraint(expr=-2 * m.x["c"] <= -3.5)
    report = solve(m, solver)
    assert point(m.x) == pytest.approx([1.5, 0.75, 1.75])
    assert report.route == ("grouping" if solver == "grouping" else "explicit")


@SOLVERS
def test_negative_values_need_lower_none(solver):
    for lower, least in [(0, 0), (None, -18)]:
        m = market(lower=lower)
        m.x.setlb(-3)
        m.profit.sense = pyo.minimize
        assert solve(m, solver).objective == pytest.approx(least)


@SOLVERS
def test_nested_and_deactivated_blocks(solver):
    m = market()
    m.outer = pyo.Block()
    m.outer.inner = pyo.Block([1])
    m.outer.inner[1].half = Polymatroid(m.x, 0.5 * coverage())
    assert solve(m, solver).objective == pytest.approx(4.5)
    for part in (m.outer, m.outer.inner, m.outer.inner[1], m.outer.inner[1].half):
        part.deactivate()
        assert solve(m, solver).objective == pytest.approx(9)
        part.activate()
        assert solve(m, solver).objective == pytest.approx(4.5)


@SOLVERS
def test_a_block_solves_on_its_own(solver):
    m = pyo.ConcreteModel()
    m.part, m.other = market(), market(lower=9)
    assert solve(m.part, solver).objective == pytest.approx(9)
    assert point(m.other.x) == [None] * 3


def test_a_part_without_a_region_leaves_the_grouping_route():
    m = market()
    m.y = pyo.Var([1, 2], domain=pyo.NonNegativeIntegers)
    m.knapsack = pyo.Constraint(expr=2 * m.y[1] + 3 * m.y[2] <= 7)
    m.profit.expr += 3 * m.y[1] + 4 * m.y[2]
    report = solve(m)
    assert (report.route, report.objective) == ("grouping", pytest.approx(9 + 10))
    assert (m.y[1].value, m.y[2].value) == (2, 1)


def test_a_coupling_row_is_named_and_clears_the_solution():
    m = market()
    solve(m)
    m.budget = pyo.Constraint(expr=2 * m.x["a"] + m.x["b"] <= 3)
    report = solve(m)
    assert report.objective == pytest.approx(best(coverage(), [3, 2, 1], rows=[([2, 1, 0], 3)])[1])
    assert (report.route, m.region.solution) == ("compact", None)
    assert "budget" in report.reason
    with pytest.raises(ValueError, match="budget"):
        solve(m, route="grouping")


@pytest.mark.parametrize(("oracle", "route"), [(False, "compact"), (True, "generation")])
def test_a_large_coupled_region_takes_the_route_of_its_function(oracle, route):
    m = ring(24, oracle)
    m.slack = pyo.Constraint(expr=m.x[0] + m.x[1] <= 50)
    report = solve(m)
    assert (report.route, report.objective) == (route, pytest.approx(ring_optimum(24)))


def test_subset_rows_written_by_hand_take_the_grouping_route():
    m, f = market(), coverage()
    del m.region
    m.rows = pyo.ConstraintList()
    for size in (1, 2, 3):
        for subset in itertools.combinations(SETS, size):
            m.rows.add(sum(m.x[i] for i in subset) <= f(subset))
    report = solve(m)
    assert (report.route, report.objective) == ("grouping", pytest.approx(9))
    m.rows[4].deactivate()  # The row of a and b.
    report = solve(m)
    assert (report.route, report.objective) == ("generic", pytest.approx(10))


@pytest.mark.parametrize(
    "then",
    [
        lambda m: solve(m, "highs"),
        lambda m: solve(m, route="compact"),
        lambda m: solve(m, time_limit=0),
        lambda m: (m.x["a"].setlb(5), solve(m)),
        lambda m: (m.region.deactivate(), solve(m)),
        lambda m: pyo.TransformationFactory("polymodel.explicit").apply_to(m),
    ],
)
def test_no_solution_outlives_the_next_solve(then):
    m = market()
    solve(m)
    assert m.region.solution is not None
    then(m)
    assert m.region.solution is None


@SOLVERS
@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_infeasible_and_unbounded_are_statuses(domain, solver):
    for region, status in [({"lower": 2}, "infeasible"), ({"lower": None}, "unbounded")]:
        m = market(**region)
        m.x.domain, m.profit.sense = domain, pyo.minimize
        before = printed(m)
        report = solve(m, solver)
        assert (report.status, report.objective) == (status, None)
        assert printed(m) == before


def test_impossible_bounds_give_the_subset_and_the_excess():
    message = solve(market(lower={"a": 2, "b": 1.5})).message
    assert all(part in message for part in ("region", "{'a', 'b'}", "0.5"))


@SOLVERS
def test_a_time_limit_is_a_status(solver):
    report = solve(ring(200), solver, time_limit=0)
    assert (report.status, report.objective) == ("time_limit", None)


@SOLVERS
def test_a_model_without_an_objective_gets_a_feasible_point(solver):
    m = market(lower={"a": 2, "c": 2}, base=True)
    del m.profit
    assert solve(m, solver).status == "optimal"
    assert point(m.x) == pytest.approx([2, 0, 2])
    assert list(m.component_objects(pyo.Objective)) == []


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
@pytest.mark.parametrize("route", [None, "compact"])
def test_another_solver_changes_only_values(route, solver):
    m, twin = market(), market()
    for model in (m, twin):
        model.contract = pyo.Constraint(expr=model.x["c"] >= 1.5)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(m, solver, route=route).route == (route or "explicit")
    assert dict(m.dual.items()) == {m.contract: pytest.approx(-1)}
    assert {v.name for v in m.rc} == {"x[a]", "x[b]", "x[c]"}
    m.dual.clear(), m.rc.clear()
    twin.x.set_values(m.x.get_values())
    assert printed(m) == printed(twin)
    assert (len(m.solutions), m.solutions.symbol_map) == (0, {})


def test_another_solver_may_take_a_quadratic_objective():
    m = market()
    m.profit.set_value(-sum((v - 3) ** 2 for v in m.x.values()))
    solve(m, "highs")
    assert point(m.x) == pytest.approx([4 / 3] * 3, abs=1e-5)


def spoil(name, build):
    return lambda m: m.add_component(name, build(m))


def fix_without_value(m):
    m.x["b"].fix()


def replace_region(elements=None, f=None):
    def change(m):
        del m.region
        m.region = Polymatroid(elements(m) if elements else m.x, f or coverage())

    return change


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        (
            spoil("area", lambda m: pyo.Constraint(expr=m.x["a"] * m.x["b"] <= 1)),
            ValueError,
            r"area is not linear.*solve\(model, solver=",
        ),
        (lambda m: m.profit.set_value(pyo.sin(m.x["a"])), ValueError, "objective profit, sin"),
        (
            replace_region(lambda m: [m.x["a"], m.x["b"] ** 2, 0]),
            ValueError,
            "Element 'b' of region is not linear",
        ),
        (lambda m: m.profit.set_value(math.nan * m.x["a"]), ValueError, "profit has a term.*NaN"),
        (
            spoil("huge", lambda m: pyo.Constraint(expr=math.inf * m.x["a"] + m.x["b"] <= 1)),
            ValueError,
            "huge has a term.*infinite",
        ),
        (fix_without_value, ValueError, r"x\[b\] is fixed but has no value"),
        (spoil("second", lambda m: pyo.Objective(expr=0)), ValueError, "profit and second"),
        (spoil("one", lambda m: pyo.SOSConstraint(var=m.x, sos=1)), ValueError, "one is a SOS"),
        (
            spoil("rule", lambda m: pyo.LogicalConstraint(expr=pyo.BooleanConstant(False))),
            ValueError,
            "rule is a LogicalConstraint",
        ),
        (
            lambda m: setattr(m.x["a"], "domain", pyo.Set(initialize=[0, 1, 5])),
            ValueError,
            r"domain of x\[a\]",
        ),
        (
            replace_region(f=pm.Oracle("abc", lambda A: len(A) ** 2)),
            pm.NotSubmodularError,
            "region",
        ),
    ],
)
@pytest.mark.parametrize("run", [solve, lambda m: pyo.SolverFactory("grouping").solve(m)])
def test_what_cannot_be_solved_is_named_and_the_model_unchanged(run, change, error, text):
    m = market()
    change(m)
    before = printed(m)
    with pytest.raises(error, match=text):
        run(m)
    assert printed(m) == before


@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"route": "fastest"}, ValueError, "'fastest'"),
        ({"route": "generic"}, ValueError, "region"),
        ({"options": "threads=1"}, ValueError, "options is 'threads=1'. Give a dict"),
        ({"options": {"mipgap": 0.1}}, ValueError, "Did you mean 'mip_rel_gap'"),
        ({"route": "explicit"}, pm.TooLargeError, "region has 21 elements"),
        ({"route": "compact"}, ValueError, "no compact form"),
        ({"time_limit": -1}, ValueError, "time_limit is -1"),
        ({"solver": "highs"}, pm.TooLargeError, 'solver="grouping"'),
        ({"solver": "highs", "route": "grouping"}, ValueError, "'explicit' or 'compact'"),
        ({"solver": "no_such_solver"}, ValueError, "no solver 'no_such_solver'"),
        ({"solver": 3}, TypeError, "Give a name"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(keywords, error, text):
    m = ring(21, oracle=True)
    before = printed(m)
    with pyomo_log(), pytest.raises(error, match=text):
        solve(m, **keywords)
    assert printed(m) == before


def test_an_error_in_another_solver_restores_the_block():
    m = market()
    m.profit.set_value(pyo.exp(m.x["a"]))
    before = printed(m)
    with pytest.raises(Exception, match=r"degree|support"):
        solve(m, "highs")
    assert printed(m) == before


def test_only_an_active_concrete_block_is_a_model():
    with pytest.raises(TypeError, match="ConcreteModel"):
        solve(pmo.block())
    m = market()
    m.deactivate()
    with pytest.raises(ValueError, match="deactivated"):
        solve(m)


def test_two_threads_solve_at_once():
    sizes = [150, 200] * 4
    with ThreadPoolExecutor(2) as pool:
        found = [report.objective for report in pool.map(solve, [ring(n) for n in sizes])]
    assert found == pytest.approx([ring_optimum(150), ring_optimum(200)] * 4)


@pytest.mark.parametrize(
    "term",
    [
        lambda a, b: a * b + b,
        lambda a, b: b / a,
        lambda a, b: 2**a,
        lambda a, b: abs(a - b),
        lambda a, b: 3 * (b + (a + 1) ** 2),
        lambda a, b: pyo.Expr_if(a >= 1, a, b),
    ],
)
def test_no_nonlinear_term_passes_for_linear(term):
    m = market()
    m.row = pyo.Constraint(expr=term(m.x["a"], m.x["b"]) + m.x["c"] <= 1)
    with pytest.raises(ValueError, match="row is not linear"):
        solve(m)
