"""Re-solve a program with second-order cones from its last solution, by sequential quadratic programming.

A cone becomes the row `head - |rest| = gap`, with `gap >= 0`. The row's tangent and curvature are taken once and kept
while they serve, and each pass moves their error into the right-hand side and the costs. So the matrix stays, and
`ActiveSet` solves each pass. An answer counts only once it meets the optimality conditions of the cones themselves.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Indices, Mask
from dispatch.program.program import Solution
from dispatch.solvers.active_set import ActiveSet, Band

_PASSES, _PASSES_PER_LINEARISATION, _FAILURES = 12, 4, 2
_PRIMAL_TOLERANCE = 1e-8
_DUAL_TOLERANCE = 1e-7
_ALL = slice(None)


class ConeActiveSet:
    """Does the work of `ActiveSet` with cones. Each array of `cones` has a cone's columns in each row, head first."""

    def __init__(self, matrix: sparse.csc_matrix, cones: Sequence[Indices]) -> None:
        self._matrix, (self._height, self._width) = matrix, matrix.shape
        self._head = np.concatenate([group[:, 0] for group in cones])
        self._rest = np.concatenate([group[:, 1:].ravel() for group in cones])
        sizes = np.concatenate([np.full(len(group), group.shape[1] - 1) for group in cones])
        self._cone = np.repeat(np.arange(len(sizes)), sizes)
        """The cone of each of `_rest`."""
        self._at_heads = matrix[:, self._head].T
        self.x, self._reduced, self._dual = np.zeros(self._width), np.zeros(self._width), np.zeros(self._height)
        self._inner: ActiveSet | None = None

    def load(self, low: Floats, high: Floats, rhs: Floats) -> None:
        """Take new bounds and a new right-hand side."""
        zeros = np.zeros(len(self._head))
        self._low, self._high, self._rhs = np.append(low, zeros), np.append(high, zeros + np.inf), rhs

    def adopt(self, columns: slice, rows: slice, solution: Solution) -> None:
        """Take another solver's answer for one block, both as the result and as the next guess."""
        self.x[columns], self._dual[rows], self._reduced[columns] = solution.x, solution.dual, solution.reduced
        self._inner = None

    def solution(self, columns: slice, rows: slice) -> Solution:
        """Return one block of the latest answer."""
        return Solution(self.x[columns].copy(), self._dual[rows].copy(), self._reduced[columns].copy())

    def solve(self, linear: Floats, curvature: Floats) -> tuple[Mask, Mask] | None:
        """Solve for this objective. Returns None at the optimum, else the columns and rows that fail its conditions."""
        width, height, head, rest = self._width, self._height, self._head, self._rest
        zeros, failures = np.zeros(len(head)), 0
        for count in range(_PASSES):
            if self._inner is None or (count and count % _PASSES_PER_LINEARISATION == 0):
                self._inner = self._linearise(linear, curvature)
            shortfall, gradient_error = self._linearisation_error()
            slope, hessian = np.append(linear, zeros), np.append(curvature, zeros)
            slope[rest] += gradient_error
            hessian[rest] += self._cone_curvature
            self._inner.load(self._low, self._high, np.append(self._rhs, shortfall))
            failed = self._inner.solve(slope, hessian)
            found = self._inner.solution(_ALL, _ALL)
            self.x, self._reduced = found.x[:width], found.reduced[:width]
            self._dual, self._multiplier = found.dual[:height], found.dual[height:]

            bad_columns, bad_rows = failed or (np.zeros(len(found.x), bool), np.zeros(len(found.dual), bool))
            new_shortfall, new_gradient_error = self._linearisation_error()
            bad_columns[rest] |= np.abs(new_gradient_error - gradient_error) > _DUAL_TOLERANCE
            bad_columns[head] |= bad_columns[width:] | bad_rows[height:]
            bad_columns[head] |= np.abs(new_shortfall - shortfall) > _PRIMAL_TOLERANCE
            if not (failed or bad_columns.any()):
                return None
            if (failures := failures + bool(failed)) == _FAILURES:
                break
        return bad_columns[:width], bad_rows[:height]

    def _directions(self) -> tuple[Floats, Floats]:
        """Return the norm of the rest of each cone, and each entry's share in it."""
        values = self.x[self._rest]
        norm = np.maximum(np.sqrt(np.bincount(self._cone, values**2)), 1e-12)
        return norm, values / norm[self._cone]

    def _linearisation_error(self) -> tuple[Floats, Floats]:
        """Return the kept tangents' error at the present point: in each cone's norm, and in each entry's gradient."""
        (norm, direction), values = self._directions(), self.x[self._rest]
        gradient_error = self._multiplier[self._cone] * (direction - self._direction) - self._cone_curvature * values
        return norm - np.bincount(self._cone, self._direction * values), gradient_error

    def _linearise(self, linear: Floats, curvature: Floats) -> ActiveSet:
        head, count = self._head, len(self._head)
        norm, self._direction = self._directions()
        head_price = linear[head] + curvature[head] * self.x[head] - self._at_heads @ self._dual - self._reduced[head]
        gap = np.maximum(self.x[head] - norm, 0.0)
        # A short line's cone binds with a multiplier so small that an interior-point solver leaves it slack.
        binds = head_price > 1e-4 * gap
        self._multiplier, gap = head_price * binds, gap * ~binds
        # The norm's curvature is not diagonal. This diagonal is close to it along the cone's surface.
        tangential = np.minimum(2 - 2 * self._direction**2, 1)
        self._cone_curvature: Floats = (self._multiplier / np.maximum(norm, 1e-3))[self._cone] * tangential

        cones, own = np.arange(count), self._matrix.tocoo()
        values = np.concatenate([own.data, np.ones(count), -self._direction, -np.ones(count)])
        rows = np.concatenate([own.row, self._height + np.concatenate([cones, self._cone, cones])])
        columns = np.concatenate([own.col, head, self._rest, self._width + cones])
        shape = self._height + count, self._width + count
        inner = ActiveSet(Band(sparse.csc_matrix((values, (rows, columns)), shape=shape)))
        inner.load(self._low, self._high, np.append(self._rhs, gap))
        parts = (self.x, gap), (self._dual, self._multiplier), (self._reduced, self._multiplier)
        inner.adopt(_ALL, _ALL, Solution(*map(np.concatenate, parts)))
        return inner
