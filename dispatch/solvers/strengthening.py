"""Rows that every setting of the switches implies, but that spare branch and bound most of its work.

A *sum* is some equations of one step added up, as the balances of all buses are to one with no flows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Indices
from dispatch.program.switches import Switches

_FAR = 1e4
_MOST_TERMS = 40


class Rows(NamedTuple):
    """`low <= sum(factors * columns) <= high`, as the entries of a matrix."""

    height: int
    rows: Indices
    columns: Indices
    factors: Floats
    low: Floats | float
    high: Floats | float


def rows_of(low: Floats | float, high: Floats | float, *terms: tuple[Indices, Floats | float]) -> Rows:
    """Return a row for each entry of the terms."""
    count = len(terms[0][0])
    factors = np.concatenate([np.broadcast_to(own, count) for _, own in terms])
    return Rows(
        count, np.tile(np.arange(count), len(terms)), np.concatenate([own for own, _ in terms]), factors, low, high
    )


class Counts:
    """For each object with directions, how many of them are on up to each step. The search branches on these.

    Where steps are alike, closing one direction in one step only moves the fraction to the next. A count cannot move.
    """

    def __init__(self, switches: Switches, width: int, first: int) -> None:
        """The switches' columns begin at `width`, and those of the counts at `first`."""
        tables = [block.cells for block in switches.blocks.values() if block.is_direction]
        self.switches = np.concatenate([np.empty(0, np.intp), *(cells[cells >= 0] for cells in tables)])
        self.most: Floats = np.concatenate(
            [np.empty(0), *(np.cumsum(cells >= 0, axis=1)[cells >= 0] for cells in tables)]
        )
        self.columns, self._width = slice(first, first + len(self.switches)), width

    def rows(self) -> Rows:
        own, goes_on = self.columns.start + np.arange(len(self.switches)), (self.most > 1).astype(float)
        return rows_of(0.0, 0.0, (own, 1.0), (own - 1, -goes_on), (self._width + self.switches, -1.0))

    def of(self, switches: Floats) -> Floats:
        running = np.append(0.0, np.cumsum(switches[self.switches]))
        return running[1:] - running[np.arange(1, len(running)) - self.most.astype(np.intp)]


class Sums:
    """The sums of a program whose variables keep `low` to `high`. The switches' columns follow the variables'."""

    def __init__(self, sums: sparse.coo_matrix, rhs: Floats, switches: Switches, low: Floats, high: Floats) -> None:
        row, column, factor = (own[sums.data != 0] for own in (sums.row, sums.col, sums.data))
        is_fixed, self._width = low[column] == high[column], len(low)
        self._rhs = rhs - np.bincount(row[is_fixed], (factor * low[column])[is_fixed], len(rhs))
        self._row, self._column, self._factor = row[~is_fixed], column[~is_fixed], factor[~is_fixed]
        gates, switch = switches.gates, np.full(len(low), -1)
        own = switches.essential[gates.switch]
        switch[gates.column[own]] = gates.switch[own]
        own &= switch[gates.column] == gates.switch
        least, most = np.tile(low, (2, 1)), np.tile(high, (2, 1))
        np.maximum.at(least, (gates.when[own], gates.column[own]), gates.low[own])
        np.minimum.at(most, (gates.when[own], gates.column[own]), gates.high[own])
        self._switch = switch[self._column]
        """For each term, an essential switch that gates it, or -1."""
        self._low, self._high = least[:, self._column], most[:, self._column]
        """For each term, its bounds while that switch is off, and while it is on."""

    def covers(self) -> list[Rows]:
        """Write that the switches leave the terms enough range to meet each sum, as running units need capacity."""
        found, row, height = [], self._row, len(self._rhs)
        for sign in (1.0, -1.0):
            factor = sign * self._factor
            off, on = factor * np.where(factor > 0, self._high, self._low)
            is_bounded = np.bincount(row, np.maximum(np.abs(off), np.abs(on)) > _FAR, height) == 0
            used = (self._switch >= 0) & is_bounded[row]
            rows, place = np.unique(row[used], return_inverse=True)
            lacking = (sign * self._rhs - np.bincount(row, off, height))[rows] - 1e-9
            found.append(
                Rows(len(rows), place, self._switch[used] + self._width, on[used] - off[used], lacking, np.inf)
            )
        return found

    def hulls(self, first: int) -> tuple[list[Rows], Indices, Indices]:
        """Write the convex hull of a sum's two cases, where one switch gates several terms, as a grid's direction does.

        Each term gets a new column, from `first` on, for its part in the case that is on. Also returns for each of
        those the columns of its variable and of its switch.
        """
        row, height = self._row, len(self._rhs)
        is_far = (np.abs([self._low, self._high]) > _FAR).any(axis=(0, 1))
        suits = (np.bincount(row, is_far, height) == 0) & (np.bincount(row, minlength=height) <= _MOST_TERMS)
        gated = (self._switch >= 0) & suits[row]
        pairs, counts = np.unique(np.stack([row[gated], self._switch[gated]]), axis=1, return_counts=True)
        sums, switches = pairs[:, counts > 1]
        place, term = sparse.csr_matrix((np.ones(len(row)), (row, np.arange(len(row)))), (height, len(row)))[
            sums
        ].nonzero()
        is_own, variable, z = self._switch[term] == switches[place], self._column[term], switches[place] + self._width
        low = np.where(is_own, self._low[:, term], self._low[:, term].min(axis=0))
        high = np.where(is_own, self._high[:, term], self._high[:, term].max(axis=0))
        part, each = first + np.arange(len(term)), np.arange(len(sums))
        entries = (
            np.append(place, each),
            np.append(part, switches + self._width),
            np.append(self._factor[term], -self._rhs[sums]),
        )
        rows = [
            Rows(len(sums), *entries, 0.0, 0.0),
            rows_of(0.0, np.inf, (part, 1.0), (z, -low[1])),
            rows_of(-np.inf, 0.0, (part, 1.0), (z, -high[1])),
            rows_of(low[0], np.inf, (variable, 1.0), (part, -1.0), (z, low[0])),
            rows_of(-np.inf, high[0], (variable, 1.0), (part, -1.0), (z, high[0])),
        ]
        return rows, variable, z
