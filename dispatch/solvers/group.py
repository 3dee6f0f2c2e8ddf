"""Several areas in one process, each solved again and again with new terms on its boundary variables."""

from collections.abc import Sequence

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.model.program import Solution
from dispatch.model.split import AreaProgram
from dispatch.solvers.exact import ExactSolver


class AreaGroup:
    """Arrays over ends hold the areas' boundary variables, area after area.

    Raises `InfeasibleError` when an area cannot meet its own constraints, whatever its neighbours do.
    """

    def load(self, areas: Sequence[AreaProgram]) -> None:
        """Take these programs in place of any earlier ones."""
        self._areas = areas
        self._solvers = [ExactSolver(area.program) for area in areas]
        self._solutions: list[Solution | None] = [None] * len(areas)
        self._edges = np.cumsum([0, *(len(area.boundary) for area in areas)])

    def solve(self, slope: Floats, weight: Floats, awake: Mask) -> Floats:
        """The boundary values `v` that minimise each area's cost plus `slope'v + weight'v^2 / 2`.

        Those of an area that is not awake mean nothing.
        """
        values = np.zeros(len(slope))
        for at in np.flatnonzero(awake):
            area, own = self._areas[at], slice(*self._edges[at : at + 2])
            linear, curvature = area.program.linear.copy(), area.program.curvature.copy()
            linear[area.boundary] += slope[own]
            curvature[area.boundary] += weight[own]
            self._solutions[at] = solution = self._solvers[at].solve(linear, curvature)
            values[own] = solution.x[area.boundary]
        return values

    def money(self) -> float:
        """The money that changes hands in the areas' latest solutions, in and out added up."""
        return sum(
            float(np.abs(area.program.costs(solution.x)[area.program.money]).sum())
            for area, solution in zip(self._areas, self._solutions, strict=True)
            if solution
        )

    def solutions(self) -> list[Solution | None]:
        """Each area's latest solution, or None if it has none yet."""
        return self._solutions
