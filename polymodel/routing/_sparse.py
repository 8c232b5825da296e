"""Small steps on sparse matrices, which cost far less than SciPy's indexing does."""

import numpy as np
from scipy.sparse import csr_array

from polymodel._types import Bools, Floats, Ints


def canonical(matrix: csr_array) -> csr_array:
    """Return `matrix` or a copy, with sorted indices, and neither repeats nor stored zeros.

    SciPy sorts any other matrix in place when it likes, which would ruin one that shares an array.
    """
    plain = isinstance(matrix, csr_array) and matrix.dtype == float
    if plain and matrix.has_canonical_format and matrix.data.all():
        return matrix
    matrix = csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def widened(matrix: csr_array, width: int) -> csr_array:
    """Return `matrix` with empty columns on its right, sharing its arrays."""
    return csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))


def entry_rows(matrix: csr_array) -> Ints:
    """Return the row of each entry."""
    return np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))


def row_counts(matrix: csr_array, counts: Bools | Ints) -> Ints:
    """Add up, row by row, a count for each entry."""
    return np.diff(np.append(0, np.cumsum(counts))[matrix.indptr])


def singletons(matrix: csr_array) -> tuple[Ints, Ints, Floats]:
    """Return the rows that have one entry, with its column and its value."""
    rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
    return rows, matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
