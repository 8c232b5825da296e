"""Plain-text tables for printed results."""

from collections.abc import Sequence
from typing import Any

_WIDEST = 40


def table(heads: Sequence[str], rows: Sequence[Sequence[Any]], total: int = 0) -> str:
    """Align rows under their heads, text to the left and numbers to the right.

    ``None`` is an empty cell. If the rows are the first of a larger `total`, a last line says so.
    """
    columns = []
    for i, head in enumerate(heads):
        cells = [head, *(_cell(row[i]) for row in rows)]
        align = str.ljust if any(isinstance(row[i], str) for row in rows) else str.rjust
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    lines = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
    if total > len(rows):
        lines.append(f"... and {total - len(rows):,} more")
    return "\n".join(lines)


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None else f"{value + 0:.6g}"
    text = value if value.isprintable() else repr(value)
    return text if len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."
