"""The objective of a model: a linear part, and weighted curves of one entry each."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from polymodel._arrays import totals
from polymodel._precision import EPSILON
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms.objectives._base import Line, Objective
from polymodel.algorithms.objectives._curves import SQUARE, Curve


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms ``weight * curve(scale * x[index] + shift)``. An index may come several times.

    No weight is negative and no scale is 0. A term of weight 0 still keeps x within its domain.
    """

    curve: Curve
    index: Ints
    weight: Floats
    scale: Floats
    shift: Floats

    @classmethod
    def of(
        cls,
        curve: Curve,
        index: ArrayLike,
        weight: ArrayLike = 1.0,
        scale: ArrayLike = 1.0,
        shift: ArrayLike = 0.0,
    ) -> "Terms":
        """Make terms of arrays, or of numbers that they all share."""
        where = np.asarray(index, dtype=np.intp).reshape(-1)
        parts = (np.asarray(part, dtype=float).reshape(-1) for part in (weight, scale, shift))
        terms = cls(curve, where, *(np.broadcast_to(part, where.shape) for part in parts))
        if (terms.weight < 0).any() or not terms.scale.all():
            raise ValueError("A convex term needs a weight of 0 or more, and a scale other than 0.")
        return terms

    def only(self, kept: Bools) -> "Terms":
        """Keep some of the terms."""
        parts = self.weight, self.scale, self.shift
        return Terms(self.curve, self.index[kept], *(part[kept] for part in parts))

    def argument(self, x: Floats) -> Floats:
        """Return what each curve is applied to. What only rounding keeps from 0 is 0."""
        z = self.scale * x[self.index] + self.shift
        z[np.abs(z) <= EPSILON * np.abs(self.shift)] = 0.0
        return np.maximum(z, self.curve.start)

    def solved_for(self, z: Floats | float) -> Floats:
        """Return the x at which each curve is applied to z."""
        return (z - self.shift) / self.scale + 0.0


