"""The arguments of `polymatroid` as users give them, turned into vectors in ground order."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from polymodel._inputs import Ground, show
from polymodel._types import Floats, Ints, Vector
from polymodel.cvxpy._names import written


def read_elements(x: Any, ground: Ground) -> cp.Expression:
    """Return `x` as a flat affine expression with an entry for each element."""
    if hasattr(x, "items"):
        by_label = dict(x.items())
        absent = ground.pick(np.setdiff1d(np.arange(len(ground)), ground.positions(by_label, "x")))
        if absent:
            raise ValueError(f"x has no entry for {show(absent)}. Give one for every label.")
        x = [_scalar(by_label[label], f"x[{label!r}]") for label in ground.labels]
    if isinstance(x, list | tuple) and x:
        x = cp.hstack([_flat(entry, f"x[{i}]") for i, entry in enumerate(x)])
    x = _flat(x, "x")
    if x.size != len(ground):
        raise ValueError(
            f"x has {x.size:,} entries for {len(ground):,} elements. "
            "Give one for each, in ground order."
        )
    if not x.is_affine():
        raise ValueError(
            f"x is not affine: its curvature is {x.curvature.lower()}. Put a new variable in the "
            "polymatroid, and add a constraint that keeps it at least as large as a convex "
            "expression, or at most as large as a concave one."
        )
    return x


def read_bounds(
    lower: Vector, upper: Vector, ground: Ground, shape: tuple[int, ...]
) -> tuple[tuple[Floats, Floats], tuple[cp.Expression, cp.Expression]]:
    """Split the bounds into numbers, and expressions in parameters that add to them."""
    lower, from_lower = _split(lower, "lower", ground, shape)
    upper, from_upper = _split(upper, "upper", ground, shape)
    return ground.bounds(lower, upper), (from_lower, from_upper)


def _split(
    bound: Vector, name: str, ground: Ground, shape: tuple[int, ...]
) -> tuple[Vector, cp.Expression]:
    if isinstance(bound, cp.Expression):
        return _split_expression(bound, name, len(ground), shape)
    if hasattr(bound, "items"):
        numbers = [(key, 0.0 if _varies(v) else v) for key, v in bound.items()]
        varying = {key: v for key, v in bound.items() if _varies(v)}
        places = ground.positions(varying, name)
        return dict(numbers) if varying else bound, _scattered(varying, places, name, len(ground))
    if len(shape) > 1 and np.ndim(bound) > 1:
        _require_shape(np.shape(bound), name, shape)
        bound = np.asanyarray(bound).ravel(order="F")
    if isinstance(bound, Iterator | list | tuple) or getattr(bound, "dtype", None) == np.object_:
        bound = list(bound)
        if len(bound) == len(ground):
            varying = {i: v for i, v in enumerate(bound) if _varies(v)}
            expression = _scattered(varying, np.array(list(varying)), name, len(ground))
            return [0.0 if _varies(v) else v for v in bound], expression
    return bound, cp.Constant(0.0)


def _split_expression(
    bound: cp.Expression, name: str, size: int, shape: tuple[int, ...]
) -> tuple[Vector, cp.Expression]:
    if bound.ndim > 1 and bound.size > 1:
        _require_shape(bound.shape, name, shape)
    flat = _parametric(bound, name)
    if flat.size not in (1, size):
        raise ValueError(
            f"{name} has {flat.size:,} entries for {size:,} elements. "
            "Give one for each, in ground order, or one for all."
        )
    if flat.parameters():
        return 0.0, flat
    return np.broadcast_to(np.asarray(flat.value), size), cp.Constant(0.0)


def _scattered(entries: dict[Any, Any], places: Ints, name: str, size: int) -> cp.Expression:
    """Return a vector with the scalar expressions `entries` at `places`, and zeros elsewhere."""
    if not entries:
        return cp.Constant(0.0)
    count = len(entries)
    named = ((entry, f"{name}[{key!r}]") for key, entry in entries.items())
    stacked = cp.hstack([_scalar(_parametric(entry, title), title) for entry, title in named])
    scatter = csr_array((np.ones(count), (places, np.arange(count))), (size, count))
    return cp.Constant(scatter) @ stacked


def _varies(entry: Any) -> bool:
    return isinstance(entry, cp.Expression)


def _parametric(bound: cp.Expression, name: str) -> cp.Expression:
    if bound.variables():
        raise ValueError(
            f"{name} depends on the variable {written(bound.variables()[0])}. Side bounds are "
            "numbers or parameters: write this one as a constraint of its own."
        )
    return _flat(bound, name)


def _require_shape(given: tuple[int, ...], name: str, shape: tuple[int, ...]) -> None:
    if len(shape) > 1 and tuple(given) != tuple(shape):
        raise ValueError(f"{name} has the shape {given}, and x has {shape}. Make them the same.")


def _scalar(value: Any, name: str) -> cp.Expression:
    if (flat := _flat(value, name)).size != 1:
        raise ValueError(f"{name} is a vector. Give one scalar for each element.")
    return flat


def _flat(value: Any, name: str) -> cp.Expression:
    if not isinstance(value, cp.Expression):
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            what = "a CVXPY expression, or a list of them" if name == "x" else "a CVXPY expression"
            raise TypeError(f"{name} has the type {type(value).__name__}. Give {what}.")
        value = cp.Constant(array.astype(float))
    if value.is_complex():
        raise ValueError(f"{name} is complex. Give a real expression, such as its cp.real.")
    return value if value.ndim == 1 else cp.reshape(value, (value.size,), order="F")
