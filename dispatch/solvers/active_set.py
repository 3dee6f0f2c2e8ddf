"""Re-solve a quadratic program from its last solution, by a primal-dual active-set method.

From one round to the next few bounds change, and with none changing the answer is one back-substitution. The set
may cycle, so an answer counts only once it meets the optimality conditions; the caller has a surer solver for the rest.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.blas import idamax
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from dispatch.arrays import Floats, Indices, Mask
from dispatch.program.program import Program, Solution

_LEAST_CURVATURE = 1e-6
_ROW_DAMPING = 1e-7
"""These two keep the equations definite. They damp a step, and do not move the optimum."""
_PRIMAL_TOLERANCE = 1e-9
_DUAL_TOLERANCE = 1e-8
_ITERATIONS = 20
_MAX_WORK = 600
"""Operations of a factorisation per matrix entry, beyond which a sparse interior-point solver is quicker."""


class Band:
    """The matrix `A diag(w) A'` of the step in the multipliers, with its rows ordered into a narrow band."""

    def __init__(self, matrix: sparse.csc_matrix, order: Indices, width: int) -> None:
        self.order, self.width, self.matrix = order, width, matrix.tocsr()[order]
        self.transposed = self.matrix.T.tocsr()
        # Each pair of entries in a column of A adds to one place in the band.
        starts, rows, values = self.transposed.indptr, self.transposed.indices, self.transposed.data
        column = np.repeat(np.arange(matrix.shape[1]), np.diff(starts))
        partners = np.arange(len(rows)) - starts[column] + 1
        first = np.repeat(np.arange(len(rows)), partners)
        second = first - (np.arange(len(first)) - np.repeat(np.cumsum(partners) - partners, partners))
        offset = np.abs(rows[first] - rows[second])
        place = np.minimum(rows[first], rows[second]).astype(np.intp) * self.width + offset
        shape = len(self.order) * self.width, matrix.shape[1]
        self._assembly = sparse.csc_matrix((values[first] * values[second], (place, column[first])), shape=shape)

    def factor(self, weight: Floats) -> Floats | None:
        """Return the Cholesky factor, or None if rounding spoils it."""
        band = (self._assembly @ weight).reshape(-1, self.width).T
        band[0] += _ROW_DAMPING + 1e-14 * band[0]
        factor, failed = dpbtrf(band, lower=1, overwrite_ab=1)
        return None if failed else factor


def narrow_band(matrix: sparse.csc_matrix) -> Band | None:
    """Return a matrix's band, or None if it is too wide for this solver to be the quicker one."""
    pattern = abs(matrix)
    normal = (pattern @ pattern.T).tocsr()
    order = reverse_cuthill_mckee(normal, symmetric_mode=True).astype(np.intp)
    position = np.argsort(order)
    width = int((np.repeat(position, np.diff(normal.indptr)) - position[normal.indices]).max(initial=0)) + 1
    return Band(matrix, order, width) if len(order) * width**2 <= _MAX_WORK * matrix.nnz else None


