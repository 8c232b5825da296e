"""A conservation law as a set function."""

from functools import cached_property

import numpy as np

from polymodel._arrays import between_cuts
from polymodel._inputs import Ground
from polymodel._precision import Steps
from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._law import Law, OfLaw


class Conserved(SetFunction):
    """The least that ``weights * (delays + offset)`` can add up to over a set of classes."""

    def __init__(self, ground: Ground, law: Law, offset: Floats) -> None:
        super().__init__(ground, supermodular=True)
        self._law, self._offset = law, offset

    def _gains(self, order: Ints) -> Floats:
        delays = self._law.along(np.append(order, self._others(order)))[: len(order)]
        return self._law.weights[order] * (delays + self._offset[order])

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        gains = self._gains(order)
        share = self._law.rounding(np.append(order, self._others(order)))[: len(order)]
        return Steps.of(between_cuts(gains, cuts), between_cuts(share * np.abs(gains), cuts))

    @cached_property
    def _structure(self) -> OfLaw:
        return OfLaw(self._law, self._offset)
