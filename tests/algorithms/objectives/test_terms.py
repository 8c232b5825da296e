"""Curves and sums of terms, against their plain definitions."""

import numpy as np
import pytest

from polymodel.algorithms.objectives import _curves as curves
from polymodel.algorithms.objectives._base import Objective
from polymodel.algorithms.objectives._terms import SumOfTerms, Terms

DEFINITIONS = {
    curves.SQUARE: np.square,
    curves.AbsPower(1.5): lambda z: abs(z) ** 1.5,
    curves.Power(3): lambda z: z**3,
    curves.Power(0.5): lambda z: -np.sqrt(z),
    curves.Power(-1): lambda z: 1 / z,
    curves.ABS: abs,
    curves.POS: lambda z: np.maximum(z, 0),
    curves.Huber(0.7): lambda z: np.where(abs(z) < 0.7, z**2, 1.4 * abs(z) - 0.49),
    curves.NegLog(): lambda z: -np.log(z),
    curves.XLogX(): lambda z: z * np.log(z),
    curves.Exp(): np.exp,
    curves.Logistic(): lambda z: np.log(1 + np.exp(z)),
}
N = 40


def objective_and_bounds(curve, copies=1):
    rng = np.random.default_rng(0)
    weight, scale = rng.uniform(0.5, 2, N), rng.choice([-1.5, 0.3, 2], N)
    terms = Terms.of(curve, np.arange(N), weight, scale, rng.normal(size=N))
    objective = SumOfTerms(rng.normal(size=N), (terms,) * copies)
    low, high = objective.domain()
    return objective, np.maximum(low, -12), np.minimum(high, 12)


@pytest.mark.parametrize("curve", DEFINITIONS, ids=repr)
def test_values_and_slopes_follow_the_definition(curve):
    objective, low, high = objective_and_bounds(curve)
    (terms,), x = objective.terms, low + np.linspace(0.1, 0.9, N) * (high - low)

    def plain(x):
        z = terms.scale * x + terms.shift
        return objective.linear * x + terms.weight * DEFINITIONS[curve](z)

    assert objective.values(x) == pytest.approx(plain(x))
    assert objective.mirrored().values(-x) == pytest.approx(plain(x))
    assert objective.take(np.array([7, 2])).values(x[[7, 2]]) == pytest.approx(plain(x)[[7, 2]])
    for slope in objective.slopes(x):
        assert slope == pytest.approx((plain(x + 1e-6) - plain(x - 1e-6)) / 2e-6, rel=1e-5)


@pytest.mark.parametrize("curve", DEFINITIONS, ids=repr)
@pytest.mark.parametrize("copies", [1, 2])
def test_the_inverse_beats_every_point_of_a_grid(curve, copies):
    objective, low, high = objective_and_bounds(curve, copies)
    slope = np.linspace(-3, 3, N)
    grid = [objective.values(x) - slope * x for x in np.linspace(low, high, 60)]
    x = objective.inverse(slope, low, high)
    assert (objective.values(x) - slope * x <= np.min(grid, axis=0) + 1e-9).all()
    assert Objective.inverse(objective, slope, low, high) == pytest.approx(x, abs=1e-9)


@pytest.mark.parametrize("curve", [c for c in DEFINITIONS if c.degree], ids=repr)
@pytest.mark.parametrize("way", [1, -1])
def test_slopes_are_equal_along_the_line(curve, way):
    terms = Terms.of(curve, [2, 0, 1], [1, 2, 5], way * np.array([0.5, 1, 3]), [0, 1, -2])
    objective = SumOfTerms(np.full(3, 0.25), (terms,))
    line, t = objective.line(np.ones(3, dtype=bool)), np.full(3, way * 1.7)
    assert objective.slopes(line.origin + line.rate * t)[0] == pytest.approx(line.slope(t))


def test_a_kink_that_rounding_would_miss_has_both_slopes():
    objective = SumOfTerms(np.zeros(1), (Terms.of(curves.ABS, [0], 1, 49, -1),))
    assert np.ravel(objective.slopes(np.array([1 / 49]))).tolist() == [-49, 49]
