"""The flows behind a point of a network's region: one maximum flow, with the point as supplies."""

from typing import Any

from polymodel._run import running
from polymodel._types import Floats
from polymodel.functions._base import SetFunction


def flows(f: SetFunction, x: Floats, matrix: bool) -> Any:
    """Return flows that ship `x`, by label or as a sparse array."""
    with running():
        found = f._flows(x, 1.0)
    return found.matrix() if matrix else found.by_label()
