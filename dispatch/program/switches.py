"""Discrete choices. A *switch* is on or off, and its *gates* say which bounds a variable has on either side.

With its switches open, a program is a convex relaxation. With them set, it is the same program within narrower
bounds, so any method can solve it. Only the mixed-integer solve sees switches as variables.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from dispatch.arrays import Floats, Indices, Mask, outside
from dispatch.program.program import InfeasibleError, Program, Scale, Term

Settings = NDArray[np.int8]
"""For each switch 1, 0 or `OPEN`."""
OPEN = -1
ABSENT = -1
"""The index of a cell that has no switch. Gates and rules pass over it."""
CLOSED = 3e-7
"""A scaled power that is this close to a gate's bounds keeps them."""


class Gates(NamedTuple):
    """Bounds, one to an entry, that hold while a switch is on the side `when`."""

    switch: Indices
    when: Indices
    column: Indices
    low: Floats
    high: Floats


class Rules(NamedTuple):
    """`low <= matrix switches <= high`."""

    matrix: sparse.csr_matrix
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Block:
    """Switches with a row per object and a column per step."""

    cells: Indices
    is_direction: bool
    """Whether they choose between giving and taking power."""
    in_force: Floats | None
    """For each row, the side that it is on now if that should not change for a trifle, and else NaN."""


