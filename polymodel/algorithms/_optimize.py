"""Optimisation over a region, without a modelling language."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Literal

import numpy as np

from polymodel._run import running
from polymodel._types import Floats, Vector
from polymodel.algorithms._incremental import incremental
from polymodel.algorithms._program import Program
from polymodel.algorithms._solution import Solution
from polymodel.algorithms._solve import solve
from polymodel.algorithms._split import split
from polymodel.algorithms.objectives._base import Negated, Objective
from polymodel.algorithms.objectives._separable import Called, Separable
from polymodel.algorithms.objectives._terms import SumOfTerms
from polymodel.errors import InfeasibleError, PrecisionError, TimeLimitError
from polymodel.functions._base import SetFunction
from polymodel.functions._require import require_finite, require_function, require_region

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
    integer: bool = False,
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
    c : scalar, sequence, mapping, Series or Separable
        Costs of any sign. A sequence is in ground order; the others are matched by label.
        A `Separable` takes the place of ``c @ x``: concave here, and convex for `minimize`.
    lower, upper : scalar, sequence, mapping or Series
        ``None`` or an infinity is no bound. A label left out keeps the default.
    base : bool
        Also require ``x(E) = f(E)`` for the whole ground set E.
    method : {"auto", "split", "incremental"}
        ``"split"``, the default, divides and conquers. ``"incremental"`` follows the paper's steps.
        It is slower, and needs positive costs and no upper bound that can bind.
    integer : bool
        Require x to be whole, where f is whole. Bounds are rounded inward.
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
        return _optimize(1.0, f, c, lower, upper, base, method, integer, check)


def minimize(
    f: SetFunction,
    c: Vector,
    lower: Vector = 0,
    upper: Vector = None,
    base: bool = False,
    method: Method = "auto",
    *,
    integer: bool = False,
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
        return _optimize(-1.0, f, c, lower, upper, base, method, integer, check)


def read_region(
    f: SetFunction, lower: Vector, upper: Vector, base: bool, integer: bool, check: bool
) -> Program:
    """Check a user's arguments, and return a program with nothing to optimise yet."""
    ground = require_function(f)._ground
    for name, flag in (("base", base), ("integer", integer)):
        if not isinstance(flag, bool | np.bool_ | int):
            raise TypeError(f"{name} is {flag!r}. Give True or False.")
    program = Program.of(f, *ground.bounds(lower, upper), bool(base))
    require_region(f)
    if base:
        require_finite(f, np.arange(len(ground)), "With base=True, f of the whole ground set")
    if check:
        f._check()
    program.require_ordered_bounds()
    return replace(program, lower=np.minimum(program.lower, program.upper), integer=bool(integer))


def _optimize(
    sense: float,
    f: SetFunction,
    c: Vector,
    lower: Vector,
    upper: Vector,
    base: bool,
    method: Method,
    integer: bool,
    check: bool,
) -> Solution:
    if method not in _METHODS:
        raise ValueError(f'method is {method!r}. Choose "auto", "split" or "incremental".')
    goal = _read_objective(require_function(f), c, sense)
    if isinstance(goal, Objective) and method == "incremental":
        raise ValueError('method="incremental" takes only linear costs. Use method="split".')
    program = read_region(f, lower, upper, base, integer, check)
    if isinstance(goal, Objective):
        program = replace(program, objective=goal.mirrored() if f.supermodular else goal)
    else:
        program = replace(program, cost=program.sign * goal)
    try:
        program, partition = solve(program, _METHODS[method])
    except TimeLimitError as error:
        if sense < 0:
            error.lower_bound, error.upper_bound = -error.upper_bound, -error.lower_bound
        raise
    solution = Solution._of(program, partition, sense)
    if program.objective is not None and not np.isfinite(solution.objective):
        i = int(np.argmin(np.isfinite(program.worth(partition.point))))
        # A pole lies at an edge of the domain. That of a Separable is known only by the bounds.
        known = isinstance(program.objective, SumOfTerms)
        least, most = program.objective.domain() if known else (program.lower, program.upper)
        if least[i] < partition.point[i] < most[i]:
            raise PrecisionError(
                f"The objective is past 1e308 where {f.ground[i]!r} is {solution.x[i]:.6g}, and no "
                "feasible point does better. Measure x in a larger unit."
            )
        raise InfeasibleError(
            f"The objective is infinite on the whole region: f and the bounds hold {f.ground[i]!r} "
            f"at {solution.x[i]:.12g}. Relax them, or leave out its term.",
            [f.ground[i]],
            0.0,
        )
    return solution


def _read_objective(f: SetFunction, c: Vector, sense: float) -> Objective | Floats:
    """Return a convex objective to minimise, or costs to maximise."""
    if isinstance(c, Separable):
        return Called(c, f._ground, -sense)
    if isinstance(c, Objective | Negated):
        if isinstance(c, Negated) != (sense > 0):
            raise ValueError(
                "A convex objective can only be minimised, and its negative maximised."
            )
        convex = c.convex if isinstance(c, Negated) else c
        return -convex.linear if isinstance(convex, SumOfTerms) and not convex.terms else convex
    if callable(c):
        raise TypeError("c is a function. Give it with its slope, as pm.Separable(value, slope).")
    return sense * f._ground.vector(c, "c")
