"""Lu and Yao's reduction of submodular minimisation to n runs of the grouping algorithm."""

from functools import cached_property

import numpy as np

from polymodel._precision import ARITHMETIC, CALCULATION, Steps
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._program import Program
from polymodel.algorithms._split import split
from polymodel.functions._base import SetFunction
from polymodel.functions._modular import Modular
from polymodel.functions._network import Network

#: By what factor the constant must stand clear of the error in f.
_CLEAR = 1000


def by_grouping(f: SetFunction) -> Bools:
    """Return the smallest minimiser of a submodular f whose value on the empty set is 0.

    Shifted by floors d and a constant, f becomes a polymatroid that holds d. With element i first,
    the first group is then the smallest best set that holds i. Those n sets and the empty one are
    the candidates.
    """
    n, run = len(f.ground), current_run()
    everyone = np.arange(n)
    vertex = f._measure(everyone, np.arange(n + 1))
    last, errors = _steps(f, [np.roll(everyone, -1 - i) for i in everyone], n - 1)
    if not np.isfinite([vertex.values, last]).all():
        raise ValueError('method="grouping" needs finite capacities. Use method="auto".')
    floors = np.where(-last > errors, -last, 0.0)
    # Lifted further than it need be, so that no tie with the empty set can hide a first group.
    lift = float(2 * np.abs(vertex.values).sum() + _CLEAR * vertex.errors().sum()) or 1.0
    shifted = _Lifted(f, floors, lift)

    candidates = [everyone[:0]]
    for i in everyone:
        run.report(i / n)
        program = Program(shifted, 1.0 * (everyone == i), floors, np.full(n, np.inf), False, 1.0)
        grouping = split(program)
        candidates.append(grouping.order[: grouping.ends[0]])
    values, errors = _steps(f, candidates, 0)
    tied = values - errors <= (values + errors).min()
    return np.isin(everyone, min((candidates[i] for i in np.flatnonzero(tied)), key=len))


def _steps(f: SetFunction, orders: list[Ints], start: int) -> tuple[Floats, Floats]:
    """Return what the elements of each order from `start` on add together, and its error."""
    steps = [f._measure(order, np.array([start, len(order)])) for order in orders]
    # As in the minimisers, a user's number may have taken a long calculation.
    errors = [CALCULATION / ARITHMETIC * s.rounding[0] + s.noise.sum() for s in steps]
    return np.array([s.values[0] for s in steps]), np.array(errors)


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

    @cached_property
    def _structure(self) -> Network | None:
        if self._f._network is None:
            return None
        n = len(self._ground)
        to_sink = np.append(np.zeros(n), self._lift)
        hub = Network.of(n, np.arange(n), np.full(n, n), np.full(n, np.inf), to_sink)
        return Network.sum([self._f._network, hub])
