"""The three widths of integer hold the same values, and give the same cuts."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

from polymodel.kernels._compile import prepared
from polymodel.kernels._flows import _subtract
from polymodel.kernels._numbers import Extent, Grid
from polymodel.kernels._primitives import INT128
from tests.problems import generators


@pytest.mark.parametrize("bits", [128, None])
@given(generators)
def test_sums_are_exact(bits, rng):
    terms = rng.normal(size=(3, 20)) * 10.0 ** rng.integers(-25, 15, (3, 20))
    sums, rounded = np.zeros(20, dtype=INT128) if bits else [0] * 20, np.empty(20)
    for term in terms:
        prepared(_subtract, bool(bits))(sums, -term, Grid(-70, bits).scale, rounded)
    if bits:
        sums = [(high << 64) + low for low, high in sums.tolist()]
    assert sums == [sum(int(Fraction(t) * 2**70) for t in column) for column in terms.T]
    assert rounded == pytest.approx([total / 2**70 for total in sums], rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("sizes", "bits"),
    [
        ([1, 100, 1e9], 64),
        ([1, 1e18], 128),
        ([0.001, 0.002, 1e18], 128),
        ([1e-300, 0.5, 0.7], 128),
        ([0.001, 0.002, 1e300, 1e300, 1e300], None),
    ],
)
def test_the_narrowest_width_that_loses_nothing_of_note(sizes, bits):
    sizes = np.array(sizes)
    assert Grid.fitting(sizes.sum(), [sizes], sizes.min(), (sizes % 1 == 0).all()).bits == bits


@pytest.mark.parametrize("compiled", [False, True])
def test_the_extent_passes_over_zeros_and_whole_numbers(compiled):
    numbers = [np.array([0, -0.25, np.inf, 1e300]), np.zeros(0), np.array([-7.5, 3, 0.5, -np.inf])]
    assert Extent().including(numbers, compiled) == (0.25, 7.5)
