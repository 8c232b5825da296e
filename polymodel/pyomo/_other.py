"""Solve with another of Pyomo's solvers, which gets each region as ordinary constraints."""

import math
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import SolutionStatus, legacy_termination_condition_map
from pyomo.core.base.block import BlockData
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.mpec import Complementarity
from pyomo.opt import TerminationCondition
from pyomo.repn import generate_standard_repn
from pyomo.solvers.plugins.solvers.ASL import ASL
from pyomo.solvers.plugins.solvers.direct_or_persistent_solver import DirectOrPersistentSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from polymodel._run import current_run
from polymodel.errors import PolymodelError, TimeLimitError
from polymodel.pyomo._block import Guard
from polymodel.pyomo._expand import expanded, plan
from polymodel.pyomo._load import load_suffixes, logger
from polymodel.pyomo._read import active_objective, refuse_unknown_components
from polymodel.routing import STOPPED, Form, Status, as_options, check_highs_options

_STATUS: dict[TerminationCondition, Status] = {
    TerminationCondition.optimal: "optimal",
    TerminationCondition.locallyOptimal: "optimal",
    TerminationCondition.globallyOptimal: "optimal",
    TerminationCondition.infeasible: "infeasible",
    TerminationCondition.unbounded: "unbounded",
    TerminationCondition.maxTimeLimit: "time_limit",
    TerminationCondition.maxIterations: "iteration_limit",
    TerminationCondition.maxEvaluations: "iteration_limit",
    TerminationCondition.intermediateNonInteger: "iteration_limit",
}
#: Verdicts that a solver may reach without knowing whether there is a feasible point.
_NO_OPTIMUM = (TerminationCondition.unbounded, TerminationCondition.infeasibleOrUnbounded)
#: What GLPK and CBC say in their logs, and Pyomo loses or mistakes. The first match counts.
_LOGGED = {
    r"^TIME LIMIT EXCEEDED|^Result - Stopped on time": TerminationCondition.maxTimeLimit,
    r"^(LP|PROBLEM) HAS NO (PRIMAL |INTEGER )?FEASIBLE": TerminationCondition.infeasible,
    r"^(LP|PROBLEM).* HAS (UNBOUNDED|NO DUAL FEASIBLE)": TerminationCondition.unbounded,
    r"^RELATIVE MIP GAP TOLERANCE REACHED": TerminationCondition.optimal,
}
#: Each solver's own option for seconds, where the classic interface does not pass on `timelimit`.
_TIME_OPTIONS = {
    "gurobi": "TimeLimit",
    "cplex": "timelimit",
    "xpress": "maxtime",
    "mosek": "dparam.optimizer_max_time",
    "ipopt": "max_cpu_time",
}
#: Ten times the loosest tolerance that the usual solvers have for an integer.
_NEARLY_WHOLE = 1e-4

#: A solver's verdict, and what loads its point, if it found a feasible one.
_Attempt = tuple[TerminationCondition, Callable[[], None] | None]


