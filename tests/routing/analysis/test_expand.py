"""The explicit and compact forms, and the comparison of two answers."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import hstack

import polymodel as pm
from polymodel.routing import Answer, CrossCheck, expand, violation
from tests.families import FAMILIES
from tests.routing.models import INF, coverage, model, region, scaled

F = pm.Coverage.from_sets({"a": "p", "b": "qr", "c": "pq", "d": "pq"})


@pytest.mark.parametrize("base", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_form_has_the_greedy_vertex_for_its_optimum(family, base):
    rng = np.random.default_rng(list(family.encode()))
    f, definition = FAMILIES[family](rng, 5)
    cost = rng.random(5) - 0.5 * base
    order = np.argsort(-cost)
    prefixes = [definition(frozenset(f.ground[i] for i in order[:k])) for k in range(6)]
    sign = 1 if f.supermodular else -1
    for form in ["explicit", *["compact"] * (f._network is not None)]:
        rows = expand(f, base, "region", form)
        found = milp(
            np.append(sign * cost, np.zeros(len(rows.extra_lower))),
            constraints=LinearConstraint(
                hstack([rows.elements, rows.extra]), rows.row_lower, rows.row_upper
            ),
            bounds=(
                np.append([-INF] * 5, rows.extra_lower),
                np.append([INF] * 5, rows.extra_upper),
            ),
        )
        assert sign * found.fun == pytest.approx(cost[order] @ np.diff(prefixes), abs=1e-6)


def test_the_form_follows_the_size():
    rng = np.random.default_rng(0)
    assert expand(coverage(rng, 12), False, "r").form == "explicit"
    assert expand(coverage(rng, 13), False, "r").form == "compact"
    assert expand(pm.GaussianMAC(np.ones(13)), False, "r").elements.shape == (2**13 - 1, 13)
    with pytest.raises(pm.TooLargeError, match=r"channel has 21 elements.*no compact form"):
        expand(pm.GaussianMAC(np.ones(21)), False, "channel")


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_violation_sees_every_kind_of_constraint_in_any_unit(unit):
    regions = [region(F, upper=[INF, INF, 1.5, INF], base=True)]
    rows = [(-INF, [0, 1, 0, 1], 2.5)]
    problem = scaled(model([1] * 4, regions, rows, upper=[0.9, INF, INF, INF]), unit)
    assert violation(problem, unit * np.array([1e-12, 1, 1, 1])) < 1e-9
    for x in ([1, 1, 1, 0], [0, 2, 0, 1], [0, 1, 2, 0], [0, 0.5, 1.25, 1.25], [0, 1, 1, 0]):
        assert violation(problem, unit * np.array(x)) > 0.01
    whole = model([1] * 4, [region(F)], integer=True)
    assert violation(whole, np.array([0.25, 0, 0, 0])) == 0.25


def test_two_answers_agree_on_status_feasibility_and_objective():
    problem = model([1, 1, 1, 1], [region(F)])

    def answer(x, status="optimal"):
        return Answer.of(problem, "highs", "explicit", status, x and np.array(x, float), 0.5)

    ours = replace(answer([0, 1, 1, 1]), solver="grouping", route="grouping")
    assert CrossCheck(ours, answer([1, 2, 0, 0])).agree
    assert CrossCheck(answer(None, "infeasible"), answer(None, "infeasible")).agree
    assert not CrossCheck(answer(None, "time_limit"), answer(None, "time_limit")).agree
    for other, words in [
        (answer(None, "infeasible"), "statuses differ"),
        (answer([3, 0, 0, 0]), "from highs is not feasible"),
        (answer([1, 1.999, 0, 0]), "objectives differ"),
    ]:
        assert not CrossCheck(ours, other).agree
        assert words in str(CrossCheck(ours, other))
    assert str(CrossCheck(ours, answer([1, 2, 0, 0]))).splitlines() == [
        "solver      grouping   highs",
        "route       grouping   explicit",
        "status      optimal    optimal",
        "objective   3          3",
        "violation   0.0e+00    0.0e+00",
        "seconds     0.500      0.500",
        "They agree.",
    ]
