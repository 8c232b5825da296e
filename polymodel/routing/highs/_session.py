"""The settings under which HiGHS runs in one solve, and what it keeps for the next."""

import math
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from polymodel.routing._memory import Memory
from polymodel.routing._problem import Problem, Result
from polymodel.routing.highs._solver import READING, Solver

#: The relative gap at which an integer solution counts as optimal. HiGHS's own is 1e-4.
MIP_GAP = 1e-7
#: HiGHS's absolute tolerance on rows, bounds and reduced costs.
TOLERANCE = 1e-7

#: Where we differ from HiGHS. Its gaps let a wrong point pass as optimal, and the absolute one
#: would besides apply to a rescaled objective.
_DEFAULTS = {"log_to_console": False, "mip_rel_gap": MIP_GAP, "mip_abs_gap": 0.0}
#: HiGHS drops the entries up to this size. A matrix that has any gets the least that it allows.
_DROPPED = 1e-9
SMALL_ENTRIES = {"small_matrix_value": 1e-12}
#: For a MILP of generated rows, which must move its point even if they are barely broken.
STRICT = {"mip_feasibility_tolerance": TOLERANCE}
#: Leaves out the searches for good points, which HiGHS would repeat in each of a series of MILPs.
LEAN = dict.fromkeys(
    [
        "mip_allow_restart",
        "mip_heuristic_run_feasibility_jump",
        "mip_heuristic_run_rens",
        "mip_heuristic_run_rins",
        "mip_heuristic_run_root_reduced_cost",
    ],
    False,
)
_PARTIAL = "HiGHS may see only a part of the objective. Write the limit as a constraint."
_RESCALED = "HiGHS sees the data rescaled. Change the numbers in the model."
#: Options under which HiGHS would answer another question than the one that we ask, and why.
_UNSAFE = {
    "objective_bound": _PARTIAL,
    "objective_target": _PARTIAL,
    "infinite_bound": _RESCALED,
    "infinite_cost": _RESCALED,
    "solve_relaxation": "integer variables are always kept whole. Make the variables continuous.",
}


@dataclass(frozen=True)
class Highs:
    """HiGHS with the user's options and log."""

    options: Mapping[str, Any]
    log: Callable[[str], None] | None = None
    #: Our own options. They give way to the user's, and a HiGHS that lacks one does without.
    preferences: Mapping[str, Any] = field(default_factory=dict)
    memory: Memory | None = None
    #: After this many columns, generation gives way to another route.
    most_columns: float = math.inf

    def check_options(self) -> None:
        """Refuse options that HiGHS does not take, and those that would change the problem."""
        for name in self.options:
            if name in _UNSAFE:
                raise ValueError(f"The option {name!r} does not apply, since {_UNSAFE[name]}")
        check_highs_options(self.options)
        for name, value in self.options.items():
            if name.endswith("_file") and name != "log_file" and value:
                effect = "is left out" if name in READING else "covers only its last run, if any"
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
        """Return HiGHS for a step on the way, which is neither logged nor remembered."""
        return replace(self, log=None, memory=None)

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

    def solver(self) -> Solver:
        """Return a new HiGHS object with these settings."""
        logged = self.log is not None or "log_file" in self.options
        # HiGHS calls the log's callback only when it has somewhere to write the log too.
        sink = {"log_file": os.devnull} if logged else {}
        defaults = {**_DEFAULTS, **sink, **self.preferences, "output_flag": logged}
        return Solver(defaults, self.options, self.log)

    def run(self, problem: Problem, basis: Any = None) -> Result:
        """Solve the rows and columns of `problem` just as they are.

        An LP starts from the last one of its shape in the memory: in the same HiGHS object if the
        matrix and the settings are the same, and otherwise from its basis.
        """
        # Options for files act when a model is loaded.
        fresh = problem.integer.any() or any(name.endswith("_file") for name in self.options)
        memory, matrix = None if fresh else self.memory, problem.matrix
        key = "highs", matrix.shape
        data = () if memory is None else (matrix.indptr, matrix.indices, matrix.data)
        built = (
            self.options,
            self.preferences,
            self.log is None,
            [array.tobytes() for array in data],
        )
        last, solver = (memory and memory.take(key)) or (None, None)
        if solver is not None and last == built:
            solver.log = self.log
            solver.change(problem)
        else:
            basis = basis if solver is None else solver.basis
            small = np.abs(matrix.data).min(initial=1.0) <= _DROPPED
            solver = (self.preferring(**SMALL_ENTRIES) if small else self).solver()
            solver.load(problem, basis)
        result = solver.run()
        if memory is not None and result.status == "optimal":
            memory.keep(key, (built, solver))
        return result


def check_highs_options(options: Mapping[str, Any]) -> None:
    """Refuse an option that HiGHS does not have, or a value that it does not take."""
    if options:
        Highs(options).solver()
