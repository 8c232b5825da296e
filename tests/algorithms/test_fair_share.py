"""Fair shares, against a sequence of LPs and against enumeration."""

import numpy as np
import pytest
from scipy.optimize import linprog

import polymodel as pm
from tests.algorithms.test_convex import whole_function, whole_points
from tests.families import FAMILIES, make
from tests.problems import EXAMPLES, random_bounds
from tests.reference import explicit_lp, subsets


def tiers_of(priority, weights):
    """The members of each tier, highest first, with those of weight 0 in a tier of their own."""
    keys = 2 * priority + (weights > 0)
    return [keys == key for key in np.unique(keys)[::-1]]


def by_linear_programs(table, weights, lower, upper, priority):
    """Make each tier's total largest, then raise its smallest share until all are stuck."""
    n, rates = len(weights), np.where(weights > 0, weights, 1)
    rows, limits = list(np.column_stack([subsets(n), np.zeros(1 << n)])), list(table + 1e-11)
    bounds, unit = [*zip(lower, upper, strict=True), (None, None)], np.eye(n + 1)

    def most(gain, more=(), more_limits=()):
        result = linprog(-gain, [*rows, *more], [*limits, *more_limits], bounds=bounds)
        assert result.status == 0
        return result

    tiers, x = tiers_of(priority, weights), np.zeros(n)
    for tier in tiers:
        gain = np.append(tier, 0.0)
        limits.append(most(gain).fun + 1e-10)
        rows.append(-gain)
    for tier in tiers:
        left = np.flatnonzero(tier)
        while len(left):
            result = most(unit[n], [rates[i] * unit[n] - unit[i] for i in left], [0] * len(left))
            stuck = left[result.ineqlin.marginals[-len(left) :] < -1e-7]
            x[stuck] = rates[stuck] * result.x[n]
            rows += [-unit[i] for i in stuck]
            limits += list(1e-10 - x[stuck])
            left = np.setdiff1d(left, stuck)
    return x


@pytest.mark.parametrize("name", FAMILIES)
def test_agrees_with_a_sequence_of_linear_programs(name):
    for seed in range(EXAMPLES // 6):
        rng = np.random.default_rng([seed, list(FAMILIES).index(name)])
        f, table = make(name, rng, int(rng.integers(1, 7)))
        n, (lower, upper) = len(f.ground), random_bounds(rng, table)
        weights, priority = rng.integers(seed % 2, 4, n), rng.integers(rng.integers(1, 4), size=n)
        options = {"lower": lower, "upper": upper, "priority": priority}
        if explicit_lp(table, np.zeros(n), lower, upper, False, f.supermodular)[0] == "infeasible":
            with pytest.raises(pm.InfeasibleError):
                pm.fair_share(f, weights, **options)
            continue
        point = pm.fair_share(f, weights, **options)
        if f.supermodular:
            expected = -by_linear_programs(-table, weights, -upper, -lower, priority)
        else:
            expected = by_linear_programs(table, weights, lower, upper, priority)
        assert point.x == pytest.approx(expected, abs=1e-6), seed
        point.verify()


@pytest.mark.parametrize("seed", range(2 * EXAMPLES))
def test_whole_shares_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 5))
    f, table = whole_function(rng, n)
    lower, upper = rng.choice([0, 0, 0, 0.5], n), rng.choice([2.5, 7, 7], n)
    weights, priority = rng.choice([0, 0.3, 1, 1, 5], n), rng.integers(1 + seed % 3, size=n)
    options = {"lower": lower, "upper": upper, "priority": priority, "integer": True}
    points = whole_points(table, lower, upper, False, f.supermodular)
    if len(points) == 0:
        with pytest.raises(pm.InfeasibleError):
            pm.fair_share(f, weights, **options)
        return
    for tier in tiers_of(priority, weights):
        total = points @ tier * (-1 if f.supermodular else 1)
        points = points[total == total.max()]
    squares = points**2 @ (1 / np.where(weights > 0, weights, 1))
    point = pm.fair_share(f, weights, **options)
    assert (point.x == points[squares < squares.min() + 1e-9]).all(axis=1).any()
    point.verify()
