"""Outer approximation: a convex minimisation as a series of linear ones, on ever more tangents.

Without integers, the rounds end when every term has the slope that the duals ask of it. With them,
each MILP bounds the optimum, and the best continuous values for its integers are a feasible point
whose tangents settle that choice of integers for good (Duran and Grossmann, 1986).
"""

from dataclasses import replace
from itertools import count

import numpy as np

from polymodel._precision import AGREEMENT, ARITHMETIC, PROMISED
from polymodel._run import current_run
from polymodel._types import Bools, Floats
from polymodel.errors import InfeasibleError, PrecisionError, TimeLimitError, UnboundedError
from polymodel.routing._problem import STOPPED, Problem, Result
from polymodel.routing.highs._linear import solve_linear, stalled
from polymodel.routing.highs._scaling import amounts, magnitudes, smallest
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.convex._chains import Chains
from polymodel.routing.routes.convex._existence import clearance, raised, runaway
from polymodel.routing.routes.convex._interior import interior_point
from polymodel.routing.routes.convex._tangents import Tangents
from polymodel.routing.routes.generation._generate import generate

#: The rounds that a gap may take to halve, before rounding is blamed, and that may pass in all.
_PATIENCE = 4
_MOST_ROUNDS = 400
#: After this many rounds with a term stuck at an edge, ask whether it can leave at all.
_STUCK = 3


