"""A convex program in one standard form, and the builder that the model's files write into."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dispatch.arrays import Floats, Indices, Mask

Term = tuple[Indices, ArrayLike]
"""Columns, and the coefficients that multiply them."""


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

    def part(self, columns: Indices, rows: Indices, matrix: sparse.csc_matrix, cones: tuple[Cones, ...]) -> "Program":
        """The program over some columns and rows, given the `matrix` and `cones` that belong to them."""
        vectors = self.linear[columns], self.curvature[columns], self.low[columns], self.high[columns]
        return Program(*vectors, self.money[columns], matrix, self.rhs[rows], self.row_area[rows], cones)

    def room(self, x: Floats) -> Floats:
        """How far each variable is from its nearer bound."""
        return np.minimum(x - self.low, self.high - x)

    def costs(self, x: Floats) -> Floats:
        """Each variable's part of the objective."""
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


class Builder:
    """Collects variables and equations in the network's own units, a column for each step.

    Every variable and equation is written as a power, and the objective as money per hour, so one `Scale` fits all.
    """

    def __init__(self, steps: int, bus_area: Indices, scale: Scale) -> None:
        self.steps, self.bus_area, self.scale = steps, bus_area, scale
        self.columns: dict[str, Indices] = {}
        self.rows: dict[str, Indices] = {}
        """The blocks of equations whose multipliers are read later."""
        self.limits: dict[str, tuple[Sequence[str], str]] = {}
        """For a block of variables, the id behind each of its rows, and what to call that object's bound."""
        self._variables: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []
        self._cones: list[Cones] = []
        self._width = self._height = 0

    def variables(
        self,
        name: str,
        shape: int | tuple[int, ...],
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        *,
        linear: ArrayLike = 0.0,
        quadratic: ArrayLike = 0.0,
        money: bool = True,
        limit: tuple[Sequence[str], str] | None = None,
    ) -> Indices:
        """New variables that cost `linear*x + quadratic*x^2`. A `shape` of n is n rows of one variable a step."""
        shape = (shape, self.steps) if isinstance(shape, int) else shape
        table = _table(shape, low, high, linear, quadratic, money)
        self._variables.append(table)
        if limit:
            self.limits[name] = limit
        self.columns[name] = np.arange(self._width, self._width + table.shape[1]).reshape(shape)
        self._width += table.shape[1]
        return self.columns[name]

    def equations(self, bus: Indices, rhs: ArrayLike, *terms: Term) -> Indices:
        """New rows, `sum(terms) = rhs`, in the areas of `bus`: shaped like the first term, or one a bus and step."""
        shape = terms[0][0].shape if terms else (len(bus), self.steps)
        table = _table(shape, rhs, self.bus_area[bus].reshape(-1, *[1] * (len(shape) - 1)))
        self._rows.append(table)
        rows = np.arange(self._height, self._height + table.shape[1]).reshape(shape)
        self._height += table.shape[1]
        self.add(rows, *terms)
        return rows

    def add(self, rows: Indices, *terms: Term) -> None:
        """More terms on the left of existing rows."""
        for columns, coefficients in terms:
            if columns.size:
                self._entries.append(_table(columns.shape, rows, columns, coefficients))

    def cones(self, kind: Literal["second_order", "semidefinite"], bus: Indices, columns: Indices) -> None:
        """A cone for each row of `columns`, in the area of the matching `bus`."""
        if len(bus):
            self._cones.append(Cones(kind, columns, self.bus_area[bus]))

    def build(self) -> Program:
        """The scaled program."""
        low, high, linear, quadratic, money = np.concatenate(self._variables, axis=1)
        rhs, area = np.concatenate(self._rows, axis=1)
        entries = np.concatenate([np.empty((3, 0)), *self._entries], axis=1)
        rows, columns, values = entries[:, entries[2] != 0]
        shape = (self._height, self._width)
        matrix = sparse.csc_matrix((values, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
        power, price = self.scale.power, self.scale.price
        return Program(
            linear=linear / price,
            curvature=2 * quadratic * power / price,
            low=low / power,
            high=high / power,
            money=money > 0,
            matrix=matrix,
            rhs=rhs / power,
            row_area=area.astype(np.intp),
            cones=tuple(self._cones),
        )


def _table(shape: tuple[int, ...], *fields: ArrayLike) -> Floats:
    """The fields, each broadcast to `shape` and flattened into a row."""
    table = np.empty((len(fields), *shape))
    for at, values in enumerate(fields):
        table[at] = values
    return table.reshape(len(fields), -1)
