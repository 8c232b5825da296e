"""Cuts for a whole point, found by evaluating f, where a minimisation would take Wolfe's method.

A broken prefix of the largest elements is shrunk until no element can go, and then takes in every
element that costs it nothing. Under a rank function those are a circuit and the flat that it spans,
whose constraint is a facet. The search can miss a broken set, so it proves nothing.
"""

from collections.abc import Iterator

import numpy as np

from polymodel._arrays import stable_order
from polymodel._precision import PROMISED
from polymodel._run import current_run
from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction


def broken_flats(f: SetFunction, y: Floats) -> Iterator[Ints]:
    """Yield sets whose constraints `y` breaks."""
    y = f._sign * y

    def excess(members: Ints) -> float:
        current_run().tick()
        return float(y[members].sum() - f._sign * f._value(members))

    order = stable_order(-y)[: np.count_nonzero(y > 0)]
    while len(order):
        sums = np.cumsum(y[order])
        broken = sums - np.cumsum(f._sign * f._gains(order)) > PROMISED * sums
        if not broken.any():
            return
        last = int(broken.argmax())
        members = order[: last + 1]
        over = excess(members)
        for i in order[:last]:
            if (without := excess(members[members != i])) >= over:
                members, over = members[members != i], without
        for i in np.setdiff1d(np.arange(len(y)), members):
            if (wider := excess(np.append(members, i))) >= over + max(y[i], 0.0):
                members, over = np.append(members, i), wider
        yield np.sort(members)
        order = np.delete(order, last)
