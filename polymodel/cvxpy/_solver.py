"""Read what CVXPY compiled into routing's problem, and write the result in CVXPY's terms."""

import sys
import time
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from polymodel import routing
from polymodel._types import Floats, Ints
from polymodel.cvxpy._constraint import Marker
from polymodel.cvxpy._internals import Compiled, Placeholder
from polymodel.cvxpy._names import rewritten, subscript, written
from polymodel.cvxpy._refusals import wrong_way
from polymodel.cvxpy._terms import Term
from polymodel.routing import Problem, Region, Result

_STATUSES = {
    "optimal": cp.OPTIMAL,
    "infeasible": cp.INFEASIBLE,
    "unbounded": cp.UNBOUNDED,
    "time_limit": cp.USER_LIMIT,
    "iteration_limit": cp.USER_LIMIT,
}
_STATS = ("route", "reason", "message", "bound", "columns", "cuts")
#: CVXPY's own way to pass options to HiGHS.
_NESTED = "highs_options"


def solve_compiled(
    compiled: Compiled, options: dict[str, Any], verbose: bool, kept: dict[str, Any]
) -> Any:
    """Solve a problem. The options that are not routing's own go to HiGHS.

    `kept` is what the last solve of this problem left for a warm start, and is brought up to date.
    """
    start = time.perf_counter()
    own = {"time_limit": options.pop("time_limit", None), "ray": True}
    chosen = routing.settings(options, [sys.stdout] * bool(verbose), **own)
    chosen["options"] |= routing.as_options(chosen["options"].pop(_NESTED, None), _NESTED)
    reading = _Reading(compiled)
    problem = reading.problem
    if np.shape(kept.get("x", ())) == problem.cost.shape:
        problem = replace(problem, start=kept["x"])
    result = routing.solve(problem, memory=kept.setdefault("memory", routing.Memory()), **chosen)
    kept["x"] = result.x if problem.integer.any() else None
    stats = {name: getattr(result, name) for name in _STATS}
    if compiled.logarithmic and result.bound is not None:
        stats["bound"] = float(np.exp(result.bound))
    pairs = zip(reading.markers, result.solutions, strict=True)
    return compiled.solution(
        _STATUSES[result.status],
        np.nan if result.objective is None else problem.sense * result.objective,
        reading.point(result),
        reading.duals(result),
        solve_time=time.perf_counter() - start,
        stats=stats,
        regions={marker.constraint.id: solution for marker, solution in pairs},
    )


