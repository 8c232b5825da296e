"""Scans for a concave function of a sum, whose minimiser is a prefix by price over weight.

The function is the user's Python code, so one level of the recursion takes three steps: `add_up`
lists the weight of every prefix in every piece, the caller applies the function to that array, and
`choose` picks the best prefixes. `divide` then splits the pieces, keeping each in sorted order.
"""

import math
from typing import Any, NamedTuple

from polymodel._precision import ARITHMETIC
from polymodel.kernels._compile import kernel
from polymodel.kernels._sums import add

#: The relative error of a value of the function: that of its sum, and that of its formula.
ROUNDING = 2 * ARITHMETIC
#: Values of `Offers.kind`. A lone floor belongs to an element that has no ceiling.
FLOOR, CEILING, LONE_FLOOR = 0, 1, 2


class Offers(NamedTuple):
    """An element's floor or its ceiling, as a price. Which one counts depends on the step."""

    rank: Any  #: of the element: from this step on, its ceiling counts
    kind: Any
    weight: Any
    price: Any


class Spans(NamedTuple):
    """Pieces, each a range of offers in falling order of price over weight."""

    end: Any
    origin: Any  #: the weight of all earlier pieces
    earliest: Any  #: the first step at which its elements can enter
    latest: Any  #: and the last


@kernel
def add_up(offers: Offers, spans: Spans, count: int, sums: Any) -> int:
    """List each piece's weight before its first offer that counts, and after each. Say how many."""
    lo = filled = 0
    for span in range(count):
        hi, step = spans.end[span], _step(spans, span)
        total, lost = spans.origin[span], 0.0
        for i in range(lo, hi):
            forced = (offers.kind[i] == LONE_FLOOR) & (offers.rank[i] <= step)
            total, lost = add(total, lost, offers.weight[i] * forced)
        sums[filled] = total + lost
        filled += 1
        for i in range(lo, hi):
            counts = _counts(offers, i, step)
            total, lost = add(total, lost, offers.weight[i] * counts)
            sums[filled] = total + lost
            filled += counts
        lo = hi
    return filled


@kernel
def choose(offers: Offers, spans: Spans, count: int, heights: Any, noise: Any, inside: Any) -> None:
    """Mark by rank, in each piece, the shortest prefix that is best up to rounding.

    Sums start again at each new best, so that a price of 1e9 for "no limit" leaves no trace.
    `noise` is further rounding in the first few heights.
    """
    lo = at = 0
    for span in range(count):
        hi, step = spans.end[span], _step(spans, span)
        best, floor, paid, lost = lo - 1, at, 0.0, 0.0
        for i in range(lo, hi):
            if _counts(offers, i, step):
                at += 1
                paid, lost = add(paid, lost, offers.price[i])
                saved = (paid + lost) - (heights[at] - heights[floor])
                if saved > 0:
                    doubt = (abs(heights[at]) + abs(heights[floor])) * (
                        1 + math.sqrt(i - best) / 16
                    )
                    if saved > ROUNDING * doubt + (
                        noise[at] + noise[floor] if at < len(noise) else 0
                    ):
                        best, floor, paid, lost = i, at, 0.0, 0.0
        for i in range(lo, hi):
            counts = _counts(offers, i, step)
            if counts or offers.kind[i] == LONE_FLOOR:
                inside[offers.rank[i]] = i <= best or not counts
        lo, at = hi, at + 1


@kernel
def divide(
    offers: Offers,
    spans: Spans,
    count: int,
    inside: Any,
    never: int,
    entry: Any,
    new_offers: Offers,
    new_spans: Spans,
) -> int:
    """Copy the sides that still have several possible entries, and return how many there are."""
    lo = filled = new_count = 0
    for span in range(count):
        hi, step, origin = spans.end[span], _step(spans, span), spans.origin[span]
        earliest, latest = spans.earliest[span], spans.latest[span]
        # The first and last possible lead on each side. A side with none is a tie by rounding.
        first_in, last_in = (-1, -1) if earliest < 0 else (step + 1, -2)
        first_out, last_out = (never, never) if latest == never else (never + 1, step)
        for i in range(lo, hi):
            rank = offers.rank[i]
            if inside[rank] and earliest <= rank <= step:
                first_in, last_in = min(first_in, rank), max(last_in, rank)
            elif not inside[rank] and step < rank <= latest:
                first_out, last_out = min(first_out, rank), max(last_out, rank)
        if first_in > last_in:
            first_out, last_out = step + 1, latest
        if first_in > last_in or first_out > last_out:
            for i in range(lo, hi):
                inside[offers.rank[i]] = first_in <= last_in
        for side in (True, False):
            first, last = (first_in, last_in) if side else (first_out, last_out)
            start, total, lost = filled, origin, 0.0
            for i in range(lo, hi):
                rank, kind, mine = offers.rank[i], offers.kind[i], inside[offers.rank[i]] == side
                new_offers.rank[filled], new_offers.kind[filled] = rank, kind
                new_offers.weight[filled], new_offers.price[filled] = (
                    offers.weight[i],
                    offers.price[i],
                )
                total, lost = add(total, lost, offers.weight[i] * (mine & (kind != CEILING)))
                filled += mine
            if first < last and start < filled:
                new_spans.end[new_count], new_spans.origin[new_count] = filled, origin
                new_spans.earliest[new_count], new_spans.latest[new_count] = first, last
                new_count += 1
            else:
                for i in range(start, filled):
                    entry[new_offers.rank[i]] = first
                filled = start
            origin = total + lost
        lo = hi
    return new_count


@kernel
def _step(spans: Spans, span: int) -> int:
    return (spans.earliest[span] + spans.latest[span]) // 2


@kernel
def _counts(offers: Offers, i: int, step: int) -> bool:
    return (offers.kind[i] == CEILING) == (offers.rank[i] <= step)
