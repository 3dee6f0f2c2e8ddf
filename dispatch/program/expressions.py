"""Linear expressions over a builder's variables, so that the AC equations read as they are printed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.program.builder import Builder


@dataclass(frozen=True)
class Linear:
    """`constant + sum(coefficients * columns)`, with a row per object and a column per step."""

    terms: tuple[tuple[Indices, Floats], ...]
    constant: Floats

    __array_ufunc__ = None  # so that `array * expression` comes here

    @staticmethod
    def of(columns: Indices) -> "Linear":
        """Return the variables themselves as an expression."""
        return Linear(((columns, np.ones((len(columns), 1))),), np.zeros((len(columns), 1)))

    def __add__(self, other: "Linear | Floats | float") -> "Linear":
        if isinstance(other, Linear):
            return Linear(self.terms + other.terms, self.constant + other.constant)
        return Linear(self.terms, self.constant + other)

    def __sub__(self, other: "Linear | Floats | float") -> "Linear":
        return self + other * -1.0

    def __mul__(self, factor: Floats | float) -> "Linear":
        return Linear(tuple((columns, weight * factor) for columns, weight in self.terms), self.constant * factor)

    def __getitem__(self, rows: Indices | Mask) -> "Linear":
        return Linear(tuple((columns[rows], weight[rows]) for columns, weight in self.terms), self.constant[rows])

    def spread(self, rows: Indices, count: int) -> "Linear":
        """Return this expression at some of `count` rows, and zero at the others."""

        def placed(values: np.ndarray) -> np.ndarray:
            table = np.zeros((count, values.shape[1]), values.dtype)
            table[rows] = values
            return table

        return Linear(tuple((placed(columns), placed(weight)) for columns, weight in self.terms), placed(self.constant))

    def value(self, x: Floats) -> Floats:
        """Evaluate the expression at a point that is in the network's unit."""
        return sum((x[columns] * weight for columns, weight in self.terms), self.constant)

    def constrain_to_zero(self, builder: Builder, bus: Indices, unless: Mask | None = None) -> Indices:
        """Write `expression = 0` in the areas of `bus`, and return the rows. Those under `unless` ask nothing."""
        rows = builder.equations(bus, -self.constant, *self.terms)
        if unless is not None and unless.any():
            builder.add(rows, *zero_where(builder, f"waived.{len(builder.columns)}", ~unless).terms)
        return rows


def zero_where(builder: Builder, name: str, zero: Mask, limit: tuple[Sequence[str], str] | None = None) -> Linear:
    """Add variables that are 0 where the mask says so, and free elsewhere."""
    reach = np.where(zero, 0.0, np.inf)
    return Linear.of(builder.variables(name, len(zero), -reach, reach, limit=limit))


class Borders:
    """Lets any number of areas use a variable: each gets a copy, which it shares with the owner alone."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._copies: dict[tuple[int, int], Indices] = {}

    def seen(self, columns: Indices, owner: Indices, user: Indices, weight: Floats | float = 1.0) -> Linear:
        """Return variables that belong with the buses `owner`, for rows that belong with the buses `user`.

        A copy is `weight` times its original, which should make a mismatch of 1 matter as much as a power of 1.
        """
        builder, area = self._builder, self._builder.bus_area
        foreign = area[owner] != area[user]
        weights = np.where(foreign[:, None], weight, 1.0)
        keys = {at: (int(columns[at, 0]), int(area[user[at]])) for at in np.flatnonzero(foreign).tolist()}
        if new := {key: at for at, key in keys.items() if key not in self._copies}:
            rows = np.array(list(new.values()))
            copies = builder.variables(f"copies.{len(self._copies)}", len(new))
            builder.equations(owner[rows], 0.0, (copies, 1), (columns[rows], -weights[rows]))
            self._copies.update(zip(new, copies, strict=True))
        seen = columns.copy()
        for at, key in keys.items():
            seen[at] = self._copies[key]
        return Linear.of(seen) * (1 / weights)
