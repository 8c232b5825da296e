"""Cutting planes: HiGHS holds the subset constraints that have been broken so far.

A point outside a region is projected onto it. The elements that move furthest form a nested family
of broken sets, which is worth far more than the single worst one.
"""

from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.sparse import block_diag, csr_array, vstack

from polymodel._precision import AGREEMENT, CALCULATION, PROMISED, whole
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._minimize import most_violated
from polymodel.algorithms._project import project
from polymodel.errors import TimeLimitError, UnboundedError
from polymodel.routing._problem import STOPPED, Problem, Region, Result, naming
from polymodel.routing._sparse import canonical, row_counts, widened
from polymodel.routing.analysis._bounds import SideBounds, side_rows
from polymodel.routing.highs._growing import FOR_ROWS, Growing
from polymodel.routing.highs._linear import unbounded_if_feasible, without_objective
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.generation._circuits import broken_flats
from polymodel.routing.routes.generation._progress import Progress

#: A set is broken, and worth a cut beside others, when it is over by this share of its values.
_BROKEN = CALCULATION / 4
_WORTH_A_CUT = PROMISED / 50
#: The most sets to take from one nested family.
_PER_FAMILY = 30
#: The weight of the latest point in the running mean. Cuts through the mean go deeper.
_LATEST = 0.2


class CutPool:
    """The rows known so far, on the elements of all the regions end to end."""

    def __init__(self, problem: Problem) -> None:
        regions = self.regions = problem.regions
        self.firsts = np.cumsum([0, *map(len, regions)])
        self.matrix = vstack([region.matrix for region in regions], format="csr")
        self.offset = np.concatenate([region.offset for region in regions])
        self.whole = [whole_elements(region, problem) for region in regions]
        rows, lower, upper = zip(*(side_rows(region, problem) for region in regions), strict=True)
        self.rows = block_diag(rows, format="csr")
        self.lower, self.upper = np.concatenate(lower), np.concatenate(upper)
        #: For each row after those of the side bounds, its region and its set.
        self.keys: list[tuple[int, bytes]] = []
        self.made = 0
        self.endless = ""
        for k, region in enumerate(regions):
            self._enclose(k, SideBounds.of(region, problem))
        self.permanent = len(self.lower)

    def model(self, problem: Problem) -> Problem:
        """Return `problem` with the rows known so far in place of its regions."""
        lower, upper, rows = self.on_columns()
        return replace(problem, regions=()).with_rows([rows], lower, upper)

    def on_columns(self, first: int = 0) -> tuple[Floats, Floats, csr_array]:
        """Return the sides and the entries of the rows from the `first` on, by column."""
        rows = self.rows[first:]
        shift = rows @ self.offset
        return self.lower[first:] - shift, self.upper[first:] - shift, canonical(rows @ self.matrix)

    def separate(self, x: Floats, toward: Floats | None = None) -> bool:
        """Add cuts that `x` breaks, and tell whether any is new.

        They are looked for first among the sets that `toward` breaks.
        """
        made = self.made
        for k, region in enumerate(self.regions):
            with naming(region.name):
                y = region.values(x)
                if self._cut_flats(k, y):
                    continue
                if toward is None or not self._cut_family(k, y, region.values(toward)):
                    members, excess = most_violated(region.function, y)
                    broken = excess > _BROKEN * np.abs(y[members]).sum()
                    if broken and self._add(k, [members], [region.function._value(members)]):
                        self._cut_family(k, y, y)
        return self.made > made

    def drop_slack(self, x: Floats) -> Bools:
        """Once there are many, forget the older cuts that `x` is clear of. Mark the rows kept."""
        count, size = len(self.lower), len(self.offset)
        keep = np.ones(count, dtype=bool)
        if count > self.permanent + 3 * size:
            y = self.matrix @ x + self.offset
            slack = np.minimum(self.rows @ y - self.lower, self.upper - self.rows @ y)
            older = slice(self.permanent, count - size)
            keep[older] = (slack <= AGREEMENT * np.abs(y).sum())[older]
            sets = keep[count - len(self.keys) :]
            self.keys = [key for key, kept in zip(self.keys, sets, strict=True) if kept]
            self.rows = self.rows[np.flatnonzero(keep)]
            self.lower, self.upper = self.lower[keep], self.upper[keep]
        return keep

    def prices(self, duals: Floats) -> tuple[Floats, ...]:
        """Return each region's element prices, given the duals of these rows."""
        return tuple(np.split(duals @ self.rows, self.firsts[1:-1]))

    def _enclose(self, k: int, bounds: SideBounds) -> None:
        """Add the few cuts that leave the elements only the region's own ways to run off."""
        region, f = self.regions[k], self.regions[k].function
        everyone = np.arange(len(region))
        floors = bounds.upper if f.supermodular else bounds.lower
        singles = list(everyone[:, None]) if np.isinf(floors).any() and len(region) > 1 else []
        sets = [*singles, everyone] if len(region) else []
        with naming(region.name):
            limits = [f._value(members) for members in sets]
        if not np.isfinite(limits).all():
            self.endless = region.name
        self._add(k, sets, limits)
        if region.base and sets:
            self.lower[-1] = self.upper[-1] = limits[-1]

    def _cut_flats(self, k: int, y: Floats) -> bool:
        """Add the cuts that are quick to find, if `y` is whole and f has no faster minimiser."""
        f = self.regions[k].function
        if f._structure is not None or not whole(y).all():
            return False
        sets = list({s.tobytes(): s for s in islice(broken_flats(f, y), _PER_FAMILY)}.values())
        return self._add(k, sets, [f._value(members) for members in sets])

    def _cut_family(self, k: int, y: Floats, target: Floats) -> bool:
        """Add some of the nested sets of `target` that `y` breaks, spread along the family."""
        f = self.regions[k].function
        moved = project(f, target, lower=None, check=False).x - target
        order = np.argsort(f._sign * moved, kind="stable")
        limits = prefix_values(self.regions[k], order)
        excess = f._sign * (np.cumsum(y[order]) - limits)
        broken = np.flatnonzero(excess > _WORTH_A_CUT * np.cumsum(np.abs(y[order])))
        stretches = np.array_split(broken, _PER_FAMILY)
        ends = [stretch[excess[stretch].argmax()] for stretch in stretches if len(stretch)]
        return self._add(k, [np.sort(order[: end + 1]) for end in ends], list(limits[ends]))

    def _add(self, k: int, sets: list[Ints], limits: list[float]) -> bool:
        known = set(self.keys)
        new = [i for i, members in enumerate(sets) if (k, members.tobytes()) not in known]
        if not new:
            return False
        sets, region = [sets[i] for i in new], self.regions[k]
        self.keys += [(k, members.tobytes()) for members in sets]
        self.made += len(sets)
        members, starts = self.firsts[k] + np.concatenate(sets), np.cumsum([0, *map(len, sets)])
        rows = csr_array((np.ones(len(members)), members, starts))
        counted = np.array([self.whole[k][members].all() for members in sets])
        lower, upper = sides(region, np.array(limits)[new], counted)
        self.rows = vstack([self.rows, widened(rows, len(self.offset))], format="csr")
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        return True


