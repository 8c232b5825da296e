"""Column generation: a small master LP mixes points that the grouping algorithm finds.

The master holds the coupling rows, the columns outside the regions, and a weight for each point.
Its duals put a price on the rows; at those prices grouping finds each region's best point, which
joins the master and also proves a bound on the optimum.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack

from polymodel._types import Floats, Ints
from polymodel.errors import InfeasibleError, TimeLimitError
from polymodel.routing._problem import STOPPED, Problem, Result, Status
from polymodel.routing.analysis._links import link
from polymodel.routing.highs._linear import holds, solve_linear, stalled
from polymodel.routing.highs._scaling import amounts, magnitudes, smallest
from polymodel.routing.highs._session import Highs, Start
from polymodel.routing.routes._grouping import Proposal, Subproblem

#: The relative gap to aim for, and the one to settle for when rounding stops all progress.
_GAP = 1e-9
_GAP_AT_WORST = 1e-6


@dataclass(frozen=True, eq=False)
class _Prices:
    """A solution of the master's dual, and what the rows and the free columns add to its bound."""

    rows: Floats
    free: Floats
    value: float

    def toward(self, other: "_Prices", share: float) -> "_Prices":
        return _Prices(
            self.rows + share * (other.rows - self.rows),
            self.free + share * (other.free - self.free),
            self.value + share * (other.value - self.value),
        )


@dataclass(frozen=True, eq=False)
class _Proof:
    """A lower bound on the optimum: prices, and each block's best point at them."""

    bound: float
    size: float
    prices: _Prices
    proposals: list[Proposal]


class _Pool:
    """The points found so far, each with its block and its column in the coupling rows."""

    def __init__(self, blocks: list[Subproblem], matrix: csr_array) -> None:
        self.blocks = blocks
        by_column = matrix.tocsc()
        self.couplings = [by_column[:, block.columns] for block in blocks]
        self.owners: list[int] = []
        self.points: list[Floats] = []
        self.matrix = csc_array((matrix.shape[0] + len(blocks), 0))
        self._seen: set[tuple[int, int]] = set()

    def add(self, points: dict[int, Floats]) -> bool:
        """Add a point for some of the blocks, and tell whether any was new."""
        columns = []
        for k, point in points.items():
            key = k, hash(point.tobytes())
            if key not in self._seen:
                self._seen.add(key)
                self.owners.append(k)
                self.points.append(point)
                use = self.couplings[k] @ point
                use[np.abs(use) <= 1e-15 * (abs(self.couplings[k]) @ np.abs(point))] = 0.0
                column = np.append(use, np.arange(len(self.blocks)) == k)
                columns.append(csc_array(column[:, None]))
        self.matrix = hstack([self.matrix, *columns], format="csc")
        return bool(columns)

    def costs(self, cost: Floats, first: int) -> list[float]:
        """Return the cost of each point from the `first` on."""
        pairs = zip(self.owners[first:], self.points[first:], strict=True)
        return [float(cost[self.blocks[k].columns] @ point) for k, point in pairs]

    def mix(self, weights: Floats, x: Floats) -> None:
        """Add the weighted points to `x`."""
        for j in np.flatnonzero(weights).tolist():
            x[self.blocks[self.owners[j]].columns] += weights[j] * self.points[j]


