"""Linear models with regions, and their answers by a subset-by-subset LP that shares no code."""

from dataclasses import replace
from functools import lru_cache
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

import polymodel as pm
from polymodel.routing import Problem, Region
from tests.families import FAMILIES

INF = np.inf


def region(f, matrix=None, offset=0, lower=0, upper=INF, base=False, name="region"):
    n = len(f.ground)
    matrix = csr_array((np.ones(n), (range(n), range(n)))) if matrix is None else csr_array(matrix)
    offset, lower, upper = (np.full(n, 0.0) + v for v in (offset, lower, upper))
    return Region(name, f, matrix.astype(float), offset, lower, upper, base)


def model(cost, regions=(), rows=(), lower=-INF, upper=INF, integer=False, maximize=True):
    """Build a problem. Each row is (low, coefficients, high); regions are padded to fit."""
    n = len(cost)
    padded = [
        replace(
            r, matrix=csr_array((r.matrix.data, r.matrix.indices, r.matrix.indptr), (len(r), n))
        )
        for r in regions
    ]
    return Problem(
        cost=np.array(cost, dtype=float),
        constant=0.0,
        maximize=maximize,
        lower=np.zeros(n) + lower,
        upper=np.zeros(n) + upper,
        integer=np.zeros(n, dtype=bool) | integer,
        matrix=csr_array(np.array([row[1] for row in rows], dtype=float).reshape(len(rows), n)),
        row_lower=np.array([row[0] for row in rows], dtype=float),
        row_upper=np.array([row[2] for row in rows], dtype=float),
        regions=tuple(padded),
        column_name=lambda j: f"x{j}",
        row_name=lambda i: f"row{i}",
    )


def subset_rows(f, base=False):
    """Return (low, coefficients, high) for every non-empty subset, by calling f on each."""
    n, rows = len(f.ground), []
    for size in range(1, n + 1):
        for members in combinations(range(n), size):
            value = f(f.ground[i] for i in members)
            low, high = (value, INF) if f.supermodular else (-INF, value)
            if base and size == n:
                low = high = value
            rows.append((low, np.bincount(members, minlength=n).astype(float), high))
    return rows


@lru_cache(maxsize=1)  # Each check of one answer asks again.
def region_constraints(problem):
    constraints = []
    for r in problem.regions:
        sides = zip(r.lower, np.eye(len(r)), r.upper, strict=True)
        low, rows, high = map(np.array, zip(*subset_rows(r.function, r.base), *sides, strict=True))
        shift = rows @ r.offset
        constraints.append(LinearConstraint(rows @ r.matrix.toarray(), low - shift, high - shift))
    return constraints


def all_constraints(problem):
    own = LinearConstraint(problem.matrix.toarray(), problem.row_lower, problem.row_upper)
    return [own, *region_constraints(problem)]


def reference(problem):
    """Return the status and the objective. A wide box keeps every solve bounded."""
    constraints, values = all_constraints(problem), []
    if (problem.lower > problem.upper).any():
        return "infeasible", None
    for box in (1e4, 2e4):
        found = milp(
            problem.sense * problem.cost,
            constraints=constraints,
            bounds=Bounds(problem.lower.clip(-box, box), problem.upper.clip(-box, box)),
            integrality=problem.integer,
            options={"mip_rel_gap": 0, "presolve": False},
        )
        if found.status == 2:
            return "infeasible", None
        values.append(problem.sense * found.fun + problem.constant)
        if np.abs(found.x).max() < box / 4:
            break
    return ("optimal", values[0]) if abs(values[0] - values[-1]) < 1e-3 else ("unbounded", None)


def assert_feasible(problem, x, tolerance=1e-6):
    own = LinearConstraint(np.eye(len(x)), problem.lower, problem.upper)
    for constraint in [own, *all_constraints(problem)]:
        assert min(slack.min(initial=0) for slack in constraint.residual(x)) >= -tolerance
    assert (x == x.round())[problem.integer].all()


def assert_duals_prove(problem, x, row_duals, reduced_costs=None):
    """Check the optimality conditions, with the regions kept as constraints.

    Each dual sits on a bound that is met, and x is still best when the duals replace the rows.
    Without `reduced_costs`, the variables' bounds are kept as constraints too.
    """
    priced = [(row_duals, problem.matrix @ x, problem.row_lower, problem.row_upper)]
    cost, lower, upper = problem.cost - row_duals @ problem.matrix, x - 10, x + 10
    if reduced_costs is None:
        lower, upper = np.maximum(lower, problem.lower), np.minimum(upper, problem.upper)
    else:
        priced.append((reduced_costs, x, problem.lower, problem.upper))
        cost = cost - reduced_costs
    for duals, values, low, high in priced:
        active = np.abs(duals) > 1e-7
        bound = np.where(problem.sense * duals > 0, low, high)
        assert np.abs(duals[active] * (values - bound)[active]).max(initial=0) < 1e-5
    best = milp(
        problem.sense * cost, constraints=region_constraints(problem), bounds=Bounds(lower, upper)
    )
    assert problem.sense * cost @ x == pytest.approx(best.fun, abs=1e-5)


