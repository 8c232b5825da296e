"""Each function knows how far its values may be off."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings

import polymodel as pm
from tests.problems import generators


def pivots(K):
    """The logarithms of the Cholesky pivots, to 60 digits."""
    with localcontext(prec=60):
        rest, logs = np.vectorize(Decimal)(K), []
        while len(rest):
            logs.append(float(rest[0, 0].ln()))
            rest = rest[1:, 1:] - np.outer(rest[1:, 0], rest[0, 1:]) / rest[0, 0]
    return np.array(logs)


@settings(max_examples=8)
@given(generators)
def test_the_error_of_log_det_covers_its_rounding_and_little_more(rng):
    t, jitter = rng.random(30), 10.0 ** -rng.integers(4, 12)
    K = 10 ** rng.uniform(-3, 3) * (np.exp(-5 * np.subtract.outer(t, t) ** 2) + jitter * np.eye(30))
    steps = pm.LogDet(K)._measure(np.arange(30), np.arange(31))
    off = np.abs(steps.values - pivots(K))
    assert (off <= steps.errors()).all()
    assert steps.errors().sum() < 200 * off.sum()


def test_a_hermitian_matrix_has_the_determinants_of_numpy():
    rng = np.random.default_rng(0)
    H = rng.normal(size=(5, 3)) + 1j * rng.normal(size=(5, 3))
    K = np.eye(5) + H @ H.conj().T
    for f in (pm.LogDet(K), pm.LogDet(K.tolist())):
        assert f([0, 2, 3]) == pytest.approx(np.linalg.slogdet(K[np.ix_([0, 2, 3], [0, 2, 3])])[1])
        assert pm.fair_share(f).x.sum() == pytest.approx(np.linalg.slogdet(K)[1])


def test_declared_noise_makes_ties_and_passes_the_check():
    def fn(A):
        return 1.5 * len(A) + 0.001 * (len(A) == 2) - 0.001 * (len(A) == 1)

    with pytest.raises(pm.NotSubmodularError):
        pm.check(pm.Oracle(range(3), fn))
    f = 10 * pm.Oracle(range(3), fn, noise=0.001) - pm.Modular([15] * 3)
    r = pm.minimize_submodular(f)
    assert r.set == set()
    assert r.lower_bound <= f([0]) < 0


def test_the_noise_that_a_refusal_advises_is_enough():
    def fn(A):
        return float(np.float32(sum(0.1 * (i + 1) for i in A)))

    with pytest.raises(pm.NotSubmodularError, match="noise=") as caught:
        pm.check(pm.Oracle(range(8), fn))
    pm.check(pm.Oracle(range(8), fn, noise=float(str(caught.value).split("noise=")[1].split()[0])))


def test_a_cent_counts_beside_a_billion():
    f = pm.Oracle("ab", lambda A: round(1234567890.12 * bool(A) - 0.01 * ("b" in A), 2))
    assert pm.minimize_submodular(f, include="a").set == {"a", "b"}
