"""One call that solves a model with any solver, and says how it went."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from polymodel._run import running
from polymodel.pyomo._block import Guard, forget_solutions, guards
from polymodel.pyomo._cache import Cache
from polymodel.pyomo._load import Loader, forget_duals, record
from polymodel.pyomo._other import OtherSolver
from polymodel.pyomo._read import require_concrete
from polymodel.pyomo._solver import read_and_solve
from polymodel.routing import STOPPED, Form, Route, Status, choose_form, settings


@dataclass(frozen=True, repr=False)
class Report:
    """How a solve went. `solve` describes the attributes."""

    status: Status
    objective: float | None
    route: Route
    reason: str
    bound: float | None = None
    message: str = ""

    def __repr__(self) -> str:
        short = self.status in STOPPED and self.bound is not None
        rows = {
            "status": self.status,
            "objective": "" if self.objective is None else f"{self.objective + 0.0:.10g}",
            "bound": f"{self.bound:.10g}" if short else "",
            "route": self.route,
            "reason": self.reason,
            "message": self.message,
        }
        return "\n".join(f"{name:<11}{text}" for name, text in rows.items() if text)


def solve(
    model: BlockData,
    solver: str = "grouping",
    *,
    route: str | None = None,
    time_limit: float | None = None,
    tee: bool = False,
    options: Mapping[str, Any] | None = None,
    check: bool = True,
) -> Report:
    """Solve a model that may hold `Polymatroid` blocks, and load the answer into its variables.

    Parameters
    ----------
    model : ConcreteModel, or a block of one
    solver : str, default "grouping"
        ``"grouping"``, or the name of any other Pyomo solver, for which the blocks are expanded
        until the call returns.
    route : {"grouping", "explicit", "compact", "generation", "generic"}, optional
        The route to take in place of the fastest. Other solvers take ``"explicit"`` and
        ``"compact"``.
    time_limit : float, optional
        Seconds.
    tee : bool, default False
        Print the solver's log.
    options : mapping, optional
        Options for the other solver, or for HiGHS where ``"grouping"`` calls on it.
    check : bool, default True
        Have ``"grouping"`` test each `Oracle` for submodularity first.

    Returns
    -------
    Report
        ``status`` is ``"optimal"``, ``"infeasible"``, ``"unbounded"`` or ``"time_limit"``, or
        ``"iteration_limit"`` if the solver reaches a limit on iterations or nodes in `options`.
        ``objective`` is the value of the point loaded, or None if there is none. ``route`` is the
        route taken and ``reason`` says why. ``bound`` is the best bound known on the objective,
        and ``message`` says what makes a model infeasible or unbounded, where those are known.

    Raises
    ------
    ValueError
        If `route` does not apply, or ``"grouping"`` is given a nonlinear constraint or an
        objective that is not separable and convex.
    TooLargeError
        If a region is too large for the form that the solver needs.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import polymodel as pm
    >>> from polymodel.pyomo import Polymatroid, solve
    >>> f = pm.Coverage.from_sets({"a": [1, 2], "b": [2, 3]})
    >>> m = pyo.ConcreteModel()
    >>> m.x = pyo.Var(f.ground)
    >>> m.region = Polymatroid(m.x, f)
    >>> m.profit = pyo.Objective(expr=3 * m.x["a"] + m.x["b"], sense=pyo.maximize)
    >>> report = solve(m)
    >>> report.status, report.objective, report.route
    ('optimal', 7.0, 'grouping')
    >>> solve(m, solver="highs").route
    'explicit'
    """
    if solver != "grouping":
        with running(time_limit):
            return _solve_expanded(model, OtherSolver(solver, options, tee), route)
    chosen = settings(options, [sys.stdout] * bool(tee), route=route, check=check)
    reading, result = read_and_solve(model, time_limit, Cache(), False, **chosen)
    record(reading, result)
    if result.x is not None:
        Loader(reading, result).load_solution()
    return Report(
        result.status, result.objective, result.route, result.reason, result.bound, result.message
    )


def _solve_expanded(model: BlockData, solver: OtherSolver, route: str | None) -> Report:
    require_concrete(model)
    regions = _visible_regions(model)
    if route not in ((None, "explicit", "compact") if regions else (None, "generic")):
        takes = "'explicit' or 'compact'" if regions else "'generic', as the model has no region"
        raise ValueError(f"route={route!r} does not apply: {solver.name!r} can take only {takes}.")
    forms = {
        g: choose_form(g.function, g.region_name, cast(Form, route or "auto")) for g in regions
    }
    for guard in regions:
        guard.side_bounds()  # Names a bad bound, which the solver might take for none.
    status, objective = solver.solve(model, forms)
    forget_solutions(model)
    if objective is None:
        forget_duals(model)
    if not regions:
        return Report(status, objective, "generic", "The model has no Polymatroid to expand.")
    used = " and ".join(sorted(set(forms.values())))
    reason = f"The solver {solver.name!r} needs ordinary constraints, so it got the {used} form."
    return Report(status, objective, min(forms.values()), reason)


def _visible_regions(model: BlockData) -> list[Guard]:
    """Return the active regions, and refuse any in a kind of block that a solver may skip."""
    regions = list(guards(model, active=True))
    visible = set(map(id, model.block_data_objects(active=True, descend_into=pyo.Block)))
    for guard in regions:
        if id(guard.parent_block()) not in visible:
            raise ValueError(
                f"{guard.region_name} is inside a Disjunct or another special block. Apply "
                "TransformationFactory('polymodel.explicit') or 'polymodel.compact' first, and "
                "then that block's own transformation, such as 'gdp.bigm'."
            )
    return regions
