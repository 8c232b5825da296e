"""Regions that their side bounds leave with no point, whatever the rows."""

from collections.abc import Iterator
from contextlib import suppress

from polymodel.algorithms._optimize import minimize
from polymodel.errors import InfeasibleError, PrecisionError, TimeLimitError
from polymodel.routing._problem import Problem
from polymodel.routing.analysis._bounds import SideBounds


def empty_regions(problem: Problem) -> Iterator[tuple[int, SideBounds, InfeasibleError]]:
    """Yield the number of each such region, its bounds, and the error that names a subset."""
    for k, region in enumerate(problem.regions):
        bounds = SideBounds.of(region, problem)
        try:
            minimize(region.function, 0, bounds.lower, bounds.upper, region.base, check=False)
        except InfeasibleError as error:
            yield k, bounds, error


def why_empty(problem: Problem) -> str:
    """Say which bounds leave a region empty, if there is time to find any."""
    with suppress(TimeLimitError, PrecisionError):
        for k, _, error in empty_regions(problem):
            return f"{problem.regions[k].name}: {error}"
    return ""


def default_floor(problem: Problem) -> str:
    """Point out a lower bound of 0 that is in the way, since the user need not have written it."""
    for region in problem.regions:
        if ((region.lower == 0) & (SideBounds.of(region, problem).upper < 0)).any():
            return f"For negative values, give {region.name} lower=None, in place of the default 0."
    return ""
