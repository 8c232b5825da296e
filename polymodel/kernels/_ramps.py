"""Nested minimum cuts for prices that rise steadily: fair shares and projections, on one flow.

At level t an element's price is ``clip(origin + rate * t, lower, upper)``. Each connected piece is
cut at the level where its prices add up to its value. If nothing splits off, its nodes enter there
as one *group*. Otherwise both sides go on, with the flow that they have (Fujishige, 1980). Any
level gives a true cut, so rounding in a level can cost a step but cannot misplace a node.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from polymodel._arrays import rough_totals
from polymodel._precision import ARITHMETIC
from polymodel._types import Floats, Ints
from polymodel.kernels._arcs import Arcs
from polymodel.kernels._bisection import DEEP, median_breakpoints
from polymodel.kernels._compile import kernel
from polymodel.kernels._graph import Graph, set_price
from polymodel.kernels._preflow import Preflow
from polymodel.kernels._primitives import as_float, on_grid
from polymodel.kernels._sums import add
from polymodel.kernels._terms import more_than_reaches, sharpened


class Lines(NamedTuple):
    """The prices of the first nodes. The others have none."""

    origin: Any
    rate: Any
    lower: Any
    upper: Any
    stop: float  #: the last level

    def at(self, level: Floats | float) -> Floats:
        """Return the prices at a level, or each at its own."""
        with np.errstate(over="ignore"):
            price = self.rate * (level if self.stop == math.inf else np.minimum(level, self.stop))
            price += self.origin
        return np.minimum(np.maximum(price, self.lower, out=price), self.upper, out=price)

    def breakpoints(self) -> Floats:
        """Return the levels at which prices leave their floors, and reach their ceilings."""
        with np.errstate(over="ignore"):
            return (np.array([self.lower, self.upper]) - self.origin) / self.rate


def entry_levels(arcs: Arcs, loss: Floats, gain: Floats, lines: Lines) -> tuple[Ints, Floats]:
    """Return each node's group, and the rising levels at which the groups enter.

    The groups up to any one are a minimum cut. Those that have not entered by `stop` get inf.
    """
    size, start = len(lines.rate), lines.at(0.0)
    if len(barred := np.flatnonzero(loss == math.inf)):
        last = np.append(np.nan_to_num(lines.at(math.inf), posinf=0.0), np.zeros(len(loss) - size))
        own, loss = gain[barred] + np.abs(last[barred]), loss.copy()
        loss[barred] = more_than_reaches(arcs, barred, own, loss, gain, last, lines.origin)
    with np.errstate(over="ignore"):
        # No piece is worth more than some base is far from the origin, which bounds its prices.
        total = 4 * float(sum(np.abs(part).sum() for part in (loss, gain, lines.origin, start)))

    def solve(uncut: float) -> tuple[Ints, Floats]:
        return _recurse(Preflow(arcs, loss, gain, [start], total, uncut, any_price=True), lines)

    def review(result: tuple[Ints, Floats]) -> tuple[Ints, float]:
        group, level = result[0], result[1][result[0]]
        paid = loss[level < math.inf].sum() + gain.sum()
        return group, paid + np.abs(lines.at(level[:size])).sum()

    return sharpened(arcs, solve, review)


def _recurse(flow: Preflow, lines: Lines) -> tuple[Ints, Floats]:
    # By piece: the range of its levels, its place in the chain, and whether it may never enter.
    low, high, place = np.array([-math.inf]), np.array([lines.stop]), np.zeros(1, dtype=np.intp)
    loose, last_piece = np.ones(1, dtype=bool), np.empty(len(flow.margin), dtype=np.int32)
    numbered = 0
    settled: list[tuple[Ints, Ints, Floats]] = []
    while flow.count:
        level, sizes = np.full(flow.count, math.nan), np.diff(flow.bounds)
        if len(settled) >= DEEP and len(settled) % 2:
            level = _medians(flow, lines, low, high)
        bisected = ~np.isnan(level)
        where = flow.graph, flow.bounds, flow.margin
        flow.call_by_piece(_aim, *where, lines, level, last_piece, numbered)
        flow.cut()
        entered = np.add.reduceat(flow.inside, flow.bounds[:-1], dtype=np.int32)
        split = bisected | ((entered > 0) & (entered < sizes))
        never = loose & (entered == 0) & (level > high)
        level = np.clip(level, low, high)
        done = np.flatnonzero(~split)
        settled.append((numbered + done, place[done], np.where(never, math.inf, level)[done]))
        numbered += flow.count

        parent, inside = flow.divide(split, split)
        low = np.where(inside, low[parent], level[parent])
        high = np.where(inside, level[parent], high[parent])
        place = (place - np.cumsum(sizes * split) + sizes)[parent] + flow.bounds[:-1]
        loose = loose[parent] & ~inside
        flow.report()
    numbers, places, levels = map(np.concatenate, zip(*settled, strict=True))
    order, group = np.lexsort((places, levels)), np.empty(numbered, dtype=np.int32)
    group[numbers[order]] = np.arange(len(order))
    return group[last_piece], levels[order]


def _medians(flow: Preflow, lines: Lines, low: Floats, high: Floats) -> Floats:
    """Return each piece's median breakpoint, or nan if it has none whose prices fit the grid."""
    priced = flow.names < len(lines.rate)
    piece = np.repeat(np.arange(flow.count), np.diff(flow.bounds))[priced]
    origin, rate, lower, upper = (part[flow.names[priced]] for part in lines[:4])
    lines = Lines(origin, rate, lower, upper, lines.stop)
    median = median_breakpoints(piece, lines.breakpoints(), low, high)
    paid = np.abs(lines.at(median[piece]))
    return np.where(rough_totals(piece, paid, flow.count) <= flow.graph.total / 2, median, math.nan)


