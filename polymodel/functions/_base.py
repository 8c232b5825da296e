"""What every set function can do, and the little that a family has to supply."""

import numbers
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from polymodel._arrays import between_cuts
from polymodel._inputs import Ground, number
from polymodel._precision import Steps
from polymodel._run import current_run
from polymodel._types import Floats, Ints, Label
from polymodel.functions._flows import Flows, no_flows
from polymodel.functions._network import Network
from polymodel.functions._structure import Structure


class SetFunction:
    """A submodular or supermodular function on the subsets of a ground set.

    This is the type of every function in polymodel. Functions are immutable, and combine by
    ``f + g``, ``f - g`` and ``a * f``. To define your own, use `Oracle`.

    Examples
    --------
    >>> import polymodel as pm
    >>> f = pm.Coverage.from_sets({"a": "pq", "b": "qr"})
    >>> f.ground, f(["a"]), f(["a", "b"])
    (('a', 'b'), 2.0, 3.0)
    >>> (2 * f - pm.Modular({"a": 1, "b": 5}))(["b"])
    -1.0
    """

    __array_ufunc__ = None  # so that a numpy number times f comes to __rmul__

    def __init__(self, ground: Ground, supermodular: bool = False) -> None:
        self._ground = ground
        self._supermodular = supermodular

    @property
    def ground(self) -> tuple[Label, ...]:
        """The labels of the elements, in the order that arrays follow and that breaks ties."""
        return self._ground.labels

    @property
    def supermodular(self) -> bool:
        """Whether the function is supermodular rather than submodular."""
        return self._supermodular

    def __call__(self, subset: Iterable[Label]) -> float:
        """Return the value of a set of labels."""
        return self._value(self._ground.subset(subset, "The set"))

    def vertex(self, order: Iterable[Label]) -> Floats:
        """Return the greedy vertex: what each element adds to those before it.

        Parameters
        ----------
        order : iterable
            Every label once, the highest priority first.

        Returns
        -------
        numpy.ndarray
            The marginal values, in ground order.

        Examples
        --------
        >>> import polymodel as pm
        >>> pm.Coverage.from_sets({"a": "pq", "b": "qr"}).vertex(["b", "a"])
        array([1., 2.])
        """
        vertex = self._vertex(self._ground.order(order))
        if not np.isfinite(vertex).all():
            raise ValueError(
                "This order cuts an infinite capacity, so it has no vertex. Make that finite."
            )
        return vertex

    def restrict(self, subset: Iterable[Label]) -> "SetFunction":
        """Return the same function on the given labels alone.

        Examples
        --------
        >>> import polymodel as pm
        >>> pm.Coverage.from_sets({"a": "pq", "b": "qr"}).restrict(["b"]).ground
        ('b',)
        """
        from polymodel.functions._algebra import Minor

        return Minor(self, self._ground.subset(subset, "The set"))

    def contract(self, subset: Iterable[Label]) -> "SetFunction":
        """Return ``B -> f(subset | B) - f(subset)``, on the other labels.

        Examples
        --------
        >>> import polymodel as pm
        >>> pm.Coverage.from_sets({"a": "pq", "b": "qr"}).contract(["a"])(["b"])
        1.0
        """
        from polymodel.functions._algebra import Minor

        taken = self._ground.subset(subset, "The set")
        return Minor(self, self._others(taken), taken)

    def dual(self) -> "SetFunction":
        """Return ``A -> f(E) - f(E - A)``, which is of the opposite kind and has the same base.

        Examples
        --------
        >>> import polymodel as pm
        >>> b = pm.Coverage.from_sets({"a": "pq", "b": "qr"}).dual()
        >>> b(["a"]), b.supermodular
        (1.0, True)
        """
        from polymodel.functions._algebra import Dual

        return Dual(self)

    def __add__(self, other: "SetFunction") -> "SetFunction":
        from polymodel.functions._algebra import Sum

        return Sum(self, other) if isinstance(other, SetFunction) else _not_an_operand(other)

    def __radd__(self, other: int) -> "SetFunction":
        starts_a_sum = isinstance(other, numbers.Number) and other == 0
        return self if starts_a_sum else _not_an_operand(other)

    def __mul__(self, factor: float) -> "SetFunction":
        from polymodel.functions._algebra import scaled

        if not isinstance(factor, numbers.Real | Decimal):
            return _not_an_operand(factor)
        return scaled(self, number(factor, "The factor"))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "SetFunction":
        return self * (1 / number(divisor, "The divisor"))

    def __neg__(self) -> "SetFunction":
        return self * -1

    def __sub__(self, other: "SetFunction") -> "SetFunction":
        return self + -other if isinstance(other, SetFunction) else _not_an_operand(other)

    def __deepcopy__(self, memo: dict[int, Any]) -> "SetFunction":
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Format 1 kept each kind of structure under a name of its own.
        for structure in filter(None, [state.pop("_of_sum", None), state.pop("_network", None)]):
            state["_structure"] = structure
        self.__dict__.update(state)

    def __repr__(self) -> str:
        kind = "supermodular" if self.supermodular else "submodular"
        return f"<{type(self).__name__}: {kind}, {len(self._ground):,} elements>"

    # The contract with the floors above: `_ground`, and the members from here to the next comment.
    # A family overrides `_gains` or `_steps`, whichever is natural, and any others that it can
    # do better. Sets are arrays of distinct positions.

    def _gains(self, order: Ints) -> Floats:
        """Return the marginal values along some positions, in that order."""
        return self._steps(order, np.arange(len(order) + 1))

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        """Return how f grows from each prefix ``order[:cut]`` to the next. The last is all."""
        return between_cuts(self._gains(order), cuts)

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        """Return `_steps` with their errors."""
        return Steps.of(self._steps(order, cuts))

    def _value(self, positions: Ints) -> float:
        """Return f of a set."""
        return self._empty + float(self._steps(positions, np.array([0, len(positions)]))[0])

    def _table(self) -> Floats:
        """Return all 2^n values, indexed by bit mask."""
        run, table = current_run(), np.empty(1 << len(self._ground))
        for start, path in _covering_chains(len(self._ground)):
            run.tick()
            order = np.array(start + path, dtype=np.intp)
            sizes = np.arange(len(start), len(order) + 1)
            with np.errstate(invalid="ignore"):
                values = self._empty + np.cumsum(self._steps(order, np.append(0, sizes)))
            if not np.isfinite(values).all():
                values = np.array([self._value(order[:size]) for size in sizes])
            table[np.cumsum(np.append(0, 1 << order))[sizes]] = values
        return table

    @property
    def _empty(self) -> float:
        """The value of the empty set."""
        return 0.0

    @property
    def _sign(self) -> float:
        """The factor that makes f submodular."""
        return -1.0 if self.supermodular else 1.0

    @cached_property
    def _structure(self) -> Structure | None:
        """The form of ``_sign * f`` that a faster minimiser can use, if it has one."""
        return None

    @property
    def _network(self) -> Network | None:
        """The structure, if it is a network."""
        return self._structure if isinstance(self._structure, Network) else None

    def _flows(self, x: Floats, factor: float) -> Flows:
        """Return flows that ship `x` in ``factor * f``. An element that is left out has a NaN."""
        raise no_flows(f"A {type(self).__name__} has no flows.")

    def _check(self) -> None:
        """Test, once, whatever is submodular only on the user's word."""

    # The rest is for the families and the algebra alone.

    @property
    def _linear(self) -> Floats | None:
        """The weights of f itself, if it is modular."""
        return None

    @property
    def _of_either_kind(self) -> bool:
        """Whether f is modular by nature, and so leaves the kind of a sum to the other terms."""
        return False

    def _source(self, positions: Ints) -> "tuple[SetFunction, Ints]":
        """Return the function that this one is made from, and the set that it evaluates there."""
        return self, positions

    def _vertex(self, order: Ints) -> Floats:
        vertex = np.empty(len(order))
        vertex[order] = self._gains(order)
        return vertex

    def _others(self, positions: Ints) -> Ints:
        absent = np.ones(len(self._ground), dtype=bool)
        absent[positions] = False
        return np.flatnonzero(absent)

    def _blocks(self, order: Ints, cuts: Ints) -> Ints:
        """Return for each element the number of cuts at or before its place in `order`."""
        block = np.full(len(self._ground), len(cuts))
        block[order] = np.repeat(np.arange(len(cuts)), np.diff(cuts, prepend=0))
        return block


def _not_an_operand(other: Any) -> Any:
    """Refuse a part of a model, whose own operators would fail without saying why."""
    if any(kind.__module__.startswith(("cvxpy.", "pyomo.")) for kind in type(other).__mro__):
        raise TypeError(
            f"A set function is fixed data, and cannot be combined with a {type(other).__name__}. "
            "Put that on the side of the elements instead, as in x - e or x / scale, or build the "
            "function again from its value."
        )
    return NotImplemented


def _covering_chains(n: int) -> list[tuple[list[int], list[int]]]:
    """Partition all subsets into the fewest chains: each a first set and the elements to add."""
    chains: list[tuple[list[int], list[int]]] = [([], [])]
    for i in range(n):
        longer = [(start, [*path, i]) for start, path in chains]
        chains = longer + [([*start, i], path[:-1]) for start, path in chains if path]
    return chains
