"""Make a solution's multipliers definite.

A multiplier is a marginal cost wherever something can move both ways. Where everything stands at a limit it is any
number from a range, so it is replaced: by the cost of one more unit, else the saving from one less, else NaN.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, maximum_bipartite_matching

from dispatch.arrays import Floats, Indices, Mask
from dispatch.model.program import Program, Solution

_AT_BOUND = 1e-6
_FAR = 1e4
"""In dearest prices: a price that can be pushed this far has no bound."""
_SECONDS = 20.0
_SWEEPS = 50


def linked_rows(matrix: sparse.csc_matrix, columns: Mask) -> Indices:
    """A label for each row, and then for each column. Those that are joined through `columns` share theirs."""
    height, width = matrix.shape
    counts = np.diff(matrix.indptr)
    rows = matrix.indices[np.repeat(columns, counts)]
    starts = np.concatenate([np.zeros(height + 1, np.int32), np.cumsum(counts * columns, dtype=np.int32)])
    graph = sparse.csr_matrix((np.ones(len(rows)), rows, starts), shape=(height + width,) * 2)
    return connected_components(graph, connection="weak")[1]


def with_tangents(program: Program, solution: Solution) -> tuple[Program, Solution]:
    """The program with each cone that binds replaced by its tangent: a new row `normal'x = gap`, with `gap >= 0`."""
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
    flat = replace(
        program, matrix=matrix, low=np.append(program.low, zeros), high=np.append(program.high, zeros + np.inf)
    )
    parts = (solution.x, zeros), (solution.dual, strength[binds]), (solution.reduced, strength[binds])
    return flat, Solution(*map(np.concatenate, parts))


def settled(program: Program, solution: Solution, wanted: Indices, stored: Indices, dearest: float, ac: bool) -> Floats:
    """The multipliers, with those of the `wanted` rows made definite, or NaN. `stored` are the batteries' rows."""
    dual, matrix = solution.dual, program.matrix
    inside = program.room(solution.x) > np.maximum(_AT_BOUND, np.abs(solution.reduced))
    labels = linked_rows(matrix, inside)
    row_label, column_label = labels[: len(dual)], labels[len(dual) :]
    # A variable inside its bounds, and in one row only, sets the multipliers of all the rows joined to that one.
    is_set = np.zeros(len(labels), bool)
    setters = inside & (np.diff(matrix.indptr) == 1)
    if ac:  # free reactive power is joined to the balances too, but says nothing of their price
        setters &= np.diff(matrix[wanted].indptr) > 0
    is_set[column_label[setters]] = True
    # In a mesh that is not quite so, and a multiplier beyond every cost gets a second look.
    is_set[row_label[wanted[np.abs(dual[wanted]) > 2 * dearest]]] = False
    is_loose = ~is_set[row_label]
    # Nor is it so where variables lie in three rows or more, as under a ramp, and are too few for those rows.
    tangled = not ac and (np.diff(matrix.indptr)[inside] > 2).any()
    outnumbered = _outnumbered(matrix[:, inside]) & ~is_loose if tangled else np.zeros(len(dual), bool)
    is_loose |= outnumbered
    if not is_loose[wanted].any():
        return dual
    loose = np.flatnonzero(is_loose)
    push = np.isin(loose, wanted).astype(np.float64)

    side = np.where(solution.x - program.low < program.high - solution.x, 1.0, -1.0)
    way = np.zeros(len(dual))
    way[wanted], way[stored] = 1.0, -1.0
    raised = (
        None if ac or outnumbered.any() else _raised(program, solution.reduced, side * ~inside, row_label, loose, way)
    )
    if raised is not None:
        return dual + raised

    far = _FAR * dearest
    moves = _Moves(program, solution.reduced, side * ~inside, loose, far)
    moved = moves.furthest(push)
    unbounded = np.abs(dual[loose] + moved) > far / 100
    if (unbounded & (push > 0)).any():
        moved = moves.furthest(np.where(unbounded, -1e3 * np.sign(moved) * push, push))
    dual = dual.copy()
    dual[loose] = np.where(np.abs(dual[loose] + moved) > far / 100, np.nan, dual[loose] + moved)
    return dual