class ActiveSet:
    """Solves quadratic programs that share one matrix, each warm-started from the last solution and its active set."""

    def __init__(self, band: Band) -> None:
        self._band = band
        height, width = band.matrix.shape
        self._position = np.argsort(band.order)
        self.x, self._reduced, self._dual = np.zeros(width), np.zeros(width), np.zeros(height)
        self._side = np.zeros(width)
        """1 at the lower bound, -1 at the upper, and 0 between them."""
        self._weight = np.zeros(width)
        self._factor: Floats | None = None
        self._products: tuple[Floats, Floats] | None = None
        """`A' dual` and `rhs - A x`, for as long as only the objective changes."""

    def load(self, low: Floats, high: Floats, rhs: Floats) -> None:
        """Take new bounds and a new right-hand side."""
        self._low, self._high, self._rhs = low, high, rhs[self._band.order]
        self._movable, self._products = low < high, None
        narrowest = (high - low).min(where=self._movable, initial=np.inf)  # a tiny asset needs its digits too
        self._tolerance = min(max(1e-6 * narrowest, 1e-2 * _PRIMAL_TOLERANCE), _PRIMAL_TOLERANCE)
        self.x = self.x.clip(low, high)
        side = np.where(self._movable, self._side, 1.0)
        bound = np.where(side > 0, low, high)
        self._side = side * np.isfinite(bound)
        self.x = np.where(self._side == 0, self.x, bound)

    def shift(self, steps: int, by: int) -> None:
        """Move the guess `by` steps along the horizon, where columns and rows come in runs of `steps`."""
        if len(self.x) % steps == len(self._dual) % steps == 0:
            later = np.minimum(np.arange(steps) + by, steps - 1)
            self.x, self._side, dual = (
                values.reshape(-1, steps)[:, later].ravel()
                for values in (self.x, self._side, self._dual[self._position])
            )
            self._dual = dual[self._band.order]

    def adopt(self, columns: slice, rows: slice, solution: Solution) -> None:
        """Take another solver's answer for one block, both as the result and as the next guess."""
        low, high = self._low[columns], self._high[columns]
        at_low = (solution.reduced > solution.x - low) | (low == high)
        self._side[columns] = np.where(at_low, 1.0, -1.0 * (-solution.reduced > high - solution.x))
        self.x[columns], self._reduced[columns] = solution.x, solution.reduced
        self._dual[self._position[rows]], self._products = solution.dual, None

    def solution(self) -> Solution:
        """Return the latest answer."""
        return Solution(self.x.copy(), self._dual[self._position], self._reduced.copy())

    def solve(self, linear: Floats, curvature: Floats) -> tuple[Mask, Mask] | None:
        """Solve for this objective. Returns None at the optimum, else the columns and rows that fail its conditions."""
        band, low, high, side, dual = self._band, self._low, self._high, self._side, self._dual
        x = self.x if self._products else np.where(side == 0, self.x, np.where(side > 0, low, high))
        row_prices, residual = self._products or (band.transposed @ dual, self._rhs - band.matrix @ x)
        hessian, reduced = np.maximum(curvature, _LEAST_CURVATURE), linear + curvature * x - row_prices
        for iteration in range(_ITERATIONS):
            weight = (side == 0) / hessian
            if self._factor is None or weight.tobytes() != self._weight.tobytes():
                self._weight, self._factor = weight, band.factor(weight)
                if self._factor is None:
                    return np.ones(len(x), bool), np.ones(len(dual), bool)
            dual_step = dpbtrs(self._factor, residual + band.matrix @ (weight * reduced), lower=1)[0]
            price_step = band.transposed @ dual_step
            step = weight * (price_step - reduced)
            # A wrong guess can leave a direction with no curvature, so steps are held to a trust radius that grows.
            radius = 0.1 * 1.4**iteration
            if _largest(dual_step) > radius:
                dual_step = dual_step.clip(-radius, radius)
                price_step = band.transposed @ dual_step
            dual, row_prices = dual + dual_step, row_prices + price_step
            moved = x + (step.clip(-15 * radius, 15 * radius) if _largest(step) > 15 * radius else step)
            x = np.minimum(np.maximum(moved, low), high)
            reduced, residual = linear + curvature * x - row_prices, self._rhs - band.matrix @ x
            bad_columns = (np.abs(reduced) > _DUAL_TOLERANCE) & (side * reduced <= 0) & self._movable
            side[bad_columns], clipped = 0.0, x - moved
            if _largest(clipped) > 1e-12:
                stopped = (np.abs(clipped) > 1e-12).nonzero()[0]
                side[stopped] = np.sign(clipped[stopped])
            if optimal := _largest(residual) <= self._tolerance and not np.count_nonzero(bad_columns):
                break
        self.x, self._dual, self._reduced, self._products = x, dual, reduced, (row_prices, residual)
        return None if optimal else (bad_columns, (np.abs(residual) > self._tolerance)[self._position])


def _largest(values: Floats) -> float:
    """Return the largest size in a vector, in a fifth of the time that NumPy takes for a short one."""
    return abs(values.item(idamax(values))) if len(values) else 0.0


def sharpened(program: Program, solution: Solution) -> Solution:
    """Polish an interior-point solution, so that variables left just inside their active bounds lie on them."""
    slack = program.room(solution.x)
    if program.cones or not ((slack > 10 * _PRIMAL_TOLERANCE) & (slack < np.abs(solution.reduced))).any():
        return solution
    if not (band := narrow_band(program.matrix)):
        return solution
    solver, everything = ActiveSet(band), slice(None)
    solver.load(program.low, program.high, program.rhs)
    solver.adopt(everything, everything, solution)
    return solution if solver.solve(program.linear, program.curvature) else solver.solution()
