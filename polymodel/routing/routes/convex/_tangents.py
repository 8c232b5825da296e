"""A piecewise-linear model of smooth convex terms from below, which is refined where it is used.

Each term ``weight * curve(z)`` is the highest of some *lines*: tangents, or for an integer column
the chords between neighbouring whole values. Each line gets a column for the stretch on which it is
the highest, with its slope as the cost, and one row adds the stretches up to z. So the solver's
tolerances act on amounts and slopes, and not on values, which would leave x with half its digits.

The dual of that row is a slope, and the term has that slope at some point. Where this point is z,
the optimality conditions hold. Elsewhere new lines go between and around the two.

Where a binary *switch* holds a term's column at 0, the stretches start there and shrink with the
switch. That is the perspective of the lines, whose relaxation is far tighter.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from polymodel._precision import ARITHMETIC, CALCULATION, exceeds
from polymodel._types import Bools, Floats, Ints
from polymodel.routing._problem import Problem, Result
from polymodel.routing.routes.convex._existence import overflow

#: Where new lines go, on the way from z to the point that has the dual's slope.
_FAN = np.array([-1.0, 0.0, 0.25, 0.5, 0.75, 1.0, 2.0])
#: A new line is at most this many times as steep as the others, or as near to an edge.
_STRIDE = 64.0
#: An order of distance spans this many doublings.
_OCTAVES = 2


class Tangents:
    """The lines of the weighted terms of a minimisation. Arrays have an entry for each term."""

    def __init__(self, problem: Problem) -> None:
        groups = [terms.only(terms.weight > 0) for terms in problem.separable.terms]
        self._name = problem.column_name
        self._curves = [terms.curve for terms in groups]
        counts = [len(terms.index) for terms in groups]
        self._ends = np.cumsum(counts)
        self.column: Ints = np.concatenate([terms.index for terms in groups])
        self.weight, self.scale, self.shift = np.hstack(
            [[terms.weight, terms.scale, terms.shift] for terms in groups]
        )
        self._edge = np.repeat([curve.start for curve in self._curves], counts)
        #: The distance between the values that z can take, or 0 if it can take any.
        self._step = np.abs(self.scale) * problem.integer[self.column]
        self._all = np.arange(len(self.column))
        self._low, self._high = np.sort([*map(self.arguments, (problem.lower, problem.upper))], 0)
        finite = np.isfinite(self._each("value", np.maximum(self.shift, self._edge)))
        self._switch = np.where(finite, _switches(problem)[self.column], -1)
        #: The lines in order: the term of each, and where it starts to touch.
        self._owner, self._at = np.zeros(0, dtype=np.intp), np.zeros(0)
        self._centre = np.clip(0.0, self._low, self._high)
        self.add(np.array([[-1.0], [0.0], [1.0]]) + self._centre)

    def arguments(self, x: Floats) -> Floats:
        """Return each term's z. What only rounding keeps from 0 is 0."""
        z = self.scale * x[self.column] + self.shift
        return np.maximum(np.where(np.abs(z) <= ARITHMETIC * abs(self.shift), 0.0, z), self._edge)

    def stuck(self, x: Floats) -> Bools:
        """Mark the terms that are at an edge where their slope is infinite."""
        z = self.arguments(x)
        return (z == self._edge) & np.isinf(self._each("slope", z))

    def model(self, problem: Problem) -> Problem:
        """Return `problem` with lines in place of its terms. Their rows and columns come last."""
        owner, at, count = self._owner, self._at, len(self._all)
        value, slope = self._lines(owner, at)
        inner = np.flatnonzero(owner[1:] == owner[:-1])
        rise = value[inner + 1] - value[inner] - slope[inner + 1] * (at[inner + 1] - at[inner])
        meet = at[inner] + rise / (slope[inner] - slope[inner + 1])
        meet = np.clip(meet, at[inner] + self._step[owner[inner]], at[inner + 1])
        start, end = np.full(len(at), -np.inf), np.full(len(at), np.inf)
        start[inner + 1] = end[inner] = meet
        origin = np.where(self._switch >= 0, self.shift, self._centre)
        centre, height = origin[owner], np.full(count, -np.inf)
        np.maximum.at(height, owner, value + slope * (centre - at))
        lower = np.minimum(start, centre) - np.minimum(end, centre)
        upper = np.maximum(end, centre) - np.maximum(start, centre)
        # A fixed column holds the constant, so that a relative gap is one of the whole objective.
        wider = problem.with_columns(np.append(lower, 1.0), np.append(upper, 1.0)).with_rows(
            [
                csr_array((self.scale, (self._all, self.column)), (count, len(problem.cost))),
                csr_array((-np.ones(len(at)), (owner, np.arange(len(at)))), (count, len(at))),
            ],
            origin - self.shift,
            origin - self.shift,
        )
        cost = np.concatenate([problem.cost, self.weight[owner] * slope, [self.weight @ height]])
        model = replace(wider, cost=cost, terms=())
        lengths = np.where(self.scale[owner] > 0, upper, lower)
        return self._perspective(model, lengths, height) if (self._switch >= 0).any() else model

    def _perspective(self, model: Problem, lengths: Floats, height: Floats) -> Problem:
        """Scale the stretches by their switches, and make each term exact while it is off."""
        on, cost = self._switch >= 0, model.cost.copy()
        lacking = self.weight[on] * (self._each("value", self.shift)[on] - height[on])
        np.subtract.at(cost, self._switch[on], lacking)
        cost[-1] += lacking.sum()
        lines = np.flatnonzero(on[self._owner] & np.isfinite(lengths) & (lengths != 0))
        columns = np.array([len(cost) - 1 - len(lengths) + lines, self._switch[self._owner[lines]]])
        entries = np.array([np.sign(lengths[lines]), -np.abs(lengths[lines])])
        starts, zeros = 2 * np.arange(len(lines) + 1), np.zeros(len(lines))
        rows = csr_array((entries.T.ravel(), columns.T.ravel(), starts), (len(lines), len(cost)))
        return replace(model.with_rows([rows], zeros - np.inf, zeros), cost=cost)

    def errors(self, result: Result) -> tuple[Floats, Floats]:
        """Return each term's share of the duality gap at the model's optimum, and its size.

        The share is the product of the errors in z and in the slope, so no digits cancel in it.
        """
        z, price, target = self._read(result)
        value, slope = self._each("value", z), self._each("slope", z)
        with np.errstate(invalid="ignore", over="ignore"):
            gap = value - self._each("value", target) - price * (z - target)
            gap = np.where(np.isinf(slope), gap, np.abs((z - target) * (slope - price)))
        size = np.abs(z * price) + np.where(np.isinf(value), 0.0, np.abs(value))
        return self.weight * gap, self.weight * size

    def bend(self, amount: float) -> Floats:
        """Return how far each term leaves a tangent near 0, over an `amount` of its column."""
        z = np.abs(self.scale) * amount
        bend = self.weight * z * (self._each("slope", 2 * z) - self._each("slope", z))
        return np.where(np.isfinite(bend) & (self._each("value", 0 * z) == 0), bend, 0.0)

    def refine(self, result: Result, which: Bools) -> None:
        """Add lines for some of the terms, and thin out those far from their z."""
        z, _, target = self._read(result)
        self._thin(z)
        near = self._within_reach(z)
        self.add(self._within_reach(near + _FAN[:, None] * (target - near)), which)
        self._centre = np.clip(z, *self._at[self._outermost()])

    def touch(self, x: Floats) -> None:
        """Make the model exact at `x`, or as near as is safe."""
        z = self._within_reach(self.arguments(x))
        self.add(np.array([z - self._step, z]), (self._switch < 0) | (x[self._switch] > 0))

    def surround(self, x: Floats, distances: Floats, unit: float) -> None:
        """Start again from lines near a good `x`: at relative `distances`, or at whole steps.

        Where z is near 0, the distances are relative to an amount `unit` of its column.
        """
        z = self.arguments(x)
        size = np.abs(z) + CALCULATION * np.abs(self.shift) / distances[0]
        size += unit * np.abs(self.scale) * (self._edge < 0) / _STRIDE
        steps = np.arange(1, len(distances) + 1)
        offsets = np.where(self._step > 0, np.outer(steps, self._step), np.outer(distances, size))
        self.add(np.vstack([z - offsets, z, z + offsets]))
        near = np.abs(self._at - z[self._owner]) <= 2 * offsets[-1][self._owner]
        kept = near | (np.bincount(self._owner, near) <= 2)[self._owner]
        self._owner, self._at = self._owner[kept], self._at[kept]
        self._centre = np.where(self._step > 0, self.arguments(x.round()), z)

    def widen(self) -> None:
        """Add lines further out, for a model that is unbounded although the terms are not."""
        first, last = self._at[self._outermost()]
        reach = _STRIDE * (np.maximum(np.abs(first), np.abs(last)) + self._step)
        self.add(self._within_reach(np.array([first - reach, last + reach])))

    def add(self, points: Floats, which: Bools | bool = True) -> None:
        """Add a line at each row of `points`, unless it would be vertical or is there already."""
        bounded = self._high > self._edge
        low = np.where(bounded, self._low, -np.inf)
        high = np.where(bounded, np.maximum(self._high - self._step, low), np.inf)
        with np.errstate(invalid="ignore", divide="ignore"):
            steps = np.floor((points - self.shift) / self._step + CALCULATION * (1 + abs(points)))
            points = np.where(self._step > 0, self.shift + self._step * steps, points)
        chosen = np.broadcast_to(which, self._all.shape)
        owner = np.append(self._owner, np.tile(self._all[chosen], len(points)))
        at = np.append(self._at, np.clip(points, low, high)[:, chosen])
        order = np.lexsort((at, owner))
        owner, at = owner[order], at[order]
        value, slope = self._lines(owner, at)
        usable = np.isfinite(value) & np.isfinite(slope)
        owner, at, slope = owner[usable], at[usable], slope[usable]
        while not (new := (np.diff(owner) > 0) | exceeds(slope[1:], slope[:-1])).all():
            owner, at, slope = (part[np.append(True, new)] for part in (owner, at, slope))
        self._owner, self._at = owner, at
        if len(bare := np.setdiff1d(self._all, self._owner)):
            raise overflow(self._name(int(self.column[bare[0]])))

    def _read(self, result: Result) -> tuple[Floats, Floats, Floats]:
        """Return each z, the slope that the duals ask for, and the nearest point that has it."""
        assert result.x is not None
        assert result.row_duals is not None
        z = self.arguments(result.x)
        price = -result.row_duals[len(result.row_duals) - len(z) :] / self.weight
        target = np.clip(self._each("inverse", price), *self._at[self._outermost()])
        return z, price, target

    def _within_reach(self, points: Floats) -> Floats:
        """Draw points in toward the known lines, since a far steeper one would ruin the model."""
        first, last = self._at[self._outermost()]
        left, right = self._each("slope", first), self._each("slope", last + self._step)
        spread = _STRIDE * np.maximum(np.abs(left), np.abs(right))
        low, high = self._each("inverse", left - spread), self._each("inverse", right + spread)
        low = np.where(self._edge == 0, np.maximum(low, first / _STRIDE), low)
        return np.clip(
            points, np.minimum(low, first - self._step), np.maximum(high, last + self._step)
        )

    def _thin(self, z: Floats) -> None:
        """Keep the outermost lines, and on each side of z the nearest of each order of distance."""
        away = self._at - z[self._owner]
        order = np.frexp(away)[1] // _OCTAVES
        alike = (np.diff(self._owner) == 0) & (np.diff(order) == 0) & (away[1:] * away[:-1] > 0)
        kept = np.ones(len(away), dtype=bool)
        kept[1:] &= ~(alike & (away[1:] > 0))
        kept[:-1] &= ~(alike & (away[1:] < 0))
        kept[self._outermost()] = True
        self._owner, self._at = self._owner[kept], self._at[kept]

    def _outermost(self) -> Ints:
        """Return the positions of each term's first and last lines."""
        edges = np.searchsorted(self._owner, np.arange(len(self._all) + 1))
        return np.array([edges[:-1], edges[1:] - 1])

    def _lines(self, owner: Ints, at: Floats) -> tuple[Floats, Floats]:
        value, step = self._each("value", at, owner), self._step[owner]
        with np.errstate(all="ignore"):
            chord = (self._each("value", at + step, owner) - value) / step
        return value, np.where(step > 0, chord, self._each("slope", at, owner))

    def _each(self, method: str, z: Floats, owner: Ints | None = None) -> Floats:
        """Call a method of each term's curve, on one number for each term or for each `owner`."""
        ends = self._ends if owner is None else np.searchsorted(owner, self._ends)
        pairs = zip(self._curves, np.split(z + 0.0, ends[:-1]), strict=True)
        with np.errstate(all="ignore"):
            return np.concatenate([getattr(curve, method)(part) for curve, part in pairs])


def _switches(problem: Problem) -> Ints:
    """Return for each column that starts at 0 a binary z with a row ``x <= M * z``, or else -1."""
    found, matrix = np.full(len(problem.cost), -1), problem.matrix
    binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    pairs = np.diff(matrix.indptr) == 2
    for sign, side in ((1, problem.row_upper), (-1, problem.row_lower)):
        first = matrix.indptr[:-1][pairs & (side == 0)]
        for a, b in ((first, first + 1), (first + 1, first)):
            x, z = matrix.indices[a], matrix.indices[b]
            holds = (sign * matrix.data[a] > 0) & (sign * matrix.data[b] < 0)
            holds &= binary[z] & (problem.lower[x] == 0)
            found[x[holds]] = z[holds]
    return found
