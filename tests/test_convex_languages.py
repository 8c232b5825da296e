"""Every term of a convex objective, through both languages, against a conic solver.

Each model minimises ``weights @ term(matrix @ x + offset) + cost @ x``, or maximises its negative.
"""

import itertools
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import special
from scipy.optimize import linprog

import polymodel as pm
from polymodel.cvxpy import polymatroid
from polymodel.pyomo import Polymatroid, solve
from tests.families import FAMILIES

N = 4
SUBSETS = np.array(list(itertools.product([0, 1], repeat=N)))[1:]

#: By name: the term in numpy, in CVXPY and, if it has it, in Pyomo.
ON_THE_LINE = {
    "square": (np.square, cp.square, lambda e: e**2),
    "product": (lambda z: z * (2 * z - 1), lambda z: 2 * z**2 - z, lambda e: e * (2 * e - 1)),
    "fourth": (lambda z: z**4, lambda z: cp.power(z, 4), lambda e: e**4),
    "exp": (np.exp, cp.exp, pyo.exp),
    "abs": (np.abs, cp.abs, abs),
    "pos": (lambda z: np.maximum(z, 0), cp.pos, lambda e: (abs(e) + e) / 2),
    "minimum": (lambda z: -np.minimum(z, 0.1), lambda z: -cp.minimum(z, 0.1), None),
    "logistic": (lambda z: np.logaddexp(0, z), cp.logistic, None),
    "huber": (lambda z: 2 * special.huber(0.2, z), lambda z: cp.huber(z, 0.2), None),
}
POSITIVE = {
    "power": (lambda z: z**1.5, lambda z: cp.power(z, 1.5), lambda e: e**1.5),
    "cube": (lambda z: z**3, lambda z: cp.power(z, 3), lambda e: e**3),
    "sqrt": (lambda z: -np.sqrt(z), lambda z: -cp.sqrt(z), lambda e: -pyo.sqrt(e)),
    "inverse": (lambda z: 1 / z, cp.inv_pos, lambda e: 1 / e),
    "inverse square": (lambda z: z**-2.0, lambda z: cp.power(z, -2), lambda e: 1 / e**2),
    "log": (lambda z: -np.log(z), lambda z: -cp.log(z), lambda e: -pyo.log(e)),
    "log1p": (lambda z: -np.log1p(z), lambda z: -cp.log1p(z), lambda e: -pyo.log(1 + e)),
    "entr": (lambda z: -special.entr(z), lambda z: -cp.entr(z), lambda e: e * pyo.log(e)),
    "rel_entr": (
        lambda z: special.rel_entr(z, 2),
        lambda z: cp.rel_entr(z, 2),
        lambda e: e * pyo.log(e / 2),
    ),
    "rel_entr from": (lambda z: special.rel_entr(2, z), lambda z: cp.rel_entr(2, z), None),
    "kl_div": (
        lambda z: special.kl_div(z, 2),
        lambda z: cp.kl_div(z, 2),
        lambda e: e * (pyo.log(e / 2) - 1) + 2,
    ),
    "kl_div from": (lambda z: special.kl_div(2, z), lambda z: cp.kl_div(2, z), None),
}
TERMS = ON_THE_LINE | POSITIVE
FORMS = ["alone", "base", "further row", "long argument", "no region"]


