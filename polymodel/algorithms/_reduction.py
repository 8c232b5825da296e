"""Lu and Yao's reduction of submodular minimisation to n runs of the grouping algorithm."""

from functools import cached_property

import numpy as np

from polymodel._precision import Steps
from polymodel._rounding import small_size
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._program import Program
from polymodel.algorithms._split import split
from polymodel.errors import PrecisionError
from polymodel.functions._base import SetFunction
from polymodel.functions._modular import Modular
from polymodel.functions._network import Network


def by_grouping(f: SetFunction, height: float) -> Bools:
    """Return the smallest minimiser of a submodular f whose value on the empty set is 0.

    Shifted by floors d and a constant, f becomes a polymatroid that holds d. With element i first,
    the first group is then the smallest best set that holds i. Those n sets and the empty one are
    the candidates. The values of f carry the rounding of numbers the size of `height`.
    """
    n, run = len(f.ground), current_run()
    everyone = np.arange(n)
    last = np.array(
        [f._steps(np.roll(everyone, -1 - i), np.array([n - 1, n]))[0] for i in everyone]
    )
    vertex = f._gains(everyone)
    if not np.isfinite([vertex, last]).all():
        raise ValueError('method="grouping" needs finite capacities. Use method="auto".')
    floors = np.where(-last > 2.0**-44 * f._cancelled, -last, 0.0)
    # Lifted further than it need be, so that no tie with the empty set can hide a first group.
    scale = float(np.abs(vertex).sum() + f._cancelled.sum())
    lift = 2 * scale + 2.0**-4 * abs(height) or 1.0
    shifted = _Lifted(f, floors, lift)

    if lift > 1e9 * small_size(np.abs(vertex) + f._cancelled):
        raise PrecisionError(
            'method="grouping" adds the largest gains of f to its smallest, and would lose them. '
            'Use method="auto".'
        )

    candidates = [everyone[:0]]
    for i in everyone:
        run.report(i / n)
        program = Program(shifted, 1.0 * (everyone == i), floors, np.full(n, np.inf), False, 1.0)
        grouping = split(program)
        candidates.append(grouping.order[: grouping.ends[0]])
    values = np.array([f._value(candidate) for candidate in candidates])
    tied = values <= values.min() + f._epsilon * (2**8 * (scale + floors.sum()) + 8 * abs(height))
    return np.isin(everyone, min((candidates[i] for i in np.flatnonzero(tied)), key=len))


class _Lifted(SetFunction):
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

    @property
    def _epsilon(self) -> float:
        return self._f._epsilon

    @property
    def _cancelled(self) -> Floats:
        return self._f._cancelled

    @cached_property
    def _structure(self) -> Network | None:
        if self._f._network is None:
            return None
        n = len(self._ground)
        to_sink = np.append(np.zeros(n), self._lift)
        hub = Network.of(n, np.arange(n), np.full(n, n), np.full(n, np.inf), to_sink)
        return Network.sum([self._f._network, hub])
