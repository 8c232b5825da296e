"""Nearest points and fair shares: the grouping recursion, split on a level instead of a rank."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polymodel._arrays import totals
from polymodel._inputs import Ground
from polymodel._run import current_run, running
from polymodel._text import table
from polymodel._types import Floats, Ints, Label, Vector
from polymodel.algorithms._optimize import forgiving, read_program
from polymodel.algorithms._program import Program
from polymodel.algorithms._split import split
from polymodel.errors import TimeLimitError
from polymodel.functions._base import SetFunction, require_function
from polymodel.minimisers._choose import chain_of


@dataclass(frozen=True, eq=False)
class Point:
    """The result of `fair_share` and `project`.

    Attributes
    ----------
    x : numpy.ndarray
        In ground order.
    oracle_calls : int
        How often the solve called an `Oracle`, values and gains together.

    Examples
    --------
    >>> import polymodel as pm
    >>> print(pm.fair_share(pm.Coverage.from_sets({"a": "pqr", "b": "pq"})))
    element  value
    a          1.5
    b          1.5
    """

    x: Floats
    oracle_calls: int
    _ground: Ground = field(repr=False)

    @cached_property
    def values(self) -> dict[Label, float]:
        """The point by label."""
        return self._ground.by_label(self.x)

    def __str__(self) -> str:
        rows = list(zip(map(str, self._ground.labels[:20]), self.x, strict=False))
        return table(("element", "value"), rows, total=len(self.x))


def fair_share(
    f: SetFunction,
    weights: Vector = 1,
    *,
    check: bool = True,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
) -> Point:
    """Share out ``f(E)`` so that the smallest ``x / weights`` is largest, then the next, and so on.

    Parameters
    ----------
    f : SetFunction
        Where it is not increasing, a share may be negative.
    weights : scalar, sequence, mapping or Series
        Positive entitlements.
    check, time_limit, progress, executor
        As for `maximize`.

    Returns
    -------
    Point
        The weighted max-min fair base, which also minimises ``sum(x**2 / weights)``.

    Examples
    --------
    >>> import polymodel as pm
    >>> f = pm.Coverage.from_sets({"a": "p", "b": "pqrs", "c": "pqrs"})
    >>> pm.fair_share(f, weights={"a": 2, "b": 2, "c": 1}).values
    {'a': 1.0, 'b': 2.0, 'c': 1.0}
    """
    shares = require_function(f)._ground.vector(weights, "weights")
    for i in np.flatnonzero(shares <= 0):
        raise ValueError(f"weights[{f.ground[i]!r}] is {shares[i]:g}. Give a positive weight.")
    with running(time_limit, progress, executor):
        return _nearest(read_program(f, 0, None, None, True, check), np.zeros(len(shares)), shares)


def project(
    f: SetFunction,
    y: Vector,
    lower: Vector = 0,
    upper: Vector = None,
    base: bool = False,
    *,
    check: bool = True,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
) -> Point:
    """Find the point of a region that is nearest to `y`, in Euclidean distance.

    Parameters
    ----------
    f : SetFunction
    y : scalar, sequence, mapping or Series
    lower, upper, base, check, time_limit, progress, executor
        As for `maximize`.

    Returns
    -------
    Point

    Examples
    --------
    >>> import polymodel as pm
    >>> f = pm.Coverage.from_sets({"a": "pq", "b": "qr"})
    >>> pm.project(f, {"a": 2, "b": 2}).values
    {'a': 1.5, 'b': 1.5}
    """
    target = require_function(f)._ground.vector(y, "y")
    with running(time_limit, progress, executor):
        program = read_program(f, 0, lower, upper, base, check)
        if np.isfinite([program.lower, program.upper]).any():
            _require_a_point(program)
        return _nearest(program, program.sign * target, np.ones(len(target)))


def _require_a_point(program: Program) -> None:
    try:
        forgiving(split, program)
    except TimeLimitError as error:
        error.upper_bound = np.inf  # That was a bound for another objective.
        raise


def _nearest(program: Program, target: Floats, weights: Floats) -> Point:
    """Minimise ``sum((x - target)**2 / weights)``.

    Each piece is filled to the one level that uses up its value. If some set then holds too much,
    the optimum has that set tight at a lower level, so the piece splits there.
    """
    run, chain = current_run(), chain_of(program.f)
    point = np.clip(target, program.lower, program.upper)
    unsettled = np.ones(chain.count, dtype=bool)
    if not program.base and len(point):  # Only those that hold too much at level 0 have to move.
        inside = chain.minimise(np.arange(len(point)), point)
        chain, _, unsettled = chain.divided(np.flatnonzero(inside))
    while len(members := np.flatnonzero(unsettled[chain.piece])):
        run.tick()
        run.report(1 - len(members) / len(point))
        piece, bounds = chain.piece[members], (program.lower[members], program.upper[members])
        steps = np.where(unsettled, chain.steps(), 0.0)
        point[members] = _fill(piece, steps, target[members], weights[members], *bounds)
        members = members[chain.sizes()[piece] > 1]
        if len(members) == 0:
            break
        chain, parent, _ = chain.divided(members[chain.minimise(members, point[members])])
        unsettled = np.bincount(parent)[parent] == 2
    return Point(program.sign * point + 0.0, run.oracle_calls, program.f._ground)


def _fill(
    piece: Ints, steps: Floats, target: Floats, weights: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Return ``clip(target + level * weights)``, with levels at which each piece sums to its step.

    Whichever side the bounds are broken on more, those elements are at their bounds for good.
    """
    point, free = np.zeros(len(piece)), np.ones(len(piece), dtype=bool)

    def per_piece(values: Floats) -> Floats:
        return totals(piece, values, len(steps))[piece]

    while free.any():
        point[free] = target[free]
        share = np.divide(weights, per_piece(weights * free), where=free, out=np.zeros(len(free)))
        for _ in range(2):  # The second pass takes up what a distant target lost to rounding.
            point += share * (steps[piece] - per_piece(point))
        clipped = np.clip(point, lower, upper)
        moved, net = clipped - point, per_piece(clipped - point)
        point = clipped
        free &= (net != 0) & (np.sign(moved) != np.sign(net))
    return point
