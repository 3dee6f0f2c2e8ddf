"""Make a solution's multipliers definite.

A multiplier is a marginal cost wherever something can move both ways. Where everything stands at a limit it is any
number from a range, so it is replaced. A price becomes the cost of one more unit, else the saving from one less, else
NaN. The multiplier of a shortfall becomes zero if the range allows that.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_bipartite_matching
from scipy.sparse.linalg import splu

from dispatch.arrays import Floats, Indices, Mask
from dispatch.program.program import Program, Solution

_AT_BOUND = 1e-6
_FAR = 1e4
"""In dearest prices: a price that can be pushed this far has no bound."""
_SECONDS, _INFEASIBLE = 20.0, 2
_SWEEPS = 50
_FAINT = 1e-6
_FIRST = 1e3
"""The weight of an aim that comes before another in one search."""
_GIVE = 1e-2
"""The weight of a variable with a curved cost, whose slope would follow a small change of price."""


def linked_rows(matrix: sparse.csc_matrix, columns: Mask) -> Indices:
    """Label each row, and then each column. Those that are joined through `columns` share their label."""
    height, width = matrix.shape
    counts = np.diff(matrix.indptr)
    rows = matrix.indices[np.repeat(columns, counts)]
    starts = np.concatenate([np.zeros(height + 1, np.int32), np.cumsum(counts * columns, dtype=np.int32)])
    graph = sparse.csr_matrix((np.ones(len(rows)), rows, starts), shape=(height + width,) * 2)
    return connected_components(graph, connection="weak")[1]


def with_tangents(program: Program, solution: Solution) -> tuple[Program, Solution]:
    """Replace each cone that binds by its tangent, which is a new row `normal'x = gap`, with `gap >= 0`."""
    if not program.cones:
        return program, solution
    force = program.linear + program.curvature * solution.x - program.matrix.T @ solution.dual - solution.reduced
    groups = [cones.columns for cones in program.cones]
    columns = np.concatenate([group.ravel() for group in groups])
    sizes = np.concatenate([np.full(len(group), group.shape[1]) for group in groups])
    cone = np.repeat(np.arange(len(sizes)), sizes)
    strength = np.sqrt(np.bincount(cone, force[columns] ** 2))
    normal = force[columns] / np.maximum(strength[cone], 1e-300)
    normals = sparse.csr_matrix((normal, (cone, columns)), shape=(len(sizes), len(force)))
    binds = np.flatnonzero(strength > normals @ solution.x)
    zeros = np.zeros(len(binds))
    matrix = sparse.bmat([[program.matrix, None], [normals[binds], -sparse.identity(len(binds))]], format="csc")
    added = {"linear": zeros, "curvature": zeros, "low": zeros, "high": zeros + np.inf, "rhs": zeros}
    longer: dict[str, Any] = {name: np.append(getattr(program, name), more) for name, more in added.items()}
    flat = replace(program, matrix=matrix, **longer)
    parts = (solution.x, zeros), (solution.dual, strength[binds]), (solution.reduced, strength[binds])
    return flat, Solution(*map(np.concatenate, parts))


class Multipliers:
    """All the multipliers under which `solution` is optimal.

    `balance` are the rows that balance the buses, and `energy` those that carry stored energy. A variable within
    `bound_tolerance` of a bound is at it. The `released` ones were fixed when the program was solved, so the
    solution's own multipliers need not suit them.
    """

    def __init__(
        self,
        program: Program,
        solution: Solution,
        balance: Indices,
        energy: Indices,
        bound_tolerance: float,
        released: Indices,
        ac: bool,
    ) -> None:
        self._program, self._solution, self._balance, self._energy = program, solution, balance, energy
        self._ac = ac
        x, reduced = solution.x, solution.reduced
        above, below = x - program.low, program.high - x
        room = np.minimum(above, below)
        self._inside = room > np.maximum(_AT_BOUND, np.abs(reduced))
        close = np.flatnonzero(self._inside & (room <= bound_tolerance))
        self._inside[close] = room[close] > 0.01 * (above[close] + below[close])  # a small asset is not all bounds
        self._side = np.where(above < below, 1.0, -1.0) * ~self._inside
        """1 for a variable at its lower bound, -1 at its upper, and 0 between."""
        self._margin = np.maximum(self._side * reduced, 0.0)
        """What moving a variable off its bound would cost."""
        self._margin[released] = self._side[released] * reduced[released]
        self._counts = np.diff(program.matrix.indptr)

    def highest(self, wanted: Indices, dearest: float) -> Floats:
        """Return the multipliers in which each of the `wanted` rows has its price, or NaN if it has none."""
        dual = self._solution.dual
        is_loose, label, plain = self._loose(wanted, wanted[np.abs(dual[wanted]) > 2 * dearest])
        if not is_loose[wanted].any():
            return dual
        loose = np.flatnonzero(is_loose)
        sign = np.zeros(len(dual))
        sign[wanted], sign[self._energy] = 1.0, -1.0
        if plain and (raised := _raised(self._program, self._margin, self._side, label, loose, sign)) is not None:
            return dual + raised

        far, push = _FAR * dearest, (sign[loose] > 0).astype(np.float64)
        moves = _Moves(self._program, self._margin, self._side, loose, far)
        moved = moves.furthest(push)
        unbounded = np.abs(dual[loose] + moved) > far / 100
        if (unbounded & (push > 0)).any():
            # The others keep their own highest, which a neighbour that comes down would drag along.
            lowered = moves.furthest(np.where(unbounded, -_FIRST * np.sign(moved) * push, push))
            moved = np.where(unbounded, lowered, moved)
        dual = dual.copy()
        dual[loose] = np.where(np.abs(dual[loose] + moved) > far / 100, np.nan, dual[loose] + moved)
        return dual

    def least(self, small: float) -> Floats:
        """Return the multipliers nearest to zero, for a program that minimises a shortfall. Under `small` is zero.

        One that stays negative is so in the whole range, and one that stays positive has at least that slope for more
        load. So in both cases one more unit of load changes the shortfall.
        """
        dual, balance = self._solution.dual, self._balance.ravel()
        doubted = balance[dual[balance] < -small] if self._tangled and not self._ac else balance[:0]
        is_loose = self._loose(balance, doubted)[0]
        if not (is_loose & (np.abs(dual) > small)).any() and not (self._margin < -small).any():
            return dual
        loose, weights = np.flatnonzero(is_loose), np.zeros((2, len(dual)))
        weights[:, balance], weights[:, self._energy.ravel()] = [[1.0], [_FIRST]], 1 / _FIRST
        dual = dual.copy()
        if len(loose):
            moves = _Moves(self._program, self._margin, self._side, loose, _FAR)
            dual[loose] += moves.towards_zero(dual[loose], weights[:, loose])
        return dual

    def without(self, dual: Floats, columns: Indices, extra: float) -> Floats:
        """Return what `dual` becomes once a tiny `extra` cost is taken off some `columns`.

        The variables that set the multipliers stay the same, so this solves their equations with the true costs.
        """
        program, solution, matrix = self._program, self._solution, self._program.matrix
        moved = dual - solution.dual
        reduced = solution.reduced - matrix.T @ moved if moved.any() else solution.reduced
        free = program.low < program.high
        tight = (self._inside | (np.abs(reduced) < extra / 10)) & free & ~np.isnan(reduced)
        if not tight[columns].any():
            return dual
        others = tight.copy()
        others[columns] = False
        label = linked_rows(matrix, others)
        is_set = self._set(label, others, self._balance.ravel())
        if self._tangled:  # a limit that binds inside a group, as in a mesh, leaves room for a second price
            inner = np.ones(len(dual), bool)
            inner[self._balance] = inner[self._energy] = False
            bound = ~tight & free if self._ac else ~tight  # a root's voltage is fixed
            rows = matrix.indices[np.repeat(bound, self._counts)]
            is_set[label[rows[inner[rows]]]] = False
        is_open = ~is_set[label[: len(dual)]] & ~np.isnan(dual)
        entries = np.flatnonzero(is_open[matrix.indices] & np.repeat(tight, self._counts))
        if not len(entries):
            return dual
        gap = program.linear + program.curvature * solution.x - matrix.T @ dual
        gap[columns] -= extra
        rows, row = np.unique(matrix.indices[entries], return_inverse=True)
        used, counts = np.unique(np.searchsorted(matrix.indptr, entries, side="right") - 1, return_counts=True)
        weight = np.where(program.curvature[used] > 0, _GIVE, 1.0)
        values = matrix.data[entries] * weight.repeat(counts)
        dual = dual.copy()
        dual[rows] += _least_squares(values, row, counts, weight * gap[used])
        return dual

    @cached_property
    def _tangled(self) -> bool:
        """Whether variables that can move lie in three rows or more, as in a mesh or under a ramp."""
        return bool((self._inside & (self._counts > 2)).any())

    def _set(self, label: Indices, movable: Mask, wanted: Indices) -> Mask:
        """Mark the labels whose multipliers are set, as they are by a movable variable that lies in one row only."""
        matrix = self._program.matrix
        rows = matrix.indices[matrix.indptr[:-1][movable & (self._counts == 1)]]
        if self._ac:  # free reactive power is joined to the balances too, but says nothing of their price
            rows = rows[np.isin(rows, wanted, kind="table")]
        is_set = np.zeros(len(label), bool)
        is_set[label[rows]] = True
        return is_set

    def _loose(self, wanted: Indices, doubted: Indices) -> tuple[Mask, Indices, bool]:
        """Return the rows whose multipliers may have a range, each row's label, and whether joined rows move as one."""
        matrix = self._program.matrix
        label = linked_rows(matrix, self._inside)
        is_set, label = self._set(label, self._inside, wanted), label[: matrix.shape[0]]
        is_set[label[doubted]] = False  # in a mesh one variable does not set them all, so these get a second look
        is_loose = ~is_set[label]
        if self._ac or not self._tangled:
            return is_loose, label, not self._ac
        # Nor does it where the variables are too few for their rows.
        outnumbered = self._outnumbered() & ~is_loose
        return is_loose | outnumbered, label, not outnumbered.any()

    def _outnumbered(self) -> Mask:
        """Mark the rows that have too few movable variables. Two rows that one joins count as one, as along a line."""
        matrix, pairs = self._program.matrix, self._counts == 2
        groups, group = np.unique(linked_rows(matrix, self._inside & pairs)[: matrix.shape[0]], return_inverse=True)
        rest = matrix[:, self._inside & ~pairs]
        joined = sparse.csc_matrix((np.ones(rest.nnz), group[rest.indices], rest.indptr), (len(groups), rest.shape[1]))
        return _left_out(joined)[group]


