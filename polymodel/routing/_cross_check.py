"""Two answers to one model, side by side."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from polymodel._precision import AGREEMENT
from polymodel._types import Floats
from polymodel.algorithms._minimize import most_violated
from polymodel.errors import TooLargeError
from polymodel.functions._base import SetFunction
from polymodel.routing._options import as_options
from polymodel.routing._problem import Problem, Region, Term
from polymodel.routing.analysis._expand import EXPLICIT_AT_MOST, Form, has_form
from polymodel.routing.highs._scaling import magnitudes, smallest


@dataclass(frozen=True)
class Answer:
    """What one solver made of a model.

    Attributes
    ----------
    solver, route, status : str
        Who solved it, in which form, and with what verdict.
    objective, violation : float or None
        The value of the point found, and the most that it breaks a constraint by, relative to the
        numbers in that constraint. Both are None where there is no point.
    seconds : float
        How long the solve took.
    """

    solver: str
    route: str
    status: str
    objective: float | None
    violation: float | None
    seconds: float
    #: The size of the terms in the objective, which may be far more than their sum.
    _size: float = field(default=0.0, repr=False)

    @classmethod
    def of(
        cls,
        problem: Problem,
        solver: str,
        route: str,
        status: str,
        x: Floats | None,
        seconds: float,
    ) -> "Answer":
        """Measure the point `x`, in the columns of `problem`, that a solver came back with."""
        if x is None:
            return cls(solver, route, status, None, None, seconds)
        objective, cost, unit = float(problem.objective(x)), np.abs(problem.cost), _unit(problem, x)
        size = cost @ np.abs(x) + smallest(magnitudes(cost)) * unit
        size += sum(_size_of(term, x, unit) for term in problem.terms)
        return cls(solver, route, status, objective, violation(problem, x), seconds, float(size))


@dataclass(frozen=True, repr=False)
class CrossCheck:
    """One model, solved by polymodel and by a general solver. It prints as a table.

    Attributes
    ----------
    grouping, generic : Answer
        Each side's ``solver``, ``route``, ``status``, ``objective``, ``violation`` and ``seconds``.
    agree : bool
        Whether the statuses match and, at an optimum, both points are feasible and of one value,
        to a relative 1e-6. The points themselves may differ, since optima need not be unique.
    """

    grouping: Answer
    generic: Answer

    @property
    def agree(self) -> bool:
        """Whether the two sides tell the same story."""
        return not self._difference()

    def __bool__(self) -> bool:
        return self.agree

    def __repr__(self) -> str:
        sides = (self.grouping, self.generic)
        table = [
            ["solver", *(side.solver for side in sides)],
            ["route", *(side.route for side in sides)],
            ["status", *(side.status for side in sides)],
            ["objective", *(_number(side.objective, ".10g") for side in sides)],
            ["violation", *(_number(side.violation, ".1e") for side in sides)],
            ["seconds", *(_number(side.seconds, ".3f") for side in sides)],
        ]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        difference = self._difference()
        return "\n".join([*lines, f"They DISAGREE: {difference}." if difference else "They agree."])

    def _difference(self) -> str:
        ours, theirs = self.grouping, self.generic
        if ours.status != theirs.status:
            return "the statuses differ"
        if ours.status in ("infeasible", "unbounded"):
            return ""
        if ours.status != "optimal" or ours.objective is None or theirs.objective is None:
            return "there is no pair of optima to compare"
        for side in (ours, theirs):
            if side.violation is None or not side.violation <= AGREEMENT:
                return f"the point from {side.solver} is not feasible"
        size = max(ours._size, theirs._size) or max(abs(ours.objective), abs(theirs.objective))
        close = abs(ours.objective - theirs.objective) <= AGREEMENT * size
        return "" if close else "the objectives differ"


def reference_form(function: SetFunction, name: str) -> Form:
    """Return the form for the generic side of a cross-check: the plainest that the size allows."""
    size = len(function.ground)
    if not has_form(function):
        raise TooLargeError(
            f"{name} has {size:,} elements and no compact form, so no general solver can take it. "
            f"Cross-check a model with at most {EXPLICIT_AT_MOST}.",
            size,
            EXPLICIT_AT_MOST,
        )
    return "explicit" if size <= EXPLICIT_AT_MOST else "compact"


def reference_options(solver: str, options: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return the general solver's options. HiGHS's own gap would show as a disagreement."""
    name = str(solver).lower()
    if name == "grouping":
        raise ValueError("A cross-check needs a second solver. Give another name, such as 'highs'.")
    gaps = ["mip_rel_gap", "mip_abs_gap"] if name.endswith("highs") else []
    return dict.fromkeys(gaps, 0.0) | as_options(options)


def violation(problem: Problem, x: Floats) -> float:
    """Return the most that `x` breaks a bound, row, region or integrality by, in relative terms."""
    unit = _unit(problem, x)
    sizes = abs(problem.matrix)
    terms = sizes @ np.abs(x) + unit * sizes.sum(axis=1) / np.maximum(np.diff(sizes.indptr), 1)
    return max(
        _outside(x, problem.lower, problem.upper, np.abs(x) + unit),
        _outside(problem.matrix @ x, problem.row_lower, problem.row_upper, terms),
        float(np.abs(x - x.round())[problem.integer].max(initial=0.0)),
        *(_outside_region(region, x) for region in problem.regions),
    )


def excess(function: SetFunction, base: bool, y: Floats) -> float:
    """Return the most that `y` breaks a subset constraint, or the equality of a base, by."""
    gap = abs(y.sum() - function._value(np.arange(len(y)))) if base else 0.0
    return max(0.0, float(gap), float(most_violated(function, y)[1]))


def noise_unit(x: Floats, bounds: list[Floats], functions: list[SetFunction]) -> float:
    """Return a size against which to measure noise in a variable that should be zero."""
    data = magnitudes(*bounds, np.array([_step(function) for function in functions]))
    return max(np.abs(x).sum() / max(len(x), 1), smallest(data))


def _size_of(term: Term, x: Floats, unit: float) -> float:
    """Return the size of a term's values, and of their change as x grows by a quarter."""
    z = np.maximum(term.matrix @ x + term.offset, term.curve.start)
    with np.errstate(all="ignore"):
        here = term.curve.value(z)
        there = term.curve.value(z + abs(term.matrix) @ (np.abs(x) + unit) / 4)
        sizes = np.abs(term.weights) * (np.abs(here) + np.abs(there - here))
    return float(sizes[np.isfinite(sizes)].sum())


def _outside_region(region: Region, x: Floats) -> float:
    if len(region) == 0:
        return 0.0
    y = region.values(x)
    terms = abs(region.matrix) @ np.abs(x) + np.abs(region.offset)
    unit = max(terms.mean(), _step(region.function))
    return max(
        _outside(y, region.lower, region.upper, terms + unit),
        excess(region.function, region.base, y) / (terms.sum() + unit),
    )


def _outside(values: Floats, lower: Floats, upper: Floats, sizes: Floats) -> float:
    missed = np.maximum(lower - values, values - upper)
    broken = missed > 0
    return float((missed[broken] / (sizes + missed)[broken]).max(initial=0.0))


def _unit(problem: Problem, x: Floats) -> float:
    bounds = [problem.lower, problem.upper, problem.row_lower, problem.row_upper]
    return noise_unit(x, bounds, [region.function for region in problem.regions])


def _step(function: SetFunction) -> float:
    """Return the size of a small gain of the function."""
    return smallest(magnitudes(function._gains(np.arange(len(function.ground)))))


def _number(value: float | None, layout: str) -> str:
    return "-" if value is None else format(value + 0.0, layout)
