"""The bounds that a program's equations imply. A gate is written with them, and the tighter they are, the quicker."""

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats
from dispatch.program.program import Program
from dispatch.program.switches import Switches
from dispatch.solvers.interior import NO_LIMIT

_PASSES = 3


def implied_bounds(program: Program, switches: Switches, totals: sparse.csr_matrix) -> tuple[Floats, Floats]:
    """Return bounds that every solution keeps, whatever its switches are.

    Each row of `totals` adds up some equations of one step, as the balances of all buses add up to one with no flows.
    In those sums, each essential switch is also tried on either side.
    """
    sums, sum_rhs = sparse.coo_matrix(totals @ program.matrix), totals @ program.rhs
    sums.eliminate_zeros()
    matrix, rhs = sparse.vstack([program.matrix, sums], format="coo"), np.append(program.rhs, sum_rhs)
    low, high = program.low, program.high
    for _ in range(_PASSES):
        low, high = _narrowed(matrix, rhs, low, high)
    gates, left = switches.gates, switches.essential.copy()
    # Only where one switch gates several terms of a sum, as a grid's import and export, is anything gained.
    is_summed = np.isin(gates.column, sums.col)
    pairs = np.unique(np.stack([gates.switch[is_summed], gates.column[is_summed]]), axis=1)
    left &= np.bincount(pairs[0], minlength=switches.count) > 1
    while left.any():
        own = switches.with_siblings(np.arange(switches.count) == left.argmax())
        left &= ~own
        sides = []
        for side in (0, 1):
            holds, least, most = own[gates.switch] & (gates.when == side) & is_summed, low.copy(), high.copy()
            np.maximum.at(least, gates.column[holds], gates.low[holds])
            np.minimum.at(most, gates.column[holds], gates.high[holds])
            sides.append(_narrowed(sums, sum_rhs, least, most))
        low, high = np.minimum(sides[0][0], sides[1][0]), np.maximum(sides[0][1], sides[1][1])
    return low, high


def _narrowed(matrix: sparse.coo_matrix, rhs: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Return the bounds after one pass: in each row, a term lies within what the others leave."""
    row, column, factor = matrix.row, matrix.col, matrix.data
    ends = np.sort([factor * low[column], factor * high[column]], axis=0)
    left = []
    for end, far in zip(ends, (-np.inf, np.inf), strict=True):
        is_far = np.abs(end) > NO_LIMIT
        near = np.where(is_far, 0.0, end)
        others = np.bincount(row, near, len(rhs))[row] - near
        left.append((rhs[row] - np.where(np.bincount(row, is_far, len(rhs))[row] > is_far, far, others)) / factor)
    least, most = np.sort(left, axis=0)
    low, high, own_high = low.copy(), high.copy(), high
    np.maximum.at(low, column, least)
    np.minimum.at(high, column, most)
    low = np.minimum(low, own_high)  # bounds that cross are left for the solver to find infeasible
    return low, np.maximum(high, low)
