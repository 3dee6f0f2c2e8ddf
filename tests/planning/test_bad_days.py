"""Priorities, directions, holds, gaps in forecasts, and limits that cannot be met."""

from datetime import timedelta

import numpy as np
import pytest

from dispatch import Forecast, Hold, InputError, Options, Planner, State, plan
from tests.planning.generated import START
from tests.planning.sites import BOTH, battery, codes, generator, grid, load, near, quarters, series, site

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
STEP = timedelta(minutes=15)


@BOTH
@pytest.mark.parametrize("price", [-1e6, -0.1, 0, 1e-6, 1e9])
def test_load_comes_before_recovery_and_recovery_before_the_target(options, price):
    low, aiming = battery(20, soc_min=0.5, soc_initial=0.1), battery(20, id="aiming", soc_final=1)
    network = site(grids=[grid(price, 60)], loads=[load(50)], storage=[low, aiming])

    result = plan(network, options=options)

    assert (result.unserved, result.power["battery"], result.power["aiming"]) == ({}, near([-20]), near([10]))
    assert codes(result) == {"soc_out_of_bounds", "soc_final_missed"}


@BOTH
def test_load_is_served_whatever_it_takes(options):
    """A round trip that keeps a thousandth costs more than any fixed penalty."""
    leaky = battery(1e5, soc_initial=0, capacity=1e4, charge_efficiency=0.03, discharge_efficiency=0.03)
    network = site(2, grids=[grid(1, series("most"))], loads=[load(series("load"))], storage=[leaky])

    result = plan(network, quarters(most=[2000, 0], load=[0, 0.9]), options=options)

    assert (result.status, result.power["grid"]) == ("optimal", near([1000, 0], 1))


@BOTH
def test_a_battery_over_its_ceiling_comes_down_even_when_paid_to_charge(options):
    network = site(2, grids=[grid(-0.5)], loads=[load(18)], storage=[battery(soc_max=0.9, soc_initial=0.975, **LOSSY)])

    result = plan(network, options=options)

    assert result.power["battery"] == near([18, 9])
    assert "starts at 97.5 %, over its ceiling of 90 %, and is back after 2 steps" in result.warnings[0].message


@BOTH
def test_a_battery_under_its_floor_is_not_drained_again_for_load(options):
    network = site(
        2, grids=[grid(0.1, series("most"))], loads=[load(10)], storage=[battery(soc_min=0.5, soc_initial=0.1)]
    )

    result = plan(network, quarters(most=[50, 0]), options=options)

    assert (result.power["battery"], result.unserved["load"]) == (near([-40, 0]), near([0, 10]))


@BOTH
def test_self_discharge_may_cross_the_floor_with_a_warning(options):
    result = plan(site(4, storage=[battery(soc_min=0.5, retention=0.9)]), options=options)

    assert result.soc["battery"][-1] == pytest.approx(0.45)
    assert codes(result) == {"soc_out_of_bounds"}


@BOTH
def test_a_shortage_spares_the_present_step(options):
    result = plan(site(3, loads=[load(40)], storage=[battery(soc_initial=0.1)]), options=options)

    assert result.unserved["load"] == near([0, 40, 40])
    assert result.warnings[0].time == result.time(1)


@BOTH
def test_unserved_load_names_what_binds_and_nothing_else(options):
    network = site(limit=40, grids=[grid()], generators=[generator("local", 30, 0.3)], loads=[load(100)])

    result = plan(network, options=options)

    (warning,) = result.warnings
    assert (warning.subject, warning.binding) == ("load", ["ab", "local"])
    assert warning.message == "30 kW of load cannot be served: limited by ab (line limit), local (output limit)"
    assert result.price == {"a": [pytest.approx(0.1, rel=1e-3)], "b": [None]}
    assert result.reasons["local"][0]["text"] == "at maximum: power is short here"


@BOTH
def test_a_flexible_load_is_a_cost_and_no_warning(options):
    loads = [load(30, "cheap", shed_price=0.05), load(30, "dear", shed_price=0.5), load(30, "firm")]

    result = plan(site(grids=[grid(0.1, 50)], loads=loads), options=options)

    assert (result.status, result.cost) == ("optimal", near(1.25, 1e-3))
    assert result.unserved == {"cheap": near([30]), "dear": near([10])}
    assert result.price["b"] == near([0.5], 1e-3)


