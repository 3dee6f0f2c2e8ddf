"""Back-tests with meters, follow bands and the self-consumption yardstick."""

import numpy as np
import pytest
from pytest import approx

from dispatch import InputError, Options, simulate
from tests.backtest.sites import HOUR, START, battery, generator, grid, hourly, site

PV = {"id": "pv", "power": {"series": "sun"}}


def home(**fields):
    storage = [battery(capacity=8, charge_max=4, discharge_max=4, charge_efficiency=0.95, **fields)]
    return site(horizon=24, grids=[grid(import_price={"series": "price"})], storage=storage, renewables=[PV])


def weather(days, seed):
    draw, hour = np.random.default_rng(seed), np.arange(24 * days) % 24
    sun = np.maximum(np.sin((hour - 6) / 12 * np.pi), 0) * np.repeat(draw.uniform(0.2, 3, days), 24)
    demand = (0.5 + (hour > 16)) * draw.uniform(0.5, 1.5, len(hour))
    return {"sun": sun, "demand": demand, "price": np.where(hour < 6, 0.1, 0.3)}


@pytest.mark.parametrize("tariff_is_known", [True, False])
def test_changing_later_actuals_changes_no_earlier_set_point(tariff_is_known):
    true, other, cut = weather(5, 1), weather(5, 2), 72 + 12
    changed = {name: np.append(true[name][:cut], 2 * other[name][cut:]) for name in true}
    tariff = hourly(price=true["price"]) if tariff_is_known else None
    first, second = (
        simulate(home(), tariff, START + 72 * HOUR, 18, actuals=hourly(**own), meters=True, yardsticks=False)
        for own in (true, changed)
    )
    for name, row in first.set_points.items():
        assert row[:12] == second.set_points[name][:12]
    assert first.set_points["battery"][12:] != approx(second.set_points["battery"][12:], abs=0.01)


def test_with_meters_and_only_a_tariff_it_beats_self_consumption():
    actuals = weather(11, 3)
    result = simulate(
        home(), hourly(price=actuals["price"]), START + 168 * HOUR, 72, None, hourly(**actuals), meters=True
    )
    best, bare, rule = (run.comparable_cost for _, run in result.yardsticks)
    assert (result.status, result.forecasts["sun"].source) == ("optimal", "own")
    assert best <= result.cost < rule < bare


def test_a_gap_in_the_actuals_is_settled_on_their_past():
    actuals = hourly(demand=[10, np.nan, 30])
    result = simulate(site(grids=[grid()]), None, actuals=actuals, meters=True)
    assert (result.load["site"], [note.code for note in result.warnings]) == ([10, 10, 30], ["actuals_missing"])


def test_meters_need_actuals():
    with pytest.raises(InputError, match="need actuals"):
        simulate(site(grids=[grid()]), hourly(demand=[1]), meters=True)


@pytest.mark.parametrize(("price", "sun", "bought"), [(0.1, 3, 0), (-0.1, 0, 3)])
def test_a_curtailed_plant_gives_more_before_power_is_bought_unless_buying_pays(price, sun, bought):
    network = site(grids=[grid(import_price=price)], renewables=[PV])
    result = simulate(network, hourly(demand=[0.5], sun=[1]), actuals=hourly(demand=[3], sun=[4]))
    assert (result.power["pv"], result.power["grid"]) == (approx([sun], abs=1e-4), approx([bought], abs=1e-4))
    assert result.yardsticks.no_batteries.cost == approx(price * bought, abs=1e-4)


def test_a_curtailed_plant_is_not_sold_at_a_loss():
    network = site(grids=[grid(export_max=10, export_price=-0.05)], renewables=[PV])
    result = simulate(network, hourly(demand=[0.5], sun=[1]), actuals=hourly(demand=[3], sun=[4]), yardsticks=False)
    assert result.power["pv"] == approx([3], abs=1e-4)


@pytest.mark.parametrize(("follows", "given", "bought"), [("grid", 35, 0), (None, 20, 15)])
def test_a_battery_that_follows_takes_the_error_and_not_the_grid(follows, given, bought):
    network = site(grids=[grid()], storage=[battery(follows=follows)])
    result = simulate(network, hourly(demand=[20]), actuals=hourly(demand=[35]), yardsticks=False)
    assert (result.power["battery"], result.power["grid"]) == (approx([given], abs=1e-3), approx([bought], abs=1e-3))


def test_a_battery_that_saves_for_a_dear_hour_leaves_the_error_to_the_grid_up_to_its_limit():
    network = site(
        horizon=2,
        grids=[grid(import_max=60, import_price={"series": "price"})],
        generators=[generator(price=1)],
        storage=[battery(follows="grid", soc_initial=0.2, soc_max=0.2)],
    )
    forecast = hourly(demand=[20, 40], price=[0.1, 0.5])
    for demand, given in (50, 0), (70, 10):
        result = simulate(network, forecast, steps=1, actuals=hourly(demand=[demand]), yardsticks=False)
        assert (result.power["battery"], result.power["gen"]) == (approx([given], abs=1e-3), approx([0], abs=1e-3))


def test_self_consumption_takes_any_surplus_covers_any_deficit_and_heeds_no_price():
    network = site(
        horizon=4,
        grids=[grid(import_price={"series": "price"})],
        storage=[battery(capacity=30, soc_initial=0)],
        renewables=[PV],
    )
    actuals = hourly(demand=[10, 10, 20, 20], sun=[0, 60, 0, 0], price=[0.01, 0.1, 0.1, 0.5])
    rule = simulate(network, actuals, options=Options(), actuals=actuals).yardsticks.self_consumption
    assert rule.step_cost == approx([0.1, 0, 0, 5], abs=1e-4)


def test_on_an_island_self_consumption_spares_the_generator():
    network = site(generators=[generator()], storage=[battery(capacity=30, soc_initial=0)], renewables=[PV])
    actuals = hourly(demand=[10, 20, 20], sun=[60, 0, 0])
    assert simulate(network, actuals, actuals=actuals).yardsticks.self_consumption.step_cost == approx(
        [0, 0, 3], abs=1e-4
    )
