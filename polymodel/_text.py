"""Results as people read them: plain-text tables, data frames, and amounts in advice."""

from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

from polymodel._precision import ARITHMETIC
from polymodel._types import Label

_WIDEST = 40


def table(heads: Sequence[str], rows: Sequence[Sequence[Any]], total: int = 0) -> str:
    """Align rows under their heads, text to the left and numbers to the right.

    ``None`` is an empty cell. If the rows are the first of a larger `total`, a last line says so.
    """
    columns = []
    for i, head in enumerate(heads):
        cells = [head, *_shortened([_cell(row[i]) for row in rows])]
        align = str.ljust if any(isinstance(row[i], str) for row in rows) else str.rjust
        columns.append([align(cell, max(map(len, cells))) for cell in cells])
    lines = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
    if total > len(rows):
        lines.append(f"... and {total - len(rows):,} more")
    return "\n".join(lines)


def frame(name: str, labels: Sequence[Label], columns: Mapping[str, Any]) -> Any:
    """Return columns as a pandas DataFrame, indexed by label under the given name."""
    try:
        import pandas as pd
    except ImportError:
        raise ModuleNotFoundError(
            "to_frame() needs pandas. Run `pip install pandas`.", name="pandas"
        ) from None
    return pd.DataFrame(dict(columns), pd.Index(list(labels), name=name, tupleize_cols=False))


def rounded_up(amount: float, terms: float = 0.0) -> str:
    """Write an amount so that advice to move a bound by it works when followed to the letter.

    It keeps six digits, or all down to the cents, and drops the rounding of the `terms` behind it.
    """
    digits = min(max(6, len(f"{abs(amount):.0f}") + 2), 17)
    least = amount - min(ARITHMETIC * max(terms, abs(amount)), abs(amount) / 2)
    if float(amount).is_integer():
        least = amount
    return f"{float(Context(prec=digits, rounding=ROUND_CEILING).create_decimal(least)):.{digits}g}"


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if value is None else f"{value + 0:.6g}"
    return value if value.isprintable() else repr(value)


def _shortened(cells: list[str]) -> list[str]:
    """Cut the middle out of long cells, unless that is all that tells two of them apart."""
    half = _WIDEST // 2
    short = [c if len(c) <= _WIDEST else f"{c[: half - 3]}...{c[-half:]}" for c in cells]
    return short if len(set(short)) == len(set(cells)) else cells
