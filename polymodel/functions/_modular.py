"""Modular functions: plain sums."""

from functools import cached_property

from polymodel._arrays import between_cuts
from polymodel._inputs import Ground, labelled
from polymodel._precision import Steps, computed
from polymodel._types import Floats, Ints, Vector
from polymodel.functions._base import SetFunction
from polymodel.functions._network import Network


class Modular(SetFunction):
    """The sum of the weights of a set. It can be added to a function of either kind.

    Parameters
    ----------
    weights : sequence, mapping or Series
        Of any sign.

    Examples
    --------
    >>> import polymodel as pm
    >>> pm.Modular({"a": 2, "b": -5})(["a", "b"])
    -3.0
    """

    _of_either_kind = True

    def __init__(self, weights: Vector) -> None:
        ground, self._weights = labelled(weights, "weights")
        super().__init__(ground)

    @classmethod
    def _on(cls, ground: Ground, weights: Floats, supermodular: bool = False) -> "Modular":
        function = cls.__new__(cls)
        SetFunction.__init__(function, ground, supermodular)
        function._weights = weights
        return function

    def _gains(self, order: Ints) -> Floats:
        return self._weights[order]

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        gains = self._weights[order]
        return Steps.of(between_cuts(gains, cuts), between_cuts(computed(gains), cuts))

    @property
    def _linear(self) -> Floats:
        return self._weights

    @cached_property
    def _structure(self) -> Network:
        return Network.modular(self._sign * self._weights)