@BOTH
def test_areas_may_be_empty_or_in_pieces(options):
    buses = [
        {"id": name, "area": area} for name, area in zip("amxbz", ["one", "two", "one", "three", "four"], strict=True)
    ]
    lines = [{"id": ends, "from": ends[0], "to": ends[1]} for ends in ("am", "mx", "xb")]

    result = plan(site(buses=buses, lines=lines, grids=[grid()], loads=[load(10)]), options=options)

    assert (result.status, result.flow["mx"], result.price["z"]) == ("optimal", near([10]), [None])


@BOTH
def test_a_network_of_one_bare_bus_has_a_plan(options):
    result = plan(site(buses=[{"id": "a"}], lines=[]), options=options)

    assert (result.status, result.cost, result.price) == ("optimal", 0, {"a": [None]})


@BOTH
def test_huge_limits_mean_none(options):
    network = site(limit=1e12, grids=[grid(0.1, 1e12)], generators=[generator("local", 1e9, 0.3)], loads=[load(0.5)])

    assert plan(network, options=options).power == {"local": near([0], 1e-4), "grid": near([0.5], 1e-4)}


@BOTH
def test_a_full_battery_takes_turns_through_negative_prices(options):
    network = site(2, grids=[grid(-0.1, 200)], loads=[load(60)], storage=[battery(soc_initial=1, **LOSSY)])

    result = plan(network, options=options)

    assert (result.power["battery"], result.fixed_directions) == (near([40.5, -50]), 2)


@BOTH
def test_a_full_battery_does_not_burn_a_surplus(options):
    network = site(3, generators=[generator("hydro", 30, 0, min=30)], storage=[battery(soc_initial=1, **LOSSY)])

    result = plan(network, options=options)

    assert (result.power["battery"], result.surplus) == (near([0, 0, 0]), {"b": near([30, 30, 30])})


@BOTH
def test_a_feed_in_tariff_is_found_behind_a_huge_import_limit(options):
    network = site(
        grids=[grid(0.05, 1e6, export_max=100, export_price=0.1)],
        generators=[generator("local", 200, 0.07)],
        loads=[load(10)],
    )

    assert plan(network, options=options).power["grid"] == near([-100])


@BOTH
def test_a_free_battery_rests_under_a_flat_price(options):
    network = site(8, grids=[grid(0.2, 500)], loads=[load(series("load"))], storage=[battery(soc_initial=0)])

    result = plan(network, quarters(load=[10, 80, 30, 60, 5, 90, 20, 40]), options=options)

    assert result.power["battery"] == near([0] * 8)


@pytest.mark.parametrize("seed", range(3))
def test_a_free_battery_rests_under_heavy_loss_too(seed):
    network = site(2, grids=[grid(0.3, 1000)], storage=[battery(soc_final=0.5)], loads=[load(series("load"))])

    result = plan(network, quarters(load=[127, 88]), options=Options(fallback=False, link_loss=0.6, seed=seed))

    assert result.power["battery"] == near([0, 0])


@BOTH
def test_limits_that_conflict_fail_the_run_by_name(options):
    network = site(2, 40, grids=[grid()], generators=[generator("pump", series("most"), 0, min=-80)])

    result = plan(network, quarters(most=[0, -60]), options=options)

    (warning,) = result.warnings
    assert (result.status, result.power, warning.code) == ("failed", {}, "infeasible")
    assert (set(warning.binding), warning.time) == ({"ab", "pump"}, START + STEP)


def test_a_minimum_above_the_maximum_fails_the_run_by_name():
    result = plan(site(generators=[generator("unit", 10, 0, min=series("least"))]), quarters(least=[20]))

    assert (result.status, result.warnings[0].subject) == ("failed", "unit")


@BOTH
def test_holds_and_state(options):
    network = site(4, grids=[grid()], generators=[generator("unit", 100, 0.05, ramp=2, initial=0)], loads=[load(90)])
    holds = [Hold(asset="unit", start=START, end=START + STEP, power=10), Hold(asset="grid", start=START + 3 * STEP)]

    result = Planner(network, options).plan(None, START, State(power={"unit": 60}), holds)

    assert (result.power["unit"], codes(result)) == (near([30, 60, 90, 90]), {"hold_missed"})
    assert result.warnings[0].binding == ["unit"]
    assert [result.reasons["unit"][0]["code"], result.reasons["grid"][3]["code"]] == ["held", "out_of_service"]


def test_state_for_an_unknown_asset_is_refused():
    with pytest.raises(InputError, match="'batery', field 'soc': is no battery"):
        Planner(site(storage=[battery()])).plan(state=State(soc={"batery": 0.3}))


