"""Run the benchmarks, or those named, and print a Markdown table for each module.

A benchmark is a function that yields rows. Each module here lists its own in `BENCHMARKS`.
"""

import argparse
import importlib
import pkgutil
import re
from pathlib import Path

import polymodel as pm
from tests import benchmarks
from tests.benchmarks import workloads

PAGE = Path(__file__).parents[2] / "docs/performance.md"
HEADER = "| Work | polymodel | Peer | Result |\n| --- | --- | --- | --- |\n"


def write(module, table):
    """Replace the table under a module's mark in the page, or add one at the end."""
    mark, text = f"<!-- {module} -->\n", PAGE.read_text("utf-8")
    text += "" if mark in text else f"\n{mark}"
    PAGE.write_text(re.sub(rf"{mark}(\n(\|.*\n)+)?", lambda _: f"{mark}\n{table}", text), "utf-8")


modules = {
    name: getattr(importlib.import_module(f"{benchmarks.__name__}.{name}"), "BENCHMARKS", [])
    for _, name, _ in pkgutil.iter_modules(benchmarks.__path__)
    if name != "__main__"
}
known = [name for name, listed in modules.items() if listed]
known += [benchmark.__name__ for listed in modules.values() for benchmark in listed]

parser = argparse.ArgumentParser("python run.py benchmark", description=__doc__)
parser.add_argument("names", nargs="*", metavar="name", help=", ".join(known))
parser.add_argument("--write", action="store_true", help="put whole modules' tables in the manual")
arguments = parser.parse_args()
names = arguments.names or known
if unknown := [name for name in names if name not in known]:
    parser.error(f"no benchmark is called {unknown[0]}; choose from {', '.join(known)}")

for make in (workloads.coverage, workloads.concave, workloads.SHAPES["fractional data"]):
    warm_up = make(5000)
    solution = warm_up.solve(warm_up.build())
    pm.fair_share(warm_up.build())
    pm.minimize_submodular(warm_up.build() - pm.Modular(solution.x))
    if make is not workloads.concave:
        solution.flows()

for module, listed in modules.items():
    if chosen := [one for one in listed if module in names or one.__name__ in names]:
        table = HEADER
        print(f"\n<!-- {module} -->\n\n{HEADER}", end="")
        for row in (row for benchmark in chosen for row in benchmark()):
            table += (line := f"| {' | '.join(row)} |\n")
            print(line, end="", flush=True)
        if arguments.write and module in names:
            write(module, table)