class OtherSolver:
    """One of Pyomo's solvers, by name, with statuses returned and never raised."""

    def __init__(self, name: str, options: Mapping[str, Any] | None, tee: bool = False) -> None:
        if not isinstance(name, str):
            raise TypeError(
                f"solver has the type {type(name).__name__}. Give a name, such as 'highs'."
            )
        self.name, self._options, self._tee = name, as_options(options), tee
        known = name.partition(":")[0] in pyo.SolverFactory or shutil.which(name)
        if not (known and pyo.SolverFactory(name).available(exception_flag=False)):
            raise ValueError(
                f"Pyomo has no solver {name!r} on this machine. Install it, or use 'grouping' or "
                "'highs', which are always there."
            )
        if name in ("highs", "appsi_highs"):  # Pyomo drops an option that HiGHS refuses.
            check_highs_options(self._options)

    def solve(self, model: BlockData, forms: dict[Guard, Form]) -> tuple[Status, float | None]:
        """Solve within the current time limit, load any point, and return status and objective."""
        try:
            with expanded(model, {guard: plan(guard, form) for guard, form in forms.items()}):
                return self._solve_expanded(model)
        except TimeLimitError:
            return "time_limit", None

    def _solve_expanded(self, model: BlockData) -> tuple[Status, float | None]:
        objective = active_objective(model)
        with _no_preference(model) if objective is None else nullcontext():
            condition, load = self._attempt(model)
            status = self._status(model, condition)
            if load is None or status not in ("optimal", *STOPPED):
                return status, None
            load()
        self._warn_of_fractions(model)
        return status, 0.0 if objective is None else _value(objective)

    def _warn_of_fractions(self, model: BlockData) -> None:
        """Say so if the solver took integers for continuous, as Ipopt does without a word."""
        for v in model.component_data_objects(pyo.Var):
            if v.is_integer() and not (v.stale or v.fixed) and _is_fraction(v.value or 0):
                logger.warning(
                    f"The solver {self.name!r} left the integer variable {v.name} at "
                    f"{v.value:g}, so its answer is that of the relaxation. To keep integers "
                    "whole, use a solver for them, such as 'grouping' or 'scip'."
                )
                return

    def _status(self, model: BlockData, condition: TerminationCondition) -> Status:
        if condition in _NO_OPTIMUM:
            with _no_preference(model):  # Now it cannot be unbounded.
                condition, _ = self._attempt(model)
            if condition in _NO_OPTIMUM:
                return "infeasible"
            if _STATUS.get(condition) == "optimal":
                return "unbounded"
        if condition not in _STATUS:
            raise PolymodelError(
                f"The solver {self.name!r} stopped with the condition '{condition}'. "
                "Pass tee=True to see its log."
            )
        return _STATUS[condition]

    def _attempt(self, model: BlockData) -> _Attempt:
        """Call a new solver object, past any classic wrapper, since those can lose duals."""
        solver = pyo.SolverFactory(self.name)
        refuse_unknown_components(model, f"the solver {self.name!r}", *_also_reads(solver))
        for name, value in self._options.items():
            solver.options[name] = value
        left = current_run().remaining
        seconds = None if math.isinf(left) else left
        try:
            if isinstance(solver, LegacySolverWrapper):
                return self._attempt_new(super(LegacySolverWrapper, solver), model, seconds)
            if isinstance(solver, appsi.LegacySolverInterface):
                return self._attempt_appsi(solver, model, seconds)
            return self._attempt_classic(solver, model, seconds)
        except InfeasibleConstraintException:  # A file writer met a false constant row.
            return TerminationCondition.infeasible, None
        except subprocess.TimeoutExpired:  # Pyomo ended a solver that overran.
            return TerminationCondition.maxTimeLimit, None

    def _attempt_new(self, solver: Any, model: BlockData, seconds: float | None) -> _Attempt:
        results = solver.solve(
            model,
            tee=self._tee,
            time_limit=seconds,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
        )
        condition = legacy_termination_condition_map.get(
            results.termination_condition, TerminationCondition.unknown
        )
        found = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
        return condition, partial(_load, model, results) if found else None

    def _attempt_appsi(self, solver: Any, model: BlockData, seconds: float | None) -> _Attempt:
        config = solver.config
        config.stream_solver, config.time_limit, config.load_solution = self._tee, seconds, False
        unwrapped: Any = super(appsi.LegacySolverInterface, solver)
        results = unwrapped.solve(model)
        condition = appsi.legacy_termination_condition_map[results.termination_condition]
        found = results.best_feasible_objective is not None
        return condition, partial(_load, model, results) if found else None

    def _attempt_classic(self, solver: Any, model: BlockData, seconds: float | None) -> _Attempt:
        limit = {} if seconds is None else self._limit_time(solver, seconds)
        if isinstance(solver, PersistentSolver):
            solver.set_instance(model)
        results = solver.solve(model, tee=self._tee, load_solutions=False, **limit)
        log, reported = getattr(solver, "_log", None) or "", results.solver.termination_condition
        logged = (said for words, said in _LOGGED.items() if re.search(words, log, re.MULTILINE))
        condition = next(logged, reported)
        found = (
            results.solution
            and (results.solution(0).variable or condition == TerminationCondition.optimal)
            and reported != TerminationCondition.intermediateNonInteger
        )
        # Not model.solutions, which would keep the expansion's rows after they are gone.
        load = partial(ModelSolutions(model).load_from, results)
        return condition, load if found else None

    def _limit_time(self, solver: Any, seconds: float) -> dict[str, int]:
        """Set a classic solver's own limit, and return the arguments that `solve` needs too."""
        whole = max(1, math.ceil(seconds))  # GLPK and Xpress take only whole seconds.
        if option := _TIME_OPTIONS.get(self.name.partition("_")[0]):
            given = next((name for name in self._options if name.lower() == option.lower()), option)
            solver.options[given] = min(whole, float(self._options.get(given, math.inf)))
        elif isinstance(solver, DirectOrPersistentSolver):
            raise ValueError(
                f"Pyomo does not pass a time limit on to {self.name!r}. Leave time_limit out, and "
                "give the solver's own limit in options."
            )
        return {"timelimit": whole}


def _also_reads(solver: Any) -> list[type]:
    """Return the special components that a solver is known to read. It may skip any other."""
    if isinstance(solver, LegacySolverWrapper | appsi.LegacySolverInterface):
        return [pyo.SOSConstraint]  # These take it or refuse it.
    takes_sos = hasattr(solver, "has_capability") and solver.has_capability("sos1")
    return [pyo.SOSConstraint] * bool(takes_sos) + [Complementarity] * isinstance(solver, ASL)


def _is_fraction(value: float) -> bool:
    return abs(value - round(value)) > _NEARLY_WHOLE


def _load(model: BlockData, results: Any) -> None:
    results.solution_loader.load_vars()
    load_suffixes(model, results.solution_loader)


@contextmanager
def _no_preference(model: BlockData) -> Iterator[None]:
    """Put a constant in place of the objective, or of none, which some solvers cannot take."""
    objective, name = active_objective(model), unique_component_name(model, "feasibility")
    model.add_component(name, pyo.Objective(expr=0))
    try:
        if objective is not None:
            objective.deactivate()
        yield
    finally:
        model.del_component(name)
        if objective is not None:
            objective.activate()


def _value(objective: Any) -> float:
    """Evaluate an objective, in which a variable with no effect may have got no value."""
    return float(pyo.value(generate_standard_repn(objective.expr, quadratic=False).to_expression()))