class _Master:
    """The minimisation of one objective over a pool, which grows as it goes."""

    def __init__(self, problem: Problem, pool: _Pool, highs: Highs) -> None:
        self.problem, self.pool, self.highs = problem, pool, highs
        # A point's cost is a whole objective, so the default tolerance would be the final gap.
        self._exact = highs.quiet().preferring(dual_feasibility_tolerance=_GAP / 10)
        self.x: Floats | None = None
        self.proof: _Proof | None = None
        self._start = Start()
        #: The share of the best prices so far in the next ones tried, which damps their swings.
        self._damping = 0.5
        self._costs: list[float] = []
        sizes = magnitudes(amounts(problem), *pool.points)
        self._small_term = smallest(magnitudes(problem.cost)) * smallest(sizes)
        # A block's column stays in the master only as a ray, where it can run off for ever.
        lower, upper = problem.lower.copy(), problem.upper.copy()
        self._in_block = np.zeros(len(lower), dtype=bool)
        for block in pool.blocks:
            self._in_block[block.columns] = True
            lower[block.columns], upper[block.columns] = block.rays()
        self._free: Ints = np.flatnonzero(~self._in_block | (lower < upper))
        self._lower, self._upper = lower, upper
        below = csr_array((len(pool.blocks), len(self._free)))
        self._matrix = vstack([problem.matrix[:, self._free], below], format="csc")

    def minimize(self, enough: float = -np.inf, hopeless: float = np.inf) -> Status:
        """Run to the optimum, or until the value is `enough` or the bound is `hopeless`."""
        while True:
            result = solve_linear(self._restricted(), self._exact, self._start)
            if result.status != "optimal":
                return result.status
            self._keep(result)
            if self.value <= enough:
                return "optimal"
            grew = self._extend(result)
            assert self.proof is not None
            if self.gap <= _GAP or self.proof.bound >= hopeless or not grew:
                return "optimal"
            self._report()

    @property
    def value(self) -> float:
        """The objective at the best point so far."""
        return np.inf if self.x is None else float(self.problem.cost @ self.x)

    @property
    def gap(self) -> float:
        """How far the value is above the bound, in relative terms."""
        return (self.value - self.proof.bound) / self._size if self.proof else np.inf

    @property
    def _size(self) -> float:
        """The size of the objective. Near zero, that of a small term or of rounding."""
        return max(abs(self.value), self._small_term, 1e-9 * self.proof.size if self.proof else 0.0)

    def _restricted(self) -> Problem:
        problem, pool, free = self.problem, self.pool, self._free
        self._costs += pool.costs(problem.cost, len(self._costs))
        count, ones = len(self._costs), np.ones(len(pool.blocks))
        return replace(
            problem,
            cost=np.append(problem.cost[free], self._costs),
            lower=np.append(self._lower[free], np.zeros(count)),
            upper=np.append(self._upper[free], np.full(count, np.inf)),
            integer=np.zeros(len(free) + count, dtype=bool),
            matrix=hstack([self._matrix, pool.matrix], format="csc").tocsr(),
            row_lower=np.append(problem.row_lower, ones),
            row_upper=np.append(problem.row_upper, ones),
        )

    def _keep(self, result: Result) -> None:
        assert result.x is not None
        x = np.zeros(len(self.problem.cost))
        x[self._free] = result.x[: len(self._free)]
        self.pool.mix(result.x[len(self._free) :], x)
        self.x = np.clip(x, self.problem.lower, self.problem.upper)

    def _extend(self, result: Result) -> bool:
        """Find points that the master can use, at damped prices first and then at its own."""
        assert result.row_duals is not None
        assert result.reduced_costs is not None
        rows, tolls = np.split(result.row_duals, [len(self.problem.row_lower)])
        own = _Prices(rows, result.reduced_costs[: len(self._free)], self.value - tolls.sum())
        reduced = self.problem.cost - rows @ self.problem.matrix
        for damping in (self._damping, 0.0) if self.proof and self._damping else (0.0,):
            proof = self._price(own.toward(self.proof.prices, damping) if self.proof else own)
            if self.proof is None or proof.bound >= self.proof.bound:
                self.proof = proof
            pairs = zip(self.pool.blocks, proof.proposals, strict=True)
            costs = np.array([reduced[block.columns] @ proposal.x for block, proposal in pairs])
            # Damp less while the bound still rises toward the master's prices, and more if not.
            rising = own.value + costs.sum() > proof.bound
            self._damping = max(damping - 0.1, 0.0) if rising else 0.1 + 0.9 * self._damping
            better = np.flatnonzero(costs < tolls - 1e-3 * _GAP * self._size).tolist()
            if self.pool.add({k: proof.proposals[k].x for k in better}):
                return True
        return False

    def _price(self, prices: _Prices) -> _Proof:
        problem = self.problem
        reduced = problem.cost - prices.rows @ problem.matrix
        terms = np.abs(problem.cost) + np.abs(prices.rows) @ abs(problem.matrix)
        bound, size, proposals = prices.value, 0.0, []
        for block in self.pool.blocks:
            cost = block.bounded(reduced[block.columns])
            proposals.append(block.solve(cost, maximize=False))
            bound += float(cost @ proposals[-1].x)
            size += float(terms[block.columns] @ np.abs(proposals[-1].x))
        return _Proof(bound, size, prices, proposals)

    def _report(self) -> None:
        count = len(self.pool.points)
        if count % 10 == 0:
            self.highs.say(f"  {count:6} columns, gap {self.gap:.2e}")

    def duals(self) -> tuple[Floats, Floats, list[Floats]]:
        """Return the row duals, reduced costs and element prices that prove the bound."""
        proof = self.proof
        assert proof is not None
        reduced = np.zeros(len(self.problem.cost))
        reduced[self._free] = proof.prices.free
        for block, proposal in zip(self.pool.blocks, proof.proposals, strict=True):
            reduced[block.columns] = proposal.reduced_costs
        return proof.prices.rows, reduced, [proposal.prices for proposal in proof.proposals]


