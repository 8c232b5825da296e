"""The point nearest the origin in the hull of a few vertices, kept up to date as they change."""

import numpy as np

from polymodel._types import Floats, Ints


class Corral:
    """Wolfe's corral: affinely independent vertices whose nearest point is inside their hull.

    The vertices are lifted by one constant coordinate, and a QR factorisation of the lifted matrix
    is updated in O(nk) a change. Unlike normal equations, that stays regular as the norm goes to 0.
    """

    def __init__(self, vertex: Floats, order: Ints) -> None:
        self.vertices = vertex[np.newaxis]
        #: The order that gave each vertex.
        self.orders = [order]
        self.weights = np.ones(1)
        self.point = vertex
        self._record, self._idle = float(vertex @ vertex), 0
        self._lift = float(np.abs(vertex).max(initial=0.0)) or 1.0
        column = np.append(self._lift, vertex)
        length = np.linalg.norm(column)
        self._q, self._r = (column / length)[:, np.newaxis], np.array([[length]])

    def add(self, vertex: Floats, order: Ints) -> bool:
        """Take in a vertex and drop those no longer needed. Return False if that leads nowhere."""
        if not self._extend(vertex):
            return False
        self.vertices = np.vstack([self.vertices, vertex])
        self.orders.append(order)
        self.weights = np.append(self.weights, 0.0)
        while (target := self._affine_weights()).min() <= 0:
            falling = np.flatnonzero(target <= 0)
            with np.errstate(invalid="ignore"):
                room = np.nan_to_num(self.weights[falling] / (self.weights - target)[falling])
            self.weights = np.maximum(self.weights + room.min() * (target - self.weights), 0)
            self._drop(int(falling[room.argmin()]))
        self.weights = target
        self.point = target @ self.vertices
        # In exact arithmetic the norm always falls. Rounding may hide a step, but not many.
        norm = float(self.point @ self.point)
        self._record, self._idle = (
            (norm, 0) if norm < self._record else (self._record, self._idle + 1)
        )
        return self.orders[-1] is order and self._idle <= 20

    def _extend(self, vertex: Floats) -> bool:
        rest, q, k = np.append(self._lift, vertex), self._q, len(self.weights)
        length, within = np.linalg.norm(rest), np.zeros(k)
        for _ in range(2):  # Gram-Schmidt, twice over to keep Q orthogonal
            along = rest @ q
            rest, within = rest - q @ along, within + along
        beyond = np.linalg.norm(rest)
        if k == len(rest) or beyond <= 2.0**-48 * length:
            return False
        self._q = np.vstack([q.T, rest / beyond]).T
        r = np.zeros((k + 1, k + 1), order="F")
        r[:k, :k], r[:k, k], r[k, k] = self._r, within, beyond
        self._r = r
        return True

    def _affine_weights(self) -> Floats:
        from scipy.linalg.lapack import dtrtrs

        weights, _ = dtrtrs(self._r, self._q[0])
        return weights / weights.sum()

    def _drop(self, i: int) -> None:
        from scipy.linalg import qr_delete

        k = len(self.weights) - 1
        q, r = qr_delete(self._q, self._r, i, which="col", overwrite_qr=True, check_finite=False)
        self._q, self._r = q[:, :k], r[:k]
        self.vertices = np.delete(self.vertices, i, axis=0)
        self.weights = np.delete(self.weights, i)
        del self.orders[i]
