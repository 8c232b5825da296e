"""The way through a part that has convex terms: is there an optimum, and which method finds it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polymodel.errors import TimeLimitError
from polymodel.routing._problem import Problem, Result
from polymodel.routing.analysis._expand import Form
from polymodel.routing.analysis._minimisation import minimisation
from polymodel.routing.analysis._reformulate import reformulate
from polymodel.routing.analysis._switches import tighten_switches
from polymodel.routing.highs._linear import unbounded_if_feasible, without_objective
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.convex._continuous import Minimiser
from polymodel.routing.routes.convex._duality import best_responses, reduced_costs
from polymodel.routing.routes.convex._existence import infinite_at, runaway
from polymodel.routing.routes.convex._generation import solve_continuous
from polymodel.routing.routes.convex._integer import outer_approximation


def by_convex(problem: Problem, highs: Highs, forms: Sequence[Form | None]) -> Result:
    """Solve a problem with smooth terms. Its regions take `forms`, or else are generated."""
    reduction = minimisation(problem)
    if problem.integer.any():
        reduction = reduction.apply(tighten_switches)
    reduced, invert = reduction.apply(reformulate, forms)
    minimiser = Minimiser(reduced, highs)
    if how := runaway(reduced, highs):
        any_point = minimiser.linear(without_objective(replace(reduced, terms=())))
        verdict = unbounded_if_feasible(any_point)
        return replace(verdict, message=how if verdict.status == "unbounded" else "")
    if not (reduced.regions or len(reduced.row_lower)):
        return invert(_one_by_one(reduced))
    try:
        result = (
            outer_approximation(minimiser)
            if reduced.integer.any()
            else solve_continuous(minimiser, reduced)
        )
    except TimeLimitError:
        result = minimiser.best
    return invert(replace(result, columns=minimiser.columns, cuts=minimiser.cuts))


def _one_by_one(problem: Problem) -> Result:
    """Minimise over bounds alone, by finding where each column's slope is 0."""
    objective, lower, upper = problem.separable, problem.lower, problem.upper
    zeros = np.zeros(len(lower))
    x = best_responses(objective, zeros, lower, upper)
    down, up = np.where(problem.integer, [np.floor(x), np.ceil(x)], x) + 0.0
    x = np.where(objective.values(down) <= objective.values(up), down, up)
    values = objective.values(x)
    if np.isinf(values).any():
        return infinite_at(problem, int(values.argmax()), x)
    return Result("optimal", x, float(values.sum()), np.zeros(0), reduced_costs(problem, x, zeros))
