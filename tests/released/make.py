"""Record a release: its public signatures, and pickles with what each did when it was loaded.

Run this with the release itself first on the path, never with later code:

    git worktree add ../release 8eb7c64
    PYTHONPATH=../release python tests/released/make.py 8eb7c64

A model's pickle holds only under the Pyomo or CVXPY that made it, so those archives are named by
that version. Run again under another version to add its archive. None is ever overwritten.
"""

import json
import pickle
import sys
import zipfile
from importlib.metadata import version
from pathlib import Path

import cvxpy as cp
import networkx as nx
import numpy as np
import pyomo.environ as pyo
import signatures
import uses
from scipy import sparse

import polymodel as pm
from polymodel import cvxpy as pc
from polymodel import pyomo as pp
from polymodel import queueing

COST = {"a": 4, "b": 3, "c": 2, "d": 1}


def functions():
    G = nx.Graph()
    G.add_weighted_edges_from(
        zip("abcdas", "bcdsct", [2, 1.5, 3, 1, 2, 4], strict=True), "capacity"
    )
    weights = {"a": 1.0, "b": 2.5, "c": 0.5, "d": 4.0}
    cover = pm.Coverage.from_sets({"a": "p", "b": "qr", "c": "pq", "d": "pq"})
    root, matrix = pm.ConcaveOfSum(weights, np.sqrt), np.eye(4) + np.tri(4) / 2
    return {
        "coverage": cover,
        "coverage-graph": pm.Coverage(G, "abcd"),
        "coverage-sparse": pm.Coverage(sparse.csr_array(matrix), range(4)),
        "cut": pm.GraphCut(G, "abcd"),
        "cut-directed": pm.GraphCut(nx.DiGraph(G.edges), capacity=None),
        "flow": pm.NetworkFlow(G, "abcd", "t"),
        "facility": pm.FacilityLocation(matrix),
        "modular": pm.Modular(weights),
        "concave": root,
        "convex": pm.ConvexOfSum(weights, np.square),
        "channel": pm.GaussianMAC(weights),
        "rank": pm.GraphicRank(G),
        "logdet": pm.LogDet(matrix @ matrix.T),
        "oracle": pm.Oracle([0, 1, 2, 3], any),
        "oracle-gains": pm.Oracle("abcd", len, np.ones_like, supermodular=True),
        "sum-networks": cover + pm.GraphCut(G, "abcd"),
        "sum-modular": root + pm.Modular(weights),
        "sum-mixed": cover + root,
        **{
            f"{operation}-{name}": g
            for name, f in {"network": cover, "sum": root, "plain": cover + root}.items()
            for operation, g in {
                "scaled": 2.5 * f,
                "negated": -f,
                "zero": 0 * f,
                "restricted": f.restrict("abd"),
                "contracted": f.contract("a"),
                "dual": f.dual(),
            }.items()
        },
    }


def errors(f):
    for call in [
        lambda: pm.maximize(f, 1, lower=2),
        lambda: pm.minimize(f, 1, lower=None),
        lambda: pm.check(pm.Oracle([1, 2], lambda A: len(A) ** 2)),
        lambda: pm.minimize_submodular(pm.Oracle(range(20), len), time_limit=0),
    ]:
        try:
            call()
        except pm.PolymodelError as error:
            yield error
    yield from [pm.TooLargeError("Too large.", 30, 20), pm.PrecisionError("Too fine.")]


def core():
    """Yield a name, a use and an object, for all that needs no modelling language."""
    for name, f in functions().items():
        yield name, uses.function, f
    some = functions()
    for name in ["coverage", "flow", "concave", "convex", "logdet", "oracle", "sum-mixed"]:
        f = some[name]
        middle = (f.vertex(f.ground) + f.vertex(f.ground[::-1])) / 2
        best = pm.minimize if f.supermodular else pm.maximize
        yield name, uses.mixable, best(f, [4, 3, 2, 1], middle - 0.01, middle + 0.02, base=True)
    f = some["coverage"]
    yield "capped", uses.solution, pm.maximize(f, [4, 3, -2, 1], upper=0.5)
    yield "fair", uses.point, pm.fair_share(f)
    yield "projection", uses.point, pm.project(f, [2, 2, 0, 1])
    yield "cut", uses.minimum, pm.minimize_submodular(some["cut"], include="a")
    for error in errors(f):
        yield type(error).__name__, uses.error, error
    for name, coupled in {"grouping": False, "coupled": True}.items():
        yield name, uses.report, pp.solve(pyomo_model(f, coupled))
    yield "infeasible", uses.report, pp.solve(pyomo_model(0.1 * f))
    yield "pyomo", uses.cross_check, pp.cross_check(pyomo_model(f))
    yield "cvxpy", uses.cross_check, pc.cross_check(cvxpy_model(f))

    rates, means = {"a": 0.1, "b": 0.15, "c": 0.0, "d": 0.1}, [1, 0.5, 1, 1.5]
    for system in [
        queueing.MG1(rates, means, second_moment=2.5),
        queueing.MMc(rates, 2, servers=2),
        queueing.PreemptiveMM1(rates, means),
        queueing.LossSystem(rates, 4, servers=2),
    ]:
        name = type(system).__name__
        strict = getattr(system, "waits", None) or system.throughputs
        plan = system.schedule(COST, {"d": (strict("abcd")["d"] + strict("dcba")["d"]) / 2})
        yield name, uses.system, system
        yield name, uses.plan, plan
        yield name, uses.simulation, pickle.loads(pickle.dumps(plan)).simulate(jobs=1000)
        yield name, uses.function, (f := pickle.loads(pickle.dumps(system)).function)
        yield f"{name}-negated", uses.function, -2 * f
        yield name, uses.mixable, pm.minimize(f, [4, 3, 2, 1], None, base=True)


