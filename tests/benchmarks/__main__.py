"""Run the benchmarks, or those named, and print a Markdown table."""

import argparse

from tests.benchmarks import core, growth, languages, workloads

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(core.coverage, core.grid, core.concave, core.facility, core.oracle),
        *(languages.pyomo, languages.cvxpy, languages.coupling, core.queue, core.building),
        *(growth.scaling, growth.shapes, growth.memory, growth.startup),
    )
}

parser = argparse.ArgumentParser("python run.py benchmark", description=__doc__)
parser.add_argument("names", nargs="*", metavar="name", help=", ".join(BENCHMARKS))
names = parser.parse_args().names or list(BENCHMARKS)
if unknown := [name for name in names if name not in BENCHMARKS]:
    parser.error(f"no benchmark is called {unknown[0]}; choose from {', '.join(BENCHMARKS)}")

for make in (workloads.coverage, workloads.concave, workloads.SHAPES["fractional data"]):
    warm_up = make(5000)
    warm_up.solve(warm_up.build())

print("| Work | polymodel | Peer | Result | Target | Met |\n" + "| --- " * 6 + "|")
for name in names:
    for *cells, met in BENCHMARKS[name]():
        print(
            "|",
            " | ".join([*cells, {True: "yes", False: "**no**", None: ""}[met]]),
            "|",
            flush=True,
        )
