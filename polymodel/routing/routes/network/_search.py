"""Look for flow networks in a problem that has no region, and solve those that are found.

An answer stands only once it has passed a check against the problem's own rows. Whatever fails, at
any step, is left for HiGHS with a clause that says why.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polymodel._precision import PROMISED
from polymodel._types import Bools, Floats
from polymodel.errors import PrecisionError, UnboundedError
from polymodel.routing._problem import Problem, Result, Route
from polymodel.routing.analysis._parts import Part, cut_out, pieces
from polymodel.routing.analysis.network._find import Found, find_network
from polymodel.routing.analysis.network._proof import optimal
from polymodel.routing.analysis.network._system import Answer, NoNetworkError, System
from polymodel.routing.analysis.network._whole import in_whole_numbers
from polymodel.routing.highs._phase_one import farkas
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.network._flows import Base

#: With fewer entries in its rows than this, a linear model takes HiGHS only milliseconds.
SEARCH_FROM = 5000
#: The endings of the options of HiGHS that an exact answer meets, whatever their values.
_MET = ("_tolerance", "_gap", "threads", "output_flag", "log_to_console")
_UNPROVED = "the answer from the network could not be proved on the model's own rows"


class Search(NamedTuple):
    """The parts that were solved as networks, and the part that is left, with the reason."""

    solved: list[tuple[Part, Result]]
    rest: Part | None
    obstacle: str = ""

    def require_network(self) -> None:
        """Refuse the grouping route for a model that has no region, if the search found nothing."""
        if not self.solved and self.obstacle != _UNPROVED:
            raise ValueError(
                "The grouping route needs a region or a flow network. This model has no region, "
                f"and {self.obstacle or 'no constraint holds two variables'}. Leave the route out."
            )

    def proof(self, problem: Problem) -> Result | None:
        """Return the result of a part that is infeasible, if any is, with its ray for the whole."""
        for part, result in self.solved:
            if result.status == "infeasible":
                rows, bounds = np.zeros(len(problem.row_lower)), np.zeros(len(problem.cost))
                rows[part.rows], bounds[part.columns] = result.row_duals, result.reduced_costs
                prices = tuple(np.zeros(len(region)) for region in problem.regions)
                return replace(result, row_duals=rows, reduced_costs=bounds, prices=prices)
        return None

    def told(self, route: Route, reason: str, regions: bool) -> tuple[Route, str]:
        """Return the route and the reason for a model, given those that ignore the search."""
        if not self.solved:
            why = f" It was not solved as a flow network because {self.obstacle}."
            return route, reason + (why if self.obstacle and not regions else "")
        found = self.solved[0][1].reason
        if regions:
            return route, f"{reason} {found.replace('The', 'The other', 1)}"
        if self.rest is not None:
            found = found.replace("The", "Some of the", 1)
            found += f" The rest went to HiGHS because {self.obstacle}."
        return "grouping", found


def search(part: Part, highs: Highs, forced: bool) -> Search:
    """Try a part that has no region, and then its large pieces other than the one at fault."""
    if not (forced or _worth_searching(part.problem)):
        return Search([], part)
    for name in highs.options:
        if not (forced or name.endswith(_MET)):
            return Search([], part, f"the option {name!r} asks for HiGHS")
    try:
        return Search([(part, by_network(part.problem))], None)
    except NoNetworkError as error:
        obstacle, culprit = str(error), error.quantity
    if _mostly_near(part.problem, culprit):
        return Search([], part, obstacle)
    piece, lengths = pieces(part.problem), np.diff(part.problem.matrix.indptr)
    sizes = np.bincount(piece[len(part.columns) :], lengths, len(piece))
    sizes[piece[culprit]] = 0
    solved, left = [], np.ones(len(piece), dtype=bool)
    for number in np.flatnonzero(sizes >= SEARCH_FROM):
        with suppress(NoNetworkError):
            one = _within(part, piece == number)
            solved.append((one, by_network(one.problem)))
            left[piece == number] = False
    return Search(solved, _within(part, left) if solved else part, obstacle)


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


def _mostly_near(problem: Problem, quantity: int) -> bool:
    """Tell whether the rows that meet those of a quantity leave too little to be searched."""
    matrix, width = problem.matrix, len(problem.cost)
    starts, rows = matrix.indptr, np.array([quantity - width])
    if quantity < width:
        rows = np.searchsorted(starts, np.flatnonzero(matrix.indices == quantity), "right") - 1
    met = np.zeros(width)
    met[matrix[rows[:2]].indices] = 1.0
    return bool(np.diff(starts)[matrix @ met == 0].sum() < SEARCH_FROM)


def _within(part: Part, chosen: Bools) -> Part:
    inner = cut_out(part.problem, chosen)
    return replace(inner, columns=part.columns[inner.columns], rows=part.rows[inner.rows])


def _worth_searching(problem: Problem) -> bool:
    return problem.matrix.nnz >= SEARCH_FROM or bool(problem.terms)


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
    x = np.where(problem.integer, np.rint(answer.x), answer.x)
    for j in np.flatnonzero(np.abs(x - answer.x) > PROMISED * np.maximum(np.abs(x), 1))[:1]:
        why = f"{problem.column_name(j)} must be an integer, and the data is not whole"
        raise NoNetworkError(why, j)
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
    if way is None or not -problem.sense * problem.cost @ way > PROMISED * abs(problem.cost) @ abs(
        way
    ):
        raise _unchecked()
    j = int((problem.sense * problem.cost * way).argmin())
    verb, side = ("rise", "an upper") if way[j] > 0 else ("fall", "a lower")
    name = problem.column_name(j)
    message = f"The objective is unbounded: {name} can {verb} for ever. Give it {side} bound."
    return Result("unbounded", message=message)


def _unchecked() -> NoNetworkError:
    return NoNetworkError(_UNPROVED, 0)


def _describe(found: Found) -> str:
    flows, marked = found.flows, found.hubs.marked
    # The spare row, its outside and its arc are none of the model's.
    nodes, arcs = len(marked) - int(marked.sum()) - 1, len(flows.tail) - 1
    return (
        f"The constraints are a flow network of {nodes:,} node{'s' * (nodes != 1)} and {arcs:,} "
        f"arc{'s' * (arcs != 1)} with the objective at its nodes, so the grouping algorithm "
        "applies."
    )
