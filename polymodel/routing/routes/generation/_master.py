"""The master of Dantzig and Wolfe: an LP that mixes the points which the regions offer.

It holds the coupling rows, the columns outside the regions, and a weight for each point. Its duals
put a price on the rows. At those prices each region offers its best point, which joins the master
and also gives Lagrange's bound on the optimum. That bound holds at any prices, and is worked out
from the problem's own data, so an error of HiGHS can slow the method but cannot end it early.
Prices are smoothed toward the best so far (Wentges, 1997), by a share that adapts as it goes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from polymodel._precision import PROMISED
from polymodel._run import current_run
from polymodel._types import Floats, Ints
from polymodel.routing._problem import Problem, Result, Status
from polymodel.routing.highs._growing import FOR_COLUMNS, Growing
from polymodel.routing.highs._linear import holds
from polymodel.routing.highs._scaling import amounts, magnitudes, smallest
from polymodel.routing.highs._session import Highs
from polymodel.routing.routes.generation._pricing import Block, Coupling, Offer
from polymodel.routing.routes.generation._progress import Progress

#: The relative gap to aim for.
GAP = PROMISED / 5
#: The master sheds points when it has this many for each row that binds, and some to spare.
_CROWDED = 4
_SPARE = 50
#: A block with this many elements that have no bounds, as linked ones, is also priced with a pull
#: toward the mixture that is worth these multiples of the gap.
_MANY_LINKS = 150
_PULLS = (1, 4, 16)


class OutrunError(Exception):
    """Generation has made more columns than another route is worth."""


class Proof(NamedTuple):
    """A lower bound on the optimum: prices of the rows, and each block's best point at them."""

    bound: float
    #: The size of the terms of the bound.
    size: float
    prices: Floats
    offers: list[Offer]


class Point(NamedTuple):
    """A point of the block numbered `owner`."""

    owner: int
    x: Floats


