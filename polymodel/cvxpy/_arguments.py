"""The arguments of `polymatroid` as users give them, turned into vectors in ground order."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

from polymodel._inputs import Ground, show
from polymodel._types import Floats, Vector


def read_elements(x: Any, ground: Ground) -> cp.Expression:
    """Return `x` as a flat affine expression with an entry for each element."""
    if hasattr(x, "items"):
        by_label = dict(x.items())
        absent = ground.pick(np.setdiff1d(np.arange(len(ground)), ground.positions(by_label, "x")))
        if absent:
            raise ValueError(f"x has no entry for {show(absent)}. Give one for every label.")
        x = [by_label[label] for label in ground.labels]
    if isinstance(x, list | tuple) and x:
        x = cp.hstack([_flat(entry, "An entry of x") for entry in x])
    x = _flat(x, "x")
    if x.size != len(ground):
        raise ValueError(
            f"x has {x.size:,} entries for {len(ground):,} elements. "
            "Give one for each, in ground order."
        )
    if not x.is_affine():
        raise ValueError(
            f"x is not affine: its curvature is {x.curvature.lower()}. Put a new variable in the "
            "polymatroid, and tie it to the expression with a constraint."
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
    nothing = cp.Constant(0.0)
    if isinstance(bound, cp.Expression):
        if bound.ndim > 1 and bound.size > 1:
            _require_shape(bound.shape, name, shape)
        flat = _parametric(bound, name)
        if flat.size not in (1, len(ground)):
            raise ValueError(
                f"{name} has {flat.size:,} entries for {len(ground):,} elements. "
                "Give one for each, in ground order, or one for all."
            )
        if not flat.parameters():
            return np.broadcast_to(flat.value, len(ground)), nothing
        return 0.0, flat
    if len(shape) > 1 and not hasattr(bound, "items") and np.ndim(bound) > 1:
        _require_shape(np.shape(bound), name, shape)
        bound = np.asanyarray(bound).ravel(order="F")
    if not isinstance(bound, Iterable) or isinstance(bound, str | bytes | set | frozenset):
        return bound, nothing
    if getattr(bound, "dtype", object) != object:  # noqa: E721
        return bound, nothing
    entries = dict(bound.items() if hasattr(bound, "items") else enumerate(bound))
    varying = {key: entry for key, entry in entries.items() if isinstance(entry, cp.Expression)}
    numbers = entries | dict.fromkeys(varying, 0.0)
    if not hasattr(bound, "items"):
        bound, positions = list(numbers.values()), np.array(list(varying), dtype=np.intp)
    elif varying:
        bound, positions = numbers, ground.positions(varying, name)
    if not varying or (isinstance(bound, list) and len(bound) != len(ground)):
        return bound, nothing
    stacked = cp.hstack([_parametric(entry, f"{name}[{key!r}]") for key, entry in varying.items()])
    if stacked.size != len(varying):
        raise ValueError(f"An entry of {name} is a vector. Give one scalar for each element.")
    places = (positions, np.arange(len(positions)))
    return bound, csr_array(
        (np.ones(len(positions)), places), (len(ground), len(positions))
    ) @ stacked


def _parametric(bound: cp.Expression, name: str) -> cp.Expression:
    if bound.variables():
        raise ValueError(
            f"{name} depends on the variable {bound.variables()[0].name()}. Side bounds are "
            "numbers or parameters: write this one as a constraint of its own."
        )
    return _flat(bound, name)


def _require_shape(given: tuple[int, ...], name: str, shape: tuple[int, ...]) -> None:
    if len(shape) > 1 and tuple(given) != tuple(shape):
        raise ValueError(f"{name} has the shape {given}, and x has {shape}. Make them the same.")


def _flat(value: Any, name: str) -> cp.Expression:
    if not isinstance(value, cp.Expression):
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            raise TypeError(f"{name} is a {type(value).__name__}. Give a CVXPY expression.")
        value = cp.Constant(array.astype(float))
    if value.is_complex():
        raise ValueError(f"{name} is complex. Give a real expression, such as its cp.real.")
    return value if value.ndim == 1 else cp.reshape(value, (value.size,), order="F")