def random_model(name, form, seed):
    rng = np.random.default_rng(seed)
    f, _ = list(FAMILIES.values())[seed % len(FAMILIES)](rng, N)
    middle = (f.vertex(f.ground) + f.vertex(f.ground[::-1])) / 2
    lower, upper = middle - rng.uniform(0.2, 1, N), middle + rng.uniform(0.2, 1, N)
    matrix = np.diag(rng.choice([-1.5, 0.5, 1, 2], N))
    if form == "long argument":
        matrix[:2] += rng.random((2, N))
    # A domain ends exactly at the bounds, and a kink lies between them.
    least = np.minimum(matrix * lower, matrix * upper).sum(axis=1)
    offset = -least if name in POSITIVE else rng.normal(0, 0.3, N) - matrix @ middle
    sign = -1 if f.supermodular else 1
    values = np.array([f(itertools.compress(f.ground, mask)) for mask in SUBSETS])
    rows, limits = sign * SUBSETS[np.isfinite(values)], sign * values[np.isfinite(values)]
    if form == "base":
        rows, limits = np.vstack([rows, -rows[-1]]), np.append(limits, -limits[-1])
    use = rng.uniform(1, 2, N) * sign
    return SimpleNamespace(
        f=None if form == "no region" else f,
        base=form == "base",
        rows=rows[: 0 if form == "no region" else None],
        limits=limits[: 0 if form == "no region" else None],
        lower=lower,
        upper=upper,
        use=use,
        budget=use @ middle - 0.2 if form in ("further row", "no region") else None,
        matrix=matrix,
        offset=offset,
        weights=rng.uniform(0.5, 2, N),
        cost=rng.normal(size=N) - sign,
        sense=rng.choice([-1, 1]),
    )


def in_cvxpy(model, term, conic=False):
    """Return the least value, the point, the route, and the multipliers of bounds and budget."""
    x, weights, offset = cp.Variable(N), cp.Parameter(N, nonneg=True), cp.Parameter(N)
    weights.value, offset.value = model.weights, model.offset
    loss = weights @ term(model.matrix @ x + offset) + model.cost @ x
    own = [x >= model.lower, x <= model.upper]
    own += [] if model.budget is None else [model.use @ x <= model.budget]
    objective = cp.Minimize(loss) if model.sense > 0 else cp.Maximize(-loss)
    if conic:
        rows = [model.rows @ x <= model.limits] if model.f else []
        return model.sense * cp.Problem(objective, own + rows).solve("CLARABEL", ignore_dpp=True)
    regions = [polymatroid(x, model.f, None, base=model.base)] if model.f else []
    problem = cp.Problem(objective, own + regions)
    value = model.sense * problem.solve(solver="grouping")
    route = problem.solver_stats.extra_stats["route"]
    assert all((region.solution is not None) == (route == "grouping") for region in regions)
    budget = 0.0 if model.budget is None else own[2].dual_value
    charged = sum(region.dual_value for region in regions)
    return value, x.value, route, own[1].dual_value - own[0].dual_value, budget, charged


def in_pyomo(model, term):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(N), bounds=lambda _, i: (model.lower[i], model.upper[i]))
    m.weight = pyo.Param(range(N), initialize=dict(enumerate(model.weights)), mutable=True)

    def linear(row):
        return sum(float(a) * m.x[j] for j, a in enumerate(row) if a)

    arguments = [linear(row) + float(b) for row, b in zip(model.matrix, model.offset, strict=True)]
    loss = sum(m.weight[i] * term(e) for i, e in enumerate(arguments)) + linear(model.cost)
    m.goal = pyo.Objective(expr=int(model.sense) * loss, sense=int(model.sense))
    if model.budget is not None:
        m.budget = pyo.Constraint(expr=linear(model.use) <= model.budget)
    if model.f:
        m.region = Polymatroid(list(m.x.values()), model.f, None, base=model.base)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    report = solve(m)
    assert not model.f or (m.region.solution is not None) == (report.route == "grouping")
    x, rc = np.array([(v.value, m.rc[v]) for v in m.x.values()]).T
    budget = 0.0 if model.budget is None else -model.sense * m.dual[m.budget]
    return model.sense * report.objective, x, report.route, -model.sense * rc, budget, None


