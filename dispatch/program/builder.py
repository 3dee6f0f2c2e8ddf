"""The builder that the asset kinds and the flow models write their variables and equations into."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dispatch.arrays import Floats, Indices
from dispatch.program.assembler import Assembler
from dispatch.program.program import Cones, Program, Scale, Term
from dispatch.program.switches import Switches
from dispatch.program.weights import Weights


class Builder:
    """Collects variables and equations in the network's own units, with a column for each step.

    Every variable and equation is written as a power, and every cost as money per hour, so one `Scale` fits all.
    `lengths` are those of the steps, in whole steps. By default a variable or an equation has the weight of its step.
    One that does not last for a step, such as a stored energy, is given a `weight` of 1.
    """

    def __init__(self, lengths: Floats, bus_area: Indices, scale: Scale) -> None:
        self.steps, self.lengths, self.bus_area, self.scale = len(lengths), lengths, bus_area, scale
        self.columns: dict[str, Indices] = {}
        self.rows: dict[str, Indices] = {}
        """The blocks of equations whose multipliers are read later."""
        self.limits: dict[str, tuple[Sequence[str], str]] = {}
        """For a block of variables, the id behind each of its rows, and what to call that object's bound."""
        self.switches = Switches(scale)
        self._variables: list[Floats] = []
        self._rows: list[Floats] = []
        self._entries: list[Floats] = []
        self._cones: list[Cones] = []
        self._extra_costs: list[tuple[Indices, float]] = []
        self._is_even = bool((lengths == 1).all())
        self._column_weights: list[Floats] = []
        self._row_weights: list[Floats] = []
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
        weight: ArrayLike | None = None,
    ) -> Indices:
        """Add variables that cost `linear*x + quadratic*x^2`. A `shape` of n is n rows of one variable a step."""
        if name in self.columns:
            raise ValueError(f"there is a block of variables named {name!r} already")
        shape = (shape, self.steps) if isinstance(shape, int) else shape
        table = _table(shape, low, high, linear, quadratic, money)
        self._variables.append(table)
        self._weigh(self._column_weights, shape, weight)
        if limit:
            self.limits[name] = limit
        self.columns[name] = np.arange(self._width, self._width + table.shape[1]).reshape(shape)
        self._width += table.shape[1]
        return self.columns[name]

    def equations(self, bus: Indices, rhs: ArrayLike, *terms: Term, weight: ArrayLike | None = None) -> Indices:
        """Add rows `sum(terms) = rhs` in the areas of `bus`: shaped like the first term, or one a bus and step."""
        shape = terms[0][0].shape if terms else (len(bus), self.steps)
        table = _table(shape, rhs, self.bus_area[bus].reshape(-1, *[1] * (len(shape) - 1)))
        self._rows.append(table)
        self._weigh(self._row_weights, shape, weight)
        rows = np.arange(self._height, self._height + table.shape[1]).reshape(shape)
        self._height += table.shape[1]
        self.add(rows, *terms)
        return rows

    def add(self, rows: Indices, *terms: Term) -> None:
        """Add terms to the left side of existing rows."""
        for columns, coefficients in terms:
            if columns.size:
                self._entries.append(_table(columns.shape, rows, columns, coefficients))

    def add_wear(self, columns: Indices, linear: float) -> None:
        """Put a cost on the size of existing variables, which must not be able to go negative."""
        self._extra_costs.append((columns, linear))

    def cones(self, kind: Literal["second_order", "semidefinite"], bus: Indices, columns: Indices) -> None:
        """Add a cone for each row of `columns`, in the area of the matching `bus`."""
        if len(bus):
            self._cones.append(Cones(kind, columns, self.bus_area[bus]))

    def build(self, assembler: Assembler | None = None) -> tuple[Program, Weights]:
        """Return the scaled program, whose costs are per hour, and the weights that account for the steps' lengths."""
        low, high, linear, quadratic, money = np.concatenate(self._variables, axis=1)
        for columns, extra in self._extra_costs:
            if (low[columns] < 0).any():
                raise ValueError("a power that is given a wear must be made of terms that cannot be negative")
            linear[columns] += extra
        if (crossed := low > high).any():  # by rounding, as 0.1 + 0.2 is over 0.3
            np.copyto(low, high, where=crossed & np.isclose(low, high, 1e-10, 1e-10 * self.scale.power))
        rhs, area = np.concatenate(self._rows, axis=1)
        entries = np.concatenate([np.empty((3, 0)), *self._entries], axis=1)
        power, price = self.scale.power, self.scale.price
        program = Program(
            linear=linear / price,
            curvature=2 * quadratic * power / price,
            low=low / power,
            high=high / power,
            money=money > 0,
            matrix=(assembler or Assembler()).matrix(entries, (self._height, self._width)),
            rhs=rhs / power,
            row_area=area.astype(np.intp),
            cones=tuple(self._cones),
        )
        if self._is_even:
            return program, Weights()
        return program, Weights(np.concatenate(self._column_weights), np.concatenate(self._row_weights))

    def _weigh(self, weights: list[Floats], shape: tuple[int, ...], weight: ArrayLike | None) -> None:
        if not self._is_even:
            by_step = self.lengths if shape[-1] == self.steps else 1.0
            weights.append(_table(shape, by_step if weight is None else weight)[0])


def _table(shape: tuple[int, ...], *fields: ArrayLike) -> Floats:
    """Return the fields, each broadcast to `shape` and flattened into a row."""
    table = np.empty((len(fields), *shape))
    for at, values in enumerate(fields):
        table[at] = values
    return table.reshape(len(fields), -1)