class Switches:
    """Collects the switches of a program. Bounds are given in the network's unit, and read back scaled.

    A switch is *essential* if it has a cost or is in a rule. Any other may stay open for as long as a solution keeps
    the gates of one of its sides, and must leave the program feasible when it is off.
    """

    def __init__(self, scale: Scale) -> None:
        self._scale, self.count, self._height = scale, 0, 0
        self.blocks: dict[str, Block] = {}
        self._fields: list[Floats] = []
        self._gates: list[Floats] = []
        self._words: list[str] = []
        self._entries: list[Floats] = []
        self._ranges: list[Floats] = []

    def add(
        self,
        name: str,
        where: Mask,
        *,
        essential: ArrayLike = False,
        low: ArrayLike = 0,
        high: ArrayLike = 1,
        cost: ArrayLike = 0.0,
        is_direction: bool = False,
        in_force: Floats | None = None,
    ) -> Indices:
        """Add a switch in each marked cell. `cost` is that of being on, as money per hour for a whole step."""
        cells = self._new(where, low, high, cost, essential, True)
        self.blocks[name] = Block(cells, is_direction, in_force)
        return cells

    def derived(self, where: Mask, cost: ArrayLike = 0.0) -> Indices:
        """Add numbers from 0 to 1 that rules tie to switches, such as a start. They have no gates."""
        return self._new(where, 0, 1, cost, False, False)

    def _new(self, where: Mask, *fields: ArrayLike) -> Indices:
        cells, count = np.full(where.shape, ABSENT), int(np.count_nonzero(where))
        if count:
            cells[where] = np.arange(self.count, self.count + count)
            first_of_row = np.where(where, cells, self.count + count).min(axis=-1, keepdims=True)
            self._fields.append(_picked(where, *fields, first_of_row))
            self.count += count
        return cells

    def gate(
        self,
        switch: Indices,
        when: bool,
        columns: Indices,
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        words: str = "",
    ) -> None:
        """Bound variables while their switches are on the side `when`. A warning calls that bound by the `words`."""
        if (exists := switch != ABSENT).any():
            self._gates.append(_picked(exists, switch, when, columns, low, high))
            self._words.append(words)

    def gate_sign(self, switch: Indices, when: bool, power: list[Term], sign: float, words: str) -> None:
        """Let each term of a power have only this sign, or be 0."""
        for columns, factor in power:
            rises = np.asarray(factor) * sign > 0
            self.gate(switch, when, columns, np.where(rises, 0.0, -np.inf), np.where(rises, np.inf, 0.0), words)

    def rule(self, low: ArrayLike, high: ArrayLike, *terms: Term) -> None:
        """Write `low <= sum(terms) <= high` for each entry of the first term's first axis. Further axes are summed."""
        count = len(terms[0][0])
        rows = np.arange(self._height, self._height + count)
        self._ranges.append(_picked(np.ones(count, bool), low, high))
        for cells, factors in terms:
            self._entries.append(_picked(cells != ABSENT, rows.reshape(-1, *[1] * (cells.ndim - 1)), cells, factors))
        self._height += count

    # What is read once all have been added

    @cached_property
    def _table(self) -> Floats:
        return np.concatenate([np.empty((6, 0)), *self._fields], axis=1)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self._table[0], self._table[1]

    @property
    def cost(self) -> Floats:
        """Scaled like the program's objective."""
        return self._table[2] / (self._scale.power * self._scale.price)

    @property
    def essential(self) -> Mask:
        return self._table[3] > 0

    @property
    def is_binary(self) -> Mask:
        """False for the derived numbers."""
        return self._table[4] > 0

    def with_siblings(self, marked: Mask) -> Mask:
        """Mark all the switches of each object and block that has a marked one."""
        return np.isin(self._table[5], self._table[5][marked]) & self.is_binary

    @cached_property
    def gates(self) -> Gates:
        switch, when, column, low, high = np.concatenate([np.empty((5, 0)), *self._gates], axis=1)
        power = self._scale.power
        return Gates(switch.astype(np.intp), when.astype(np.intp), column.astype(np.intp), low / power, high / power)

    @cached_property
    def rules(self) -> Rules:
        rows, cells, factors = np.concatenate([np.empty((3, 0)), *self._entries], axis=1)
        places = rows.astype(np.intp), cells.astype(np.intp)
        matrix = sparse.csr_matrix((factors, places), shape=(self._height, self.count))
        return Rules(matrix, *np.concatenate([np.empty((2, 0)), *self._ranges], axis=1))

    def all_open(self) -> Settings:
        return np.full(self.count, OPEN, np.int8)

    def excess(self, x: Floats) -> Floats:
        """Return for off and for on how far a solution is outside the gates of each switch."""
        gates, excess = self.gates, np.zeros((2, self.count))
        np.maximum.at(excess, (gates.when, gates.switch), outside(x[gates.column], gates.low, gates.high))
        return excess

    def rounded(self, shares: Floats, marked: Mask) -> Settings:
        """Round the marked switches from step to step, so that each object is on in about as many as its shares say."""
        settings = self.all_open()
        for cells in (block.cells for block in self.blocks.values()):
            own = (cells != ABSENT) & marked[cells]
            running = np.rint(np.cumsum(np.where(own, shares[cells].clip(0.0, 1.0), 0.0), axis=1) + 1e-9)
            settings[cells[own]] = np.diff(running, prepend=0.0)[own].clip(0, 1)
        return settings

    def applied(self, program: Program, settings: Settings) -> Program:
        """Return the program within the gates of the switches that are set. Raises `InfeasibleError` if they cross."""
        gates, low, high = self.gates, program.low.copy(), program.high.copy()
        holds = settings[gates.switch] == gates.when
        np.maximum.at(low, gates.column[holds], gates.low[holds])
        np.minimum.at(high, gates.column[holds], gates.high[holds])
        if (low - high > CLOSED).any():
            raise InfeasibleError
        return replace(program, low=np.minimum(low, high), high=high)

    def pressed(self, program: Program, settings: Settings, reduced: Floats, least: float) -> Mask:
        """Mark the gates that narrow the open `program`, and that a multiplier of over `least` presses against."""
        gates = self.gates
        push, low, high = reduced[gates.column], program.low[gates.column], program.high[gates.column]
        is_pressed = (push > least) & (gates.low > low) | (push < -least) & (gates.high < high)
        return np.asarray(is_pressed & (settings[gates.switch] == gates.when))

    def words(self) -> NDArray[np.object_]:
        """Return what a warning calls each gate."""
        return np.repeat(np.array(self._words, object), [own.shape[1] for own in self._gates])

    def table(self, name: str, settings: Settings) -> Settings:
        """Return the settings of a block by object and step. A cell with no switch is open."""
        return np.append(settings, np.int8(OPEN))[self.blocks[name].cells]


def _picked(where: Mask, *fields: ArrayLike) -> Floats:
    """Return the fields at the marked cells, each as a row."""
    table = np.empty((len(fields), np.count_nonzero(where)))
    for at, field in enumerate(fields):
        values = np.asarray(field)
        if values.ndim:
            values = (values if values.shape == where.shape else np.broadcast_to(values, where.shape))[where]
        table[at] = values
    return table
