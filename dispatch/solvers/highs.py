"""One solve of a linear or mixed-integer linear program, by HiGHS, which is imported only when one is needed."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Mask
from dispatch.program.program import InfeasibleError
from dispatch.solvers.interior import SolverError

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-7,
    "parallel": "off",
}
_HEURISTICS = "rins", "rens", "root_reduced_cost", "feasibility_jump"


@dataclass(frozen=True)
class LinearProgram:
    """`row_low <= matrix x <= row_high` and `low <= x <= high`."""

    matrix: sparse.csr_matrix
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats

    def with_rows(self, matrix: sparse.spmatrix, low: Floats | float, high: Floats | float) -> "LinearProgram":
        ones = np.ones(matrix.shape[0])
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, matrix], format="csr"),
            row_low=np.append(self.row_low, low * ones),
            row_high=np.append(self.row_high, high * ones),
        )


class Found(NamedTuple):
    """The best point of a solve, if it found one in time, and a proven floor under the objective."""

    x: Floats | None
    bound: float


def solve_linear(
    program: LinearProgram,
    cost: Floats,
    seconds: float,
    integer: Mask | None = None,
    start: Floats | None = None,
    gap: float = 0.0,
    is_enough: Callable[[float, float, int], bool] | None = None,
    heuristics: bool = False,
) -> Found:
    """Minimise a cost. Raises `InfeasibleError` or `SolverError`.

    A mixed-integer solve ends when its best point is within `gap` of its bound, or when `is_enough` says so of those
    two and the nodes so far. It starts from the values of `start` that are not NaN.
    `heuristics` look for good points beside the branching.
    """
    import highspy

    highs, matrix, status = highspy.Highs(), program.matrix, highspy.HighsModelStatus
    own = {"time_limit": max(seconds, 1e-3), "mip_abs_gap": gap}
    for name, value in (_OPTIONS | own | {f"mip_heuristic_run_{name}": heuristics for name in _HEURISTICS}).items():
        highs.setOptionValue(name, value)
    is_mixed = integer is not None and bool(integer.any())
    integrality = np.zeros(len(cost), np.int32) if integer is None else integer.astype(np.int32)
    sizes = *matrix.shape[::-1], matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
    bounds = program.low, program.high, program.row_low, program.row_high
    model: Any = *sizes, 0.0, cost, *bounds, matrix.indptr, matrix.indices, matrix.data, integrality
    highs.passModel(*model)
    if is_mixed and start is not None and len(known := np.flatnonzero(~np.isnan(start))):
        highs.setSolution(len(known), known.astype(np.int32), start[known])
    if is_mixed and is_enough:

        def interrupt(event: Any) -> None:
            seen = event.data_out
            event.interrupt(bool(is_enough(seen.mip_primal_bound, seen.mip_dual_bound, seen.mip_node_count)))

        highs.cbMipInterrupt.subscribe(interrupt)
    highs.run()
    ended, info = highs.getModelStatus(), highs.getInfo()
    if is_mixed and start is not None and ended == status.kOptimal and info.mip_node_count == 0:
        # Where presolve has removed the whole objective, HiGHS 1.16 calls any start optimal.
        return solve_linear(program, cost, seconds - highs.getRunTime(), integer, None, gap, is_enough, heuristics)
    if ended in (status.kInfeasible, status.kUnboundedOrInfeasible):
        raise InfeasibleError
    if ended not in (status.kOptimal, status.kTimeLimit, status.kInterrupt):
        raise SolverError(f"HiGHS ended with the status {highs.modelStatusToString(ended)}")
    has_point = ended == status.kOptimal or (is_mixed and info.primal_solution_status == 2)
    x = np.array(highs.getSolution().col_value) if has_point else None
    if is_mixed:
        return Found(x, float(info.mip_dual_bound))
    return Found(x, -np.inf if x is None else float(cost @ x))
