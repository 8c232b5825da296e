"""A convex minimisation without regions or integers, by a primal-dual interior point method.

Newton's method gains all the digits in some twenty sparse factorisations, where tangents gain one
in every two linear problems. But it can fail, so its answer counts only with a proof.

Each inequality gets a slack column, so that the problem is ``matrix @ v == rhs`` within bounds. The
point stays strictly within them, and so within the domain. The steps are Mehrotra's predictor and
corrector, shortened where the slopes leave their linear model.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import bmat, csc_array, diags_array, eye_array, hstack
from scipy.sparse.linalg import SuperLU, splu

from polymodel._precision import AGREEMENT, ARITHMETIC, CALCULATION, EPSILON, PROMISED
from polymodel._run import current_run
from polymodel._types import Floats
from polymodel.routing._problem import Problem, Result
from polymodel.routing.highs._scaling import amounts, magnitudes
from polymodel.routing.routes.convex._duality import GAP, derivatives, has_scale, proved

_MOST_STEPS = 150
#: Give up when so many steps bring no better point.
_PATIENCE = 12
#: The share of the way to a bound that a step may go.
_TO_BOUND = 0.995
#: What the diagonal gets, in units of the problem, so that it can be factorised without pivoting.
_REGULAR = PROMISED / 8


def interior_point(problem: Problem, least: float) -> tuple[Result | None, Floats | None]:
    """Return the optimum if it is proved, and a point near it if there is one.

    Beside an objective of the size `least`, the optimum is as good as 0.
    """
    with np.errstate(all="ignore"):
        path = _Path(problem)
        (x, duals), lowest, waited = path.solution(), np.inf, 0
        for _ in range(_MOST_STEPS):
            current_run().tick()
            error = path.measure()
            travelling = path.advancing and lowest > AGREEMENT
            waited = (
                0 if error < (lowest / 2 if lowest < GAP else lowest) or travelling else waited + 1
            )
            if error < lowest:
                (x, duals), lowest = path.solution(), error
            patience = 1 if lowest < GAP else _PATIENCE
            if lowest <= ARITHMETIC or waited > patience or np.isnan(error) or not path.move():
                break
        result = proved(problem, x, duals, least) if lowest < PROMISED else None
    return result, x if lowest < AGREEMENT**0.5 else None


class _Path:
    """A point, the duals of its rows and of its two bounds, and the step that they take next."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.advancing = problem, True
        self._free = np.flatnonzero(problem.lower < problem.upper)
        sizes = magnitudes(amounts(problem), *(t.offset / t.matrix.data for t in problem.terms))
        self._unit = float(np.median(sizes)) if len(sizes) else 1.0
        self._start = self._first_point()
        rows, ranged = problem.matrix[:, self._free], problem.row_lower < problem.row_upper
        norms = np.sqrt((rows**2).sum(axis=1))
        norms[norms == 0] = 1.0
        fixed = problem.matrix @ (self._start * (problem.lower == problem.upper))
        low, high = (problem.row_lower - fixed) / norms, (problem.row_upper - fixed) / norms
        rows = diags_array(1 / norms) @ rows
        self._matrix = hstack([rows, -eye_array(len(norms), format="csc")[:, ranged]], "csc")
        self._system = _System(self._matrix)
        self._norms, self._ranged = norms, ranged
        self._rhs, self._sizes = np.where(ranged, 0.0, low), abs(self._matrix)
        self._bounds = np.hstack(
            [[problem.lower[self._free], problem.upper[self._free]], [low[ranged], high[ranged]]]
        )
        x = self._start[self._free]
        self.v = np.append(x, _inside((rows @ x)[ranged], low[ranged], high[ranged], self._unit))
        self._finite = np.isfinite(self._bounds)
        slopes = magnitudes(self._slopes(self.v)[0])
        self._price = float(np.median(slopes)) if len(slopes) else 1.0
        self.y, self.z = np.zeros(len(norms)), self._price * self._unit / self._room(self.v)

    def solution(self) -> tuple[Floats, Floats]:
        """Return x and the row duals, without what is left of a bound's room or a row's price."""
        room, size = self._room(self.v), np.abs(self.v).mean()
        active = self.z * size > room * self._price
        v = np.select(list(active & (room <= GAP * size)), list(self._bounds), self.v)
        x = self._as_x(np.where(np.abs(v) > EPSILON * size, v, np.clip(0.0, *self._bounds)))
        left, right = self.problem.separable.slopes(x)
        x = np.where((left == np.inf) | (right == -np.inf), self._as_x(self.v), x)
        duals = self.y / self._norms
        duals[self._ranged] *= active.any(axis=0)[len(self._free) :]
        return x, duals

    def measure(self) -> float:
        """Work out the conditions at this point, and return their relative error."""
        self._gradient, self._bend = self._slopes(self.v)
        self._dual = self._gradient - self.y @ self._matrix
        self._primal = self._rhs - self._matrix @ self.v
        prices = np.abs(self._gradient) + np.abs(self.y) @ self._sizes + self.z.sum(axis=0)
        self._price = max(prices.mean(), self._price / 64)
        size = np.abs(self.v).mean() + AGREEMENT * self._unit
        floor = self._bend * (np.abs(self.v) + size) * AGREEMENT
        room = np.maximum(self._room(self.v) - ARITHMETIC * np.abs(self.v), 0.0)
        errors = (
            np.abs(self._primal) / (self._sizes @ np.abs(self.v) + size),
            np.abs(self._dual - self.z[0] + self.z[1]) / (prices + (prices + floor).mean()),
            (self.z * room)[self._finite] / (size * (prices + floor).mean()),
        )
        return float(np.concatenate(errors).max(initial=0.0))

    def move(self) -> bool:
        """Take one step, and tell whether that could be done."""
        room, z, count = self._room(self.v), self.z, max(self._finite.sum(), 1)
        ratio = self._price / (np.abs(self.v).mean() + AGREEMENT * self._unit)
        diagonal = self._bend + (z / room).sum(axis=0) + _REGULAR * ratio
        whole = np.append(diagonal, np.full(len(self.y), -_REGULAR / ratio))
        try:
            solve = self._system.solver(whole)
        except RuntimeError:  # singular
            return False

        def direction(products: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            pull = products / room
            solution = solve(np.append(pull[0] - pull[1] - self._dual, self._primal))
            dv, dy = np.split(solution, [len(self.v)])
            widening = np.array([dv, -dv]) * self._finite
            return dv, -dy, widening, pull - z - z * widening / room

        _, _, widening, dz = direction(np.zeros_like(z))
        length = min(_longest(room, widening), _longest(z, dz), 1.0)
        now = (z * room)[self._finite].sum()
        then = ((z + length * dz) * (room + length * widening))[self._finite].sum()
        target = now / count * max((then / now) ** 3, 1 / 1024) if now else 0.0
        dv, dy, widening, dz = direction(target - length * widening * dz)
        length = min(_TO_BOUND * _longest(room, widening), _TO_BOUND * _longest(z, dz), 1.0)
        while length > EPSILON:
            change = self._slopes(self.v + length * dv)[0] - self._gradient
            noise = CALCULATION * np.abs(dv) @ np.abs(self._gradient)
            if dv @ (change - length * self._bend * dv) <= dv @ (diagonal * dv) / 2 + noise:
                break
            length /= 2
        self.advancing = length > 0.5 and np.abs(dv).max() > np.abs(self.v).max() / 64
        self.v, self.y, self.z = self.v + length * dv, self.y + length * dy, z + length * dz
        return True

    def _first_point(self) -> Floats:
        """Start near 0, or where the curve bends if it has a scale of its own, as exp does."""
        problem = self.problem
        centre, margin = np.zeros(len(problem.cost)), np.full(len(problem.cost), self._unit)
        for terms in problem.separable.terms:
            if has_scale(terms.curve):
                centre[terms.index] = terms.solved_for(0.0)
                np.minimum.at(margin, terms.index, 1 / np.abs(terms.scale))
        return _inside(centre, problem.lower, problem.upper, margin)

    def _as_x(self, v: Floats) -> Floats:
        x = self._start.copy()
        x[self._free] = v[: len(self._free)]
        return x

    def _room(self, v: Floats) -> Floats:
        room = np.array([v - self._bounds[0], self._bounds[1] - v])
        return np.maximum(room, EPSILON * np.abs(v))

    def _slopes(self, v: Floats) -> Floats:
        both = derivatives(self.problem.separable, self._as_x(v))
        return np.pad(both[:, self._free], ((0, 0), (0, len(v) - len(self._free))))


class _System:
    """The matrix ``[[D, A.T], [A, -E]]``, in an order that keeps its factors sparse.

    With positive diagonals D and E, any order can be factorised without pivoting.
    """

    def __init__(self, matrix: csc_array) -> None:
        links = bmat([[None, matrix.T], [matrix, None]], "csc")
        degrees = np.diff(links.indptr)
        # Minimum degree is slow on long rows, and would put them last anyway.
        long = degrees > 4 * np.sqrt(len(degrees))
        short = np.flatnonzero(~long)
        pattern = (links[short][:, short] != 0) + diags_array(degrees[short] + 1.0)
        places = _factors(pattern.tocsc(), "MMD_AT_PLUS_A").perm_c
        self._order = np.append(short[np.argsort(places)], np.flatnonzero(long))
        self._links = links[self._order][:, self._order]

    def solver(self, diagonal: Floats) -> Callable[[Floats], Floats]:
        """Factorise, and return a function that solves, with one step of refinement."""
        order, system = self._order, (self._links + diags_array(diagonal[self._order])).tocsc()
        factors = _factors(system, "NATURAL")

        def solve(right: Floats) -> Floats:
            first, solution = factors.solve(right[order]), np.empty(len(right))
            solution[order] = first + factors.solve(right[order] - system @ first)
            return solution

        return solve


def _factors(matrix: csc_array, order: str) -> SuperLU:
    return splu(matrix, order, diag_pivot_thresh=0.0, options={"SymmetricMode": True})


def _inside(point: Floats, lower: Floats, upper: Floats, margin: Floats | float) -> Floats:
    margin = np.minimum(margin, (upper - lower) / 2)
    return np.clip(point, lower + margin, upper - margin)


def _longest(values: Floats, changes: Floats) -> float:
    """Return the longest step that keeps `values` from going below 0."""
    return float((values / -changes)[changes < 0].min(initial=np.inf))
