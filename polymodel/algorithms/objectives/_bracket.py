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
        #: The end that the last trial replaced, the value there, and whether it was the low one.
        self._old = self._at_old = np.full(len(low), np.nan)
        self._rose = np.zeros(len(low), dtype=bool)
        self._trials = 0

    @property
    def open(self) -> Bools:
        """Mark the brackets that still have a float between their ends."""
        return np.nextafter(self.low, np.inf) < self.high

    def trial(self) -> Floats:
        """Return a point strictly within each open bracket."""
        self._trials += 1
        new, far = self._by_age(self.low, self.high)
        at_new, at_far = self._by_age(self._at_low, self._at_high)
        old, at_old = self._old, self._at_old
        along, up = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far)
        share = at_new / (at_far - at_new) * at_old / (at_far - at_old)
        share += (old - new) / (far - new) * at_new / (at_old - at_new) * at_far / (at_old - at_far)
        safe = (up**2 < along) & ((1 - up) ** 2 < 1 - along) & np.isfinite(share)
        trial = np.where(safe, new + share * (far - new), self._middle())
        return np.clip(trial, np.nextafter(self.low, self.high), np.nextafter(self.high, self.low))

    def narrow(self, which: Bools, point: Floats, value: Floats) -> None:
        """Move one end of some brackets to a point at which the function has this value."""
        self._rose = value < 0
        self._old = np.where(self._rose, self.low, self.high)
        self._at_old = np.where(self._rose, self._at_low, self._at_high)
        rose, fell = which & self._rose, which & ~self._rose
        self.low, self._at_low = (
            np.where(rose, point, self.low),
            np.where(rose, value, self._at_low),
        )
        self.high = np.where(fell, point, self.high)
        self._at_high = np.where(fell, value, self._at_high)

    def roundest(self) -> Floats:
        """Return the even one of two neighbouring ends, so that a jump at 1 is not at 0.999..."""
        return np.where(self.low.view(np.int64) & 1, self.high, self.low)

    def _by_age(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return np.where(self._rose, low, high), np.where(self._rose, high, low)

    def _middle(self) -> Floats:
        low, high = self.low, self.high
        middle = low / 2 + high / 2
        if self._trials > _PLAIN_TRIALS and self._trials % 2:
            a, b = _mirror(low.view(np.int64)), _mirror(high.view(np.int64))
            halfway = _mirror((a >> 1) + (b >> 1) + (a & b & 1)).view(np.float64)
            return np.where((low < 0) & (high > 0), 0.0, halfway)
        # Towards an infinite end, go in ever longer strides.
        start = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        stride = (np.abs(start) + 1) * 2.0**self._trials
        outward = start + stride * (np.isinf(high) * 1.0 - np.isinf(low))
        return np.where(np.isfinite(middle), middle, outward)


def _mirror(bits: Ints) -> Ints:
    """Turn the bits of floats into integers in the same order, or back."""
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)
