"""Peak charges, in one plan and from plan to plan."""

from datetime import timedelta

import pytest
from pytest import approx

from dispatch import InputError, Planner, State, advance, plan, simulate
from tests.backtest.sites import HOUR, START, battery, grid, hourly, site


def charged(*charges, horizon=2, store=None, **parts):
    storage = [] if store is None else [battery(**store)]
    return site(horizon=horizon, grids=[grid(peak_charges=list(charges))], storage=storage, **parts)


def test_each_charge_has_its_own_windows_period_and_peak():
    evening = {"price": 1, "period": "day", "windows": [{"from": "23:00", "to": "01:00"}], "floor": 15}
    network = charged({"price": 10, "initial": 45}, evening, horizon=4, timezone="Europe/Berlin")

    result = plan(network, hourly(START + 20 * HOUR, demand=[50, 30, 20, 60]))

    assert result.peak == {"grid": [50, 50, 50, 60], "grid#2": [0, 0, 20, 20]}  # the day ends with the second step
    assert result.peak_cost == [50, 15, 5, 100]
    assert result.cost == approx(16 + 170)
    assert advance(network, None, result, result.time(4)).peak == {"grid": 60, "grid#2": 20}


@pytest.mark.parametrize(("drawn", "grid_power", "rise"), [(None, 100, 0), (30, 140, 0), (60, 80, 0), (110, 0, 10)])
def test_a_short_step_counts_what_it_has_drawn(drawn, grid_power, rise):
    store = {"capacity": 1000, "discharge_max": 200, "cost": {"linear": 1}}
    network, state = (
        charged({"price": 10, "initial": 100}, horizon=1, store=store),
        State(drawn={"grid": drawn} if drawn else {}),
    )

    result = Planner(network).plan(hourly(demand=[200]), START + HOUR / 2, state, rest_of_step=True)

    assert (result.power["grid"], result.peak_cost) == (approx([grid_power]), approx([10 * rise]))
    assert advance(network, state, result).peak == approx({"grid": 100 + rise})


def test_the_state_inside_a_step_has_its_import_so_far():
    network = charged({"price": 10})
    first = plan(network, hourly(demand=[80, 0]))

    inside = advance(network, None, first, START + timedelta(minutes=15))
    rest = Planner(network).plan(hourly(demand=[40, 0]), START + timedelta(minutes=15), inside, rest_of_step=True)

    assert (inside.drawn, inside.peak, rest.peak["grid"]) == ({"grid": 20}, {"grid": 0}, [50, 50])


def test_the_grid_says_that_it_stands_at_its_peak():
    network = charged({"price": 10, "initial": 100}, horizon=1, store={"cost": {"linear": 1}})

    result = plan(network, hourly(demand=[120]))

    assert result.reasons["grid"] == [
        {"code": "at_peak", "text": "importing 100 kW: any more would raise its peak charge"}
    ]


def test_a_band_defends_the_peak_against_a_load_that_was_not_foreseen():
    store = {"follows": "grid", "energy_value": 0.1, "cost": {"linear": 0.05}}
    network, expected = charged({"price": 10, "initial": 100}, store=store), hourly(demand=[60] * 4)

    result = simulate(network, expected, steps=3, actuals=hourly(demand=[90, 130, 60]), yardsticks=False)

    assert plan(network, expected).follow["battery"].high == [100, 100]
    assert (result.power["grid"], result.cost) == (approx([90, 100, 60]), approx(25 + 1.5))


def test_a_back_test_bills_each_period_once_on_what_was_really_drawn():
    network = charged({"price": 10, "initial": 70, "floor": 50})
    start = START - 2 * HOUR

    result = simulate(network, hourly(start, demand=[60] * 6), steps=4, actuals=hourly(start, demand=[90, 80, 40, 45]))

    assert [(bill.start, bill.peak, bill.amount) for bill in result.peak_bills] == [(start, 90, 900), (START, 45, 500)]
    assert (result.cost, result.bill) == (approx(25.5 + 200), approx(25.5 + 900 + 500))
    assert result.yardsticks.perfect_foresight.bill == approx(result.bill)


def test_a_peak_is_refused_for_a_grid_that_has_no_charge():
    with pytest.raises(InputError, match="is no grid with a peak so far"):
        Planner(charged()).plan(hourly(demand=[1, 1]), None, State(peak={"grid": 5}))


def test_a_seasons_charge_is_billed_only_in_its_season():
    summer = {"price": 5, "floor": 100, "windows": [{"from": "16:00", "to": "19:00", "months": [6, 7, 8]}]}

    result = simulate(charged(summer), hourly(START - HOUR, demand=[40] * 4), steps=2)

    assert ([bill.start for bill in result.peak_bills], result.bill) == ([START], approx(8 + 500))


def test_a_small_error_does_not_undo_what_the_plan_did_to_keep_its_peak():
    grids = [grid(peak_charges=[{"price": 10, "initial": 50}]), grid(id="other", import_price=0.3)]

    result = simulate(site(grids=grids), hourly(demand=[70, 70]), actuals=hourly(demand=[69, 75]), yardsticks=False)

    assert result.power == {"grid": approx([50, 50]), "other": approx([19, 25])}


def test_energy_that_is_left_over_is_not_valued_at_the_peak_charge():
    network = charged({"price": 10}, store={"soc_initial": 0.2})

    result = simulate(network, hourly(demand=[60] * 4), steps=2, yardsticks=True)

    used = 20 - 100 * result.soc["battery"][-1]
    assert (used > 10, result.yardsticks.no_batteries.energy_adjustment) == (True, approx(-0.1 * used))