def pyomo_model(f, coupled=False, rule=False):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(f.ground)
    m.floor = pyo.Param(initialize=1, mutable=True)
    if rule:
        m.region = pyo.Block([1], rule=lambda b, t: pp.Polymatroid(m.x, f, {"d": m.floor}))
        m.region._rule = None  # A lambda does not pickle.
    else:
        m.region = pp.Polymatroid(m.x, f, lower={"d": m.floor}, upper=5)
    if coupled:
        m.budget = pyo.Constraint(expr=2 * m.x["a"] + m.x["b"] <= 1.5)
    m.profit = pyo.Objective(expr=sum(COST[i] * m.x[i] for i in COST), sense=pyo.maximize)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def pyomo_models():
    some = functions()
    f, expanded = some["coverage"], pyo.TransformationFactory
    for name, m in {
        "grouping": pyomo_model(f),
        "concave": pyomo_model(some["concave"]),
        "coupled": pyomo_model(f, coupled=True),
        "rule": pyomo_model(f, rule=True),
        "explicit": expanded("polymodel.explicit").create_using(pyomo_model(f)),
    }.items():
        yield name, uses.pyomo_model, m
        pp.solve(m := m.clone())
        yield f"{name}-solved", uses.pyomo_model, m
    pyo.SolverFactory("grouping").solve(m := pyomo_model(f))
    yield "factory-solved", uses.pyomo_model, m


def cvxpy_model(f, coupled=False):
    x, floor = cp.Variable(4, name="x"), cp.Parameter(name="floor", value=1)
    rows = [pc.polymatroid(x, f, lower={"d": floor}), *[2 * x[0] + x[1] <= 1.5] * coupled]
    return cp.Problem(cp.Maximize(np.array([4, 3, 2, 1]) @ x), rows)


def cvxpy_models():
    # CVXPY numbers its objects anew in each process, and those of a pickle must not meet them.
    cp.lin_ops.lin_utils.ID_COUNTER.count += 10**9
    some = functions()
    for name, make in {
        "grouping": lambda: cvxpy_model(some["coverage"]),
        "concave": lambda: cvxpy_model(some["concave"]),
        "coupled": lambda: cvxpy_model(some["coverage"], coupled=True),
    }.items():
        yield name, uses.cvxpy_model, make()
        (problem := make()).solve(solver="grouping")
        yield f"{name}-solved", uses.cvxpy_model, problem
    (problem := cvxpy_model(some["coverage"])).solve(solver="SCIPY")
    yield "other-solved", uses.cvxpy_model, problem


def archive(path, cases):
    """Store each object as it comes, and again once a use has filled its caches."""
    if path.exists():
        return
    files = {}
    for name, use, thing in cases():
        files[f"{use.__name__}/{name}.fresh.pickle"] = data = pickle.dumps(thing)
        if use not in uses.MODELS:
            use(thing := pickle.loads(data)), str(thing)
            files[f"{use.__name__}/{name}.used.pickle"] = pickle.dumps(thing)
    expected = {
        name: getattr(uses, name.split("/")[0])(pickle.loads(data)) for name, data in files.items()
    }
    with zipfile.ZipFile(path, "w") as out:
        for name, data in {**files, "expected.json": json.dumps(expected)}.items():
            out.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    folder = Path(__file__).parent / sys.argv[1]
    folder.mkdir(exist_ok=True)
    if not (path := folder / "signatures.json").exists():
        lines = (
            f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(signatures.interface().items())
        )
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    archive(folder / "core.zip", core)
    archive(folder / f"pyomo-{version('pyomo')}.zip", pyomo_models)
    archive(folder / f"cvxpy-{version('cvxpy')}.zip", cvxpy_models)
