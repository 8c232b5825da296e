"""The way through a part that has convex terms: is there an optimum, and which method finds it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from polymodel.errors import PrecisionError
from polymodel.routing._problem import Problem, Reduction, Result, Route
from polymodel.routing.analysis._reformulate import reformulate
from polymodel.routing.analysis._switches import tighten_switches
from polymodel.routing.highs._linear import unbounded_if_feasible, without_objective
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.convex._duality import best_responses, reduced_costs
from polymodel.routing.routes.convex._existence import runaway
from polymodel.routing.routes.convex._outer import Outer, infinite_at


def by_convex(problem: Problem, highs: Highs, routes: Sequence[Route] = ()) -> Result:
    """Solve a problem with separable terms, whose regions take the given `routes`."""
    forms = [None if route == "generation" else route for route in routes]
    reduction = _minimisation(problem).apply(reformulate, forms)
    if problem.integer.any():
        reduction = _minimisation(problem).apply(tighten_switches).apply(reformulate, forms)
    reduced, invert = reduction
    outer = Outer(reduced, highs)
    if how := runaway(reduced, highs):
        verdict = unbounded_if_feasible(outer.linear(without_objective(replace(reduced, terms=()))))
        return replace(verdict, message=how * (verdict.status == "unbounded"))
    if not (reduced.regions or len(reduced.row_lower)):
        return invert(_one_by_one(reduced))
    try:
        return invert(outer.solve())
    except OverflowError as error:
        raise PrecisionError(
            f"The objective's term of {problem.column_name(error.args[0])} overflows within its "
            "bounds. Measure it in a larger unit."
        ) from None


def _minimisation(problem: Problem) -> Reduction:
    """Negate the objective of a maximisation."""
    sense = problem.sense

    def invert(result: Result) -> Result:
        names = "bound", "row_duals", "reduced_costs"
        given = {name: value for name in names if (value := getattr(result, name)) is not None}
        signed = {name: sense * value + 0.0 for name, value in given.items()}
        return replace(result, prices=tuple(sense * p + 0.0 for p in result.prices), **signed)

    terms = tuple(replace(term, weights=sense * term.weights) for term in problem.terms)
    return Reduction(
        replace(problem, cost=sense * problem.cost, maximize=False, terms=terms), invert
    )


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
