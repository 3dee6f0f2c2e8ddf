"""A convex program in one standard form, and its solution."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dispatch.arrays import Floats, Indices, Mask

Term = tuple[Indices, ArrayLike]
"""Columns, and the coefficients that multiply them."""


def terms_at(terms: list[Term], chosen: Indices | Mask) -> list[Term]:
    """Return the terms of some rows, or of the cells that a mask marks."""
    return [(columns[chosen], np.broadcast_to(factors, columns.shape)[chosen]) for columns, factors in terms]


class InfeasibleError(Exception):
    """No point meets a program's constraints."""


@dataclass(frozen=True)
class Cones:
    """Groups of variables that each lie in a cone, one group to a row of `columns`.

    `second_order`: the first is at least the norm of the rest. `semidefinite`: they are a matrix's upper triangle,
    column by column, with the entries off the diagonal multiplied by the root of 2.
    """

    kind: Literal["second_order", "semidefinite"]
    columns: Indices
    area: Indices


@dataclass(frozen=True)
class Program:
    """Minimise `linear'x + curvature'x^2 / 2` subject to `matrix x = rhs`, `low <= x <= high` and `cones`.

    Every row and cone belongs to one area. A variable that two areas use is a boundary variable.
    """

    linear: Floats
    curvature: Floats
    low: Floats
    high: Floats
    money: Mask
    """The variables whose cost is money that changes hands."""
    matrix: sparse.csc_matrix
    rhs: Floats
    row_area: Indices
    cones: tuple[Cones, ...] = ()
    weight: Floats | None = None
    """What each variable's cost has been multiplied by, if the steps differ in length. See `Weights`."""

    def part(self, columns: Indices, rows: Indices, matrix: sparse.csc_matrix, cones: tuple[Cones, ...]) -> "Program":
        """Return the program over some columns and rows, given the `matrix` and `cones` that belong to them."""
        vectors = self.linear[columns], self.curvature[columns], self.low[columns], self.high[columns]
        return Program(*vectors, self.money[columns], matrix, self.rhs[rows], self.row_area[rows], cones)

    def room(self, x: Floats) -> Floats:
        """Return how far each variable is from its nearer bound."""
        return np.minimum(x - self.low, self.high - x)

    def costs(self, x: Floats) -> Floats:
        """Return each variable's part of the objective."""
        return x * (self.linear + 0.5 * self.curvature * x)


@dataclass(frozen=True)
class Solution:
    """A program's answer."""

    x: Floats
    dual: Floats
    """The objective's slope in each row's right-hand side."""
    reduced: Floats
    """The multiplier of each variable's bound: positive at `low`, negative at `high`."""


@dataclass(frozen=True)
class Scale:
    """The sizes that make a program's numbers about 1, whatever the unit and the currency."""

    power: float
    price: float
