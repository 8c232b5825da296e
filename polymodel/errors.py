"""The errors that polymodel raises for a problem, as opposed to a malformed argument."""

import math
from collections.abc import Hashable, Iterable
from typing import Any

__all__ = [
    "InfeasibleError",
    "NotSubmodularError",
    "PolymodelError",
    "PrecisionError",
    "TimeLimitError",
    "TooLargeError",
    "UnboundedError",
]


class PolymodelError(Exception):
    """Base class of the errors below.

    Examples
    --------
    >>> import polymodel as pm
    >>> issubclass(pm.InfeasibleError, pm.PolymodelError)
    True
    """

    def __reduce__(self) -> tuple[Any, ...]:
        # Skips __init__, whose arguments differ by subclass, so that errors can cross processes.
        return type(self).__new__, (type(self), *self.args), self.__dict__


class InfeasibleError(PolymodelError):
    """No point meets the bounds.

    Attributes
    ----------
    subset : frozenset
        Labels whose bounds cannot hold together.
    excess : float
        By how much they fail.

    Examples
    --------
    >>> import polymodel as pm
    >>> try:
    ...     pm.maximize(pm.Modular({"a": 1}), c=1, lower=3)
    ... except pm.InfeasibleError as error:
    ...     error.subset, error.excess
    (frozenset({'a'}), 2.0)
    """

    def __init__(self, message: str, subset: Iterable[Hashable], excess: float) -> None:
        super().__init__(message)
        self.subset = frozenset(subset)
        self.excess = float(excess)


class UnboundedError(PolymodelError):
    """The objective can improve for ever.

    Attributes
    ----------
    label : hashable
        An element that can run away.

    Examples
    --------
    >>> import polymodel as pm
    >>> try:
    ...     pm.minimize(pm.Modular({"a": 1}), c=1, lower=None)
    ... except pm.UnboundedError as error:
    ...     error.label
    'a'
    """

    def __init__(self, message: str, label: Hashable) -> None:
        super().__init__(message)
        self.label = label


class NotSubmodularError(PolymodelError):
    """A function is not of the kind, submodular or supermodular, that it claims to be.

    Attributes
    ----------
    sets : tuple of two frozensets
        Sets A and B that break the inequality.
    values : tuple of four floats
        ``f(A)``, ``f(B)``, ``f(A | B)`` and ``f(A & B)``.

    Examples
    --------
    >>> import polymodel as pm
    >>> try:
    ...     pm.check(pm.Oracle([1, 2], lambda A: len(A) ** 2))
    ... except pm.NotSubmodularError as error:
    ...     error.sets, error.values
    ((frozenset({1}), frozenset({2})), (1.0, 1.0, 4.0, 0.0))
    """

    def __init__(
        self,
        message: str,
        sets: tuple[frozenset[Hashable], frozenset[Hashable]],
        values: tuple[float, ...],
    ) -> None:
        super().__init__(message)
        self.sets = sets
        self.values = values


class TooLargeError(PolymodelError):
    """A problem is past the limit of the method asked for. The message says what to use instead.

    Attributes
    ----------
    size, limit : int
        The size asked for, and the largest allowed.

    Examples
    --------
    >>> import polymodel as pm
    >>> pm.TooLargeError("use the compact form", size=30, limit=20).limit
    20
    """

    def __init__(self, message: str, size: int, limit: int) -> None:
        super().__init__(message)
        self.size = size
        self.limit = limit


class TimeLimitError(PolymodelError):
    """The time limit passed before the answer was proved.

    Attributes
    ----------
    lower_bound, upper_bound : float
        The best bounds known on the optimal value; infinite where there is none.

    Examples
    --------
    >>> import polymodel as pm
    >>> try:
    ...     pm.minimize_submodular(pm.Oracle(range(20), len), time_limit=0)
    ... except pm.TimeLimitError as error:
    ...     error.lower_bound <= 0 <= error.upper_bound
    True
    """

    def __init__(
        self, message: str, lower_bound: float = -math.inf, upper_bound: float = math.inf
    ) -> None:
        super().__init__(message)
        self.lower_bound = lower_bound
        self.upper_bound = upper_bound


class PrecisionError(PolymodelError):
    """Rounding in a function's values hides the answer, so none is given.

    Examples
    --------
    >>> import polymodel as pm
    >>> issubclass(pm.PrecisionError, pm.PolymodelError)
    True
    """