def _least_squares(values: Floats, unknowns: Indices, counts: Indices, wanted: Floats) -> Floats:
    """Return the unknowns that best meet some equations, which have `counts` of the entries each, in turn.

    Where they leave a range, one more faint equation for each unknown picks the solution nearest to zero.
    """
    size = int(unknowns.max()) + 1
    starts = np.concatenate([[0], counts, np.ones(size, np.intp)]).cumsum()
    parts = np.append(values, np.full(size, _FAINT)), np.append(unknowns, np.arange(size)), starts
    block = sparse.csc_matrix(parts, shape=(size, len(starts) - 1))
    # The normal equations are positive definite, so they need no pivoting.
    factor = splu(block @ block.T, "MMD_AT_PLUS_A", 0.0, relax=1, panel_size=1, options={"SymmetricMode": True})
    return factor.solve(np.bincount(unknowns, values * wanted.repeat(counts), size))


def _left_out(matrix: sparse.csc_matrix) -> Mask:
    """Mark the rows that some largest matching of rows to columns leaves out (Dulmage and Mendelsohn)."""
    rows, height = matrix.tocsr(), matrix.shape[0]
    rows.sum_duplicates()  # with an entry given twice, SciPy's matching writes out of bounds
    row_of = maximum_bipartite_matching(rows, perm_type="row")
    left_out = np.flatnonzero(np.bincount(row_of[row_of >= 0], minlength=height) == 0)
    # From a row that is left out, each of its columns could be taken from the row that has it.
    onward = np.concatenate([np.where(row_of < 0, height, row_of)[rows.indices], left_out])
    graph = sparse.csr_matrix((np.ones(len(onward)), onward, np.append(rows.indptr, len(onward))), (height + 1,) * 2)
    return np.isin(np.arange(height), breadth_first_order(graph, height, return_predecessors=False))


