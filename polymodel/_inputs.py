"""Labels and numbers as users have them, turned into positions and float arrays once."""

import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from datetime import timedelta
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from polymodel._types import Floats, Ints, Label, Vector

_PLAIN_NUMBERS = {float, int, np.float64, np.int64}


class Ground:
    """The labels of a ground set, and the way from labels to positions."""

    #: Whether the labels are known to be the positions.
    _numbered = False

    def __init__(self, labels: Iterable[Label]) -> None:
        self.labels: tuple[Label, ...] = tuple(_items(labels, "ground"))
        self._numbered = isinstance(labels, range) and labels == range(len(labels))
        if not isinstance(labels, range) and len(self.index) < len(self.labels):
            twice = next(a for i, a in enumerate(self.labels) if self.index[a] != i)
            raise ValueError(f"The label {twice!r} appears twice. Give each element its own.")

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def index(self) -> dict[Label, int]:
        """The position of each label."""
        try:
            return dict(zip(self.labels, range(len(self.labels)), strict=True))
        except TypeError as error:
            raise _unhashable("ground", error) from None

    def positions(self, labels: Iterable[Label], name: str) -> Ints:
        """Return the position of each of `labels`, an argument that errors call `name`."""
        if isinstance(labels, tuple | list) and not labels:  # The index may never be needed.
            return np.zeros(0, dtype=np.intp)
        index = self.index
        if isinstance(labels, str) and len(labels) > 1 and labels in index:
            raise TypeError(f"{name} is the one label {labels!r}. Put it in a list.")
        items = _items(labels, name)
        try:
            return np.array([index[label] for label in items], dtype=np.intp)
        except TypeError as error:
            raise _unhashable(name, error) from None
        except KeyError as error:
            spelt = isinstance(labels, str) and len(labels) > 1
            raise ValueError(
                f"{name} has the unknown label {error.args[0]!r}"
                f"{f', since {labels!r} is not in a list' if spelt else ''}. "
                f"The labels are {show(self.labels)}."
            ) from None

    def subset(self, labels: Iterable[Label], name: str) -> Ints:
        """Return the distinct positions of `labels`, rising."""
        if not isinstance(labels, str):
            labels = list(_items(labels, name))
            # True and False would pass for the labels 1 and 0.
            if labels and all(map(_is_flag, labels)) and not any(map(_is_flag, self.labels)):
                raise ValueError(
                    f"{name} is a mask. Give the labels that it marks, as with "
                    "itertools.compress(f.ground, mask)."
                )
        return np.unique(self.positions(labels, name))

    def order(self, labels: Iterable[Label], name: str = "order") -> Ints:
        """Return the positions of `labels`, which must list every element once."""
        if isinstance(labels, set | frozenset | dict):
            raise TypeError(f"{name} is a {type(labels).__name__}. List the labels, first to last.")
        order = self.positions(labels, name)
        counts = np.bincount(order, minlength=len(self))
        if (counts != 1).any():
            fault = (
                f"has the label {self.labels[counts.argmax()]!r} {counts.max()} times"
                if counts.max() > 1
                else f"lacks {show(self.pick(np.flatnonzero(counts == 0)))}"
            )
            raise ValueError(f"{name} {fault}. List every label once.")
        return order

    def pick(self, positions: Ints) -> list[Label]:
        """Return the labels at `positions`."""
        places = positions.tolist()
        return places if self._numbered else list(map(self.labels.__getitem__, places))

    def by_label(self, values: Floats) -> dict[Label, float]:
        """Return an array in ground order as a dict."""
        return dict(zip(self.labels, values.tolist(), strict=True))

    def vector(
        self, values: Vector, name: str, *, missing: float | None = None, none: float | None = None
    ) -> Floats:
        """Read a scalar, a sequence in ground order, or a mapping or Series matched by label.

        `missing` stands in for a label that a mapping leaves out, and `none` for a ``None``;
        without them those are errors. An infinity is accepted only where ``None`` is.
        """
        if hasattr(values, "items"):
            keys, entries = _keys_and_values(values)
            where = self.positions(keys, name)
            counts = np.bincount(where, minlength=len(self))
            if (counts > 1).any():
                twice = self.labels[int(counts.argmax())]
                raise ValueError(f"{name} has the label {twice!r} twice. Give it one value.")
            if missing is None and len(where) < len(self):
                absent = show(self.pick(np.flatnonzero(counts == 0)))
                raise ValueError(f"{name} has no value for {absent}. Give one for every label.")
            result = np.full(len(self), missing, dtype=float)
            result[where] = floats(entries, lambda i: f"{name}[{keys[i]!r}]", none=none)
            return result
        if _is_scalar(values):
            return np.full(len(self), number(values, name, none=none))
        entries = _sequence(values, name)
        if len(entries) != len(self):
            raise ValueError(
                f"{name} has {len(entries)} values for {len(self)} elements. Give one for each of "
                f"{show(self.labels)}, in that order, or a mapping by label."
            )
        return floats(entries, lambda i: f"{name}[{self.labels[i]!r}]", none=none)

    def bounds(self, lower: Vector, upper: Vector) -> tuple[Floats, Floats]:
        """Read side bounds. ``None``, or an infinity on its own side, is no bound."""
        low = self.vector(lower, "lower", missing=0.0, none=-math.inf)
        high = self.vector(upper, "upper", missing=math.inf, none=math.inf)
        for name, wrong in (("lower", low == math.inf), ("upper", high == -math.inf)):
            if wrong.any():
                raise ValueError(
                    f"{name}[{self.labels[int(wrong.argmax())]!r}] is an infinity of the wrong "
                    "sign, which no point can meet. Use None for no bound."
                )
        return low, high


