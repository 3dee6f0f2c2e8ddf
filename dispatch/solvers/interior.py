"""Interior-point solvers: PIQP for quadratic programs, Clarabel for cones and as the second opinion."""

from collections.abc import Iterator, Mapping

import clarabel
import numpy as np
import piqp
from scipy import sparse

from dispatch.arrays import Floats
from dispatch.program.program import InfeasibleError, Program, Solution

NO_LIMIT = 1e6
"""A scaled bound beyond this only harms a solver's precision. It is left out, and checked afterwards."""
_CAREFUL = {"static_regularization_constant": 1e-7, "max_step_fraction": 0.9}
_TRIES: tuple[dict[str, float], ...] = ({}, _CAREFUL)
_UNSCALED: dict[str, float] = {"equilibrate_enable": False}
_CONE_TRIES: tuple[dict[str, float], ...] = (_UNSCALED, _UNSCALED | _CAREFUL, _CAREFUL, {})
"""Clarabel's settings are tried in turn. Cones are scaled by the model, and stall more often if scaled again."""


class SolverError(Exception):
    """A solver ended with neither an answer nor a proof that none exists."""


def _diagonal(values: Floats) -> sparse.csc_matrix:
    positions = np.arange(len(values) + 1, dtype=np.int32)
    return sparse.csc_matrix((values.copy(), positions[:-1], positions), shape=(len(values), len(values)))


def near_bounds(program: Program) -> tuple[Floats, Floats]:
    """Return the program's bounds, with those beyond `NO_LIMIT` made infinite."""
    low, high = program.low, program.high
    return np.where(low < -NO_LIMIT, -np.inf, low), np.where(high > NO_LIMIT, np.inf, high)


class Piqp:
    """Solves a quadratic program with PIQP, and keeps its set-up from one objective to the next."""

    def __init__(self, program: Program) -> None:
        self._curvature = _diagonal(program.curvature)
        self._solver = piqp.SparseSolver()
        settings = self._solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = 1e-9
        settings.eps_rel = settings.eps_duality_gap_rel = 1e-10
        settings.max_iter = 100
        low, high = near_bounds(program)
        self._solver.setup(self._curvature, program.linear, program.matrix, program.rhs, x_l=low, x_u=high)

    def solve(self, linear: Floats, curvature: Floats) -> Solution | None:
        """Return the optimum, or None otherwise: PIQP's last point can be far off, and its verdicts wrong."""
        if (curvature == self._curvature.data).all():
            self._solver.update(c=linear)
        else:
            self._curvature.data[:] = curvature
            self._solver.update(P=self._curvature, c=linear)
        if self._solver.solve() != piqp.PIQP_SOLVED:
            return None
        result = self._solver.result
        return Solution(result.x.copy(), -result.y, result.z_bl - result.z_bu)


class Clarabel:
    """Solves a conic program with Clarabel, and keeps its set-up from one objective to the next."""

    def __init__(self, program: Program, all_bounds: bool = False) -> None:
        low, high = (program.low, program.high) if all_bounds else near_bounds(program)
        self._below, self._above = np.flatnonzero(np.isfinite(low)), np.flatnonzero(np.isfinite(high))
        self._rows, self._width = len(program.rhs), len(low)
        identity = sparse.identity(len(low), format="csr")
        blocks = [program.matrix, -identity[self._below], identity[self._above]]
        rhs = [program.rhs, -low[self._below], high[self._above]]
        cones = [clarabel.ZeroConeT(self._rows), clarabel.NonnegativeConeT(len(self._below) + len(self._above))]
        for group in program.cones:
            count, size = group.columns.shape
            blocks.append(-identity[group.columns.ravel()])
            rhs.append(np.zeros(count * size))
            if group.kind == "second_order":
                cones += [clarabel.SecondOrderConeT(size)] * count
            else:
                cones += [clarabel.PSDTriangleConeT(int(np.sqrt(2 * size)))] * count
        self._constraints = sparse.vstack(blocks, format="csc"), np.concatenate(rhs), cones
        self._solver: clarabel.DefaultSolver | None = None
        self._tries = _CONE_TRIES if program.cones else _TRIES

    def solve(self, linear: Floats, curvature: Floats) -> Solution:
        """Return the optimum. Raises `InfeasibleError` or `SolverError`."""
        for result in self._results(linear, curvature):
            status = str(result.status)
            if status in ("PrimalInfeasible", "AlmostPrimalInfeasible"):
                raise InfeasibleError
            if status in ("Solved", "AlmostSolved"):
                break
        else:
            raise SolverError(f"Clarabel ended with the status {status}")
        multipliers = np.split(np.array(result.z), np.cumsum([self._rows, len(self._below), len(self._above)]))
        reduced = np.zeros(self._width)
        reduced[self._below] += multipliers[1]
        reduced[self._above] -= multipliers[2]
        return Solution(np.array(result.x), -multipliers[0], reduced)

    def _results(self, linear: Floats, curvature: Floats) -> Iterator[clarabel.DefaultSolution]:
        def set_up(changes: Mapping[str, float]) -> clarabel.DefaultSolver:
            return clarabel.DefaultSolver(_diagonal(curvature), linear, *self._constraints, _settings(changes))

        if self._solver is None:
            self._solver = set_up(self._tries[0])
        else:
            self._solver.update(P=curvature, q=linear)
        yield self._solver.solve()
        yield from (set_up(changes).solve() for changes in self._tries[1:])


def _settings(changes: Mapping[str, float]) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.presolve_enable = settings.chordal_decomposition_enable = False  # either would forbid updates
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-9
    # What "AlmostSolved" then means is still well inside a plan's tolerances.
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-5
    settings.reduced_tol_feas = 1e-6
    for name, value in changes.items():
        setattr(settings, name, value)
    return settings
