"""Ramps over a function of a sum, by one sort and one pass that pools adjacent violators.

At each level the minimiser is a prefix by price over weight. If that order is the same at every
level, the groups are runs of it. Each element would have its gain at some level, and pooling those
until they rise gives the levels of the runs. That is an isotonic regression, in linear time.
"""

import math

import numpy as np

from polymodel._arrays import running_sums
from polymodel._precision import ARITHMETIC, PROMISED, tied
from polymodel._types import Floats, Ints
from polymodel.functions._of_sum import OfSum
from polymodel.minimisers._prices import Ramps


def pooled(structure: OfSum, ramps: Ramps) -> tuple[Floats, Ints] | None:
    """Return the entries and pieces of ramps without their bounds, if one order serves."""
    from scipy.optimize import isotonic_regression

    weights, offset, way = structure.weights, ramps.origin - structure.linear, 0.0
    share = weights / ramps.rate
    if share.min() > 0 and tied(share.min(), share.max()):
        order = np.argsort(-offset / weights)
    elif not offset.any():  # Then the order turns round at level 0, so levels must keep one sign.
        way = math.copysign(1.0, np.diff(structure.h(np.array([0.0, weights.sum()])))[0])
        order = np.argsort(way * share)
    else:
        return None
    gains, rate = np.diff(structure.h(running_sums(weights[order]))), ramps.rate[order]
    if ARITHMETIC * np.abs(offset).max() > PROMISED * np.abs(gains).mean():
        return None  # A distant origin would drown the gains.
    fit = isotonic_regression((gains - offset[order]) / rate, weights=rate)
    levels, sizes = fit.x[fit.blocks[:-1]], np.diff(fit.blocks)
    if (way * levels < 0).any():
        return None
    joined = int(np.searchsorted(levels, ramps.stop))
    piece = np.empty(len(order), dtype=np.intp)
    piece[order] = np.repeat(np.minimum(np.arange(len(sizes)), joined), sizes)
    return np.append(levels[:joined], math.inf)[piece], piece
