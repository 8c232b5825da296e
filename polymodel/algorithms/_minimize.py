"""Submodular function minimisation."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import InitVar, dataclass
from typing import Literal, NamedTuple

import numpy as np

from polymodel._arrays import running_sums
from polymodel._inputs import show
from polymodel._precision import CALCULATION, PROMISED, computed, rounding
from polymodel._run import running
from polymodel._stored import Kept
from polymodel._types import Bools, Floats, Ints, Label
from polymodel.algorithms._reduction import by_grouping
from polymodel.errors import PolymodelError, PrecisionError, TimeLimitError
from polymodel.functions._algebra import Minor, as_modular, submodular
from polymodel.functions._base import SetFunction
from polymodel.functions._require import require_function
from polymodel.minimisers._choose import chain_of
from polymodel.minimisers.wolfe._search import WolfeChain


class _Proof(NamedTuple):
    """A minimiser, a lower bound from the dual side, and how far error may keep the two apart."""

    inside: Bools
    bound: float
    allowance: float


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
        What a flow or a point of the base proves of every set. It is below `value` by no more
        than the error in f.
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
    #: The function and the prices that force elements in or out; and the set as an array.
    _problem: InitVar[Kept[tuple[SetFunction, Floats]]] = Kept()  # noqa: RUF009 (it is immutable)
    _mask: InitVar[Bools | None] = None

    def __post_init__(
        self, _problem: Kept[tuple[SetFunction, Floats]], _mask: Bools | None
    ) -> None:
        vars(self).update(_problem=_problem, _mask=_mask)

    @property
    def mask(self) -> Bools:
        """The set as a boolean array in ground order.

        Examples
        --------
        >>> import polymodel as pm
        >>> pm.minimize_submodular(pm.Modular({"a": -2, "b": 1})).mask
        array([ True, False])
        """
        return Kept(vars(self).get("_mask")).get("mask").copy()

    def verify(self) -> None:
        """Check the set and its value against a lower bound that is worked out afresh.

        Raises
        ------
        PolymodelError
            Naming the first condition that fails.

        Examples
        --------
        >>> import polymodel as pm
        >>> pm.minimize_submodular(pm.GaussianMAC([1, 2, 4]) - pm.Modular([0.1, 0.9, 1])).verify()
        """
        f, price = vars(self).get("_problem", Kept()).get("verify()")
        subset = f._ground.subset(self.set, "set")
        with running():
            value, proof = f._value(subset), _minimise(f, price, largest=False)
        inside = np.isin(np.arange(len(price)), subset)
        allowance = proof.allowance + PROMISED * abs(value)
        for right, fault in (
            (not price[inside != (price > 0)].any(), "the set breaks include or exclude"),
            (abs(self.value - value) <= allowance, f"f of the set is {value:.12g}"),
            (value <= proof.bound + allowance, f"a set worth {proof.bound:.12g} exists"),
            (abs(self.lower_bound - proof.bound) <= 2 * allowance, "lower_bound is not the dual's"),
            (np.array_equal(inside, self.mask), "set and mask differ"),
        ):
            if not right:
                raise PolymodelError(f"The minimum is wrong: {fault}.")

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
        if (modular := as_modular(f)) is None:
            raise ValueError(
                "f is supermodular, and minimising such a function is NP-hard. "
                "To maximise it, minimise -f."
            )
        f = modular
    held, barred = ground.subset(include, "include"), ground.subset(exclude, "exclude")
    if len(both := np.intersect1d(held, barred)):
        raise ValueError(f"include and exclude both have {show(ground.pick(both))}. Choose one.")
    price = np.zeros(len(ground))
    price[held], price[barred] = math.inf, -math.inf

    with running(time_limit, progress, executor) as run:
        if check:
            f._check()
        if method == "auto":
            inside, bound, allowance = _minimise(f, price, bool(largest))
        else:
            inside = _by_reduction(f, price, bool(largest))
            _, bound, allowance = _minimise(f, price, largest=False)
        subset = np.flatnonzero(inside)
        value = f._value(subset)
        if math.isinf(value) or not inside[held].all() or inside[barred].any():
            raise ValueError(
                "Every set that include and exclude allow cuts an infinite capacity. "
                "Relax them, or make the capacity finite."
            )
        if not abs(value - bound) <= allowance + CALCULATION * abs(value):
            advice = (
                'method="grouping" adds the largest gains of f to its smallest. Use method="auto".'
                if method == "grouping"
                else "If f is an Oracle, give it a larger noise=."
            )
            raise PrecisionError(
                f"The minimum failed its final check: the set found is worth {value:.12g}, but "
                f"the lower bound is {bound:.12g}. {advice}"
            )
        labels, kept = frozenset(ground.pick(subset)), Kept((f, price))
        return Minimum(labels, value, min(bound, value), run.oracle_calls, kept, inside)


def most_violated(f: SetFunction, x: Floats) -> tuple[Ints, float]:
    """Return the set whose constraint `x` breaks most, and by how much: none and 0 if none is."""
    everyone = np.arange(len(x))
    subset = (
        everyone[chain_of(submodular(f)).minimise(everyone, f._sign * x)] if len(x) else everyone
    )
    return subset, max(f._sign * (float(x[subset].sum()) - f._value(subset)), 0.0)


def _minimise(f: SetFunction, price: Floats, largest: bool) -> _Proof:
    """Minimise f, with the elements of infinite price forced in or out."""
    everyone = np.arange(len(price))
    if (network := f._network) is not None:
        inside, bound = network.minimum(price, largest)
        allowance = sum(rounding(part, CALCULATION).sum() for part in network.capacities)
        return _Proof(inside[: len(price)], bound, allowance)
    if price.all():
        return _Proof(price > 0, f._value(everyone[price > 0]), 0.0)
    if largest:  # The largest minimiser is what the smallest of A -> f(E - A) - f(E) leaves.
        whole = f._value(everyone)
        try:
            outside, bound, allowance = _minimise(-f.dual(), -price, largest=False)
        except TimeLimitError as error:
            error.lower_bound, error.upper_bound = (
                error.lower_bound + whole,
                error.upper_bound + whole,
            )
            raise
        slack = float(computed(np.array([whole, bound])).sum())
        return _Proof(~outside, bound + whole - slack, allowance + 2 * slack)
    chain = chain_of(f)
    if isinstance(chain, WolfeChain):
        return _by_minimum_norm(chain, price)
    # Some prefix of the ranking is a minimiser, so the values along it are the bound.
    order = chain.ranked(everyone, price)
    order = np.append(everyone[price > 0], order[price[order] == 0])
    steps = f._measure(order, np.append(0, np.arange(np.count_nonzero(price > 0), len(order) + 1)))
    values, errors = running_sums(steps.values)[1:], steps.prefix_errors()[1:]
    allowance = 2 * steps.prefix_errors(at_worst=True).max() + PROMISED * np.abs(values).max()
    return _Proof(
        chain.minimise(everyone, price), f._empty + float((values - errors).min()), allowance
    )


def _by_minimum_norm(chain: WolfeChain, price: Floats) -> _Proof:
    try:
        inside = chain.minimise(np.arange(len(price)), price)
    except TimeLimitError as error:
        (search,) = chain.searches
        error.lower_bound, error.upper_bound = search.lower_bound, search.upper_bound
        raise
    (search,) = chain.searches
    return _Proof(inside, search.lower_bound, 2 * search.allowance)


def _by_reduction(f: SetFunction, price: Floats, largest: bool) -> Bools:
    inside, free = price > 0, np.flatnonzero(price == 0)
    minor = Minor(f, free, np.flatnonzero(inside))
    height = f._value(np.flatnonzero(inside))
    try:
        inside[free] = by_grouping(-minor.dual() if largest else minor) != largest
    except TimeLimitError as error:
        error.upper_bound = height
        raise
    return inside
