"""The log-determinant of principal submatrices: the entropy of a Gaussian vector."""

from typing import Any

import numpy as np

from polymodel._arrays import between_cuts
from polymodel._precision import AGREEMENT, ARITHMETIC, EPSILON, Steps, rounding
from polymodel._types import Floats, Ints
from polymodel.functions._base import SetFunction
from polymodel.functions._graphs import read_dense


class LogDet(SetFunction):
    """``log det K[A, A]``.

    Parameters
    ----------
    K : matrix or DataFrame
        Positive definite, and symmetric or complex Hermitian. A DataFrame's columns are matched to
        its rows by label.

    Examples
    --------
    >>> import polymodel as pm
    >>> round(pm.LogDet([[2, 1], [1, 2]])([0, 1]), 4)  # log 3
    1.0986
    """

    def __init__(self, K: Any) -> None:
        rows, columns, matrix = read_dense(K, "K", real=False)
        if len(rows) != len(columns):
            raise ValueError(f"K is {len(rows)} by {len(columns)}. Give a square matrix.")
        matrix = matrix[:, columns.order(rows.labels, "The index of K")]
        spread, mirror = np.sqrt(np.abs(np.diag(matrix))), matrix.conj().T
        for i, j in np.argwhere(np.abs(matrix - mirror) > AGREEMENT * np.outer(spread, spread)):
            raise ValueError(
                f"K is not {'Hermitian' if np.iscomplexobj(matrix) else 'symmetric'} at "
                f"[{rows.labels[i]!r}, {rows.labels[j]!r}]: {matrix[i, j]:g} against "
                f"{matrix[j, i]:g}. Give a covariance or kernel matrix."
            )
        super().__init__(rows)
        self._matrix = (matrix + mirror) / 2
        self._gains(np.arange(len(rows)))

    def _gains(self, order: Ints) -> Floats:
        return 2 * np.log(np.diag(self._cholesky(order)).real)

    def _measure(self, order: Ints, cuts: Ints) -> Steps:
        """Follow the rounding of the entries through the factorisation.

        A pivot is ``v @ K @ v``, for the v that takes from its row all that the earlier rows
        explain. So its logarithm is off by the size of that sum's terms over the pivot: the squared
        length of one column of the factor's inverse, in units in which K has a unit diagonal.
        """
        from scipy.linalg import get_lapack_funcs

        inverse = factor = self._cholesky(order)
        gains = 2 * np.log(np.diag(factor).real)
        if len(order):
            inverse, _ = get_lapack_funcs("trtri", [factor])(factor, overwrite_c=True)
        spread = np.diag(self._matrix).real[order] @ np.abs(inverse) ** 2
        errors = 4 * EPSILON * spread + rounding(gains)
        return Steps.of(between_cuts(gains, cuts), between_cuts(errors, cuts))

    def _cholesky(self, order: Ints) -> Any:
        """Return the upper triangular factor of a principal submatrix."""
        from scipy.linalg import get_lapack_funcs

        block = self._matrix[np.ix_(order, order)].T
        if len(order) == 0:
            return block
        factor, failed_at = get_lapack_funcs("potrf", [block])(block, overwrite_a=True)
        singular = np.diag(factor).real ** 2 <= ARITHMETIC * np.diag(self._matrix).real[order]
        if failed_at or singular.any():
            label = self.ground[order[failed_at - 1 if failed_at else singular.argmax()]]
            raise ValueError(
                f"K is not positive definite: it fails at row {label!r}. If it is only singular, "
                "add a small multiple of the identity, such as a millionth of its diagonal."
            )
        return factor
