"""Write a point of the base as an average of greedy vertices: Carathéodory's theorem, at work.

Each piece of a chain of tight sets is mixed apart, in its own minor. Its orders take *turns* on a
clock that runs from 1 down to 0, and an order of the whole is read off between any two turns.

For a function with a structure, a turn takes as much of one vertex as leaves the rest of the point
in the base. That makes a new set tight, and splits the piece. So n elements in m pieces take at
most n - m turns, each of a few minimisations, which all pieces share. Any other function has each
piece enclosed by a corral of Wolfe's method, which costs about one minimisation in all.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from polymodel._precision import AGREEMENT, CALCULATION, PROMISED
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._slack import Slack
from polymodel.errors import PrecisionError, TooLargeError
from polymodel.functions._base import SetFunction
from polymodel.functions._require import is_finite
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._choose import chain_of
from polymodel.minimisers.wolfe._corral import Corral
from polymodel.minimisers.wolfe._lockstep import Question, Search, lockstep

Mixture = list[tuple[float, Ints]]

#: The most entries that the orders of a mixture may have together.
_MOST_ENTRIES = 10**8


class _Turn(NamedTuple):
    """Once the clock is down to `left`, these `members` stand in this order from `place` on."""

    left: float
    place: int
    members: Ints


def mixture(f: SetFunction, point: Floats, piece: Ints, scale: Floats | None = None) -> Mixture:
    """Return at most n - m + 1 orders, likeliest first, given m pieces whose prefixes are tight.

    Their average is checked against each entry of the point: to 6 digits of that entry, or to 8 of
    its `scale`, which by default is the size of the whole point.
    """
    n, size = len(point), float(np.abs(point).sum())
    if n == 0:
        return [(1.0, piece)]
    chain = chain_of(f).arranged(piece)
    steps = chain.measure()
    doubt = steps.prefix_errors(at_worst=True)[-1]
    if not abs(steps.values.sum() - point.sum()) <= PROMISED * size + doubt < np.inf:
        raise ValueError(
            "x does not add up to f of the whole ground set, so no mixture of priority orders "
            "gives it. Solve with base=True."
        )
    if (entries := n * (n - chain.count + 1)) > _MOST_ENTRIES:
        raise TooLargeError(
            f"The mixture could need {n - chain.count + 1:,} orders of {n:,} elements, and the "
            f"limit is {_MOST_ENTRIES:,} entries. Use the groups, or a plan's levels, or merge "
            "similar elements.",
            entries,
            _MOST_ENTRIES,
        )
    if not is_finite(f):
        raise ValueError("f has infinite values, so some orders have no vertex. Make them finite.")
    parts = _read_off((_by_corrals if f._structure is None else _by_rays)(chain, point), n)
    mixed, allowed = np.zeros(n), 2 * PROMISED * (size if scale is None else scale) + np.zeros(n)
    for share, order in parts:
        steps = f._measure(order, np.arange(n + 1))
        mixed[order] += share * steps.values
        allowed[order] += share * (AGREEMENT * np.abs(steps.values) + steps.errors(at_worst=True))
    if not ((error := np.abs(mixed - point)) <= allowed).all():
        raise PrecisionError(
            f"Rounding keeps the mixture {error.max():.3g} away from the point. Leave out elements "
            "that are tiny beside the others; in a queue, keep the load further from 1."
        )
    return sorted(parts, key=lambda part: -part[0])


def _read_off(turns: Iterable[_Turn], n: int) -> Mixture:
    """Run the clock down, and note the order between each two turns that rounding tells apart."""
    parts, order, now = [], np.arange(n), 1.0
    for left, place, members in [*sorted(turns, key=lambda t: -t.left), _Turn(0.0, 0, order[:0])]:
        if left < now * (1 - CALCULATION):
            parts.append((now - left, order.copy()))
            now = left
        order[place : place + len(members)] = members
    return parts


def _by_rays(chain: Chain, point: Floats) -> Iterator[_Turn]:
    """Move what is left of each piece's point straight away from a vertex, until a set is tight."""
    n, order = len(point), chain.ranked(chain.order(), point)
    rest, error, left = point, CALCULATION * np.abs(point), np.ones(n)
    starts, stops = np.diff(chain.piece[order], prepend=-1) > 0, np.zeros(n, dtype=bool)
    yield _Turn(1.0, 0, order)
    while True:
        steps, place = chain.f._measure(order, np.arange(n + 1)), np.argsort(order)
        vertex, own = steps.values[place], steps.errors()[place]
        tight = Slack(starts, (error + own)[order]).tight((vertex - rest)[order])
        # Rounding may hide the set that stopped the last step.
        hidden = np.bincount(chain.piece[order], tight) == 1
        if (starts := tight | stops & hidden[chain.piece[order]]).all():
            return
        chain = chain.arranged((np.cumsum(starts) - 1)[place])
        step, order, stops = _shoot(chain, order, rest, rest - vertex, error + own)
        rest, left = rest + step * (rest - vertex), left / (1 + step)
        error = error + step * (error + CALCULATION * np.abs(vertex))
        sizes = chain.sizes()
        for start, size in zip(np.flatnonzero(starts)[sizes > 1], sizes[sizes > 1], strict=True):
            yield _Turn(float(left[order[start]]), start, order[start : start + size].copy())


