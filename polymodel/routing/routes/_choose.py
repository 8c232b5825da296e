"""Which route a region takes, and the sentence that says why."""

from dataclasses import dataclass

import numpy as np

from polymodel.routing._problem import Problem, Region, Route
from polymodel.routing.analysis._expand import EXPLICIT_BY_CHOICE, choose_form
from polymodel.routing.analysis._links import master_rows
from polymodel.routing.analysis._terms import smooth_terms

#: A network takes the generation route when it has this many elements for each row of the master,
#: up to so many rows. Anywhere else, HiGHS on the compact form measured faster.
_ELEMENTS_PER_ROW = 1000
_MOST_ROWS = 10
#: With a smooth term on each element, it does so from this size on, whatever the rows.
_CURVED_FROM = 1000


@dataclass(frozen=True)
class Choice:
    """The route of one region, and what kept it from the grouping route, if anything did."""

    route: Route
    obstacle: str = ""


def obstacle(region: Region, problem: Problem) -> str:
    """Say what rules out the grouping route for a region of a connected problem, if anything."""
    labels, matrix = region.function.ground, region.matrix
    lengths = np.diff(matrix.indptr)
    if (lengths > 1).any():
        return (
            f"the element {labels[int(lengths.argmax())]!r} of {region.name} has several variables"
        )
    uses = np.bincount(matrix.indices, minlength=len(problem.cost))
    if (uses > 1).any():
        return f"{problem.column_name(int(uses.argmax()))} is in two elements of {region.name}"
    touching = np.flatnonzero(uses[problem.matrix.indices])
    if len(touching):
        row = int(np.searchsorted(problem.matrix.indptr, touching[0], side="right")) - 1
        return f"the constraint {problem.row_name(row)} couples the variables of {region.name}"
    for other in problem.regions:
        shared = other.matrix.indices[uses[other.matrix.indices] > 0]
        if other is not region and len(shared):
            return f"{region.name} shares {problem.column_name(int(shared[0]))} with {other.name}"
    return ""


def choose(problem: Problem, forced: Route | None) -> list[Route]:
    """Return a route for each region of a connected problem that grouping alone cannot solve."""
    if forced in ("explicit", "compact"):
        return [choose_form(r.function, r.name, forced) for r in problem.regions]
    if forced is not None:
        return [forced] * len(problem.regions)
    large = [region for region in problem.regions if len(region) > EXPLICIT_BY_CHOICE]
    network: Route = "generation" if _few_rows(problem, large) else "compact"
    return [
        "explicit"
        if len(region) <= EXPLICIT_BY_CHOICE
        else ("generation" if region.function._network is None else network)
        for region in problem.regions
    ]


def _few_rows(problem: Problem, large: list[Region]) -> bool:
    """Tell whether the master would be so small beside the regions that generation wins."""
    if problem.integer.any() or len(large) < len(problem.regions):
        return False
    if curved := smooth_terms(problem):  # Chains are few where the elements have curvature.
        return min(map(len, large)) >= _CURVED_FROM and curved >= max(map(len, large))
    rows = master_rows(problem)
    return rows <= _MOST_ROWS and min(map(len, large)) >= _ELEMENTS_PER_ROW * rows


def explain(
    region: Region, choice: Choice, count: int, columns: int, cuts: int, solver: str
) -> str:
    """Write the reason for the route of `region`, the slowest of `count` regions."""
    others = {1: "", 2: " and one other region"}.get(count, f" and {count - 1:,} other regions")
    if choice.route == "grouping":
        return (
            f"Only side bounds act on the variables of {region.name}{others}, "
            "so the grouping algorithm applies directly."
        )
    counts = {"column": columns, "cut": cuts}
    made = " and ".join(f"{k:,} {noun}{'s' * (k != 1)}" for noun, k in counts.items() if k)
    method = {
        "explicit": f"{solver} got a row for each subset of the {len(region)} elements",
        "compact": f"{solver} got the flow network",
        "generation": f"{solver} got {made or 'columns or cuts'}, generated as needed",
    }[choice.route]
    if not choice.obstacle:
        return f"The {choice.route} route was asked for, so {method}."
    return f"The grouping route is ruled out because {choice.obstacle}; {method}."
