"""Find the roots of many rising functions at once.

Each root lies between two ends. The next trial comes from inverse quadratic interpolation where the
last three points show that to be safe, and from bisection otherwise (Chandrupatla, 1997). So smooth
functions take about ten trials. Jumps and infinite values are allowed, and take at most about 130.
"""

import numpy as np

from polymodel._types import Bools, Floats, Ints

#: After this many trials, every other bisection halves the count of floats and not the distance.
_PLAIN_TRIALS = 6


class Bracket:
    """For each function, a point where it is negative and a later one where it is not."""

    def __init__(self, low: Floats, at_low: Floats, high: Floats, at_high: Floats) -> None:
        self.low, self.high = low, high
        self._at_low, self._at_high = at_low, at_high
        #: The end that the last trial replaced, and the value there.
        self._old = self._at_old = np.full(len(low), np.nan)
        self._trials = 0
        #: How close points may be before the functions cannot tell them apart.
        self.blur: Floats | float = 0.0

    @property
    def open(self) -> Bools:
        """Mark the brackets that still have a point between their ends."""
        return np.nextafter(self.low + 2 * self.blur, np.inf) < self.high

    @property
    def takes_a_hint(self) -> bool:
        """Whether the next trial may follow a hint. Only half do, in case the hints are bad."""
        return self._trials % 2 == 1

    def trial(self, hint: Floats | None = None) -> Floats:
        """Return a point strictly within each open bracket. A `hint` replaces bisection."""
        self._trials += 1
        share = self._secant() if self._trials == 1 else self._quadratic()
        trial = self.low + share * (self.high - self.low)
        if hint is not None:
            trial = np.where(np.isfinite(trial), trial, hint)
        if len(unsafe := np.flatnonzero(~np.isfinite(trial))):
            trial[unsafe] = self._middle(self.low[unsafe], self.high[unsafe])
        trial = np.minimum(np.maximum(trial, self.low + self.blur), self.high - self.blur)
        if len(edge := np.flatnonzero((trial <= self.low) | (trial >= self.high))):
            low, high = self.low[edge], self.high[edge]
            trial[edge] = np.clip(trial[edge], np.nextafter(low, high), np.nextafter(high, low))
        return trial

    def narrow(self, which: Bools | np.bool_, point: Floats, value: Floats) -> None:
        """Move one end of some brackets to a point at which the function has this value."""
        negative = value < 0
        self._old = np.where(negative, self.low, self.high)
        self._at_old = np.where(negative, self._at_low, self._at_high)
        rose, fell = which & negative, which & ~negative
        self.low, self._at_low = (
            np.where(rose, point, self.low),
            np.where(rose, value, self._at_low),
        )
        self.high = np.where(fell, point, self.high)
        self._at_high = np.where(fell, value, self._at_high)

    def keep(self, which: Bools) -> None:
        """Drop the other brackets."""
        self.low, self._at_low = self.low[which], self._at_low[which]
        self.high, self._at_high = self.high[which], self._at_high[which]
        self._old, self._at_old = self._old[which], self._at_old[which]

    def roundest(self) -> Floats:
        """Return the even one of two neighbouring ends, so that a jump at 1 is not at 0.999..."""
        return np.where(self.low.view(np.int64) & 1, self.high, self.low)

    def _secant(self) -> Floats:
        """Return the share of the way up at which the chord is 0, or NaN if that says little."""
        share = self._at_low / (self._at_low - self._at_high)
        return np.where((share > 0) & (share < 1), share, np.nan)

    def _quadratic(self) -> Floats:
        """Return the same from the last three points, or NaN where they bend too much."""
        rise, at_old = self._at_high - self._at_low, self._at_old
        along = (self._old - self.low) / (self.high - self.low)
        up = (at_old - self._at_low) / rise
        # With both ends scaled to (0, 0) and (1, 1), the inverse is y + bend * y * (y - 1).
        bend, root = (along - up) / (up * (up - 1)), -self._at_low / rise
        rising = (np.abs(bend) < 1) & (1 + bend * (2 * up - 1) > 0)
        return np.where(rising, root + bend * root * (root - 1), np.nan)

    def _middle(self, low: Floats, high: Floats) -> Floats:
        middle = low / 2 + high / 2
        if self._trials > _PLAIN_TRIALS and self._trials % 2:
            a, b = _mirror(low.view(np.int64)), _mirror(high.view(np.int64))
            halfway = _mirror((a >> 1) + (b >> 1) + (a & b & 1)).view(np.float64)
            return np.where((low < 0) & (high > 0), 0.0, halfway)
        if np.isfinite(middle).all():
            return middle
        # Towards an infinite end, go in ever longer strides.
        start = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        stride = (np.abs(start) + 1) * 2.0**self._trials
        outward = start + stride * (np.isinf(high) * 1.0 - np.isinf(low))
        return np.where(np.isfinite(middle), middle, outward)


def _mirror(bits: Ints) -> Ints:
    """Turn the bits of floats into integers in the same order, or back."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)
