"""The DC flow model, on two parallel lines across the border that carry 90 MW."""

import math

import pytest

from dispatch import Hold, Planner, plan
from tests.planning.sites import BOTH, generator, grid, load, near, site


def _plan(options, one, two=(), **fields):
    lines = [{"id": name, "from": "a", "to": "b", "x": 0.1} | dict(own) for name, own in (("one", one), ("two", two))]
    parts = {"grids": [grid()], "generators": [generator("local", 100, 0.3)], "loads": [load(90)]}
    return plan(site(unit="MW", flow_model="dc", lines=lines, **parts, **fields), options=options)


@BOTH
@pytest.mark.parametrize(
    ("line", "flow"),
    [
        ({}, 45),
        ({"x": 0}, 90),
        ({"x": -0.3}, -45),
        ({"tap": 2}, 30),
        ({"shift": 2}, 45 - math.radians(2) / 0.2 * 100),
        ({"from": "b", "to": "a", "shift": 2}, -45 - math.radians(2) / 0.2 * 100),
    ],
)
def test_flows_follow_reactance_taps_and_shifts(options, line, flow):
    result = _plan(options, line)

    assert (result.status, result.flow["one"]) == ("optimal", near([flow], 0.02))


@BOTH
def test_an_angle_limit_holds(options):
    result = _plan(options, {"angle_min": -1, "angle_max": 1})

    assert result.power["grid"] == near([2 * math.radians(1) / 0.1 * 100], 0.02)


@BOTH
def test_the_powermodels_susceptance_counts_resistance_and_no_tap(options):
    assert _plan(options, {"r": 0.1, "tap": 3}, dc_model="powermodels").flow["one"] == near([30], 0.02)


@BOTH
def test_a_shift_that_overloads_its_loop_fails_by_name(options):
    result = _plan(options, {"shift": 30, "limit": 50}, {"limit": 50})

    assert (result.status, result.warnings[0].binding[:2]) == ("failed", ["one", "two"])


def _out(name):
    return Hold(asset=name, start="2026-06-01T01:00:00Z", end="2026-06-01T02:00:00Z")


@BOTH
@pytest.mark.parametrize(
    ("names", "flows"),
    [
        (["a-b"], {"a-b": 0, "b-c": 0, "a-c": 90}),
        (["a-c"], {"a-b": 90, "b-c": 90, "a-c": 0}),
        (["a-c", "b-c"], {"a-b": 0, "b-c": 0, "a-c": 0}),
    ],
    ids=["inside an area", "a tie", "both ties"],
)
def test_an_open_line_ties_no_angles_and_has_no_angle_limit(options, names, flows):
    buses = [{"id": "a", "area": "west"}, {"id": "b", "area": "west"}, {"id": "c", "area": "east"}]
    lines = [{"id": ends, "from": ends[0], "to": ends[2], "x": 0.1} for ends in flows]
    lines[2] |= {"shift": 1, "angle_min": 2, "angle_max": 8}
    parts = {"grids": [grid()], "generators": [generator("local", 100, 0.3, bus="c")], "loads": [load(90, bus="c")]}
    network = site(unit="MW", flow_model="dc", horizon=3, step_minutes=60, buses=buses, lines=lines, **parts)

    with Planner(network, options) as planner:
        result = planner.plan(None, "2026-06-01T00:00:00Z", holds=[_out(name) for name in names])

    around = 30 + math.radians(1) / 0.3 * 100
    closed = {"a-b": around, "b-c": around, "a-c": 90 - around}
    assert result.status == "optimal"
    assert result.flow == {name: near([closed[name], flows[name], closed[name]], 0.02) for name in flows}
