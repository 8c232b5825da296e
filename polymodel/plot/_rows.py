"""Pictures with one row for each element or class."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from polymodel._precision import tied
from polymodel._types import Label
from polymodel.plot._names import names
from polymodel.plot._style import BOUND, INK, MAIN, PALE, axes, legend
from polymodel.plot._view import view
from polymodel.queueing._results import Simulated

#: With more rows than this, they are not named. With more groups, those are not shaded.
_MOST_NAMED = 40


def groups(result: Any, ax: Axes | None = None) -> Axes:
    """Draw each element's value against its bounds, group by group, highest priority first.

    Elements that are in no group come last. A bound far beyond all the values is left out.

    Parameters
    ----------
    result : Solution, Point, Plan or LossPlan
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import polymodel as pm
    >>> from polymodel import plot
    >>> f = pm.Coverage.from_sets({1: "p", 2: "qr", 3: "pq", 4: "pq"})
    >>> ax = plot.groups(pm.maximize(f, c=[4, 3, 2, 1], lower={3: 1, 4: 1}))
    >>> [tick.get_text() for tick in ax.get_yticklabels()]
    ['1', '3', '4', '2']
    """
    data = view(result)
    n, count = len(data.ground), len(result.groups)
    group, leads = np.full(n, count), np.zeros(n, dtype=bool)
    for number, each in enumerate(result.groups):
        group[data.ground.positions(each.members, "A group")] = number
        leads[data.ground.index[each.lead]] = True
    order = np.lexsort((~leads, group))
    ax, rows, size = _rows(ax, data.ground.pick(order), "in priority order")
    edges = np.searchsorted(group[order], np.arange(count + 1)) - 0.5
    if count <= _MOST_NAMED:
        _bands(ax, edges, named=n <= _MOST_NAMED)

    point, leads, reach = data.point[order], leads[order], 3 * np.abs(data.point).max(initial=0)
    for bound, name, marker in zip((data.lower, data.upper), data.bound_names, (5, 4), strict=True):
        near = np.abs(bound[order]) <= (reach or np.finfo(float).max)
        if near.any():
            style = {"marker": marker, "markersize": 1.5 * size, "color": BOUND, "linestyle": ""}
            ax.plot(bound[order][near], rows[near], label=name, **style)
    # Under a convex objective or service levels, a lead is not the only one away from its bounds.
    held = (tied(data.point, data.lower) | tied(data.point, data.upper))[order]
    free, word = (leads, "lead") if (leads | held).all() else (~held, "not at a bound")
    for chosen, name, fill in (free, word, MAIN), (~free, "at a bound", "white"):
        if chosen.any():
            style = {"markersize": size, "color": MAIN, "markerfacecolor": fill}
            ax.plot(point[chosen], rows[chosen], "o", label=name, **style)
    ax.set_xlabel(data.quantity)
    legend(ax)
    return ax


def simulation(result: Any, ax: Axes | None = None) -> Axes:
    """Draw planned against simulated waits or throughputs, with the intervals and the targets.

    The scale is logarithmic where the classes differ by a factor of more than 30.

    Parameters
    ----------
    result : SimulatedWaits or SimulatedThroughputs
        What a plan's ``simulate`` returns.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> from polymodel import plot
    >>> from polymodel.queueing import MG1
    >>> plan = MG1({"a": 0.2, "b": 0.3}, 1).schedule({"a": 2, "b": 1}, max_wait={"b": 1.1})
    >>> plot.simulation(plan.simulate(jobs=2000)).get_xlabel()
    'mean wait'
    """
    if not isinstance(result, Simulated):
        raise TypeError(f"A {type(result).__name__} is no simulation. Give plan.simulate().")
    labels = list(result.planned)
    ax, rows, size = _rows(ax, labels, "in the order given")
    planned, found, targets = (
        np.array([values.get(label, np.nan) for label in labels])
        for values in (result.planned, result._means, result.targets)
    )
    low, high = np.array([result.intervals[label] for label in labels]).T
    ax.barh(rows, planned, height=0.6, color=MAIN, alpha=0.35, label="planned")
    if (near := targets <= 3 * planned.max()).any():
        ends = rows[near] - 0.42, rows[near] + 0.42
        ax.vlines(targets[near], *ends, color=BOUND, linewidth=2, label="target")
    ax.errorbar(
        found,
        rows,
        xerr=np.where(np.isfinite(high), [found - low, high - found], np.nan),
        fmt="o",
        color=INK,
        markersize=0.7 * size,
        label=f"simulated, {100 * result.confidence:g}% interval",
    )
    if planned.max() > 30 * planned.min() > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    ax.set_xlabel(result._quantity)
    legend(ax)
    return ax


def _rows(ax: Any, labels: Sequence[Label], arrangement: str) -> tuple[Any, Any, float]:
    """Set up a row for each label, from the top. Return the axes, the rows and a marker size."""
    n = len(labels)
    written, rows = names(labels) if n <= _MOST_NAMED else [], np.arange(n)
    width = max(6.4, 5.4 + 0.075 * max(map(len, written), default=0))
    ax = axes(ax, 1.3 + 0.3 * n if n <= _MOST_NAMED else 6, width=width)
    ax.set_ylim(max(n, 1) - 0.5, -0.5)
    if n > _MOST_NAMED:
        ax.set_ylabel(f"{n:,} elements, {arrangement}")
        return ax, rows, 2.0
    ax.set_yticks(rows, written, parse_math=False)
    ax.tick_params(axis="y", length=0)
    return ax, rows, 7.0


def _bands(ax: Any, edges: Any, named: bool) -> None:
    """Shade the rows of each group: all, with a gap, if they are named, or else every other."""
    across, gap = ax.get_yaxis_transform(), 0.06 * named
    spans = list(zip(edges[:-1] + gap, edges[1:] - gap, strict=True))
    boxes = [[(0, a), (1, a), (1, b), (0, b)] for a, b in (spans if named else spans[::2])]
    bands = PolyCollection(boxes, facecolor=PALE, transform=across, zorder=0)
    ax.add_collection(bands, autolim=False)
    for number, span in enumerate(spans if named else [], start=1):
        ax.text(1.01, sum(span) / 2, f"group {number}", transform=across, va="center", size="small")
