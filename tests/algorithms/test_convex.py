"""Separable objectives, against a conic solver on all the rows and against enumeration."""

import itertools
import warnings

import cvxpy as cp
import numpy as np
import pytest

import polymodel as pm
from polymodel.algorithms.objectives import _curves as curves
from polymodel.algorithms.objectives._terms import SumOfTerms, Terms
from tests.families import FAMILIES, make
from tests.problems import EXAMPLES, greedy_vertex, random_bounds
from tests.reference import explicit_lp, subsets, violation

ATOMS = {
    curves.SQUARE: cp.square,
    curves.AbsPower(4): lambda z: z**4,
    curves.Power(1.5): lambda z: z**1.5,
    curves.Power(0.5): lambda z: -cp.sqrt(z),
    curves.Power(-1): cp.inv_pos,
    curves.ABS: cp.abs,
    curves.POS: cp.pos,
    curves.Huber(0.5): lambda z: cp.huber(z, 0.5),
    curves.NegLog(): lambda z: -cp.log(z),
    curves.XLogX(): lambda z: -cp.entr(z),
    curves.Exp(): cp.exp,
    curves.Logistic(): cp.logistic,
}


def random_objective(rng, curve, centre):
    """Terms whose domains hold `centre`: one each or any number, alike or not, often tied."""
    n, alike = len(centre), rng.random() < 0.4
    terms = []
    for each in [curve] if alike else [curve, list(ATOMS)[rng.integers(len(ATOMS))]]:
        index = np.arange(n) if alike else rng.integers(n, size=rng.integers(1, n + 2))
        scale = rng.choice([0.5, 1], len(index)) * rng.choice([-1, 1], 1 if alike else len(index))
        shift = rng.choice([0.25, 1, 2], len(index)) - scale * centre[index]
        terms.append(Terms.of(each, index, rng.integers(1, 4, len(index)), scale, shift))
    linear = rng.integers(-2, 3, 1 if alike else n) * np.ones(n)
    return SumOfTerms(linear, tuple(terms))


def expression(objective, x):
    return objective.linear @ x + sum(
        t.weight @ ATOMS[t.curve](cp.multiply(t.scale, x[t.index]) + t.shift)
        for t in objective.terms
    )


def conic(objective, table, lower, upper, base, supermodular):
    """The least value within a wide box, or None if the solver fails."""
    x, sign = cp.Variable(len(lower)), -1 if supermodular else 1
    rows = [
        sign * (subsets(x.size) @ x - table) <= 1e-10,
        x >= lower.clip(-1e4),
        x <= upper.clip(max=1e4),
    ]
    problem = cp.Problem(
        cp.Minimize(expression(objective, x)), rows + [cp.sum(x) == table[-1]] * base
    )
    with warnings.catch_warnings(action="ignore"):
        try:
            problem.solve("CLARABEL")
        except cp.SolverError:
            return None
    return problem.solution.opt_val if problem.status in ("optimal", "infeasible") else None


def as_functions(objective, sign):
    """The same objective through the public class, with one slope at each kink."""

    def slope(x):
        left, right = objective.slopes(x)
        return sign * np.where(np.isinf(right) & (x >= objective.domain()[1]), left, right)

    return pm.Separable(lambda x: sign * objective.values(x), slope)


