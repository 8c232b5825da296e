"""An LP that gains and loses rows or columns between solves, in one live HiGHS object.

The units are those of the first problem. An answer that is asked for as `checked` is held against
the caller's own data, and is found again by `solve_linear` if it fails. So is any other verdict.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from polymodel._types import Bools, Floats, Ints
from polymodel.routing._problem import STOPPED, Problem, Result
from polymodel.routing._sparse import entry_rows
from polymodel.routing.highs._linear import solve_linear, verified
from polymodel.routing.highs._scaling import Units
from polymodel.routing.highs._session import SMALL_ENTRIES, Highs
from polymodel.routing.highs._solver import HighsError, Solver

#: A generated column costs a whole objective, so HiGHS's own tolerance would be the final gap.
#: Adding one leaves the basis feasible, which suits the primal simplex method.
FOR_COLUMNS = {"dual_feasibility_tolerance": 1e-10, "simplex_strategy": 4}
#: A cut that is broken by less than HiGHS's own tolerance must still move the point.
FOR_ROWS = {"primal_feasibility_tolerance": 1e-9}


class Growing:
    """The LP that `problem` returns. Its owner reports each change to it here."""

    def __init__(self, problem: Callable[[], Problem], highs: Highs) -> None:
        self._problem, self._highs = problem, highs
        first = problem()
        self._units = Units.of(first)
        #: None once HiGHS has refused a number, after which every solve starts afresh.
        self._solver: Solver | None = highs.preferring(**SMALL_ENTRIES).solver()
        self._change(lambda solver: solver.load(self._units.apply(first).problem))

    def add_columns(self, cost: Floats, columns: Floats, like: Ints) -> None:
        """Append columns from 0 up, one for each line of `columns`, in units `like` old ones."""
        units = self._units
        unit = units.columns[like]
        self._units = replace(units, columns=np.append(units.columns, unit))
        which, rows = np.nonzero(columns)
        values = columns[which, rows] * unit[which] / units.rows[rows]
        entries = np.searchsorted(which, np.arange(len(unit))), rows, values
        bounds = np.zeros(len(unit)), np.full(len(unit), np.inf)
        self._change(lambda s: s.add_columns(cost * unit / units.objective, *bounds, entries))

    def add_rows(self, lower: Floats, upper: Floats, rows: csr_array) -> None:
        """Append rows, each in a unit that centres the logarithms of its entries on zero."""
        units, lengths = self._units, np.diff(rows.indptr)
        row, data = entry_rows(rows), rows.data * units.columns[rows.indices]
        logs = np.bincount(row, np.log2(np.abs(data)), len(lower)) / np.maximum(lengths, 1)
        unit = np.exp2(logs.round())
        self._units = replace(units, rows=np.append(units.rows, unit))
        scaled = csr_array((data / unit[row], rows.indices, rows.indptr), rows.shape)
        self._change(lambda solver: solver.add_rows(lower / unit, upper / unit, scaled))

    def keep_columns(self, keep: Bools) -> None:
        """Follow the loss of the columns that are not marked."""
        self._units = replace(self._units, columns=self._units.columns[keep])
        self._change(lambda solver: solver.delete_columns(np.flatnonzero(~keep)))

    def keep_rows(self, keep: Bools) -> None:
        """Follow the loss of the rows that are not marked."""
        self._units = replace(self._units, rows=self._units.rows[keep])
        self._change(lambda solver: solver.delete_rows(np.flatnonzero(~keep)))

    def solve(self, checked: bool) -> Result:
        """Solve from the last basis. Unless `checked`, an optimum is on the word of HiGHS alone."""
        solver, result = self._solver, None
        with suppress(HighsError):
            result = solver and solver.run()
        if result and result.status in STOPPED:
            return replace(result, x=None)
        optimal = result if result and result.status == "optimal" else None
        if optimal and not checked:
            return self._units.invert(optimal)
        problem = self._problem()
        if optimal and (answer := verified(problem, self._units, optimal, self._highs)):
            return answer
        return solve_linear(problem, self._highs, solver.basis if solver and optimal else None)

    def _change(self, change: Callable[[Solver], None]) -> None:
        try:
            if self._solver is not None:
                change(self._solver)
        except HighsError:
            self._solver = None
