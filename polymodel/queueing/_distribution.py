"""The distribution of waits under accumulating priority, with exponential service of one mean.

The transform is that of Stanford, Taylor and Ziedins, "Waiting time distributions in the
accumulating priority queue" (2014), rearranged so that nothing is subtracted. Time is counted in
mean gaps between departures while all servers are busy. Take s and T from Kleinrock's equations in
`_levels`, and let r be the ratio of the next class's rate to that of class k. For a job that must
wait, one less the Laplace transform of its wait is

    V[k] = r V[k+1] + (1 - r) (A + T[k+1] V[k+1] + Σ_{j>k} ρ[j] V[j]) / (A + s[k] + T[k+1])

Here ``1 + A = (1 + a[k]) (1 + a[k+1])``, and ``1 / (1 + a[k])`` is the transform of a busy period
of the load that overtakes class k. Each class is taken at the same multiple of its own rate, so
lower levels drop out and one sweep up a level serves. Euler summation, after Abate and Whitt,
inverts it to about 9 decimals. A time costs 41 complex terms for each class of its level.
"""

import math

import numpy as np
from numpy.typing import NDArray

from polymodel._precision import EPSILON
from polymodel._types import Floats, Ints
from polymodel.queueing._laws import Nonpreemptive
from polymodel.queueing._levels import Levels, by_rate, overtaken_load

#: Aliasing is exp(-_DAMPING), and rounding grows by the root of its inverse. This balances them.
_DAMPING = 23.0
#: So many terms of the series are summed, and so many further partial sums are averaged.
_SUMMED, _AVERAGED = 25, 15


def _euler() -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """Return nodes and weights such that a tail at t is ``Re(V(nodes / t) @ weights)``."""
    k = np.arange(_SUMMED + _AVERAGED + 1)
    binomial = [math.comb(_AVERAGED, j) / 2**_AVERAGED for j in range(_AVERAGED + 1)]
    weights = np.concatenate([[0.5], np.ones(_SUMMED - 1), np.cumsum(binomial)[::-1]])
    nodes = _DAMPING / 2 + 1j * np.pi * k
    return nodes, math.exp(_DAMPING / 2) * (-1.0) ** k * weights / nodes


_NODES, _WEIGHTS = _euler()


def chance_of_longer(law: Nonpreemptive, levels: Levels, classes: Ints, times: Floats) -> Floats:
    """Return, for each pair of a class and a time, the chance that a wait, if any, is longer."""
    order, rates, ratios = by_rate(levels)
    load, spare = law.weights[order], law.spare(order)
    overtaken, place = overtaken_load(load, ratios), np.argsort(order)[classes]
    chances = np.where(times <= EPSILON, 1.0, 0.0)
    asked = np.flatnonzero((times > EPSILON) & (times < np.inf))
    asked = asked[np.argsort(place[asked])]
    ends = np.flatnonzero(ratios == 0)
    level = np.searchsorted(ends, place[asked])
    for number in np.unique(level):
        pairs = asked[level == number]
        lower, below, excess = np.zeros((3, len(pairs), len(_NODES)), dtype=complex)
        for k in range(ends[number], place[pairs[0]] - 1, -1):
            s = np.outer(rates[k] / rates[place[pairs]] / times[pairs], _NODES)
            own = _busy_period(s, spare[k] + overtaken[k])
            both = own + excess + own * excess
            late = (both + overtaken[k + 1] * lower + below) / (
                both + spare[k + 1] + overtaken[k + 1]
            )
            lower = ratios[k] * lower + (1 - ratios[k]) * late
            higher = np.searchsorted(place[pairs], k)
            chances[pairs[higher:]] = (lower[higher:] @ _WEIGHTS).real
            pairs, lower, excess = pairs[:higher], lower[:higher], own[:higher]
            below = below[:higher] + load[k] * lower
    return chances.clip(0, 1)


def _busy_period(s: NDArray[np.complex128], spare: float) -> NDArray[np.complex128]:
    """Return ``1 / G(s) - 1``, for the transform G of a busy period at a load of ``1 - spare``."""
    load = max(1 - spare, 0.0)
    wide = (1 + math.sqrt(load)) ** 2
    root = np.sqrt(s + spare**2 / wide) * np.sqrt(s + wide)
    return s * (1 + 2 * load / (spare + s + root))