class _Reading:
    """A compiled problem without its placeholders, each entry of which has one row: its tie.

    The ties say which expressions the regions' elements and the terms' arguments are. Those of
    the regions come first.
    """

    def __init__(self, compiled: Compiled) -> None:
        self.compiled = compiled
        height, width = compiled.matrix.shape
        held = [pair for pair in compiled.variables if isinstance(pair[0], Placeholder)]
        held.sort(key=lambda pair: isinstance(pair[0], Term))
        starts = np.cumsum([0, *(variable.size for variable, _ in held)]).tolist()
        #: Each placeholder, with the place of its first entry among all of theirs.
        self.places: list[tuple[Any, int]] = [(v, starts[k]) for k, (v, _) in enumerate(held)]
        self.markers: list[Marker] = [v for v, _ in self.places if isinstance(v, Marker)]
        self.marked = np.concatenate(
            [np.zeros(0, dtype=int), *(first + np.arange(v.size) for v, first in held)]
        )
        ties = compiled.matrix[:, self.marked].tocsc()
        self.ties: Ints = ties.indices
        self.signs: Floats = ties.data
        self.columns: Ints = np.delete(np.arange(width), self.marked)
        self.rows: Ints = np.delete(np.arange(height), self.ties)
        matrix = compiled.matrix[:, self.columns] if held else compiled.matrix
        self.tied = matrix[self.ties]
        self.tied.data = self.tied.data / -self.signs.repeat(np.diff(self.tied.indptr))
        self.offset: Floats = compiled.rhs[self.ties] / self.signs + 0.0
        self.problem = self._with_terms(self._problem(matrix[self.rows] if held else matrix))

    def point(self, result: Result) -> Floats:
        """Return the value of every compiled column, or zeros if there is no point."""
        x = np.zeros(len(self.compiled.cost))
        if result.x is not None:
            x[self.columns], x[self.marked] = result.x, self.tied @ result.x + self.offset
        return x

    def duals(self, result: Result) -> Floats | None:
        """Return the multiplier of every compiled row: at an optimum, or in a proof of none."""
        rows, prices = result.row_duals, result.prices
        if result.status == "infeasible":
            rows, prices = result.ray, result.ray_prices
        if rows is None:
            return None
        duals, charged = np.zeros(len(self.compiled.rhs)), np.concatenate([np.zeros(0), *prices])
        duals[self.rows] = -rows
        duals[self.ties[: len(charged)]] = charged / self.signs[: len(charged)]
        return self.problem.sense * duals + 0.0

    def _problem(self, matrix: csr_array) -> Problem:
        compiled, columns, rows = self.compiled, self.columns, self.rows
        maximize = isinstance(compiled.source.objective, cp.Maximize)
        sense = -1.0 if maximize else 1.0
        return Problem(
            cost=sense * compiled.cost[columns],
            constant=sense * compiled.constant,
            maximize=maximize,
            lower=compiled.lower[columns],
            upper=compiled.upper[columns],
            integer=compiled.integer[columns],
            matrix=matrix,
            row_lower=np.where(rows < compiled.equalities, compiled.rhs[rows], -np.inf),
            row_upper=compiled.rhs[rows],
            regions=tuple(self._regions()),
            column_name=self._column_name,
            row_name=self._row_name,
        )

    def _regions(self) -> Iterator[Region]:
        for marker, first in self.places[: len(self.markers)]:
            constraint, span = marker.constraint, slice(first, first + marker.size)
            lower, upper = self.compiled.snapshots[marker.id]
            arguments = self.tied[span], self.offset[span], lower, upper, constraint._region.base
            yield Region(constraint._title, constraint._region.function, *arguments)

    def _with_terms(self, problem: Problem) -> Problem:
        """Add the terms, one for each curve, and their linear parts."""
        held = self.places[len(self.markers) :]
        if not held:
            return problem
        formulas = [self.compiled.snapshots[term.id] for term, _ in held]
        curves, *numbers = zip(*formulas, strict=True)
        factor, shift, slope, constant = map(np.concatenate, numbers)
        entries = np.arange(held[0][1], len(self.marked))
        weights = problem.sense * self.compiled.cost[self.marked[entries]]
        if len(wrong := np.flatnonzero(problem.sense * weights * factor < 0)):
            raise wrong_way(self.compiled.source, self._term_name(entries)(wrong[0]))
        matrix, offset = self.tied[entries], self.offset[entries]
        numbering = {curve: k for k, curve in enumerate(dict.fromkeys(curves))}
        kinds = np.repeat([numbering[curve] for curve in curves], [term.size for term, _ in held])
        terms = []
        for curve, k in numbering.items():
            i = np.flatnonzero(kinds == k)
            name, scaled = self._term_name(entries[i]), weights[i] * factor[i]
            terms.append(routing.Term(name, curve, scaled, matrix[i], offset[i] + shift[i]))
        return replace(
            problem,
            cost=problem.cost + (weights * slope) @ matrix,
            constant=float(problem.constant + weights @ (slope * offset + constant)),
            terms=tuple(terms),
        )

    def _term_name(self, entries: Ints) -> Callable[[int], str]:
        def name(i: int) -> str:
            term, place = _locate(self.places, int(entries[i]))
            entry = f"entry {subscript(place, term.shape)} of " if term.size > 1 else ""
            return entry + written(term.atom)

        return name

    @cached_property
    def _rewritten(self) -> str:
        return rewritten(self.compiled.source)

    def _column_name(self, j: int) -> str:
        compiled, place = _locate(self.compiled.variables, int(self.columns[j]))
        for variable in self.compiled.source.variables():
            if variable.id == compiled.id and variable.shape == compiled.shape:
                return written(variable) + subscript(place, variable.shape)
        return f"a variable behind {self._rewritten}"

    def _row_name(self, i: int) -> str:
        compiled, place = _locate(self.compiled.constraints, int(self.rows[i]))
        for constraint in self.compiled.source.constraints:
            if constraint.id == compiled.id:
                title = written(constraint)
                index = subscript(place, constraint.shape) if constraint.size > 1 else ""
                return title + index if constraint.label or not index else f"({title}){index}"
        return f"behind {self._rewritten}"


def _locate(pieces: list[tuple[Any, int]], position: int) -> tuple[Any, int]:
    piece, first = pieces[bisect_right(pieces, position, key=lambda pair: pair[1]) - 1]
    return piece, position - first
