"""The DC flow model, on two parallel lines across the border that carry 90 MW."""

import math

import pytest

from dispatch import plan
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
