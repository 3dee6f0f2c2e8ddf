"""Several areas in one process, each solved again and again with new terms on its boundary variables."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Mask
from dispatch.program.program import Solution
from dispatch.program.split import AreaProgram
from dispatch.solvers.active_set import ActiveSet, Band
from dispatch.solvers.cone_active_set import ConeActiveSet
from dispatch.solvers.exact import ExactSolver

_BATCH_COLUMNS = 3_000
"""Small areas share their array operations up to this size. They share no numbers: the matrix is block diagonal."""
_LONG_HORIZON = 12
"""The fewest steps for which the guess is shifted. With fewer, the active set depends on the distance to the end."""


class AreaGroup:
    """Solves several areas round after round. Arrays over ends hold their boundary variables, area after area.

    Raises `InfeasibleError` when an area cannot meet its own constraints, whatever its neighbours do.
    """

    def __init__(self) -> None:
        self._areas: Sequence[AreaProgram] = ()
        self._batches: list[tuple[_Batch, slice, slice]] = []

    def load(self, areas: Sequence[AreaProgram]) -> None:
        """Take these programs in place of any earlier ones. While the matrices stay, so does the set-up."""
        if len(areas) != len(self._areas) or not all(map(_same_shape, areas, self._areas)):
            ends = np.cumsum([0, *(len(area.boundary) for area in areas)])
            self._batches = [
                (_Batch(areas[own]), own, slice(ends[own.start], ends[own.stop])) for own in _batch_slices(areas)
            ]
        self._areas = areas
        for batch, own, _ in self._batches:
            batch.load(areas[own])

    def solve(self, slope: Floats, weight: Floats, awake: Mask) -> Floats:
        """Return the boundary values `v` that minimise each area's cost plus `slope'v + weight'v^2 / 2`.

        Those of an area that is not awake mean nothing.
        """
        return np.concatenate(
            [batch.solve(slope[ends], weight[ends], awake[own]) for batch, own, ends in self._batches]
        )

    def money(self) -> float:
        """Return the money that changes hands in the areas' latest solutions, in and out added up."""
        return sum(batch.money() for batch, _, _ in self._batches)

    def solutions(self) -> list[Solution | None]:
        """Return each area's latest solution, or None if it has none yet."""
        return [solution for batch, _, _ in self._batches for solution in batch.solutions()]


def _same_shape(one: AreaProgram, other: AreaProgram) -> bool:
    first, second = one.program.matrix, other.program.matrix
    if first is second:
        return one.boundary is other.boundary or np.array_equal(one.boundary, other.boundary)
    return first.shape == second.shape and not (first != second).nnz and np.array_equal(one.boundary, other.boundary)


def _batch_slices(areas: Sequence[AreaProgram]) -> Iterator[slice]:
    """Group consecutive areas into batches. One with semidefinite cones is by itself."""
    first, size = 0, 0
    for at, area in enumerate(areas):
        own = _BATCH_COLUMNS if _is_semidefinite(area) else len(area.program.low)
        if size and size + own > _BATCH_COLUMNS:
            yield slice(first, at)
            first, size = at, 0
        size += own
    yield slice(first, len(areas))


def _is_semidefinite(area: AreaProgram) -> bool:
    return any(cones.kind == "semidefinite" for cones in area.program.cones)


class _Batch:
    """Tries the active-set solver on all its areas at once, and the exact solver on those that it leaves."""

    def __init__(self, areas: Sequence[AreaProgram]) -> None:
        matrices = [area.program.matrix for area in areas]
        self._row_edges, self._column_edges = np.cumsum([(0, 0), *(matrix.shape for matrix in matrices)], axis=0).T
        edges = pairwise(self._column_edges.tolist()), pairwise(self._row_edges.tolist())
        self._blocks = [(slice(*columns), slice(*rows)) for columns, rows in zip(*edges, strict=True)]
        self._boundary = np.concatenate(
            [area.boundary + at for area, at in zip(areas, self._column_edges, strict=False)]
        )
        self._end_area = np.repeat(np.arange(len(areas)), [len(area.boundary) for area in areas])
        matrix = matrices[0] if len(areas) == 1 else sparse.block_diag(matrices, format="csc")
        band = Band(matrix)
        self._uses_active_set = band.is_narrow and not _is_semidefinite(areas[0])
        places = zip(areas, self._column_edges, strict=False)
        cones = [group.columns + at for area, at in places for group in area.program.cones]
        self._state = ConeActiveSet(matrix, cones) if cones and self._uses_active_set else ActiveSet(band)
        self._areas, self._has_guess = areas, False

    def load(self, areas: Sequence[AreaProgram]) -> None:
        def stacked(field: str) -> Floats:
            return np.concatenate([getattr(area.program, field) for area in areas])

        steps = areas[0].steps
        by = steps.start - self._areas[0].steps.start
        if isinstance(self._state, ActiveSet) and len(steps) >= _LONG_HORIZON and 0 < by < len(steps):
            self._state.shift(len(steps), by)
        self._areas = areas
        self._money = stacked("money")
        self._own_linear, self._own_curvature = stacked("linear"), stacked("curvature")
        self._slope, self._weight = np.zeros(len(self._boundary)), np.ones(len(self._boundary))
        self._state.load(stacked("low"), stacked("high"), stacked("rhs"))
        self._exact: dict[int, ExactSolver] = {}
        self._answered = np.zeros(len(areas), bool)

    def solve(self, slope: Floats, weight: Floats, awake: Mask) -> Floats:
        if awake.any():
            # An area that sleeps keeps its terms, and so its solution.
            asked = awake[self._end_area]
            self._slope, self._weight = np.where(asked, slope, self._slope), np.where(asked, weight, self._weight)
            linear, curvature = self._own_linear.copy(), self._own_curvature.copy()
            linear[self._boundary] += self._slope
            curvature[self._boundary] += self._weight
            for at in self._left_by_active_set(linear, curvature):
                columns, rows = self._blocks[at]
                solver = self._exact.get(at) or ExactSolver(self._areas[at].program)
                self._state.adopt(columns, rows, solver.solve(linear[columns], curvature[columns]))
                # Any other batch seldom comes here again, so the solver would only take up memory.
                if not self._uses_active_set or len(self._areas) > 1 or not self._weight.any():
                    self._exact[at] = solver
            self._has_guess = True
            self._answered |= awake
        return self._state.x[self._boundary]

    def _left_by_active_set(self, linear: Floats, curvature: Floats) -> Sequence[int]:
        # With no weight on its boundary, an area's answer jumps from round to round, and the last is no guide.
        if not (self._uses_active_set and self._has_guess) or (len(self._weight) and not self._weight.any()):
            return range(len(self._areas))
        if not (failed := self._state.solve(linear, curvature)):
            return ()
        columns = np.logical_or.reduceat(failed[0], self._column_edges[:-1])
        return (columns | np.logical_or.reduceat(failed[1], self._row_edges[:-1])).nonzero()[0].tolist()

    def money(self) -> float:
        x = self._state.x
        return float(np.abs(x * (self._own_linear + 0.5 * self._own_curvature * x)) @ self._money)

    def solutions(self) -> list[Solution | None]:
        pairs = zip(self._blocks, self._answered.tolist(), strict=True)
        return [self._state.solution(*block) if answered else None for block, answered in pairs]