def assert_right(problem, result, expected=None):
    """Check a result against the reference, and its duals by the optimality conditions."""
    status, objective = expected or reference(problem)
    assert result.status == status
    if status != "optimal":
        assert result.x is None
        return
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=2e-5)
    assert result.bound == pytest.approx(objective, rel=1e-6, abs=2e-5)
    assert_feasible(problem, result.x)
    if problem.integer.any():
        assert result.row_duals is None
        return
    assert_duals_prove(problem, result.x, result.row_duals, result.reduced_costs)


def scaled(problem, amount=1.0, price=1.0):
    """Return a problem without integers in other units."""
    regions = tuple(
        replace(
            r,
            function=amount * r.function,
            offset=amount * r.offset,
            lower=amount * r.lower,
            upper=amount * r.upper,
        )
        for r in problem.regions
    )
    sides = {k: amount * getattr(problem, k) for k in ("lower", "upper", "row_lower", "row_upper")}
    constant = amount * price * problem.constant
    return replace(problem, cost=price * problem.cost, constant=constant, regions=regions, **sides)


def coverage(rng, n):
    """Each element covers up to five of 2n items."""
    sets = dict(enumerate(rng.integers(0, 2 * n, (n, 5)).tolist()))
    return pm.Coverage.from_sets(sets, dict(enumerate(rng.integers(1, 10, 2 * n).tolist())))


def routes_for(problem):
    """Return the routes, besides grouping, that a problem with regions can be forced to take."""
    networks = all(r.function._network is not None for r in problem.regions)
    return ["explicit", "generation", *(["compact"] if networks else [])]


def random_model(seed):
    """Draw a model around a point that is usually feasible, with a few twists out of many."""
    rng = np.random.default_rng(seed)
    regions, point = [], np.zeros(0)
    for k in range(rng.choice([1, 1, 2, 3])):
        f, _ = FAMILIES[rng.choice(list(FAMILIES))](rng, int(rng.integers(1, 6)))
        r, point = _random_region(rng, f, point)
        regions.append(replace(r, name=f"region{k}"))
    point = np.append(point, rng.integers(-2, 5, rng.choice([0, 0, 1, 3])))
    n = len(point)
    rows = [_random_row(rng, point, size=1) for _ in range(rng.choice([0, 1, 3]))]
    rows += [_random_row(rng, point, rng.integers(2, 6)) for _ in range(rng.choice([0, 0, 1, 3]))]
    lower, upper = _around(rng, point, chance=rng.choice([0.3, 0.9]))
    integer = rng.random(n) < rng.choice([0, 0, 0, 0.4, 1])
    integer &= (point == point.round()) | (rng.random(n) < 0.3)
    problem = model(
        rng.integers(-3, 8, n), regions, rows, lower, upper, integer, rng.random() < 0.6
    )
    return replace(problem, constant=float(rng.integers(-5, 5)))


def _random_region(rng, f, point):
    """Return a region, mostly on new variables, and the point with values for those."""
    n, old = len(f.ground), len(point)
    orders = ([f.ground[i] for i in rng.permutation(n)] for _ in range(2))
    y = np.mean([f.vertex(order) for order in orders], axis=0)
    matrix = np.eye(n, old + n, old)
    offset = np.zeros(n)
    if rng.random() < 0.3:
        matrix *= rng.choice([1, 2, -1, 0.5, -3], (n, 1))
        offset = rng.integers(-2, 3, n).astype(float)
    point = np.append(point, (y - offset) / matrix[:, old:].diagonal())
    if rng.random() < 0.3:
        for i in np.flatnonzero(rng.random(n) < 0.5):
            matrix[i] *= rng.random() < 0.5
            matrix[i, rng.integers(old + n)] += rng.choice([0, 1, 1, -2])
        offset = y - matrix @ point
    lower, upper = _around(rng, y, chance=0.4)
    if rng.random() < 0.6:
        lower = np.maximum(lower, np.minimum(0, np.floor(y)))
        upper = np.minimum(upper, np.ceil(y) + 5) if f.supermodular else upper
    return region(f, matrix, offset, lower, upper, base=rng.random() < 0.3), point


def _random_row(rng, point, size):
    row = np.zeros(len(point))
    row[rng.integers(len(point), size=size)] = rng.choice([1, 1, 2, -1, 3], size)
    value = row @ point
    if rng.random() < 0.15:
        return value, row, value
    (low,), (high,) = _around(rng, np.array([value]), chance=0.65)
    return low, row, high


def _around(rng, values, chance):
    """Return bounds near the values. Now and then one cuts them off."""
    gaps = rng.choice([-2, 0, 0.5, 1, 3], (2, len(values)), p=[0.01, 0.39, 0.2, 0.2, 0.2])
    gaps[rng.random(gaps.shape) > chance] = INF
    return np.floor(values) - gaps[0], np.ceil(values) + gaps[1]
