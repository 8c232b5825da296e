"""Every family, form and method against the LP with all 2^n rows."""

import numpy as np
import pytest
from hypothesis import given

import polymodel as pm
from tests.families import FAMILIES, make
from tests.problems import generators, greedy_vertex, random_bounds, random_costs
from tests.reference import explicit_lp, subsets, violation

#: The families that have a kernel beneath them.
COMPILED = ["coverage", "cut", "flow", "facility", "concave", "convex", "total", "minor", "dual"]


def accepts_incremental(f, table, c, lower, upper, maximize):
    alone = table[1 << np.arange(len(c))]
    if f.supermodular:
        return (c > 0 if not maximize else c < 0).all() and (lower <= alone).all()
    return (c > 0 if maximize else c < 0).all() and (upper >= alone).all()


def agrees(f, table, c, lower, upper, base, maximize, methods=None):
    status, objective = explicit_lp(table, c, lower, upper, base, f.supermodular, maximize)
    solve = pm.maximize if maximize else pm.minimize
    methods = methods or ["split"] + ["incremental"] * bool(
        accepts_incremental(f, table, c, lower, upper, maximize)
    )
    for method in methods:
        if status == "unbounded":
            with pytest.raises(pm.UnboundedError):
                solve(f, c, lower, upper, base, method)
        elif status == "infeasible":
            with pytest.raises(pm.InfeasibleError) as caught:
                solve(f, c, lower, upper, base, method)
            proves_infeasibility(caught.value, f, table, lower, upper, base)
        else:
            s = solve(f, c, lower, upper, base, method)
            assert s.objective == pytest.approx(objective, abs=1e-7)
            assert violation(table, s.x, lower, upper, base, f.supermodular) < 1e-9
            mask = 0
            for group in s.groups:
                mask |= sum(1 << f.ground.index(label) for label in group.members)
                assert subsets(len(c))[mask] @ s.x == pytest.approx(table[mask], abs=1e-9)
            s.verify()


def proves_infeasibility(error, f, table, lower, upper, base):
    members = [f.ground.index(label) for label in error.subset]
    mask = sum(1 << i for i in members)
    most, least = table[mask], base and table[-1] - table[len(table) - 1 - mask]
    excesses = [lower[members].sum() - upper[members].sum()]
    if f.supermodular:
        excesses += [most - upper[members].sum()] + [lower[members].sum() - least] * base
    else:
        excesses += [lower[members].sum() - most] + [least - upper[members].sum()] * base
    assert error.excess > 1e-9
    assert any(error.excess == pytest.approx(excess) for excess in excesses)


def any_problem(name, rng):
    f, table = make(name, rng, int(rng.integers(1, 8)))
    c, (lower, upper) = random_costs(rng, len(f.ground)), random_bounds(rng, table)
    agrees(f, table, c, lower, upper, bool(rng.integers(2)), bool(rng.integers(2)))


def the_papers_problem(name, rng):
    f, table = make(name, rng, int(rng.integers(2, 9)))
    n = len(f.ground)
    lower, upper = random_bounds(rng, table)
    bounds = (np.full(n, -np.inf), upper) if f.supermodular else (lower, np.full(n, np.inf))
    agrees(f, table, rng.integers(1, 9, n), *bounds, bool(rng.integers(2)), not f.supermodular)


@pytest.mark.parametrize("problem", [any_problem, the_papers_problem])
@pytest.mark.parametrize("name", [name for name in FAMILIES if name not in COMPILED])
@given(generators)
def test_other_families(name, problem, rng):
    problem(name, rng)


@pytest.mark.usefixtures("kernel")
@pytest.mark.parametrize("problem", [any_problem, the_papers_problem])
@pytest.mark.parametrize("name", COMPILED)
@given(generators)
def test_families_with_a_kernel(name, problem, rng):
    problem(name, rng)


@pytest.mark.parametrize("name", FAMILIES)
@given(generators)
def test_mixture_averages_to_x(name, rng):
    f, table = make(name, rng, int(rng.integers(1, 8)))
    n = len(f.ground)
    try:
        s = pm.maximize(f, random_costs(rng, n), *random_bounds(rng, table), base=True)
    except pm.InfeasibleError:
        s = pm.maximize(f, 1, lower=None, base=True)
    mixture = s.mixture()
    assert len(mixture) <= n - len(s.groups) + 1
    assert min(p for p, _ in mixture) > 0
    assert sum(p for p, _ in mixture) == pytest.approx(1)
    orders = [np.array([f.ground.index(label) for label in order]) for _, order in mixture]
    mean = np.array([p for p, _ in mixture]) @ [greedy_vertex(table, order) for order in orders]
    assert mean == pytest.approx(s.x, abs=1e-9)


def test_a_point_with_no_rounding_at_all_has_a_mixture():
    rng = np.random.default_rng(0)
    for _ in range(30):
        f = pm.GraphCut(rng.integers(4, size=(6, 6)))
        mixture = pm.maximize(f, 1, lower=0, base=True).mixture()
        assert sum(share * f.vertex(order) for share, order in mixture) == pytest.approx(
            np.zeros(6), abs=1e-12
        )


@pytest.mark.parametrize("name", ["coverage", "cut", "convex", "log_det"])
@given(generators)
def test_prices_are_subgradients(name, rng):
    f, table = make(name, rng, 5)
    c, bounds = random_costs(rng, 5), np.array(random_bounds(rng, table))
    base, maximize = rng.integers(2, size=2).astype(bool)
    if explicit_lp(table, c, *bounds, base, f.supermodular, maximize)[0] != "optimal":
        return
    s = (pm.maximize if maximize else pm.minimize)(f, c, *bounds, base)
    prices = np.array([list(s.lower_prices.values()), list(s.upper_prices.values())])
    for _ in range(4):
        shift = rng.normal(size=bounds.shape) * 0.1 * (rng.random(bounds.shape) < 0.3)
        status, moved = explicit_lp(table, c, *(bounds + shift), base, f.supermodular, maximize)
        if status == "optimal":
            surprise = moved - (s.objective + (prices * shift).sum())
            assert surprise * (1 if maximize else -1) <= 1e-7
