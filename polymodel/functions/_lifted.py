"""The polymatroid into which Lu and Yao's reduction turns any submodular function."""

from functools import cached_property

import numpy as np

from polymodel._precision import Steps
from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._modular import Modular
from polymodel.functions._network import Network


class Lifted(SetFunction):
    """f plus the floors, plus a constant on every set but the empty one."""

    def __init__(self, f: SetFunction, floors: Floats, lift: float) -> None:
        super().__init__(f._ground)
        self._original, self._f, self._lift = f, f + Modular._on(f._ground, floors), lift

    def _source(self, positions: Ints) -> tuple[SetFunction, Ints]:
        return self._original._source(positions)

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        return self._f._steps(order, cuts) + self._lift * np.diff(cuts > 0)

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        return self._f._measure(order, cuts).plus(Steps.of(self._lift * np.diff(cuts > 0)))

    @cached_property
    def _structure(self) -> Network | None:
        if self._f._network is None:
            return None
        n = len(self._ground)
        to_sink = np.append(np.zeros(n), self._lift)
        hub = Network.of(n, np.arange(n), np.full(n, n), np.full(n, np.inf), to_sink)
        return Network.sum([self._f._network, hub])
