"""Polytopes in two or three dimensions, small enough to find their corners by trial."""

from itertools import combinations

import numpy as np

from polymodel._precision import CALCULATION, PROMISED
from polymodel._types import Floats


class Polytope:
    """The points of a box with ``row[:-1] @ x <= row[-1]`` for each of `rows`. It may be flat."""

    def __init__(self, rows: Floats, low: Floats, high: Floats) -> None:
        # Scaled to the unit cube, so that one tolerance suits data of any size.
        self._low, self._size, n = low, high - low, len(low)
        normals, limits = rows[:, :-1] * self._size, rows[:, -1] - rows[:, :-1] @ low
        lengths = np.linalg.norm(normals, axis=1)
        kept = np.isfinite(limits) & (lengths > 0)
        self._normals = np.vstack([normals[kept] / lengths[kept, None], np.eye(n), -np.eye(n)])
        self._limits = np.concatenate([limits[kept] / lengths[kept], np.ones(n), np.zeros(n)])
        meeting = np.array(list(combinations(range(len(self._limits)), n)))
        meeting = meeting[np.abs(np.linalg.det(self._normals[meeting])) > CALCULATION]
        points = np.linalg.solve(self._normals[meeting], self._limits[meeting][..., None])[..., 0]
        points = points[(points @ self._normals.T <= self._limits + PROMISED).all(axis=1)]
        self._corners = points[np.unique(points.round(8), axis=0, return_index=True)[1]]

    def outline(self) -> Floats:
        """Return the corners of a flat polytope, in order around it."""
        return self._around(self._corners)

    def faces(self) -> list[Floats]:
        """Return the outline of each face of a polytope in three dimensions."""
        touching = np.abs(self._normals @ self._corners.T - self._limits[:, None]) <= PROMISED
        touching = touching[touching.sum(axis=1) >= min(3, len(self._corners))]
        return [self._around(self._corners[on]) for on in np.unique(touching, axis=0)]

    def _around(self, corners: Floats) -> Floats:
        if len(corners) > 2:
            centred = corners - corners.mean(axis=0)
            plane = np.linalg.svd(centred)[2][:2]
            corners = corners[np.argsort(np.arctan2(*(plane @ centred.T)))]
        return self._low + corners * self._size
