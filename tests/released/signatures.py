"""The public signatures as plain data, and the changes to them that would break a program."""

import dataclasses
import importlib
import inspect
from inspect import Parameter

import cvxpy as cp
import pyomo.environ as pyo

import polymodel as pm
from polymodel.cvxpy import polymatroid
from polymodel.pyomo import Polymatroid, cross_check, solve

MODULES = ["", ".errors", ".pyomo", ".cvxpy", ".queueing", ".plot"]
#: Their constructors take private objects, so no program calls them.
_ONLY_RETURNED = {"Plan", "LossPlan", "SetFunction", "Solution", "Point"}
#: Helpers that have a public look, but take private objects.
_INTERNAL = {"CrossCheck.grouping.of"}
_VARIADIC = {"VAR_POSITIONAL", "VAR_KEYWORD"}
_POSITIONAL = {"POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"}


def exported():
    """Return every name in an ``__all__``, in full, with what it stands for."""
    modules = [importlib.import_module(f"polymodel{name}") for name in MODULES]
    return {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}


def returned():
    """Return an object of each class that has no public name, but that public calls return."""
    x, f = cp.Variable(1), pm.Modular([1])
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0])
    m.region, m.profit = Polymatroid(m.x, f), pyo.Objective(expr=m.x[0])
    check = cross_check(m)
    return {
        "Report": solve(m),
        "CrossCheck": check,
        "CrossCheck.grouping": check.grouping,
        "polymatroid()": polymatroid(x, f),
    }


def interface():
    """Return the parameters of all that is public by its name, or None for an attribute."""
    found, classes = {}, {name: type(thing) for name, thing in returned().items()}
    for name, thing in exported().items():
        if inspect.isclass(thing):
            classes[name] = thing
        made = not inspect.isclass(thing) or inspect.isfunction(thing.__init__)
        found[name] = parameters(thing) if made and thing.__name__ not in _ONLY_RETURNED else None
    for name, cls in classes.items():
        found |= {f"{name}.{member}": value for member, value in members(cls).items()}
    return {name: value for name, value in found.items() if name not in _INTERNAL}


def parameters(function):
    """Return the name, kind and default of each parameter, but for private ones."""
    return [
        [p.name, p.kind.name, None if p.default is Parameter.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def members(cls):
    """Return polymodel's own public members of a class: parameters, or None for an attribute."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("polymodel")]
    names = {name for base in own for name, value in vars(base).items() if not _dunder(name, value)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    found = {name: getattr(cls, name, None) for name in sorted(names) if not _private(name)}
    return {name: parameters(v) if callable(v) else None for name, v in found.items()}


def breaks(old, new):
    """Say why a call that fits the parameters `old` could fail or change under `new`."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    for place, (name, kind, default) in enumerate(old):
        if kind in _VARIADIC:
            if kind not in kinds:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif now[name][1] not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is passed another way"
        elif kind in _POSITIONAL and now[name][0] != place:
            yield f"{name} has moved"
        elif default not in (None, now[name][2]):
            yield f"{name} has another default"
    for name in sorted(now.keys() - {name for name, _, _ in old}):
        if now[name][2] is None and now[name][1] not in _VARIADIC:
            yield f"{name} is new and required"


def _private(name):
    return name.startswith("_") and not name.endswith("__")


def _dunder(name, value):
    """Tell Python's own bookkeeping from operators, which programs use."""
    plumbing = {"__init__", "__setattr__", "__delattr__", "__reduce__", "__deepcopy__", "__hash__"}
    return name.startswith("__") and (name in plumbing or not inspect.isfunction(value))
