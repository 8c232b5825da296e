"""The look that all the pictures share."""

from typing import Any

import matplotlib.pyplot as plt

from polymodel._types import Label

MAIN, PALE, BOUND, INK = "#1f6fb2", "#dfe6ec", "#d1600a", "#222222"
_LONGEST_LABEL = 30


def axes(ax: Any, height: float = 4.4, projection: str | None = None) -> Any:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        ax = plt.figure(figsize=(6.4, height), layout="constrained").add_subplot(
            projection=projection
        )
    elif (ax.name == "3d") != (projection == "3d"):
        kind = 'with projection="3d"' if projection else "in two dimensions"
        raise ValueError(f"This picture needs axes {kind}. Give such an ax, or leave it out.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Any) -> None:
    """Put the legend above the axes, where it covers nothing."""
    entries = len(ax.get_legend_handles_labels()[0])
    box = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=entries if entries <= 4 else 3,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.2,
    )
    for entry in box.get_texts():
        entry.set_parse_math(False)


def text(label: Label) -> str:
    """Write a label short enough to leave room for the picture."""
    written = str(label)
    return written if len(written) <= _LONGEST_LABEL else written[: _LONGEST_LABEL - 1] + "…"
