"""Units that start and stop: their costs, limits, reasons and state."""

from datetime import timedelta

import pytest

from dispatch import Hold, InputError, Planner, State, advance, simulate
from tests.choices.units import CENTRAL, HOUR, diesel, hourly, hours, planned, texts
from tests.planning.generated import START
from tests.planning.sites import BOTH, battery, codes, generator, grid, load, near, series

DEMAND = [load(series("d"))]


@pytest.mark.parametrize(("since", "cost"), [(60, 3), (61, 9), (None, 9)])
def test_a_start_is_cold_after_more_than_its_time_off(since, cost):
    rules = {"start_cost": 3, "cold_start_cost": 9, "cold_after_minutes": 120, "since_minutes": since}
    plan = planned(hours(2, generators=[diesel(rules=rules)], loads=DEMAND), d=[0, 50])

    assert (plan.start_cost, plan.step_cost) == ([0, cost], near([0, 25 + cost]))


@BOTH
def test_a_unit_starts_to_its_minimum_and_stops_from_it_whatever_its_ramp(options):
    network = hours(5, generators=[diesel(ramp=1 / 6)], grids=[grid(1, 500)], loads=DEMAND)
    plan = planned(network, options, d=[90, 90, 90, 90, 0])

    assert (plan.status, plan.power["diesel"]) == ("optimal", near([30, 40, 40, 30, 0]))


def test_an_outage_ends_the_least_time_on_and_begins_the_least_time_off():
    rules = {"min_up_minutes": 600, "min_down_minutes": 120, "initially_on": True, "since_minutes": 0}
    network = hours(4, generators=[diesel(rules=rules)], grids=[grid(1)], loads=[load(50)])
    plan = planned(network, holds=[Hold(asset="diesel", start=START + HOUR, end=START + 2 * HOUR)])

    assert (plan.status, plan.on["diesel"]) == ("optimal", [True, False, False, True])


def test_a_hold_does_not_cut_a_rest_short_and_the_warning_says_why():
    network = hours(
        1, generators=[diesel(rules={"min_down_minutes": 60, "since_minutes": 0})], grids=[grid()], loads=[load(50)]
    )
    plan = planned(network, holds=[Hold(asset="diesel", start=START, power=50)])

    assert (codes(plan), plan.on) == ({"hold_missed"}, {"diesel": [False]})
    assert plan.warnings[0].message.endswith("diesel (least time off)")


def test_set_points_say_why_a_unit_is_on_or_off():
    rules = {"min_up_minutes": 150, "min_down_minutes": 120}
    plan = planned(hours(6, generators=[diesel(rules=rules)], grids=[grid(0.1, 50)], loads=DEMAND), d=[90, *[40] * 5])

    until = [f"{START + count * HOUR:%H:%M}" for count in (3, 5)]
    assert texts(plan, "diesel")[1:] == [
        *[f"running: it must stay on until {until[0]}"] * 2,
        "off: running would cost more than it saves",
        f"off: it must rest until {until[1]}",
        "off: running would cost more than it saves",
    ]
    assert (plan.price["b"][:2], plan.choices.method, plan.choices.model) == (
        near([0.4, 0.1], 1e-4),
        "central",
        "exact",
    )


@BOTH
def test_a_converter_is_off_or_over_its_minimum(options):
    boiler = {
        "id": "boiler",
        "bus": "a",
        "min": 30,
        "max": 100,
        "outputs": {"heat": 1},
        "commitment": {"start_cost": 1},
    }
    buses = [{"id": "a", "area": "west"}, {"id": "heat", "area": "east", "carrier": "heat"}]
    parts = {
        "grids": [grid()],
        "generators": [generator("coil", 100, 0.5, "heat")],
        "loads": [load(series("d"), bus="heat")],
    }
    plan = planned(hours(2, buses=buses, lines=[], converters=[boiler], **parts), options, d=[20, 50])

    assert (plan.on, plan.power["boiler"], plan.cost) == ({"boiler": [False, True]}, near([0, -50]), near(16))


@pytest.mark.parametrize(("dearer", "on"), [(1e-4, True), (1e-2, False)])
def test_a_replan_swaps_two_units_only_for_more_than_a_trifle(dearer, on):
    twins = [diesel(cost={"constant": 5 * (1 + dearer), "linear": 0.4}), diesel("twin")]
    plan = planned(hours(1, generators=twins, loads=[load(50)]), state=State(on={"diesel": True, "twin": False}))

    assert plan.on == {"diesel": [on], "twin": [not on]}
    assert plan.gap >= (plan.cost - 25) / plan.cost


def test_a_stored_warm_start_keeps_the_later_choices_that_are_as_good():
    units = [diesel(name, cost={"constant": 5, "linear": series(name)}) for name in ("one", "two")]
    network = hours(3, generators=units, loads=DEMAND)
    with Planner(network, CENTRAL) as planner:
        planner.plan(hourly(d=[0, 0, 50], one=[0.4] * 3, two=[0.41] * 3), START)
        warm = planner.warm_start()
    revised = hourly(d=[0, 0, 50, 0], one=[0.4] * 4, two=[0.39995] * 4)

    assert Planner(network, CENTRAL, warm).plan(revised, START + HOUR).on["one"] == [False, True, False]


