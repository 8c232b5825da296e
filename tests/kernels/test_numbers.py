"""The three widths of integer hold the same values, and give the same cuts."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

from polymodel.kernels._numbers import Grid
from tests.problems import generators


@pytest.mark.parametrize("bits", [128, None])
@given(generators)
def test_sums_are_exact(bits, rng):
    terms = rng.normal(size=(3, 20)) * 10.0 ** rng.integers(-25, 15, (3, 20))
    sums = Grid(-70, bits).add(*terms)
    if bits:
        sums = [(high << 64) + low for low, high in sums.tolist()]
    assert sums == [sum(round(Fraction(t) * 2**70) for t in column) for column in terms.T]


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
    assert Grid.fitting(sizes.sum(), sizes, bool((sizes % 1 == 0).all())).bits == bits
