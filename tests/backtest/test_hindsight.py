"""A simulation reports what happened, and not what its plans expected."""

import pytest

from dispatch import Options, simulate
from tests.backtest.sites import battery, generator, grid, hourly, site

pytestmark = pytest.mark.parametrize("method", ["central", "accelerated-dal"])
WEAK_GRID = grid(import_max={"series": "most"})


def run(method, forecast, actuals=None, steps=None, **parts):
    buses, lines = [{"id": "a", "area": "west"}, {"id": "b", "area": "east"}], [{"id": "ab", "from": "a", "to": "b"}]
    network = site(buses=buses, lines=lines, **parts)
    return simulate(network, forecast, steps=steps, options=Options(method=method), actuals=actuals)


def messages(result):
    return {warning.code: warning.message for warning in result.warnings}


def test_a_recovery_that_was_planned_and_never_came_is_not_reported(method):
    forecast, actuals = hourly(demand=[20] * 3, most=[100] * 3), hourly(demand=[20] * 3, most=[0, 25, 0])
    storage = [battery(bus="b", soc_initial=0.1, soc_min=0.3)]

    result = run(method, forecast, actuals, horizon=2, grids=[WEAK_GRID], storage=storage)

    assert messages(result) == {
        "soc_out_of_bounds": "battery starts at 10 %, under its floor of 30 %, and ends the simulation at 15 %",
        "unserved_load": "20 kW of site cannot be served (40 kWh over 2 steps): "
        "limited by grid (grid limit), battery (state of charge)",
    }


def test_a_late_recovery_is_reported_when_it_came(method):
    forecast, actuals = hourly(demand=[20] * 3, most=[100] * 3), hourly(demand=[20] * 3, most=[20, 100, 100])

    result = run(method, forecast, actuals, grids=[WEAK_GRID], storage=[battery(bus="b", soc_initial=0.1, soc_min=0.3)])

    assert messages(result)["soc_out_of_bounds"].endswith("is back after 2 steps")


def test_a_total_counts_only_the_steps_that_were_applied(method):
    result = run(method, hourly(demand=[30] * 4), steps=2, horizon=4, grids=[grid(import_max=20)])

    assert result.unserved_energy == pytest.approx(20, abs=0.02)
    assert f"({result.unserved_energy:.4g} kWh over 2 steps)" in messages(result)["unserved_load"]


def test_a_target_is_missed_by_what_was_settled(method):
    forecast, actuals = hourly(demand=[20], most=[100]), hourly(demand=[20], most=[30])

    result = run(method, forecast, actuals, grids=[WEAK_GRID], storage=[battery(bus="b", soc_final=0.8)])

    assert messages(result) == {"soc_final_missed": "battery ends the horizon at 60 %, short of its target of 80 %"}


def test_a_settlement_names_the_real_limits_of_batteries_and_renewables(method):
    parts = {"storage": [battery(bus="b", discharge_max=10)], "renewables": [{"id": "pv", "power": 5}]}

    result = run(method, hourly(demand=[10]), hourly(demand=[40]), **parts)

    assert messages(result)["unserved_load"].endswith("limited by pv (available power), battery (power limit)")


def test_foresight_says_why_it_costs_more_than_a_simulation_that_exceeded_a_ramp(method):
    unit = generator(price=0.05, bus="b", max={"series": "most"}, ramp=0.5, initial=100)
    forecast, actuals = hourly(demand=[100] * 3, most=[100] * 3), hourly(demand=[100] * 3, most=[100, 0, 100])

    result = run(method, forecast, actuals, horizon=2, grids=[grid()], generators=[unit])

    assert result.yardsticks.perfect_foresight.note == "costs more because the simulation exceeded a ramp"


def test_foresight_says_why_it_costs_more_than_a_simulation_that_left_load_unserved(method):
    forecast, actuals = hourly(demand=[20] * 2, most=[100] * 2), hourly(demand=[20] * 2, most=[100, 0])

    result = run(method, forecast, actuals, horizon=2, grids=[WEAK_GRID], storage=[battery(bus="b", soc_initial=0)])

    note = "costs more because the simulation left 20 kWh more load unserved"
    assert result.yardsticks.perfect_foresight.note == note
