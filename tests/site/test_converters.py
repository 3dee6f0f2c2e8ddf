"""Converters, and carriers other than electricity."""

import pytest
from pytest import approx

from dispatch import InputError, Options, Planner, plan, simulate
from dispatch.assets.base.feedback import Feedback, Stuck
from dispatch.network.remarks import remarks
from tests.backtest.sites import battery, codes, grid, hourly, site
from tests.new_kind.agreement import assert_parts_agree

BUSES = [
    {"id": "a", "area": "x"},
    {"id": "heat", "area": "y", "carrier": "heat"},
    {"id": "gas", "area": "z", "carrier": "gas"},
]
GAS = grid(id="main", bus="gas", import_price=0.05)
CHP = {"id": "chp", "bus": "gas", "max": 100, "outputs": {"a": 0.4, "heat": 0.5}, "cost": {"linear": 0.01}}
BOILER = {"id": "boiler", "bus": "gas", "max": 200, "outputs": {"heat": 0.9}}
PUMP = {"id": "pump", "max": 30, "outputs": {"heat": 3}}
LOADS = [{"id": "site", "power": {"series": "demand"}}, {"id": "rooms", "bus": "heat", "power": {"series": "heat"}}]


def plant(*converters, most=1000, **parts):
    grids = [grid(import_price={"series": "price"}, import_max=most), GAS]
    return site(buses=BUSES, grids=grids, loads=LOADS, converters=converters, **parts)


@pytest.mark.parametrize("method", ["central", "accelerated-dal"])
def test_a_chp_runs_when_power_is_dear_and_the_boiler_when_it_is_not(method):
    forecast = hourly(demand=[100, 100], heat=[68, 68], price=[0.3, 0.05])

    result = plan(plant(CHP, BOILER, horizon=2), forecast, options=Options(method=method, fallback=False))

    assert (result.status, result.power["chp"]) == ("optimal", approx([-100, 0], abs=0.02))
    assert result.output["chp"] == {"a": approx([40, 0], abs=0.02), "heat": approx([50, 0], abs=0.02)}
    assert result.output["boiler"]["heat"] == approx([18, 68], abs=0.02)
    assert result.price["heat"] == approx([0.05 / 0.9] * 2, rel=0.01)
    assert [why["code"] for why in result.reasons["chp"]] == ["at_maximum", "at_minimum"]


def test_a_chp_serves_firm_load_even_if_its_heat_has_nowhere_to_go():
    result = plan(plant(CHP, most=0), hourly(demand=[20], heat=[5], price=[0.3]))

    assert (result.power["chp"], result.surplus, codes(result)) == ([-50], {"heat": [20]}, {"surplus"})


def test_a_least_draw_that_nothing_can_supply_is_a_shortfall_and_no_failure():
    result = plan(plant(PUMP | {"min": 10}, BOILER, most=4), hourly(demand=[0], heat=[30], price=[0.3]))

    assert (result.power["pump"], codes(result)) == ([-4], {"minimum_missed"})


def test_two_opposed_links_do_not_burn_curtailed_sun():
    links = [{"id": one + other, "bus": one, "max": 50, "outputs": {other: 0.9}} for one, other in ("ab", "ba")]
    network = site(
        buses=[{"id": "a"}, {"id": "b"}],
        renewables=[{"id": "sun", "power": 80}],
        storage=[battery(charge_max=5)],
        converters=links,
    )

    result = plan(network, hourly(demand=[10]))

    assert result.power == {
        "battery": approx([-5]),
        "sun": approx([15]),
        "ab": approx([0], abs=1e-5),
        "ba": approx([0], abs=1e-5),
    }


def test_a_tank_values_what_is_left_at_the_price_of_heat():
    tank = battery(id="tank", bus="heat", energy_value="auto")

    result = plan(plant(PUMP, storage=[tank], horizon=2), hourly(demand=[0, 0], heat=[30, 30], price=[0.24, 0.36]))

    assert result.power["tank"] == approx([-50, 30])  # heat usually costs 0.10, and not the 0.30 of electricity


