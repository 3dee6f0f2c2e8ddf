"""A program and its switches as a mixed-integer linear program that is a relaxation of it.

Its columns are the program's variables, then the switches, then one that stands for each quadratic cost. Quadratic
costs and cones are replaced by tangents (outer approximation), which are added wherever a solution needs them.
"""

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Indices, Mask
from dispatch.program.program import Cones, Program
from dispatch.program.switches import Switches
from dispatch.solvers.highs import LinearProgram
from dispatch.solvers.implied_bounds import implied_bounds

REACH = 1e4
"""In typical powers of an area: how far a gated variable with no limit is taken to go."""
_CONE_ERROR = 1e-6
_MOST_TANGENTS = 12


class Linearised:
    """Holds the linear program as `program`, which grows."""

    def __init__(self, exact: Program, switches: Switches, totals: sparse.csr_matrix) -> None:
        self._exact, self._switches, self.width = exact, switches, len(exact.low)
        low, high = self._bounds = implied_bounds(exact, switches, totals)
        self._low, self._high = np.maximum(low, -REACH), np.minimum(high, REACH)
        self._unlimited = np.intersect1d(switches.gates.column, np.flatnonzero((low < -REACH) | (high > REACH)))
        self._curved = np.flatnonzero((exact.curvature > 0) & (exact.low < exact.high))
        self.switch_columns = slice(self.width, self.width + switches.count)
        self._total, none = self.switch_columns.stop + len(self._curved), np.zeros(len(self._curved))
        matrix = sparse.csr_matrix(exact.matrix)
        matrix.resize(len(exact.rhs), self._total)
        least, most = switches.bounds
        bounds = np.concatenate([exact.low, least, none]), np.concatenate([exact.high, most, none + np.inf])
        self.program = LinearProgram(matrix, exact.rhs, exact.rhs, *bounds)
        self.cost = np.concatenate([exact.linear, switches.cost, none + 1])
        fixed = exact.low == exact.high
        self.constant = float(exact.curvature[fixed] @ exact.low[fixed] ** 2) / 2
        rules = sparse.coo_matrix(switches.rules.matrix)
        self._add(len(switches.rules.low), rules.row, rules.col + self.width, rules.data, *switches.rules[1:])
        self._add_gates()
        self._add_covers(sparse.coo_matrix(totals @ exact.matrix), totals @ exact.rhs)

    @property
    def is_exact(self) -> bool:
        """Whether there is nothing to approximate."""
        return not (len(self._curved) or self._exact.cones)

    def is_at_reach(self, x: Floats) -> bool:
        """Return whether a solution may have been held back by `REACH`."""
        return bool((np.abs(x[self._unlimited]) > REACH / 2).any())

    def whole(self, x: Floats, switches: Floats) -> Floats:
        """Return a value for each column."""
        return np.concatenate([x, switches, self._exact.curvature[self._curved] * x[self._curved] ** 2 / 2])

    def _add(
        self, count: int, rows: Indices, columns: Indices, factors: Floats, low: Floats | float, high: Floats | float
    ) -> None:
        if count:
            matrix = sparse.csr_matrix((factors, (rows, columns)), shape=(count, self._total))
            matrix.data[np.abs(matrix.data) < 1e-9] = 0.0
            matrix.eliminate_zeros()
            self.program = self.program.with_rows(matrix, low, high)

    def _add_gates(self) -> None:
        """Write `x <= bound z + most (1 - z)`, where z is 1 while the gate holds; and likewise from below."""
        gates = self._switches.gates
        for sign, bound, most in (1, gates.high, self._high[gates.column]), (-1, -gates.low, -self._low[gates.column]):
            own = np.flatnonzero(bound < most - 1e-9)
            drop, is_on = (most - bound)[own], gates.when[own] == 1
            columns = np.append(gates.column[own], gates.switch[own] + self.width)
            factors = np.append(np.full(len(own), sign), np.where(is_on, drop, -drop))
            limit = np.where(is_on, most[own], bound[own])
            self._add(len(own), np.tile(np.arange(len(own)), 2), columns, factors, -np.inf, limit)

    def _add_covers(self, sums: sparse.coo_matrix, rhs: Floats) -> None:
        """Write for each sum of equations that the essential switches leave its terms enough range to meet it.

        This is implied, but HiGHS finds much stronger cuts in a row that has nothing but switches.
        """
        gates, (row, column, factor) = self._switches.gates, (own[sums.data != 0] for own in (*sums.coords, sums.data))
        own, switch = self._switches.essential[gates.switch], np.full(self.width, -1)
        switch[gates.column[own]] = gates.switch[own]
        own &= switch[gates.column] == gates.switch
        low, high = np.tile(self._bounds[0], (2, 1)), np.tile(self._bounds[1], (2, 1))
        low[:, switch >= 0], high[:, switch >= 0] = self._low[switch >= 0], self._high[switch >= 0]
        np.maximum.at(low, (gates.when[own], gates.column[own]), gates.low[own])
        np.minimum.at(high, (gates.when[own], gates.column[own]), gates.high[own])
        for sign in (1.0, -1.0):
            off, on = sign * factor * np.where(sign * factor > 0, high[:, column], low[:, column])
            lacking = sign * rhs - np.bincount(row, off, len(rhs))
            used = (switch[column] >= 0) & (np.abs(lacking) < REACH)[row]
            rows, place = np.unique(row[used], return_inverse=True)
            self._add(len(rows), place, switch[column[used]] + self.width, on[used] - off[used], lacking[rows] - 1e-9, np.inf)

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
        rows, slope = np.arange(len(own)), self._exact.curvature[self._curved[own]] * at[own]
        height, switch, when = slope * at[own] / 2, switch[own], when[own]
        columns = np.concatenate(
            [own + self.switch_columns.stop, self._curved[own], self.width + np.maximum(switch, 0)]
        )
        factors = np.concatenate([np.ones(len(own)), -slope, np.select([when == 0, when == 1], [height, -height])])
        self._add(len(own), np.tile(rows, 3), columns, factors, -height * (when != 0), np.inf)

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
            lacking = self._exact.curvature[self._curved] * x**2 / share / 2 - point[self.switch_columns.stop :]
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
            count, columns = len(cones.columns), cones.columns[:, [0, at]].ravel()
            for sign in (1.0, -1.0):
                self._add(count, np.repeat(np.arange(count), 2), columns, np.tile([1.0, sign], count), 0.0, np.inf)

    def _add_supports(self, cones: Cones, x: Floats, under: float) -> None:
        depth, normals = _supports(cones, x)
        own = np.flatnonzero(depth < under)
        rows = np.repeat(np.arange(len(own)), normals.shape[1])
        self._add(len(own), rows, cones.columns[own].ravel(), normals[own].ravel(), 0.0, np.inf)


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