def generate_cuts(problem: Problem, highs: Highs, cuts: CutPool, prune: bool = True) -> Result:
    """Solve a problem without integers, adding to `cuts` until its point is in every region."""
    mean, proved, height = None, -np.inf, len(problem.row_lower)
    lp = Growing(lambda: cuts.model(problem), highs.quiet().preferring(**FOR_ROWS))
    progress = Progress(highs, problem.sense)
    try:
        while (result := lp.solve(checked=True)).status == "optimal":
            x, duals, bound = result.x, result.row_duals, result.bound
            assert x is not None
            assert duals is not None
            assert bound is not None
            if prune and problem.sense * bound > proved + PROMISED * abs(bound):
                keep = np.append(np.ones(height, dtype=bool), cuts.drop_slack(x))
                lp.keep_rows(keep)
                duals = duals[keep]
            proved, known = max(proved, problem.sense * bound), len(cuts.lower)
            mean = x if mean is None else mean + _LATEST * (x - mean)
            if not cuts.separate(x, toward=mean):
                prices = cuts.prices(duals[height:])
                return replace(result, row_duals=duals[:height], prices=prices, cuts=cuts.made)
            lp.add_rows(*cuts.on_columns(known))
            progress.show(f"{cuts.made:6} cuts", np.inf, proved, np.inf)
    except TimeLimitError:
        result = Result("time_limit")
    if result.status == "unbounded" and cuts.endless:
        raise UnboundedError(f"{cuts.endless} is infinite on some sets.", None)
    if result.status == "unbounded":
        return unbounded_if_feasible(generate_cuts(without_objective(problem), highs, cuts))
    bound = problem.sense * proved if result.status in STOPPED and proved > -np.inf else None
    return Result(result.status, bound=bound, message=result.message, cuts=cuts.made)


def prefix_values(region: Region, order: Ints) -> Floats:
    """Return f of each prefix of `order`, or no limit from where it is infinite."""
    with np.errstate(invalid="ignore"):
        values = np.cumsum(region.function._gains(order))
    return np.where(np.isfinite(values), values, region.function._sign * np.inf)


def sides(region: Region, limits: Floats, counted: Bools) -> tuple[Floats, Floats]:
    """Return the bounds on sums with the given limits. A `counted` sum cannot use a fraction."""
    sign = region.function._sign
    rounded = sign * np.floor(sign * limits + PROMISED * np.maximum(np.abs(limits), 1.0))
    limits = np.where(counted & (sign * rounded < sign * limits), rounded, limits)
    free = np.full(len(limits), np.inf)
    return (limits, free) if region.function.supermodular else (-free, limits)


def whole_elements(region: Region, problem: Problem) -> Bools:
    """Mark the elements that can only take whole values."""
    matrix = region.matrix
    fractional = ~problem.integer[matrix.indices] | (matrix.data % 1 != 0)
    return (row_counts(matrix, fractional) == 0) & (region.offset % 1 == 0) & problem.integer.any()