def labelled(values: Vector, name: str) -> tuple[Ground, Floats]:
    """Read finite numbers that bring their own labels, or get ``0..n-1`` as a sequence."""
    if hasattr(values, "items"):
        keys, entries = _keys_and_values(values)
        ground = Ground(keys)
    else:
        entries = _sequence(values, name)
        ground = Ground(range(len(entries)))
    return ground, ground.vector(entries, name)


def number(value: Any, name: str, *, none: float | None = None) -> float:
    """Read one number, by the rules of `floats`."""
    return float(floats([value], lambda _: name, none=none)[0])


def floats(values: Any, name_of: Callable[[int], str], *, none: float | None = None) -> Floats:
    """Copy a sequence of real numbers into a float array, naming the first that is not one.

    `none` stands in for ``None``. Without it, ``None`` and infinities are errors.
    """
    if np.ma.is_masked(values):
        values = values.astype(float).filled(math.nan)
    numeric = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
    if not (numeric or set(map(type, values)) <= _PLAIN_NUMBERS):
        values = [_real(value, i, name_of, none) for i, value in enumerate(values)]
    try:
        result = np.array(values, dtype=float)
    except OverflowError:
        i = max(range(len(values)), key=lambda i: abs(values[i]))
        raise ValueError(f"{name_of(i)} is past 1e308. Give a smaller number.") from None
    wrong = ~np.isfinite(result) if none is None else np.isnan(result)
    if wrong.any():
        i = int(wrong.argmax())
        found = "NaN" if math.isnan(result[i]) else "infinite"
        raise ValueError(f"{name_of(i)} is {found}. Give a finite number.")
    return result


def amounts(values: Any, name_of: Callable[[int], str], *, infinite: bool = False) -> Floats:
    """Read capacities, weights and the like, none of which may be negative."""
    result = floats(values, name_of, none=-math.inf if infinite else None)
    if (result < 0).any():
        i = int((result < 0).argmax())
        found = "None" if values[i] is None else f"negative ({result[i]:g})"
        raise ValueError(f"{name_of(i)} is {found}. Give a number that is 0 or more.")
    return result


def show(labels: Iterable[Label], most: int = 8) -> str:
    """Write labels as a set, cut short so that a message stays readable at any size."""
    labels = list(labels)
    shown = [repr(label) for label in islice(labels, most)]
    if len(labels) > most:
        shown.append(f"... {len(labels) - most:,} more")
    return "{" + ", ".join(shown) + "}"


def _real(value: Any, i: int, name_of: Callable[[int], str], none: float | None) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, timedelta | np.timedelta64):  # numpy's would pass for its count of ticks
        raise ValueError(
            f"{name_of(i)} is the duration {value}. Give a number, with one unit for all times and "
            "rates."
        )
    if isinstance(value, numbers.Real | Decimal | np.bool_):
        return float(value)
    if value is None and none is not None:
        return none
    if isinstance(value, str | bytes):
        raise ValueError(f"{name_of(i)} is the text {value!r}. Convert it to a number first.")
    raise ValueError(f"{name_of(i)} is {reprlib.repr(value)}. Give a real number.")


def _is_scalar(values: Any) -> bool:
    return (
        isinstance(values, str | bytes)
        or not isinstance(values, Iterable)
        or getattr(values, "ndim", None) == 0
    )


def _items(labels: Iterable[Label], name: str) -> Iterable[Label]:
    if not isinstance(labels, Iterable):
        raise TypeError(f"{name} is {reprlib.repr(labels)}. Give a list of labels.")
    return labels


def _unhashable(name: str, error: TypeError) -> TypeError:
    return TypeError(
        f"{name} has an entry that is no label ({error}). Give a flat list of labels, such as "
        "strings, numbers or tuples."
    )


def _is_flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _keys_and_values(values: Mapping[Label, Any]) -> tuple[list[Label], Sequence[Any]]:
    if hasattr(values, "columns"):
        raise ValueError("A DataFrame was given for one number a label. Pass one of its columns.")
    pairs = list(values.items())
    return [key for key, _ in pairs], [value for _, value in pairs]


def _sequence(values: Any, name: str) -> Any:
    if isinstance(values, Set) or _is_scalar(values):
        fault = "has no order" if isinstance(values, Set) else "is not one number for each element"
        raise ValueError(
            f"{name} is {reprlib.repr(values)}, which {fault}. "
            "Give a sequence, or a mapping by label."
        )
    if not isinstance(values, np.ndarray):
        return list(values)
    if values.ndim != 1:
        raise ValueError(f"{name} has the shape {values.shape}. Give one number for each element.")
    return values
