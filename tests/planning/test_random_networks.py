"""Seeded properties: whatever the network, both methods give a physical plan, and the same best one."""

import numpy as np
import pytest

from dispatch import Options, plan
from tests.planning.generated import random_case, tariff_day
from tests.planning.reference import achieved, assert_physical, exact_optimum, peak_power

LOSSES = ({}, {"link_loss": 0.2}, {"message_loss": 0.2}, {"area_loss": 0.2})


def seeds(quick, slow):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, slow))]


@pytest.mark.parametrize("seed", seeds(48, 300))
def test_the_areas_find_the_central_plan(seed):
    network, forecast = random_case(seed)

    central = plan(network, forecast, options=Options(method="central"))
    areas = plan(network, forecast, options=Options(fallback=False, seed=seed, **LOSSES[seed % 4]))

    money = assert_physical(network, forecast, central)
    assert_physical(network, forecast, areas)
    assert areas.method == "accelerated-dal"
    assert "imbalance" not in {warning.code for warning in areas.warnings}
    if not (central.fixed_directions or areas.fixed_directions):
        (*misses, cost), (*least_misses, least_cost) = achieved(network, areas), achieved(network, central)
        assert misses == pytest.approx(least_misses, abs=2e-4 * peak_power(central) * central.steps)
        assert cost == pytest.approx(least_cost, rel=5e-4, abs=5e-4 * money + 1e-12)
        assert areas.status == central.status
        if central.status == "optimal":
            assert areas.cost == pytest.approx(central.cost, abs=5e-4 * money + 1e-12)


def _gaps(network, forecast):
    """How far the plan is from the exact optimum: in each miss over the peak power, and in cost over the money."""
    result = plan(network, forecast, options=Options(method="central"))
    money, peak = assert_physical(network, forecast, result), peak_power(result)
    found, exact = np.array(achieved(network, result)), exact_optimum(network, forecast, peak)
    return result.fixed_directions, (found - exact) / [peak, peak, peak, peak, max(money, abs(exact[4]), 1e-9)]


@pytest.mark.parametrize("count", [16, pytest.param(200, marks=pytest.mark.slow)])
def test_plans_match_an_exact_mixed_integer_solve(count):
    cases = (random_case(seed, linear=True, most_buses=6, negative_prices=seed % 2 == 0) for seed in range(count))
    results = [_gaps(*case) for case in cases]

    for fixed, gaps in results:
        assert abs(gaps[0]) < 1e-5, "fixing a direction must never cost any load"
        assert fixed or np.abs(gaps).max() < 5e-4
    by_heuristic = np.array([np.abs(gaps).max() for fixed, gaps in results if fixed])
    assert len(by_heuristic) >= count // 8
    assert np.mean(by_heuristic < 5e-4) >= 0.8
    assert by_heuristic.max() < 0.05


@pytest.mark.parametrize("count", [1, pytest.param(32, marks=pytest.mark.slow)])
def test_a_day_of_awkward_tariffs_is_near_the_exact_optimum(count):
    gaps = np.array([np.abs(_gaps(*tariff_day(seed))[1]).max() for seed in range(count)])

    assert np.mean(gaps < 5e-4) >= 0.85
    assert gaps.max() < 0.02
