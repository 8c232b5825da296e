"""Merge the quantities that are affine functions of one another, wherever the equalities hold.

Such *aliases* are the two rows of a range, a variable and the row that defines it, two copies of a
cumulative sum, or a total and the last state of charge. Each hides a network, by giving a column a
third entry or by putting two arcs in series. Constants are the aliases of 0.

Equalities are solved for one *pivot* column each, along a spanning tree. Every quantity is then
evaluated at three random solutions: those whose three values are in proportion are aliases
(Schwartz, 1980). The chance of a false match is below 1e-20 a pair, and the final check would catch
it. A class keeps the member that is evaluated first, and each other member takes a row with it.
The cost is a few passes over the matrix and one sort.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from polymodel._arrays import totals
from polymodel._precision import CALCULATION, tied
from polymodel._types import Bools, Floats, Ints
from polymodel.routing.analysis.network._forest import Forest
from polymodel.routing.analysis.network._system import (
    Answer,
    System,
    ends,
    less,
    product,
    snapped,
    subgradients,
    substituted,
)

#: Random values are whole and below this, so that their sums are exact.
_SPREAD = 2**30


@dataclass(frozen=True, eq=False)
class _Pivots:
    """A triangular part of the equalities. Its `rows` are some of the `forest`'s children."""

    forest: Forest
    gain: Floats  #: for each child
    rows: Ints
    columns: Ints
    slopes: Floats

    @classmethod
    def of(cls, system: System) -> "_Pivots":
        """Pivot on columns of one or two entries, and on fixed ones only where no other will do."""
        height = system.matrix.shape[0]
        equality = np.append(system.fixed[system.width :], False)
        node = np.where(equality, np.arange(height + 1), height)
        usable = np.flatnonzero(system.entries <= 2 if equality.any() else [])
        tail, head, at_tail, at_head = ends(system.by_column[:, usable])
        # A fixed column that an inequality holds too is an amount that is switched off.
        state = equality[tail] & (equality[head] | (head == height))
        tail, head, fixed = node[tail], node[head], system.fixed[usable]
        edges = np.flatnonzero((tail != head) & ~fixed)
        forest = Forest.spanning(height + 1, tail[edges], head[edges])
        for count in (2, 1):  # Join the pieces of a chain first, and then tie it to one end.
            tree, more = (
                forest.tree,
                np.flatnonzero(fixed & state & (system.entries[usable] == count)),
            )
            if len(more := more[tree[tail[more]] != tree[head[more]]]):
                joins = Forest.spanning(height + 1, tree[tail[more]], tree[head[more]])
                edges = np.append(edges, more[joins.edges])
                forest = Forest.spanning(height + 1, tail[edges], head[edges])
        used = edges[forest.edges]
        own = np.where(forest.upward, at_tail[used], at_head[used])
        other = np.where(forest.upward, at_head[used], at_tail[used])
        gain = np.where(forest.parents == height, 0.0, -other / own)
        system.compounded(forest, np.where(gain == 0, 1.0, gain))
        reached = forest.tree[forest.children] == forest.tree[height]
        return cls(forest, gain, forest.children[reached], usable[used[reached]], own[reached])

    def solve(self, matrix: csr_array, x: Floats, sides: Floats | float = 0.0) -> Floats:
        """Complete each row of x, whose pivots are 0, and return all its quantities."""
        wanted = np.pad(sides - x @ matrix.T, [(0, 0), (0, 1)])
        x[:, self.columns] = self.forest.up(wanted, self.gain)[:, self.rows] / self.slopes
        return np.hstack([x, x @ matrix.T])

    def terms(self, matrix: csr_array, x: Floats, sides: Floats) -> Floats:
        """Return the size of the terms behind what `solve` gives, for x and sides of this size."""
        sizes = abs(matrix).T
        wanted = np.pad(sides + x @ sizes, [(0, 0), (0, 1)])
        below = self.forest.up(wanted, np.abs(self.gain))
        x[:, self.columns] = below[:, self.rows] / np.abs(self.slopes)
        return np.hstack([x, x @ sizes])

    def duals(self, rest: Floats) -> Floats:
        """Return the multipliers of its rows that make up the `rest` of each pivot's gradient."""
        wanted = np.zeros(len(self.forest.tree))
        wanted[self.rows] = rest[self.columns] / self.slopes
        terms = self.forest.down(np.abs(wanted), np.abs(self.gain))
        return less(self.forest.down(wanted, self.gain), 0.0, terms)[self.rows]


