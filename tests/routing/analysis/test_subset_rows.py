"""Subset rows written by hand."""

import numpy as np
import pytest

import polymodel as pm
from polymodel.routing import solve
from tests.families import FAMILIES
from tests.routing.models import INF, assert_right, coverage, model, region, subset_rows

F = pm.Coverage.from_sets({"a": "p", "b": "qr", "c": "pq", "d": "pq"})
COST = [4, 3, 2, 1]


def disguised(rng, rows):
    """Shuffle the rows, and multiply each by a number of either sign."""
    for k in rng.permutation(len(rows)):
        (low, row, high), factor = rows[k], rng.choice([1, 1, -1, 2, -0.5])
        low, high = sorted([factor * low, factor * high])
        yield low, factor * row, high


@pytest.mark.parametrize("base", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_complete_family_takes_the_grouping_route_with_duals(family, base):
    rng = np.random.default_rng([base, *family.encode()])
    n = int(rng.integers(3, 6))
    f, _ = FAMILIES[family](rng, n)
    middle = (f.vertex(f.ground) + f.vertex(f.ground[::-1])) / 2
    sides = list(zip(middle - rng.random(n), np.eye(n), middle + rng.random(n), strict=True))
    rows = list(disguised(rng, subset_rows(f, base) + sides))
    problem = model(rng.normal(size=n), rows=rows, maximize=rng.random() < 0.5)
    result = solve(problem)
    assert (result.route, result.solutions) == ("grouping", ())
    assert_right(problem, result)


@pytest.mark.parametrize("missing", range(15))
def test_a_missing_row_makes_it_generic(missing):
    rows = subset_rows(F)
    del rows[missing]
    problem = model(COST, rows=rows, lower=[0, 0, 1, 1])
    result = solve(problem)
    assert result.route == "generic"
    assert_right(problem, result)


@pytest.mark.parametrize("shift", [-1e-9, -0.5])
def test_a_value_out_of_line_makes_it_generic(shift):
    rows = subset_rows(F)
    low, row, high = rows[5]
    rows[5] = low, row, high + shift
    problem = model(COST, rows=rows, lower=0)
    result = solve(problem)
    assert result.route == "generic"
    assert_right(problem, result)


def test_two_variables_are_too_few():
    assert solve(model([1, 1], rows=subset_rows(F.restrict("ab")))).route == "generic"


def test_no_lower_bound_is_implied():
    result = solve(model([4, 3, 2, -1], rows=subset_rows(F)))
    assert (result.route, result.status) == ("grouping", "unbounded")


def test_the_generic_route_can_be_asked_for():
    result = solve(model(COST, rows=subset_rows(F), lower=[0, 0, 1, 1]), route="generic")
    assert (result.route, result.objective) == ("generic", 6)


def test_several_families_and_other_rows_beside_them():
    def placed(rows, first):
        return [(low, np.roll(np.append(row, np.zeros(6)), first), high) for low, row, high in rows]

    rows = placed(subset_rows(F), 0) + placed(subset_rows(F.dual(), base=True), 4)
    rows += placed([(-INF, [1, 1, 0, 0], 4)], 8)
    problem = model([*COST, *COST, 1, 2], rows=rows, lower=0)
    assert solve(problem).route == "grouping"
    assert_right(problem, solve(problem))
    coupled = model(problem.cost, rows=[*rows, (-INF, np.arange(10) % 3, 6)], lower=0)
    for route in (None, "generation"):
        result = solve(coupled, route=route)
        assert result.route == (route or "explicit")
        assert_right(coupled, result)


def test_rows_by_hand_leave_a_declared_region_its_compact_form():
    declared = region(coverage(np.random.default_rng(0), 4))
    problem = model(COST, [declared], subset_rows(F))
    result = solve(problem, route="compact")
    assert result.route == "compact"
    assert_right(problem, result)
