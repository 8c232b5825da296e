"""The look that all the pictures share."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

MAIN, PALE, BOUND, CEILING, INK = "#1f6fb2", "#dfe6ec", "#d1600a", "#7b3294", "#222222"


def axes(ax: Any, height: float = 4.4, projection: str | None = None, width: float = 6.4) -> Any:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        ax = plt.figure(figsize=(width, height), layout="constrained").add_subplot(
            projection=projection
        )
    elif not isinstance(ax, Axes):
        raise TypeError(
            f"ax is of type {type(ax).__name__}. Give one Matplotlib Axes, as from "
            "figure.add_subplot(), or leave it out."
        )
    elif (ax.name == "3d") != (projection == "3d"):
        kind = 'with projection="3d"' if projection else "in two dimensions"
        raise ValueError(f"This picture needs axes {kind}. Give such an ax, or leave it out.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Any) -> None:
    """Put the legend above the axes, where it covers nothing, in as many columns as fit."""
    margin = ax.yaxis.get_tightbbox() if ax.name != "3d" else None
    room = 1.15 * ax.bbox.width - (margin.width if margin else 0.0)
    entries = len(ax.get_legend_handles_labels()[0])
    for columns in range(max(min(entries, 5), 1), 0, -1):
        box = ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize="small",
            borderaxespad=0.2,
            columnspacing=1.2,
        )
        for entry in box.get_texts():
            entry.set_parse_math(False)
        if box.get_window_extent().width <= min(room, ax.bbox.width):
            return
