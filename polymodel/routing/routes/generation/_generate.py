"""The generation route: columns for a continuous problem, and a search where there are integers."""

from contextlib import suppress

import numpy as np

from polymodel.errors import PrecisionError, TimeLimitError
from polymodel.routing._problem import Problem, Result
from polymodel.routing.analysis._switches import with_caps
from polymodel.routing.analysis._terms import split_kinks
from polymodel.routing.highs._linear import unbounded_if_feasible, without_objective
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.generation._columns import generate_columns
from polymodel.routing.routes.generation._cutting_planes import CutPool, generate_cuts
from polymodel.routing.routes.generation._integers import Search


def generate(problem: Problem, highs: Highs) -> Result:
    """Solve a problem whose regions may have any functions, and whose terms are `priced_kinks`."""
    if not problem.integer.any():
        with suppress(PrecisionError):  # cuts never mix huge points to make a small one
            return generate_columns(problem, highs)[0]
        linear, invert = split_kinks(problem)
        return invert(generate_cuts(linear, highs, CutPool(linear)))
    search = Search(with_caps(problem), highs)
    try:
        status = search.run()
    except TimeLimitError:
        status = "time_limit"
    if status == "unbounded":
        return unbounded_if_feasible(generate(without_objective(problem), highs))
    bound = min(search.bound, search.value)
    known = status != "infeasible" and np.isfinite(bound)
    return Result(
        status,
        search.x,
        problem.sense * bound if known else None,
        columns=search.columns,
        cuts=search.relaxation.made,
    )
