"""Meet an emergency department's service levels at the least cost, and confirm it by simulation.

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
MINUTES_PER_PATIENT = 20
#: The harm of a minute's wait, relative to that of a minor case.
COST = {"resuscitation": 100, "emergency": 20, "urgent": 6, "standard": 2, "minor": 1}
#: For each class, a time and the share of patients to be seen within it.
WITHIN = {
    "resuscitation": (10, 0.9),
    "emergency": (15, 0.9),
    "urgent": (30, 0.85),
    "standard": (60, 0.9),
    "minor": (90, 0.9),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--picture", metavar="FILE", help="also save the results as a picture")
    picture = parser.parse_args().picture

    per_minute = {name: rate / 60 for name, rate in PATIENTS_PER_HOUR.items()}
    department = MMc.staffed(per_minute, MINUTES_PER_PATIENT, within=WITHIN)
    busy = sum(department.load.values())
    print(f"The targets take {department.servers} doctors, busy {busy:.0%} of the time.\n")

    plan = department.schedule(COST, within=WITHIN)
    result = plan.simulate(seed=0, jobs=30_000)
    print(f"{plan}\n\n{result}\n")

    print("Could nine in ten standard cases be seen within half an hour?")
    tighter = WITHIN | {"standard": (30, 0.9)}
    try:
        department.schedule(COST, within=tighter)
    except InfeasibleError as error:
        print(error)
    larger = MMc.staffed(per_minute, MINUTES_PER_PATIENT, within=tighter)
    print(f"That takes {larger.servers} doctors.")

    if picture:
        draw(plan, picture)


def draw(plan, path):
    import matplotlib.pyplot as plt

    from polymodel import plot

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    plot.within(plan, ax=left).set_xlabel("wait, in minutes")
    plot.tradeoff(plan, "minor", ax=right).set(
        xlabel="minutes within which 90% of minor cases are seen", ylabel="cost per minute"
    )
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