def _demand(values, horizon, start):
    network = site(horizon, step_minutes=60, grids=[grid()], loads=[load(series("demand"))])
    forecast = Forecast(START, timedelta(hours=1), {"demand": np.array(values, float)})
    return plan(network, forecast, START + timedelta(hours=start), Options(method="central"))


def test_a_gap_takes_the_latest_earlier_day_before_the_last_value():
    result = _demand([*range(24), *range(30, 53), None, 77], 2, 47)

    assert (result.load["load"], codes(result)) == ([23, 77], {"forecast_filled"})


def test_the_last_value_holds_for_six_hours_and_then_the_horizon_ends():
    result = _demand([5], 12, 0)

    assert (result.load["load"], codes(result)) == ([5] * 7, {"forecast_filled", "horizon_shortened"})


def test_an_empty_first_step_fails_and_names_the_series():
    result = _demand([5], 2, 7)

    assert (result.status, result.warnings[0].subject) == ("failed", "demand")


def test_a_series_named_like_a_load_replaces_its_power_where_it_has_values():
    result = plan(site(3, grids=[grid()], loads=[load(10)]), quarters(load=[20, np.nan]))

    assert (codes(result), result.load["load"]) == ({"fixed_power_used"}, [20, 10, 10])


@BOTH
@pytest.mark.parametrize(("steps", "soc"), [(4, 0.1), (8, 0.18)])
def test_no_load_is_dropped_to_lift_a_battery_to_its_floor(options, steps, soc):
    low = battery(soc_min=0.2, soc_initial=soc)

    result = plan(site(steps, step_minutes=60, grids=[grid()], loads=[load(120)], storage=[low]), options=options)

    assert (result.power["battery"], result.unserved["load"]) == (near([0] * steps), near([20] * steps))


@BOTH
def test_a_battery_over_its_ceiling_does_not_discharge_into_a_surplus(options):
    parts = {"generators": [generator("hydro", 40, 0.1, "a", min=40)], "loads": [load(20)]}

    result = plan(site(4, step_minutes=60, storage=[battery(soc_max=0.8, soc_initial=0.9)], **parts), options=options)

    assert result.power["battery"] == near([0] * 4)


@BOTH
@pytest.mark.parametrize(("second", "spare"), [(0.1, 80), (0.2, 40)])
def test_spare_power_goes_to_the_battery_that_can_then_serve_load(options, second, spare):
    low = [battery(100, soc_min=0.2, soc_initial=0.1), battery(100, id="second", soc_min=0.2, soc_initial=second)]
    network = site(2, grids=[grid()], loads=[load(series("load"))], storage=low)

    assert plan(network, quarters(load=[100 - spare, 139]), options=options).unserved == {}


@BOTH
def test_a_feed_in_tariff_is_weighed_step_by_step(options):
    market = grid(0.1, export_max=100, export_price=0.3)
    network = site(2, grids=[market], generators=[generator("unit", 100, 0.19)], loads=[load(series("load"))])

    assert plan(network, quarters(load=[20, 80]), options=options).power["grid"] == near([-80, 80])


@BOTH
def test_a_battery_rests_when_its_wear_takes_all_the_gain(options):
    worn = battery(soc_initial=0, cost={"linear": 0.05})
    network = site(2, grids=[grid(series("price"), 200)], loads=[load(50)], storage=[worn])

    assert plan(network, quarters(price=[0.1, 0.2]), options=options).power["battery"] == near([0, 0])


@BOTH
def test_a_battery_buys_in_one_step_to_sell_in_the_next(options):
    selling = grid(0.2, export_max=100, export_price=0.3)
    network = site(2, grids=[selling], storage=[battery(soc_initial=0)], loads=[load(30)])

    result = plan(network, options=options)

    assert result.power == {"battery": near([-50, 50]), "grid": near([80, -20])}
    assert result.cost == pytest.approx((80 * 0.2 - 20 * 0.3) / 4, 1e-3)


@BOTH
def test_a_hold_that_cannot_last_is_followed_first_and_not_when_it_pays_best(options):
    network = site(horizon=4, grids=[grid(series("price"))], storage=[battery(40, soc_initial=0.2)], loads=[load(50)])
    with Planner(network, options) as planner:
        result = planner.plan(
            quarters(price=[0.1, 0.2, 0.3, 0.4]), START, None, [Hold(asset="battery", start=START, power=40)]
        )

    assert result.power["battery"] == near([40, 40, 0, 0])
    assert [(warning.code, warning.time) for warning in result.warnings] == [("hold_missed", result.time(2))]
    assert result.warnings[0].message.endswith("limited by battery (state of charge)")
