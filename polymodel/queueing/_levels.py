"""Kleinrock's accumulating priority: the waits that rates give, and the rates that give waits.

Number the classes by falling rate ``b``, let ``s[k]`` be one less the load down to class k, and
measure waits as `Nonpreemptive` does. Kleinrock's equations then need no subtraction:

    W[k] = (1 / (s[k-1] + T[k]) + U[k]) / s[k]

``T[k] = Σ_{j<k} ρ[j] b[k] / b[j]`` is the higher load that class k can overtake, and
``U[k] = Σ_{j>k} ρ[j] W[j] b[j] / b[k]`` is the lower work that stays ahead of it. The first k
classes have the slack ``x(A) - b(A) = U[k] (T[k] + ρ[k]) / s[k]``.
"""

from itertools import accumulate

import numpy as np

from polymodel._precision import EPSILON
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._slack import Slack
from polymodel.errors import PrecisionError
from polymodel.queueing._laws import Nonpreemptive

#: Below this a rate loses digits when it is multiplied by a short wait.
_SMALLEST_RATE = np.finfo(float).tiny / EPSILON**0.5


#: Each level's classes and their rates, highest level first.
Levels = list[tuple[Ints, Floats]]


def by_rate(levels: Levels) -> tuple[Ints, Floats, Floats]:
    """Return the classes from the highest, their rates, and the next one's rate over each.

    That ratio is 0 at the end of a level. Rates of 0 form a level of their own, with equal rates.
    """
    order, rates = map(np.concatenate, zip(*levels, strict=True))
    level = np.repeat(np.arange(len(levels)), [len(classes) for classes, _ in levels])
    ranked = np.lexsort((-rates, level))
    level, rates = (2 * level + (rates == 0))[ranked], np.where(rates, rates, 1.0)[ranked]
    same = np.append(level[1:] == level[:-1], False)
    return (
        order[ranked],
        rates,
        np.divide(np.roll(rates, -1), rates, np.zeros(len(rates)), where=same),
    )


def overtaken_load(load: Floats, ratios: Floats) -> list[float]:
    """Return T for each class, and a last 0."""
    steps = zip(load.tolist(), ratios.tolist(), strict=True)
    return list(accumulate(steps, lambda ahead, step: step[1] * (ahead + step[0]), initial=0.0))


def accumulating_delays(law: Nonpreemptive, levels: Levels) -> Floats:
    """Return each class's mean wait."""
    order, _, ratios = by_rate(levels)
    load, spare = law.weights[order].tolist(), law.spare(order).tolist()
    overtaken = overtaken_load(law.weights[order], ratios)
    delays, stays_ahead = np.empty(len(order)), 0.0
    for k in reversed(range(len(order))):
        delays[order[k]] = wait = (1 / (spare[k] + overtaken[k]) + stays_ahead) / spare[k + 1]
        if k:
            stays_ahead = ratios[k - 1] * (stays_ahead + load[k] * wait)
    return delays


def levels(law: Nonpreemptive, delays: Floats, order: Ints, starts: Bools) -> Levels:
    """Return the classes and rates of each level, for delays whose runs of `order` are tight.

    A level ends at each tight set, since a ratio of rates would be 0 there. Within one, the two
    formulas above leave a quadratic for each U[k], and consecutive U give the ratios of the rates.
    """
    order = law.rank(delays, order, starts)
    load, wait = law.weights[order], delays[order]
    terms, errors = load * (wait - law.along(order)), load * law.rounding(order) * wait
    starts = Slack(starts, errors).tight(terms)
    while (spent := ((slack := Slack(starts, errors).before(terms)) <= 0) & ~starts).any():
        starts = starts | spent  # Only by rounding.
    spare, room = law.spare(order)[1:], np.roll(slack, -1)
    linear, constant = room + 1 / spare - spare * wait, room * spare * wait
    root = (np.abs(linear) + np.sqrt(linear**2 + 4 * constant)) / 2
    stays_ahead = np.divide(constant, root, out=root.copy(), where=linear > 0)
    stays_ahead[np.roll(starts, -1)] = 0.0
    ratios = np.roll(stays_ahead, 1) / (stays_ahead + load * wait)
    ratios[starts | (wait == np.roll(wait, 1))] = 1.0
    cuts = np.flatnonzero(starts)
    result = []
    for classes, steps in zip(np.split(order, cuts)[1:], np.split(ratios, cuts)[1:], strict=True):
        rates = np.cumprod(np.minimum(steps, 1.0))
        if not rates[-1] >= _SMALLEST_RATE:
            raise PrecisionError(
                f"A level of {len(classes):,} classes is so close to strict priority that its "
                "rates span more than floating point can hold. Use the plan's mixture instead."
            )
        result.append((classes, rates))
    return result
