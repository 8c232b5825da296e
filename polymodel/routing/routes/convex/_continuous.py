"""A convex minimisation without integers or regions, by the first method that proves its answer.

The interior point method goes first. Where it fails, as it may if no point is strictly inside the
bounds, linear problems on ever more tangents take over, until every term has the slope that the
duals ask of it.
"""

from dataclasses import replace

import numpy as np

from polymodel._precision import AGREEMENT, ARITHMETIC, PROMISED
from polymodel._run import current_run
from polymodel._types import Bools, Floats, Ints
from polymodel.errors import PrecisionError, TimeLimitError
from polymodel.routing._problem import STOPPED, Problem, Result
from polymodel.routing.highs._linear import solve_linear, stalled
from polymodel.routing.highs._scaling import amounts, magnitudes, smallest
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.convex._existence import clearance, infinite_at, raised
from polymodel.routing.routes.convex._interior import interior_point
from polymodel.routing.routes.convex._tangents import Tangents
from polymodel.routing.routes.generation._generate import generate

#: The rounds that a gap may take to halve, before rounding is blamed, and that may pass in all.
_PATIENCE = 4
MOST_ROUNDS = 400
#: After this many rounds with a term stuck at an edge, ask whether it can leave at all.
_STUCK = 3


class Minimiser:
    """What serves one minimisation with terms, and keeps its best point, bound and counts."""

    def __init__(self, problem: Problem, highs: Highs) -> None:
        self.problem, self.highs = problem, highs
        tolerances = ["primal_feasibility_tolerance", "dual_feasibility_tolerance"]
        self._exact = highs.quiet().preferring(**dict.fromkeys(tolerances, PROMISED / 4))
        self.columns = self.cuts = 0
        self.best = Result("time_limit")
        gains = [r.function._gains(np.arange(len(r))) for r in problem.regions]
        #: An amount that is small for this problem, but still means something.
        self.unit = smallest(magnitudes(amounts(problem), *gains))

    def linear(self, problem: Problem, highs: Highs | None = None) -> Result:
        """Solve a problem without terms."""
        current_run().tick()
        result = (generate if problem.regions else solve_linear)(problem, highs or self._exact)
        self.columns += result.columns
        self.cuts += result.cuts
        return result

    def continuous(self, problem: Problem) -> Result:
        """Solve a problem that has an optimum if it is feasible."""
        if not any(term.weights.any() for term in problem.terms):
            return self.linear(replace(problem, terms=()))
        tangents, fixed = Tangents(problem), problem.lower == problem.upper
        if (held := fixed[tangents.column] & tangents.stuck(problem.lower)).any():
            return self._without(problem, tangents.column[held], problem.lower)
        if not fixed.all():
            proof, near = interior_point(problem, float(self._small(tangents).sum()))
            if proof is not None:
                return proof
            if near is not None:
                tangents.surround(near, np.geomspace(AGREEMENT, 1 / 4, 4), self.unit)
        return self._refine(problem, tangents)

    def _refine(self, problem: Problem, tangents: Tangents) -> Result:
        """Add lines until each term's share of the gap is only rounding, or stops falling."""
        gaps: list[float] = []
        stuck, settled = np.zeros(len(tangents.column), dtype=int), None
        for _ in range(MOST_ROUNDS):
            try:
                _, found = self.on_tangents(problem, tangents)
            except PrecisionError:
                if settled is None:
                    raise
                break
            if found.status != "optimal" or found.x is None:
                if found.status in STOPPED:
                    return replace(self.best, status=found.status, message=found.message)
                if not gaps:
                    return found
                break
            errors, sizes = tangents.errors(found)
            x, gap = found.x[: len(problem.cost)], float(errors.sum())
            value = problem.objective(x)
            result = replace(found.cut_to(problem), bound=value - gap if gap < np.inf else None)
            if problem is self.problem:
                self.offer(x, result.bound)
                self.highs.say(f"  {len(gaps) + 1:6} rounds of tangents, gap {gap:.2e}")
            small = self._small(tangents)
            wrong = errors > ARITHMETIC * (sizes + sizes.mean() + small)
            if not wrong.any():
                return result
            if gap <= PROMISED * (sizes.sum() + np.abs(problem.cost) @ np.abs(x) + small.sum()):
                settled = result if settled is None or gap < min(gaps) else settled
                if min(gaps[:-_PATIENCE], default=np.inf) < 2 * min([*gaps[-_PATIENCE:], gap]):
                    break
            gaps.append(gap)
            stuck = (stuck + 1) * (tangents.stuck(x) & wrong)
            if (stuck == _STUCK).any() and (held := self._held(problem, tangents, stuck > 0)).any():
                return self._without(problem, tangents.column[held], x)
            tangents.refine(found, wrong)
        if settled is None:
            raise stalled("the solver for convex terms")
        return settled

    def on_tangents(
        self, problem: Problem, tangents: Tangents, highs: Highs | None = None
    ) -> tuple[Problem, Result]:
        """Return the model and its result, with enough far lines for it to have an optimum."""
        for _ in range(MOST_ROUNDS):
            model = tangents.model(problem)
            if (found := self.linear(model, highs)).status != "unbounded":
                return model, found
            tangents.widen()
        raise stalled("the solver for convex terms")

    def _small(self, tangents: Tangents) -> Floats:
        """Return a size for each term that is 0 at the optimum: its bend over a small amount."""
        return tangents.bend(AGREEMENT**0.5 * self.unit)

    def _held(self, problem: Problem, tangents: Tangents, suspects: Bools) -> Bools:
        """Mark those of the `suspects` that no feasible point has off their edge."""
        held = suspects.copy()
        while held.any():
            scale, shift = tangents.scale[held], tangents.shift[held]
            cap = np.abs(scale) * self.unit
            x = self.linear(clearance(problem, tangents.column[held], scale, shift, cap)).x
            if x is None:
                raise TimeLimitError("The time limit passed before the solve ended.")
            if not (free := raised(x[len(problem.cost) :])).any():
                break
            held[held] = ~free
        return held

    def _without(self, problem: Problem, columns: Ints, x: Floats) -> Result:
        """Solve again without the terms of columns that cannot move. Those have no true duals."""
        columns = np.unique(columns)
        values = problem.separable.values(np.where(np.isinf(x), 0.0, x))[columns]
        if np.isinf(values).any():
            return infinite_at(problem, int(columns[values.argmax()]), x)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[columns] = upper[columns] = x[columns]
        terms = (
            replace(term, weights=term.weights * ~np.isin(term.matrix.indices, columns))
            for term in problem.terms
        )
        rest = replace(problem, lower=lower, upper=upper, terms=tuple(terms))
        result = self.continuous(rest)
        constant = values.sum() - problem.cost[columns] @ x[columns]
        return result if result.bound is None else replace(result, bound=result.bound + constant)

    def offer(self, x: Floats | None, bound: float | None) -> None:
        """Keep a feasible point, and a lower bound, if they are the best so far."""
        if x is not None and self.problem.objective(x) < self.value:
            self.best = replace(self.best, x=x)
        if known := [b for b in (bound, self.best.bound) if b is not None]:
            self.best = replace(self.best, bound=max(known))

    @property
    def value(self) -> float:
        """The objective at the best point."""
        return np.inf if self.best.x is None else self.problem.objective(self.best.x)

    @property
    def gap(self) -> float:
        """How far that is above the bound, in relative terms."""
        if self.best.bound is None or self.value == np.inf:
            return np.inf
        return (self.value - self.best.bound) / (max(abs(self.value), abs(self.best.bound)) or 1.0)

    def size(self, tangents: Tangents) -> float:
        """Return the size of the terms in that objective, which may be far more than their sum."""
        values = 0.0 if self.best.x is None else self.problem.separable.values(self.best.x)
        return float(np.abs(values).sum() + self._small(tangents).sum())