class Master:
    """The minimisation of one objective over mixtures of ever more points."""

    def __init__(
        self, problem: Problem, blocks: list[Block], points: list[Point], highs: Highs
    ) -> None:
        self.problem, self.blocks = problem, blocks
        self.proof: Proof | None = None
        self.value, self.made, self._most_columns = np.inf, 0, highs.most_columns
        #: The share of the best prices so far in the next ones tried, which damps their swings.
        self._damping = 0.5
        #: Whether each answer of HiGHS is checked. That starts if the unchecked ones lead nowhere.
        self._checked = False
        self._solution: tuple[Floats, list[Point]] | None = None
        self._shed_at = np.inf
        self._transposed = csr_array(problem.matrix.T)
        self._couplings = [Coupling(self._transposed, problem.cost, b.columns) for b in blocks]
        self._least_cost = smallest(magnitudes(problem.cost))
        sizes = magnitudes(amounts(problem), *(point.x for point in points))
        self._small_term = self._least_cost * smallest(sizes)
        # A block's column stays in the master only as a ray, where it can run off for ever.
        bounds, inside = np.array([problem.lower, problem.upper]), np.zeros(len(problem.cost), bool)
        for block in blocks:
            inside[block.columns], bounds[:, block.columns] = True, block.rays
        self._free: Ints = np.flatnonzero(~inside | (bounds[0] < bounds[1]))
        self._lower, self._upper = bounds[:, self._free]
        self._free_sizes = abs(self._transposed[self._free]) if len(self._free) else None
        links = [np.isinf([b.bounds.lower, b.bounds.upper]).all(axis=0).sum() for b in blocks]
        self._linked = [k for k, count in enumerate(links) if count >= _MANY_LINKS]
        #: The points, by a key that tells a repeat. The first of each block sets its unit.
        self._points: dict[tuple[int, int], Point] = {}
        self._new(points)
        self._lp = Growing(self._restricted, highs.quiet().preferring(**FOR_COLUMNS))

    @property
    def points(self) -> list[Point]:
        """The points that the master holds, of which the first are one for each block in turn."""
        return list(self._points.values())

    @property
    def x(self) -> Floats | None:
        """The best mixture so far."""
        if self._solution is None:
            return None
        (values, points), x = self._solution, np.zeros(len(self.problem.cost))
        x[self._free], weights = values[: len(self._free)], values[len(self._free) :].clip(0)
        totals = np.bincount([point.owner for point in points], weights)
        for j in np.flatnonzero(weights).tolist():
            k, point = points[j]
            x[self.blocks[k].columns] += weights[j] / totals[k] * point
        return np.clip(x, self.problem.lower, self.problem.upper)

    @property
    def gap(self) -> float:
        """How far the value is above the bound, in relative terms."""
        return (self.value - self.proof.bound) / self._size if self.proof else np.inf

    def add(self, points: list[Point]) -> bool:
        """Take further points, and tell whether any was new."""
        if new := self._new(points):
            like = len(self._free) + np.array([point.owner for point in new])
            self._lp.add_columns(*self._columns(new), like)
        return bool(new)

    def price(self, prices: Floats) -> Proof:
        """Ask each block for its best point at these prices, and keep the best bound."""
        problem = self.problem
        sides = np.where(prices > 0, problem.row_lower, problem.row_upper)
        prices = np.where(np.isinf(sides), 0.0, prices)
        reduced = problem.cost - self._transposed @ prices
        offers = [block.best(reduced[block.columns]) for block in self.blocks]
        parts = [prices * np.where(prices == 0, 0.0, sides), self._outside(prices, reduced)[1]]
        terms = np.concatenate(parts + [offer.cost * offer.x for offer in offers])
        proof = Proof(float(terms.sum()), float(np.abs(terms).sum()), prices, offers)
        if proof.bound > -np.inf and (self.proof is None or proof.bound >= self.proof.bound):
            self.proof = proof
        return proof

    def minimize(
        self, progress: Progress, enough: float = -np.inf, hopeless: float = np.inf
    ) -> Status:
        """Run to the optimum, or until the value is `enough` or the bound is `hopeless`."""
        while True:
            current_run().tick()
            result = self._lp.solve(self._checked)
            if result.status != "optimal":
                return result.status
            assert result.x is not None
            assert result.bound is not None
            self._solution, self.value = (result.x, self.points), result.bound
            self._shed(result)
            grew = self.value > enough and self._extend(result)
            bound = self.proof.bound if self.proof else -np.inf
            progress.show(f"{self.made:6} columns", self.value, bound, self.gap)
            if bound >= hopeless:
                return "optimal"
            if grew and self.gap > GAP:
                if self.made > self._most_columns:
                    raise OutrunError
                continue
            x = self.x
            assert x is not None
            self.value = float(self.problem.cost @ x)
            reached = self.value <= enough or abs(self.gap) <= GAP
            if self._checked or (reached and holds(self.problem, x)):
                return "optimal"
            self._checked = True

    def duals(self) -> tuple[Floats, Floats, list[Floats]]:
        """Return the row duals, reduced costs and element prices that prove the bound."""
        proof, prices = self.proof, []
        assert proof is not None
        reduced = self.problem.cost - self._transposed @ proof.prices
        reduced[self._free] = self._outside(proof.prices, reduced)[0]
        for block, offer in zip(self.blocks, proof.offers, strict=True):
            reduced[block.columns], price = block.duals(offer)
            prices.append(price)
        return proof.prices, reduced, prices

    @property
    def _size(self) -> float:
        """The size of the objective. Near zero, that of a small term or of rounding."""
        return max(abs(self.value), self._small_term, GAP * self.proof.size if self.proof else 0.0)

    def _outside(self, prices: Floats, reduced: Floats) -> tuple[Floats, Floats]:
        """Return the reduced cost of each column outside the blocks, and the least that it adds.

        Toward a missing bound, a reduced cost that is only the error in the prices counts as 0.
        """
        if self._free_sizes is None:
            return np.zeros(0), np.zeros(0)
        own = reduced[self._free]
        ends = np.where(own > 0, self._lower, self._upper)
        terms = np.abs(self.problem.cost[self._free]) + self._free_sizes @ np.abs(prices)
        noise = self._checked | (np.abs(own) <= GAP * (terms + self._least_cost))
        own = np.where(np.isinf(ends) & noise, 0.0, own)
        return own, own * np.where(own == 0, 0.0, ends)

    def _new(self, points: list[Point]) -> list[Point]:
        keyed = {(point.owner, hash(point.x.tobytes())): point for point in points}
        new = {key: point for key, point in keyed.items() if key not in self._points}
        self._points |= new
        self.made += len(new)
        return list(new.values())

    def _columns(self, points: list[Point]) -> tuple[Floats, Floats]:
        """Return the cost of each point, and a line with its entries in the master's rows."""
        height = len(self.problem.row_lower)
        costs, lines = np.empty(len(points)), np.zeros((len(points), height + len(self.blocks)))
        for j, (k, x) in enumerate(points):
            costs[j], lines[j, :height] = self._couplings[k].of(x)
            lines[j, height + k] = 1.0
        return costs, lines

    def _restricted(self) -> Problem:
        problem, free = self.problem, self._free
        costs, lines = self._columns(self.points)
        count, ones = len(costs), np.ones(len(self.blocks))
        matrix = csr_array(lines.T)
        if len(free):
            below = csr_array((len(ones), len(free)))
            matrix = hstack([vstack([problem.matrix[:, free], below], "csr"), matrix], "csr")
        return replace(
            problem,
            cost=np.append(problem.cost[free], costs),
            lower=np.append(self._lower, np.zeros(count)),
            upper=np.append(self._upper, np.full(count, np.inf)),
            integer=np.zeros(len(free) + count, dtype=bool),
            matrix=matrix,
            row_lower=np.append(problem.row_lower, ones),
            row_upper=np.append(problem.row_upper, ones),
            start=None,
        )

    def _shed(self, result: Result) -> None:
        """Drop the dearer half of the unused points, if there are many and the value has fallen."""
        assert result.reduced_costs is not None
        assert result.row_duals is not None
        first, rows = len(self._free) + len(self.blocks), np.count_nonzero(result.row_duals)
        if len(self._points) > _CROWDED * rows + _SPARE and self.value < self._shed_at:
            self._shed_at = self.value - GAP * self._size
            reduced = result.reduced_costs[first:]
            dear = reduced > max(float(np.median(reduced)), GAP * self._size)
            keep = np.append(np.ones(first, dtype=bool), ~dear)
            self._lp.keep_columns(keep)
            pairs = zip(self._points.items(), keep[len(self._free) :], strict=True)
            self._points = dict(item for item, kept in pairs if kept)

    def _extend(self, result: Result) -> bool:
        """Find points that the master can use, at smoothed prices first and then at its own."""
        assert result.row_duals is not None
        height = len(self.problem.row_lower)
        own, tolls = result.row_duals[:height], result.row_duals[height:]
        reduced = self.problem.cost - self._transposed @ own
        for damping in (self._damping, 0.0) if self.proof and self._damping else (0.0,):
            proof = self.price(own + damping * (self.proof.prices - own) if self.proof else own)
            pairs = zip(self.blocks, proof.offers, strict=True)
            gains = tolls - [reduced[block.columns] @ offer.x for block, offer in pairs]
            # Damp less while the bound still rises toward the master's prices, and more if not.
            rising = self.value - gains.sum() > proof.bound
            self._damping = max(damping - 0.1, 0.0) if rising else 0.1 + 0.9 * self._damping
            better = np.flatnonzero(gains > GAP / 1000 * self._size).tolist()
            if self.add([Point(k, proof.offers[k].x) for k in better]):
                self._pull()
                return True
        return False

    def _pull(self) -> None:
        """Also take the points that are nearly best at the best prices, and lean to the mixture.

        With many links the prices settle early, and the rest is a search among their near ties.
        """
        if not self._linked or self.proof is None or (x := self.x) is None:
            return
        gap, points = self.value - self.proof.bound, []
        for k in self._linked:
            block, cost = self.blocks[k], self.proof.offers[k].cost
            own = x[block.columns]
            toward = own * gap / (own @ own or 1.0)
            offers = (block.greedy(cost - pull * toward) for pull in _PULLS)
            points += [Point(k, offer.x) for offer in offers if offer is not None]
        self.add(points)
