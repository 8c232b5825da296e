"""Write a point of the base as an average of greedy vertices."""

from itertools import pairwise

import numpy as np

from polymodel._arrays import totals
from polymodel._run import current_run
from polymodel._types import Floats, Ints
from polymodel.errors import PrecisionError, TooLargeError
from polymodel.functions._base import SetFunction
from polymodel.minimisers._chain import Chain
from polymodel.minimisers._choose import chain_of
from polymodel.minimisers.wolfe._corral import Corral
from polymodel.minimisers.wolfe._lockstep import Question, Search, lockstep
from polymodel.minimisers.wolfe._search import WolfeChain

Mixture = list[tuple[float, Ints]]

#: The most entries that the orders of a mixture may have together.
MOST_ENTRIES = 10**8
#: A probability below this is rounding.
_NEGLIGIBLE = 2.0**-44


def mixture(f: SetFunction, point: Floats, piece: Ints) -> Mixture:
    """Return at most n - m + 1 orders, given m pieces whose prefixes are tight."""
    n, size = len(point), float(np.abs(point).sum())
    slack = max(1e-9, 16 * f._epsilon)
    if n == 0:
        return [(1.0, piece)]
    if not abs(f._value(np.arange(n)) - point.sum()) <= slack * size:
        raise ValueError(
            "x does not add up to f of the whole ground set, so no mixture of priority orders "
            "gives it. Solve with base=True."
        )
    chain = chain_of(f).arranged(piece)
    if (entries := n * (n - chain.count + 1)) > MOST_ENTRIES:
        raise TooLargeError(
            f"The mixture could need {n - chain.count + 1:,} orders of {n:,} elements, and the "
            f"limit is {MOST_ENTRIES:,} entries. Use the groups, or solve a restriction.",
            entries,
            MOST_ENTRIES,
        )
    if not f._is_finite():
        raise ValueError("f has infinite values, so some orders have no vertex. Make them finite.")
    parts = _by_corrals(chain, point) if isinstance(chain, WolfeChain) else _by_rays(chain, point)
    parts = [(weight, order) for weight, order in parts if weight > _NEGLIGIBLE]
    total = sum(weight for weight, _ in parts)
    error = np.abs(sum(weight / total * f._vertex(order) for weight, order in parts) - point).max()
    if error > 10 * slack * (size + np.abs(f._gains(chain.order())).sum() + f._cancelled.sum()):
        raise PrecisionError(f"Rounding in f keeps the mixture {error:.3g} away from x.")
    return [(float(weight / total), order) for weight, order in parts]


def _by_rays(chain: Chain, point: Floats) -> Mixture:
    """Take as much of one vertex as leaves the rest in the base, which makes a new set tight."""
    parts: Mixture = []
    rest, left = point, 1.0  # what is still to be made up, and with how much probability
    while left > _NEGLIGIBLE:
        order = chain.order()
        vertex = chain.f._vertex(order)
        weight, chain = _ray(chain, rest, left, vertex)
        parts.append((weight, order))
        rest, left = rest - weight * vertex, left - weight
    return parts


def _ray(chain: Chain, rest: Floats, left: float, vertex: Floats) -> tuple[float, Chain]:
    """Find the most of `vertex` that can be taken, by Newton's method from above."""
    everyone, weight, finer = np.arange(len(rest)), left - _NEGLIGIBLE / 2, None
    while weight > 0:
        current_run().tick()
        inside = chain.minimise(everyone, (rest - weight * vertex) / (left - weight))
        trial, parent, went_in = chain.divided(np.flatnonzero(inside))
        proper = np.flatnonzero(went_in & (np.bincount(parent)[parent] == 2))
        if len(proper) == 0:
            break
        value = trial.steps()[proper]
        slack = left * value - totals(trial.piece, rest, trial.count)[proper]
        slope = value - totals(trial.piece, vertex, trial.count)[proper]
        limits = np.divide(slack, slope, out=np.zeros(len(slack)), where=(slope > 0) & (slack > 0))
        if limits.min() >= weight:
            break
        weight = float(limits.min())
        finer, _, _ = chain.divided(np.flatnonzero(trial.piece == proper[limits.argmin()]))
    return (left, chain) if finer is None else (weight, finer)


def _by_corrals(chain: Chain, point: Floats) -> Mixture:
    """Mix each piece apart, lay the probabilities along [0, 1], and cut at every breakpoint."""
    pieces = np.split(chain.order(), np.cumsum(chain.sizes())[:-1])
    found = lockstep(chain, {i: _enclose(members, point) for i, members in enumerate(pieces)})
    corrals = [found[i] for i in range(len(pieces))]
    marks = [np.cumsum(corral.weights)[:-1] for corral in corrals]
    cuts = np.unique(np.concatenate([[0.0, 1.0], *marks]))
    return [
        (
            stop - start,
            np.concatenate(
                [
                    members[corral.orders[np.searchsorted(mark, start, side="right")]]
                    for members, corral, mark in zip(pieces, corrals, marks, strict=True)
                ]
            ),
        )
        for start, stop in pairwise(cuts)
    ]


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
        if np.ptp(corral.point) <= _NEGLIGIBLE * np.abs(point[members]).max():
            return corral
        order = np.argsort(corral.point, kind="stable")
