"""A live HiGHS object: its model, its basis, the clock and Ctrl-C. Only this file calls highspy.

A change to the model keeps the basis, so the next run starts where the last one ended. Nothing here
rescales a problem or checks an answer.
"""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, Literal

import highspy
import numpy as np
from scipy.sparse import csr_array

from polymodel._run import current_run
from polymodel._types import Floats, Ints
from polymodel.routing._options import OWN_OPTIONS
from polymodel.routing._problem import Problem, Result, Status

#: The options that start from a file. It cannot describe what HiGHS is given, so they are left out.
READING = ("read_solution_file", "read_basis_file")
#: Seconds to wait for HiGHS once it should have stopped. Its presolve can overrun by far more.
GRACE = 0.25
_POLL = 0.05
#: A thread costs more than a quick run does. So an LP with a basis, or with this few entries,
#: first runs in the caller's thread, for no more seconds than Ctrl-C can wait.
_FEW_ENTRIES = 5000
_MOMENT = 0.25

#: What the thread that runs HiGHS reports: a line of its log, an error, or that it has finished.
_News = str | BaseException | Literal[True]
#: Rows or columns in compressed form: where each starts, and the positions and values of entries.
Entries = tuple[Ints, Ints, Floats]

_OK = highspy.HighsStatus.kOk
_Model = highspy.HighsModelStatus
_STATUSES: dict[Any, Status] = {
    _Model.kOptimal: "optimal",
    _Model.kInfeasible: "infeasible",
    _Model.kUnbounded: "unbounded",
    _Model.kUnboundedOrInfeasible: "unbounded",
    _Model.kTimeLimit: "time_limit",
    _Model.kIterationLimit: "iteration_limit",
    _Model.kSolutionLimit: "iteration_limit",
}


class HighsError(Exception):
    """HiGHS reached no verdict."""


