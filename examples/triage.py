"""Meet an emergency department's waiting targets at the least cost, and confirm it by simulation.

The data are illustrative. Times are in minutes. Needs the `simulate` extra, and `plot` for:

    python examples/triage.py --picture triage.png
"""

import argparse

from polymodel import InfeasibleError
from polymodel.queueing import MMc

PATIENTS_PER_HOUR = {
    "resuscitation": 0.4,
    "emergency": 1.6,
    "urgent": 3.4,
    "standard": 3.0,
    "minor": 1.2,
}
#: The harm of a minute's wait, relative to that of a minor case.
COST = {"resuscitation": 100, "emergency": 20, "urgent": 6, "standard": 2, "minor": 1}
MAX_WAIT = {"resuscitation": 5, "emergency": 10, "urgent": 15, "standard": 20, "minor": 30}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--picture", metavar="FILE", help="also save the results as a picture")
    picture = parser.parse_args().picture

    per_minute = {name: rate / 60 for name, rate in PATIENTS_PER_HOUR.items()}
    department = MMc(per_minute, mean_service=20, servers=4)
    plan = department.schedule(COST, MAX_WAIT)
    print(f"Four doctors, busy {sum(department.load.values()):.0%} of the time.\n{plan}\n")

    result = plan.simulate(seed=0, jobs=50_000)
    print(f"{result}\n")

    print("Could standard and minor cases both be seen within 15 minutes?")
    try:
        department.schedule(COST, MAX_WAIT | {"standard": 15, "minor": 15})
    except InfeasibleError as error:
        print(error)

    if picture:
        draw(plan, result, picture)


def draw(plan, result, path):
    import matplotlib.pyplot as plt

    from polymodel import plot

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.3), layout="constrained")
    plot.simulation(result, ax=left).set_xlabel("mean wait, in minutes")
    plot.tradeoff(plan, "minor", ax=right).set(
        xlabel="target for minor cases, in minutes", ylabel="cost per minute"
    )
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
