"""The point nearest the origin in the hull of a few vertices, kept up to date as they change."""

import numpy as np

from polymodel._rounding import small_size
from polymodel._types import Floats, Ints

#: In exact arithmetic the norm falls at every step. Rounding may hide this many.
_PATIENCE = 20


class Corral:
    """Wolfe's corral: affinely independent vertices whose nearest point is inside their hull.

    The vertices are lifted by one constant coordinate, and a QR factorisation of the lifted matrix
    is updated in O(nk) a change. Unlike normal equations, that stays regular as the norm goes to 0.
    """

    def __init__(self, vertex: Floats, order: Ints) -> None:
        #: The order that gave each vertex.
        self.orders: list[Ints] = []
        self.weights = np.zeros(0)
        self._lift = small_size(vertex) if vertex.any() else 1.0
        # Storage with room to grow, a column for each vertex.
        self._vertices, self._q = np.zeros((len(vertex), 0)), np.zeros((len(vertex) + 1, 0))
        self._r, self._sizes = np.zeros((0, 0)), np.zeros(0)
        self._append(vertex, order)
        self.weights[0], self.point = 1.0, vertex
        self._record, self._idle = float(vertex @ vertex), 0

    @property
    def vertices(self) -> Floats:
        """The vertices, as columns."""
        return self._vertices[:, : len(self.weights)]

    @property
    def swing(self) -> float:
        """The size of all the terms that add up to the point, to which its rounding is relative."""
        return float(self.weights @ self._sizes)

    def add(self, vertex: Floats, order: Ints) -> bool:
        """Take in a vertex and drop those no longer needed. Return False if that leads nowhere."""
        if not self._append(vertex, order):
            return False
        while (target := self._affine_weights()).min() <= 0:
            falling = np.flatnonzero(target <= 0)
            room = self.weights[falling] / np.maximum((self.weights - target)[falling], 1e-300)
            self.weights = np.maximum(self.weights + room.min() * (target - self.weights), 0)
            self._drop(int(falling[room.argmin()]))
        self.weights, self.point = target, self.vertices @ target
        norm = float(self.point @ self.point)
        self._idle = 0 if norm < self._record else self._idle + 1
        self._record = min(self._record, norm)
        return self.orders[-1] is order and self._idle <= _PATIENCE

    def _append(self, vertex: Floats, order: Ints) -> bool:
        rest, k = np.append(self._lift, vertex), len(self.weights)
        q, length, within = self._q[:, :k], np.linalg.norm(rest), np.zeros(k)
        for _ in range(2):  # Gram-Schmidt, twice over to keep Q orthogonal
            along = rest @ q
            rest, within = rest - q @ along, within + along
        beyond = np.linalg.norm(rest)
        if k == len(rest) or beyond <= 2.0**-48 * length:
            return False
        if k == len(self._r):
            self._grow(min(k + 8, len(rest) - k))
        self._vertices[:, k], self._q[:, k] = vertex, rest / beyond
        self._r[:k, k], self._r[k, k] = within, beyond
        self.weights, self._sizes = (
            np.append(self.weights, 0),
            np.append(self._sizes, abs(vertex).sum()),
        )
        self.orders.append(order)
        return True

    def _grow(self, more: int) -> None:
        def padded(matrix: Floats, rows: int) -> Floats:
            larger = np.zeros((len(matrix) + rows, matrix.shape[1] + more), order="F")
            larger[: len(matrix), :-more] = matrix
            return larger

        self._vertices, self._q = padded(self._vertices, 0), padded(self._q, 0)
        self._r = padded(self._r, more)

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
        self.weights, self._sizes = np.delete(self.weights, i), np.delete(self._sizes, i)
        del self.orders[i]
