"""Lu and Yao's reduction of submodular minimisation to n runs of the grouping algorithm."""

import numpy as np

from polymodel._precision import ARITHMETIC, CALCULATION
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.algorithms._program import Program
from polymodel.algorithms._split import split
from polymodel.functions._base import SetFunction
from polymodel.functions._lifted import Lifted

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
    shifted = Lifted(f, floors, lift)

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