class Solver:
    """HiGHS under our `defaults`, of which it may lack some, and the user's `options`."""

    def __init__(
        self,
        defaults: Mapping[str, Any],
        options: Mapping[str, Any],
        log: Callable[[str], None] | None = None,
    ) -> None:
        self._highs: Any = highspy.Highs()
        self._options, self.log = options, log
        self._news: SimpleQueue[_News] = SimpleQueue()
        self._integer = self._brief = False
        self._highs.setOptionValue("output_flag", False)
        for name, value in defaults.items():
            self._highs.setOptionValue(name, value)
        for name, value in options.items():
            self._set(name, value)
        if log is not None:
            news = self._news
            self._highs.cbLogging.subscribe(lambda event: news.put(event.message))

    def load(self, problem: Problem, basis: Any = None) -> None:
        """Take the rows and columns of `problem`, and a basis of the same shape."""
        highs, width = self._highs, len(problem.cost)
        highs.changeObjectiveSense(highspy.ObjSense(int(problem.sense)))
        none = np.zeros(width, dtype=np.intp), np.zeros(0, dtype=np.intp), np.zeros(0)
        self.add_columns(problem.cost, problem.lower, problem.upper, none)
        self.add_rows(problem.row_lower, problem.row_upper, problem.matrix)
        self._integer = bool(problem.integer.any())
        self._brief = basis is not None or problem.matrix.nnz <= _FEW_ENTRIES
        if self._integer:
            whole = _narrow(np.flatnonzero(problem.integer))
            _accept(highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8)))
            highs.setOptionValue("solver", "choose")  # An LP method may drop the integrality.
            if problem.start is not None and len(known := np.flatnonzero(~np.isnan(problem.start))):
                values = np.clip(problem.start, problem.lower, problem.upper)[known]
                highs.setSolution(len(known), _narrow(known), values)
        elif basis is not None:
            highs.setBasis(basis)
        self._write_model()

    def change(self, problem: Problem) -> None:
        """Take the objective and the bounds of a problem with the matrix that is loaded."""
        highs, (height, width) = self._highs, problem.matrix.shape
        rows, columns = np.arange(height, dtype=np.int32), np.arange(width, dtype=np.int32)
        _accept(highs.changeObjectiveSense(highspy.ObjSense(int(problem.sense))))
        _accept(highs.changeColsCost(width, columns, problem.cost))
        _accept(highs.changeColsBounds(width, columns, problem.lower, problem.upper))
        _accept(highs.changeRowsBounds(height, rows, problem.row_lower, problem.row_upper))

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, entries: Entries) -> None:
        """Append continuous columns."""
        starts, rows, values = entries
        packed = len(values), _narrow(starts), _narrow(rows), values
        _accept(self._highs.addCols(len(cost), cost, lower, upper, *packed))

    def add_rows(self, lower: Floats, upper: Floats, rows: csr_array) -> None:
        """Append rows."""
        packed = rows.nnz, _narrow(rows.indptr), _narrow(rows.indices), rows.data
        _accept(self._highs.addRows(len(lower), lower, upper, *packed))

    def delete_columns(self, columns: Ints) -> None:
        """Remove columns. The basis survives if none of them is in it."""
        _accept(self._highs.deleteCols(len(columns), _narrow(columns)))

    def delete_rows(self, rows: Ints) -> None:
        """Remove rows. The basis survives if all of them are slack."""
        _accept(self._highs.deleteRows(len(rows), _narrow(rows)))

    @property
    def basis(self) -> Any:
        """The basis of the last run, or None."""
        basis = self._highs.getBasis()
        return basis if basis.valid else None

    def run(self) -> Result:
        """Solve the model as it stands. ``"unbounded"`` may also mean infeasible.

        After a time limit, HiGHS may still be stopping, so the object is not to be used again.
        """
        if current_run().remaining == 0:
            return Result("time_limit")
        alone = self._integer or "threads" in self._options
        if not ((self._brief and not alone and self._run_here()) or self._run_in_thread()):
            return Result("time_limit")
        self._brief = True
        return self._read()

    def _set(self, name: str, value: Any) -> None:
        highs = self._highs
        if not (isinstance(name, str) and highs.getOptionType(name)[0] == _OK):
            known = [*OWN_OPTIONS, *(n for n in dir(highs.getOptions()) if n[0] != "_")]
            guess = "".join(f" Did you mean {n!r}?" for n in get_close_matches(str(name), known, 1))
            raise ValueError(
                f"HiGHS has no option {name!r}.{guess} Its options are listed at "
                "https://ergo-code.github.io/HiGHS/stable/options/definitions/"
            )
        plain = value.item() if isinstance(value, np.generic) else value
        if not isinstance(plain, int | float | str) or highs.setOptionValue(name, plain) != _OK:
            raise ValueError(
                f"HiGHS does not take {value!r} for its option {name!r}. "
                f"The default is {highs.getOptionValue(name)[1]!r}."
            )

    def _write_model(self) -> None:
        """Write the file here, since HiGHS would stop at its own warning of unnamed columns."""
        path = self._options.get("write_model_file")
        if path and self._highs.writeModel(path) == highspy.HighsStatus.kError:
            raise ValueError(
                f"HiGHS cannot write {path!r} for its option 'write_model_file'. "
                "Name a file that ends in .lp or .mps, in a folder that exists."
            )
        for name in ("write_model_file", *READING):
            self._highs.setOptionValue(name, "")

    def _allow(self, seconds: float) -> None:
        """Set the time limit, which HiGHS counts over all the runs of an object."""
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + seconds)

    def _run_here(self) -> bool:
        """Run for a moment, and tell whether that was enough."""
        self._allow(min(_MOMENT, current_run().remaining))
        self._highs.run()
        while self.log is not None and not self._news.empty():
            self.log(str(self._news.get()))
        return self._highs.getModelStatus() not in (_Model.kTimeLimit, _Model.kNotset)

    def _run_in_thread(self) -> bool:
        """Run in a thread, so that this one stays free to hear Ctrl-C and watch the clock.

        Return whether it finished. A run that did not has been told to stop, and soon will.
        """
        highs, news, done = self._highs, self._news, False

        def work() -> None:
            try:
                with own_threads():
                    highs.run()
                news.put(True)
            except BaseException as error:
                news.put(error)

        self._allow(current_run().remaining)
        highs.HandleUserInterrupt = True
        deadline = current_run().deadline + GRACE
        Thread(target=work, name="polymodel-highs").start()
        try:
            while not done and time.monotonic() < deadline:
                try:
                    item = news.get(timeout=_POLL)
                except Empty:
                    continue
                if isinstance(item, BaseException):
                    raise item
                if item is True:
                    done = True
                elif self.log is not None:
                    self.log(item)
        finally:
            if done:
                highs.HandleUserInterrupt = False
            else:
                highs.cancelSolve()
        return done

    def _read(self) -> Result:
        highs = self._highs
        verdict = highs.getModelStatus()
        said = highs.modelStatusToString(verdict).lower()
        if verdict not in _STATUSES:
            raise HighsError(f"it ended with the status {said!r}")
        status = _STATUSES[verdict]
        if status in ("infeasible", "unbounded"):
            return Result(status)
        solution = highs.getSolution()
        if status == "optimal" and not self._integer:
            x, *duals = map(np.array, (solution.col_value, solution.row_dual, solution.col_dual))
            return Result(status, x, highs.getObjectiveValue(), duals[0], duals[1])
        info = highs.getInfo()
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        point = np.array(solution.col_value) if feasible or status == "optimal" else None
        proved = self._integer and math.isfinite(info.mip_dual_bound)
        message = f"HiGHS stopped: {said}." if status == "iteration_limit" else ""
        return Result(status, point, info.mip_dual_bound if proved else None, message=message)


@contextmanager
def own_threads() -> Iterator[None]:
    """End the workers that HiGHS starts for this thread, so that its next user may pick others."""
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(False)


def _narrow(positions: Ints) -> np.ndarray:
    return positions.astype(np.int32, copy=False)


def _accept(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise HighsError("it refused the numbers")