def _raised(
    program: Program, margin: Floats, side: Floats, label: Indices, loose: Indices, sign: Floats
) -> Floats | None:
    """Raise joined rows together until some variable would pay to move, which is the usual case and needs no search.

    `margin` and `side` are as in `Multipliers`. `sign` is 1 for a row whose multiplier is a price, -1 where it is minus
    one, else 0. Returns the changes, or None where the case is not this one.
    """
    matrix, width, count = program.matrix, len(side), int(label.max()) + 1
    rising, is_loose = np.zeros(count, bool), np.zeros(len(label), bool)
    rising[label[loose]] = is_loose[loose] = True
    rising[label[sign == 0]] = False
    wanted = label[is_loose & (sign > 0)]
    columns = np.repeat(np.arange(width), np.diff(matrix.indptr))
    entries = is_loose[matrix.indices] & (program.low < program.high)[columns]
    rows = matrix.indices[entries]
    pairs, pair = np.unique(label[rows].astype(np.intp) * width + columns[entries], return_inverse=True)
    group, column = np.divmod(pairs, width)
    effect = np.where(rising[group], np.bincount(pair, matrix.data[entries] * sign[rows], len(pairs)), 0.0)
    if not rising[wanted].all() or effect[side[column] == 0].any():
        return None
    effect *= side[column]
    stops, eases = effect > 0, effect < 0
    if np.bincount(column[stops]).max(initial=0) > 1:
        return None
    # As in a search for shortest paths: a group may rise by a variable's room, plus the rise of the group behind it.
    rise = np.full(count, np.inf)
    for _ in range(_SWEEPS):
        eased = np.bincount(column[eases], -effect[eases] * rise[group[eases]], width)
        room = (margin + eased)[column[stops]] / effect[stops]
        if not (room < rise[group[stops]]).any():
            break
        np.minimum.at(rise, group[stops], room)
    else:
        return None
    # A variable that also lies in loose rows of another kind might give sign, so it must not be what stops a group.
    yielding = np.bincount(column[~rising[group]], minlength=width)[column[stops]] > 0
    if (yielding & (room <= rise[group[stops]])).any() or np.isinf(rise[wanted]).any():
        return None
    return np.where(rising & np.isfinite(rise), rise, 0.0)[label] * sign


