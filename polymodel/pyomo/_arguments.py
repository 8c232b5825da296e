"""The arguments of a Polymatroid, matched to the labels of its function."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component import IndexedComponent, normalize_index
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.base.param import Param, ParamData
from pyomo.core.base.reference import Reference
from pyomo.core.expr.numvalue import is_fixed
from pyomo.core.pyomoobject import PyomoObject

from polymodel._inputs import Ground, number
from polymodel._types import Label
from polymodel.pyomo._affine import leaves


def is_pyomo(thing: Any) -> bool:
    """Whether this is a Pyomo component or expression, as opposed to plain data."""
    return isinstance(thing, PyomoObject)


def is_indexed(thing: Any) -> bool:
    """Whether this is an indexed Pyomo component."""
    return isinstance(thing, IndexedComponent) and thing.is_indexed()


def is_ready(thing: Any) -> bool:
    """Whether this can be read now. A component of an `AbstractModel` cannot."""
    return not isinstance(thing, IndexedComponent) or thing.is_constructed()


def snapshot(vector: Any, name: str) -> Any:
    """Copy a container, so that the block is deaf to later changes. Components stay live."""
    if isinstance(vector, IndexedComponent_slice):
        return Reference(vector, ctype=None)  # The entries of an immutable Param have no ctype.
    if not is_ready(vector) and vector.parent_block() is None:
        raise ValueError(f"{name} is a component that is on no model. Add it to the model first.")
    if is_pyomo(vector) or isinstance(vector, str | bytes | Set):
        return vector
    if hasattr(vector, "items"):
        pairs = list(vector.items())
        if len(dict(pairs)) < len(pairs):
            Ground(label for label, _ in pairs)  # Raises, naming the label that comes twice.
        return dict(pairs)
    if isinstance(vector, np.ndarray):
        return vector.tolist() if vector.dtype == object else vector.copy()
    if callable(vector):
        raise TypeError(
            f"{name} is a function. Give its values, or build the Polymatroid in a Block rule."
        )
    return list(vector) if isinstance(vector, Iterable) else vector


def elements(x: Any, ground: Ground) -> list[Any]:
    """Return the expression, or the number, that stands for each element, in ground order."""
    entries = _by_label(x, ground) if is_indexed(x) else x
    if isinstance(entries, np.ndarray):
        entries = entries.tolist()
    if isinstance(entries, Mapping):
        terms, numbering = list(entries.values()), {k: i for i, k in enumerate(entries)}
        places = ground.vector(numbering, "x")
    elif isinstance(entries, list):
        terms, places = entries, ground.vector(np.arange(len(entries)), "x")
    else:
        raise TypeError(
            f"x has the type {type(x).__name__}. Give an indexed Var, or a mapping from each label "
            "to an affine expression."
        )
    return [
        _element(terms[place], label)
        for place, label in zip(places.astype(int).tolist(), ground.labels, strict=True)
    ]


def bound_terms(bound: Any, ground: Ground, name: str) -> tuple[Any, dict[int, Any]]:
    """Split a bound into plain numbers, and the Pyomo expressions by position.

    Among the numbers, which are a vector that `Ground` can read, each expression leaves a zero.
    """
    if is_indexed(bound):
        bound = _by_label(bound, ground)
    if is_pyomo(bound):
        return 0.0, dict.fromkeys(range(len(ground)), _numeric(bound, name))
    if isinstance(bound, dict):
        live = {k: _numeric(v, f"{name}[{k!r}]") for k, v in bound.items() if is_pyomo(v)}
        places = ground.positions(live, name).tolist()
        return bound | dict.fromkeys(live, 0.0), dict(zip(places, live.values(), strict=True))
    if isinstance(bound, list):
        live = {i: _numeric(v, f"{name}[{i}]") for i, v in enumerate(bound) if is_pyomo(v)}
        return [0.0 if i in live else v for i, v in enumerate(bound)], live
    return bound, {}


def require_values(bound: Any, ground: Ground, name: str) -> None:
    """Refuse an indexed Param that never got its data, which would pass for the default bounds."""
    if is_indexed(bound) and next(iter(bound), None) is None:
        index = bound.index_set()
        if index.isfinite() and len(index) and not _by_label(bound, ground):
            raise ValueError(
                f"{name} is {bound}, which has no values. Set them, or give it a default."
            )


def evaluate(term: Any, name: str) -> Any:
    """Return the present value of a bound that is a Pyomo expression."""
    if not term.is_parameter_type() and not is_fixed(term):
        raise ValueError(
            f"{name} is {term}, which depends on a variable. A bound must be a number or a Param: "
            "write this one as a Constraint."
        )
    if any(leaf(exception=False) is None for leaf in leaves(term)):
        raise ValueError(f"{name} is {term}, which has no value. Set it before solving.")
    try:
        return term()
    except (ArithmeticError, ValueError) as error:
        error.args = (f"{name} is {term}, which is undefined ({error}). Check its Params.",)
        raise


def _by_label(component: Any, ground: Ground) -> dict[Label, Any]:
    """Key a component's entries by label. Pyomo's own keys have nested tuples flattened."""
    keys = [_key(label) for label in ground.labels]
    label_of = dict(zip(keys, ground.labels, strict=True))
    if len(label_of) < len(ground):
        label = next(a for a, key in zip(ground.labels, keys, strict=True) if label_of[key] != a)
        raise ValueError(
            f"The labels {label!r} and {label_of[_key(label)]!r} are one index to Pyomo. "
            f"In place of {component.name}, give a mapping by label."
        )
    entries = {label_of.get(key, key): entry for key, entry in component.items()}
    if len(entries) < len(ground) and _may_make_entries(component):
        for key, label in label_of.items():
            if label not in entries and (entry := _made(component, key)) is not None:
                entries[label] = entry
    return entries


def _may_make_entries(component: Any) -> bool:
    """Whether it can have entries that it does not list, as a sparse Var or a default has."""
    listed = isinstance(component, Param) and component.index_set().isfinite()
    return component.is_reference() or not listed


def _made(component: Any, key: Label) -> Any:
    """Return the entry that a component makes on first use, or None if it has none to give."""
    try:
        entry = component[key]
    except KeyError:
        return None
    except ValueError as error:
        if "no default value" in str(error):
            return None
        raise
    if isinstance(entry, ParamData) and entry(exception=False) is None:
        del entry.parent_component()[entry.index()]  # Asking for it was what made it.
        return None
    return entry


def _key(label: Label) -> Label:
    return normalize_index(label) if isinstance(label, tuple) and normalize_index.flatten else label


def _element(term: Any, label: Label) -> Any:
    name = f"x[{label!r}]"
    if isinstance(term, str):  # To loop over a Var gives its indices.
        raise ValueError(f"{name} is the text {term!r}. Give the Var itself, not its indices.")
    return _numeric(term, name) if is_pyomo(term) else number(term, name)


def _numeric(term: Any, name: str) -> Any:
    if is_indexed(term) or not term.is_numeric_type():
        raise TypeError(f"{name} is {term} ({type(term).__name__}), which is not one number.")
    return term
