"""How time and memory grow with n, and what starting up costs."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import polymodel as pm
from tests.benchmarks import peers, workloads
from tests.benchmarks.measure import Row, median, peak_bytes, show, solve, timed

PLOT = Path(__file__).parents[2] / "docs/images/scaling.png"
SIZES = [10**4, 10**5, 10**6]
FLOORS = {
    "coverage": (peers.one_max_flow, "one maximum flow"),
    "grid": (peers.one_max_flow, "one maximum flow"),
    "concave": (peers.one_argsort, "one argsort"),
}


def measure(name, n):
    workload = getattr(workloads, name)(n)
    floor = median(lambda: FLOORS[name][0](workload))[1]
    return solve(workload)[1], floor, peak_bytes(lambda: workload.solve(workload.build()))


def scaling():
    curves = {name: [measure(name, n) for n in SIZES] for name in FLOORS}
    draw(curves)
    for name, points in curves.items():
        for n, before, after in zip(SIZES, points, points[1:], strict=False):
            time, floor, memory = (b / a for a, b in zip(before, after, strict=True))
            yield Row(
                f"{name}, {n:,} to {10 * n:,}",
                f"{show(after[0])}, {time:.0f}× more",
                f"floor, {floor:.0f}× more",
                f"time {time / floor:.2f}× the floor's growth, memory {memory:.1f}×",
            )


def draw(curves):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3), layout="constrained")
    axes = figure.subplots(1, len(curves), sharey=True)
    for ax, (name, points) in zip(axes, curves.items(), strict=True):
        ours, floor, _ = zip(*points, strict=True)
        ax.loglog(SIZES, ours, "o-", label="whole solve")
        ax.loglog(SIZES, floor, "s--", color="gray", label=FLOORS[name][1])
        ax.set(title=name, xlabel="elements")
        ax.grid(alpha=0.3)
        ax.legend(frameon=False, loc="lower right")
    axes[0].set_ylabel("seconds")
    figure.savefig(PLOT, dpi=100)


def shapes():
    for name, make in workloads.SHAPES.items():
        (_, small), (solution, large) = (solve(make(n)) for n in SIZES[:2])
        solution.verify()
        result = f"{large / small:.0f}× the time at 10,000"
        yield Row(f"{name}, 100,000", show(large), "", result)


def thin():
    for name, edges in workloads.THIN.items():

        def trial(n, edges=edges):
            u, v = edges(n)
            # Wide edges, so that the flows are long.
            f = workloads.undirected(n, u, v, np.full(len(u), n / 200))
            return timed(pm.project, f, workloads.wave(n), None, base=True)

        (_, small), (point, large) = (median(partial(trial, n)) for n in SIZES[:2])
        point.verify()
        result = f"{large / small:.0f}× the time at 10,000"
        yield Row(f"projection, {name}, 100,000", show(large), "", result)


def _fresh_python(code, **environment):
    command = [sys.executable, "-c", code]
    return float(subprocess.check_output(command, env=os.environ | environment))


def memory():
    for n in (10**5, 10**6):
        # Linux only. Unlike getrusage, this peak does not inherit that of the parent process.
        gigabytes = 1024e-9 * _fresh_python(
            "from tests.benchmarks.workloads import coverage\n"
            f"w = coverage({n}); w.solve(w.build())\n"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        result = f"{gigabytes:.2f} GB for the process"
        yield Row(f"coverage, n = {n:,}", "", "", result)


def startup():
    code = (
        "import time; start = time.perf_counter()\n"
        "from tests.benchmarks.workloads import coverage\n"
        "w = coverage({}); w.lower *= {}; w.solve(w.build()); print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        for work, n, share in (
            ("n = 100, fresh install", 100, 1),
            ("n = 10,000, fresh install, with compiling", 10**4, 1),
            ("n = 10,000, first with fractions, with compiling", 10**4, 0.999),
            ("n = 10,000, kernels cached", 10**4, 1),
        ):
            seconds = _fresh_python(code.format(n, share), NUMBA_CACHE_DIR=cache)
            yield Row(f"import and first solve, {work}", show(seconds), "", "")


BENCHMARKS = [scaling, shapes, thin, memory, startup]
