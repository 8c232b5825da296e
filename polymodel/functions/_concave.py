"""Functions of one sum: concave, convex, and the Gaussian multiple-access channel."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from polymodel._arrays import running_sums
from polymodel._inputs import amounts, labelled, number
from polymodel._types import Floats, Ints, Vector
from polymodel.functions._base import SetFunction
from polymodel.functions._check import EXHAUSTIVE_UP_TO, check, compare
from polymodel.functions._of_sum import OfSum


class _FunctionOfSum(SetFunction):
    def __init__(
        self, weights: Vector, h: Callable[[Floats], Floats], supermodular: bool, name: str
    ) -> None:
        ground, values = labelled(weights, name)
        super().__init__(ground, supermodular)
        self._weights = amounts(values, lambda i: f"{name}[{ground.labels[i]!r}]")
        self._total, self._h, self._checked = float(values.sum()), h, False
        if not callable(h):
            raise TypeError(f"h is {h!r}. Give a function of arrays, such as numpy.sqrt.")
        ends = np.array([0.0, self._total])
        try:
            h(ends.copy())
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"h must take a numpy array, but it raised {error!r}. Use numpy's functions, such "
                "as numpy.sqrt in place of math.sqrt, and numpy.minimum in place of min."
            ) from error
        origin, last = self._shape(ends)
        if abs(origin) > 2.0**-50 * abs(last):
            raise ValueError(f"h(0) is {origin:g}, and must be 0. Subtract that constant from h.")

    def _shape(self, sums: Floats) -> Floats:
        """Call h, on sums that rounding cannot have pushed out of its domain."""
        values = np.asarray(self._h(np.clip(sums, 0.0, self._total)), dtype=float)
        if values.shape != sums.shape:
            raise ValueError(
                f"h turned an array of shape {sums.shape} into one of shape {values.shape}. "
                "It must work entry by entry, like numpy.sqrt."
            )
        if not np.isfinite(values).all():
            i = np.isfinite(values).argmin()
            raise ValueError(
                f"h({sums[i]:g}) is {values[i]}. It must be finite from 0 to {self._total:g}."
            )
        return values

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        sums = running_sums(self._weights[order])[cuts]
        return np.diff(self._shape(sums))

    @cached_property
    def _structure(self) -> OfSum:
        return OfSum(self._weights, np.zeros(len(self._weights)), self._shape, self._sign)

    def _check(self) -> None:
        """Look for two sets that show h bending the wrong way, and then for any such bend."""
        if self._checked:
            return
        grid = np.unique(self._total * np.append(np.linspace(0, 1, 513), 2.0 ** -np.arange(40)))
        values = self._sign * self._shape(grid)
        share = (grid[1:-1] - grid[:-2]) / (grid[2:] - grid[:-2])
        chord = (1 - share) * values[:-2] + share * values[2:]
        bent = chord - values[1:-1] > 1e-8 * np.abs(values).max()
        if bent.any():
            where = grid[1:-1][bent]
            check(self)
            if len(self._ground) > EXHAUSTIVE_UP_TO:
                self._compare_around(where[0], where[-1])
            raise ValueError(
                f"h is not {'convex' if self.supermodular else 'concave'} near {where[0]:g}. "
                "For any other function of a set, use pm.Oracle."
            )
        self._checked = True

    def _compare_around(self, *points: float) -> None:
        everyone = np.arange(len(self._ground))
        for middle in np.searchsorted(np.cumsum(self._weights), points):
            for width in 2 ** np.arange(len(everyone).bit_length()):
                start = max(middle - width, 0)
                skipping = np.append(everyone[:start], everyone[middle : middle + width])
                compare(self, everyone[:middle], skipping)


class ConcaveOfSum(_FunctionOfSum):
    """``h(weights(A))`` for a concave `h`. Such functions are minimised by sorting.

    Parameters
    ----------
    weights : sequence, mapping or Series
        None may be negative.
    h : callable
        Concave from 0 to the total weight, with ``h(0) = 0``. It takes and returns arrays.

    Examples
    --------
    >>> import numpy as np
    >>> import polymodel as pm
    >>> pm.ConcaveOfSum({"a": 9, "b": 16}, np.sqrt)(["a", "b"])
    5.0
    """

    def __init__(self, weights: Vector, h: Callable[[Floats], Floats]) -> None:
        super().__init__(weights, h, False, "weights")


class ConvexOfSum(_FunctionOfSum):
    """``h(weights(A))`` for a convex `h`: the supermodular mirror of `ConcaveOfSum`.

    Parameters
    ----------
    weights : sequence, mapping or Series
        None may be negative.
    h : callable
        Convex from 0 to the total weight, with ``h(0) = 0``. It takes and returns arrays.

    Examples
    --------
    >>> import numpy as np
    >>> import polymodel as pm
    >>> b = pm.ConvexOfSum([1, 2], np.square)
    >>> b([0, 1]), b.supermodular
    (9.0, True)
    """

    def __init__(self, weights: Vector, h: Callable[[Floats], Floats]) -> None:
        super().__init__(weights, h, True, "weights")


class GaussianMAC(_FunctionOfSum):
    """``log2(1 + power(A) / noise) / 2``: the capacity region of a multiple-access channel.

    Parameters
    ----------
    power : sequence, mapping or Series
        The received power of each sender, in linear units rather than decibels.
    noise : float
        The power of the noise, in the same units.

    Examples
    --------
    >>> import polymodel as pm
    >>> pm.GaussianMAC([3, 12])([0, 1])
    2.0
    """

    def __init__(self, power: Vector, noise: float = 1.0) -> None:
        noise = number(noise, "noise")
        if noise <= 0:
            raise ValueError(f"noise is {noise:g}. Give a positive power, not decibels.")
        super().__init__(power, partial(_capacity, noise), False, "power")


def _capacity(noise: float, power: Floats) -> Floats:
    return np.log1p(power / noise) / math.log(4)
