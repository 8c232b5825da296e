"""One run of HiGHS: its options, its log, the clock and Ctrl-C. Only this file calls highspy."""

import math
import os
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, Literal

import highspy
import numpy as np

from polymodel._run import current_run
from polymodel._types import Bools
from polymodel.routing._problem import Problem, Result, Status

#: The relative gap at which an integer solution counts as optimal. HiGHS's own is 1e-4.
MIP_GAP = 1e-7
#: HiGHS's absolute tolerance on rows, bounds and reduced costs.
TOLERANCE = 1e-7

_DEFAULTS = {
    "log_to_console": False,
    "mip_rel_gap": MIP_GAP,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": TOLERANCE,
    "small_matrix_value": 1e-12,
}
_PARTIAL = "HiGHS may see only a part of the objective. Write the limit as a constraint."
_RESCALED = "HiGHS sees the data rescaled. Change the numbers in the model."
#: Options under which HiGHS would answer another question than the one that we ask, and why.
_UNSAFE = {
    "objective_bound": _PARTIAL,
    "objective_target": _PARTIAL,
    "infinite_bound": _RESCALED,
    "infinite_cost": _RESCALED,
    "solve_relaxation": "the routes keep integers whole. Make the variables continuous.",
}
#: The options that start from a file. It cannot describe what HiGHS is given, so they are left out.
_READING = ("read_solution_file", "read_basis_file")
#: Seconds to wait for HiGHS once it should have stopped. Its presolve can overrun by far more.
_GRACE = 0.25
_POLL = 0.05

#: What the thread that runs HiGHS reports: a line of its log, an error, or that it has finished.
_News = str | BaseException | Literal[True]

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


@dataclass
class Start:
    """The basis that a series of growing problems hands from each solve to the next."""

    basis: Any = None

    def keep_rows(self, keep: Bools) -> None:
        """Follow the loss of some slack rows."""
        if self.basis is not None and not keep.all():
            self.basis.row_status = list(compress(self.basis.row_status, keep))

    def fitted(self, rows: int, columns: int) -> Any:
        """Return the basis with later rows slack and later columns at their lower bounds."""
        status, basis = highspy.HighsBasisStatus, self.basis
        old_rows, old_columns = basis.row_status, basis.col_status
        basis.row_status = old_rows + [status.kBasic] * (rows - len(old_rows))
        basis.col_status = old_columns + [status.kLower] * (columns - len(old_columns))
        return basis


