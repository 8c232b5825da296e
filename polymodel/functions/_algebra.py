"""Functions made from functions. Each keeps the structure of its parts where there is one."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from polymodel._inputs import Ground, show
from polymodel._precision import Steps
from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._flows import Flows, no_flows
from polymodel.functions._modular import Modular
from polymodel.functions._network import Network
from polymodel.functions._of_sum import OfSum
from polymodel.functions._require import require_finite
from polymodel.functions._structure import Structure


class Sum(SetFunction):
    """``f + g``, in the ground order of f."""

    def __init__(self, f: SetFunction, g: SetFunction) -> None:
        if f.ground != g.ground:
            g = Minor(g, _aligned(f, g))
        parts = [p for h in (f, g) for p in (h._parts if isinstance(h, Sum) else (h,))]
        kinds = {part.supermodular for part in parts if part._linear is None}
        if len(kinds) > 1:
            raise ValueError(
                "A submodular function plus a supermodular one is of neither kind. "
                "Add functions of the same kind, or a Modular one."
            )
        kinds = kinds or {part.supermodular for part in parts if not part._of_either_kind}
        super().__init__(f._ground, all(kinds or [f.supermodular, g.supermodular]))
        self._parts: tuple[SetFunction, ...] = tuple(parts)

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.sum([part._steps(order, cuts) for part in self._parts], axis=0)

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        return reduce(Steps.plus, (part._measure(order, cuts) for part in self._parts))

    def _table(self) -> Floats:
        return np.sum([part._table() for part in self._parts], axis=0)

    def _check(self) -> None:
        for part in self._parts:
            part._check()

    @property
    def _of_either_kind(self) -> bool:
        return all(part._of_either_kind for part in self._parts)

    @property
    def _empty(self) -> float:
        return sum(part._empty for part in self._parts)

    @cached_property
    def _linear(self) -> Floats | None:
        return None if self._curved else np.sum(self._modular, axis=0)

    @cached_property
    def _structure(self) -> Structure | None:
        if len(self._curved) == 1 and isinstance(curve := self._curved[0]._structure, OfSum):
            return curve.plus([self._sign * weights for weights in self._modular])
        networks = []
        for part in self._parts:
            if (network := part._network) is None:
                return None
            if part.supermodular != self.supermodular:  # It is modular, and so has no arcs.
                network = replace(network, to_sink=network.from_source, from_source=network.to_sink)
            networks.append(network)
        return Network.sum(networks)

    @property
    def _curved(self) -> list[SetFunction]:
        return [part for part in self._parts if part._linear is None]

    @property
    def _modular(self) -> list[Floats]:
        return [part._linear for part in self._parts if part._linear is not None]


class _Derived(SetFunction):
    """A function made from one other."""

    def __init__(self, f: SetFunction, ground: Ground, supermodular: bool) -> None:
        super().__init__(ground, supermodular)
        self._f = f

    def _check(self) -> None:
        self._f._check()

    @property
    def _of_either_kind(self) -> bool:
        return self._f._of_either_kind

    @cached_property
    def _linear(self) -> Floats | None:
        return None if self._f._linear is None else self._vertex(np.arange(len(self._ground)))


class Scaled(_Derived):
    """``factor * f``, for a factor other than 0."""

    def __init__(self, f: SetFunction, factor: float) -> None:
        super().__init__(f, f._ground, f.supermodular != (factor < 0))
        self._factor = factor

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        return self._factor * self._f._steps(order, cuts)

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        return self._f._measure(order, cuts).times(self._factor)

    def _value(self, positions: Ints) -> float:
        return self._factor * self._f._value(positions) + 0.0

    def _table(self) -> Floats:
        return self._factor * self._f._table()

    def _source(self, positions: Ints) -> tuple[SetFunction, Ints]:
        return self._f._source(positions)

    def _flows(self, x: Floats, factor: float) -> Flows:
        if self.supermodular and factor > 0:
            raise no_flows("A supermodular function has no flows.")
        return self._f._flows(x, factor * self._factor)

    @property
    def _empty(self) -> float:
        return self._factor * self._f._empty

    @cached_property
    def _structure(self) -> Structure | None:
        structure, size = self._f._structure, abs(self._factor)
        return structure if size == 1 else structure and structure.scaled(size)


class Minor(_Derived):
    """f on the positions `kept`, in that order, on top of those `contracted` if given."""

    def __init__(self, f: SetFunction, kept: Ints, contracted: Ints | None = None) -> None:
        super().__init__(f, type(f._ground)(f._ground.pick(kept)), f.supermodular)
        self._kept, self._restriction = kept, contracted is None
        self._contracted = kept[:0] if contracted is None else contracted
        if contracted is not None:
            require_finite(f, contracted, "f of the set to contract")

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        return self._f._steps(*self._lifted(order, cuts))

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        return self._f._measure(*self._lifted(order, cuts))

    def _flows(self, x: Floats, factor: float) -> Flows:
        if len(self._contracted):
            raise no_flows("A contraction has no flows.")
        whole = np.full(len(self._f.ground), np.nan)
        whole[self._kept] = x
        return self._f._flows(whole, factor)

    def _lifted(self, order: Ints, cuts: Ints) -> tuple[Ints, Ints]:
        return np.append(self._contracted, self._kept[order]), len(self._contracted) + cuts

    def _source(self, positions: Ints) -> tuple[SetFunction, Ints]:
        return self._f._source(np.append(self._contracted, self._kept[positions]))

    @property
    def _empty(self) -> float:
        return self._f._empty if self._restriction else 0.0

    @cached_property
    def _structure(self) -> Structure | None:
        return self._f._structure and self._f._structure.minor(self._kept, self._contracted)


class Dual(_Derived):
    """``A -> f(E) - f(E - A)``."""

    def __init__(self, f: SetFunction) -> None:
        super().__init__(f, f._ground, not f.supermodular)
        require_finite(f, np.arange(len(f.ground)), "f of the whole ground set")

    def _steps(self, order: Ints, cuts: Ints) -> Floats:
        return self._f._steps(*self._complements(order, cuts))[::-1]

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        return self._f._measure(*self._complements(order, cuts)).backwards()

    def _complements(self, order: Ints, cuts: Ints) -> tuple[Ints, Ints]:
        backwards = np.append(self._others(order), order[cuts[0] :][::-1])
        return backwards, len(self._ground) - cuts[::-1]

    def _table(self) -> Floats:
        table = self._f._table()
        return table[-1] - table[::-1]

    def _source(self, positions: Ints) -> tuple[SetFunction, Ints]:
        return self._f._source(self._others(positions))

    @cached_property
    def _structure(self) -> Structure | None:
        return self._f._structure and self._f._structure.complement()


def scaled(f: SetFunction, factor: float) -> SetFunction:
    """Return ``factor * f``."""
    if factor == 0:
        zero = Modular._on(f._ground, np.zeros(len(f.ground)), f.supermodular)
        zero._of_either_kind = f._of_either_kind  # A sweep of the factor keeps one region.
        return zero
    return Scaled(f, factor)


def as_modular(f: SetFunction) -> Modular | None:
    """Return f as a plain sum, if it is one."""
    return None if f._linear is None else Modular._on(f._ground, f._linear)


def submodular(f: SetFunction) -> SetFunction:
    """Return f if it is submodular, and -f if it is supermodular."""
    return Scaled(f, -1.0) if f.supermodular else f


def _aligned(f: SetFunction, g: SetFunction) -> Ints:
    """Return g's positions in f's ground order. Either function may know a label by two names."""
    if len(f.ground) == len(g.ground):
        with suppress(ValueError):
            return g._ground.order(f.ground)
        with suppress(ValueError):
            return np.argsort(f._ground.order(g.ground))
    odd = [a for p, q in ((f, g), (g, f)) for a in p.ground if a not in q._ground.index]
    raise ValueError(
        f"Only one of the two functions has the labels {show(odd)}. "
        "A sum needs the same ground set on both sides."
    )
