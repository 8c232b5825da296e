"""What a program does with each kind of stored object, through public names alone.

Each use returns plain data, which the release recorded and every later version must reproduce.
"""

import copy

import numpy as np

import polymodel as pm


def function(f):
    labels, n = list(f.ground), len(f.ground)
    g = -f if f.supermodular else f
    pm.check(f)
    best = pm.maximize(f, np.arange(n, 0, -1), lower=None, base=True)
    best.verify()
    less = pm.Modular(dict(zip(labels, g.vertex(labels[::-1]) + 0.125, strict=True)))
    return {
        "ground": list(map(str, labels)),
        "values": [f(labels[:k]) for k in range(n + 1)],
        "vertex": f.vertex(labels[::-1]).tolist(),
        "algebra": (2 * f + f).dual().contract(labels[:1]).restrict(labels[1:2])(labels[1:2]),
        "objective": best.objective,
        "fair": pm.fair_share(g).x.tolist(),
        "minimum": pm.minimize_submodular(g - less, exclude=labels[:1]).value,
    }


def solution(s):
    s.verify()
    return {
        "objective": s.objective,
        **point(s),
        "groups": _groups(s),
        "prices": [_named(s.lower_prices), _named(s.upper_prices)],
    }


def mixable(s):
    return {**solution(s), "mixed": sum(share for share, _ in s.mixture())}


def point(p):
    return {"x": p.x.tolist(), "values": _named(p.values), "calls": p.oracle_calls}


def minimum(m):
    same = m == copy.copy(m) and hash(m) == hash(copy.copy(m))
    return [sorted(map(str, m.set)), m.value, m.lower_bound, m.oracle_calls, same]


def error(e):
    facts = ["subset", "excess", "label", "sets", "values", "size", "limit", "upper_bound"]
    return [type(e).__name__, str(e), {k: _plain(getattr(e, k)) for k in facts if hasattr(e, k)}]


def report(r):
    return [r.status, r.objective, r.route, r.reason, r.bound, r.message]


def cross_check(c):
    sides = [c.grouping, c.generic]
    facts = [[s.solver, s.route, s.status, s.objective, s.violation, s.seconds] for s in sides]
    return [c.agree, bool(c), facts]


def system(s):
    labels = list(s.arrival_rate)
    strict = getattr(s, "waits", None) or s.throughputs
    targets = {c: (strict(labels)[c] + strict(labels[::-1])[c]) / 2 for c in labels[-1:]}
    return {
        "data": [_named(s.arrival_rate), _named(s.mean_service), _named(s.load)],
        "strict": _named(strict(labels)),
        "function": function(s.function),
        "plan": plan(s.schedule([9, 4, 2, 1], targets), simulate=False),
    }


def plan(p, simulate=True):
    waiting = hasattr(p, "waits")
    return {
        "value": p.cost if waiting else p.reward,
        "values": _named(p.waits if waiting else p.throughputs),
        "prices": _named(p.prices),
        "groups": _groups(p),
        "levels": [_named(level) for level in getattr(p, "levels", None) or []],
        "mixed": sum(share for share, _ in p.mixture),
        "simulated": simulate and sum(p.simulate(jobs=400, warmup=0).jobs.values()),
    }


def simulation(s):
    means = s.waits if hasattr(s, "waits") else s.throughputs
    tables = [means, s.intervals, s.planned, s.targets, s.jobs]
    return [*map(_named, tables), s.agree, s.policy, s.confidence]


def pyomo_model(m):
    import pyomo.environ as pyo

    from polymodel.pyomo import solve

    def regions(model):
        blocks = model.component_data_objects(pyo.Block, sort=True)
        return [b.solution and solution(b.solution) for b in blocks if hasattr(b, "solution")]

    before = regions(m)
    first = solve(m)
    after = regions(m)
    m.floor = 1.25
    return [before, first.objective, after, solve(m.clone()).objective, solve(m, "highs").objective]


def cvxpy_model(problem):
    region = problem.constraints[0]
    before = [problem.value, region.solution and solution(region.solution)]
    first = [problem.solve(solver="grouping"), region.solution and solution(region.solution)]
    problem.param_dict["floor"].value = 1.25
    again = [problem.solve(solver=solver) for solver in ("grouping", "HIGHS")]
    return [before, first, again, region.violation() < 1e-6]


#: These come solved and not. Once HiGHS has solved a problem, CVXPY cannot pickle it again.
MODELS = pyomo_model, cvxpy_model


def _groups(result):
    return [[str(group.lead), _plain(group.members)] for group in result.groups]


def _named(values):
    return {str(label): _plain(value) for label, value in values.items()}


def _plain(value):
    if isinstance(value, frozenset):
        return sorted(map(str, value))
    return list(map(_plain, value)) if isinstance(value, tuple) else value
