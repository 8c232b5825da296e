"""Outer approximation for a convex minimisation with integers (Duran and Grossmann, 1986).

Each round solves a MILP on the tangents so far, which bounds the optimum from below. The best
continuous values for its integers are a feasible point, and the tangents there settle that choice
of integers for good. So the rounds end, at the latest, when a choice comes back.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from polymodel._precision import AGREEMENT, PROMISED
from polymodel._types import Floats
from polymodel.routing._problem import Problem, Result
from polymodel.routing.highs._linear import stalled
from polymodel.routing.routes.convex._continuous import MOST_ROUNDS, Minimiser
from polymodel.routing.routes.convex._existence import infinite_at
from polymodel.routing.routes.convex._generation import solve_continuous
from polymodel.routing.routes.convex._tangents import Tangents

#: How far from the optimum of the relaxation the first tangents are, in relative terms.
_SPREAD = np.array([1 / 16, 1 / 4, 3 / 4])


def outer_approximation(minimiser: Minimiser) -> Result:
    """Solve the problem of `minimiser`, which keeps the best point and bound."""
    problem, whole, highs = minimiser.problem, minimiser.problem.integer, minimiser.highs
    relaxation = replace(problem, integer=np.zeros_like(whole))
    relaxed = solve_continuous(minimiser, relaxation)
    if relaxed.status != "optimal" or relaxed.x is None:
        return relaxed
    minimiser.offer(None, relaxed.bound)
    for ends in (problem.lower, problem.upper):
        problem = _off_edges(problem, np.where(whole & np.isfinite(ends), ends, relaxed.x), 1.0)
    if (crossed := problem.lower > problem.upper).any():
        return infinite_at(problem, int(crossed.argmax()), relaxation.lower)
    tangents, tried = Tangents(problem), Counter[bytes]()
    tangents.surround(relaxed.x, _SPREAD, minimiser.unit)
    while max(tried.values(), default=0) < MOST_ROUNDS // 8:
        model, found = minimiser.on_tangents(problem, tangents, highs.quiet())
        if found.status == "infeasible":
            if minimiser.best.x is not None:
                break
            return found
        x = None if found.x is None else found.x[: len(whole)]
        minimiser.offer(x, found.bound)
        if found.status != "optimal" or found.x is None or x is None:
            return replace(minimiser.best, status=found.status, message=found.message)
        choice = x[whole].tobytes()
        if not tried[choice]:
            lower, upper = np.where(whole, x, [problem.lower, problem.upper])
            best = solve_continuous(minimiser, replace(relaxation, lower=lower, upper=upper))
            if best.status == "infeasible":  # A term is infinite for these integers.
                problem = _off_edges(problem, x, AGREEMENT * minimiser.unit)
            elif best.x is not None:
                minimiser.offer(best.x, None)
                tangents.touch(best.x)
        tangents.touch(x)
        highs.say(f"  {tried.total() + 1:6} rounds of tangents, gap {minimiser.gap:.2e}")
        # A point that is as good as the MILP's is within the gap that the MILP was given.
        slack = (AGREEMENT if tried[choice] else PROMISED) * minimiser.size(tangents)
        if minimiser.gap <= highs.gap or minimiser.value <= model.objective(found.x) + slack:
            return replace(minimiser.best, status="optimal")
        tried[choice] += 1
    raise stalled("the solver for convex terms")


def _off_edges(problem: Problem, x: Floats, margin: float) -> Problem:
    """Keep the columns whose terms are infinite at `x` a `margin` away from there."""
    infinite = np.isinf(problem.separable.values(x))
    lower = np.where(infinite & (x <= problem.lower), x + margin, problem.lower)
    upper = np.where(infinite & (x >= problem.upper), x - margin, problem.upper)
    return replace(problem, lower=lower, upper=upper)
