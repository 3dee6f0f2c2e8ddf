"""Steps of unequal length. A solver minimises money, while everything else reads costs and multipliers per hour."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats
from dispatch.program.program import Program, Solution


@dataclass(frozen=True)
class Weights:
    """The length of the step, in whole steps, that each column and row belongs to. None means that all are 1."""

    columns: Floats | None = None
    rows: Floats | None = None

    def of(self, values: Floats) -> Floats:
        """Return a value for each variable, times that variable's weight."""
        return values if self.columns is None else values * self.columns

    def for_solver(self, program: Program) -> Program:
        """Return the program with each variable's cost counted for as long as its step lasts."""
        if self.columns is None:
            return program
        costs = self.of(program.linear), self.of(program.curvature)
        return replace(program, linear=costs[0], curvature=costs[1], weight=self.columns)

    def per_hour(self, solution: Solution) -> Solution:
        """Return a solver's answer with its multipliers divided by the weights, which makes them prices."""
        if self.columns is None or self.rows is None:
            return solution
        return Solution(solution.x, solution.dual / self.rows, solution.reduced / self.columns)

    def for_multipliers(self, program: Program) -> Program:
        """Return the program whose matrix ties the hourly costs to the multipliers of `per_hour`.

        From `w_j c_j = sum_i A_ij w_i y_i + w_j r_j`, its entries are `w_i A_ij / w_j`. It does not hold for `x`.
        """
        if self.columns is None or self.rows is None:
            return program
        matrix = program.matrix
        factors = self.rows[matrix.indices] / np.repeat(self.columns, np.diff(matrix.indptr))
        parts = matrix.data * factors, matrix.indices, matrix.indptr
        return replace(program, matrix=sparse.csc_matrix(parts, matrix.shape))
