"""A program and its switches as a mixed-integer linear program that is a relaxation of it.

Its columns are the program's variables, then the switches, one that stands for each quadratic cost, and those of
`strengthening.py`. Quadratic costs and cones are replaced by tangents (outer approximation),
which are added wherever a solution needs them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Indices, Mask
from dispatch.program.program import Cones, Program
from dispatch.program.switches import Switches
from dispatch.solvers.highs import LinearProgram
from dispatch.solvers.implied_bounds import implied_bounds
from dispatch.solvers.strengthening import Counts, Rows, Sums, rows_of

REACH = 1e4
"""In typical powers of an area: how far a variable with a gate or a cost, but no limit, is taken to go."""
_CONE_ERROR = 1e-6
_MOST_TANGENTS = 12


class Linearised:
    """Holds the linear program as `program`, which grows."""

    def __init__(self, exact: Program, switches: Switches, totals: sparse.csr_matrix) -> None:
        self._exact, self._switches, self.width = exact, switches, len(exact.low)
        low, high = implied_bounds(exact, switches, totals)
        self._low, self._high = np.maximum(low, -REACH), np.minimum(high, REACH)
        # A bound such as 1e9 has made HiGHS call a feasible program infeasible, so none is passed on.
        self._is_gated = np.isin(np.arange(self.width), switches.gates.column)
        is_held = (exact.linear != 0) | (exact.curvature != 0) | self._is_gated
        self._unlimited = is_held & ((low < -REACH) | (high > REACH))
        own_low = np.where(is_held, self._low, np.where(exact.low < -REACH, -np.inf, exact.low))
        own_high = np.where(is_held, self._high, np.where(exact.high > REACH, np.inf, exact.high))
        self._curved = np.flatnonzero((exact.curvature > 0) & (exact.low < exact.high))
        self.switch_columns = slice(self.width, self.width + switches.count)
        self._cost_columns = self.switch_columns.stop + np.arange(len(self._curved))
        sums = Sums(sparse.coo_matrix(totals @ exact.matrix), totals @ exact.rhs, switches, low, high)
        self._counts = Counts(switches, self.width, self.switch_columns.stop + len(self._curved))
        hulls, *self._parts = sums.hulls(self._counts.columns.stop)
        costs, parts, counts = np.ones(len(self._curved)), np.ones(len(self._parts[0])), self._counts.most
        self.cost: Floats = np.concatenate([exact.linear, switches.cost, costs, 0 * counts, 0 * parts])
        fixed = exact.low == exact.high
        self.constant = float(exact.curvature[fixed] @ exact.low[fixed] ** 2) / 2
        matrix, (least, most) = sparse.csr_matrix(exact.matrix), switches.bounds
        matrix.resize(len(exact.rhs), len(self.cost))
        least = np.concatenate([own_low, least, 0 * costs, 0 * counts, -np.inf * parts])
        most = np.concatenate([own_high, most, np.inf * costs, counts, np.inf * parts])
        self.program = LinearProgram(matrix, exact.rhs, exact.rhs, least, most)
        rules = sparse.coo_matrix(switches.rules.matrix)
        self._add(Rows(rules.shape[0], rules.row, rules.col + self.width, rules.data, *switches.rules[1:]))
        self._add(*self._gate_rows(), *sums.covers(), *hulls, self._counts.rows())

    @property
    def is_exact(self) -> bool:
        """Whether there is nothing to approximate."""
        return not (len(self._curved) or self._exact.cones)

    def is_at_reach(self, x: Floats) -> bool:
        """Return whether a solution may have been held back by `REACH`."""
        return bool((np.abs(x[self._unlimited]) > REACH / 2).any())

    def bounded(self, program: Program) -> Program:
        """Return a program with the implied bounds on its gated variables, which open gates could leave unbounded."""
        low, high = np.where(self._is_gated, [self._low, self._high], [program.low, program.high])
        return replace(program, low=low, high=high)

    def whole(self, x: Floats, switches: Floats) -> Floats:
        """Return a value for each column."""
        own, costs = np.append(x, switches), self._exact.curvature[self._curved] * x[self._curved] ** 2 / 2
        return np.concatenate([own, costs, self._counts.of(switches), own[self._parts[0]] * own[self._parts[1]]])

    def integer_columns(self, switches: Mask) -> Mask:
        """Mark the columns that must be integer for these switches to be."""
        columns = np.zeros(len(self.cost), bool)
        columns[self.switch_columns], columns[self._counts.columns] = switches, switches[self._counts.switches]
        columns[self.width + self._counts.switches] = False  # or HiGHS would presolve the counts away
        return columns

    def _add(self, *blocks: Rows) -> None:
        for height, rows, columns, factors, low, high in (own for own in blocks if own.height):
            matrix = sparse.csr_matrix((factors, (rows, columns)), shape=(height, len(self.cost)))
            matrix.data[np.abs(matrix.data) < 1e-9] = 0.0
            matrix.eliminate_zeros()
            self.program = self.program.with_rows(matrix, low, high)

    def _gate_rows(self) -> Iterator[Rows]:
        """Write `x <= bound z + most (1 - z)`, where z is 1 while the gate holds; and likewise from below."""
        gates = self._switches.gates
        for sign, bound, most in (1, gates.high, self._high[gates.column]), (-1, -gates.low, -self._low[gates.column]):
            own = np.flatnonzero(bound < most - 1e-9)
            drop, is_on = (most - bound)[own], gates.when[own] == 1
            terms = (gates.column[own], sign), (gates.switch[own] + self.width, np.where(is_on, drop, -drop))
            yield rows_of(-np.inf, np.where(is_on, most[own], bound[own]), *terms)

    def _zeroing(self) -> tuple[Indices, Indices]:
        """Return for each quadratic cost a switch that can hold its variable at 0, or -1, and the side that does."""
        gates, (switch, when) = self._switches.gates, np.full((2, self.width), -1)
        ends = np.maximum(gates.low, self._low[gates.column]), np.minimum(gates.high, self._high[gates.column])
        own = (ends[0] >= 0) & (ends[1] <= 0)
        switch[gates.column[own]], when[gates.column[own]] = gates.switch[own], gates.when[own]
        return switch[self._curved], when[self._curved]

    def add_tangents(self, at: Floats, chosen: Mask) -> None:
        """Write `cost >= c a x - c a^2 z / 2` at the points a, where z is 0 while a switch holds x at 0, and else 1.

        With z, this is the perspective cut, which keeps a unit that is partly on from seeming cheap.
        """
        own, (switch, when) = np.flatnonzero(chosen), self._zeroing()
        slope, switch, when = self._exact.curvature[self._curved[own]] * at[own], switch[own], when[own]
        height = slope * at[own] / 2
        on = self.width + np.maximum(switch, 0), np.select([when == 0, when == 1], [height, -height])
        self._add(
            rows_of(-height * (when != 0), np.inf, (self._cost_columns[own], 1.0), (self._curved[own], -slope), on)
        )

    def add_first_tangents(self, x: Floats, error: float) -> None:
        """Spread tangents over the range of each quadratic cost, so that all together err by about `error`."""
        if len(self._curved):
            low, high = (np.clip(side, x - 10, x + 10)[self._curved] for side in (self._low, self._high))
            spacing = np.sqrt(8 * error / len(self._curved) / self._exact.curvature[self._curved])
            counts = np.clip(np.ceil((high - low) / spacing), 1, _MOST_TANGENTS)
            for at in range(int(counts.max()) + 1):
                self.add_tangents(low + (high - low) * at / counts, at <= counts)
            self.add_tangents(x[self._curved], counts == _MOST_TANGENTS)
        for cones in self._exact.cones:
            self._add_sides(cones)
            self._add_supports(cones, x, np.inf)

    def refine(self, point: Floats, error: float) -> bool:
        """Add the tangents that a point of the linear program needs to err by under `error`. Returns whether any."""
        height, x = self.program.matrix.shape[0], point[self._curved]
        if len(x):
            switch, when = self._zeroing()
            on = point[self.switch_columns][np.maximum(switch, 0)] if self._switches.count else 1.0
            share = np.select([when == 0, when == 1], [on, 1 - np.asarray(on)], 1.0).clip(1e-6, 1.0)
            lacking = self._exact.curvature[self._curved] * x**2 / share / 2 - point[self._cost_columns]
            if lacking.clip(0).sum() > error:
                at = np.clip(x / share, self._low[self._curved], self._high[self._curved])
                self.add_tangents(at, lacking > error / len(x))
        for cones in self._exact.cones:
            self._add_supports(cones, point, -_CONE_ERROR)
        return self.program.matrix.shape[0] > height

    def touch(self, x: Floats) -> None:
        """Add the tangents at a solution of the program itself, with which the linear one has the same optimum."""
        self.add_tangents(x[self._curved], x[self._curved] != 0)
        for cones in self._exact.cones:
            self._add_supports(cones, x, 1e-4)

    def keeps_cones(self, x: Floats) -> bool:
        return all(_supports(cones, x)[0].min(initial=0.0) > -10 * _CONE_ERROR for cones in self._exact.cones)

    def _add_sides(self, cones: Cones) -> None:
        """Keep each variable of a second-order cone within its head, so that none is unbounded."""
        for at in range(1, cones.columns.shape[1]) if cones.kind == "second_order" else ():
            self._add(
                *(rows_of(0.0, np.inf, (cones.columns[:, 0], 1.0), (cones.columns[:, at], sign)) for sign in (1, -1))
            )

    def _add_supports(self, cones: Cones, x: Floats, under: float) -> None:
        depth, normals = _supports(cones, x)
        self._add(rows_of(0.0, np.inf, *zip(cones.columns[depth < under].T, normals[depth < under].T, strict=True)))


def _supports(cones: Cones, x: Floats) -> tuple[Floats, Floats]:
    """Return how far inside each cone a point is, and the normal of the nearest plane that touches the cone."""
    values = x[cones.columns]
    if cones.kind == "second_order":
        norm = np.linalg.norm(values[:, 1:], axis=1, keepdims=True)
        return values[:, 0] - norm[:, 0], np.hstack([np.ones(norm.shape), -values[:, 1:] / np.maximum(norm, 1e-12)])
    size = int(np.sqrt(2 * values.shape[1]))
    column, row = np.tril_indices(size)
    factor, matrices = np.where(row == column, 1.0, np.sqrt(2)), np.zeros((len(values), size, size))
    matrices[:, column, row] = values / factor
    eigenvalues, vectors = np.linalg.eigh(matrices)
    return eigenvalues[:, 0], vectors[:, row, 0] * vectors[:, column, 0] * factor
