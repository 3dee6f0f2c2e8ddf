"""Several areas in one process, each solved again and again with new terms on its boundary variables."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Indices, Mask
from dispatch.program.program import Cones, Program, Solution
from dispatch.program.split import AreaProgram
from dispatch.solvers.active_set import ActiveSet, narrow_band
from dispatch.solvers.exact import ExactSolver

_BATCH_COLUMNS = 3_000
"""Small areas of one turn share their array operations up to this size. The matrix is block diagonal."""
_LONG_HORIZON = 12
"""The fewest steps for which the guess is shifted. With fewer, the active set depends on the distance to the end."""
_FAILURES, _FAILING_SHARE = 3, 0.25
"""The active set is given up for a program once it has failed so often, and in such a share of the rounds."""
_FOLLOWING_COLUMNS = 200
"""A batch with fewer variables and no cones is solved exactly in each round, which is as quick."""
_VECTORS = "linear", "curvature", "low", "high", "money"


class AreaGroup:
    """Solves several areas round after round. Arrays over ends hold their boundary variables, area after area.

    Raises `InfeasibleError` when an area cannot meet its own constraints, whatever its neighbours do.
    """

    def __init__(self) -> None:
        self._areas: Sequence[AreaProgram] = ()
        self._batches: list[tuple[_Batch, Indices, Indices]] = []

    def load(self, areas: Sequence[AreaProgram]) -> None:
        """Take these programs in place of any earlier ones. While the matrices stay, so does the set-up."""
        if len(areas) != len(self._areas) or not all(map(_same_shape, areas, self._areas)):
            edges = np.cumsum([0, *(len(area.boundary) for area in areas)])
            ends = [np.arange(first, last) for first, last in pairwise(edges)]
            self._batches = [
                (_Batch([areas[at] for at in own]), np.array(own), np.concatenate([ends[at] for at in own]))
                for own in _batched(areas)
            ]
            self._values = np.zeros(edges[-1])
        self._areas = areas
        for batch, own, _ in self._batches:
            batch.load([areas[at] for at in own.tolist()])

    def solve(self, slope: Floats, weight: Floats, awake: Mask, barrier: float = 0.0) -> Floats:
        """Return the boundary values `v` that minimise each area's cost plus `slope'v + weight'v^2 / 2`.

        Those of an area that is not awake mean nothing. With a `barrier` weight, an area may stop on its central path.
        """
        for batch, own, ends in self._batches:
            if (asked := awake[own]).any():
                self._values[ends] = batch.solve(slope[ends], weight[ends], asked, barrier)
        return self._values.copy()

    def money(self) -> float:
        """Return the money that changes hands in the areas' latest solutions, in and out added up."""
        return sum(batch.money() for batch, _, _ in self._batches)

    def is_exact(self) -> bool:
        """Return whether the latest solutions are optima, so that no area has stopped on its central path."""
        return all(batch.is_exact for batch, _, _ in self._batches)

    def solutions(self) -> list[Solution | None]:
        """Return each area's latest solution, or None if it has none yet."""
        found: dict[int, Solution | None] = {}
        for batch, own, _ in self._batches:
            found.update(zip(own.tolist(), batch.solutions(), strict=True))
        return [found[at] for at in range(len(found))]


def _same_shape(one: AreaProgram, other: AreaProgram) -> bool:
    first, second = one.program.matrix, other.program.matrix
    if one.turn != other.turn or not (one.boundary is other.boundary or np.array_equal(one.boundary, other.boundary)):
        return False
    return first is second or (first.shape == second.shape and not (first != second).nnz)


def _batched(areas: Sequence[AreaProgram]) -> Iterator[list[int]]:
    """Group areas that share a turn, and all have cones or none. One with semidefinite cones is by itself."""

    def kind(at: int) -> tuple[int, bool]:
        return areas[at].turn, bool(areas[at].program.cones)

    batch: list[int] = []
    size = 0
    for at in sorted(range(len(areas)), key=kind):
        own = _BATCH_COLUMNS if _is_semidefinite(areas[at].program) else len(areas[at].program.low)
        if batch and (size + own > _BATCH_COLUMNS or kind(at) != kind(batch[0])):
            yield batch
            batch, size = [], 0
        batch.append(at)
        size += own
    yield batch


def _is_semidefinite(program: Program) -> bool:
    return any(cones.kind == "semidefinite" for cones in program.cones)


