"""The marginal price of load at each bus, with no trace of a penalty.

A solver's multiplier is that price wherever something can move both ways. Where everything stands at a limit it is
any number from a range, so it is replaced: by the cost of one more unit, else the saving from one less, else nothing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dispatch.arrays import Floats, Indices, Mask
from dispatch.control.priorities import BINDS, PENALTY, Result
from dispatch.model.program import Program, Solution

_AT_BOUND = 1e-6
_FAR = 1e4
"""In dearest prices: a price that can be pushed this far has no bound."""
_SECONDS = 20.0


@dataclass(frozen=True)
class Prices:
    """In currency per unit-hour, by object and step."""

    bus: Floats
    """NaN where there is none."""
    scarcity: Floats
    """Positive where more load would worsen a miss, negative where it would ease one, else 0."""
    stored: Floats
    """The worth of a unit-hour in each battery."""


def prices_of(result: Result) -> Prices:
    assert result.solution
    problem, horizon, dual = result.problem, result.problem.horizon, result.solution.dual
    balance, dearest = problem.rows["balance"], horizon.dearest_price / horizon.scale.price
    scarcity = np.zeros(balance.shape)
    for stage in reversed(result.stages.values()):
        scarcity = np.where(np.abs(stage.dual[balance]) > BINDS, stage.dual[balance], scarcity)
    if result.agreed:
        program, solution = _with_tangents(result.program, result.solution)
        dual = _settled(program, solution, balance[scarcity == 0], dearest, problem.ac is not None)
    if horizon.ac and horizon.ac.network.lossy.any():  # a price this small is only the one that was put on losses
        dual = np.where(np.abs(dual) < horizon.ac.sizes.loss_price / horizon.scale.price, 0.0, dual)
    if result.program.cones or not result.agreed:  # there, a price as large as a penalty cannot be told from one
        dual = np.where(np.abs(dual) > PENALTY * dearest / 3, np.nan, dual)
    dual = (dual * horizon.scale.price).round(7 - int(np.ceil(np.log10(horizon.scale.price)))) + 0.0
    stored = -dual[problem.rows["storage"]] if len(horizon.batteries) else np.empty((0, horizon.steps))
    return Prices(np.where(scarcity == 0, dual[balance], np.nan), scarcity, stored)


def linked_rows(matrix: sparse.csc_matrix, columns: Mask) -> Indices:
    """A label for each row, and then for each column. Those that are joined through `columns` share theirs."""
    height, width = matrix.shape
    counts = np.diff(matrix.indptr)
    rows = matrix.indices[np.repeat(columns, counts)]
    starts = np.concatenate([np.zeros(height + 1, np.int32), np.cumsum(counts * columns, dtype=np.int32)])
    graph = sparse.csr_matrix((np.ones(len(rows)), rows, starts), shape=(height + width,) * 2)
    return connected_components(graph, connection="weak")[1]


def _with_tangents(program: Program, solution: Solution) -> tuple[Program, Solution]:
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


def _settled(program: Program, solution: Solution, wanted: Indices, dearest: float, ac: bool) -> Floats:
    """The multipliers, with those of the `wanted` rows made definite, or NaN."""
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
    loose = np.flatnonzero(~is_set[row_label])
    push = np.isin(loose, wanted) * 1.0 if not is_set[row_label[wanted]].all() else np.zeros(0)
    if not push.any():
        return dual

    far = _FAR * dearest
    moves = _Moves(program, solution, inside, loose, far)
    moved = moves.furthest(push)
    unbounded = np.abs(dual[loose] + moved) > far / 100
    if (unbounded & (push > 0)).any():
        moved = moves.furthest(np.where(unbounded, -1e3 * np.sign(moved) * push, push))
    dual = dual.copy()
    dual[loose] = np.where(np.abs(dual[loose] + moved) > far / 100, np.nan, dual[loose] + moved)
    return dual


class _Moves:
    """The changes to the multipliers of the `loose` rows that leave the solution optimal."""

    def __init__(self, program: Program, solution: Solution, inside: Mask, loose: Indices, far: float) -> None:
        block = program.matrix[loose].T.tocsr()
        counted = (np.diff(block.indptr) > 0) & (program.low < program.high)
        side = np.where(solution.x - program.low < program.high - solution.x, 1.0, -1.0)
        bound = counted & ~inside
        self._constraints = {
            "A_ub": sparse.diags(side[bound]) @ block[bound],
            "b_ub": np.maximum(side * solution.reduced, 0.0)[bound],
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
