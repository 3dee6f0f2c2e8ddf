"""Who holds a reserve, at what price, and what is said when none can."""

import pytest

from dispatch import Hold, InputError, simulate
from dispatch.network.remarks import remarks
from tests.choices.units import CENTRAL, HOUR, diesel, hourly, hours, planned, texts
from tests.planning.generated import START
from tests.planning.sites import BOTH, battery, codes, generator, grid, load, near, series


def reserve(amount, name="spin", **fields):
    return {"id": name, "amount": amount} | fields


def held(plan, name="spin"):
    return sum(row[0] for row in plan.reserve[name].values())


@BOTH
def test_a_reserve_across_areas_is_priced_at_what_its_room_forgoes(options):
    units = [generator("cheap", 100, 0.1, "a"), generator("slow", 100, 0.3, ramp=1)]
    plan = planned(hours(1, generators=units, loads=[load(100)], reserves=[reserve(40)]), options)

    assert (plan.power["cheap"], plan.reserve["spin"]) == (near([75]), {"cheap": near([25]), "slow": near([15])})
    assert (plan.reserve_price["spin"], plan.price["b"]) == (near([0.2], 1e-3), near([0.3], 1e-3))
    assert (texts(plan, "cheap"), plan.choices) == (["it holds 25 kW for the reserve spin"], None)


@BOTH
def test_a_unit_is_on_for_the_reserve(options):
    units = [diesel(), generator("engine", 100, 0.1)]
    plan = planned(hours(1, generators=units, loads=[load(90)], reserves=[reserve(40)]), options)

    assert (texts(plan, "diesel"), plan.reserve_price) == (["on for the reserve spin"], {"spin": near([0], 1e-3)})


@pytest.mark.parametrize(("direction", "most"), [("up", 10 * 0.8 * 2), ("down", 50)])
def test_a_battery_holds_what_its_charge_and_its_power_sustain(direction, most):
    store = battery(soc_initial=0.3, soc_min=0.2, discharge_efficiency=0.8)
    plan = planned(hours(1, storage=[store], reserves=[reserve(80, direction=direction, minutes=30)]))

    assert (held(plan), codes(plan), plan.reserve_price) == (near(most), {"reserve_missed"}, {"spin": [None]})
    assert plan.warnings[0].subject == "spin"
    assert plan.warnings[0].binding == ["battery"]


def test_two_reserves_do_not_count_the_same_room_or_the_same_ramp():
    wanted = [reserve(8, minutes=10), reserve(100, "slow", minutes=30)]
    for unit, room in (generator("g", 100, 0.1, ramp=1), 30), (generator("g", 70, 0.1), 20):
        plan = planned(hours(1, generators=[unit], loads=[load(50)], reserves=wanted))

        assert held(plan) + held(plan, "slow") == near(room)


@pytest.mark.parametrize(("order", "room"), [({"max": 70}, 20), ({"power": 50}, 0), ({}, 0)])
def test_an_order_limits_the_room(order, room):
    network = hours(
        1,
        generators=[generator("g", 100, 0.1)],
        grids=[grid(1, 0 if order else 50)],
        loads=[load(50)],
        reserves=[reserve(90)],
    )

    assert held(planned(network, holds=[Hold(asset="g", start=START, **order)])) == near(room)


def test_a_reserve_is_spent_on_the_error_and_its_warning_outlasts_the_settlement():
    parts = {"generators": [generator("g", 100, 0.1)], "storage": [battery(0)], "loads": [load(series("d"))]}
    result = simulate(
        hours(1, reserves=[reserve(40)], **parts), hourly(d=[70]), options=CENTRAL, actuals=hourly(d=[95])
    )

    assert (result.power["g"], [(own.code, own.subject) for own in result.warnings]) == (
        near([95]),
        [("reserve_missed", "spin")],
    )


@pytest.mark.parametrize(
    ("faulty", "field"),
    [
        (reserve(1, assets=["grid"]), "assets"),
        (reserve(-1), "amount"),
        (reserve(1, "grid"), "id"),
        (reserve(1, minutes=0), "minutes"),
    ],
)
def test_a_faulty_reserve_is_refused_by_name(faulty, field):
    with pytest.raises(InputError) as error:
        hours(1, grids=[grid()], reserves=[faulty])

    assert [(fault.object, fault.id, fault.field) for fault in error.value.faults] == [
        ("reserves", faulty["id"], field)
    ]


def test_a_unit_that_the_load_needs_is_not_said_to_be_on_for_the_reserve():
    plan = planned(hours(1, generators=[diesel()], loads=[load(30)], reserves=[reserve(40)]))

    assert plan.reasons["diesel"][0]["code"] == "at_minimum"


def test_a_reserve_that_follows_a_metered_load_s_series_does_not_double_that_load_s_error():
    amount = {"series": "d", "scale": 0.1}
    network = hours(2, generators=[generator("g", 500, 0.1)], loads=[load(series("d"))], reserves=[reserve(amount)])
    result = simulate(network, hourly(d=[100] * 3), START, 2, CENTRAL, hourly(d=[130] * 3), meters=True)

    assert result.load["load"] == result.set_points["g"] == near([130, 130])


def test_a_unit_that_an_outage_cuts_off_from_the_load_is_not_started_for_the_reserve():
    network = hours(2, generators=[diesel(min=0)], grids=[grid(bus="b")], loads=[load(50)], reserves=[reserve(40)])
    plan = planned(network, holds=[Hold(asset="ab", start=START + HOUR)])

    assert (plan.on["diesel"], codes(plan)) == ([True, False], {"reserve_missed"})


def test_a_reserve_that_no_asset_can_hold_is_remarked_on_and_missed():
    network = hours(1, grids=[grid()], loads=[load(50)], reserves=[reserve(40)])

    assert ([own.code for own in remarks(network)], codes(planned(network))) == (["unheld_reserve"], {"reserve_missed"})
    assert remarks(hours(1, generators=[diesel()], reserves=[reserve(40)])) == []
