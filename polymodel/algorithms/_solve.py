"""Solve a program: everything around the recursion that its kinds of objective have in common.

That is the objective's domain, floors that fail by rounding, made-up bounds where the recursion
needs finite ones, and whole units.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NoReturn, TypeVar

import numpy as np

from polymodel._arrays import totals
from polymodel._inputs import show
from polymodel._precision import CALCULATION, PROMISED, rounding, whole
from polymodel._types import Floats
from polymodel.algorithms._convex import by_level, by_tier
from polymodel.algorithms._program import Partition, Program
from polymodel.algorithms._split import split
from polymodel.algorithms.objectives._base import Line
from polymodel.algorithms.objectives._squares import Squares
from polymodel.algorithms.objectives._whole import Whole
from polymodel.errors import InfeasibleError, TimeLimitError, UnboundedError

Found = TypeVar("Found")
Method = Callable[[Program], Partition]

#: The powers of two by which made-up bounds widen. Beyond the last, f is lost in rounding.
_WIDENINGS = (0, 8, 24, 56, 120)


class NotWholeError(ValueError):
    """Whole units were asked for, and the optimum rests on a value of f that is not whole."""


def solve(program: Program, method: Method = split) -> tuple[Program, Partition]:
    """Return the program with the bounds that it implies, and its optimum."""
    given, program = program, _tightened(program)
    try:
        partition = _linear(program, method) if program.objective is None else _convex(program)
    except InfeasibleError as error:
        subset = program.f._ground.subset(error.subset, "subset")
        if ((program.lower != given.lower) | (program.upper != given.upper))[subset].any():
            error.args = (f"{error} These are the bounds narrowed to {_allowed_values(given)}.",)
        raise
    if program.integer:
        partition = partition._replace(point=_whole_point(program, partition))
    return program, partition


def _allowed_values(program: Program) -> str:
    values = "whole numbers" if program.integer else "values"
    finite = program.objective is None or isinstance(program.objective, Squares)
    return values if finite else f"{values} at which the objective is finite"


def _tightened(program: Program) -> Program:
    """Narrow the bounds to the objective's domain, and to whole numbers if need be."""
    objective, lower, upper = program.objective, program.lower, program.upper
    if objective is None and not program.integer:
        return program
    if objective is not None:
        least, most = objective.domain()
        lower, upper = np.maximum(lower, least), np.minimum(upper, most)
    if program.integer:
        lower = np.ceil(lower - rounding(lower, CALCULATION)) + 0.0
        upper = np.floor(upper + rounding(upper, CALCULATION))
    if program.integer and objective is not None and (lower <= upper).all():
        low, high = (np.where(np.isinf(b), np.clip(0.0, lower, upper), b) for b in (lower, upper))
        lower = lower + (objective.values(low) == math.inf)
        upper = upper - (objective.values(high) == math.inf)
        objective = Whole(objective, lower, upper)
    crossed = np.flatnonzero(lower > upper)
    for i in crossed[(lower - upper)[crossed] > rounding(upper[crossed], CALCULATION)]:
        label = program.f.ground[i]
        low, high = sorted(program.sign * np.array([program.lower[i], program.upper[i]]) + 0.0)
        raise InfeasibleError(
            f"The bounds of {label!r}, {low:.12g} and {high:.12g}, hold no "
            f"{_allowed_values(program)}. Relax them.",
            [label],
            lower[i] - upper[i],
        )
    return replace(program, lower=np.minimum(lower, upper), upper=upper, objective=objective)


def _forgiving(method: Callable[[Program], Found], program: Program) -> Found:
    """Run a method, and again with lower floors while they fail by no more than their error."""
    eased = program
    for _ in range(len(program.lower)):
        try:
            return method(eased)
        except InfeasibleError as error:
            subset = program.f._ground.subset(error.subset, "subset")
            floors = program.lower[subset]
            measure = program.f._measure(subset, np.array([0, len(subset)]))
            allowed = measure.errors(at_worst=True)[0] + rounding(floors, CALCULATION).sum()
            allowed += 0.0 if whole(floors).all() else program.bound_error()
            if error.excess > allowed:
                if program.f._structure is None and error.excess <= PROMISED * abs(floors.sum()):
                    advice = "If f is an Oracle that is off by that much, give it noise=."
                    error.args = (f"{error} {advice}",)
                raise
            lower = eased.lower.copy()
            lower[subset] -= 2 * error.excess
            eased = replace(program, lower=lower)
    return method(eased)