def generate_columns(problem: Problem, highs: Highs) -> tuple[Result, list[Ints]]:
    """Solve a problem without integers, whatever its regions' functions.

    Also return, for each region, an order of the elements whose prefixes prove the result: the
    problem has the same optimum, or is infeasible still, with those subset constraints alone.
    """
    linked = link(problem)
    minimization = replace(linked.problem, cost=problem.sense * linked.problem.cost, maximize=False)
    blocks = [Subproblem(region, minimization) for region in minimization.regions]
    pool = _Pool(blocks, minimization.matrix)
    try:
        first = [b.solve(b.bounded(minimization.cost[b.columns]), False) for b in blocks]
    except InfeasibleError as error:
        return Result("infeasible", message=str(error)), []
    pool.add({k: proposal.x for k, proposal in enumerate(first)})
    master = search = _Master(minimization, pool, highs)
    try:
        status = master.minimize()
        if status == "infeasible":
            search = _Master(_elastic(minimization, pool), pool, highs)
            status = search.minimize(enough=0.0, hopeless=1e-6)
            status = master.minimize() if status == "optimal" else status
    except TimeLimitError:
        status = "time_limit"
    proof = master.proof or search.proof
    orders = [proposal.order for proposal in proof.proposals] if proof else []
    result = _conclude(master, status, problem.sense)
    return linked.invert(replace(result, columns=len(pool.points))), orders


def _conclude(master: _Master, status: Status, sense: float) -> Result:
    if status in ("infeasible", "unbounded"):
        return Result(status)
    bound = sense * min(master.proof.bound, master.value) if master.proof else None
    feasible = master.x is not None and holds(master.problem, master.x)
    if status in STOPPED:
        return Result(status, master.x if feasible else None, bound)
    if not feasible or abs(master.gap) > _GAP_AT_WORST:
        raise stalled("column generation")
    rows, reduced, prices = master.duals()
    signed = tuple(sense * price for price in prices)
    return Result(status, master.x, bound, sense * rows, sense * reduced, signed)


def _elastic(problem: Problem, pool: _Pool) -> Problem:
    """Return the first phase: every row may be missed, at a price relative to its size."""
    height = len(problem.row_lower)
    ends = np.abs([problem.row_lower, problem.row_upper])
    size = np.maximum(
        abs(pool.matrix[:height]).sum(axis=1), np.where(ends < np.inf, ends, 0.0).min(axis=0)
    )
    size = np.where(size > 0, size, size.max(initial=0.0) or 1.0)
    stretch = eye_array(height, format="csr") * size
    wider = problem.with_columns(np.zeros(2 * height), np.full(2 * height, np.inf))
    return replace(
        wider,
        cost=np.append(np.zeros_like(problem.cost), np.ones(2 * height)),
        matrix=hstack([problem.matrix, stretch, -stretch], format="csr"),
    )