def assert_optimality_conditions(model, term, x, bounds, budget, charged):
    """Some slopes of the terms, and multipliers of the tight subsets, balance the duals."""
    near = 1e-6
    assert np.all(model.rows @ x <= model.limits + near)
    assert np.all((x >= model.lower - near) & (x <= model.upper + near))
    assert np.all((bounds < near) | (x > model.upper - near))
    assert np.all((bounds > -near) | (x < model.lower + near))
    if model.budget is not None:
        assert model.use @ x <= model.budget + near
        assert budget == pytest.approx(0, abs=near) or (
            budget > 0 and model.use @ x > model.budget - near
        )
    z = model.matrix @ x + model.offset
    with np.errstate(all="ignore"):
        left, right = (term(z) - term(z - near)) / near, (term(z + near) - term(z)) / near
    slopes = np.c_[np.where(np.isfinite(left), left, -np.inf), np.where(np.isnan(right), 0, right)]
    tight = model.rows[model.rows @ x > model.limits - near].T
    balance = np.hstack([model.matrix.T * model.weights, tight])
    target = -model.cost - bounds - budget * model.use
    if charged is not None:
        balance = np.vstack([balance, np.hstack([np.zeros((N, N)), tight])])
        target = np.append(target, np.broadcast_to(charged, N))
    slack = np.eye(len(target))
    columns = np.hstack([balance, slack, -slack])
    limits = [*np.sort(slopes), *[(0, None)] * (columns.shape[1] - N)]
    missed = np.arange(columns.shape[1]) >= balance.shape[1]
    assert linprog(missed, A_eq=columns, b_eq=target, bounds=limits).fun < 1e-4


def check(name, form, seed):
    model, (plain, conic, algebraic) = random_model(name, form, seed), TERMS[name]
    least = in_cvxpy(model, conic, conic=True)
    # In CVXPY, and not in Pyomo, a cube has no value below 0.
    answers = [((lambda z: np.sqrt(z) ** 6) if name == "cube" else plain, *in_cvxpy(model, conic))]
    answers += [(plain, *in_pyomo(model, algebraic))] if algebraic else []
    for term, value, x, route, *duals in answers:
        assert value == pytest.approx(least, rel=1e-6, abs=1e-6)
        # With no region, the one row may be found to be a network.
        assert not model.f or (route == "grouping") == (form in ("alone", "base"))
        assert_optimality_conditions(model, term, x, *duals)


@pytest.mark.filterwarnings("ignore:.*not DPP")
@pytest.mark.parametrize("slow", [False, True])
@pytest.mark.parametrize(("seed", "name"), list(enumerate(TERMS)))
def test_every_term_agrees_with_a_conic_solver_and_has_its_duals(seed, name, slow):
    check(name, FORMS[2 + seed % 3] if slow else FORMS[seed % 2], 2 * seed + slow)


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("name", ["square", "abs", "log1p"])
def test_whole_units_agree_with_enumeration(name, coupled):
    plain, conic, algebraic = TERMS[name]
    f = pm.Coverage.from_sets(["p", "qr", "pq", "pqs"], {"p": 3, "q": 2, "r": 2, "s": 1})
    weights, use = np.array([3, 1, 2, 1.5]), np.array([3, 1, 2, 2])
    offset, budget = (0 if name in POSITIVE else -2.6), 11 if coupled else 99
    points = np.array(list(itertools.product(range(7), repeat=N)))
    values = [f(np.flatnonzero(mask).tolist()) for mask in SUBSETS]
    inside = (points @ SUBSETS.T <= values).all(axis=1) & (points @ use <= budget)
    least = (plain(points[inside] + offset) @ weights).min()

    x = cp.Variable(N, integer=True)
    rows = [polymatroid(x, f), *[use @ x <= budget] * coupled]
    problem = cp.Problem(cp.Minimize(weights @ conic(x + offset)), rows)
    assert problem.solve(solver="grouping") == pytest.approx(least)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(N), domain=pyo.Integers)
    m.region = Polymatroid(m.x, f)
    m.goal = pyo.Objective(expr=sum(weights[i] * algebraic(m.x[i] + offset) for i in m.x))
    if coupled:
        m.budget = pyo.Constraint(expr=sum(use[i] * m.x[i] for i in m.x) <= budget)
    report = solve(m)
    assert report.objective == pytest.approx(least)
    routes = {report.route, problem.solver_stats.extra_stats["route"]}
    assert routes == {"compact" if coupled else "grouping"}