class Outer:
    """One minimisation with terms, its tangents, and the count of what generation has made."""

    def __init__(self, problem: Problem, highs: Highs) -> None:
        self.problem, self.highs = problem, highs
        tolerances = ["primal_feasibility_tolerance", "dual_feasibility_tolerance"]
        self._exact = highs.quiet().preferring(**dict.fromkeys(tolerances, PROMISED / 4))
        self._columns = self._cuts = 0
        self._best = Result("time_limit")
        gains = [r.function._gains(np.arange(len(r))) for r in problem.regions]
        #: An amount that is small for this problem, but still means something.
        self._unit = smallest(magnitudes(amounts(problem), *gains))

    def solve(self) -> Result:
        """Solve a problem that has an optimum if it is feasible."""
        problem = self.problem
        try:
            result = self._integer() if problem.integer.any() else self._continuous(problem)
        except TimeLimitError:
            result = self._best
        return replace(result, columns=self._columns, cuts=self._cuts)

    def linear(self, problem: Problem, highs: Highs | None = None) -> Result:
        """Solve a problem without terms."""
        current_run().tick()
        result = (generate if problem.regions else solve_linear)(problem, highs or self._exact)
        self._columns += result.columns
        self._cuts += result.cuts
        return result

    def _continuous(self, problem: Problem, precision: float = ARITHMETIC) -> Result:
        """Refine until each term's share of the gap is within `precision` of its size."""
        if not any(term.weights.any() for term in problem.terms):
            return self.linear(replace(problem, terms=()))
        if problem.regions:
            return self._on_chains(problem)
        tangents, fixed = Tangents(problem), problem.lower == problem.upper
        if (held := fixed[tangents.column] & tangents.stuck(problem.lower)).any():
            return self._without(problem, tangents.column[held], problem.lower)
        if tangents.curved and not fixed.all():
            proof, near = interior_point(problem, float(self._small(tangents).sum()))
            if proof is not None:
                return proof
            if near is not None:
                tangents.surround(near, np.geomspace(AGREEMENT, 1 / 4, 4), self._unit)
        gaps: list[float] = []
        stuck, settled = np.zeros(len(tangents.column), dtype=int), None
        for _ in range(_MOST_ROUNDS):
            try:
                found = self._bounded(problem, tangents)
            except PrecisionError:
                if settled is None:
                    raise
                break
            if found.status != "optimal" or found.x is None:
                if found.status in STOPPED:
                    return replace(self._best, status=found.status, message=found.message)
                if not gaps:
                    return found
                break
            errors, sizes = tangents.errors(found)
            x, gap = found.x[: len(problem.cost)], float(errors.sum())
            value = problem.objective(x)
            result = replace(found.cut_to(problem), bound=value - gap if gap < np.inf else None)
            if problem is self.problem:
                self._offer(x, result.bound)
                self.highs.say(f"  {len(gaps) + 1:6} rounds of tangents, gap {gap:.2e}")
            small = self._small(tangents)
            wrong = errors > precision * (sizes + sizes.mean() + small)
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
            raise stalled("the tangents of the objective")
        return settled

    def _on_chains(self, problem: Problem) -> Result:
        """Solve masters until one has its point in every region."""
        chains = Chains(problem)
        if runaway(chains.master(problem).problem, self.highs):
            raise UnboundedError(f"{problem.regions[0].name} is infinite on some sets.", None)
        while True:
            master, invert = chains.master(problem)
            result = invert(self._continuous(master))
            if result.status != "optimal":
                return result
            if problem is self.problem:
                self._offer(None, result.bound)
                self.highs.say(f"  {chains.cuts:6} cuts, gap {result.bound}")
            before = chains.cuts
            try:
                if not chains.separate(problem, result):
                    return result
            except InfeasibleError as error:
                return Result("infeasible", message=str(error))
            self._cuts += chains.cuts - before

    def _bounded(self, problem: Problem, tangents: Tangents, highs: Highs | None = None) -> Result:
        """Solve the model, with as many lines far out as it takes to have an optimum."""
        for _ in range(_MOST_ROUNDS):
            if (found := self.linear(tangents.model(problem), highs)).status != "unbounded":
                return found
            tangents.widen()
        raise stalled("the tangents of the objective")

    def _small(self, tangents: Tangents) -> Floats:
        """Return a size for each term that is 0 at the optimum: its bend over a small amount."""
        return tangents.bend(AGREEMENT**0.5 * self._unit)

    def _held(self, problem: Problem, tangents: Tangents, suspects: Bools) -> Bools:
        """Mark those of the `suspects` that no feasible point has off their edge."""
        held = suspects.copy()
        while held.any():
            scale, shift = tangents.scale[held], tangents.shift[held]
            cap = np.abs(scale) * self._unit
            x = self.linear(clearance(problem, tangents.column[held], scale, shift, cap)).x
            if x is None:
                raise TimeLimitError("The time limit passed before the solve ended.")
            if not (free := raised(x[len(problem.cost) :])).any():
                break
            held[held] = ~free
        return held

    def _without(self, problem: Problem, columns: np.ndarray, x: Floats) -> Result:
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
        result = self._continuous(rest)
        constant = values.sum() - problem.cost[columns] @ x[columns]
        return result if result.bound is None else replace(result, bound=result.bound + constant)

    def _integer(self) -> Result:
        problem, whole = self.problem, self.problem.integer
        if not any(term.weights.any() for term in problem.terms):
            return self.linear(replace(problem, terms=()), self.highs)
        relaxation = replace(problem, integer=np.zeros_like(whole))
        relaxed = self._continuous(relaxation, precision=AGREEMENT)
        if relaxed.x is None or relaxed.status != "optimal":
            return relaxed
        self._offer(None, relaxed.bound)
        for ends in (problem.lower, problem.upper):
            problem = _off_edges(problem, np.where(whole & np.isfinite(ends), ends, relaxed.x), 1.0)
        if (crossed := problem.lower > problem.upper).any():
            return infinite_at(problem, int(crossed.argmax()), relaxed.x)
        tangents, tried = Tangents(problem), set()
        tangents.surround(relaxed.x, np.array([1 / 16, 1 / 4, 3 / 4]), self._unit)
        for rounds in count(1):
            found = self._bounded(problem, tangents, self.highs.quiet())
            if found.status == "infeasible" and self._best.x is None:
                return found
            if found.x is None:
                if found.status == "infeasible":
                    raise stalled("the tangents of the objective")
                self._offer(None, found.bound)
                break
            x = found.x[: len(whole)]
            self._offer(x, found.bound)
            if found.status != "optimal" or self._gap() <= self.highs.gap or x.tobytes() in tried:
                break
            tried.add(x.tobytes())
            tangents.touch(x)
            fixed = np.where(whole, x, [problem.lower, problem.upper])
            best = self._continuous(replace(relaxation, lower=fixed[0], upper=fixed[1]))
            if best.status == "infeasible":
                problem = _off_edges(problem, x, AGREEMENT * self._unit)
            elif best.x is not None:
                self._offer(best.x, None)
                tangents.touch(best.x)
            self.highs.say(f"  {rounds:6} rounds of tangents, gap {self._gap():.2e}")
        return replace(self._best, status=found.status, message=found.message)

    def _offer(self, x: Floats | None, bound: float | None) -> None:
        """Keep a feasible point, and a lower bound, if they are the best so far."""
        if x is not None and self.problem.objective(x) < self._value():
            self._best = replace(self._best, x=x)
        if known := [b for b in (bound, self._best.bound) if b is not None]:
            self._best = replace(self._best, bound=min(max(known), self._value()))

    def _value(self) -> float:
        return np.inf if self._best.x is None else self.problem.objective(self._best.x)

    def _gap(self) -> float:
        value, bound = self._value(), self._best.bound
        if bound is None or value == np.inf:
            return np.inf
        return (value - bound) / (max(abs(value), abs(bound)) or 1.0)


def infinite_at(problem: Problem, column: int, x: Floats) -> Result:
    """Return the verdict on a column that must take a value at which the objective is infinite."""
    return Result(
        "infeasible",
        message=f"The constraints hold {problem.column_name(column)} at {x[column] + 0.0:.12g}, "
        "where the objective is infinite. Give it room, or leave its term out.",
    )


def _off_edges(problem: Problem, x: Floats, margin: float) -> Problem:
    """Keep the columns whose terms are infinite at `x` a `margin` away from there."""
    infinite = np.isinf(problem.separable.values(x))
    lower = np.where(infinite & (x <= problem.lower), x + margin, problem.lower)
    return replace(
        problem,
        lower=lower,
        upper=np.where(infinite & (x >= problem.upper), x - margin, problem.upper),
    )