class _Batch:
    """Solves some areas as one program: by the active set for as long as that serves, and else by interior points."""

    def __init__(self, areas: Sequence[AreaProgram]) -> None:
        matrices = [area.program.matrix for area in areas]
        self._row_edges, self._column_edges = np.cumsum([(0, 0), *(matrix.shape for matrix in matrices)], axis=0).T
        edges = pairwise(self._column_edges.tolist()), pairwise(self._row_edges.tolist())
        self._blocks = [(slice(*columns), slice(*rows)) for columns, rows in zip(*edges, strict=True)]
        places = list(zip(areas, self._column_edges, strict=False))
        self._boundary = np.concatenate([area.boundary + at for area, at in places])
        self._end_area = np.repeat(np.arange(len(areas)), [len(area.boundary) for area in areas])
        self._matrix = matrices[0] if len(areas) == 1 else sparse.block_diag(matrices, format="csc")
        self._cones = _merged(
            [replace(own, columns=own.columns + at) for area, at in places for own in area.program.cones]
        )
        self._areas, self._has_guess = areas, False

    @cached_property
    def _active_set(self) -> ActiveSet | None:
        band = None if self._cones else narrow_band(self._matrix)
        return ActiveSet(band) if band else None

    def load(self, areas: Sequence[AreaProgram]) -> None:
        def stacked(field: str) -> Any:
            return np.concatenate([getattr(area.program, field) for area in areas])

        steps, by = areas[0].steps, areas[0].steps.start - self._areas[0].steps.start
        self._has_guess &= areas[0].epoch == self._areas[0].epoch
        self._areas = areas
        self._program = program = replace(
            areas[0].program,
            **{field: stacked(field) for field in (*_VECTORS, "rhs", "row_area")},
            matrix=self._matrix,
            cones=self._cones,
        )
        if self._has_guess and self._active_set:
            if len(steps) >= _LONG_HORIZON and 0 < by < len(steps):
                self._active_set.shift(len(steps), by)
            self._active_set.load(program.low, program.high, program.rhs)
        self._slope, self._weight = np.zeros(len(self._boundary)), np.ones(len(self._boundary))
        self._solvers: dict[int | None, ExactSolver] = {}
        self._interior: Solution | None = None
        """The latest solution, unless the active set has it."""
        self._answered, self._rounds, self._failures, self.is_exact = np.zeros(len(areas), bool), 0, 0, True

    def solve(self, slope: Floats, weight: Floats, awake: Mask, barrier: float) -> Floats:
        # An area that sleeps keeps its terms, and so its solution.
        asked = awake[self._end_area]
        self._slope, self._weight = np.where(asked, slope, self._slope), np.where(asked, weight, self._weight)
        linear, curvature = self._program.linear.copy(), self._program.curvature.copy()
        linear[self._boundary] += self._slope
        curvature[self._boundary] += self._weight
        self._rounds += 1
        # With no weight on its boundary, an area's answer jumps from round to round, and the last is no guide.
        jumps = len(self._weight) and not self._weight.any()
        if jumps or self._failures >= max(_FAILURES, _FAILING_SHARE * self._rounds) or not self._active_set:
            follows = len(self._boundary) > 0 and not _is_semidefinite(self._program)
            follows &= bool(self._cones) or len(linear) >= _FOLLOWING_COLUMNS
            self._interior = self._solver(None).solve(linear, curvature, barrier * follows)
            self.is_exact, self._failures = not (barrier and follows), self._rounds + _FAILURES
        else:
            self._solve_by_active_set(self._active_set, linear, curvature)
        self._answered |= awake
        return self._x[self._boundary]

    def _solve_by_active_set(self, state: ActiveSet, linear: Floats, curvature: Floats) -> None:
        self._interior = None
        if not self._has_guess:
            state.load(self._program.low, self._program.high, self._program.rhs)
            state.adopt(slice(None), slice(None), ExactSolver(self._program).solve(linear, curvature))
            self._has_guess = True
        elif failed := state.solve(linear, curvature):
            self._failures += 1
            left = np.logical_or.reduceat(failed[0], self._column_edges[:-1])
            for at in (left | np.logical_or.reduceat(failed[1], self._row_edges[:-1])).nonzero()[0].tolist():
                columns, rows = self._blocks[at]
                state.adopt(columns, rows, self._solver(at).solve(linear[columns], curvature[columns]))
            if len(self._areas) == 1:  # a large area seldom comes here again, so its solver would only take up memory
                self._solvers.clear()

    def _solver(self, area: int | None) -> ExactSolver:
        if area not in self._solvers:
            self._solvers[area] = ExactSolver(self._program if area is None else self._areas[area].program)
        return self._solvers[area]

    @property
    def _x(self) -> Floats:
        latest = self._interior or self._active_set
        return latest.x if latest else np.zeros(len(self._program.low))

    def money(self) -> float:
        return float(np.abs(self._program.costs(self._x)) @ self._program.money)

    def solutions(self) -> list[Solution | None]:
        if not self._answered.any():
            return [None] * len(self._areas)
        whole = self._interior or (self._active_set and self._active_set.solution())
        assert whole
        return [
            Solution(whole.x[columns], whole.dual[rows], whole.reduced[columns]) if answered else None
            for (columns, rows), answered in zip(self._blocks, self._answered.tolist(), strict=True)
        ]


def _merged(groups: Sequence[Cones]) -> tuple[Cones, ...]:
    """Return cones in one group for each kind and size."""
    alike: dict[object, list[Cones]] = {}
    for group in groups:
        alike.setdefault((group.kind, group.columns.shape[1]), []).append(group)
    return tuple(
        Cones(same[0].kind, np.vstack([own.columns for own in same]), np.concatenate([own.area for own in same]))
        for same in alike.values()
    )
