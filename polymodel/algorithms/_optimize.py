"""Linear optimisation over a region, without a modelling language."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Literal

import numpy as np

from polymodel._run import running
from polymodel._types import Vector
from polymodel.algorithms._incremental import incremental
from polymodel.algorithms._program import Grouping, Program
from polymodel.algorithms._solution import Solution
from polymodel.algorithms._split import split
from polymodel.errors import InfeasibleError, TimeLimitError, UnboundedError
from polymodel.functions._base import SetFunction, require_function

Method = Literal["auto", "split", "incremental"]
_METHODS = {"auto": split, "split": split, "incremental": incremental}


def maximize(
    f: SetFunction,
    c: Vector,
    lower: Vector = 0,
    upper: Vector = None,
    base: bool = False,
    method: Method = "auto",
    *,
    check: bool = True,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
) -> Solution:
    """Maximise ``c @ x`` subject to ``x(A) <= f(A)`` for every set A, and to side bounds.

    Parameters
    ----------
    f : SetFunction
        If it is supermodular, the constraints are ``x(A) >= f(A)``.
    c : scalar, sequence, mapping or Series
        Costs of any sign. A sequence is in ground order; the others are matched by label.
    lower, upper : scalar, sequence, mapping or Series
        ``None`` or an infinity is no bound. A label left out keeps the default.
    base : bool
        Also require ``x(E) = f(E)`` for the whole ground set E.
    method : {"auto", "split", "incremental"}
        ``"split"``, the default, divides and conquers. ``"incremental"`` follows the paper's steps.
        It is slower, and needs positive costs and no upper bound that can bind.
    check : bool
        Run `check` on an `Oracle` the first time that it is solved.
    time_limit : float, optional
        In seconds.
    progress : bool
        Show a progress bar.
    executor : concurrent.futures.Executor, optional
        Where to evaluate an `Oracle`.

    Returns
    -------
    Solution

    Raises
    ------
    InfeasibleError, UnboundedError, NotSubmodularError, TimeLimitError

    Examples
    --------
    >>> import polymodel as pm
    >>> f = pm.Coverage.from_sets({1: "p", 2: "qr", 3: "pq", 4: "pq"})
    >>> s = pm.maximize(f, c=[4, 3, 2, 1], lower={3: 1, 4: 1})
    >>> s.objective, s.values
    (6.0, {1: 0.0, 2: 1.0, 3: 1.0, 4: 1.0})
    >>> [sorted(group.members) for group in s.groups]
    [[1, 3, 4], [2]]
    """
    with running(time_limit, progress, executor):
        return _optimize(1.0, f, c, lower, upper, base, method, check)


def minimize(
    f: SetFunction,
    c: Vector,
    lower: Vector = 0,
    upper: Vector = None,
    base: bool = False,
    method: Method = "auto",
    *,
    check: bool = True,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
) -> Solution:
    """Minimise ``c @ x`` over the same region, with the same arguments, as `maximize`.

    Examples
    --------
    >>> import numpy as np
    >>> import polymodel as pm
    >>> b = pm.ConvexOfSum({"a": 1, "b": 2}, np.square)
    >>> pm.minimize(b, c={"a": 2, "b": 1}, upper={"b": 6}).values
    {'a': 3.0, 'b': 6.0}
    """
    with running(time_limit, progress, executor):
        return _optimize(-1.0, f, c, lower, upper, base, method, check)


def read_program(
    f: SetFunction, reward: Vector, lower: Vector, upper: Vector, base: bool, check: bool
) -> Program:
    """Check a user's arguments, and return the program that maximises ``reward @ x``."""
    ground = require_function(f)._ground
    if not isinstance(base, bool | np.bool_ | int):
        raise TypeError(f"base is {base!r}. Give True or False.")
    program = Program.of(f, ground.vector(reward, "c"), *ground.bounds(lower, upper), bool(base))
    f._require_region()
    if base:
        f._require_finite(np.arange(len(ground)), "With base=True, f of the whole ground set")
    if check:
        f._check()
    program.require_ordered_bounds()
    return replace(program, lower=np.minimum(program.lower, program.upper))


def _optimize(
    sense: float,
    f: SetFunction,
    c: Vector,
    lower: Vector,
    upper: Vector,
    base: bool,
    method: Method,
    check: bool,
) -> Solution:
    if method not in _METHODS:
        raise ValueError(f'method is {method!r}. Choose "auto", "split" or "incremental".')
    program = read_program(f, c, lower, upper, base, check)
    program = replace(program, cost=sense * program.cost)
    try:
        grouping = forgiving(_METHODS[method], program)
    except TimeLimitError as error:
        if sense < 0:
            error.lower_bound, error.upper_bound = -error.upper_bound, -error.lower_bound
        raise
    for i in np.flatnonzero((program.cost < 0) & np.isinf(program.lower) & (not base)):
        _refuse_runaway(program, i, falling=True)
    if not np.isfinite(grouping.point).all():
        grouping = _within_a_box(program)
    return Solution._of(program, grouping, sense)


def forgiving(method: Callable[[Program], Grouping], program: Program) -> Grouping:
    """Solve, and forgive floors that fail by less than the rounding in the data at large.

    Minimisers judge each set on its own scale. But a floor worked out as a difference of two large
    values of f may be 4e-16 where it should be 0.
    """
    try:
        return method(program)
    except InfeasibleError as error:
        if error.excess > program.rounding():
            raise
        lower = program.lower.copy()
        lower[program.f._ground.subset(error.subset, "subset")] -= 2 * error.excess
    grouping = method(replace(program, lower=lower))
    return grouping._replace(point=np.maximum(grouping.point, program.lower))


def _within_a_box(program: Program) -> Grouping:
    """Solve a network with infinite values by making up bounds beyond every vertex.

    The program is unbounded exactly if one of those bounds has a price.
    """
    network = program.f._network
    assert network is not None
    sizes = np.abs(np.concatenate([network.numbers, program.lower, program.upper]))
    far = 2 * sizes[sizes < math.inf].sum() or 1.0
    lower, upper = np.maximum(program.lower, -far), np.minimum(program.upper, far)
    grouping = split(replace(program, lower=lower, upper=upper))
    price = program.margins(grouping.leads, grouping.group())
    for i in np.flatnonzero(
        np.isinf(np.where(price > 0, program.upper, program.lower)) & (price != 0)
    ):
        _refuse_runaway(program, i, falling=price[i] < 0)
    return grouping


def _refuse_runaway(program: Program, position: int | np.integer, falling: bool) -> None:
    label = program.f.ground[position]
    way, side = ("fall", "a lower") if falling == (program.sign > 0) else ("rise", "an upper")
    raise UnboundedError(
        f"The objective is unbounded: {label!r} can {way} for ever. Give it {side} bound.", label
    )
