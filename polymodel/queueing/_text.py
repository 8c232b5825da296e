"""Plans and simulations as a person reads them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from polymodel._text import table
from polymodel._types import Floats, Ints, Label
from polymodel.queueing._base_plan import BasePlan
from polymodel.queueing._levels import Levels

_MOST_ROWS = 30
#: The labels of the rows, and the columns by heading.
Table = tuple[list[Label], dict[str, Any]]


def plan_table(plan: BasePlan, levels: Levels | None, reached: Floats) -> Table:
    """Return a row for each class of a queue, highest first."""
    n, (classes, times, shares) = len(plan._values), plan._promised
    columns = {"wait": plan._values, **_target_columns(plan)}
    if len(classes):
        promised = np.full((3, n), np.nan)
        promised[:, classes] = times, shares, reached
        columns.update(zip(("within", "asked", "share"), promised, strict=True))
    if levels is None:
        return _by_run(plan, "group", plan._runs, columns)
    if len(levels) < n:
        rates = np.empty(n)
        for members, level in levels:
            rates[members] = level
        columns = {"rate": rates, **columns}
    return _by_run(plan, "level", [members for members, _ in levels], columns)


def loss_table(plan: BasePlan) -> Table:
    """Return a row for each class of a loss system, highest first."""
    columns = {"arrivals": plan._system._rate, "throughput": plan._values, **_target_columns(plan)}
    return _by_run(plan, "group", plan._runs, columns)


def describe_plan(plan: BasePlan, levels: Levels | None, reached: Floats) -> str:
    """Write a queue's plan as its cost, its rule, and a table of the classes."""
    if levels is None:
        rule = _orders(plan, "Whenever a job finds a free server, draw a new priority order")
        if plan._system._interruption:
            rule += "\nA higher job interrupts a lower one, which later resumes."
    else:
        rule = "When a server is free, go to the first level in which a job waits.\n"
        if len(levels) == len(plan._values):
            rule += "Take the job there that has waited longest."
        else:
            rule += "Take the job there with the highest score: its rate times its wait so far."
    return _page(plan, "Waiting costs", "cost", rule, plan_table(plan, levels, reached))


def describe_loss_plan(plan: BasePlan) -> str:
    """Write a loss system's plan as its reward, its rule, and a table of the classes."""
    rule = _orders(plan, "Run each priority order for its share of the time, in long turns")
    rule += "\nWhen all servers are busy, a new job pushes out the lowest job that it outranks."
    return _page(plan, "Completed jobs earn", "reward", rule, loss_table(plan))


def tabulate(labels: list[Label], columns: Mapping[str, Sequence[Any]]) -> str:
    """Lay out the first rows of a table, with numbers to four digits and none infinite."""
    cells = (map(_cell, values[:_MOST_ROWS]) for values in columns.values())
    rows = zip(map(str, labels[:_MOST_ROWS]), *cells, strict=True)
    return table(["class", *columns], list(rows), total=len(labels))


def _page(plan: BasePlan, opening: str, noun: str, rule: str, body: Table) -> str:
    summary, notes = f"{opening} {plan._costs @ plan._values:.6g} per unit of time.", []
    if "price" in body[1]:
        notes.append(
            f"A price is the change in {noun} for each unit by which that target is raised."
        )
    if "share" in body[1]:
        notes.append("A share is the part of a class that starts within its time.")
    if notes:
        summary += f" Without the targets: {plan._costs @ plan._untargeted:.6g}."
    return "\n\n".join([summary, rule, tabulate(*body), "\n".join(notes)]).rstrip()


def _target_columns(plan: BasePlan) -> dict[str, Floats]:
    given = plan._targets != plan._no_target
    columns = {"target": plan._targets, "price": plan._prices} if given.any() else {}
    return {heading: np.where(given, values, np.nan) for heading, values in columns.items()}


def _by_run(plan: BasePlan, tier: str, runs: list[Ints], columns: dict[str, Floats]) -> Table:
    """Arrange the classes run by run, with the run's number under the heading `tier`."""
    order = np.concatenate(runs)
    return plan._ground.pick(order), {
        tier: np.repeat(np.arange(len(runs)) + 1, list(map(len, runs))).tolist(),
        **{heading: values[order].tolist() for heading, values in columns.items()},
    }


def _orders(plan: BasePlan, mixing: str) -> str:
    """Say which orders to use. Many take time to find, so those are left until asked for."""
    if len(plan._runs) == len(plan._values):
        return "Give strict priority in the order of the table, highest first."
    if len(plan._values) > _MOST_ROWS:
        return f"{mixing}: see plan.mixture."
    heading = mixing if len(plan.mixture) > 1 else "Give strict priority in this order"
    lines = [f"{100 * p:7.4g}%  {' > '.join(map(str, order))}" for p, order in plan.mixture]
    return "\n".join([f"{heading}:", *lines])


def _cell(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return float(f"{value:.4g}") if math.isfinite(value) else None
