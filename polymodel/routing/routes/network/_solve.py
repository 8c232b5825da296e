"""Solve a problem as one flow network, and prove the answer on the problem's own rows."""

from dataclasses import replace

import numpy as np

from polymodel._precision import PROMISED
from polymodel._types import Floats
from polymodel.errors import PrecisionError, UnboundedError
from polymodel.routing._problem import Problem, Result
from polymodel.routing.analysis.network._find import Found, find_network
from polymodel.routing.analysis.network._proof import optimal
from polymodel.routing.analysis.network._system import Answer, NoNetworkError, System
from polymodel.routing.analysis.network._whole import in_whole_numbers
from polymodel.routing.highs._linear import rounded
from polymodel.routing.highs._phase_one import farkas
from polymodel.routing.routes.network._flows import Base

UNPROVED = "the answer from the network could not be proved on the model's own rows"


def by_network(problem: Problem) -> Result:
    """Solve a problem as a network. If it is infeasible, the duals are a ray.

    Raises
    ------
    NoNetworkError
    """
    system = System.of(problem)
    found = find_network(system)
    if isinstance(found, Answer):
        reason = "The constraints limit one amount in two ways that conflict."
        return replace(_infeasible(problem, found), route="grouping", reason=reason)
    try:
        answer = _solved(found)
    except UnboundedError:
        result = _unbounded(problem)
    except PrecisionError:
        raise _unchecked() from None
    else:
        result = _infeasible(problem, answer) if answer.x is None else _optimal(system, answer)
    return replace(result, route="grouping", reason=_describe(found))


def _solved(found: Found) -> Answer:
    whole = in_whole_numbers(found.graph, found.flows) if found.graph.system.unit.any() else None
    flows, origin = whole or (found.flows, 0.0)
    answer, potential = Base(flows, found.hubs).solve(integer=whole is not None)
    if answer.x is not None:
        answer = answer._replace(x=answer.x + origin)
    return found.invert(answer, potential)


def _optimal(system: System, answer: Answer) -> Result:
    problem = system.problem
    assert answer.x is not None
    if (x := rounded(problem, answer.x)) is None:
        j = int((problem.integer * np.abs(answer.x - answer.x.round())).argmax())
        raise system.refusal(j, "", " must be an integer, and the data is not whole")
    x = np.clip(x, problem.lower, problem.upper) + 0.0
    if not optimal(system, x, answer):
        raise _unchecked()
    reduced_costs, row_duals = np.split(problem.sense * answer.multipliers + 0.0, [len(x)])
    return Result("optimal", x, problem.objective(x), row_duals, reduced_costs)


def _infeasible(problem: Problem, ray: Answer) -> Result:
    if (proof := farkas(problem, ray.multipliers[len(problem.cost) :])) is None:
        raise _unchecked()
    rows, bounds = (problem.sense * part + 0.0 for part in proof)
    return Result("infeasible", row_duals=rows, reduced_costs=bounds)


def _unbounded(problem: Problem) -> Result:
    """Prove it by a feasible point, and by a direction that gains and that no bound stops."""

    def cone(side: Floats, reach: float) -> Floats:
        return np.where(np.isinf(side), np.copysign(reach, side), 0.0)

    rows = cone(problem.row_lower, np.inf), cone(problem.row_upper, np.inf)
    directions = replace(problem, lower=cone(problem.lower, 1), upper=cone(problem.upper, 1))
    directions = replace(directions, row_lower=rows[0], row_upper=rows[1])
    if problem.terms or not problem.cost.any():
        raise _unchecked()
    start = by_network(replace(problem, cost=np.zeros(len(problem.cost))))
    if start.status == "infeasible":
        return start
    way = by_network(replace(directions, integer=np.zeros_like(problem.integer))).x
    if way is None:
        raise _unchecked()
    gains = -problem.sense * problem.cost * way
    if not gains.sum() > PROMISED * np.abs(gains).sum():
        raise _unchecked()
    j = int(gains.argmax())
    verb, side = ("rise", "an upper") if way[j] > 0 else ("fall", "a lower")
    name = problem.column_name(j)
    message = f"The objective is unbounded: {name} can {verb} for ever. Give it {side} bound."
    return Result("unbounded", message=message)


def _unchecked() -> NoNetworkError:
    return NoNetworkError(UNPROVED, 0)


def _describe(found: Found) -> str:
    flows, marked = found.flows, found.hubs.marked
    # The spare row, its outside and its arc are none of the model's.
    nodes, arcs = len(marked) - int(marked.sum()) - 1, len(flows.tail) - 1
    return (
        f"The constraints are a flow network of {nodes:,} node{'s' * (nodes != 1)} and {arcs:,} "
        f"arc{'s' * (arcs != 1)} with the objective at its nodes, so the grouping algorithm "
        "applies."
    )
