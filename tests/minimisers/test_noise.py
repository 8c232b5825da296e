"""Inexact functions get right answers, and no refusal."""

import numpy as np
import pytest
from hypothesis import given, settings

import polymodel as pm
from tests.minimisers.noisy import NOISY
from tests.problems import EXAMPLES, generators
from tests.reference import subsets, tabulate

few = settings(max_examples=max(EXAMPLES // 3, 1))


def price_for(rng, f):
    """A price at which sets tie, as at a vertex or a fair share, or one near that."""
    n, kind = len(f.ground), rng.integers(4)
    if kind == 0:
        return pm.fair_share(f).x
    price = np.mean([f.vertex(rng.permutation(n)) for _ in range(rng.integers(1, 4))], axis=0)
    return price * (1 + (kind == 1) * rng.normal(size=n) / 5)


def agrees_with_brute_force(name, rng):
    n = int(rng.integers(2, 8))
    f, exact, error = NOISY[name](rng, n)
    price = price_for(rng, exact)
    table = tabulate(exact, range(n)) - subsets(n) @ price
    r = pm.minimize_submodular(f - pm.Modular(price), largest=bool(rng.integers(2)))
    assert table[sum(1 << i for i in r.set)] <= table.min() + 4 * n * error
    assert table.min() - 100 * n * error <= r.lower_bound <= table.min() + 2 * n * error
    r.verify()


def agrees_with_its_twin(name, rng, n):
    f, exact, error = NOISY[name](rng, n)
    price = price_for(rng, exact)
    g = exact - pm.Modular(price)
    r = pm.minimize_submodular(f - pm.Modular(price))
    assert g(r.set) <= min(pm.minimize_submodular(g).value, 0, g(g.ground)) + 4 * n * error


def shares_fairly(name, rng, n):
    """Each level set of the fair share is tight, and no set is over its value."""
    f, exact, error = NOISY[name](rng, n)
    x = pm.fair_share(f).x
    order = np.argsort(x)
    slack = np.cumsum((exact.vertex(order) - x)[order])
    level_ends = np.diff(x[order], append=np.inf) > 8 * n * error
    assert np.abs(slack[level_ends]).max() <= 8 * n * error
    if n < 8:
        assert (subsets(n) @ x - tabulate(exact, range(n))).max() <= 8 * n * error
    assert pm.minimize_submodular(exact - pm.Modular(x)).value >= -8 * n * error


def meets_floors_on_a_face(name, rng, n):
    f, exact, error = NOISY[name](rng, n)
    point = np.mean([exact.vertex(rng.permutation(n)) for _ in range(rng.integers(1, 4))], axis=0)
    s = pm.maximize(f, rng.random(n), lower=point, base=True)
    assert s.x == pytest.approx(point, abs=8 * n * error)
    s.verify()


@pytest.mark.parametrize("name", NOISY)
@few
@given(generators)
def test_small_ones(name, rng):
    agrees_with_brute_force(name, rng)
    shares_fairly(name, rng, int(rng.integers(2, 8)))
    meets_floors_on_a_face(name, rng, int(rng.integers(2, 8)))


@pytest.mark.parametrize("amount", [0.1 + 0.2, 1234567890, 1234567890.1 + 0.02])
def test_floors_that_are_over_by_a_cent_are_refused(amount):
    with pytest.raises(pm.InfeasibleError):
        pm.maximize(pm.Oracle("ab", lambda A: amount * bool(A)), 1, [amount - 0.1, 0.11])


@pytest.mark.parametrize("name", NOISY)
def test_fifty_elements(name):
    rng = np.random.default_rng(0)
    agrees_with_its_twin(name, rng, 50)
    shares_fairly(name, rng, 25 if name == "money" else 50)  # Eleven digits of range take long.