class Aliases:
    """A system's quantities as ``factor * z[leader] + offset``, and the system of the leaders.

    The leader of the constants is one more quantity after the last, and is fixed at 0.
    """

    def __init__(self, system: System) -> None:
        self._original, self._pivots = system, _Pivots.of(system)
        self._zero = len(system.lower)
        self._leader, self._factor, self._offset, self._terms = self._classes()
        self._lower, self._lower_owner = self._tightest(1.0)
        self._upper, self._upper_owner = self._tightest(-1.0)
        terms = self._terms[self._lower_owner] + self._terms[self._upper_owner]
        self._upper = np.where(tied(self._lower, self._upper, terms), self._lower, self._upper)
        width, pivots = system.width, self._pivots
        stays = (self._leader == np.arange(self._zero + 1))[:-1]
        stays[width + pivots.rows] = stays[pivots.columns]
        self._kept = np.flatnonzero(stays)
        #: Whether there is any alias, other than the fixed columns.
        self.found = bool((~stays[width:]).any())
        self._width = int(stays[:width].sum())
        self._source = np.append(np.cumsum(stays) - 1, -1)[self._leader[:width]]

    def conflict(self) -> Answer | None:
        """Return the ray of two aliases whose bounds leave no value, if there are any."""
        for leader in np.flatnonzero(self._lower > self._upper)[:1]:
            multipliers = np.zeros(self._zero + 1)
            for sign, owner in ((1, self._lower_owner[leader]), (-1, self._upper_owner[leader])):
                multipliers[owner] += sign / self._factor[owner]
            none = np.zeros(self._original.width)
            return Answer(None, none, self._completed(none, multipliers), np.zeros(self._zero))
        return None

    @cached_property
    def system(self) -> System:
        """The system without the aliases."""
        old, kept, count, source = self._original, self._kept, self._width, self._source
        factor, offset = self._factor[: old.width], self._offset[: old.width]
        moving = source >= 0
        starts = np.append(0, np.cumsum(moving))
        change = csr_array((factor[moving], source[moving], starts), (old.width, count))
        rows = old.matrix[kept[count:] - old.width]
        shift, terms = np.zeros((2, len(kept)))
        shift[count:], terms[count:] = rows @ offset, abs(rows) @ np.abs(offset)
        unit, origin = np.zeros((2, count))
        integer = np.flatnonzero(moving & (old.unit > 0))
        unit[source[integer]] = old.unit[integer] / np.abs(factor[integer])
        origin[source[integer]] = (old.origin - offset)[integer] / factor[integer]
        return System(
            product(rows, change),
            less(self._lower[kept], shift, terms),
            less(self._upper[kept], shift, terms),
            substituted(old.objective, count, source, factor, offset),
            unit,
            origin,
            old.problem,
            old.original[kept],
        )

    def invert(self, answer: Answer) -> Answer:
        """Give each alias its value, and the multiplier of a bound to the alias that set it."""
        width, kept = self._original.width, self._kept
        multipliers, unit = np.zeros((2, self._zero + 1))
        priced, amounts = kept[answer.multipliers != 0], answer.multipliers[answer.multipliers != 0]
        owner = np.where(amounts > 0, self._lower_owner[priced], self._upper_owner[priced])
        multipliers[owner] = amounts / self._factor[owner]
        unit[kept] = answer.unit
        unit = (unit[self._leader] * np.abs(self._factor))[:-1]
        x, gradient = None, np.zeros(width)
        if answer.x is not None:
            offset = self._offset[:width]
            moved = self._factor[:width] * np.append(answer.x, 0.0)[self._source]
            x = less(moved, -offset, np.abs(offset))
            error = CALCULATION * (np.abs(moved) + np.abs(offset))
            gradient = self._shared_out(answer.gradient, x, error, unit[:width])
        return Answer(x, gradient, self._completed(gradient, multipliers), unit)

    def _classes(self) -> tuple[Ints, Floats, Floats, Floats]:
        """Return each quantity's leader, factor and offset, and the terms behind that offset."""
        system, pivots, zero = self._original, self._pivots, self._zero
        width, height = system.width, zero - system.width
        given = np.where(system.fixed, system.lower, 0.0)
        given[pivots.columns] = 0.0
        free = ~system.fixed[:width]
        free[pivots.columns] = False
        x = np.zeros((4, width))
        x[:3, free] = np.random.default_rng(0).integers(-_SPREAD, _SPREAD, (3, free.sum()))
        x[3] = given[:width]
        sides = np.zeros((4, height))
        sides[3] = given[width:]
        sizes = np.array([free * float(_SPREAD), np.abs(x[3])])
        noise, terms = pivots.terms(system.matrix, sizes, np.abs(sides[2:]))
        *probes, base = pivots.solve(system.matrix, x, sides)
        length = np.sqrt(sum(probe**2 for probe in probes))
        moving = np.flatnonzero(length > CALCULATION * noise)
        error = CALCULATION * noise[moving] / length[moving]
        directions = [probe[moving] / length[moving] for probe in probes]
        members, label = _parallel(directions, error)
        members = moving[members]
        members = members[np.lexsort((self._precedence(members), label))]
        first = np.diff(label, prepend=-1) > 0
        leader, factor = np.full(zero + 1, zero), np.ones(zero + 1)
        leader[moving] = moving
        leader[members] = leaders = members[first][label]
        ours, theirs = (np.array([probe[at] for probe in probes]) for at in (members, leaders))
        factor[members] = snapped((ours * theirs).sum(axis=0) / (theirs * theirs).sum(axis=0))
        base, terms = np.append(base, 0.0), np.append(terms, 0.0)
        own = leader == np.arange(zero + 1)
        terms = np.where(own, 0.0, terms + np.abs(factor) * terms[leader])
        return leader, factor, less(base, factor * base[leader], terms), terms / np.abs(factor)

    def _precedence(self, quantities: Ints) -> Floats:
        """Rank free columns first, then pivots from the leaves up, then rows. Short rows lead."""
        system, pivots = self._original, self._pivots
        lengths = np.diff(system.matrix.indptr) / (system.width + 1)
        rank = np.append(np.full(system.width, -np.inf), lengths)
        depth = pivots.forest.down(np.ones(len(pivots.forest.tree)))
        rank[pivots.columns] = lengths[pivots.rows] - depth[pivots.rows]
        return rank[quantities]

    def _tightest(self, sign: float) -> tuple[Floats, Ints]:
        """Return each leader's lower bound, or its upper one for -1, and the alias that sets it."""
        lower, upper = (
            np.append(side, 0.0) for side in (self._original.lower, self._original.upper)
        )
        owner, best = np.arange(self._zero + 1), sign * (lower if sign > 0 else upper)
        others = np.flatnonzero(self._leader != owner)
        leader, factor = self._leader[others], self._factor[others]
        side = np.where(sign * factor > 0, lower[others], upper[others])
        offers = (
            sign * less(side, self._offset[others], self._terms[others] * np.abs(factor)) / factor
        )
        np.maximum.at(best, leader, offers)
        wins = np.flatnonzero((offers == best[leader]) & (offers > -np.inf))
        owner[leader[wins]] = others[wins]
        return sign * best, owner

    def _shared_out(self, total: Floats, x: Floats, error: Floats, unit: Floats) -> Floats:
        """Return slopes of the columns that add up to each leader's `total`."""
        objective, source = self._original.objective, self._source + 1
        if not objective.terms:
            return objective.linear
        left, right = subgradients(objective, x, error, unit)
        factor, middle, reach = self._factor[: len(x)], (left + right) / 2, (right - left) / 2
        missing = np.append(0.0, total) - totals(source, factor * middle, len(total) + 1)
        room = totals(source, np.abs(factor) * reach, len(total) + 1)
        room[0] = 0.0
        share = np.divide(missing, room, out=np.zeros(len(room)), where=room > 0)
        return middle + np.sign(factor) * share[source] * reach

    def _completed(self, gradient: Floats, multipliers: Floats) -> Floats:
        """Add the multipliers of the pivots' rows and of the fixed columns."""
        system, pivots = self._original, self._pivots
        columns, rows = multipliers[: system.width], multipliers[system.width : -1]
        rows[pivots.rows] = 0.0
        rows[pivots.rows] = pivots.duals(gradient - columns - rows @ system.matrix)
        constant: Bools = system.fixed[: system.width].copy()
        constant[pivots.columns] = False
        columns[constant] = (gradient - rows @ system.matrix)[constant]
        return multipliers[:-1]


def _parallel(directions: list[Floats], error: Floats) -> tuple[Ints, Ints]:
    """Return the unit vectors that equal another up to sign, class by class, and their classes."""
    key = np.abs(directions[0])
    order = np.argsort(key)
    allowed = error[order[1:]] + error[order[:-1]]
    near = np.flatnonzero(np.diff(key[order]) <= allowed)
    a, b = (np.array([part[order[at]] for part in directions]) for at in (near, near + 1))
    same = near[np.abs(a - np.sign((a * b).sum(axis=0)) * b).max(axis=0) <= allowed[near]]
    follows, followed = np.zeros((2, len(key)), dtype=bool)
    follows[same + 1] = followed[same] = True
    places = np.flatnonzero(follows | followed)
    return order[places], np.cumsum(~follows[places]) - 1