@kernel
def _aim(
    graph: Graph,
    bounds: Any,
    margin: Any,
    lines: Lines,
    levels: Any,
    number: Any,
    numbered: int,
    first: int,
    end: int,
) -> None:
    """Set each piece's prices for its level, or for `stop` if that comes first.

    A level that is nan becomes the one that uses up the piece's value.
    """
    for piece in range(first, end):
        lo, hi = bounds[piece], bounds[piece + 1]
        total, charged = on_grid(graph.excess, 0.0, graph.scale), 0.0
        for v in range(lo, hi):
            total += graph.excess[v] + on_grid(graph.excess, graph.price[v], graph.scale)
            charged += margin[graph.name[v]]
            number[graph.name[v]] = numbered + piece
        value, level = as_float(total, graph.scale) - charged, 0.0
        given = not math.isnan(levels[piece])
        for _ in range(2 - given):  # A second pass takes up what a distant origin lost to rounding.
            start = level
            more = levels[piece] if given else _balance(graph.name, lines, lo, hi, value, level)
            level = start + more
            if level > lines.stop:
                start, more = 0.0, lines.stop
            missing, lost, size = value, 0.0, 0.0
            for v in range(lo, hi):
                i = graph.name[v]
                if i < len(lines.rate):
                    price = (lines.origin[i] + lines.rate[i] * start) + lines.rate[i] * more
                    price = lines.upper[i] if price > lines.upper[i] else price
                    price = lines.lower[i] if price < lines.lower[i] else price
                    set_price(graph, v, price)
                    missing, lost = add(missing, lost, -price)
                    size += abs(price)
            if not -math.inf < level < lines.stop or abs(missing + lost) <= ARITHMETIC * size:
                break
        levels[piece] = level


@kernel
def _balance(name: Any, lines: Lines, lo: int, hi: int, value: float, start: float) -> float:
    """Return how far beyond `start` the prices add up to `value`, or an infinity if they never do.

    Whichever side the bounds are broken on more, those elements are at their bounds for good
    (Bitran and Hax, 1981). So the level lies between `below` and `above`, which close in on it.
    """
    origin, rate, lower, upper, _ = lines
    below, above = -math.inf, math.inf
    while True:
        rest, lost, rates, rates_lost, bounded = value, 0.0, 0.0, 0.0, False
        for v in range(lo, hi):
            i = name[v]
            if i < len(rate):
                price = origin[i] + rate[i] * start
                if price + rate[i] * below >= upper[i]:
                    price = upper[i]
                elif price + rate[i] * above <= lower[i]:
                    price = lower[i]
                else:
                    rates, rates_lost = add(rates, rates_lost, rate[i])
                    bounded |= (lower[i] > -math.inf) | (upper[i] < math.inf)
                rest, lost = add(rest, lost, -price)
        if rates == 0:
            return above if rest + lost > 0 else below
        level, over = (rest + lost) / (rates + rates_lost), 0.0
        if not below < level < above:
            return below if level <= below else above
        for v in range(lo, hi if bounded else lo):
            i = name[v]
            if i < len(rate):
                price = origin[i] + rate[i] * start
                if price + rate[i] * below < upper[i] and price + rate[i] * above > lower[i]:
                    price += rate[i] * level
                    over += lower[i] - price if price < lower[i] else 0.0
                    over -= price - upper[i] if price > upper[i] else 0.0
        if over == 0:
            return level
        below, above = (below, level) if over > 0 else (level, above)
