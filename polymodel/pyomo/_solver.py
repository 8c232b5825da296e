"""The ``"grouping"`` solver, for Pyomo's new solver factory and its classic one."""

import io
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, TextIO

import numpy as np
from pyomo.common.config import Bool, ConfigValue
from pyomo.common.gc_manager import PauseGC
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.base.block import BlockData
from pyomo.core.base.label import NumericLabeler
from pyomo.core.base.PyomoModel import ModelSolution
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver

from polymodel import __version__, routing
from polymodel._run import running
from polymodel.pyomo._cache import Cache
from polymodel.pyomo._load import Loader, record
from polymodel.pyomo._read import Reading, read

#: What Pyomo's new interface calls the classic ``warmstart``.
_WARM = "warmstart_discrete_vars"
_TERMINATION = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "iteration_limit": TerminationCondition.iterationLimit,
}


def read_and_solve(
    model: BlockData, time_limit: float | None, cache: Cache, warm: bool, **settings: Any
) -> tuple[Reading, routing.Result]:
    """Solve a model without changing it. The time limit covers the reading too.

    If `warm`, the variables' present values are offered as a first point.
    """
    with running(time_limit) as run, PauseGC():  # Each collection would walk the whole model.
        reading = read(model, cache)
        left = None if time_limit is None else run.remaining
    problem = reading.problem
    if warm:
        problem = replace(problem, start=np.array([v.value for v in reading.variables], float))
    return reading, routing.solve(problem, time_limit=left, **settings)


def _config() -> BranchAndBoundConfig:
    config = BranchAndBoundConfig()
    config.declare("route", ConfigValue(description="The route to take, in place of the fastest."))
    config.declare(
        "check", ConfigValue(True, Bool, description="Test each Oracle for submodularity first.")
    )
    config.declare(
        _WARM, ConfigValue(False, Bool, description="Start a MILP from the variables' values.")
    )
    return config


class GroupingSolver(SolverBase):
    """Solve models with Polymatroid blocks, by the fastest route that applies.

    One object that solves a model again reads only what has changed, and keeps HiGHS's basis.
    """

    CONFIG = _config()

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._cache, self._memory = Cache(), routing.Memory()

    def available(self) -> Availability:
        """Report that the solver is there: it needs no executable and no licence."""
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        """Return polymodel's version."""
        return tuple(map(int, re.findall(r"\d+", __version__)[:3]))

    def solve(self, model: BlockData, **settings: Any) -> Results:
        """Solve a model. The route and its reason are in the result's `extra_info`."""
        timestamp, start = datetime.now(UTC), time.perf_counter()
        config = self._config_for(settings)
        timer = config.timer or HierarchicalTimer()
        transcript = io.StringIO()
        with _timed(timer, "solve"):
            chosen = _routing_settings(config, transcript)
            reading, result = read_and_solve(
                model, config.time_limit, self._cache, config[_WARM], memory=self._memory, **chosen
            )
        record(reading, result)
        results = _results(reading, result)
        outcome = f"The status is '{result.status}'. {result.message}".strip()
        if result.status != "optimal" and config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError(f"{outcome} {NoOptimalSolutionError.default_message}")
        if config.load_solutions:
            if result.x is None:
                raise NoFeasibleSolutionError(
                    f"{outcome} There is no solution to load. To get the status in place of this "
                    "error, pass load_solutions=False."
                )
            with _timed(timer, "load solution"):
                results.solution_loader.load_solution()
        results.solver_name, results.solver_version = self.name, self.version()
        results.solver_config, results.solver_log = config, transcript.getvalue()
        results.timing_info.start_timestamp, results.timing_info.timer = timestamp, timer
        results.timing_info.wall_time = time.perf_counter() - start
        return results

    def _config_for(self, settings: dict[str, Any]) -> Any:
        """Return a copy of the configuration, with the settings of one call."""
        settings = {_WARM if name == "warmstart" else name: v for name, v in settings.items()}
        return self.config(value=settings, preserve_implicit=True)


@contextmanager
def _timed(timer: HierarchicalTimer, step: str) -> Iterator[None]:
    timer.start(step)
    try:
        yield
    finally:
        timer.stop(step)


