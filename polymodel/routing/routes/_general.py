"""The routes through HiGHS: generic, explicit, compact and generation, in any mix."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from polymodel._run import current_run
from polymodel.errors import PrecisionError, TimeLimitError
from polymodel.routing._problem import Problem, Reduction, Result, Route
from polymodel.routing.analysis._expand import Form
from polymodel.routing.analysis._minimisation import minimisation
from polymodel.routing.analysis._reformulate import reformulate
from polymodel.routing.analysis._switches import tighten_switches
from polymodel.routing.analysis._terms import smooth_terms, split_kinks
from polymodel.routing.highs._linear import solve_linear
from polymodel.routing.highs._session import STRICT, Highs
from polymodel.routing.highs._solver import GRACE
from polymodel.routing.routes.convex._existence import runaway
from polymodel.routing.routes.convex._solve import by_convex
from polymodel.routing.routes.generation._generate import generate
from polymodel.routing.routes.generation._guesses import greedy_bound
from polymodel.routing.routes.generation._kinks import priced_kinks

#: With this many flow variables, the interior point method measured faster than the simplex.
_INTERIOR_POINT_FROM = 2000
_FORMS: dict[Route, Form] = {"explicit": "explicit", "compact": "compact"}


def by_general(problem: Problem, highs: Highs, routes: Sequence[Route] = ()) -> Result:
    """Solve a problem with or without terms, whose regions take the given `routes`."""
    pairs = zip(problem.regions, routes, strict=True)
    generated = replace(problem, regions=tuple(r for r, route in pairs if route == "generation"))
    reduced, invert = split_kinks(problem, priced_kinks(generated))
    if smooth_terms(reduced):
        return invert(
            by_convex(reduced, highs.preferring(**STRICT), [_FORMS.get(route) for route in routes])
        )
    result = by_highs(reduced, highs, routes)
    if result.status == "unbounded":
        with suppress(PrecisionError):
            result = replace(result, message=runaway(minimisation(reduced).problem, highs) or "")
    return invert(result)


def by_highs(problem: Problem, highs: Highs, routes: Sequence[Route] = ()) -> Result:
    """Solve a problem whose regions take the explicit, compact and generation `routes`."""
    reduction = tighten_switches(problem) if problem.integer.any() else Reduction(problem)
    forms = [_FORMS.get(route) for route in routes]
    reduced, invert = reduction.apply(reformulate, forms, highs.memory)
    flows = len(reduced.cost) - len(problem.cost)
    if flows >= _INTERIOR_POINT_FROM and not (reduced.regions or problem.integer.any()):
        highs = highs.preferring(solver="ipm")
    return invert((generate if reduced.regions else solve_linear)(reduced, highs))


def last_bound(problem: Problem) -> float | None:
    """Return a bound for a solve that was stopped without one, if a moment more will give it."""
    if problem.terms:
        return None
    run = current_run()
    deadline, run.deadline = run.deadline, time.monotonic() + GRACE
    try:
        return greedy_bound(problem)
    except TimeLimitError:
        return None
    finally:
        run.deadline = deadline
