"""Charge and discharge a fleet of vehicles overnight, for the least cost and for a flat load.

The model is ordinary CVXPY, and the solver finds the flow network in it. The data are illustrative:
a day of quarter hours from noon, in kW and kWh. Needs the `plot` extra for:

    python examples/fleet.py --picture fleet.png
"""

import argparse

import cvxpy as cp
import numpy as np

import polymodel.cvxpy  # noqa: F401 (registers solver="grouping")

VEHICLES, STEP, FEEDER = 200, 0.25, 1400
HOURS = np.arange(12, 36, STEP)


def peak(hour, width):
    return np.exp(-(((HOURS - hour) / width) ** 2))


#: What the homes on the feeder draw, and the price of a kWh.
HOMES = 450 + 600 * peak(19, 2.5) + 300 * peak(31.5, 1.5) - 200 * peak(27, 3)
PRICE = 0.20 + 0.16 * peak(19, 2) + 0.07 * peak(32, 1.5) - 0.09 * peak(27, 2.5)

rng = np.random.default_rng(0)
ARRIVAL, DEPARTURE = rng.normal(17.5, 1.8, (VEHICLES, 1)), rng.normal(31.5, 1, (VEHICLES, 1))
POWER = rng.choice([7.4, 11.0], (VEHICLES, 1)) * ((HOURS >= ARRIVAL) & (HOURS < DEPARTURE))
BATTERY = rng.choice([40.0, 60.0, 80.0], (VEHICLES, 1))
AT_ARRIVAL = BATTERY * rng.uniform(0.25, 0.6, (VEHICLES, 1))


def model(feeder):
    """Return the load on the feeder, and the constraints."""
    charging = cp.Variable(POWER.shape, bounds=[-POWER, POWER], name="charging")
    stored = AT_ARRIVAL + STEP * cp.cumsum(charging, axis=1)
    load = HOMES + cp.sum(charging, axis=0)
    return load, [
        (stored >= 0.2 * BATTERY).set_label("reserve"),
        (stored <= BATTERY).set_label("capacity"),
        (stored[:, -1] >= 0.8 * BATTERY[:, 0]).set_label("ready"),
        (load <= feeder).set_label("feeder"),
        (load >= 0).set_label("no_export"),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--picture", metavar="FILE", help="also save the loads as a picture")
    picture = parser.parse_args().picture

    load, constraints = model(FEEDER)
    loads = {}
    for aim, objective in ("least cost", STEP * PRICE @ load), ("flat load", cp.sum_squares(load)):
        problem = cp.Problem(cp.Minimize(objective), constraints)
        problem.solve(solver="grouping")
        loads[aim] = load.value
        print(f"{aim}: costs {STEP * PRICE @ load.value:,.2f}, peaks at {load.value.max():,.0f} kW")
        if aim == "least cost":
            print(f"  A further kW of feeder would save {constraints[3].dual_value.sum():.2f}.")
    print(problem.solver_stats.extra_stats["reason"])

    print("\nWould a feeder of 750 kW do?")
    problem = cp.Problem(cp.Minimize(0), model(750)[1])
    problem.solve(solver="grouping")
    print(problem.solver_stats.extra_stats["message"])

    if picture:
        draw(loads, picture)


def draw(loads, path):
    import matplotlib.pyplot as plt

    figure, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(8, 4.8), height_ratios=[3, 1], layout="constrained"
    )
    edges = np.append(HOURS, HOURS[-1] + STEP)
    top.stairs(HOMES, edges, fill=True, color="#dfe6ec", label="homes alone")
    top.axhline(FEEDER, color="#222222", linestyle=":", label="feeder limit")
    for (aim, load), colour in zip(loads.items(), ("#d1600a", "#1f6fb2"), strict=True):
        top.stairs(load, edges, baseline=None, color=colour, linewidth=2, label=aim)
    top.set(ylabel="load, in kW")
    bottom.stairs(PRICE, edges, baseline=None, color="#222222")
    ticks = np.arange(12, 37, 3)
    bottom.set(ylabel="price of a kWh", xlim=edges[[0, -1]])
    bottom.set_xticks(ticks, [f"{hour % 24:02}:00" for hour in ticks])
    for axes in (top, bottom):
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main()
