"""What a kind writes its equations into, and what it reads a solution from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dispatch.arrays import Floats, Indices, Mask
from dispatch.program.builder import Builder
from dispatch.program.program import Program, Scale, Solution, Term

NOISE = 1e-7
"""A scaled power below this is none."""
SLACK = 1e-6
"""The rounding allowed on a hard limit: in typical powers of an area, or in a share such as a state of charge."""
BINDS = 1e-4
"""The least multiplier, in units of a shortfall per unit of power, at which a limit counts as its cause."""


class Priority(StrEnum):
    """What a plan may fall short of, gravest first. The order is lexicographic, and all come before cost."""

    HOLD = "hold"
    DEMAND = "unserved"
    SURPLUS = "surplus"
    BOUNDS = "soc"
    RESERVE = "reserve"
    TARGET = "final"


_PLACES = {priority: at for at, priority in enumerate(Priority)}


class Stage(NamedTuple):
    """A priority, and a level within it. A higher level is the graver one."""

    priority: Priority
    level: int = 0

    @property
    def name(self) -> str:
        return f"{self.priority.value} {self.level}" if self.level else self.priority.value

    @property
    def place(self) -> tuple[int, int]:
        """Sorts stages gravest first."""
        return _PLACES[self.priority], -self.level


@dataclass(frozen=True)
class Shortfall:
    """A block of variables that measure how far a priority is not met, and what its warning says."""

    block: str
    code: str
    priority: Priority
    ids: Sequence[str]
    """The object behind each row."""
    words: str
    is_energy: bool
    urgency: ArrayLike
    """What each variable counts for when this priority is minimised."""
    levels: Indices
    """The level of each row within the priority."""


class Model(Builder):
    """A builder that also knows what the planner must tell apart: shortfalls, stored energy, and worth."""

    def __init__(self, lengths: Floats, bus_area: Indices, scale: Scale) -> None:
        super().__init__(lengths, bus_area, scale)
        self.shortfalls: list[Shortfall] = []
        self.energy_rows: dict[str, Indices] = {}
        """By kind, the rows that carry energy from step to step. Their multipliers are minus its worth."""
        self.valued: list[str] = []
        """The blocks whose cost is no money, but is a real worth by which plans are compared."""
        self.spills: list[Term] = []
        """The terms that add up to the free energy which is thrown away. Among equally cheap plans it is least."""
        self.round_trip_losses: list[Term] = []
        """The energy that is lost by cycling or converting it, which must not pass for a use of free energy."""
        self.urgent: list[Indices] = []
        """The draws that are made early among equally cheap plans."""

    def shortfall(
        self,
        priority: Priority,
        code: str,
        ids: Sequence[str],
        words: str = "falls short by {}",
        *,
        high: ArrayLike = np.inf,
        is_energy: bool = False,
        shape: tuple[int, ...] | None = None,
        name: str | None = None,
        urgency: ArrayLike = 1.0,
        levels: Sequence[int] | None = None,
        **options: Any,
    ) -> Indices:
        """Add variables that the plan keeps at 0 if it can, ahead of every lesser priority.

        There is one for each id and step. With a `shape` of `(len(ids), 1)` there is one for the horizon's end.
        Where one is not 0, the plan gets the warning `code`, which names the id and puts the amount into `words`.
        An energy is written as the power that would deliver it in a whole step. Ids with higher `levels` come first.
        """
        by_row = np.array(levels, np.intp) if levels else np.zeros(shape[0] if shape else len(ids), np.intp)
        self.shortfalls.append(Shortfall(name or code, code, priority, ids, words, is_energy, urgency, by_row))
        options.setdefault("weight", 1.0 if is_energy else None)
        return self.variables(name or code, shape or len(ids), 0.0, high, **options)


@dataclass(frozen=True)
class Values:
    """A solution's variables, in the network's unit."""

    columns: Mapping[str, Indices]
    x: Floats
    scale: Scale

    @property
    def noise(self) -> float:
        """A power below this is none."""
        return NOISE * self.scale.power

    def __getitem__(self, block: str) -> Floats:
        return self.x[self.columns[block]] * self.scale.power

    def total(self, terms: Sequence[Term]) -> Floats:
        """Return what the terms add up to."""
        parts = [self.x[columns] * np.asarray(sign) for columns, sign in terms]
        return sum(parts[1:], parts[0]) * self.scale.power


class Bounds:
    """The bounds that hold back a shortfall, in a solution that minimises nothing else. Arrays run over all variables.

    A bound is named by the `limit` of its block, unless its kind renames it or marks it as `resting`.
    """

    def __init__(self, program: Program, values: Values, stage: Solution) -> None:
        self.values, self.columns, self.low, self.high = values, values.columns, program.low, program.high
        self.multiplier = stage.reduced[: len(program.low)]
        """Negative where more of the variable is wanted, and positive where less is."""
        self.binds: Mask = np.abs(self.multiplier) > BINDS
        self.resting: Mask = np.zeros(len(program.low), bool)
        """The variables that are merely wanted at rest, which is no limit of their asset."""
        self.names = np.full(len(program.low), "", object)

    def rest_at_zero(self, columns: Indices) -> None:
        """Mark the powers that are wanted lower although they are off already."""
        self.resting[columns] = (self.multiplier[columns] > 0) & (self.low[columns] == 0)

    def rename(self, columns: Indices, name: str) -> None:
        """Say what these variables' bounds stand for, unless that has been said already."""
        self.names[columns[self.names[columns] == ""]] = name
