"""From a program's entries to its sparse matrix."""

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats


class Assembler:
    """Sorts entries into a matrix. Plan after plan has the same ones, and then gets the very same matrix.

    So nothing may change a program's matrix in place.
    """

    def __init__(self) -> None:
        self._last: tuple[Floats, sparse.csc_matrix] | None = None

    def matrix(self, entries: Floats, shape: tuple[int, int]) -> sparse.csc_matrix:
        """Return the matrix whose `entries` are a row each of rows, columns and values. Those in one place add up."""
        if (last := self._last) and last[1].shape == shape and np.array_equal(last[0], entries):
            return last[1]
        rows, columns, values = entries.compress(entries[2] != 0, axis=1)
        matrix = sparse.csc_matrix((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
        self._last = entries, matrix
        return matrix
