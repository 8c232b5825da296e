"""The prices of any separable convex objective, found from its slopes."""

import math
from dataclasses import dataclass

import numpy as np

from polymodel._arrays import totals
from polymodel._precision import EPSILON
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms.objectives._base import Objective
from polymodel.algorithms.objectives._bracket import Bracket
from polymodel.minimisers._prices import Balanced


@dataclass(eq=False)
class Slopes(Balanced):
    """An element's price is where its slope meets the level, within finite bounds.

    All pieces search for their levels at once. Each keeps the prices at a level that is too low and
    at one that is too high. Where a slope is flat these stay apart, and any mix of them will do.
    """

    objective: Objective
    lower: Floats
    upper: Floats
    stop: float
    bisects_from = 0  # A balance is a whole search, and a bisection costs one step of it.

    def last_prices(self) -> Floats:
        if self.stop == math.inf:
            return self.upper.copy()
        return self.at(np.full(len(self.lower), self.stop))

    def at(self, level: Floats) -> Floats:
        return self.objective.inverse(level, self.lower, self.upper)

    def breakpoints(self) -> Floats:
        with np.errstate(all="ignore"):
            slopes = self.objective.slopes
            return np.array([slopes(self.lower)[1], slopes(self.upper)[0]])

    def balance(self, members: Ints, piece: Ints, steps: Floats) -> tuple[Floats, Floats]:
        count, objective = len(steps), self.objective
        # The objective takes whole arrays, so the settled elements make one more piece.
        piece, own = np.full(len(self.low), count), piece
        piece[members] = own
        steps, low, high = np.append(steps, 0.0), self.low, self.high

        def sums(values: Floats) -> Floats:
            return totals(piece, values, count + 1)

        def least(values: Floats, among: Bools) -> Floats:
            result = np.full(count + 1, math.inf)
            np.minimum.at(result, piece, np.where(among, values, math.inf))
            return result

        # Between one slope that an element has and the next, no price changes.
        limits = np.append(self.earliest, 0.0), np.append(self.latest, 0.0)
        first = np.clip(least(objective.slopes(low)[1], low < high), *limits)
        last = np.clip(-least(-objective.slopes(high)[0], low < high), *limits)
        short, over = sums(low) - steps, sums(high) - steps
        bracket, level = Bracket(first, short, last, over), np.where(short >= 0, first, last)
        searching = (short < 0) & (over > 0)
        tilt = np.abs(objective.tilt())
        while True:
            # The element with the most room may have a flat slope, which is then the level.
            widest = high - low == -least(low - high, low < high)[piece]
            bracket.blur = np.nan_to_num(EPSILON * least(tilt, widest), posinf=0.0)
            if not (active := searching & bracket.open).any():
                break
            current_run().tick()
            hint = (
                least(objective.slopes(low / 2 + high / 2)[1], widest)
                if bracket.takes_a_hint
                else None
            )
            trial, moving = np.where(active, bracket.trial(hint), 0.0), active[piece]
            x = objective.inverse(trial[piece], low, np.where(moving, high, low))
            excess, (left, right) = sums(x) - steps, objective.slopes(x)
            met = active & (np.abs(excess) <= 2 * EPSILON * sums(np.abs(x)))
            level[met], searching = trial[met], searching & ~met
            if met.any():  # The last digits of the total go to those that are free to move.
                sizes = np.abs(x) * (met[piece] & (low < x) & (x < high) & (left == right))
                x = np.clip(x - sizes * np.nan_to_num(excess / sums(sizes))[piece], low, high)
            above = np.clip(least(right, x < high), trial, bracket.high)
            below = np.clip(-least(-left, x > low), bracket.low, trial)
            bracket.narrow(active, np.where(excess < 0, above, below), excess)
            low = np.where(moving & (met | (excess < 0))[piece], x, low)
            high = np.where(moving & (met | (excess > 0))[piece], x, high)
        level[searching] = bracket.roundest()[searching]

        # Mix from the point nearest 0, so that a far bound costs no digits.
        start = np.clip(0.0, low, high)
        rest = steps - sums(start)
        end = np.where(rest[piece] > 0, high, low)
        share = np.nan_to_num(rest / sums(end - start))[piece]
        price = np.where(share < 1, np.clip(start + share * (end - start), low, high), end)
        price = np.where((short >= 0)[piece], low, np.where((over <= 0)[piece], high, price))
        return price[members], level[:count]