def _outnumbered(matrix: sparse.csc_matrix) -> Mask:
    """The rows that some largest matching of rows to columns leaves out (Dulmage and Mendelsohn)."""
    rows, height = matrix.tocsr(), matrix.shape[0]
    row_of = maximum_bipartite_matching(rows, perm_type="row")
    left_out = np.setdiff1d(np.arange(height), row_of)
    # From a row that is left out, each of its columns could be taken from the row that has it.
    onward = np.concatenate([np.where(row_of < 0, height, row_of)[rows.indices], left_out])
    graph = sparse.csr_matrix((np.ones(len(onward)), onward, np.append(rows.indptr, len(onward))), (height + 1,) * 2)
    return np.isin(np.arange(height), breadth_first_order(graph, height, return_predecessors=False))


def _raised(
    program: Program, reduced: Floats, side: Floats, label: Indices, loose: Indices, way: Floats
) -> Floats | None:
    """The usual case, with no search: joined rows rise together until some variable would pay to move.

    `side` is 1 for a variable at its lower bound, -1 at its upper, and 0 between. `way` is 1 for a row whose multiplier
    is a price, -1 where it is minus one, else 0. Returns the changes, or None where the case is not this one.
    """
    matrix, width, count = program.matrix, len(side), int(label.max()) + 1
    rising, is_loose = np.zeros(count, bool), np.zeros(len(label), bool)
    rising[label[loose]] = is_loose[loose] = True
    rising[label[way == 0]] = False
    wanted = label[is_loose & (way > 0)]
    columns = np.repeat(np.arange(width), np.diff(matrix.indptr))
    entries = is_loose[matrix.indices] & (program.low < program.high)[columns]
    rows = matrix.indices[entries]
    pairs, pair = np.unique(label[rows].astype(np.intp) * width + columns[entries], return_inverse=True)
    group, column = np.divmod(pairs, width)
    pull = np.where(rising[group], np.bincount(pair, matrix.data[entries] * way[rows], len(pairs)), 0.0)
    if not rising[wanted].all() or pull[side[column] == 0].any():
        return None
    pull *= side[column]
    stops, eases = pull > 0, pull < 0
    if np.bincount(column[stops]).max(initial=0) > 1:
        return None
    # As in a search for shortest paths: a group may rise by a variable's room, plus the rise of the group behind it.
    rise = np.full(count, np.inf)
    for _ in range(_SWEEPS):
        eased = np.bincount(column[eases], -pull[eases] * rise[group[eases]], width)
        room = (np.maximum(reduced * side, 0.0) + eased)[column[stops]] / pull[stops]
        if not (room < rise[group[stops]]).any():
            break
        np.minimum.at(rise, group[stops], room)
    else:
        return None
    # A variable that also lies in loose rows of another kind might give way, so it must not be what stops a group.
    yielding = np.bincount(column[~rising[group]], minlength=width)[column[stops]] > 0
    if (yielding & (room <= rise[group[stops]])).any() or np.isinf(rise[wanted]).any():
        return None
    return np.where(rising & np.isfinite(rise), rise, 0.0)[label] * way


class _Moves:
    """The changes to the multipliers of the `loose` rows that leave the solution optimal."""

    def __init__(self, program: Program, reduced: Floats, side: Floats, loose: Indices, far: float) -> None:
        block = program.matrix[loose].T.tocsr()
        counted = (np.diff(block.indptr) > 0) & (program.low < program.high)
        inside = side == 0
        bound = counted & ~inside
        self._constraints = {
            "A_ub": sparse.diags(side[bound]) @ block[bound],
            "b_ub": np.maximum(side * reduced, 0.0)[bound],
            "A_eq": block[counted & inside],
            "b_eq": np.zeros(int((counted & inside).sum())),
        }
        self._far = far

    def furthest(self, direction: Floats) -> Floats:
        """Infinite, if the search fails."""
        from scipy.optimize import linprog  # slow to import, and seldom needed

        found = linprog(
            -direction, **self._constraints, bounds=(-self._far, self._far), options={"time_limit": _SECONDS}
        )
        return found.x if found.success else np.full(len(direction), np.inf)
