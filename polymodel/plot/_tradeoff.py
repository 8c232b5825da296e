"""What a plan costs as one of its targets moves."""

from collections import deque
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from polymodel._precision import PROMISED
from polymodel._types import Label
from polymodel.errors import InfeasibleError
from polymodel.plot._names import names
from polymodel.plot._style import INK, MAIN, PALE, axes, legend
from polymodel.queueing._base_plan import BasePlan
from polymodel.queueing._plans import Plan

#: A curve with more kinks than this many solves can find is drawn through those found.
_MOST_SOLVES = 100
#: With service levels the curve is smooth, and this many halvings look for its tight end.
_HALVINGS = 7


class _Tangent(NamedTuple):
    target: float
    objective: float
    slope: float


def tradeoff(plan: Any, label: Label, ax: Axes | None = None) -> Axes:
    """Draw the best cost or reward as one class's target tightens and the others stay.

    The curve runs from the tightest target that can be met to where it no longer binds. For a
    class with a service level, its time moves and its share stays. A plan with service levels
    takes some twenty searches to draw.

    Parameters
    ----------
    plan : Plan or LossPlan
    label : hashable
        The class whose target moves. It need not have one in the plan.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> from polymodel import plot
    >>> from polymodel.queueing import MG1
    >>> plan = MG1({"a": 0.5, "b": 0.25}, 1).schedule({"a": 2, "b": 1}, max_wait={"b": 4})
    >>> plot.tradeoff(plan, "b").get_xlabel()
    'max_wait of b'
    """
    if not isinstance(plan, BasePlan):
        raise TypeError(f"plan is of type {type(plan).__name__}. Give the result of schedule().")
    (i,) = plan._ground.positions([label], "The call")
    waits, name, promised = isinstance(plan, Plan), names(plan._ground.labels)[i], plan._promised
    what, target = f"{'max_wait' if waits else 'min_throughput'} of {name}", plan._targets[i]
    for j in np.flatnonzero(promised.classes == i):
        what, target = f"time for {100 * promised.shares[j]:.10g}% of {name}", promised.times[j]
    curve = _samples(plan, i) if len(promised.classes) else _curve(plan, i)
    tightest, loosest = curve[0].target, curve[-1].target
    span = abs(loosest - tightest)
    span = span if span > PROMISED * tightest else tightest or 1.0
    margin = (span if waits else -span) / 8
    marked = target != plan._no_target and abs(target - loosest) <= 2 * span + abs(loosest)
    end = (max if waits else min)(loosest, target if marked else loosest) + margin
    start, end = max(tightest - margin, 0.0), max(end, 0.0)

    ax = axes(ax, 3.8)
    targets, objectives, _ = zip(*curve, strict=True)
    ax.plot([*targets, end], [*objectives, objectives[-1]], color=MAIN, label="best policy")
    if marked:
        now = plan._costs @ plan._values
        ax.plot(target, now, "*", color=INK, markersize=12, label="this plan")
    beyond = "no plan found" if len(promised.classes) else "cannot be met"
    ax.axvspan(start, tightest, color=PALE, zorder=0, label=beyond)
    ax.set_xlim(sorted([start, end]))
    ax.set_xlabel(what, parse_math=False)
    ax.set_ylabel(f"{'cost' if waits else 'reward'} per unit of time")
    legend(ax)
    return ax


def _samples(plan: Any, i: int) -> list[_Tangent]:
    """Return points of the objective under service levels, from the tightest target found."""
    from scipy.optimize import brentq

    label, (classes, times, shares) = plan._ground.labels[i], plan._promised
    pairs = dict(zip(plan._ground.pick(classes), zip(times, shares, strict=True), strict=True))
    _, share = pairs.pop(label, (None, None))

    def solve(target: float) -> Plan:
        if share is None:
            means = np.where(np.arange(len(plan._targets)) == i, target, plan._targets)
            return plan._system.schedule(plan._worth, means, within=pairs)
        own = {label: (target, share)} if target < np.inf else {}
        return plan._system.schedule(plan._worth, plan._targets, within=pairs | own)

    free = solve(np.inf)
    loosest = free.waits[label]
    if share is not None:  # By Markov's inequality, the mean bounds the time for any share.

        def spare(time: float) -> float:
            return free.within({label: time})[label] - share

        loosest = 0.0 if spare(0) >= 0 else brentq(spare, 0, loosest / (1 - share))
    costs, low, high = {loosest: free.cost}, 0.0, loosest

    def attained(target: float) -> bool:
        with suppress(InfeasibleError):
            costs[target] = costs[target] if target in costs else solve(target).cost
        return target in costs

    own = times[classes == i][0] if share is not None else plan._targets[i]
    if own < high:
        costs[high := own] = plan.cost
    for _ in range(_HALVINGS):
        low, high = (low, middle) if attained(middle := (low + high) / 2) else (middle, high)
    for target in np.linspace(high, loosest, 12):
        attained(target)
    return [_Tangent(target, costs[target], np.nan) for target in sorted(costs)]


def _curve(plan: BasePlan, i: int) -> list[_Tangent]:
    """Return the kinks of the objective, from the tightest target to the loosest that binds.

    The curve is piecewise linear and bends one way, so between two of its points it is either
    their tangents or has another kink, which solving where they cross brings nearer.
    """
    system: Any = plan._system
    everyone = np.arange(len(plan._values))

    def solve(worth: Any, target: float) -> BasePlan:
        return system.schedule(worth, np.where(everyone == i, target, plan._targets))

    def tangent(target: float) -> _Tangent:
        moved = solve(plan._worth, target)
        return _Tangent(target, float(moved._costs @ moved._values), moved._prices[i])

    tightest, loosest = (solve(w, plan._no_target)._values[i] for w in (everyone == i, plan._worth))
    points = [tangent(tightest), tangent(loosest)]
    gaps = deque([(points[0], points[1])])
    while gaps and len(points) < _MOST_SOLVES:
        a, b = gaps.popleft()
        if a.slope == b.slope:
            continue
        width = b.target - a.target
        offset = (b.objective - a.objective - b.slope * width) / (a.slope - b.slope)
        if width and PROMISED < offset / width < 1 - PROMISED:
            points.append(middle := tangent(a.target + offset))
            gaps += [(a, middle), (middle, b)]
    return sorted(points, key=lambda point: abs(point.target - tightest))
