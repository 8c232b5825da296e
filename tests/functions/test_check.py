import numpy as np
import pytest

import polymodel as pm


def assert_proof(call, fn, sign=1):
    with pytest.raises(pm.NotSubmodularError) as caught:
        call()
    A, B = caught.value.sets
    assert caught.value.values == pytest.approx((fn(A), fn(B), fn(A | B), fn(A & B)))
    assert sign * (fn(A) + fn(B)) < sign * (fn(A | B) + fn(A & B))


def test_one_value_out_of_line_is_found_up_to_twelve_elements():
    def fn(A):
        return len(A) + 1e-6 * ({1, 4, 7, 8} == A)

    assert_proof(lambda: pm.check(pm.Oracle(range(12), fn)), fn)


@pytest.mark.parametrize(
    "fn",
    [
        lambda A: len(A) ** 2,
        lambda A: len(A) + (len(A) == 60),
        lambda A: len(A) * (len(A) > 1),
        lambda A: len(A) + len(A & set(range(10))) ** 2,
    ],
)
def test_sampling_finds_violations_at_any_size_of_set(fn):
    assert_proof(lambda: pm.maximize(pm.Oracle(range(60), fn), 1), fn)


def test_one_bad_pair_is_found_at_middle_sizes():
    f = pm.Oracle(range(30), lambda A: len(A) ** 0.5 + 0.6 * ({7, 19} <= A))
    assert_proof(lambda: pm.check(f), f)


def test_rounding_is_not_a_violation():
    pm.maximize(pm.ConcaveOfSum([1e-7, 2e-7, 3e-7], lambda s: np.log(1 + s)), 1).verify()
    weights = [0.1, 0.2, -0.3, -0.1, -0.2] * 4
    pm.check(pm.Oracle(range(20), lambda A: sum(weights[i] for i in A)))


def test_a_function_declared_supermodular_is_held_to_that():
    f = pm.Oracle(range(4), lambda A: len(A) ** 0.5, supermodular=True)
    assert_proof(lambda: pm.minimize(f, 1), f, sign=-1)


def test_an_oracle_inside_the_algebra_is_checked_too():
    f = pm.Oracle(range(4), lambda A: len(A) ** 2)
    assert_proof(lambda: pm.fair_share((2 * f + pm.Modular([1] * 4)).dual()), f)


def test_an_oracle_is_checked_once_and_only_if_asked():
    f = pm.Oracle(range(8), lambda A: min(len(A), 3))
    calls = [pm.maximize(f, 1, check=check).oracle_calls for check in (False, True, True)]
    assert max(calls[0], calls[2]) <= 9
    assert calls[1] >= 255


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_solve_that_stumbles_on_a_violation_proves_it(seed):
    table = np.append(0, np.random.default_rng(seed).normal(size=2**14 - 1))
    f = pm.Oracle(range(14), lambda A: table[sum(1 << i for i in A)])
    assert_proof(lambda: pm.minimize_submodular(f, check=False), f)
    assert_proof(lambda: pm.minimize_submodular(f, [3], largest=True, check=False), f)
    b = pm.Oracle(range(14), f, supermodular=True)
    assert_proof(lambda: pm.fair_share(b, check=False), b, sign=-1)


@pytest.mark.parametrize("n", [3, 5000])
def test_a_convex_h_is_no_concave_of_sum(n):
    f = pm.ConcaveOfSum(np.ones(n), np.square)
    assert_proof(lambda: pm.maximize(f, 1), f)


def test_an_h_that_bends_only_between_the_sums_is_refused_too():
    with pytest.raises(ValueError, match="h is not concave"):
        pm.maximize(pm.ConcaveOfSum([1, 1], np.floor), 1)


def test_gains_that_disagree_with_values_are_refused():
    weights = np.arange(20.0)
    f = pm.Oracle(range(20), lambda A: weights[list(A)].sum(), gains=lambda order: weights)
    with pytest.raises(ValueError, match="gains and fn disagree"):
        pm.maximize(f, 1)


@pytest.mark.parametrize("light", [3, 300])
@pytest.mark.parametrize("huge", [1e6, 1e13])
def test_a_mistyped_band_is_found_beside_a_huge_weight(light, huge):
    def tariff(s):
        return np.interp(s, [0, 100, 200, 300, 2 * huge], [0, 1000, 1600, 2300, 2 * huge])

    f = pm.ConcaveOfSum([100] * light + [huge], tariff)
    assert_proof(lambda: pm.maximize(f, 1), f)


def test_h_is_tested_on_the_sums_that_a_solve_meets():
    weights = np.random.default_rng(0).uniform(1, 2, 40)
    dent = weights[:20].sum()
    f = pm.ConcaveOfSum(weights, lambda s: np.sqrt(s) - 0.1 * (abs(s - dent) < 1e-9))
    with pytest.raises((ValueError, pm.NotSubmodularError), match=r"not (concave|submodular)"):
        pm.maximize(f, np.arange(40, 0, -1))
