"""Solve a program by an interior-point method, trying one solver after another."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats
from dispatch.program.program import InfeasibleError, Program, Solution
from dispatch.solvers.barrier import Barrier
from dispatch.solvers.interior import NO_LIMIT, Clarabel, Piqp, SolverError

_ROUNDING = 1e-6
_SMALL = 3_000
"""With fewer variables than this, a compiled solver is quicker from scratch than `Barrier`."""


class ExactSolver:
    """Solves one program for objective after objective, with one set-up. Raises `InfeasibleError` or `SolverError`.

    Variables whose bounds leave no choice are taken out, since an interior-point method needs an interior.
    """

    def __init__(self, program: Program) -> None:
        self._whole = program
        free = program.low < program.high
        for cones in program.cones:
            free[cones.columns] = True
        self._free = np.flatnonzero(free)
        self._fixed = np.where(free, 0.0, program.low)
        rhs = program.rhs - program.matrix @ self._fixed
        matrix = program.matrix[:, self._free]
        used = np.bincount(matrix.indices, minlength=len(rhs)) > 0
        if (np.abs(rhs[~used]) > _ROUNDING).any():
            raise InfeasibleError
        self._rows = np.flatnonzero(used)
        position = np.cumsum(free) - 1
        cones_left = tuple(replace(cones, columns=position[cones.columns]) for cones in program.cones)
        self._program = program.part(self._free, self._rows, matrix if used.all() else matrix[self._rows], cones_left)
        self._program = replace(self._program, rhs=rhs[self._rows])
        self._follows = len(self._free) >= _SMALL

    def solve(self, linear: Floats, curvature: Floats, barrier: float = 0.0) -> Solution:
        """Return the optimum under this objective, in place of the program's own.

        With a `barrier` weight, a point on the central path will do, and the next solve starts from it.
        """
        x, dual = self._fixed.copy(), np.zeros(len(self._whole.rhs))
        if not len(self._free):
            return Solution(x, dual, linear + curvature * x)
        part = self._optimum(linear[self._free], curvature[self._free], barrier)
        x[self._free], dual[self._rows] = part.x, part.dual
        reduced = linear + curvature * x - self._transposed @ dual
        reduced[self._free] = part.reduced
        return Solution(x, dual, reduced)

    def _optimum(self, linear: Floats, curvature: Floats, barrier: float) -> Solution:
        solution, program = None, self._program
        self._follows |= barrier > 0
        if self._follows and all(cones.kind == "second_order" for cones in program.cones):
            solution = self._barrier.solve(linear, curvature, barrier)
        if not program.cones:
            solution = solution or self._piqp.solve(linear, curvature)
        try:
            solution = solution or self._clarabel.solve(linear, curvature)
            if np.abs(solution.x).max() < NO_LIMIT:
                return solution
        except SolverError:
            pass
        return Clarabel(self._program, all_bounds=True).solve(linear, curvature)

    @cached_property
    def _transposed(self) -> sparse.csr_matrix:
        return self._whole.matrix.T

    @cached_property
    def _barrier(self) -> Barrier:
        return Barrier(self._program)

    @cached_property
    def _piqp(self) -> Piqp:
        return Piqp(self._program)

    @cached_property
    def _clarabel(self) -> Clarabel:
        return Clarabel(self._program)


def solve_exactly(program: Program) -> Solution:
    """Return a program's optimum. Raises `InfeasibleError` or `SolverError`."""
    return ExactSolver(program).solve(program.linear, program.curvature)
