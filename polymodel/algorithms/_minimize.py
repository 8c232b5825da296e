"""Submodular function minimisation."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Literal

import numpy as np

from polymodel._inputs import show
from polymodel._run import running
from polymodel._types import Bools, Floats, Ints, Label
from polymodel.algorithms._reduction import by_grouping
from polymodel.errors import TimeLimitError
from polymodel.functions._algebra import Minor, submodular
from polymodel.functions._base import SetFunction, require_function
from polymodel.functions._modular import Modular
from polymodel.minimisers._choose import chain_of
from polymodel.minimisers.wolfe._search import WolfeChain


@dataclass(frozen=True)
class Minimum:
    """The result of `minimize_submodular`.

    Attributes
    ----------
    set : frozenset
        The smallest minimiser, or the largest if that was asked for.
    value : float
        f of that set.
    lower_bound : float
        What the dual proves of every set. It equals `value` up to rounding.
    oracle_calls : int
        How often the solve called an `Oracle`, values and gains together.

    Examples
    --------
    >>> import polymodel as pm
    >>> print(pm.minimize_submodular(pm.Modular({"a": -2, "b": 1})))
    minimum -2 (lower bound -2) at {'a'}
    """

    set: frozenset[Label]
    value: float
    lower_bound: float
    oracle_calls: int

    def __str__(self) -> str:
        return (
            f"minimum {self.value:.10g} (lower bound {self.lower_bound:.10g}) at {show(self.set)}"
        )


def minimize_submodular(
    f: SetFunction,
    include: Iterable[Label] = (),
    exclude: Iterable[Label] = (),
    largest: bool = False,
    method: Literal["auto", "grouping"] = "auto",
    *,
    check: bool = True,
    time_limit: float | None = None,
    progress: bool = False,
    executor: Executor | None = None,
) -> Minimum:
    """Find the smallest set that minimises a submodular function.

    Parameters
    ----------
    f : SetFunction
        Its value on the empty set need not be 0.
    include, exclude : iterable
        Labels that the set must hold, and must not.
    largest : bool
        Return the largest minimiser. Values that differ only by rounding count as equal.
    method : {"auto", "grouping"}
        ``"auto"`` takes a minimum cut, a sort or the Fujishige-Wolfe method, as f allows.
        ``"grouping"`` is the paper's reduction to n grouping runs, and much slower.
    check, time_limit, progress, executor
        As for `maximize`.

    Returns
    -------
    Minimum

    Examples
    --------
    >>> import networkx as nx
    >>> import polymodel as pm
    >>> f = pm.GraphCut(nx.barbell_graph(3, 0), capacity=None)
    >>> r = pm.minimize_submodular(f, include=[0], exclude=[5])
    >>> sorted(r.set), r.value
    ([0, 1, 2], 1.0)
    """
    ground = require_function(f)._ground
    if method not in ("auto", "grouping"):
        raise ValueError(f'method is {method!r}. Choose "auto" or "grouping".')
    if f.supermodular:
        if f._linear is None:
            raise ValueError(
                "f is supermodular, and minimising such a function is NP-hard. "
                "To maximise it, minimise -f."
            )
        f = Modular._on(ground, f._linear)
    held, barred = ground.subset(include, "include"), ground.subset(exclude, "exclude")
    if len(both := np.intersect1d(held, barred)):
        raise ValueError(f"include and exclude both have {show(ground.pick(both))}. Choose one.")
    price = np.zeros(len(ground))
    price[held], price[barred] = math.inf, -math.inf

    with running(time_limit, progress, executor) as run:
        if check:
            f._check()
        search = _by_structure if method == "auto" else _by_reduction
        inside, gap = search(f, price, bool(largest))
        subset = np.flatnonzero(inside)
        value = f._value(subset)
        if math.isinf(value) or not inside[held].all() or inside[barred].any():
            raise ValueError(
                "Every set that include and exclude allow cuts an infinite capacity. "
                "Relax them, or make the capacity finite."
            )
        return Minimum(frozenset(ground.pick(subset)), value, value - float(gap), run.oracle_calls)


def most_violated(f: SetFunction, x: Floats) -> tuple[Ints, float]:
    """Return the set whose constraint `x` breaks most, and by how much: none and 0 if none is."""
    inside, _ = _by_structure(submodular(f), f._sign * x, largest=False)
    subset = np.flatnonzero(inside)
    return subset, max(f._sign * (float(x[subset].sum()) - f._value(subset)), 0.0)


def _by_structure(f: SetFunction, price: Floats, largest: bool) -> tuple[Bools, float]:
    """Return the minimiser of ``f - price``, and how far above the minimum it may be."""
    if f._network is not None:
        return f._network.minimiser(price, largest)[: len(price)], 0.0
    if len(price) == 0:
        return np.zeros(0, dtype=bool), 0.0
    # The largest minimiser is what the smallest of A -> f(E - A) leaves.
    chain = chain_of(-f.dual() if largest else f)
    offset = f._value(np.arange(len(price))) if largest else 0.0
    try:
        inside = chain.minimise(np.arange(len(price)), -price if largest else price)
    except TimeLimitError as error:
        if isinstance(chain, WolfeChain):
            (search,) = chain.searches
            error.lower_bound, error.upper_bound = offset + search.least, offset + search.best
        raise
    return inside != largest, chain.gap


def _by_reduction(f: SetFunction, price: Floats, largest: bool) -> tuple[Bools, float]:
    inside, free = price > 0, np.flatnonzero(price == 0)
    minor, height = Minor(f, free, np.flatnonzero(inside)), f._value(np.flatnonzero(inside))
    try:
        inside[free] = by_grouping(-minor.dual() if largest else minor, height) != largest
    except TimeLimitError as error:
        error.upper_bound = height
        raise
    return inside, 0.0
