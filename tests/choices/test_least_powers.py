"""Least powers, sessions in one stretch and the rules on trade: in plans, follow bands and settlements."""

import pytest

from dispatch import Hold, State, simulate
from tests.choices.units import CENTRAL, HOUR, hourly, hours, planned, texts
from tests.planning.generated import START
from tests.planning.sites import BOTH, battery, codes, grid, load, near, series

SUN = [{"id": "pv", "bus": "b", "power": series("sun")}]


def kiln(energy, length, first=0, **fields):
    session = {"start": START + first * HOUR, "end": START + length * HOUR, "energy": energy}
    return {"id": "kiln", "bus": "b", "min": 10, "max": 10, "interruptible": False, "sessions": [session]} | fields


@BOTH
def test_a_battery_that_may_not_charge_from_the_grid_takes_only_the_surplus(options):
    store = battery(soc_initial=0, grid_charging=False)
    network = hours(3, storage=[store], grids=[grid(series("p"))], renewables=SUN, loads=[load(20)])
    plan = planned(network, options, p=[0.1, 0.1, 1], sun=[0, 30, 0])

    assert plan.power["battery"] == near([0, -10, 10])
    assert texts(plan, "battery")[0] == "idle: it may not charge while a grid imports"


@pytest.mark.parametrize("rule", [{"grid_charging": False}, {"charge_min": 8}])
@pytest.mark.parametrize("follows", [None, "grid"])
def test_a_rule_on_charging_holds_when_the_sun_fails(rule, follows):
    store = battery(soc_initial=0, follows=follows, **rule)
    network = hours(2, storage=[store], grids=[grid(series("p"))], renewables=SUN, loads=[load(20)])
    forecast = hourly(p=[1, 0.5], sun=[30, 0])
    result = simulate(network, forecast, START, 1, CENTRAL, hourly(sun=[25]))

    expected = -5 if "grid_charging" in rule else -8 if follows else -10
    assert (result.set_points["battery"], result.power["battery"]) == (near([-10]), near([expected]))


def test_a_stretch_under_way_goes_on_at_once_and_a_meter_s_error_does_not_cost_it_a_step():
    network = hours(3, shiftable_loads=[kiln(30, 3, -1)], grids=[grid(series("p"))])
    plan = planned(network, state=State(delivered={"kiln": 10.1}), p=[1, 0.1, 0.1])

    assert (plan.status, plan.power["kiln"]) == ("optimal", near([-10, -10, 0]))


def test_a_stretch_is_not_left_unfinished_for_the_time_after_the_horizon():
    network = hours(3, shiftable_loads=[kiln(30, 9)], grids=[grid(series("p"))])

    assert planned(network, p=[-1, 0.1, 0.1]).power["kiln"] == near([-10, -10, -10])
    assert planned(network, p=[-1, 0.6, 0.6]).power["kiln"] == near([0, 0, 0])


def test_a_stretch_that_an_outage_ends_is_warned_of_although_its_session_goes_on():
    network = hours(3, shiftable_loads=[kiln(40, 9, -1)], grids=[grid()])
    outage = Hold(asset="kiln", start=START + HOUR, end=START + 2 * HOUR)
    plan = planned(network, state=State(delivered={"kiln": 10}), holds=[outage])

    assert (plan.power["kiln"], codes(plan)) == (near([-10, 0, 0]), {"session_missed"})
    assert "20 kWh short" in plan.warnings[0].message
