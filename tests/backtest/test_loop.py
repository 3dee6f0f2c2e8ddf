from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from dispatch import InputError, LimitError, Options, Planner, load_network, read_forecast, simulate
from dispatch.examples import PGE69
from dispatch.planning.plan import PlanWarning
from tests.backtest.sites import HOUR, START, battery, codes, generator, grid, hourly, site, trader

CENTRAL_DAY = 7525.87


@pytest.fixture(scope="module")
def example():
    network = load_network(PGE69 / "network.json")
    return network, read_forecast(PGE69 / "forecast.csv", network)


def test_the_example_day_takes_few_rounds_on_lossy_links_and_fewer_than_cold(example):
    warm, cold = (
        simulate(*example, steps=96, options=Options(link_loss=0.1, fallback=False, cold=cold))
        for cold in (False, True)
    )
    assert (warm.status, warm.method, warm.fallbacks, warm.failures) == ("optimal", "accelerated-dal", 0, 0)
    assert len(warm.rounds) == warm.steps == 96
    assert warm.lost_messages > 0
    assert np.mean(warm.rounds) <= 20
    assert np.mean(warm.rounds) < np.mean(cold.rounds)
    assert warm.cost == approx(CENTRAL_DAY, rel=1e-3)
    assert warm.unserved_energy == 0


def test_the_example_day_and_its_yardsticks_cost_what_other_solvers_found(example):
    result = simulate(*example, steps=96, options=Options(method="central"), yardsticks=True)
    assert result.cost == approx(CENTRAL_DAY, rel=1e-4)
    assert result.yardsticks.perfect_foresight.cost == approx(7359.268, rel=1e-4)
    assert result.yardsticks.no_batteries.cost == approx(7834.64, rel=1e-4)


def test_fallbacks_are_counted(example):
    result = simulate(*example, steps=2, options=Options(max_rounds=1, cold=True))
    assert (result.fallbacks, result.method) == (2, "accelerated-dal")
    assert [(note.code, note.steps) for note in result.warnings] == [("fallback_central", 2)]


def test_the_state_of_charge_is_carried_and_only_applied_steps_are_paid():
    result = simulate(trader(soc_initial=0), hourly(demand=[50] * 4, price=[0.1, 0.3, 0.2, 0.4]), steps=3)
    assert result.power["battery"] == approx([-50, 50, -50], abs=1e-2)
    assert result.soc["battery"] == approx([0.5, 0, 0.5], abs=1e-4)
    assert result.step_cost == approx([10, 0, 20], abs=1e-2)
    assert result.cost == approx(30, abs=1e-2)
    assert (result.yardsticks, result.warnings) == (None, [])


def test_ramps_go_on_from_the_last_applied_step():
    network = site(grids=[grid(import_price=1)], generators=[generator(ramp=10 / 60, initial=0)])
    assert simulate(network, hourly(demand=[50] * 3)).power["gen"] == approx([10, 20, 30], abs=1e-3)


def test_the_next_plan_starts_from_what_was_settled():
    network = site(grids=[grid(import_max=10)], storage=[battery(cost={"linear": 1})])
    result = simulate(network, hourly(demand=[10, 40]), actuals=hourly(demand=[50, 40]), yardsticks=False)
    assert result.set_points["battery"] == approx([0, 10], abs=1e-2)
    assert result.unserved["site"] == approx([0, 20], abs=1e-2)


def test_actuals_equal_to_the_forecast_change_nothing():
    forecast = hourly(demand=[50, 20, 70], price=[0.1, 0.3, 0.2])
    alone, settled = simulate(trader(), forecast), simulate(trader(), forecast, actuals=forecast)
    assert (settled.cost, settled.power) == (alone.cost, alone.power)


def test_a_shortage_further_ahead_is_reported_once_it_is_applied():
    network, forecast = site(horizon=3, grids=[grid(import_max=10)]), hourly(demand=[5, 15, 18, 5, 5, 5])
    assert simulate(network, forecast, steps=1).status == "optimal"
    result = simulate(network, forecast, steps=4)
    assert result.step_status == ["optimal", "degraded", "degraded", "optimal"]
    assert result.unserved_energy == approx(13, abs=1e-3)
    assert [(note.code, note.time, note.steps) for note in result.warnings] == [("unserved_load", START + HOUR, 2)]