class _Moves:
    """The changes to the multipliers of the `loose` rows that leave the solution optimal."""

    def __init__(self, program: Program, margin: Floats, side: Floats, loose: Indices, far: float) -> None:
        block = program.matrix[loose].T.tocsr()
        counted = (np.diff(block.indptr) > 0) & (program.low < program.high)
        bound = counted & (side != 0)
        self._uses, self._margin = sparse.diags(side[bound]) @ block[bound], margin[bound]
        self._balanced, self._far = block[counted & (side == 0)], far
        if len(short := np.flatnonzero(self._margin < 0)):
            # What no change can make up is rounding, and is forgiven.
            forgiven = -sparse.identity(len(self._margin), format="csc")[:, short]
            found = self._search(
                np.zeros(len(loose)), np.ones(len(short)), sparse.hstack([self._uses, forgiven]), self._margin
            )
            self._margin[short] += -self._margin[short] if found is None else found[len(loose) :]

    def furthest(self, direction: Floats) -> Floats:
        """Return the changes that go furthest in a direction. They are infinite if the search fails."""
        found = self._search(-direction, np.empty(0), self._uses, self._margin)
        return np.full(len(direction), np.inf) if found is None else found

    def towards_zero(self, dual: Floats, weights: Floats) -> Floats:
        """Return the changes that leave the least weighted positive and negative parts, or none if the search fails."""
        counted = np.flatnonzero(weights[0])
        pick, parts = sparse.identity(len(dual), format="csr")[counted], -sparse.identity(len(counted))
        matrix = sparse.bmat([[self._uses, None, None], [pick, parts, None], [-pick, None, parts]])
        most = np.concatenate([self._margin, -dual[counted], dual[counted]])
        found = self._search(np.zeros(len(dual)), weights[:, counted].ravel(), matrix, most)
        return np.zeros(len(dual)) if found is None else found[: len(dual)]

    def _search(self, cost: Floats, more: Floats, matrix: sparse.spmatrix, most: Floats) -> Floats | None:
        """Return the cheapest changes, and after them some variables that are not negative and cost `more`."""
        from scipy.optimize import linprog  # slow to import, and seldom needed

        count = self._balanced.shape[0]
        search = partial(
            linprog,
            np.concatenate([cost, more]),
            A_ub=matrix,
            b_ub=most,
            A_eq=sparse.hstack([self._balanced, sparse.csr_matrix((count, len(more)))]),
            b_eq=np.zeros(count),
            bounds=np.repeat([[-self._far, self._far], [0.0, np.inf]], [len(cost), len(more)], axis=0),
        )
        found = search(options={"time_limit": _SECONDS})
        if found.status == _INFEASIBLE:  # it never is, but the presolve can think so where margins are tiny
            found = search(options={"time_limit": _SECONDS, "presolve": False})
        return found.x if found.success else None
