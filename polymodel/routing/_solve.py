"""The way through the layer: reduce a problem, split it, solve each part, and join the answers."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from polymodel._run import current_run, running
from polymodel._types import Floats
from polymodel.errors import PrecisionError, TimeLimitError, UnboundedError
from polymodel.functions._require import is_finite, require_region
from polymodel.routing._memory import Memory
from polymodel.routing._options import as_options
from polymodel.routing._problem import STOPPED, Problem, Reduction, Result, Route, naming
from polymodel.routing.analysis._bounds import fold_bounds, has_conflict
from polymodel.routing.analysis._domains import limited, missed_domain, nearest_to_domains
from polymodel.routing.analysis._expand import has_form
from polymodel.routing.analysis._parts import Part, combine, join, split
from polymodel.routing.analysis._subset_rows import find_regions
from polymodel.routing.analysis._terms import separate, smooth_terms
from polymodel.routing.analysis._validate import validate
from polymodel.routing.analysis.network._proof import explained
from polymodel.routing.highs._linear import rounded
from polymodel.routing.highs._session import Highs
from polymodel.routing.highs._solver import own_threads
from polymodel.routing.routes._choose import Choice, choose, explain, obstacle
from polymodel.routing.routes._empty import default_floor, why_empty
from polymodel.routing.routes._farkas import certified, find_ray
from polymodel.routing.routes._general import by_general, last_bound
from polymodel.routing.routes._grouping import by_grouping
from polymodel.routing.routes._work import smaller_form
from polymodel.routing.routes.generation._master import OutrunError
from polymodel.routing.routes.network._search import Search, search

_SLOWEST_FIRST: tuple[Route, ...] = ("generation", "compact", "explicit", "grouping")


def solve(
    problem: Problem,
    *,
    route: str | None = None,
    time_limit: float | None = None,
    log: Callable[[str], None] | None = None,
    options: Mapping[str, Any] | None = None,
    check: bool = True,
    ray: bool = False,
    memory: Memory | None = None,
) -> Result:
    """Solve `problem` by the fastest route for each of its parts, or all by `route`.

    `log` is given text that ends its own lines. `options` go to HiGHS, and `check` asks for the
    test that a user's oracle is submodular. An infeasible or unbounded problem and a time limit
    are statuses, not errors. `ray` asks for a proof of infeasibility, which may take another solve.
    A `memory` that has served for a similar problem saves work, and changes no optimal value.

    Raises
    ------
    ValueError
        For an unknown route or option, a route that does not apply, or a NaN in the problem.
    TooLargeError, NotSubmodularError, PrecisionError
        Naming the region, where one is at fault.
    """
    options = as_options(options)
    with running(time_limit), running(options.pop("time_limit", None)), own_threads():
        highs = Highs(options, log, memory=memory)
        highs.check_options()
        forced = _known(route)
        reduction = validate(problem)
        # Rows written by hand have no compact form, and must not deny it to a declared region.
        if not (forced == "generic" or (forced == "compact" and problem.regions)):
            reduction = reduction.apply(find_regions)
        folded = reduction.apply(fold_bounds)
        job = _Job(folded.apply(separate), forced, highs)
        result = job.run(check)
        if result.status == "infeasible":
            result = _diagnosed(problem, folded, job, result, ray)
        else:
            result = job.invert(result)
    highs.say(f"polymodel: {result.status} by the {result.route} route. {result.reason}")
    if result.message:
        highs.say(f"polymodel: {result.message}")
    return result


def _diagnosed(
    problem: Problem, folded: Reduction, job: "_Job", verdict: Result, ray: bool
) -> Result:
    """Say what makes `problem` infeasible, and prove it with a `ray` if that is asked for."""
    highs = job.highs.quiet()
    if limited(folded.problem):  # Its domains are to blame only if the constraints can hold.
        probe = _Job(folded.apply(nearest_to_domains).apply(separate), None, highs)
        if (own := probe.run(False)).status != "infeasible":
            verdict = job.invert(verdict)
            x = probe.invert(own).x if own.status == "optimal" else None
            message = (x is not None and missed_domain(folded.problem, x)) or verdict.message
            return certified(problem, replace(verdict, row_duals=None, message=message))
        job, routes = probe, verdict.routes
        verdict = replace(own, route=verdict.route, routes=routes, reason=verdict.reason)
    reduced, proving = job.problem, ray and not problem.integer.any()
    if not has_conflict(reduced):
        words = verdict.message or why_empty(reduced), default_floor(reduced)
        verdict = replace(verdict, message=" ".join(filter(None, words)))
        if proving and verdict.row_duals is None:
            verdict = find_ray(
                reduced, verdict, lambda p: _Job(Reduction(p), None, highs).run(False)
            )
    verdict = job.invert(verdict)
    verdict = explained(problem, verdict) if job.search.solved else verdict
    return certified(problem, verdict if proving else replace(verdict, row_duals=None))


class _Job:
    """The parts of a reduced problem, the route of each region, and what is known so far."""

    def __init__(self, reduction: Reduction, forced: Route | None, highs: Highs) -> None:
        problem, self.invert = reduction
        if forced == "generic" and problem.regions:
            raise ValueError(
                "The generic route is for models with no region, and "
                f"{problem.regions[0].name} is one. Leave the route out."
            )
        if forced not in (None, "generic", "grouping") and not problem.regions:
            raise ValueError(
                f"The {forced} route needs a region, and this model has none. Leave the route out."
            )
        self.problem, self.forced, self.highs = problem, forced, highs
        self.choices = [Choice("grouping")] * len(problem.regions)
        self.results: list[tuple[Part, Result]] = []
        self.grouped: list[Part] = []
        self.others: list[Part] = []
        self.search = Search([], None)
        for part in split(problem):
            regions = part.problem.regions
            if not regions:
                self.others.append(part)
            elif forced not in (None, "grouping"):
                self._divert(part, "")
            elif why := obstacle(regions[0], part.problem):
                self._divert(part, why)
            else:
                self.grouped.append(part)

    def run(self, check: bool) -> Result:
        """Solve the parts, quickest first, until one is infeasible or time is up."""
        try:
            for region in self.problem.regions:
                with naming(region.name):
                    require_region(region.function)
                    if check:
                        region.function._check()
            verdict = Result("infeasible") if has_conflict(self.problem) else self._solve_parts()
        except TimeLimitError:
            verdict = Result("time_limit")
        if verdict.status in STOPPED and verdict.bound is None:
            verdict = replace(verdict, bound=last_bound(self.problem))
        return self._result(verdict)

    def _divert(self, part: Part, why: str) -> None:
        """Send a part to HiGHS, for a reason that concerns its first region."""
        if self.forced == "grouping":
            raise ValueError(
                f"The grouping route does not apply, since {why}. Leave the route out."
            )
        choices = choose(part.problem, self.forced)
        reasons = {choices[0].route: why}
        for k, region, choice in zip(part.regions, part.problem.regions, choices, strict=True):
            if choice.route not in reasons:
                reasons[choice.route] = obstacle(region, part.problem)
            self.choices[k] = replace(choice, obstacle=reasons[choice.route])
        self.others.append(part)

    def _solve_parts(self) -> Result:
        for part in self.grouped:
            current_run().tick()
            if (result := self._group(part)).status == "infeasible":
                return result
        if self.forced in (None, "grouping") and (proof := self._find_networks()):
            return proof
        # Integer parts go as one, so that a time limit can leave a point for all of them.
        parts = [part for part in self.others if not part.problem.integer.any()]
        if integer := [part for part in self.others if part.problem.integer.any()]:
            parts.append(join(self.problem, integer))
        for part in parts:
            result = self._hand_over(part)
            self.results.append((part, result))
            if result.status == "infeasible":
                return result
        return combine(self.problem, self.results)

    def _find_networks(self) -> Result | None:
        """Solve the networks among the rows that no region touches. Return an infeasible result."""
        plain = [part for part in self.others if not part.regions and len(part.rows)]
        if plain:
            self.search = search(plain[0], self.highs, self.forced == "grouping")
            self.others.remove(plain[0])
            self.others += filter(None, [self.search.rest])
            self.results += self.search.solved
        if self.forced and not self.problem.regions:
            self.search.require_network()
        return self.search.proof(self.problem)

    def _group(self, part: Part) -> Result:
        """Solve a part by grouping, or divert it if the answer does not stand for its integers."""
        problem = part.problem
        result = by_grouping(problem)
        if problem.integer.any() and result.status != "infeasible":
            whole = None if result.x is None else rounded(problem, result.x)
            if whole is None:
                self._divert(part, _not_integral(problem, result.x))
                return result
            result = replace(result, x=whole)
        self.results.append((part, result))
        return result

    def _hand_over(self, part: Part) -> Result:
        """Solve a part by its routes. Where generation cannot, an expansion may still."""
        routes = [self.choices[k].route for k in part.regions]
        most = min((self.choices[k].most_columns for k in part.regions), default=np.inf)
        try:
            return by_general(part.problem, replace(self.highs, most_columns=most), routes)
        except (UnboundedError, PrecisionError, OutrunError) as error:
            regions = part.problem.regions
            expandable = all(has_form(region.function) for region in regions)
            if "generation" in routes and expandable and not self.forced:
                for k, region in zip(part.regions, regions, strict=True):
                    form = smaller_form(region) or "explicit"
                    self.choices[k] = replace(self.choices[k], route=form)
                return self._hand_over(part)
            if isinstance(error, PrecisionError):
                raise
            endless = max(regions, key=lambda region: not is_finite(region.function))
            raise ValueError(
                f"The generation route does not apply, since the function of {endless.name} is "
                "infinite on some sets. Give it finite capacities or bound its elements on both "
                f"sides{', or leave the route out' if expandable else ''}."
            ) from None

    def _result(self, verdict: Result) -> Result:
        problem, routes = self.problem, tuple(choice.route for choice in self.choices)
        columns = sum(result.columns for _, result in self.results)
        cuts = sum(result.cuts for _, result in self.results)
        route: Route = next((route for route in _SLOWEST_FIRST if route in routes), "generic")
        curved = any(smooth_terms(part.problem) for part in self.others)
        solver = "the solver for convex terms" if curved else "HiGHS"
        if routes:
            k = routes.index(route)
            reason = explain(
                problem.regions[k], self.choices[k], len(routes), columns, cuts, solver
            )
        else:
            asked = "The model has no region"
            asked = "The generic route was asked for" if self.forced == "generic" else asked
            reason = f"{asked}, so it went straight to {solver}."
        route, reason = self.search.told(route, reason, bool(routes))
        solved = {p.regions[0]: r.solutions[0] for p, r in self.results if r.solutions}
        optimal, x = verdict.status == "optimal", verdict.x
        return replace(
            verdict,
            route=route,
            reason=reason,
            objective=None if x is None else problem.objective(x),
            bound=None if verdict.bound is None else float(verdict.bound + problem.constant),
            solutions=tuple(solved.get(k) if optimal else None for k in range(len(routes))),
            routes=routes,
            columns=columns,
            cuts=cuts,
        )


def _known(route: str | None) -> Route | None:
    for name in (None, *get_args(Route)):
        if route == name:
            return name
    raise ValueError(f"route is {route!r}. Give one of {', '.join(map(repr, get_args(Route)))}.")


def _not_integral(problem: Problem, x: Floats | None) -> str:
    distance = problem.integer * (1.0 if x is None else np.abs(x - x.round()))
    return f"{problem.column_name(int(distance.argmax()))} must be an integer"
