"""Nearest points and fair shares: sums of squares, minimised like any convex objective."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from polymodel._inputs import Ground
from polymodel._run import current_run, running
from polymodel._stored import Kept
from polymodel._text import frame, table
from polymodel._types import Floats, Vector
from polymodel.algorithms._allocation import ROWS, Allocation
from polymodel.algorithms._optimize import read_region
from polymodel.algorithms._program import Partition, Program
from polymodel.algorithms._solve import solve
from polymodel.algorithms.objectives._squares import Squares
from polymodel.functions._base import SetFunction
from polymodel.functions._require import require_finite, require_function

_NOT_KEPT: Kept[tuple[Program, Partition]] = Kept()


@dataclass(frozen=True, eq=False)
class Point(Allocation):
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
    _kept: Kept[tuple[Program, Partition]] = field(default=_NOT_KEPT, repr=False, kw_only=True)

    @classmethod
    def _of(cls, program: Program, partition: Partition) -> "Point":
        x, calls = program.sign * partition.point + 0.0, current_run().oracle_calls
        return cls(x, calls, program.f._ground, _kept=Kept((program, partition)))

    def to_frame(self) -> Any:
        """Return the printed table, whole, as a pandas DataFrame indexed by label.

        Examples
        --------
        >>> import polymodel as pm
        >>> pm.fair_share(pm.Modular({"a": 2})).to_frame().to_dict()  # doctest: +SKIP
        {'value': {'a': 2.0}}
        """
        return frame("element", self._ground.labels, {"value": self.x.copy()})

    def __str__(self) -> str:
        rows = list(zip(map(str, self._ground.labels[:ROWS]), self.x, strict=False))
        return table(("element", "value"), rows, total=len(self.x))

    def _solved(self, purpose: str) -> tuple[Program, Partition]:
        return self._kept.get(purpose)


def fair_share(
    f: SetFunction,
    weights: Vector = 1,
    *,
    lower: Vector = None,
    upper: Vector = None,
    priority: Vector = None,
    integer: bool = False,
    check: bool = True,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
) -> Point:
    """Give out all that can be given, so that the smallest ``x / weights`` is largest, and so on.

    Parameters
    ----------
    f : SetFunction
        Where it is not increasing, a share may be negative. If it is supermodular, the shares are
        burdens: their total is as small as f and `lower` allow, and a higher tier bears the least.
    weights : scalar, sequence, mapping or Series
        Entitlements. Elements of weight 0 come after the others of their tier, and share equally.
    lower, upper : scalar, sequence, mapping or Series, optional
        Guarantees and demands. A label left out has neither. Demands may leave some of ``f(E)``.
    priority : sequence, mapping or Series, optional
        A number for each label. A higher tier gets all that it can while the guarantees of lower
        tiers still hold. Shares are fair within a tier.
    integer : bool
        Give whole shares, where f is whole. Bounds are rounded inward.
    check, time_limit, progress, executor
        As for `maximize`.

    Returns
    -------
    Point
        The weighted max-min fair point, which has the least ``sum(x**2 / weights)``. With
        `integer`, the whole point that has.

    Raises
    ------
    InfeasibleError
        If the guarantees cannot hold.

    Examples
    --------
    >>> import polymodel as pm
    >>> f = pm.Coverage.from_sets({"a": "p", "b": "pqrs", "c": "pqrs"})
    >>> pm.fair_share(f, weights={"a": 2, "b": 2, "c": 1}).values
    {'a': 1.0, 'b': 2.0, 'c': 1.0}
    >>> pm.fair_share(f, lower={"a": 1}, upper={"c": 2}, priority=[0, 0, 1], integer=True).values
    {'a': 1.0, 'b': 1.0, 'c': 2.0}
    """
    ground = require_function(f)._ground
    shares = ground.vector(weights, "weights")
    for i in np.flatnonzero(shares < 0):
        raise ValueError(f"weights[{f.ground[i]!r}] is {shares[i]:g}. Give a weight of 0 or more.")
    tier = np.zeros(len(ground))
    if priority is not None:
        tier += np.unique(ground.vector(priority, "priority"), return_inverse=True)[1]
    guarantees = ground.vector(lower, "lower", missing=-np.inf, none=-np.inf)
    with running(time_limit, progress, executor):
        program = read_region(f, guarantees, upper, False, integer, check)
        if base := not np.isfinite(program.upper).any():
            require_finite(f, np.arange(len(ground)), "With no upper bounds, the amount to share")
        rates = np.ones(len(ground))
        rates[shares > 0] = _centred(shares[shares > 0])
        fairness = Squares(np.zeros(len(ground)), rates)
        cost = 1 + 2 * tier + (shares > 0)
        return Point._of(*solve(replace(program, cost=cost, base=base, objective=fairness)))


def project(
    f: SetFunction,
    y: Vector,
    lower: Vector = 0,
    upper: Vector = None,
    base: bool = False,
    *,
    weights: Vector = 1,
    check: bool = True,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
) -> Point:
    """Find the point of a region that is nearest to `y`: the least ``sum(weights * (x - y)**2)``.

    Parameters
    ----------
    f : SetFunction
    y : scalar, sequence, mapping or Series
    weights : scalar, sequence, mapping or Series
        Positive. An element of more weight stays nearer.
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
    ground = require_function(f)._ground
    target, pull = ground.vector(y, "y"), ground.vector(weights, "weights")
    for i in np.flatnonzero(pull <= 0):
        raise ValueError(f"weights[{f.ground[i]!r}] is {pull[i]:g}. Give a positive weight.")
    with running(time_limit, progress, executor):
        program = read_region(f, lower, upper, base, False, check)
        distance = Squares(program.sign * target, 1 / _centred(pull))
        return Point._of(*solve(replace(program, objective=distance)))


def _centred(weights: Floats) -> Floats:
    """Scale positive weights, exactly, to lie around 1. Only their ratios matter."""
    powers = np.frexp(weights)[1]
    return np.ldexp(weights, -(powers.min() + powers.max()) // 2 + 1) if len(weights) else weights
