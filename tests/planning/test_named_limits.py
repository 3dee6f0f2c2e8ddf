"""A warning names the limit that really binds."""

import pytest

from dispatch import plan
from tests.planning.sites import BOTH, battery, generator, grid, load, site


def causes(result):
    return {warning.code: warning.message.partition(": limited by ")[2] for warning in result.warnings}


@BOTH
def test_a_battery_that_has_leaked_to_its_floor_is_limited_by_its_charge(options):
    network = site(3, step_minutes=60, storage=[battery(soc_min=0.2, retention=0.9)], loads=[load(10, bus="a")])

    named = causes(plan(network, options=options))

    assert named["unserved_load"] == "battery (state of charge)"
    assert "power limit" not in named["soc_out_of_bounds"]


@BOTH
@pytest.mark.parametrize(
    ("power", "soc", "code", "limit"),
    [
        (80, 0.5, "unserved_load", "power limit"),
        (10, 0.1, "unserved_load", "state of charge"),
        (-80, 0.5, "surplus", "power limit"),
        (-10, 0.8, "surplus", "state of charge"),
        (-10, 0.9, "surplus", "state of charge"),
    ],
)
def test_a_battery_is_limited_by_its_power_or_by_its_charge(options, power, soc, code, limit):
    storage = [battery(soc_min=0.2, soc_max=0.8, soc_initial=soc, charge_efficiency=0.9)]

    assert causes(plan(site(storage=storage, loads=[load(power)]), options=options))[code] == f"battery ({limit})"


@BOTH
@pytest.mark.parametrize(
    ("power", "cause"), [(10, "battery (power limit)"), (90, "grid (grid limit)"), (150, "grid (grid limit)")]
)
def test_a_slow_recovery_names_what_slows_it(options, power, cause):
    network = site(grids=[grid()], storage=[battery(20, soc_min=0.5, soc_initial=0.1)], loads=[load(power)])

    named = causes(plan(network, options=options))["soc_out_of_bounds"]

    assert named.startswith(cause)
    assert ("power limit" in named) == (power == 10)


@BOTH
def test_a_rating_under_the_maximum_is_named_as_the_limit(options):
    lines = [{"id": "ab", "from": "a", "to": "b", "r": 0.05, "x": 0.05}]
    units = [generator("unit", 100, 0.1, "a", apparent_max=50, reactive_min=0, reactive_max=0)]
    network = site(flow_model="lindistflow", base_mva=1, lines=lines, generators=units, loads=[load(80)])

    assert causes(plan(network, options=options))["unserved_load"] == "unit (apparent power limit)"
