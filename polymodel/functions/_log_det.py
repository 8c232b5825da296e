"""The log-determinant of principal submatrices: the entropy of a Gaussian vector."""

from typing import Any

import numpy as np

from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._graphs import read_dense


class LogDet(SetFunction):
    """``log det K[A, A]``.

    Parameters
    ----------
    K : matrix or DataFrame
        Symmetric and positive definite. A DataFrame's columns are matched to its rows by label.

    Examples
    --------
    >>> import polymodel as pm
    >>> round(pm.LogDet([[2, 1], [1, 2]])([0, 1]), 4)  # log 3
    1.0986
    """

    def __init__(self, K: Any) -> None:
        rows, columns, matrix = read_dense(K, "K")
        if len(rows) != len(columns):
            raise ValueError(f"K is {len(rows)} by {len(columns)}. Give a square matrix.")
        matrix = matrix[:, columns.order(rows.labels, "The index of K")]
        spread = np.sqrt(np.abs(np.diag(matrix)))
        for i, j in np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * np.outer(spread, spread)):
            raise ValueError(
                f"K is not symmetric at [{rows.labels[i]!r}, {rows.labels[j]!r}]: "
                f"{matrix[i, j]:g} against {matrix[j, i]:g}. Give a covariance or kernel matrix."
            )
        super().__init__(rows)
        self._matrix = (matrix + matrix.T) / 2
        self._gains(np.arange(len(rows)))

    def _gains(self, order: Ints) -> Floats:
        from scipy.linalg.lapack import dpotrf

        if len(order) == 0:
            return np.zeros(0)
        factor, failed_at = dpotrf(self._matrix[np.ix_(order, order)].T, overwrite_a=True)
        pivots = np.diag(factor) ** 2
        singular = pivots <= 2.0**-48 * np.diag(self._matrix)[order]
        if failed_at or singular.any():
            label = self.ground[order[failed_at - 1 if failed_at else singular.argmax()]]
            raise ValueError(
                f"K is not positive definite: it fails at row {label!r}. "
                "If it is only singular, add a small multiple of the identity."
            )
        return np.log(pivots)
