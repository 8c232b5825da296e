"""The routes, each of which solves one part of a problem."""

from collections.abc import Sequence

import numpy as np

from polymodel.algorithms._solution import Solution
from polymodel.errors import InfeasibleError, UnboundedError
from polymodel.routing._problem import Outcome, Problem, Route
from polymodel.routing.analysis._expand import Form
from polymodel.routing.analysis._reformulate import Written
from polymodel.routing.analysis._switches import tighten_switches
from polymodel.routing.highs._linear import solve_linear
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes._grouping import Block
from polymodel.routing.routes.generation._generate import generate

#: With this many flow variables, the interior point method measured faster than the simplex.
_INTERIOR_POINT_FROM = 2000
_FORMS: dict[Route, Form] = {"explicit": "explicit", "compact": "compact"}


def by_grouping(problem: Problem) -> tuple[Outcome, Solution | None]:
    """Solve a problem that is one block and nothing else, as if it had no integers."""
    block = Block(problem.regions[0], problem)
    try:
        optimum = block.solve(problem.cost[block.columns], problem.maximize)
    except InfeasibleError as error:
        return Outcome("infeasible", message=str(error)), None
    except UnboundedError as error:
        return Outcome("unbounded", message=str(error)), None
    x, reduced_costs = np.zeros((2, len(problem.cost)))
    x[block.columns], reduced_costs[block.columns] = optimum.x, optimum.reduced_costs
    bound = float(problem.cost @ x)
    return Outcome(
        "optimal", x, bound, np.zeros(0), reduced_costs, (optimum.prices,)
    ), optimum.solution


def by_highs(problem: Problem, routes: Sequence[Route], highs: Highs) -> Outcome:
    """Solve a problem whose regions take the explicit, compact and generation `routes`."""
    if problem.integer.any():
        problem = tighten_switches(problem)
    written = Written.of(problem, [_FORMS.get(route) for route in routes])
    if written.problem.regions:
        return written.restore(generate(written.problem, highs))
    flows = len(written.problem.cost) - len(problem.cost)
    if flows >= _INTERIOR_POINT_FROM and not problem.integer.any():
        highs = highs.preferring(solver="ipm")
    return written.restore(solve_linear(written.problem, highs))