def _linear(program: Program, method: Method) -> Partition:
    partition = _forgiving(method, program)
    for i in np.flatnonzero((program.cost < 0) & np.isinf(program.lower) & (not program.base)):
        _refuse_runaway(program, i, falling=True)
    if not np.isfinite(partition.point).all():
        # With bounds beyond every vertex, it is unbounded exactly if one of them has a price.
        partition = _forgiving(split, _boxed(program, _far(program)))
        price = program.bound_prices(partition)
        missing = np.isinf(np.where(price > 0, program.upper, program.lower))
        for i in np.flatnonzero(missing & (price != 0)):
            _refuse_runaway(program, i, falling=price[i] < 0)
    return _on_true_floors(program, partition)


def _on_true_floors(program: Program, partition: Partition) -> Partition:
    """Raise those that sit on eased floors, at the cost of their leads, who had gained by it."""
    point, leads = np.maximum(partition.point, program.lower), partition.leads
    if len(eased := np.flatnonzero(partition.point < program.lower)):
        raised = point[eased] - partition.point[eased]
        owed = totals(partition.group()[eased], raised, len(leads))[: len(leads)]
        point[leads] = np.maximum(point[leads] - owed, program.lower[leads])
    return partition._replace(point=point)


def _convex(program: Program) -> Partition:
    assert program.objective is not None
    line = program.objective.line(program.lower < program.upper)
    partition = line and by_level(program, _forgiving(by_tier, program), line)
    return partition or _within_boxes(program, line)


def _within_boxes(program: Program, line: Line | None) -> Partition:
    """Make up the missing bounds, ever wider, until the optimum touches none of them."""
    far = _far(program)
    for widening in _WIDENINGS:
        boxed = _boxed(program, math.ldexp(far, widening))
        # Whether the bounds can hold is a question for the real ones.
        tiers = _forgiving(by_tier, boxed if program.cost.any() else program)
        partition = by_level(boxed, tiers, line)
        assert partition is not None
        falling = (partition.point <= boxed.lower) & np.isinf(program.lower)
        rising = (partition.point >= boxed.upper) & np.isinf(program.upper)
        if not (falling | rising).any():
            return partition
    _refuse_runaway(program, np.argmax(rising if rising.any() else falling), not rising.any())


def _whole_point(program: Program, partition: Partition) -> Floats:
    """Return a whole optimum. Between neighbouring whole numbers, the objective is linear."""
    if isinstance(program.objective, Whole):
        floor, ceiling = np.floor(partition.point), np.ceil(partition.point)
        cost = -program.objective.slopes(floor)[1]
        if program.cost.any():  # Only the order of positive costs matters.
            cost[np.lexsort((-cost, -program.cost))] = np.arange(len(cost), 0, -1)
        cost = np.where(floor < ceiling, cost, 0.0)
        try:
            partition = _linear(Program(program.f, cost, floor, ceiling, program.base, 1.0), split)
        except TimeLimitError as error:
            error.upper_bound = math.inf  # That was a bound for another objective.
            raise
    if not whole(partition.point).all():
        measure = program.f._measure(
            partition.order, np.append(0, np.union1d(partition.ends, len(partition.order)))
        )
        values = np.cumsum(measure.values)
        allowed = measure.prefix_errors()[1:] + CALCULATION * np.cumsum(np.abs(measure.values))
        for i in np.flatnonzero(
            (np.abs(values - np.rint(values)) > allowed)[: len(partition.ends)]
        ):
            labels = program.f._ground.pick(np.sort(partition.order[: partition.ends[i]]))
            raise NotWholeError(
                f"integer=True needs f to be whole, but f of {show(labels)} is "
                f"{program.sign * values[i]:.12g}. Round the data of f, or use a smaller unit."
            )
    return np.rint(partition.point)


def _far(program: Program) -> float:
    """Return a whole number beyond the bounds, and beyond the vertices of most functions."""
    sizes = np.abs(np.concatenate([program.numbers(), program.lower, program.upper]))
    far = 2 * float(sizes[sizes < math.inf].sum()) or 1.0
    return float(np.ceil(far)) if program.integer else far


def _boxed(program: Program, far: float) -> Program:
    lower, upper = np.maximum(program.lower, -far), np.minimum(program.upper, far)
    return replace(program, lower=lower, upper=upper)


def _refuse_runaway(program: Program, position: int | np.integer, falling: bool) -> NoReturn:
    label = program.f.ground[position]
    way, side = ("fall", "a lower") if falling == (program.sign > 0) else ("rise", "an upper")
    verdict = "is unbounded" if program.objective is None else "has no optimum"
    raise UnboundedError(
        f"The objective {verdict}: element {label!r} can {way} for ever. Give it {side} bound.",
        label,
    )