@dataclass(frozen=True)
class Highs:
    """HiGHS with the user's options and log."""

    options: Mapping[str, Any]
    log: Callable[[str], None] | None = None
    #: Our own options. They give way to the user's, and a HiGHS that lacks one does without.
    preferences: Mapping[str, Any] = field(default_factory=dict)

    def check_options(self) -> None:
        """Refuse options that HiGHS does not take, and those that would change the problem."""
        for name in self.options:
            if name in _UNSAFE:
                raise ValueError(f"The option {name!r} does not apply, since {_UNSAFE[name]}")
        check_highs_options(self.options)
        for name, value in self.options.items():
            if name.endswith("_file") and name != "log_file" and value:
                effect = "is left out" if name in _READING else "covers only its last run, if any"
                warnings.warn(
                    f"HiGHS gets the model in rescaled parts, so its option {name!r} {effect}. "
                    "For a file of the whole model, use HiGHS itself as the solver.",
                    stacklevel=2,
                )

    def preferring(self, **options: Any) -> "Highs":
        """Return HiGHS with further options, where the user has not set them."""
        return replace(self, preferences={**self.preferences, **options})

    def within(self, gap: float) -> "Highs":
        """Return HiGHS with another relative gap for integer problems."""
        return replace(self, options={**self.options, "mip_rel_gap": gap})

    def in_unit(self, objective: float) -> "Highs":
        """Return HiGHS for a problem whose objective is measured in the given unit."""
        if "mip_abs_gap" not in self.options:
            return self
        gap = float(self.options["mip_abs_gap"]) / objective
        return replace(self, options={**self.options, "mip_abs_gap": gap})

    def quiet(self) -> "Highs":
        """Return HiGHS without its log."""
        return replace(self, log=None)

    def say(self, line: str) -> None:
        """Add a line of our own to the log."""
        if self.log is not None:
            self.log(line + "\n")

    @property
    def gap(self) -> float:
        """The relative gap at which an integer solution counts as optimal."""
        return float(self.options.get("mip_rel_gap", MIP_GAP))

    @property
    def leniency(self) -> float:
        """By what factor the user has loosened the tolerances."""
        asked = [float(v) for name, v in self.options.items() if name.endswith("_tolerance")]
        return max([TOLERANCE, *asked]) / TOLERANCE

    def run(self, problem: Problem, start: Start | None = None) -> Result:
        """Solve the rows and columns of `problem` just as they are.

        ``"unbounded"`` may also mean infeasible.
        """
        if current_run().remaining == 0:
            return Result("time_limit")
        solver = self._configured()
        news: SimpleQueue[_News] = SimpleQueue()
        if self.log is not None:
            solver.cbLogging.subscribe(lambda event: news.put(event.message))
        _load(solver, problem)
        self._write_model(solver)
        if problem.integer.any():  # Given an LP method, older releases drop the integrality.
            solver.setOptionValue("solver", "choose")
        solver.setOptionValue("time_limit", current_run().remaining)
        if start is not None and start.basis is not None:
            solver.setBasis(start.fitted(*problem.matrix.shape))
        if not self._wait_for(solver, news):
            return Result("time_limit")
        if start is not None:
            basis = solver.getBasis()
            start.basis = basis if basis.valid else None
        return _read(solver, problem)

    def _configured(self) -> Any:
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        logged = self.log is not None or "log_file" in self.options
        # Older releases call the log's callback only when they have somewhere to write it too.
        sink = {"log_file": os.devnull} if logged else {}
        for name, value in {**_DEFAULTS, **sink, **self.preferences}.items():
            solver.setOptionValue(name, value)
        for name, value in {"output_flag": logged, **self.options}.items():
            known = isinstance(name, str) and solver.getOptionType(name)[0] == _OK
            if not known:
                raise ValueError(
                    f"HiGHS has no option {name!r}. Its options are listed at "
                    "https://ergo-code.github.io/HiGHS/stable/options/definitions/"
                )
            plain = value.item() if isinstance(value, np.generic) else value
            if (
                not isinstance(plain, int | float | str)
                or solver.setOptionValue(name, plain) != _OK
            ):
                raise ValueError(
                    f"HiGHS does not take {value!r} for its option {name!r}. "
                    f"The default is {solver.getOptionValue(name)[1]!r}."
                )
        return solver

    def _write_model(self, solver: Any) -> None:
        """Write the file here, since HiGHS would stop at its own warning of unnamed columns."""
        path = self.options.get("write_model_file")
        if path and solver.writeModel(path) == highspy.HighsStatus.kError:
            raise ValueError(
                f"HiGHS cannot write {path!r} for its option 'write_model_file'. "
                "Name a file that ends in .lp or .mps, in a folder that exists."
            )
        for name in ("write_model_file", *_READING):
            solver.setOptionValue(name, "")

    def _wait_for(self, solver: Any, news: SimpleQueue[_News]) -> bool:
        """Run HiGHS in a thread, so that this one stays free to hear Ctrl-C and watch the clock.

        Return whether it finished. One that did not has been told to stop, and soon will.
        """

        def work() -> None:
            try:
                solver.run()
                news.put(True)
            except BaseException as error:
                news.put(error)
            finally:
                highspy.Highs.resetGlobalScheduler(False)

        solver.HandleUserInterrupt = True
        deadline = current_run().deadline + _GRACE
        Thread(target=work, name="polymodel-highs").start()
        try:
            while time.monotonic() < deadline:
                try:
                    item = news.get(timeout=_POLL)
                except Empty:
                    continue
                if item is True:
                    return True
                if isinstance(item, BaseException):
                    raise item
                if self.log is not None:
                    self.log(item)
            return False
        finally:
            solver.cancelSolve()


def check_highs_options(options: Mapping[str, Any]) -> None:
    """Refuse an option that HiGHS does not have, or a value that it does not take."""
    if options:
        Highs(options)._configured()


def _load(solver: Any, problem: Problem) -> None:
    matrix = problem.matrix
    height, width = matrix.shape
    no_entries = 0, np.zeros(width, dtype=np.int32), np.zeros(0, dtype=np.int32), np.zeros(0)
    entries = (
        matrix.nnz,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
    )
    integers = np.flatnonzero(problem.integer).astype(np.int32)
    statuses = [
        solver.changeObjectiveSense(highspy.ObjSense(int(problem.sense))),
        solver.addCols(width, problem.cost, problem.lower, problem.upper, *no_entries),
        solver.addRows(height, problem.row_lower, problem.row_upper, *entries),
    ]
    if count := len(integers):  # Even an empty list makes some releases warn of integrality.
        statuses.append(solver.changeColsIntegrality(count, integers, np.ones(count, np.uint8)))
    if highspy.HighsStatus.kError in statuses:
        raise HighsError("it refused the numbers")


def _read(solver: Any, problem: Problem) -> Result:
    verdict = solver.getModelStatus()
    said = solver.modelStatusToString(verdict).lower()
    if verdict not in _STATUSES:
        raise HighsError(f"it ended with the status {said!r}")
    status = _STATUSES[verdict]
    if status in ("infeasible", "unbounded"):
        return Result(status)
    info, solution = solver.getInfo(), solver.getSolution()
    feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    x = np.array(solution.col_value) if feasible or status == "optimal" else None
    message = "" if verdict in (_Model.kOptimal, _Model.kTimeLimit) else f"HiGHS stopped: {said}."
    if problem.integer.any():
        bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
        return Result(status, x, bound, message=message)
    if status != "optimal":
        return Result(status, x, message=message)
    duals = np.array(solution.row_dual), np.array(solution.col_dual)
    return Result(status, x, info.objective_function_value, *duals)
