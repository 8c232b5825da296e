"""An objective that the user gives as two functions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from polymodel._inputs import Ground
from polymodel._precision import AGREEMENT, CALCULATION, PROMISED
from polymodel._types import Floats
from polymodel.algorithms.objectives._base import Objective

#: Where between its bounds each element's term is tested before a solve.
_SAMPLES = (0.0, 1 / 4096, 1 / 256, 1 / 16, 1 / 4, 3 / 8, 1 / 2, 17 / 32, 3 / 4, 1.0)


@dataclass(frozen=True)
class Separable:
    """An objective with one term for each element, for `maximize` and `minimize`.

    The terms must be concave to be maximised and convex to be minimised, everywhere between the
    bounds. They may have kinks and straight stretches.

    Parameters
    ----------
    value : callable
        Takes x, a whole array in ground order, and returns the array of terms.
    slope : callable
        Likewise returns their derivatives. One may be infinite at a bound. At a kink, give either
        side's, or anything in between.

    Examples
    --------
    >>> import numpy as np
    >>> import polymodel as pm
    >>> f = pm.Coverage.from_sets({"a": "pqr", "b": "pqrs"})
    >>> a = np.array([1, 3])
    >>> utility = pm.Separable(value=lambda x: a * np.log(x), slope=lambda x: a / x)
    >>> pm.maximize(f, utility).x.round(9)
    array([1., 3.])
    """

    value: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]

    def __post_init__(self) -> None:
        for name, function in (("value", self.value), ("slope", self.slope)):
            if not callable(function):
                raise TypeError(f"{name} is {function!r}. Give a function of an array.")


class Called(Objective):
    """``sense * terms(sign * x)``, which watches every slope that it sees."""

    def __init__(self, terms: Separable, ground: Ground, sense: float, sign: float = 1.0) -> None:
        self._terms, self._ground, self._sense, self._sign = terms, ground, sense, sign
        #: The last point, and the slopes there.
        self._seen = (np.full(len(ground), np.nan),) * 2
        #: The largest finite slopes on the way from bound to bound, whose rounding all may carry.
        self._largest = np.zeros(len(ground))

    def __len__(self) -> int:
        return len(self._ground)

    def values(self, x: Floats) -> Floats:
        return self._sense * self._call("value", x)

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        slope = self._sense * self._sign * self._call("slope", x)
        (before, then), self._seen = self._seen, (x.copy(), slope)
        if len(i := np.flatnonzero((x > before) & (slope < then) | (x < before) & (slope > then))):
            error = PROMISED * np.minimum(np.abs(slope[i]), np.abs(then[i]))
            for j in i[np.abs(slope[i] - then[i]) > error + CALCULATION * self._largest[i]]:
                self._refuse_bend(j, np.array([before[j], x[j]]), np.array([then[j], slope[j]]))
        return slope, slope

    def mirrored(self) -> "Called":
        return Called(self._terms, self._ground, self._sense, -self._sign)

    def require_convex(self, low: Floats, high: Floats) -> None:
        """Test that the slopes run the right way, and that the values keep up with them."""
        points = (np.clip((1 - share) * low + share * high, low, high) for share in _SAMPLES)
        samples = ((x, self.slopes(x)[0], self.values(x)) for x in points)
        for (x, least, start), (y, most, end) in pairwise(samples):
            self._largest = np.maximum(self._largest, np.nan_to_num(np.abs(most), posinf=0.0))
            with np.errstate(all="ignore"):
                rise, width = end - start, y - x
                off = np.maximum(least * width - rise, rise - most * width)
                error = AGREEMENT * (np.abs(start) + np.abs(end))
                # A formula such as log(1 + x) has few digits near 0.
                error += CALCULATION * self._largest * (1 + np.abs(x) + np.abs(y))
            for i in np.flatnonzero(off > error):
                a, b = sorted(self._sign * np.array([x[i], y[i]]) + 0.0)
                one, other = sorted(self._sense * self._sign * np.array([least[i], most[i]]) + 0.0)
                raise ValueError(
                    f"slope is not the derivative of value for {self._ground.labels[i]!r}: from "
                    f"x = {a:.6g} to {b:.6g} it lies between {one:.6g} and {other:.6g}, but value "
                    f"grows at {self._sense * self._sign * rise[i] / width[i]:.6g}. Correct one."
                )

    def _call(self, name: str, x: Floats) -> Floats:
        """Call one of the functions. Where it gives 0/0 or the like, take the limit."""
        result = self._apply(name, self._sign * x + 0.0)
        if not np.isnan(result).any():
            return result
        x = self._sign * x + 0.0
        for side in (np.inf, -np.inf):
            beside = np.where(missing := np.isnan(result), np.nextafter(x, side), x)
            result = np.where(missing, self._apply(name, beside), result)
        for i in np.flatnonzero(np.isnan(result)):
            raise ValueError(
                f"{name} is NaN for {self._ground.labels[i]!r} at x = {x[i]:.6g}. Give lower and "
                "upper bounds that keep x where the objective is defined."
            )
        return result

    def _apply(self, name: str, x: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                result = getattr(self._terms, name)(x)
        except (TypeError, ValueError, IndexError) as error:
            raise TypeError(
                f"{name} must take a numpy array of {len(x)} numbers, in the order of f.ground, "
                f"but it raised {error!r}. Keep your data in such arrays, and use numpy's "
                "functions, such as numpy.log in place of math.log, and numpy.where in place of if."
            ) from error
        if hasattr(result, "keys"):
            labels = tuple(result.keys())
            if isinstance(result, Mapping):
                raise TypeError(f"{name} gave a mapping. Return an array in the order of f.ground.")
            if labels != self._ground.labels and set(labels) == set(self._ground.labels):
                raise ValueError(
                    f"{name} gave its labels in another order than f.ground, which x follows. Put "
                    "your data in that order, as with series[list(f.ground)].to_numpy()."
                )
        if (result := np.asarray(result, dtype=float)).shape != x.shape:
            raise ValueError(
                f"{name} turned an array of shape {x.shape} into one of shape {result.shape}. "
                "It must return one number for each element, and not their sum."
            )
        return result

    def _refuse_bend(self, i: np.intp, x: Floats, slope: Floats) -> None:
        x, slope = self._sign * x + 0.0, self._sense * self._sign * slope + 0.0
        (a, b), (one, other) = np.sort(x), slope[np.argsort(x)]
        call, kind, way = (
            ("minimize", "convex", "falls") if self._sense > 0 else ("maximize", "concave", "rises")
        )
        raise ValueError(
            f"The slope of {self._ground.labels[i]!r} {way} from {one:.6g} at x = {a:.6g} to "
            f"{other:.6g} at x = {b:.6g}, but {call} needs {kind} terms. Correct it, or give lower "
            f"and upper bounds between which the term is {kind}."
        )
