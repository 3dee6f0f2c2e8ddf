"""Limits that mean "none", prices that mean "never" and tiny assets must not cost a plan its precision."""

import pytest

from dispatch import Options, plan
from tests.planning.sites import BOTH, battery, codes, generator, grid, load, near, quarters, series, site


@BOTH
@pytest.mark.parametrize("huge", [1e5, 1e9])
def test_a_battery_trades_behind_a_grid_with_no_limits(options, huge):
    market = grid(series("price"), huge, export_max=huge, export_price=series("price"))

    result = plan(
        site(2, grids=[market], storage=[battery(7, capacity=13.5)]), quarters(price=[0.1, 0.3]), options=options
    )

    assert (result.power["battery"], result.power["grid"]) == (near([7, 7], 1e-3), near([-7, -7], 1e-3))


@BOTH
@pytest.mark.parametrize(("limit", "quadratic", "power"), [(50, 0, 50), (None, 0.001, 100)])
def test_only_a_line_or_a_rising_cost_bounds_the_trade(options, limit, quadratic, power):
    unit = generator("unit", 1e9, 0.1) | {"cost": {"linear": 0.1, "quadratic": quadratic}}

    result = plan(
        site(1, limit, grids=[grid(0.4, 1e9, export_max=1e9, export_price=0.3)], generators=[unit]), options=options
    )

    assert (result.status, result.power["unit"]) == ("optimal", near([power], 0.1))


@BOTH
def test_a_huge_battery_serves_a_small_load(options):
    result = plan(site(2, grids=[grid()], storage=[battery(1e9, capacity=1e9)], loads=[load(3.3)]), options=options)

    assert (result.status, result.power["battery"]) == ("optimal", near([3.3, 3.3], 1e-3))


@BOTH
def test_dear_units_that_never_run_change_nothing(options):
    reserves = [generator(f"reserve{at}", 100, 1e4) for at in range(3)]
    parts = {"grids": [grid(series("price"), 200)], "storage": [battery(soc_initial=0)], "loads": [load(100)]}

    result = plan(site(2, generators=reserves, **parts), quarters(price=[0.1, 0.115]), options=options)

    assert (result.power["battery"], result.price["b"]) == (near([-50, 50]), near([0.1, 0.115], 1e-3))


@BOTH
def test_a_spike_leaves_the_other_prices_alone(options):
    network = site(
        3, grids=[grid(series("price"), 200)], storage=[battery(soc_initial=0)], loads=[load(series("load"))]
    )

    result = plan(network, quarters(price=[0.1, 0.11, 1000], load=[100, 100, 0]), options=options)

    assert result.price["b"][:2] == near([0.1, 0.11], 1e-3)


@BOTH
def test_a_tiny_battery_beside_a_huge_load_meets_its_target(options):
    tiny = battery(1, capacity=2, soc_initial=0.6, soc_final=0.9, charge_efficiency=0.9)
    network = site(4, grids=[grid(series("price"), 2e6)], storage=[tiny], loads=[load(1e6)])

    result = plan(network, quarters(price=[0.5, 0.1, 0.3, 0.2]), options=options)

    assert (result.status, result.soc["battery"][-1]) == ("optimal", near(0.9, 1e-6))
    assert result.reasons["battery"][1]["code"] == "charging"


def test_a_tiny_load_that_is_cut_off_is_reported():
    network = site(1, 0, grids=[grid(0.1, 2e6)], loads=[load(1e6, bus="a"), load(0.02, "lamp")])

    result = plan(network, options=Options(method="central"))

    assert (codes(result), result.unserved) == ({"unserved_load"}, {"lamp": near([0.02], 1e-3)})


@BOTH
@pytest.mark.parametrize(("power", "price"), [(100, 0.1), (-50, 0.3)])
def test_a_grid_at_a_limit_shows_a_price_that_is_paid(options, power, price):
    result = plan(site(grids=[grid(0.1, 100, export_max=50, export_price=0.3)], loads=[load(power)]), options=options)

    assert result.price["a"] == near([price], 1e-3)
