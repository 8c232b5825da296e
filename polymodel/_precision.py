"""Rounding and noise: every rule for comparing inexact numbers, and the reason for each constant.

*Rounding* is what floating point does to a number. *Noise* is any further error in the values of a
function, as from an ill-conditioned matrix or a table with ten digits. The rules are these:

1. Whole numbers are exact. Any other number is good to a few units in its last place.
2. The error of a sum comes from its own terms, so data that is not in it cannot change its verdict.
3. A function knows the error of its own values, and gives it with them, as `Steps`.
4. Numbers that differ by less than their error are tied. That is an answer, and no failure.
5. A check allows more than a decision does, so that it fails only on a real fault.
"""

from typing import NamedTuple

import numpy as np

from polymodel._types import Bools, Floats

#: The distance between neighbouring floats, relative to their size.
EPSILON = 2.0**-52
#: The relative error of a number that took a few operations to compute.
ARITHMETIC = 16 * EPSILON
#: That of a number that took hundreds, as a long sum or a user's bound may: about 13 digits.
CALCULATION = 256 * EPSILON
#: The 9 digits that the manual asks of a user's function, and to which answers are checked.
PROMISED = 1e-8 / 2
#: The relative error of a value that took a few operations in single precision.
SINGLE = 4 * 2.0**-23
#: The 6 digits to which two solvers, or a solver and a simulation, are expected to agree.
AGREEMENT = 1e-6
#: A value that shows this many significant digits was not cut short.
_ALL_DIGITS = 15
#: The most decimals that a sum of money has.
_MONEY = 3
#: Up to here every whole number is a float.
_EXACT_UP_TO = 2.0**53


def whole(values: Floats) -> Bools:
    """Mark the numbers that carry no rounding. Infinities are among them."""
    return values == np.rint(values)


def rounding(values: Floats, share: float = ARITHMETIC) -> Floats:
    """Return the error that each number may carry: none if it is whole or infinite."""
    size = np.abs(values)
    return share * np.where(whole(size) & ((size <= _EXACT_UP_TO) | np.isinf(size)), 0.0, size)


def computed(values: Floats, share: float = ARITHMETIC, exact: bool = True) -> Floats:
    """Return the error in results of one calculation: none if it is `exact` and all are whole.

    Beside fractions, a whole result proves nothing: 1e15 + 0.001 is whole too.
    """
    size = np.abs(values)
    if exact and whole(size).all():
        return rounding(size, share) if size.max(initial=0) > _EXACT_UP_TO else np.zeros(size.shape)
    return share * np.where(np.isinf(size), 0.0, size)


class Digits(NamedTuple):
    """What the values of a black box have shown of their precision, written out in decimals."""

    significant: int = 0
    decimals: int = 0

    def after(self, value: float) -> "Digits":
        """Take note of one more value. The last bits of a sum of money are no digits of its own."""
        if value.is_integer():
            return self
        if abs(value - (money := round(value, _MONEY))) <= ARITHMETIC * abs(value):
            value = money
        units, _, fraction = np.format_float_positional(abs(value)).partition(".")
        significant = len((units + fraction).lstrip("0"))
        return Digits(max(self.significant, significant), max(self.decimals, len(fraction), 1))

    @property
    def full(self) -> bool:
        """Whether they are as long as floats can be, so that more values can tell nothing new."""
        return self.significant >= _ALL_DIGITS and self.decimals > _MONEY

    def errors(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the noise and the doubt of values, given the most digits that any has shown.

        Whole values are exact, and so are those too short to be rounded to the promised 9. With 9
        to 14, the last may be rounded, and for ties is taken to be unless they look like money. All
        digits prove nothing, since any arithmetic fills them in, and leave only the promise.
        """
        sizes, noise = np.abs(values), computed(values, exact=self.decimals == 0)
        if self.significant < 9:
            return noise, noise
        if self.significant >= _ALL_DIGITS:
            return noise, noise + self.full * PROMISED * sizes.max(initial=0.0)
        with np.errstate(divide="ignore"):
            last = 10.0 ** (np.floor(np.log10(sizes)) + 1 - self.significant) / 2
        return noise + (self.decimals > _MONEY) * last, noise + last


def exceeds(a: Floats | float, b: Floats | float, terms: Floats | float = 0.0) -> Bools:
    """Mark where `a` is above `b` by more than rounding, in them and in the `terms` behind them."""
    with np.errstate(invalid="ignore"):
        size = np.maximum(np.minimum(np.abs(a), np.abs(b)), terms)
        return np.greater(np.subtract(a, b), CALCULATION * np.where(np.isinf(size), 0.0, size))


def tied(a: Floats | float, b: Floats | float, terms: Floats | float = 0.0) -> Bools:
    """Mark where neither number exceeds the other."""
    return ~(exceeds(a, b, terms) | exceeds(b, a, terms))


class Steps(NamedTuple):
    """How a function grows along a chain of sets, and how far that may be off.

    The growth from one set to a later one is off by the rounding of each step between them, and by
    the noise at both ends.
    """

    values: Floats  #: from each set to the next
    rounding: Floats  #: of each of those steps
    noise: Floats  #: of each set's value, as far as it is known: ties go by this
    doubt: Floats  #: the most that this noise can be: refusals go by this

    @classmethod
    def of(cls, values: Floats, errors: Floats | None = None) -> "Steps":
        """Return steps that have no noise, and by default just the rounding of their size."""
        none = np.zeros(len(values) + 1)
        return cls(values, computed(values) if errors is None else errors, none, none)

    @classmethod
    def between(cls, values: Floats, noise: Floats, doubt: Floats) -> "Steps":
        """Return the steps of a function that gives the value of each set."""
        steps = np.diff(values)
        return cls(steps, computed(steps, EPSILON, not noise.any()), noise, doubt)

    def errors(self, at_worst: bool = False) -> Floats:
        """Return the error of each step: what is known, or `at_worst` what is promised."""
        ends = self.doubt if at_worst else self.noise
        return self.rounding + ends[:-1] + ends[1:]

    def prefix_errors(self, at_worst: bool = False) -> Floats:
        """Return the error of the growth from the first set to each set, itself included."""
        ends = self.doubt if at_worst else self.noise
        return np.append(0.0, np.cumsum(self.rounding) + ends[0] + ends[1:])

    def plus(self, other: "Steps") -> "Steps":
        """Return the steps of a sum of functions. What cancels in it leaves its error behind."""
        with np.errstate(invalid="ignore"):
            values, errors, noise, doubt = map(np.add, self, other)
        errors += computed(values, EPSILON, not errors.any())
        return Steps(values, errors, noise, doubt)

    def times(self, factor: float) -> "Steps":
        """Return the steps of a multiple."""
        values, size = factor * self.values, abs(factor)
        errors = np.maximum(size * self.rounding, computed(values))
        return Steps(values, errors, size * self.noise, size * self.doubt)

    def backwards(self) -> "Steps":
        """Return the steps of the dual, along the complements."""
        return Steps(*(part[::-1] for part in self))

    def span(self, start: int, count: int) -> "Steps":
        """Return `count` consecutive steps."""
        steps, sets = slice(start, start + count), slice(start, start + count + 1)
        return Steps(self.values[steps], self.rounding[steps], self.noise[sets], self.doubt[sets])
