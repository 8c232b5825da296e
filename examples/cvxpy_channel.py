"""Rates for five transmitters that share one receiver, in CVXPY.

The rates that a multiple-access channel can carry form a polymatroid. Each transmitter pays its own
price for a unit of rate, and two of them have been promised a minimum.
"""

import cvxpy as cp
import numpy as np

import polymodel as pm
from polymodel.cvxpy import cross_check, polymatroid

channel = pm.GaussianMAC({"camera": 40, "phone": 12, "laptop": 25, "alarm": 2, "meter": 1})
price = np.array([5, 4, 3, 2, 1])

rate = cp.Variable(5, name="rate")
promise = cp.Parameter(value=0.2)
capacity = polymatroid(rate, channel, lower={"alarm": promise, "meter": 0.1}).set_label("capacity")
revenue = cp.Maximize(price @ rate)


def show(title, problem):
    rates = ", ".join(f"{name} {r:.3f}" for name, r in zip(channel.ground, rate.value, strict=True))
    print(f"\n{title}\n  objective {problem.value:.4f}\n  {rates}")


problem = cp.Problem(revenue, [capacity])
problem.solve(solver="grouping")
show("Most revenue", problem)
print(f"\n{capacity.solution}\n\n{cross_check(problem)}")

promise.value = 0.5
problem.solve(solver="grouping")
show("With a larger promise to the alarm", problem)

backhaul = (rate[0] + rate[2] <= 2).set_label("backhaul")
problem = cp.Problem(revenue, [capacity, backhaul])
problem.solve(solver="grouping")
show("With the camera and the laptop on one backhaul link", problem)
print(f"  A unit more of backhaul is worth {backhaul.dual_value:.3f}.")
print(f"  {problem.solver_stats.extra_stats['reason']}")

problem = cp.Problem(cp.Maximize(cp.sum(cp.log(rate))), [capacity])
problem.solve()
show(f"Proportionally fair rates, by {problem.solver_stats.solver_name}", problem)