@dataclass(frozen=True, eq=False)
class SumOfTerms(Objective):
    """``linear @ x`` plus terms. Outside its domain, a curve is read at the edge."""

    linear: Floats
    terms: tuple[Terms, ...] = ()

    def __len__(self) -> int:
        return len(self.linear)

    def values(self, x: Floats) -> Floats:
        result = self.linear * x
        with np.errstate(all="ignore"):
            for terms in self._weighted:
                result += self._by_entry(terms, terms.weight * terms.curve.value(terms.argument(x)))
        return result

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the one-sided slopes. They are infinite on the way out of the domain."""
        left = right = self.linear
        with np.errstate(all="ignore"):
            for terms in self._weighted:
                factor = terms.weight * terms.scale
                one, other = (factor * slope for slope in terms.curve.slopes(terms.argument(x)))
                left = left + self._by_entry(terms, np.minimum(one, other))
                right = right + self._by_entry(terms, np.maximum(one, other))
        low, high = self._domain
        return np.where(x > low, left, -math.inf), np.where(x < high, right, math.inf)

    def domain(self) -> tuple[Floats, Floats]:
        return self._domain

    def tilt(self) -> Floats:
        return self.linear

    def mirrored(self) -> "SumOfTerms":
        return SumOfTerms(-self.linear, tuple(replace(t, scale=-t.scale) for t in self.terms))

    def take(self, positions: Ints) -> "SumOfTerms":
        """Return the objective of the given distinct entries alone, in that order."""
        place = np.full(len(self), -1)
        place[positions] = np.arange(len(positions))
        moved = (replace(terms, index=place[terms.index]) for terms in self.terms)
        kept = (terms.only(terms.index >= 0) for terms in moved)
        return SumOfTerms(self.linear[positions], tuple(t for t in kept if len(t.index)))

    def inverse(self, slope: Floats, low: Floats, high: Floats) -> Floats:
        """Use the curve's own inverse for an entry with one term, and search for the others."""
        rest = slope - self.linear
        x = np.where(rest > 0, high, np.where(rest < 0, low, 0.0))
        with np.errstate(all="ignore"):
            for terms in self._weighted:
                z = terms.curve.inverse(rest[terms.index] / (terms.weight * terms.scale))
                x[terms.index] = terms.solved_for(z)
        several, part = self._with_several_terms
        if len(several):
            x[several] = part._search(slope[several], low[several], high[several])
        return np.clip(x, low, high)

    def line(self, free: Bools) -> Line | None:
        """Recognise squares, and one power or logarithm of each entry with equal linear parts."""
        parts = [t if free.all() else t.only(free[t.index]) for t in self._weighted]
        parts = [terms for terms in parts if len(terms.index)]
        if len({terms.curve for terms in parts}) != 1:
            return None
        with np.errstate(all="ignore"):
            squares = parts[0].curve == SQUARE
            line = self._of_squares(parts, free) if squares else self._of_powers(parts, free)
            usable = line and np.isfinite(line.origin + line.rate).all() and (line.rate > 0).all()
        return line if usable else None

    def _search(self, slope: Floats, low: Floats, high: Floats) -> Floats:
        """Look at the corners of the curves first, since a search takes long to close in on one."""
        for terms in self._weighted:
            for corner in terms.curve.corners:
                x = low.copy()
                x[terms.index] = terms.solved_for(corner)
                if (within := (low < x) & (x < high)).any():
                    left, right = self.slopes(np.where(within, x, low))
                    low = np.where(within & (left <= slope), x, low)
                    high = np.where(within & (right >= slope), x, high)
        return super().inverse(slope, low, high)

    def _of_squares(self, parts: list[Terms], free: Bools) -> Line:
        bend, tilt = 1.0 * ~free, self.linear / 2
        for terms in parts:
            factor = terms.weight * terms.scale
            bend = bend + self._by_entry(terms, factor * terms.scale)
            tilt = tilt + self._by_entry(terms, factor * terms.shift)
        return Line(-tilt / bend, 1 / bend, 0.0, lambda t: 2 * t)

    def _of_powers(self, parts: list[Terms], free: Bools) -> Line | None:
        curve, linear = parts[0].curve, self.linear[free]
        ways = np.sign(np.concatenate([terms.scale for terms in parts]))
        if (
            curve.degree is None
            or (self._counts[free] != 1).any()
            or np.ptp(ways)
            or np.ptp(linear)
        ):
            return None
        origin, rate, way, tilt = np.zeros(len(self)), np.ones(len(self)), ways[0], linear[0]
        for terms in parts:
            size = np.abs(terms.scale)
            origin[terms.index] = terms.solved_for(0.0)
            rate[terms.index] = (terms.weight * size) ** (-1 / curve.degree) / size

        def slope(t: Floats) -> Floats:
            with np.errstate(all="ignore"):
                inside = tilt + way * curve.slope(np.maximum(way * t, curve.start) + 0.0)
            return np.where(way * t < curve.start, -way * math.inf, inside)

        return Line(origin, rate, float(way * curve.inverse(np.array([-way * tilt]))[0]), slope)

    def _by_entry(self, terms: Terms, values: Floats) -> Floats:
        return totals(terms.index, values, len(self))

    @cached_property
    def _weighted(self) -> list[Terms]:
        return [t if t.weight.all() else t.only(t.weight > 0) for t in self.terms]

    @cached_property
    def _counts(self) -> Ints:
        counts = (np.bincount(terms.index, minlength=len(self)) for terms in self._weighted)
        return sum(counts, np.zeros(len(self), dtype=np.intp))

    @cached_property
    def _with_several_terms(self) -> "tuple[Ints, SumOfTerms]":
        several = np.flatnonzero(self._counts > 1)
        return several, self.take(several)

    @cached_property
    def _domain(self) -> tuple[Floats, Floats]:
        low, high = super().domain()
        for terms in self.terms:
            if terms.curve.start > -math.inf:
                edge, rising = terms.solved_for(terms.curve.start), terms.scale > 0
                np.maximum.at(low, terms.index[rising], edge[rising])
                np.minimum.at(high, terms.index[~rising], edge[~rising])
        return low, high
