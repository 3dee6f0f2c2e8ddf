"""The local engine, for areas whose answers jump from round to round."""

from collections.abc import Sequence

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.engines.local import LocalEngine
from dispatch.model.program import Solution
from dispatch.model.split import AreaProgram
from dispatch.solvers.exact import ExactSolver


class ColdEngine(LocalEngine):
    """Solves from scratch. With no proximal term the last answer is no guide, and trying it triples a round's time."""

    def load(self, areas: Sequence[AreaProgram]) -> None:
        self._areas = [(area, ExactSolver(area.program)) for area in areas]
        self._solutions: list[Solution | None] = []

    def solve(self, slope: Floats, weight: Floats, awake: Mask) -> tuple[Floats, Mask]:
        assert awake.all() and not weight.any()
        self._solutions, values, first = [], [], 0
        for area, solver in self._areas:
            linear = area.program.linear.copy()
            linear[area.boundary] += slope[first : (first := first + len(area.boundary))]
            self._solutions.append(solution := solver.solve(linear, area.program.curvature))
            values.append(solution.x[area.boundary])
        return np.concatenate(values), awake

    def solutions(self) -> list[Solution | None]:
        return self._solutions
