"""One stage of a minimum-norm search: a descent, the best set seen, and the errors of both.

Values here are what a set of the free elements adds to those already taken, less its price. So a
huge number that an earlier stage has dealt with leaves no trace in this one.
"""

import numpy as np

from polymodel._precision import (
    AGREEMENT,
    CALCULATION,
    EPSILON,
    PROMISED,
    Steps,
    computed,
    rounding,
)
from polymodel._types import Bools, Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._check import EXHAUSTIVE_UP_TO, expose
from polymodel.minimisers.wolfe._descent import Descent, Vertex
from polymodel.minimisers.wolfe._lockstep import Evaluation

#: How many of its first orders a stage keeps, to tell what size of gain matters.
_SAMPLES = 4


class Stage:
    """The state of a search on some free elements. Masks and orders are over those."""

    def __init__(
        self, f: SetFunction, free: Ints, price: Floats, first: Bools, estimate: Floats
    ) -> None:
        self._f, self._free, self.price = f, free, price
        self._price_errors = rounding(price)
        #: The order whose vertex is wanted. The best set of the stage before is its first prefix.
        self.order: Ints = np.lexsort((estimate, ~first))
        self.wants_a_pass, self.stuck = True, False
        self.best, self.best_value = np.zeros(len(free), dtype=bool), 0.0
        self._best_error = self._best_doubt = 0.0
        #: Noise that f did not know of, which a contradiction has shown.
        self._measured = 0.0
        self._descent: Descent | None = None
        self._samples: list[Steps] = []

    def observe(self, found: Evaluation) -> None:
        """Take in the gains along `order`, and keep its best prefix if that beats the best set."""
        steps, order = found.steps, self.order
        self._found, self.height = found, found.height
        if len(self._samples) < _SAMPLES:
            self._samples.append(steps)
        self.height_error = found.error + float(steps.noise[0])
        gains, exact = steps.values - self.price[order], steps.rounding + self._price_errors[order]
        # However fine its values look, no function is refused for keeping only its promise.
        doubt = steps.doubt + PROMISED * (abs(found.height) + np.abs(steps.values).sum())
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        errors = (
            np.abs(gains),
            exact,
            steps.noise[:-1] + steps.noise[1:],
            doubt[:-1] + doubt[1:],
        )
        self._vertex = Vertex(gains[places], np.take(errors, places, axis=1))
        self._values = np.cumsum(gains)
        summed = np.cumsum(exact + computed(self._values, EPSILON, not exact.any()))
        self._errors = summed + steps.noise[0] + steps.noise[1:]
        self._doubts = summed + doubt[0] + doubt[1:]
        i = int((self._values + self._errors).argmin())
        if (self._values[i] + self._errors[i], i + 1) < (
            self.upper_bound,
            np.count_nonzero(self.best),
        ):
            self.best = np.zeros(len(order), dtype=bool)
            self.best[order[: i + 1]] = True
            self.best_value, self._best_error = float(self._values[i]), float(self._errors[i])
            self._best_doubt = float(self._doubts[i])
        if self._descent is None:
            self._descent = Descent(order, self._vertex, float(exact.sum()))
            self.stuck, self._fresh = False, True

    def assess(self) -> None:
        """Work out the bound that the point gives, and its errors."""
        assert self._descent is not None
        self.point = self._descent.point
        self.bound = float(np.minimum(self.point, 0).sum())
        self._size, exact, noise, doubt = self._descent.errors.tolist()
        exact += CALCULATION * self._size
        #: The most that a sum over the point can be off, as far as is known, and as f promises.
        self.error, self.doubt = exact + noise, exact + doubt
        self._watch()
        self.error += self._measured
        # Noise can hit every entry of the point, but sets are told apart to that of one value.
        self._tie = exact + noise / len(self.point) + self._best_error + self._measured
        self.gap = self.best_value - self.bound
        self.closed = self.gap <= self._tie

    def advance(self) -> None:
        """Move the point, with the vertex of `order`."""
        assert self._descent is not None
        if not self._fresh:  # A new descent has that vertex already, and wants another.
            self.stuck = not self._descent.advance(self._vertex, self._tie)
        self._fresh = False
        self.order, last = self._descent.order, self.order
        self.wants_a_pass = not np.array_equal(self.order, last)

    def restart(self) -> None:
        """Begin a new descent from the order of the point, without the corrals that are stuck."""
        self.order, self.wants_a_pass = np.argsort(self.point, kind="stable"), True
        self._descent = None

    def decisions(self) -> tuple[Bools, Bools]:
        """Mark the elements that are in the smallest minimiser, and those that are not."""
        margin = max(self.gap, 0) + self.error + self._best_error
        return self.best & (self.point < -margin), ~self.best & (self.point > margin)

    @property
    def smallest(self) -> Bools:
        """The best set, or the empty one if noise that has shown since then makes that a tie."""
        return self.best & (self.best_value + self._measured < 0)

    def bound_against(self, taken: Bools, dropped: Bools) -> float:
        """Return a lower bound on the sets that lack an element `taken`, or hold one `dropped`."""
        forgone = np.append(-self.point[taken], self.point[dropped])
        return self.bound + max(float(forgone.min()), 0.0) - self.error

    @property
    def upper_bound(self) -> float:
        """The most that the best set can be worth."""
        return self.best_value + self._best_error

    @property
    def allowance(self) -> float:
        """The most that error may put between the best set and the bound."""
        return self.error + self.doubt + 2 * (self._best_doubt + self._measured)

    def unresolved(self) -> str:
        """Say why the best set cannot be taken for the minimum, if the stage ends here."""
        small = min(map(_small_gain, [*self._samples, self._found.steps]))
        # A gap within f's promise will do, unless every set can be tried instead.
        promised = self.doubt + self._best_doubt if len(self.point) > EXHAUSTIVE_UP_TO else 0.0
        if self.gap > self.error + self._best_error + promised:
            return (
                f"is not proved: the search is stuck with a gap of {self.gap:.3g}, where f's error "
                f"is {self.error:.3g}. If f is an Oracle with more noise than that, give noise=."
            )
        if max(self.gap - self.error, 0) + CALCULATION * self._size > small / 16:
            return (
                f"is hidden by rounding: gains that add up to {self._size:.3g} cancel, beside "
                f"gains of {small:.3g}. If a huge value stands for 'no limit', make it smaller. "
                "The network functions, and those of one sum, have no such limit."
            )
        return ""

    def _watch(self) -> None:
        """Compare the point with f on the sets in hand, where no submodular f lets it be more.

        An excess is a measurement of noise. If it is more than f may have, show the sets.
        """
        assert self._descent is not None
        excess = np.cumsum(self.point[self.order]) - self._values
        i = int((excess - self._errors).argmax())
        for subset, over, error, doubt in (
            (self.order[: i + 1], excess[i], self._errors[i], self._doubts[i]),
            (
                self.best,
                self.point @ self.best - self.best_value,
                self._best_error,
                self._best_doubt,
            ),
        ):
            if over > doubt + self.doubt:
                members = np.arange(len(self.point))[subset]
                order = self._descent.order_exceeding(members)
                expose(self._f, self._found.before, self._free[order], self._free[members])
            if over > error + self.error:
                self._measured = max(self._measured, 2 * float(over))


def _small_gain(steps: Steps) -> float:
    """Return a size of gain that is well known, small but not rare, and so must be told apart."""
    sizes = np.abs(steps.values)
    sizes = np.sort(sizes[steps.errors() < AGREEMENT * sizes])
    return float(sizes[len(sizes) // 4]) if len(sizes) else np.inf
