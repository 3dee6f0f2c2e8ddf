"""Least powers, sessions in one stretch and the rules on trade: in plans, follow bands and settlements."""

import pytest

from dispatch import Hold, State, simulate
from dispatch.steps import Steps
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


def test_a_band_lets_a_battery_with_a_least_power_stop_if_it_may_not_charge_from_the_grid():
    store = battery(soc_initial=0, follows="grid", charge_min=8, grid_charging=False)
    plan = planned(hours(2, storage=[store], grids=[grid()], renewables=SUN, loads=[load(20)]), sun=[30, 0])

    assert (plan.power["battery"][0], plan.follow["battery"].high[0], plan.follow["battery"].max[0]) == (
        near(-10),
        0,
        0,
    )


def test_energy_that_a_least_power_rules_out_is_said_to_be_so():
    network = hours(3, shiftable_loads=[kiln(25, 3)], grids=[grid(series("p"))])
    plan = planned(network, p=[0.1, 0.1, 1])

    assert plan.warnings[0].message.endswith("limited by kiln (least power)")
    assert texts(plan, "kiln")[2] == "idle: what is left of its session is less than a step at its `min`"
    assert [code for code, _ in network.shiftable_loads[0].remarks_on_steps(Steps(START, 60, 3))] == [
        "session_not_drawable"
    ]
