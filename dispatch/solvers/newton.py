"""The linear system of an interior-point step. Its pattern is analysed once, and factorised again for each step."""

from collections.abc import Sequence

import numpy as np
import qdldl
from scipy import sparse

from dispatch.arrays import Floats, Indices

_PRIMAL_DAMPING, _DUAL_DAMPING = 1e-7, 1e-8
"""They make the system quasi-definite, so that it needs no pivoting. They damp a step, and do not move the optimum."""


class NewtonSystem:
    """Solves `[H A'; A 0] [dx; -dy] = [r; p]`, where `H` is diagonal but for a dense block on each cone.

    Each array of `cones` has a column for each cone, which holds the indices of its variables.
    """

    def __init__(self, matrix: sparse.csr_matrix, cones: Sequence[Indices]) -> None:
        (height, width), entries = matrix.shape, matrix.tocoo()
        size, rows, columns = height + width, [np.arange(width)], [np.arange(width)]
        for group in cones:
            one, other = (group[own].ravel() for own in np.triu_indices(len(group)))
            rows, columns = [*rows, np.minimum(one, other)], [*columns, np.maximum(one, other)]
        changing = sum(map(len, rows))
        rows += [entries.col, np.arange(width, size)]
        columns += [width + entries.row, np.arange(width, size)]
        keys, places = np.unique(np.concatenate(columns, dtype=np.int64) * size + np.concatenate(rows), False, True)
        data = np.zeros(len(keys))
        data[places[changing:]] = np.append(entries.data, np.full(height, -_DUAL_DAMPING))
        starts = np.searchsorted(keys, np.arange(size + 1, dtype=np.int64) * size)
        self._upper = sparse.csc_matrix((data, keys % size, starts), shape=(size, size))
        self._places, self._shared = np.unique(places[:changing], return_inverse=True)
        self._solver: qdldl.Solver | None = None

    def factorise(self, diagonal: Floats, blocks: Sequence[Floats]) -> None:
        """Take `H` as this diagonal plus the cones' upper triangles. A zero pivot may raise `RuntimeError`."""
        values = diagonal + _PRIMAL_DAMPING
        if blocks:
            values = np.bincount(self._shared, np.concatenate([values, *blocks], axis=None)).astype(float, copy=False)
        self._upper.data[self._places] = values
        if self._solver is None:
            self._solver = qdldl.Solver(self._upper, upper=True)
        else:
            self._solver.update(self._upper, upper=True)

    def solve(self, rhs: Floats) -> Floats:
        """Return `[dx; -dy]` for `[r; p]`."""
        assert self._solver
        return np.asarray(self._solver.solve(rhs))
