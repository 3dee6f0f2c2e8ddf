"""The island example in closed loop, checked by code that is not the product's."""

import numpy as np
import pytest

from benchmarks.island import as_run, example, faults
from benchmarks.rivals.island_rules import Island
from dispatch import Options, simulate
from dispatch.examples import ISLAND


def test_the_island_gets_through_an_evening_within_its_limits_and_least_times():
    network, forecast, actuals = example()
    island, evening, options = Island(ISLAND), slice(16, 24), Options(horizon=6, fallback=False)

    start = forecast.start + evening.start * forecast.step
    result = simulate(network, forecast, start, 8, options, actuals, meters=True, yardsticks=False)

    run = as_run(result)
    assert (result.status, result.warnings) == ("optimal", [])
    assert list(faults(island, result)) == []
    assert run.starts().sum() >= 1  # the battery alone does not last the evening
    assert not run.on.all(axis=0).any()  # with the battery, one diesel at a time is enough
    supply = run.output.sum(axis=0) + run.discharge + np.array(result.power["solar"])
    assert supply == pytest.approx(island.load[evening], abs=0.2)
    assert island.reserve_lacking(run).max() < 0.2
