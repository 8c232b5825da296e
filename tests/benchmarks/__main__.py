"""Run the benchmarks, or those named, and print a Markdown table for each module.

A benchmark is a function that yields rows. Each module here lists its own in `BENCHMARKS`.
"""

import argparse
import importlib
import pkgutil

import polymodel as pm
from tests import benchmarks
from tests.benchmarks import workloads

modules = {
    name: getattr(importlib.import_module(f"{benchmarks.__name__}.{name}"), "BENCHMARKS", [])
    for _, name, _ in pkgutil.iter_modules(benchmarks.__path__)
    if name != "__main__"
}
known = [name for name, listed in modules.items() if listed]
known += [benchmark.__name__ for listed in modules.values() for benchmark in listed]

parser = argparse.ArgumentParser("python run.py benchmark", description=__doc__)
parser.add_argument("names", nargs="*", metavar="name", help=", ".join(known))
names = parser.parse_args().names or known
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
        print(f"\n<!-- {module} -->\n| Work | polymodel | Peer | Result |\n" + "| --- " * 4 + "|")
    for benchmark in chosen:
        for row in benchmark():
            print("|", " | ".join(row), "|", flush=True)
