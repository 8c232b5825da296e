"""The feasible region of two or three elements."""

from collections.abc import Iterator
from itertools import combinations, permutations
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from polymodel._precision import PROMISED
from polymodel._types import Floats
from polymodel.plot._names import names
from polymodel.plot._polytope import Polytope
from polymodel.plot._style import BOUND, CEILING, INK, MAIN, PALE, axes, legend
from polymodel.plot._view import View, view

_DASHES = ("--", ":", "-.")


def region(result: Any, ax: Axes | None = None) -> Axes:
    """Draw the region of two or three elements, its side bounds and the optimum.

    A base of three elements is flat, and is drawn in the plane of two, which fix the third. Other
    regions of three are drawn in three dimensions. A bound far outside the region is left out.

    Parameters
    ----------
    result : Solution, Point, Plan or LossPlan
        A plan is drawn in waits or throughputs.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import polymodel as pm
    >>> from polymodel import plot
    >>> solution = pm.maximize(pm.GaussianMAC({"near": 9, "far": 3}), [2, 1], lower={"far": 0.5})
    >>> plot.region(solution).get_ylabel()
    'value of far'
    """
    data = view(result)
    n = len(data.ground)
    if n not in (2, 3):
        raise ValueError(
            f"A region can be drawn for 2 or 3 elements, and this one has {n:,}. Use plot.groups."
        )
    if not data.weights.all():
        raise ValueError(
            f"{data.ground.labels[data.weights.argmin()]!r} has no arrivals, so nothing limits its "
            "wait. Leave it out of the queue, or use plot.groups."
        )
    limits, bounds = _limits(data), _bounds(data)
    vertices = np.array([vertex for vertex in _vertices(data) if np.isfinite(vertex).all()])
    low, high = _box(data, vertices.reshape(-1, n))
    shown = [0, 1, 2] if n == 3 and not data.base else [0, 1]
    if n == 3 and data.base:
        # The element that moves the most weight is the one that the other two fix most precisely.
        shown = sorted(np.argsort(data.weights * (high - low), kind="stable")[:2].tolist())
        limits, bounds = (_eliminate(rows, limits[-1], shown) for rows in (limits, bounds))
        limits = limits[:-2]
    low, high = low[shown], high[shown]
    whole, allowed = Polytope(limits, low, high), Polytope(np.vstack([limits, bounds]), low, high)

    written = names(data.ground.labels)
    ax = axes(ax, 5.8, "3d" if len(shown) == 3 else None)
    (_solid if len(shown) == 3 else _flat)(ax, whole, allowed)
    for k, row in enumerate(bounds):
        upper, i = divmod(k, n)
        name = f"{data.bound_names[upper]} of {written[i]}"
        # The wall of a solid is its cut through the region; a line runs across the picture.
        wall = np.vstack([row, -row, *(limits if len(shown) == 3 else [])])
        value = (data.upper if upper else data.lower)[i]
        if np.isfinite(value) and value != 0 and len(edge := Polytope(wall, low, high).outline()):
            edge = edge if len(edge) <= 2 else np.vstack([edge, edge[0]])
            colour = CEILING if upper and data.bound_names[0] != data.bound_names[1] else BOUND
            ax.plot(*edge.T, color=colour, linestyle=_DASHES[i], label=name, zorder=4)
    ax.plot(*data.point[shown, None], "*", color=INK, markersize=14, label="optimum", zorder=5)
    for axis, i, start, stop in zip("xyz", shown, low, high, strict=False):
        ax.set(**{f"{axis}lim": (start, stop)})
        # The axes of a solid are short, and their names meet at the corners.
        name = fill(written[i], 18) if len(shown) == 3 else f"{data.quantity} of {written[i]}"
        getattr(ax, f"set_{axis}label")(name, parse_math=False)
    legend(ax)
    return ax


def _flat(ax: Any, whole: Polytope, allowed: Polytope) -> None:
    for shape, colour, name in (whole, PALE, "region"), (allowed, MAIN, "within the bounds"):
        corners = shape.outline()
        width = 1 if len(corners) > 2 else 6  # A base of two elements is a line.
        style = {"facecolor": (colour, 0.45 if shape is allowed else 1), "linewidth": width}
        ax.fill(*corners.T, edgecolor=colour, joinstyle="round", label=name, **style)


def _solid(ax: Any, whole: Polytope, allowed: Polytope) -> None:
    ax.computed_zorder = False
    for shape, colour, name in (whole, "grey", "region"), (allowed, MAIN, "within the bounds"):
        style = {"facecolor": (colour, 0.2 if shape is allowed else 0.05), "linewidth": 0.8}
        faces = Poly3DCollection(shape.faces(), edgecolor=(colour, 0.7), label=name, **style)
        ax.add_collection3d(faces)
    ax.locator_params(nbins=4)
    for axis in ax.xaxis, ax.yaxis, ax.zaxis:
        axis.labelpad = 10
    ax.view_init(elev=22, azim=35)
    ax.set_box_aspect(None, zoom=0.85)


def _limits(data: View) -> Floats:
    """Return a row ``a @ x <= b`` for each set. For a base, the last two state its equation."""
    n, rows = len(data.ground), []
    for subset in (list(c) for size in range(n) for c in combinations(range(n), size + 1)):
        row = np.zeros(n + 1)
        row[subset], row[n] = data.weights[subset], data.total(np.array(subset))
        rows.append(data.sign * row)
    return np.array([*rows, -rows[-1]] if data.base else rows)


def _bounds(data: View) -> Floats:
    """Return a row for each lower bound, and then for each upper bound."""
    unit = np.eye(len(data.ground))
    return np.vstack([-np.column_stack([unit, data.lower]), np.column_stack([unit, data.upper])])


def _vertices(data: View) -> Iterator[Floats]:
    for order in map(np.array, permutations(range(len(data.ground)))):
        totals = [0.0] + [data.total(order[: k + 1]) for k in range(len(order))]
        with np.errstate(invalid="ignore"):
            yield np.diff(totals)[np.argsort(order)] / data.weights


def _box(data: View, vertices: Floats) -> tuple[Floats, Floats]:
    """Return the corners of the picture, which holds the vertices, the optimum and near bounds."""
    points = np.vstack([vertices, data.point])
    if not data.base and data.sign > 0:
        points = np.vstack([points, np.zeros(len(data.point))])
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.abs(points).max(axis=0)
    span = np.where(
        high - low > PROMISED * size, high - low, np.where(size, size, size.max() or 1.0)
    )
    for bound in data.lower, data.upper:
        near = np.abs(bound - np.clip(bound, low, high)) <= span / 2
        low, high = np.where(near, [np.minimum(low, bound), np.maximum(high, bound)], [low, high])
    floored = (low == 0) & (data.lower >= 0) & (not data.base)
    return np.where(floored, 0.0, low - span / 10), high + span / 10


def _eliminate(rows: Floats, equation: Floats, kept: list[int]) -> Floats:
    """Rewrite rows on three elements as rows on two, by the equation that fixes the third."""
    gone = 3 - sum(kept)
    return np.delete(rows - np.outer(rows[:, gone] / equation[gone], equation), gone, axis=1)
