"""Is a function really submodular? Search for two sets that say no."""

from collections.abc import Iterator
from itertools import chain, combinations
from typing import NoReturn

import numpy as np

from polymodel._inputs import show
from polymodel._precision import AGREEMENT, PROMISED, Steps
from polymodel._run import current_run
from polymodel._text import rounded_up
from polymodel._types import Floats, Ints
from polymodel.errors import NotSubmodularError, PrecisionError
from polymodel.functions._base import SetFunction
from polymodel.functions._require import require_function
from polymodel.functions._table import worst_square

EXHAUSTIVE_UP_TO = 12
SAMPLES = 24
#: Up to this many elements, all pairs of single elements are tried as well.
PAIRS_UP_TO = 32


def check(f: SetFunction) -> None:
    """Test that a function is submodular, or supermodular if it says so.

    The test is exhaustive up to 12 elements. Above that it tries a fixed sample of pairs of sets,
    so it can miss a rare violation. Solvers run it once on each `Oracle`, unless told not to.

    Parameters
    ----------
    f : SetFunction

    Raises
    ------
    NotSubmodularError
        With two sets that break the inequality.

    Examples
    --------
    >>> import polymodel as pm
    >>> pm.check(pm.Oracle(range(5), lambda A: min(len(A), 2)))
    """
    largest_violation(require_function(f))


def largest_violation(f: SetFunction) -> float:
    """Run `check`, and return the largest violation that passed, as a share of the values in it."""
    n, random = len(f.ground), np.random.default_rng(0)
    order = random.permutation(n)
    if n <= EXHAUSTIVE_UP_TO:
        table = f._sign * f._table()
        floor = _floor(table, _sample(f, order))
        share, mask, i, j = worst_square(table, floor)
        if share > PROMISED:
            shared = np.flatnonzero(mask >> np.arange(n) & 1)
            compare(f, np.append(shared, i), np.append(shared, j))
        return share
    steps = _sample(f, order)
    floor = _floor(steps.values[steps.values != 0], steps)
    pairs = chain(_halves(f, order, steps.values), _pairs(n, random))
    return max(compare(f, first, second, floor) for first, second in pairs)


def _pairs(n: int, random: np.random.Generator) -> Iterator[tuple[Ints, Ints]]:
    for pair in combinations(range(n if n <= PAIRS_UP_TO else 0), 2):
        yield np.array(pair[:1]), np.array(pair[1:])
    for sample in range(SAMPLES):
        # Sizes spread over every scale, since a violation may lie among small sets or large ones.
        first, second = (int((n / 2) ** (random.random() * (sample % 2))) for _ in range(2))
        room = n - first - second
        few = int((room + 1) ** random.random()) - 1
        common = (few, room - few, int(random.integers(room + 1)))[sample % 3]
        order = random.permutation(n)[: first + common + second]
        yield order[: first + common], order[first:]


def _sample(f: SetFunction, order: Ints) -> Steps:
    with np.errstate(invalid="ignore"):
        return f._measure(order, np.arange(len(order) + 1))


def _floor(values: Floats, sample: Steps) -> float:
    """Return the size of numbers whose promised error any value may have, even one near 0.

    That is a typical one of the `values`, or more where f knows four values to be noisier.
    """
    sizes, errors = np.abs(values[np.isfinite(values)]), sample.prefix_errors()
    noise = 4 * errors[np.isfinite(errors)].max()
    return float((np.median(sizes) if len(sizes) else 0.0) + noise / PROMISED)


def _halves(f: SetFunction, order: Ints, gains: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Find the worst of n pairs in two passes: none gains more for coming after the other half."""
    half = len(order) // 2
    swapped = np.roll(order, -half)
    with np.errstate(invalid="ignore"):
        change = f._sign * (np.roll(f._gains(swapped), half) - gains)
    excess = np.nan_to_num(np.append(change[:half], -change[half:]))
    if excess[i := int(excess.argmax())] > 0:
        after = order[half : i + 1], order[:i]
        yield (order[: i + 1], np.append(order[:i], order[half:])) if i < half else after


def compare(f: SetFunction, first: Ints, second: Ints, floor: float = 0.0) -> float:
    """Raise `NotSubmodularError` if two sets break the inequality, or return by what share.

    A value near 0 may be a difference of numbers the size of `floor`, and carry their rounding.
    """
    current_run().tick()
    sets = first, second, np.union1d(first, second), np.intersect1d(first, second)
    a, b, union, common = values = tuple(f._value(positions) for positions in sets)
    excess, size = f._sign * ((union - a) - (b - common)), floor + sum(map(abs, values))
    if not excess > PROMISED * size:
        return excess / size if excess > 0 else 0.0
    kind, other, sign = ("super", "sub", ">") if f.supermodular else ("sub", "super", "<")
    declared = (
        f"Oracle(..., supermodular={not f.supermodular}), or "
        f"{'Concave' if f.supermodular else 'Convex'}OfSum for a function of a sum"
    )
    labels = [f._ground.pick(np.sort(positions)) for positions in (first, second)]
    advice = (
        f"Correct the function. If it is {other}modular, use {declared}."
        if excess > AGREEMENT * sum(map(abs, values))
        else "If that is rounding, compute f more precisely, as with log1p(s) for log(1 + s), or "
        f"give an Oracle noise={rounded_up(excess)} or more."
    )
    raise NotSubmodularError(
        f"f is not {kind}modular: for A = {show(labels[0])} and B = {show(labels[1])}, "
        f"f(A) + f(B) = {a:.12g} + {b:.12g} {sign} f(A | B) + f(A & B) = {union:.12g} + "
        f"{common:.12g}. {advice}",
        (frozenset(labels[0]), frozenset(labels[1])),
        values,
    )


def expose(f: SetFunction, before: Ints, order: Ints, subset: Ints) -> NoReturn:
    """Raise the violation behind a greedy vertex that exceeds f on `subset`.

    Some element of the subset must gain more in the whole order than in the subset's part of it.
    """
    places = np.flatnonzero(np.isin(order, subset))

    def gains(positions: Ints) -> Floats:
        return f._steps(np.append(before, positions), len(before) + np.arange(len(positions) + 1))

    worst = int((gains(order)[places] - gains(order[places])).argmax())
    pair = order[: places[worst]], order[places[: worst + 1]]
    (source, first), (_, second) = (f._source(np.append(before, part)) for part in pair)
    compare(source, first, second)
    raise PrecisionError(
        f"f gives values near {show(source._ground.pick(second))} that contradict each other. An "
        "oracle must give the same value for the same set, and gains that agree with its values. "
        "If they are noisy, say by how much with noise=."
    )
