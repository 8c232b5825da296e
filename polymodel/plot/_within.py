"""Each class's share of jobs that have started, against time."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from polymodel._inputs import number
from polymodel._types import Floats
from polymodel.plot._names import names
from polymodel.plot._style import INK, axes, legend
from polymodel.queueing._plans import Plan
from polymodel.queueing._results import SimulatedWaits
from polymodel.queueing._service_levels import Distribution

_COLOURS = colormaps["tab10"]
_POINTS = 121


def within(result: Any, ax: Axes | None = None, *, until: float | None = None) -> Axes:
    """Draw the share of each class that waits no longer than a time, and its service level.

    A target is met where the class's curve passes through or above its mark. With more than ten
    classes, the curves are not named, and are shaded in the order given.

    Parameters
    ----------
    result : Plan or SimulatedWaits
        A plan needs a formula for its ``within``. A simulation is drawn as measured.
    ax : matplotlib.axes.Axes, optional
    until : float, optional
        The longest wait shown. By default, a little more than the targets and the means.

    Examples
    --------
    >>> from polymodel import plot
    >>> from polymodel.queueing import MMc
    >>> plan = MMc({"a": 1, "b": 0.5}, 1, 2).schedule([2, 1], within={"b": (4, 0.9)})
    >>> plot.within(plan).get_ylabel()
    'share that has started'
    """
    if not isinstance(result, Plan | SimulatedWaits):
        raise TypeError(
            f"A {type(result).__name__} has no waits to draw. Give the plan of a queue with a "
            "waiting room, or its simulation."
        )
    means, promised = result.waits if isinstance(result, Plan) else result.planned, result._promised
    if until is None:
        until = max(1.25 * promised.times.max(initial=0.0), 3 * max(means.values())) or 1.0
    elif not number(until, "until") > 0:
        raise ValueError(f"until is {until}. Give a positive time.")
    # Closer together near 0, where the highest classes rise.
    times = np.union1d(
        until * np.linspace(0, 1, _POINTS) ** 2, promised.times[promised.times < until]
    )
    curves, named = _curves(result, times), len(means) <= _COLOURS.N
    colours = (
        _COLOURS(range(len(means)))
        if named
        else colormaps["viridis"](np.linspace(0, 0.9, len(means)))
    )

    ax = axes(ax)
    for curve, colour, name in zip(curves, colours, names(means), strict=True):
        # Matplotlib leaves a name that begins with an underscore out of the legend.
        label = (f" {name}" if name.startswith("_") else name) if named else None
        ax.plot(times, curve, color=colour, linewidth=1.8 if named else 0.7, label=label)
    if len(promised.classes):
        style = {"marker": "D", "edgecolor": INK, "s": 40 if named else 12, "zorder": 3}
        ax.scatter(promised.times, promised.shares, c=colours[promised.classes], **style)
        ax.scatter([], [], c="white", label="target", **style)
    ax.set(xlim=(0, until), xlabel="wait", ylabel="share that has started")
    ax.set_ylim(top=1.0 + 0.02 * (1 - ax.get_ylim()[0]))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    if named or len(promised.classes):
        legend(ax)
    return ax


def _curves(result: Plan | SimulatedWaits, times: Floats) -> Floats:
    """Return a row of shares for each class."""
    n = len(result.waits)
    if isinstance(result, SimulatedWaits):
        return np.array([result._started(i, times) for i in range(n)])
    pairs = np.repeat(np.arange(n), len(times)), np.tile(times, n)
    return Distribution(result._system).shares(result._levels or [], *pairs).reshape(n, -1)
