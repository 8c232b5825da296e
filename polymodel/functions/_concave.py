"""Functions of one sum: concave, convex, and the Gaussian multiple-access channel."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from polymodel._arrays import running_sums
from polymodel._inputs import amounts, labelled, number
from polymodel._precision import (
    AGREEMENT,
    ARITHMETIC,
    CALCULATION,
    EPSILON,
    PROMISED,
    Steps,
    computed,
)
from polymodel._types import Floats, Ints, Vector
from polymodel.functions._base import SetFunction
from polymodel.functions._check import EXHAUSTIVE_UP_TO, check, compare
from polymodel.functions._of_sum import OfSum

#: How many sums of each kind h is tested on before a solve.
_GRID = 513


class _FunctionOfSum(SetFunction):
    def __init__(
        self, weights: Vector, h: Callable[[Floats], Floats], supermodular: bool, name: str
    ) -> None:
        ground, values = labelled(weights, name)
        super().__init__(ground, supermodular)
        self._weights = amounts(values, lambda i: f"{name}[{ground.labels[i]!r}]")
        self._h, self._checked = h, False
        with np.errstate(over="ignore"):
            self._total = float(values.sum())
        if self._total == math.inf:
            raise ValueError(f"The sum of {name} is past 1e308. Use a larger unit.")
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
        if abs(origin) > ARITHMETIC * abs(last):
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

    def _along(self, order: Ints, cuts: Ints) -> tuple[Floats, Floats]:
        """Return the sums and values of a chain. Once a solve has asked for `_check`, test them."""
        sums = running_sums(self._weights[order])[cuts]
        values = self._shape(sums)
        if self._checked and len(cuts) > 2:
            self._require_bend(sums, values)
        return sums, values

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        return np.diff(self._along(order, cuts)[1])

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        sums, values = self._along(order, cuts)
        # Near a pole, as in a queue at high load, the rounding of the sum itself is what counts.
        shift = np.abs(self._shape(sums - computed(sums, 4 * EPSILON)) - values)
        noise = computed(values) + shift
        return Steps.between(values, noise, noise)

    @cached_property
    def _structure(self) -> OfSum:
        return OfSum(self._weights, np.zeros(len(self._weights)), self._shape, self._sign)

    def _check(self) -> None:
        """Test h on an even grid, and on sums that sets really have, which may lie far closer."""
        if self._checked:
            return
        grid = self._total * np.append(np.linspace(0, 1, _GRID), 0.5 ** np.arange(40))
        for sums, attained in ((np.unique(grid), False), (self._some_sums(), True)):
            self._require_bend(sums, self._shape(sums), attained)
        self._checked = True

    def _some_sums(self) -> Floats:
        """Return the sums of all sets of the lightest elements, and of longer and longer runs."""
        weights, small = np.sort(self._weights), np.zeros(1)
        for weight in weights[:EXHAUSTIVE_UP_TO]:
            small = np.append(small, small + weight)
        lengths = np.geomspace(1, len(weights) + 1, _GRID).astype(int) - 1
        sums = np.concatenate([small, np.append(0.0, np.cumsum(weights))[lengths]])
        return np.unique(
            np.concatenate([sums, weights[lengths[lengths > 0] - 1], self._total - sums]).clip(0)
        )

    def _require_bend(self, sums: Floats, values: Floats, attained: bool = True) -> None:
        """Refuse an h on the wrong side of a chord, with two sets that show it if any do."""
        sizes, width = np.abs(values), sums[2:] - sums[:-2]
        share = np.divide(sums[1:-1] - sums[:-2], width, np.zeros(len(width)), where=width > 0)
        sag = self._sign * (values[:-2] + share * (values[2:] - values[:-2]) - values[1:-1])
        # A formula such as log(1 + s) has few digits near 0, so there it gets the error of large
        # values. Where sets lie, one huge weight must not hide what h does among the others.
        largest = np.abs(self._shape(np.array([self._total]))).max(initial=sizes.max())
        allowed: Any = 2 * PROMISED * largest
        if attained:
            allowed = np.minimum(
                allowed, AGREEMENT * (sizes[:-2] + sizes[2:]) + CALCULATION * largest
            )
        if (bent := sag > allowed).any():
            where = sums[1:-1][bent]
            self._compare_around(where[0], where[-1])
            raise ValueError(
                f"h is not {'convex' if self.supermodular else 'concave'} near {where[0]:g}. "
                "For any other function of a set, use pm.Oracle."
            )

    def _compare_around(self, *points: float) -> None:
        """Raise `NotSubmodularError` if two sets show a bend, searching most near these sums."""
        self._checked = False
        check(self)
        everyone = np.argsort(self._weights, kind="stable")
        for middle in np.searchsorted(np.cumsum(self._weights[everyone]), points, "right"):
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
