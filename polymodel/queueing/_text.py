"""Plans and simulations as a person reads them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from polymodel._text import table
from polymodel._types import Floats, Ints
from polymodel.queueing._base_plan import BasePlan

_MOST_ROWS = 30


def describe_plan(plan: BasePlan, levels: list[tuple[Ints, Floats]] | None) -> str:
    """Write a queue's plan as its cost, its rule, and a table of the classes."""
    columns = {"wait": plan._values, **_target_columns(plan)}
    if levels is None:
        rule = _orders(plan, "Whenever a job finds a free server, draw a new priority order")
        if plan._system._interruption:
            rule += "\nA higher job interrupts a lower one, which later resumes."
        body = _classes(plan, "group", plan._runs, columns)
    else:
        rule = "When a server is free, go to the first level in which a job waits.\n"
        if len(levels) == len(plan._values):
            rule += "Take the job there that has waited longest."
        else:
            rule += "Take the job there with the highest score: its rate times its wait so far."
            rates = np.empty(len(plan._values))
            for classes, level in levels:
                rates[classes] = level
            columns = {"rate": rates, **columns}
        body = _classes(plan, "level", [classes for classes, _ in levels], columns)
    return _page(plan, "Waiting costs", "cost", rule, body)


def describe_loss_plan(plan: BasePlan) -> str:
    """Write a loss system's plan as its reward, its rule, and a table of the classes."""
    rule = _orders(plan, "Run each priority order for its share of the time, in long turns")
    rule += "\nWhen all servers are busy, a new job pushes out the lowest job that it outranks."
    columns = {"arrivals": plan._system._rate, "throughput": plan._values, **_target_columns(plan)}
    body = _classes(plan, "group", plan._runs, columns)
    return _page(plan, "Completed jobs earn", "reward", rule, body)


def tabulate(columns: Mapping[str, Sequence[Any]]) -> str:
    """Lay out the first rows of some columns, with numbers to four digits and none infinite."""
    rows = zip(*(map(_cell, values[:_MOST_ROWS]) for values in columns.values()), strict=True)
    return table(list(columns), list(rows), total=len(columns["class"]))


def _page(plan: BasePlan, opening: str, noun: str, rule: str, body: str) -> str:
    total, free = plan._costs @ plan._values, plan._costs @ plan._untargeted
    summary = f"{opening} {total:.6g} per unit of time."
    if not _target_columns(plan):
        return "\n\n".join([summary, rule, body])
    return "\n\n".join(
        [
            f"{summary} Without the targets: {free:.6g}.",
            rule,
            body,
            f"A price is the change in {noun} for each unit by which that target is raised.",
        ]
    )


def _target_columns(plan: BasePlan) -> dict[str, Floats]:
    given = plan._targets != plan._no_target
    columns = {"target": plan._targets, "price": plan._prices} if given.any() else {}
    return {heading: np.where(given, values, np.nan) for heading, values in columns.items()}


def _classes(plan: BasePlan, tier: str, runs: list[Ints], columns: dict[str, Floats]) -> str:
    """Lay out a row for each class, run by run, with the run's number under the heading `tier`."""
    order = np.concatenate(runs)
    return tabulate(
        {
            "class": [str(label) for label in plan._ground.pick(order)],
            tier: np.repeat(np.arange(len(runs)) + 1, list(map(len, runs))).tolist(),
            **{heading: values[order].tolist() for heading, values in columns.items()},
        }
    )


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
