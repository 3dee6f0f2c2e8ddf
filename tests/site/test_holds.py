"""Caps, and holds on lines."""

from datetime import timedelta

import pytest
from pytest import approx

from dispatch import Hold, Planner
from tests.planning.generated import START
from tests.planning.sites import BOTH, battery, codes, generator, grid, load, near, site

STEP = timedelta(minutes=15)


def held(network, options, *orders):
    holds = [Hold(**{"start": START} | order) for order in orders]
    return Planner(network, options).plan(None, START, None, holds)


def supply(horizon=1, **unit):
    return site(horizon, grids=[grid()], generators=[generator("unit", 80, 0.05, **unit)], loads=[load(90)])


@BOTH
@pytest.mark.parametrize(
    ("orders", "power"),
    [
        ([{"max": 30}], 30),
        ([{"max": 100}], 80),
        ([{"max": 30}, {"min": 10}], 30),
        ([{"max": 30}, {"min": 40}], 40),
        ([{"max": 30}, {"max": 50}], 50),
        ([{"max": 30}, {"power": 50}], 50),
        ([{"power": 20}, {"max": 50}], 50),
        ([{}, {"max": 50}], 0),
    ],
)
def test_a_cap_bounds_a_set_point_and_the_last_order_wins(options, orders, power):
    result = held(supply(), options, *(order | {"asset": "unit"} for order in orders))

    assert (result.status, result.power["unit"]) == ("optimal", near([power]))


def test_a_cap_is_given_as_the_reason_only_where_it_binds():
    result = held(supply(2), None, {"asset": "unit", "max": 100}, {"asset": "unit", "max": 30, "end": START + STEP})

    assert [why["code"] for why in result.reasons["unit"]] == ["capped", "at_maximum"]


@BOTH
def test_a_cap_that_a_limit_overrules_is_reported(options):
    (warning,) = held(supply(min=40), options, {"asset": "unit", "max": 30}).warnings

    assert warning.message == "unit is held at 30 kW or less, but can only be at 40: limited by unit (output limit)"


def test_a_cap_on_a_priced_load_leaves_it_priced():
    network = site(grids=[grid(most=50)], loads=[load(50, "clinic"), load(40, "pool", shed_price=0.01)])

    result = held(network, None, {"asset": "pool", "min": 5, "max": 30})

    assert (result.status, result.unserved) == ("optimal", {"pool": near([30])})


def test_a_band_keeps_to_the_caps_on_its_battery_and_its_grid():
    store = battery(follows="grid", energy_value=0.1, cost={"linear": 0.05})
    network = site(grids=[grid()], storage=[store], loads=[load(20)])

    band = held(network, None, {"asset": "grid", "max": 60}, {"asset": "battery", "max": 15}).follow["battery"].at(0)

    assert (band.high, band.max) == approx((60, 15))


@pytest.mark.parametrize(("cap", "price"), [({"min": 10}, 0.5), ({"max": -5}, 0.5)])
def test_a_band_lies_inside_a_cap_that_excludes_zero(cap, price):
    store = battery(follows="grid", energy_value=0.2)
    network = site(grids=[grid(price, export_max=50, export_price=0.01)], storage=[store], loads=[load(20)])

    band = held(network, None, {"asset": "grid"} | cap).follow["battery"].at(0)

    assert (band.low, band.high) == approx([*cap.values()] * 2)


@BOTH
@pytest.mark.parametrize(("order", "flow"), [({"power": 35}, 35), ({"min": 25}, 25), ({"max": 50}, 10)])
def test_a_lines_flow_is_held_or_capped(options, order, flow):
    result = held(supply(), options, {"asset": "ab"} | order)

    assert (result.status, result.flow["ab"]) == ("optimal", near([flow]))


@BOTH
def test_a_line_that_is_out_of_service_is_named_as_the_cause(options):
    result = held(supply(2), options, {"asset": "ab", "start": START + STEP})

    assert (result.unserved, result.limit) == ({"load": near([0, 10])}, {"ab": [None, 0]})
    assert "ab (out of service)" in result.warnings[0].message


@BOTH
def test_an_idle_unit_does_not_swallow_what_a_held_line_would_bring(options):
    unit = generator("unit", 100, 0.5, ramp=1, initial=0)
    network = site(grids=[grid(most=50)], generators=[unit], loads=[load(40, bus="a")])

    result = held(network, options, {"asset": "ab", "power": 30})

    assert (codes(result), result.flow["ab"]) == ({"hold_missed"}, near([0]))


@pytest.mark.parametrize("fields", [{"power": 1, "max": 2}, {"min": 2, "max": 1}])
def test_an_order_that_contradicts_itself_is_refused(fields):
    with pytest.raises(ValueError, match="`max`"):
        Hold(asset="unit", start=START, **fields)
