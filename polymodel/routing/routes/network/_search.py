"""Look for flow networks in a problem that has no region, and solve those that are found.

An answer stands only once it has passed a check against the problem's own rows. Whatever fails, at
any step, is left for HiGHS with a clause that says why.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from polymodel._run import current_run, running
from polymodel._types import Bools
from polymodel.errors import TimeLimitError
from polymodel.routing._problem import Problem, Result, Route
from polymodel.routing.analysis._parts import Part, cut_out, pieces
from polymodel.routing.analysis.network._system import NoNetworkError
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.network._solve import UNPROVED, by_network

#: With fewer entries in its rows, a linear model measured about as quick in HiGHS.
SEARCH_FROM = 10_000
#: The endings of the options of HiGHS that an exact answer meets, whatever their values.
_MET = ("_tolerance", "_gap", "threads", "output_flag", "log_to_console")


class Search(NamedTuple):
    """The parts that were solved as networks, and the part that is left, with the reason."""

    solved: list[tuple[Part, Result]]
    rest: Part | None
    obstacle: str = ""

    def require_network(self) -> None:
        """Refuse the grouping route for a model that has no region, if the search found nothing."""
        if not self.solved and self.obstacle != UNPROVED:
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
            found += f" The rest took the generic route because {self.obstacle}."
        return "grouping", found


def search(part: Part, highs: Highs, forced: bool) -> Search:
    """Solve the networks in a part that has no region, if it is large or the route is `forced`."""
    if not (forced or _worth_searching(part.problem)):
        return Search([], part)
    for name in highs.options:
        if not (forced or name.endswith(_MET)):
            return Search([], part, f"the option {name!r} asks for HiGHS")
    # The first solve may have to compile the kernel, and must leave HiGHS its chance.
    try:
        with running(None if forced else current_run().remaining / 2):
            return _by_pieces(part)
    except TimeLimitError:
        current_run().tick()
        return Search([], part, "that would take over half of the time limit")


def _by_pieces(part: Part) -> Search:
    """Try the whole part, and then its large pieces other than the one at fault."""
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