def _routing_settings(config: BranchAndBoundConfig, transcript: TextIO) -> dict[str, Any]:
    gaps = {"mip_rel_gap": config.rel_gap, "mip_abs_gap": config.abs_gap}
    options = {k: v for k, v in (gaps | {"threads": config.threads}).items() if v is not None}
    options |= config.solver_options.value()
    options["check"] = Bool(options.get("check", config.check))
    return routing.settings(options, [transcript, *config.tee], route=config.route)


def _results(reading: Reading, result: routing.Result) -> Results:
    results = Results()
    results.solution_loader = Loader(reading, result)
    results.termination_condition = _TERMINATION[result.status]
    if result.x is not None:
        optimal = result.status == "optimal"
        results.solution_status = SolutionStatus.optimal if optimal else SolutionStatus.feasible
    if reading.has_objective:
        results.incumbent_objective, results.objective_bound = result.objective, result.bound
    results.extra_info.route, results.extra_info.reason = result.route, result.reason
    results.extra_info.message = result.message
    return results


def _as_options(options: str | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(options, str):
        return dict(OptSolver._options_string_to_dict(options))
    return routing.as_options(options.items() if hasattr(options, "items") else options)


class ClassicGroupingSolver(LegacySolverWrapper, GroupingSolver):
    """The same solver behind the classic interface of ``pyomo.environ.SolverFactory``."""

    def solve(self, model: BlockData, *args: Any, **settings: Any) -> Any:
        """Solve a model. The route and its reason are in the result's `solver` section."""
        options = self.options.value()
        for name in ("options", "solver_options"):
            options |= _as_options(settings.pop(name, None) or {})
        options |= {name: settings.pop(name) for name in routing.OWN_OPTIONS if name in settings}
        # Pyomo's wrapper would keep one call's options and time limit for all later calls.
        config = self.config
        own = super()._config_for({_WARM: settings.pop("warmstart", config[_WARM])})
        GroupingSolver.__setattr__(self, "config", own)
        try:
            return super().solve(model, *args, options=options, **settings)
        finally:
            GroupingSolver.__setattr__(self, "config", config)

    def _config_for(self, settings: dict[str, Any]) -> Any:
        return self.config  # `solve` has made the copy.

    def warm_start_capable(self) -> bool:
        """Report that `solve` takes ``warmstart=True``."""
        return True

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        """Add options from a mapping or from ``"name=value ..."``, as ``pyomo solve`` does."""
        for name, value in _as_options(options).items():
            if name == "timelimit":
                self.config.time_limit = value
            elif value is not None:
                self.options[name] = value

    def _solution_handler(
        self, load_solutions: bool, model: BlockData, results: Results, classic: Any, solution: Any
    ) -> Any:
        """Finish the classic results, and keep the solution there or in ``model.solutions``."""
        info, loader = results.extra_info, results.solution_loader
        classic.solver.name = self.name
        classic.solver.route, classic.solver.reason = info.route, info.reason
        classic.solver.message = info.message or info.reason
        classic.solver.wallclock_time = results.timing_info.wall_time
        classic.timing_info = results.timing_info.value()
        classic._smap_id = None
        if not loader.get_number_of_solutions():
            return classic
        entries = loader.classic_entries()
        if not load_solutions:
            symbols = solution.symbol_map = SymbolMap(NumericLabeler("x"))
            for kind, pairs in entries.items():
                getattr(solution, kind).update({symbols.getSymbol(c): entry for c, entry in pairs})
            classic.solution.insert(solution)
            classic._smap, classic._smap_id = symbols, id(symbols)
        elif hasattr(model, "solutions"):  # Where `pyomo solve` looks for what to report.
            kept = ModelSolution()
            kept.status, kept.gap, kept.message = solution.status, solution.gap, info.reason
            for kind, pairs in entries.items():
                kept._entry[kind] = {id(pair[0]): pair for pair in pairs}
            model.solutions.solutions, model.solutions.index = [kept], 0
        return classic


SolverFactory.register(
    "grouping",
    doc="Linear and separable convex models over polymatroids, by the grouping algorithm",
)(GroupingSolver, ClassicGroupingSolver)
