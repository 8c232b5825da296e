"""A solution or a plan, in the one form that the pictures need."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polymodel._inputs import Ground
from polymodel._types import Floats, Ints
from polymodel.algorithms._allocation import Allocation
from polymodel.queueing._base_plan import BasePlan
from polymodel.queueing._plans import Plan


@dataclass(frozen=True, eq=False)
class View:
    """A point and its region, in the user's units.

    The region is ``sign * weights(A) @ x(A) <= sign * total(A)`` for each set A, within the bounds.
    """

    ground: Ground
    point: Floats
    lower: Floats
    upper: Floats
    weights: Floats
    total: Callable[[Ints], float]
    sign: float
    base: bool
    quantity: str
    bound_names: tuple[str, str]


def view(result: Any) -> View:
    """Read a solution, a point or a plan."""
    if isinstance(result, Allocation):
        return _of_solution(result)
    if isinstance(result, BasePlan):
        return _of_plan(result)
    raise TypeError(
        f"A {type(result).__name__} cannot be drawn. Give a solution, from pm.maximize, "
        "pm.minimize or a region's .solution; a point, from pm.fair_share or pm.project; or a "
        "plan, from a queue's schedule. For a simulation, use plot.simulation."
    )


def _of_solution(solution: Allocation) -> View:
    program, _ = solution._solved("A plot")
    f, sign = program.f, program.sign
    lower, upper = np.sort(sign * np.array([program.lower, program.upper]), axis=0)
    return View(
        f._ground,
        solution.x,
        lower,
        upper,
        weights=np.ones(len(lower)),
        total=lambda subset: sign * f._value(subset),
        sign=sign,
        base=program.base,
        quantity="value",
        bound_names=("lower bound", "upper bound"),
    )


def _of_plan(plan: BasePlan) -> View:
    waits, everyone = isinstance(plan, Plan), np.arange(len(plan._values))
    given = plan._targets != plan._no_target

    def total(subset: Ints) -> float:
        values = plan._system._strict(np.append(subset, np.setdiff1d(everyone, subset)))
        return float(plan._weights[subset] @ values[subset])

    return View(
        plan._ground,
        plan._values,
        lower=np.where(given & (not waits), plan._targets, -np.inf),
        upper=np.where(given & waits, plan._targets, np.inf),
        weights=plan._weights,
        total=total,
        sign=-1.0 if waits else 1.0,
        base=True,
        quantity="mean wait" if waits else "throughput",
        bound_names=("target", "target"),
    )