@pytest.mark.parametrize(("heat", "tank", "pump"), [(35, 5, -10), (55, 10, -15), (5, -10, -5)])
def test_an_error_in_heat_goes_to_the_tank_and_then_to_the_pump(heat, tank, pump):
    store = battery(id="tank", bus="heat", charge_max=10, discharge_max=10, soc_final=0.5, cost={"linear": 0.01})
    expected = hourly(demand=[20], heat=[30], price=[0.3])

    result = simulate(plant(PUMP, storage=[store]), expected, actuals=hourly(demand=[20], heat=[heat], price=[0.3]))

    did = {name: row[0] for name, row in result.power.items()}
    assert did == approx({"tank": tank, "pump": pump, "grid": 20 - pump, "main": 0}, abs=1e-4)
    assert result.output == {"pump": {"heat": approx([-3 * pump], abs=1e-4)}}
    assert result.yardsticks.no_batteries.cost == approx(result.cost)  # a tank is no battery


def test_heat_that_is_not_served_is_outside_the_electric_totals():
    result = simulate(plant(PUMP), hourly(demand=[20], heat=[100], price=[0.3]), yardsticks=True)

    assert (result.unserved, result.unserved_energy, codes(result)) == ({"rooms": [10]}, 0, {"unserved_load"})
    assert result.yardsticks.no_batteries.note == "left 10 kWh of heat unserved"


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (
            {"converters": [PUMP | {"outputs": {"haet": 3}}]},
            "field 'outputs': there is no bus 'haet'; did you mean 'heat'",
        ),
        ({"converters": [PUMP | {"outputs": {"a": 3}}]}, "field 'outputs.a': is the bus that it draws at"),
        ({"converters": [PUMP | {"outputs": {"heat": -3}}]}, "must not be negative"),
        ({"converters": [PUMP | {"outputs": {}}]}, "field 'outputs': must not be empty"),
        ({"converters": [PUMP | {"outputs": 3}]}, "field 'outputs': must be an object"),
        ({"lines": [{"id": "pipe", "from": "a", "to": "heat"}]}, "joins a bus of electricity to one of heat"),
    ],
)
def test_a_faulty_converter_or_line_is_named(parts, words):
    with pytest.raises(InputError, match=words):
        site(buses=BUSES, **parts)


def test_its_equations_and_cost_agree():
    chp = CHP | {"cost": {"linear": 0.01, "quadratic": 0.001, "constant": 1}}

    assert_parts_agree(plant(chp, BOILER, horizon=2), hourly(demand=[100, 100], heat=[68, 68], price=[0.3, 0.2]), "chp")


def test_a_two_way_inverter_passes_the_suns_error_on_in_one_direction():
    links = [{"id": one + other, "bus": one, "max": 200, "outputs": {other: 0.96}} for one, other in ("ab", "ba")]
    sun, grids = {"id": "sun", "bus": "b", "power": {"series": "sun"}}, [grid(export_max=200, export_price=0.05)]
    network = site(buses=[{"id": "a"}, {"id": "b"}], grids=grids, renewables=[sun], converters=links, loads=[])

    result = simulate(network, hourly(sun=[20, 20]), actuals=hourly(sun=[0, 190]), yardsticks=False)

    assert (result.power["ba"], result.power["ab"]) == (approx([0, -190], abs=1e-4), approx([0, 0], abs=1e-4))
    assert [own.code for own in remarks(network)] == ["two_way_link"]


@pytest.mark.parametrize(("most", "drawn", "missed"), [(1000, 25, set()), (10, 10, {"minimum_missed"})])
def test_a_converter_that_is_stuck_high_is_planned_there_as_far_as_there_is_power(most, drawn, missed):
    feedback = Feedback(stuck={"pump": Stuck(power=-25, side="under")})

    result = Planner(plant(PUMP, BOILER, most=most)).plan(hourly(demand=[0], heat=[90], price=[0.9]), feedback=feedback)

    assert (result.power["pump"], codes(result)) == ([-drawn], {"not_following", *missed})


def test_an_efficiency_in_per_cent_draws_a_remark():
    assert [own.code for own in remarks(plant(BOILER | {"outputs": {"heat": 92}}))] == ["large_efficiency"]


def test_a_band_defends_the_peak_against_a_heat_pump_that_follows_the_heat():
    store = battery(follows="grid", energy_value=0.3, cost={"linear": 0.05})
    grids = [grid(import_price=0.3, peak_charges=[{"price": 10, "initial": 30}])]
    network = site(buses=BUSES, grids=grids, loads=LOADS, converters=[PUMP], storage=[store])

    result = simulate(network, hourly(demand=[20], heat=[30]), actuals=hourly(demand=[20], heat=[54]), yardsticks=False)

    assert result.power == {"battery": approx([8]), "grid": approx([30]), "pump": approx([-18])}