def test_when_plans_fail_the_last_good_one_is_followed_until_it_runs_out():
    network = site(horizon=3, grids=[grid()], generators=[generator(min={"series": "least"})])
    result = simulate(network, hourly(demand=[20, 30, 40, 20, 20, 20], least=[10, 10, 10, 60, 10, 10]))
    assert (result.status, result.steps, result.failures) == ("failed", 3, 3)
    assert result.step_status == ["optimal", "stale", "stale"]
    assert result.power["grid"] == approx([10, 20, 30], abs=1e-3)
    assert codes(result) == {"infeasible", "stopped"}
    assert result.warnings[-1].time == START + 3 * HOUR


def test_a_first_plan_that_fails_leaves_no_steps():
    result = simulate(trader(), hourly(demand=[1, 1]))
    assert (result.status, result.steps, result.cost, result.rounds) == ("failed", 0, 0, [])
    assert result.warnings[0].subject == "price"


def test_power_that_a_plan_leaves_unbalanced_is_paid_for(monkeypatch):
    exact = Planner.plan

    def short_of_balance(planner, forecast, start, state, **more):
        plan = exact(planner, forecast, start, state, **more)
        if plan.steps == 2:  # and so not a settlement
            plan.power["grid"][0], plan.step_cost[0] = 15.0, 1.5
            plan.warnings.append(PlanWarning(code="imbalance", subject="a", time=start, message="5 kW short"))
        return plan

    monkeypatch.setattr(Planner, "plan", short_of_balance)
    result = simulate(site(horizon=2, grids=[grid()]), hourly(demand=[20, 20]), steps=1)
    assert (result.planned_cost, result.cost) == approx((1.5, 2), abs=1e-3)
    assert result.status == "degraded"


def test_on_step_sees_every_plan_with_reasons_only_on_request():
    forecast = hourly(demand=[50] * 3, price=[0.1, 0.3, 0.2])
    for options, explained in ((None, False), (Options(explain=True), True)):
        seen = []
        simulate(trader(), forecast, steps=2, options=options, on_step=seen.append)
        assert [(step.index, step.steps, step.plan.start) for step in seen] == [(0, 2, START), (1, 2, START + HOUR)]
        assert bool(seen[0].plan.reasons) == explained


def test_by_default_the_steps_are_those_that_forecast_and_actuals_share():
    network, forecast = site(grids=[grid()]), hourly(demand=[10] * 6)
    result = simulate(network, forecast, actuals=hourly(START + 2 * HOUR, demand=[20, np.nan, 30]))
    assert (result.start, result.steps) == (START + 2 * HOUR, 3)
    assert result.load["site"] == approx([20, 10, 30])
    assert [(note.code, note.time, note.steps) for note in result.warnings] == [
        ("actuals_missing", START + 3 * HOUR, 1)
    ]


def test_a_start_with_no_offset_is_in_the_networks_zone_and_names_its_step():
    result = simulate(site(grids=[grid()], timezone="Europe/Berlin"), hourly(demand=[1, 2, 3]), "2026-06-01T03:20")
    assert (result.start, result.load["site"]) == (START + HOUR, [2, 3])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"steps": 0}, InputError, "at least 1"),
        ({"steps": 10**12}, LimitError, "too many"),
        ({"steps": 3 * 10**6}, LimitError, "after the year 2199"),
        ({"start": "2027-01-01"}, InputError, "nothing to simulate"),
        ({"actuals": hourly(START + 9 * HOUR, demand=[1])}, InputError, "the actuals from 2026-06-01T09:00:00Z"),
        ({"actuals": hourly(other=[1])}, InputError, "no value for any series"),
        ({"forecast": None}, InputError, "with no forecast"),
    ],
)
def test_a_period_that_makes_no_sense_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        simulate(site(grids=[grid()]), **{"forecast": hourly(demand=[1, 2])} | arguments)


def test_the_manuals_example_runs(capsys):
    manual = (Path(__file__).parents[2] / "docs" / "backtesting.md").read_text(encoding="utf-8")
    exec(manual.split("```python")[1].split("```")[0], {})
    assert float(capsys.readouterr().out.split()[0]) == approx(49.9, rel=0.01)