def _shoot(
    chain: Chain, order: Ints, point: Floats, away: Floats, error: Floats
) -> tuple[Floats, Ints, Bools]:
    """Return how many times `away` fits onto each piece, an order, and where its prefix stops that.

    The step is the least ratio of a set's slack to the rate at which it shrinks. Dinkelbach's
    iteration finds it: try a step, and fall back to the ratio of a set that it violates. Where
    `away` is only rounding, the piece stops everywhere, in the `order` that it has.
    """
    piece, limit = chain.piece[order], np.full(chain.count, np.inf)
    starts, stops = np.diff(piece, prepend=-1) > 0, np.ones(len(order), dtype=bool)
    with np.errstate(all="ignore"):
        trial = np.argsort(-np.nan_to_num(away / error))
    trial = trial[np.argsort(chain.piece[trial], kind="stable")]
    while True:
        current_run().tick()
        slack = Slack(starts, error[trial])
        room = slack.before(chain.f._gains(trial) - point[trial]).clip(0)
        shrinking = slack.before(away[trial])
        ratios = np.divide(
            [room - slack.error, room, room + slack.error],
            shrinking,
            np.full((3, len(trial)), np.inf),
            where=shrinking > slack.error,
        )
        low, least, high = np.minimum.reduceat(ratios, np.flatnonzero(starts), axis=1)
        stopped = (low < limit)[piece]
        order = np.where(stopped, trial, order)
        stops = np.where(stopped, ratios[1] == least[piece], stops)
        violated = high < limit
        limit = np.where(violated, least, limit)
        step = np.nan_to_num(limit, posinf=0.0)[chain.piece]
        if not violated.any():
            return step, order, stops
        trial = chain.ranked(trial, point + step * away)


def _by_corrals(chain: Chain, point: Floats) -> Iterator[_Turn]:
    """Give each vertex of each piece's corral a turn as long as its weight."""
    places = np.append(0, np.cumsum(chain.sizes())).tolist()
    pieces = np.split(chain.order(), places[1:-1])
    found = lockstep(chain, {i: _enclose(members, point) for i, members in enumerate(pieces)})
    for i, corral in found.items():
        clock = np.cumsum(corral.weights[::-1])[::-1]
        for left, order in zip((clock / clock[0]).tolist(), corral.orders, strict=True):
            yield _Turn(left, places[i], pieces[i][order])


def _enclose(members: Ints, point: Floats) -> Search[Corral]:
    """Run Wolfe's method on the vertices less the point, until its corral holds the origin."""
    corral, order, none = None, np.arange(len(members)), members[:0]
    while True:
        answer = yield Question(none, members[order], none)
        offset = np.empty(len(members))
        offset[order] = answer.gains - point[members[order]]
        if corral is None:
            corral = Corral(offset, order)
        elif not corral.add(offset, order):
            return corral
        if np.ptp(corral.point) <= CALCULATION * np.abs(point[members]).max():
            return corral
        order = np.argsort(corral.point, kind="stable")
