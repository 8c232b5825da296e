"""Who gets what from whom, in the terms of the graph or matrix that a function was built from."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polymodel._types import Floats, Ints, Label


class Flows(NamedTuple):
    """Amounts on pairs of a row and a column. A multigraph tells its edges apart by `keys`."""

    rows: Sequence[Label]
    columns: Sequence[Label]
    row: Ints
    column: Ints
    amount: Floats
    keys: Sequence[Label] | None = None

    def by_label(self) -> dict[tuple[Label, ...], float]:
        """Return the amounts that are not 0, keyed by their labels."""
        used = np.flatnonzero(self.amount)
        parts = [(self.rows, self.row[used]), (self.columns, self.column[used])]
        parts += [] if self.keys is None else [(self.keys, used)]
        names = (map(labels.__getitem__, places.tolist()) for labels, places in parts)
        return dict(zip(zip(*names, strict=True), self.amount[used].tolist(), strict=True))

    def matrix(self) -> Any:
        """Return the amounts as a sparse array, with parallel edges added up."""
        from scipy.sparse import csr_array

        used = np.flatnonzero(self.amount)
        entries = self.amount[used], (self.row[used], self.column[used])
        return csr_array(entries, shape=(len(self.rows), len(self.columns)))


def no_flows(reason: str) -> ValueError:
    """Return the error for a function that has no flows."""
    return ValueError(
        f"{reason} flows() works for Coverage, GraphCut and NetworkFlow, and for their positive "
        "multiples and restrictions."
    )


def without_labels() -> ValueError:
    """Return the error for a function whose pickle is older than its flows."""
    return ValueError(
        "This function was stored without the labels of its edges, which flows() needs. "
        "Build it again from its graph."
    )
