"""The quick solver for second-order cones, against the interior-point one."""

import numpy as np
import pytest

from dispatch.solvers.cone_active_set import ConeActiveSet
from dispatch.solvers.exact import ExactSolver
from dispatch.solvers.group import AreaGroup
from tests.ac.networks import BY_AREAS, engine, feeder, load, planned


def test_each_round_has_the_exact_answer_and_most_need_no_interior_point_solve(monkeypatch):
    true_load, true_solve, quick_solve = AreaGroup.load, AreaGroup.solve, ConeActiveSet.solve
    loaded, quick = [], []

    def remember(group, areas):
        loaded[:] = areas
        true_load(group, areas)

    def compare(group, slope, weight, awake):
        values, first = true_solve(group, slope, weight, awake), 0
        for area in loaded:
            own, first = slice(first, first + len(area.boundary)), first + len(area.boundary)
            linear, curvature = area.program.linear.copy(), area.program.curvature.copy()
            linear[area.boundary] += slope[own]
            curvature[area.boundary] += weight[own]
            assert values[own] == pytest.approx(
                ExactSolver(area.program).solve(linear, curvature).x[area.boundary], abs=2e-4
            )
        return values

    def count(solver, linear, curvature):
        quick.append(quick_solve(solver, linear, curvature))
        return quick[-1]

    monkeypatch.setattr(AreaGroup, "load", remember)
    monkeypatch.setattr(AreaGroup, "solve", compare)
    monkeypatch.setattr(ConeActiveSet, "solve", count)

    result = planned(feeder("socp", loads=[load(800, 400)], generators=[engine(apparent_max=480)]), BY_AREAS)

    assert result.status == "optimal"
    assert np.mean([failed is None for failed in quick]) > 0.5