@pytest.mark.parametrize("curve", ATOMS, ids=repr)
def test_every_curve_agrees_with_a_conic_solver(curve):
    compared, cases = 0, EXAMPLES // 4
    for seed in range(cases):
        rng = np.random.default_rng([seed, list(ATOMS).index(curve)])
        name = list(FAMILIES)[(seed + cases * list(ATOMS).index(curve)) % len(FAMILIES)]
        f, table = make(name, rng, int(rng.integers(2, 7)))
        n, base, (lower, upper) = len(f.ground), bool(rng.integers(2)), random_bounds(rng, table)
        centre = np.clip(greedy_vertex(table, rng.permutation(n)), np.minimum(lower, upper), upper)
        objective = random_objective(rng, curve, centre)
        expected = conic(objective, table, lower, upper, base, f.supermodular)
        try:
            s = pm.minimize(f, objective, lower, upper, base)
        except pm.InfeasibleError:
            assert expected is None or expected == np.inf or expected > 10, seed
            continue
        except pm.UnboundedError as error:
            i, way = f.ground.index(error.label), 1 if f.supermodular else -1
            far = [objective.values(centre + way * step)[i] for step in (0, 1, 10, 1e6)]
            assert (not base, np.isinf((lower, upper)[way > 0][i])) == (True, True), seed
            assert far[0] > far[1] >= far[2] >= far[3], seed
            continue
        assert violation(table, s.x, lower, upper, base, f.supermodular) < 1e-9, seed
        s.verify()
        if expected is not None:
            assert s.objective == pytest.approx(expected, rel=2e-5, abs=2e-4), seed
            compared += 1
        if np.isfinite(s._gradient).all():  # Its own gradient must make x optimal in the LP.
            low, high = np.maximum(lower, s.x - 9), np.minimum(upper, s.x + 9)
            low, high = np.minimum(low, s.x), np.maximum(high, s.x)
            best = explicit_lp(table, s._gradient, low, high, base, f.supermodular, False)[1]
            assert s._gradient @ s.x == pytest.approx(best, rel=1e-6, abs=1e-6), seed

        least, most = objective.domain()
        bounds = np.maximum(lower, least), np.minimum(upper, most)
        t = pm.maximize(f, as_functions(objective, -1), *bounds, base)
        assert t.objective == pytest.approx(-s.objective, rel=1e-9, abs=1e-7), seed
        t.verify()
    assert compared >= cases // 4


def whole_function(rng, n):
    """A whole function of each structure in turn, sometimes mirrored, and its table."""
    sets = rng.random((n, 5)) < 0.4
    sizes, weights, cap = rng.integers(1, 4, 5), rng.integers(0, 4, n), int(rng.integers(2, 8))
    if (kind := rng.integers(3)) == 0:
        f = pm.ConcaveOfSum(weights, lambda t: np.minimum(t, cap))
        table = np.minimum(subsets(n) @ weights, cap)
    else:
        table = (subsets(n) @ sets > 0) @ sizes
        f = pm.Coverage.from_sets(
            {i: np.flatnonzero(sets[i]) for i in range(n)}, dict(enumerate(sizes))
        )
        f = f if kind == 1 else pm.Oracle(range(n), f)
    return (f.dual(), table[-1] - table[::-1]) if rng.random() < 0.25 else (f, table)


def whole_points(table, lower, upper, base, supermodular):
    sides = (
        range(int(np.ceil(a)), int(np.floor(b)) + 1) for a, b in zip(lower, upper, strict=True)
    )
    points = np.array(list(itertools.product(*sides))).reshape(-1, len(lower))
    excess = (points @ subsets(len(lower)).T - table) * (-1 if supermodular else 1)
    return points[(excess <= 0).all(axis=1) & ((excess[:, -1] == 0) | (not base))] * 1.0


@pytest.mark.parametrize("seed", range(2 * EXAMPLES))
def test_whole_units_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    n, base = int(rng.integers(1, 5)), bool(rng.integers(2))
    f, table = whole_function(rng, n)
    lower, upper = rng.choice([-1, 0, 0, 0.5], n), rng.choice([2.5, 5, 5], n)
    objective = random_objective(rng, list(ATOMS)[seed % len(ATOMS)], rng.uniform(0, 2, n))
    if seed % 5 == 0:
        objective = SumOfTerms(objective.linear)
    least, most = objective.domain()
    points = whole_points(
        table, np.maximum(lower, least), np.minimum(upper, most), base, f.supermodular
    )
    best = min((objective.values(x).sum() for x in points), default=np.inf)
    if best == np.inf:
        with pytest.raises(pm.InfeasibleError):
            pm.minimize(f, objective, lower, upper, base, integer=True)
        return
    bounds = np.maximum(lower, least), np.minimum(upper, most)
    for s in (
        pm.minimize(f, objective, lower, upper, base, integer=True),
        pm.minimize(f, as_functions(objective, 1), *bounds, base, integer=True),
    ):
        assert (s.x == points).all(axis=1).any()
        assert s.objective == pytest.approx(best)
        s.verify()
