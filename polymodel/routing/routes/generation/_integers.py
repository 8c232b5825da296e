"""Generation with integers: rounds of MILPs on ever more cuts.

Each round solves the MILP on the cuts so far, which bounds the optimum. If its point is outside a
region, it is cut off. The best continuous values for that point's integers are then a feasible
point, and the cuts that prove them best settle this choice of integers for good.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from polymodel._precision import AGREEMENT
from polymodel._types import Floats, Ints
from polymodel.errors import PrecisionError
from polymodel.routing._problem import STOPPED, Problem, Result, Status
from polymodel.routing._sparse import canonical
from polymodel.routing.analysis._bounds import fold_bounds, has_conflict
from polymodel.routing.highs._growing import Growing
from polymodel.routing.highs._linear import holds, rounded, solve_linear, stalled
from polymodel.routing.highs._session import LEAN, STRICT, Highs
from polymodel.routing.routes.generation._columns import generate_columns
from polymodel.routing.routes.generation._cutting_planes import generate_cuts
from polymodel.routing.routes.generation._guesses import even_prices, greedy_point
from polymodel.routing.routes.generation._progress import Progress
from polymodel.routing.routes.generation._relaxation import Relaxation, as_rows

#: Up to this size of region, a MILP does better on single cuts than on the chains of columns.
_SMALL = 60
#: The gap of the first MILP. A round need not be exact while its point will be cut off anyway.
_FIRST_GAP = 0.01
#: Before each MILP, its LP takes tangents for so many rounds at most.
_LP_ROUNDS = 50


class Search:
    """The cuts so far, the best feasible point, and the bound. Values are those to minimise."""

    def __init__(self, problem: Problem, highs: Highs) -> None:
        self.problem, self.highs = problem, highs
        self.relaxation = Relaxation(problem)
        self.x: Floats | None = None
        self.value, self.bound, self.columns = np.inf, -np.inf, 0
        #: For each choice of integers that has been completed, the orders that settle it.
        self._tried: dict[bytes, list[Ints]] = {}
        self._by_columns = bool(self.relaxation.switches) or _prefers_columns(problem)
        self._progress = Progress(highs, problem.sense)

    def run(self) -> Status:
        """Find a bound and a feasible point, from a relaxation, before any MILP."""
        problem, start = self.problem, self.problem.start
        if start is not None and not np.isnan(start[problem.integer]).any():
            self._complete(start.round())
        x = self._lifted_relaxation()
        if x is None:
            relaxed, orders = self._solve_continuous(problem)
            self.relaxation.add_chains(orders, switched=True)
            self._raise_bound(relaxed)
            if relaxed.status != "optimal" or (x := relaxed.x) is None:
                return relaxed.status
            if (whole := rounded(problem, x)) is not None:
                self._offer(whole)
                return "optimal"
        if (greedy := greedy_point(problem, x)) is not None:
            self._complete(greedy)
        for guess in (np.round, np.floor, np.ceil):
            if self.x is None:
                self._complete(guess(x))
        self._show()
        return self._close_gap()

    def _lifted_relaxation(self) -> Floats | None:
        """Start the cuts of the switches from the costs, and return the point of their LP."""
        relaxation, problem = self.relaxation, self.problem
        if not relaxation.switches:
            return None
        prices = even_prices(problem)
        for k in relaxation.switches:
            lifting = relaxation.lifting(k, -problem.sense * prices[k])
            relaxation.add(lifting.touching(problem.upper) + lifting.touching(problem.lower))
        return self._tighten()

    def _tighten(self) -> Floats | None:
        """Add tangents to the MILP's own LP while they move it, and return its point."""
        relaxation, x = self.relaxation, None

        def model() -> Problem:
            return _continuous(relaxation.model())

        lp = Growing(model, self.highs.quiet())
        for _ in range(_LP_ROUNDS):
            if (result := lp.solve(checked=False)).x is None:
                return x
            x = result.x[: len(self.problem.cost)]
            if not (cuts := relaxation.add_tangents(x, 100 * AGREEMENT)):
                break
            lp.add_rows(*as_rows(cuts))
        self._raise_bound(lp.solve(checked=True))
        return x

    def _close_gap(self) -> Status:
        problem, relaxation, target = self.problem, self.relaxation, self.highs.gap
        highs, allowed = self.highs.quiet().preferring(**LEAN, **STRICT), _FIRST_GAP
        mixed = not all(problem.integer[r.matrix.indices].all() for r in problem.regions)
        while self._gap() > target:
            allowed = max(target, min(allowed, self._gap() / 4))
            result = solve_linear(self._model(), highs.within(allowed))
            self._raise_bound(result)
            if result.x is None:
                return self._without_point(result.status)
            x = result.x[: len(problem.cost)]
            if self._gap() <= target:
                break
            if relaxation.switches and self._complete(x):
                relaxation.add_tangents(x, 0.0)
                self._tighten()
            elif not relaxation.cuts.separate(x):
                self._offer(x)
                if allowed == target:
                    return result.status
                allowed /= 10
            elif mixed:
                self._complete(x)
            self._show()
            if result.status != "optimal":
                return result.status
        return "optimal"

    def _model(self) -> Problem:
        """Return the MILP, to be started from the best point."""
        model = self.relaxation.model()
        if self.x is None:
            return model
        unknown = np.full(len(model.cost) - len(self.x), np.nan)
        return replace(model, start=np.append(self.x, unknown))

    def _without_point(self, status: Status) -> Status:
        if status in STOPPED or (status == "infeasible" and self.x is None):
            return status
        raise stalled("the generation route")

    def _gap(self) -> float:
        if self.x is None or self.bound == -np.inf:
            return np.inf
        size = max(abs(self.value), abs(self.bound))
        return (self.value - self.bound) / size if size else 0.0

    def _show(self) -> None:
        self._progress.show(f"{self.relaxation.made:6} cuts", self.value, self.bound, self._gap())

    def _raise_bound(self, result: Result) -> None:
        if result.bound is not None:
            self.bound = max(self.bound, self.problem.sense * result.bound)

    def _offer(self, x: Floats) -> None:
        value = self.problem.sense * float(self.problem.cost @ x)
        if value < self.value:
            self.x, self.value = x, value

    def _complete(self, x: Floats) -> bool:
        """Offer the best point with the integers of `x`, and tell whether that choice is new."""
        problem, relaxation = self.problem, self.relaxation
        x = np.where(problem.integer, np.clip(x, problem.lower, problem.upper), 0.0) + 0.0
        if (key := x.tobytes()) in self._tried:
            relaxation.add_chains(self._tried[key], switched=True)
            return False
        result, self._tried[key] = self._solve_continuous(problem, x)
        relaxation.add_chains(self._tried[key], switched=result.status != "optimal")
        if result.x is not None:
            self._offer(result.x)
        if result.status == "optimal":
            relaxation.add_prices(result, x)
        return True

    def _solve_continuous(
        self, problem: Problem, integers: Floats | None = None
    ) -> tuple[Result, list[Ints]]:
        """Solve with the `integers` fixed, or as fractions. Also return the proof's orders."""
        highs = self.highs.quiet()
        if integers is not None:
            lower, upper = np.where(problem.integer, integers, [problem.lower, problem.upper])
            problem = replace(problem, lower=lower, upper=upper)
        if self._by_columns:
            rest = _continuous(problem) if integers is None else _substituted(problem, integers)
            if rest is None:
                return Result("infeasible"), []
            with suppress(PrecisionError):
                result, orders = generate_columns(
                    rest, highs if integers is not None else self.highs
                )
                self.columns += result.columns
                return result, orders
        cuts, first = self.relaxation.cuts, self.bound == -np.inf
        return generate_cuts(_continuous(problem), highs, cuts, prune=first), []


def _prefers_columns(problem: Problem) -> bool:
    return max(map(len, problem.regions)) > _SMALL


def _continuous(problem: Problem) -> Problem:
    return replace(problem, integer=np.zeros_like(problem.integer))


def _substituted(problem: Problem, integers: Floats) -> Problem | None:
    """Move fixed integers to the sides of the rows, of which many then are bounds, or fail."""
    matrix, shift = problem.matrix.copy(), problem.matrix @ integers
    matrix.data[problem.integer[matrix.indices]] = 0.0
    matrix = canonical(matrix)
    lengths = np.diff(matrix.indptr)
    settled = problem.only_rows(np.flatnonzero(lengths == 0))
    if not holds(settled, np.clip(integers, problem.lower, problem.upper)):
        return None
    lower, upper = problem.row_lower - shift, problem.row_upper - shift
    rest = replace(_continuous(problem), matrix=matrix, row_lower=lower, row_upper=upper)
    rest = fold_bounds(rest.only_rows(np.flatnonzero(lengths))).problem
    return None if has_conflict(rest) else rest
