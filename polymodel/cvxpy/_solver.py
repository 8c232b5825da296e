"""Read what CVXPY compiled into routing's problem, and write the result in CVXPY's terms."""

import sys
import time
from bisect import bisect_right
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from polymodel import routing
from polymodel._types import Floats, Ints
from polymodel.cvxpy._constraint import Marker, Polymatroid, brief
from polymodel.cvxpy._internals import Compiled
from polymodel.routing import Problem, Region, Result

_STATUSES = {
    "optimal": cp.OPTIMAL,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
    "time_limit": cp.USER_LIMIT,
    "iteration_limit": cp.USER_LIMIT,
}
_STATS = ("route", "reason", "message", "bound", "columns", "cuts")
_LINEAR = (
    cp.constraints.Equality,
    cp.constraints.Inequality,
    cp.constraints.Zero,
    cp.constraints.NonNeg,
    cp.constraints.NonPos,
    cp.constraints.FiniteSet,
    Polymatroid,
)


def solve_compiled(compiled: Compiled, options: dict[str, Any], verbose: bool) -> Any:
    """Solve a problem. The options that are not routing's own go to HiGHS."""
    start = time.perf_counter()
    own = {"time_limit": options.pop("time_limit", None), "ray": True}
    chosen = routing.settings(options, [sys.stdout] * bool(verbose), **own)
    chosen["options"] |= chosen["options"].pop("highs_options", {})
    reading = _Reading(compiled)
    result = routing.solve(reading.problem, **chosen)
    stats = {name: getattr(result, name) for name in _STATS}
    if compiled.logarithmic and result.bound is not None:
        stats["bound"] = float(np.exp(result.bound))
    pairs = zip(reading.markers, result.solutions, strict=True)
    return compiled.solution(
        _STATUSES[result.status],
        reading.point(result),
        reading.duals(result),
        solve_time=time.perf_counter() - start,
        stats=stats,
        regions={marker.constraint.id: solution for marker, solution in pairs},
    )


def refuse_nonlinear(problem: cp.Problem) -> None:
    """Name the first thing in `problem` that is not linear or piecewise linear, if there is one."""
    culprits = [
        f"the constraint {_title(constraint)}"
        for constraint in problem.constraints
        if not (isinstance(constraint, _LINEAR) and all(arg.is_pwl() for arg in constraint.args))
    ]
    culprits += [
        f"the semidefinite variable {variable.name()}"
        for variable in problem.variables()
        if variable.is_psd() or variable.is_nsd()
    ]
    if not problem.objective.expr.is_pwl():
        culprits.insert(0, f"the objective {brief(problem.objective.expr)}")
    if culprits:
        raise cp.SolverError(
            f'solver="grouping" takes linear problems, and {culprits[0]} is not linear. Use '
            "another solver, such as the default one: it gets each polymatroid as ordinary rows."
        ) from None


class _Reading:
    """A compiled problem without its markers, whose rows say what each region's elements are."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled = compiled
        height, width = compiled.matrix.shape
        found = [pair for pair in compiled.variables if isinstance(pair[0], Marker)]
        self.markers: list[Marker] = [marker for marker, _ in found]  # type: ignore[misc]
        self.marked = np.concatenate(
            [np.zeros(0, dtype=int), *(first + np.arange(marker.size) for marker, first in found)]
        )
        ties = compiled.matrix[:, self.marked].tocsc()
        self.ties: Ints = ties.indices
        self.signs: Floats = ties.data
        self.columns: Ints = np.delete(np.arange(width), self.marked)
        self.rows: Ints = np.delete(np.arange(height), self.ties)
        self.problem = self._problem()

    def point(self, result: Result) -> Floats | None:
        """Return the value of every compiled column."""
        if result.x is None:
            return None
        x = np.zeros(len(self.compiled.cost))
        x[self.columns] = result.x
        x[self.marked] = _joined([region.values(result.x) for region in self.problem.regions])
        return x

    def duals(self, result: Result) -> Floats | None:
        """Return the multiplier of every compiled row: at an optimum, or in a proof of none."""
        rows, prices = result.row_duals, result.prices
        if result.status == "infeasible":
            rows, prices = result.ray, result.ray_prices
        if rows is None:
            return None
        duals = np.zeros(len(self.compiled.rhs))
        duals[self.rows] = -rows
        duals[self.ties] = _joined(list(prices)) / self.signs
        return self.problem.sense * duals + 0.0

    def _problem(self) -> Problem:
        compiled, columns, rows = self.compiled, self.columns, self.rows
        maximize = isinstance(compiled.source.objective, cp.Maximize)
        sense = -1.0 if maximize else 1.0
        matrix = compiled.matrix[:, columns]
        return Problem(
            cost=sense * compiled.cost[columns],
            constant=sense * compiled.constant,
            maximize=maximize,
            lower=compiled.lower[columns],
            upper=compiled.upper[columns],
            integer=compiled.integer[columns],
            matrix=matrix[rows],
            row_lower=np.where(rows < compiled.equalities, compiled.rhs[rows], -np.inf),
            row_upper=compiled.rhs[rows],
            regions=self._regions(matrix),
            column_name=self._column_name,
            row_name=self._row_name,
        )

    def _regions(self, matrix: csr_array) -> tuple[Region, ...]:
        elements = csr_array(matrix[self.ties] / -self.signs[:, None])
        offset = self.compiled.rhs[self.ties] / self.signs + 0.0
        regions, first = [], 0
        for marker in self.markers:
            constraint, span = marker.constraint, slice(first, first + marker.size)
            shape, first = constraint._region, span.stop
            lower, upper = self.compiled.snapshots[marker.id]
            arguments = elements[span], offset[span], lower, upper, shape.base
            regions.append(Region(constraint._title, shape.function, *arguments))
        return tuple(regions)

    def _column_name(self, j: int) -> str:
        variable, place = _locate(self.compiled.variables, int(self.columns[j]))
        return variable.name() + _index(place, variable.shape)

    def _row_name(self, i: int) -> str:
        compiled, place = _locate(self.compiled.constraints, int(self.rows[i]))
        for constraint in self.compiled.source.constraints:
            if constraint.id == compiled.id:
                title = _title(constraint)
                index = _index(place, constraint.shape) if constraint.size > 1 else ""
                return title + index if constraint.label or not index else f"({title}){index}"
        return "behind a piecewise-linear term"


def _locate(pieces: list[tuple[Any, int]], position: int) -> tuple[Any, int]:
    piece, first = pieces[bisect_right(pieces, position, key=lambda pair: pair[1]) - 1]
    return piece, position - first


def _index(place: int, shape: tuple[int, ...]) -> str:
    return str([int(i) for i in np.unravel_index(place, shape, order="F")]) if shape else ""


def _title(constraint: cp.Constraint) -> str:
    return constraint.label or brief(constraint)


def _joined(arrays: list[Floats]) -> Floats:
    return np.concatenate([np.zeros(0), *arrays])