def test_the_time_on_is_carried_into_the_middle_of_a_step():
    network = hours(3, generators=[diesel(rules={"min_up_minutes": 120})], grids=[grid(0.1, 50)], loads=DEMAND)
    now = START + timedelta(minutes=20)
    with Planner(network, CENTRAL) as planner:
        state = advance(network, None, planner.plan(hourly(d=[90, 40, 40])), now)
        plan = planner.plan(hourly(d=[40, 40, 40]), now, state, rest_of_step=True)

    assert (state.on, state.since_minutes, plan.on["diesel"]) == ({"diesel": True}, {"diesel": 20}, [True, True, False])
    assert plan.start_cost == [0, 0, 0]


@pytest.mark.parametrize(
    ("actual", "shed_price", "on", "unserved"),
    [(48, None, False, 0), (60, None, True, 0), (60, 10, True, 0), (60, 0.2, False, 10)],
)
def test_a_settlement_starts_a_unit_only_for_load_that_would_be_dropped(actual, shed_price, on, unserved):
    loads = [load(series("d"), shed_price=shed_price)]
    network = hours(1, generators=[diesel(rules={"start_cost": 3})], grids=[grid(0.1, 50)], loads=loads)
    result = simulate(network, hourly(d=[40]), options=CENTRAL, actuals=hourly(d=[actual]))

    assert (result.on, result.unserved_energy) == ({"diesel": [on]}, near(unserved))
    assert result.cost == near(3 + 5 + 0.4 * 30 + 0.1 * 30 if on else 0.1 * min(actual, 50))


def test_a_settlement_stops_a_unit_against_a_surplus_unless_it_must_stay_on():
    def settled(**rules):
        network = hours(1, generators=[diesel(rules=rules)], storage=[battery(5, soc_initial=0.5)], loads=DEMAND)
        return simulate(network, hourly(d=[60]), options=CENTRAL, actuals=hourly(d=[3]))

    assert (settled().on["diesel"], settled().surplus_energy) == ([False], 0)
    assert settled(initially_on=True, since_minutes=0, min_up_minutes=60).surplus_energy == near(22)


def test_a_running_unit_fills_the_battery_first_so_that_its_stop_does_not_recede():
    parts = {"generators": [diesel(rules={"min_up_minutes": 180})], "storage": [battery(80, soc_initial=0)]}

    assert planned(hours(7, loads=[load(20)], **parts)).power["diesel"][:3] == near([80, 30, 30])


@pytest.mark.parametrize(
    ("unit", "field"),
    [
        (diesel(rules={"cold_start_cost": 5}), "commitment.cold_after_minutes"),
        (diesel(rules={"start_cost": 9, "cold_start_cost": 5, "cold_after_minutes": 1}), "commitment.cold_start_cost"),
        (diesel(rules={"initially_on": False}, initial=50), "initial"),
        (diesel(rules={"min_up_minutes": -1}), "commitment.min_up_minutes"),
    ],
)
def test_a_commitment_that_contradicts_itself_is_refused(unit, field):
    with pytest.raises(InputError) as error:
        hours(1, generators=[unit])

    assert [(fault.id, fault.field) for fault in error.value.faults] == [("diesel", field)]


@pytest.mark.parametrize(
    ("rules", "order", "text"),
    [
        ({}, {"max": 20}, "off: an operator's cap leaves less than its minimum"),
        ({}, {"min": 5}, "running, for an operator's order for 5 kW or more"),
        ({"initially_on": True, "since_minutes": 0, "min_up_minutes": 60}, {"power": 0}, "running: it must stay on"),
    ],
)
def test_a_reason_names_the_order_that_decides_on_or_off_or_what_outranks_it(rules, order, text):
    network = hours(1, generators=[diesel(rules=rules)], grids=[grid()], loads=[load(50)])

    assert texts(planned(network, holds=[Hold(asset="diesel", start=START, **order)]), "diesel")[0].startswith(text)


@BOTH
def test_a_commitment_does_not_keep_an_empty_battery_from_storing_what_would_be_curtailed(options):
    store = battery(soc_initial=0, charge_efficiency=0.9, energy_value=0.1)
    sun = [{"id": "pv", "bus": "b", "power": series("sun")}]
    network = hours(7, generators=[diesel()], storage=[store], renewables=sun, loads=DEMAND)
    plan = planned(network, options, sun=[100] * 6 + [0], d=[40] * 6 + [120])

    assert (plan.power["battery"][:2], plan.fixed_directions) == (near([-50, -50]), 0)


def test_a_settlement_keeps_a_converter_s_minimum_before_it_avoids_a_surplus():
    boiler = {"id": "boiler", "bus": "a", "min": 30, "max": 100, "outputs": {"b": 1}}
    buses = [{"id": "a"}, {"id": "b", "carrier": "heat"}]
    network = hours(1, buses=buses, lines=[], converters=[boiler], grids=[grid()], loads=DEMAND)
    result = simulate(network, hourly(d=[50]), options=CENTRAL, actuals=hourly(d=[10]))

    assert (result.power["boiler"], result.surplus) == (near([-30]), {"b": near([20])})


def test_a_settlement_starts_no_converter_to_take_a_surplus():
    dump = {"id": "dump", "bus": "a", "max": 50, "outputs": {"b": 0}, "commitment": {"start_cost": 1}}
    sun = [{"id": "pv", "bus": "b", "power": series("sun"), "curtailable": False}]
    network = hours(1, converters=[dump], renewables=sun, loads=[load(20)])
    result = simulate(network, hourly(sun=[20]), options=CENTRAL, actuals=hourly(sun=[30]))

    assert (result.on, result.surplus_energy) == ({"dump": [False]}, near(10))
