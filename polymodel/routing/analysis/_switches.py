"""Switches: binary variables z in rows like ``x <= M * z``.

Their M is cut down to what x can reach. HiGHS does the same, but by subtracting from M, which loses
an x of 0.001 beside an M of 1e9. And the elements that each one turns off are found, for cuts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from polymodel._types import Bools, Floats, Ints
from polymodel.errors import PrecisionError
from polymodel.routing._problem import Problem, Reduction, naming
from polymodel.routing._sparse import canonical, entry_rows, singletons
from polymodel.routing.analysis._bounds import SideBounds
from polymodel.routing.highs._scaling import magnitudes

#: An integer's coefficient is cut down when it is this many times a typical amount in its row,
#: and refused when it is still this many times that.
_LOOSE = 1e3
_TOO_LARGE = 1e10


class Switches(NamedTuple):
    """The switches of a region. While one is off, its elements are at most 0."""

    columns: Ints
    #: Whether each switch is on when its column is 1, or else when it is 0.
    on_at_one: Bools
    #: The number of each element's switch, or the number of switches if it has none.
    of_element: Ints

    def states(self, x: Floats) -> Floats:
        """Return how far each switch is on, from 0 to 1."""
        return np.where(self.on_at_one, x[self.columns], 1 - x[self.columns]).clip(0, 1)


def find_switches(problem: Problem) -> dict[int, Switches]:
    """Return the switches of the submodular regions that have any, by the region's number.

    A binary column is a switch in a row that, at one of its values, has no room left for the other
    columns to leave their bounds.
    """
    lower, upper, _ = _reach(problem)
    rows = vstack([problem.matrix, -problem.matrix], format="coo")
    limits = np.append(problem.row_upper, -problem.row_lower)
    row, column, slope = rows.row, rows.col, rows.data
    ends = np.where(slope > 0, lower[column], upper[column])
    with np.errstate(invalid="ignore"):
        room = limits - np.bincount(row, slope * ends, len(limits))
    candidate = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    for region in problem.regions:
        candidate[region.matrix.indices] = False
    closing = np.flatnonzero(candidate[column] & (room[row] <= np.abs(slope)))
    # A switch is coded as twice its column, plus 1 if it is on at 1.
    closer = np.full(len(limits), -1)
    closer[row[closing]] = 2 * column[closing] + (slope[closing] < 0)
    found = {}
    for k, region in enumerate(problem.regions):
        matrix, codes = region.matrix, np.full(len(region), -1)
        single, columns, _ = singletons(matrix)
        element = np.full(len(problem.cost), -1)
        element[columns] = single
        held = np.flatnonzero((closer[row] >= 0) & (element[column] >= 0))
        i = element[column[held]]
        off = matrix.data[matrix.indptr[i]] * ends[held] + region.offset[i] <= 0
        codes[i[off]] = closer[row[held[off]]]
        if len(distinct := np.unique(codes[codes >= 0])) and not region.function.supermodular:
            numbers = np.where(codes < 0, len(distinct), np.searchsorted(distinct, codes))
            found[k] = Switches(distinct // 2, distinct % 2 == 1, numbers)
    return found


def with_caps(problem: Problem) -> Problem:
    """Add a row that switches each element at the most that it can be, far below a big M."""
    for k, switches in find_switches(problem).items():
        region = problem.regions[k]
        elements = np.flatnonzero(switches.of_element < len(switches.columns))
        with naming(region.name):
            alone = list(map(region.function._value, elements[:, None]))
        caps = np.minimum(alone, SideBounds.of(region, problem).upper[elements])
        elements, caps = elements[np.isfinite(caps)], caps[np.isfinite(caps)]
        own, count = switches.of_element[elements], len(elements)
        on_at_one = switches.on_at_one[own]
        entries = np.where(on_at_one, -caps, caps), switches.columns[own], np.arange(count + 1)
        rows = region.matrix[elements] + csr_array(entries, (count, len(problem.cost)))
        limits = np.where(on_at_one, 0.0, caps) - region.offset[elements]
        problem = problem.with_rows([rows], np.full(count, -np.inf), limits)
    return problem


def tighten_switches(problem: Problem) -> Reduction:
    """Return a problem with the same integer solutions, and no needlessly large switch."""
    matrix = problem.matrix.copy()
    lower, upper, amount = _reach(problem)
    row = entry_rows(matrix)
    column, sides = matrix.indices, np.array([problem.row_upper, problem.row_lower])
    # What a typical amount of the continuous columns adds to each row that has any.
    weight = np.bincount(row, np.abs(matrix.data) * ~problem.integer[column], matrix.shape[0])
    typical = np.where(weight > 0, weight, np.inf)[row] * amount
    steps = problem.integer[column]
    binary = (problem.lower >= 0) & (problem.upper <= 1)
    for k in np.flatnonzero(steps & binary[column] & (np.abs(matrix.data) > _LOOSE * typical)):
        i = row[k]
        if np.isfinite(sides[:, i]).all():
            continue
        side = int(np.isfinite(sides[1, i]))
        sign = 1.0 - 2 * side
        others = np.setdiff1d(np.arange(matrix.indptr[i], matrix.indptr[i + 1]), k)
        slopes, columns = sign * matrix.data[others], column[others]
        most = slopes @ np.where(
            slopes > 0, upper[columns], np.where(slopes < 0, lower[columns], 0)
        )
        # What the other terms may add up to, at z = 0 and at z = 1.
        room = sign * (sides[side, i] - np.array([0.0, matrix.data[k]]))
        off, on = np.minimum(room, most + abs(most) + typical[k])
        sides[side, i], matrix.data[k] = sign * off, sign * (off - on)
    for k in np.flatnonzero(steps & (np.abs(matrix.data) > _TOO_LARGE * typical)):
        reducible = binary[column[k]] and np.isinf(sides[:, row[k]]).any()
        raise PrecisionError(
            f"In the constraint {problem.row_name(int(row[k]))}, the coefficient "
            f"{abs(matrix.data[k]):.3g} of {problem.column_name(int(column[k]))} is too large for "
            f"HiGHS beside amounts near {typical[k]:.3g}. Use a smaller one"
            f"{', or give the other variables in it bounds' if reducible else ''}."
        )
    tight = replace(problem, matrix=canonical(matrix), row_upper=sides[0], row_lower=sides[1])
    return Reduction(tight)


def _reach(problem: Problem) -> tuple[Floats, Floats, float]:
    """Return the bounds that the regions imply too, and a typical size of a continuous column."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    amounts = [lower[~problem.integer], upper[~problem.integer]]
    for region in problem.regions:
        f, bounds, matrix = region.function, SideBounds.of(region, problem), region.matrix
        everyone = np.arange(len(region))
        with naming(region.name):
            total, gains = f._value(everyone), f._gains(everyone)
        floors = bounds.upper if f.supermodular else bounds.lower
        ceilings = np.full(len(region), f._sign * np.inf)
        if np.isfinite(floors).all():
            ceilings = total - floors.sum() + floors
        single, columns, slopes = singletons(matrix)
        ends = (np.array([floors, ceilings]) - region.offset)[:, single] / slopes
        np.maximum.at(lower, columns, ends.min(axis=0))
        np.minimum.at(upper, columns, ends.max(axis=0))
        amounts.append(magnitudes(gains).sum() / np.abs(slopes[~problem.integer[columns]]))
    sizes = magnitudes(*amounts)
    return lower, upper, float(np.median(sizes)) if len(sizes) else np.inf
