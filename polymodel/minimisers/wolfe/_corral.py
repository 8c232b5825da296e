"""The point nearest the origin in the hull of a few vertices, kept up to date as they change.

These are the minor cycles of Wolfe, "Finding the nearest point in a polytope" (1976). The weights
stay positive and add up to 1, so the point lies in the hull whatever rounding does to the rest.
"""

import math

import numpy as np

from polymodel._precision import ARITHMETIC
from polymodel._types import Floats, Ints

#: In exact arithmetic the norm falls at every step. Rounding may hide this many.
_PATIENCE = 20
#: A vertex this many times smaller than the lift would lose its digits beside it.
_DWARFED = 1000


class Corral:
    """Wolfe's corral: affinely independent vertices whose nearest point is inside their hull.

    The vertices are lifted by one constant coordinate, and a QR factorisation of the lifted matrix
    is updated in O(nk) a change. Unlike normal equations, that stays regular as the norm goes to 0.
    Each vertex may bring some measures of its error, which are averaged as the vertices are.
    """

    def __init__(self, vertex: Floats, order: Ints, errors: Floats | float = 0.0) -> None:
        self._start(vertex, order, errors)

    @property
    def vertices(self) -> Floats:
        """The vertices, as columns."""
        return self._vertices[:, : len(self.weights)]

    @property
    def errors(self) -> Floats:
        """The errors of the point. A huge vertex with a tiny weight adds little to them."""
        return self.weights @ self._errors[: len(self.weights)]

    @property
    def norm(self) -> float:
        """The length of the point."""
        point = self.point / self.unit
        return math.sqrt(point @ point) * self.unit

    def _start(self, vertex: Floats, order: Ints, errors: Floats | float) -> None:
        #: The order that gave each vertex.
        self.orders: list[Ints] = []
        self.weights = np.zeros(0)
        self._lift = float(np.abs(vertex).mean()) or 1.0
        #: A power of two near the lift. In this unit, squares neither overflow nor vanish.
        self.unit = 2.0 ** (math.frexp(self._lift)[1] - 1)
        # Storage with room to grow, a column for each vertex.
        self._vertices, self._q = np.zeros((len(vertex), 0)), np.zeros((len(vertex) + 1, 0))
        self._r, self._errors = np.zeros((0, 0)), np.zeros((0, np.size(errors)))
        self._append(vertex, order, errors)
        self.weights[0], self.point = 1.0, vertex
        self._record, self._idle = self.norm, 0

    def add(self, vertex: Floats, order: Ints, errors: Floats | float = 0.0) -> bool:
        """Take in a vertex and drop those no longer needed. Return False if that leads nowhere."""
        if 0 < _DWARFED * np.abs(vertex).mean() < self._lift:
            self._start(vertex, order, errors)
            return True
        if not self._append(vertex, order, errors):
            return False
        self._settle()
        return self.orders[-1] is order and self._idle <= _PATIENCE

    def stretch(self, factors: Floats) -> None:
        """Multiply each coordinate by a factor, and find the nearest point again."""
        vertices, weights = factors * self.vertices.T, self.weights
        (first, *rest) = zip(vertices, self.orders, self._errors, strict=False)
        self._start(*first)
        kept = [True, *(self._append(*each) for each in rest)]
        self.weights, self._record = weights[kept] / weights[kept].sum(), np.inf
        self._settle()

    def _settle(self) -> None:
        """Move towards the nearest point of the affine hull, dropping vertices as they run out."""
        while (target := self._affine_weights()).min() <= 0:
            falling = np.flatnonzero(target <= 0)
            weights, drop = self.weights[falling], (self.weights - target)[falling]
            room = np.divide(weights, drop, np.zeros(len(drop)), where=drop > 0)
            self.weights = np.maximum(self.weights + room.min() * (target - self.weights), 0)
            self._drop(int(falling[room.argmin()]))
        self.weights, self.point = target, self.vertices @ target
        norm = self.norm
        self._idle = 0 if norm < self._record else self._idle + 1
        self._record = min(self._record, norm)

    def _append(self, vertex: Floats, order: Ints, errors: Floats | float) -> bool:
        rest, k = np.append(self._lift, vertex) / self.unit, len(self.weights)
        q, length, within = self._q[:, :k], np.linalg.norm(rest), np.zeros(k)
        for _ in range(2):  # Gram-Schmidt, twice over to keep Q orthogonal
            along = rest @ q
            rest, within = rest - q @ along, within + along
        beyond = np.linalg.norm(rest)
        if k == len(rest) or beyond <= ARITHMETIC * length:
            return False
        if k == len(self._r):
            self._grow(min(k + 8, len(rest) - k))
        self._vertices[:, k], self._q[:, k] = vertex, rest / beyond
        self._r[:k, k], self._r[k, k] = within, beyond
        self.weights, self._errors[k] = np.append(self.weights, 0), errors
        self.orders.append(order)
        return True

    def _grow(self, more: int) -> None:
        def padded(matrix: Floats, rows: int) -> Floats:
            larger = np.zeros((len(matrix) + rows, matrix.shape[1] + more), order="F")
            larger[: len(matrix), :-more] = matrix
            return larger

        self._vertices, self._q = padded(self._vertices, 0), padded(self._q, 0)
        self._r, self._errors = padded(self._r, more), padded(self._errors.T, 0).T

    def _affine_weights(self) -> Floats:
        from scipy.linalg.lapack import dtrtrs

        k = len(self.weights)
        weights, _ = dtrtrs(self._r[:k, :k], self._q[0, :k])
        return weights / weights.sum()

    def _drop(self, i: int) -> None:
        from scipy.linalg import qr_delete

        k = len(self.weights) - 1
        factors = self._q[:, : k + 1], self._r[: k + 1, : k + 1]
        q, r = qr_delete(*factors, i, which="col", overwrite_qr=True, check_finite=False)
        if not (np.may_share_memory(q, self._q) and np.may_share_memory(r, self._r)):
            self._q[:, :k], self._r[:k, :k] = q[:, :k], r[:k]
        self._r[k, : k + 1] = 0
        self._vertices[:, i:k] = self._vertices[:, i + 1 : k + 1]
        self._errors[i:k] = self._errors[i + 1 : k + 1]
        self.weights = np.delete(self.weights, i)
        del self.orders[i]
