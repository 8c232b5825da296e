"""Which route a region takes, and the sentence that says why."""

from dataclasses import dataclass

import numpy as np

from polymodel.routing._problem import Problem, Region, Route
from polymodel.routing.analysis._expand import choose_form
from polymodel.routing.analysis._terms import smooth_terms
from polymodel.routing.routes._work import columns_worth_trying, smaller_form

#: Generation gives way once it has cost this many times what the forms are expected to.
_PATIENCE = 1.5
#: With a smooth term on each element, it does so from this size on, whatever the rows.
_CURVED_FROM = 1000


@dataclass(frozen=True)
class Choice:
    """The route of one region, and what kept it from the grouping route, if anything did."""

    route: Route
    obstacle: str = ""
    #: How many columns generation may make before the region is written out after all.
    most_columns: float = np.inf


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


def choose(problem: Problem, forced: Route | None) -> list[Choice]:
    """Return a route for each region of a connected problem that grouping alone cannot solve."""
    regions = problem.regions
    if forced in ("explicit", "compact"):
        return [Choice(choose_form(r.function, r.name, forced)) for r in regions]
    if forced is not None:
        return [Choice(forced)] * len(regions)
    forms = [smaller_form(region) for region in regions]
    if problem.integer.any():
        columns = 0.0
    elif curved := smooth_terms(problem):  # Chains are few where the elements have curvature.
        sizes = [len(region) for region in regions]
        columns = np.inf if min(sizes) >= _CURVED_FROM and curved >= max(sizes) else 0.0
    else:
        columns = columns_worth_trying(problem)
    if columns:
        most = _PATIENCE * columns if all(forms) else np.inf
        return [Choice("generation", most_columns=most)] * len(regions)
    return [Choice(form or "generation") for form in forms]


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
