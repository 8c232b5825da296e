"""The package as a whole: its public names, and how it starts."""

import importlib
import inspect
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import pytest

import polymodel as pm
from tests.benchmarks import workloads

PACKAGE = Path(pm.__file__).parent
PUBLIC = ["polymodel", *(f"polymodel.{name}" for name in ("pyomo", "cvxpy", "queueing", "plot"))]


def test_every_module_but_errors_is_private():
    assert [p.name for p in PACKAGE.rglob("*.py") if not p.name.startswith("_")] == ["errors.py"]


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_an_example(name):
    module = importlib.import_module(name)
    docs = {member: inspect.getdoc(getattr(module, member)) for member in module.__all__}
    assert [member for member, text in docs.items() if ">>>" not in text] == []


def test_the_version_is_that_of_the_distribution():
    assert pm.__version__ == metadata.version("polymodel-opt")


def python(code, folder=PACKAGE.parent, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_small_problem_loads_no_language_and_no_compiler():
    loaded = python(
        "import sys, polymodel as pm\n"
        "pm.maximize(pm.Coverage.from_sets(['p', 'qr', 'pq', 'pq']), [4, 3, 2, 1], [0, 0, 1, 1])\n"
        "pm.maximize(pm.GaussianMAC([1, 2, 3]), [3, 2, 1], 0.3)\n"
        "print(*sys.modules)"
    )
    assert {"pyomo", "cvxpy", "numba", "networkx", "matplotlib"} & set(loaded) == set()


def test_kernels_compile_where_nothing_can_be_written(tmp_path):
    # Files stand where the cache folders would go, which stops even the root user.
    shutil.copytree(PACKAGE, tmp_path / "polymodel", ignore=shutil.ignore_patterns("__pycache__"))
    (blocked := tmp_path / "polymodel/kernels/__pycache__").touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "none"))
    printed = python(
        "import sys, polymodel as pm\n"
        "s = pm.maximize(pm.Coverage.from_sets([[0]] * 5000, [9000]), range(5000), lower=1)\n"
        "print(s.x[-1], 'numba' in sys.modules, pm.__file__)",
        tmp_path,
        **places,
    )
    assert printed == ["4001.0", "True", str(tmp_path / "polymodel/__init__.py")]


@pytest.mark.parametrize("kind", ["network", "sorting", "black box"])
def test_threads_can_solve_one_function_at_once(kind):
    workload = (
        workloads.concave(5000)
        if kind == "sorting"
        else workloads.coverage(40 if kind == "black box" else 3000)
    )
    f = workload.build()
    f = pm.Oracle(f.ground, f, f._gains) if kind == "black box" else f

    def solve(shift):
        cost = (workload.cost * shift) % 101
        return pm.maximize(f, cost, workload.lower).x.tolist()

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, range(1, 9)))
    assert together == [solve(shift) for shift in range(1, 9)]
