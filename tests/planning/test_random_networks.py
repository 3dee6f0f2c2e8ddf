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
    (*misses, cost), (*least_misses, least_cost) = achieved(network, areas), achieved(network, central)
    assert misses == pytest.approx(least_misses, abs=2e-4 * peak_power(central) * central.steps)
    assert cost == pytest.approx(least_cost, rel=5e-4, abs=5e-4 * money + 1e-12)
    assert areas.status == central.status
    if central.status == "optimal":
        assert areas.cost == pytest.approx(central.cost, abs=5e-4 * money + 1e-12)


def assert_is_exact(network, forecast):
    """The plan is the exact optimum: in each shortfall over the peak power, and in cost over the money."""
    result = plan(network, forecast, options=Options(method="central"))
    money, peak = assert_physical(network, forecast, result), peak_power(result)
    found, exact = np.array(achieved(network, result)), exact_optimum(network, forecast, peak)
    errors = (found - exact) / [peak, peak, peak, peak, max(money, abs(exact[4]), 1e-9)]
    assert abs(errors[0]) < 1e-5, "a choice of direction must never cost any load"
    assert np.abs(errors).max() < 5e-4
    assert "gap" not in {warning.code for warning in result.warnings}


@pytest.mark.parametrize("seed", seeds(4, 60))
def test_a_plan_matches_an_exact_mixed_integer_solve(seed):
    assert_is_exact(*random_case(seed, linear=True, most_buses=6, negative_prices=seed % 2 == 0))


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_a_day_of_awkward_tariffs_is_the_exact_optimum(seed):
    assert_is_exact(*tariff_day(seed))
