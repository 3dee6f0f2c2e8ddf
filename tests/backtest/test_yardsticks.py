from pytest import approx

from dispatch import simulate
from dispatch.backtest import yardsticks
from tests.backtest.sites import DEMAND, grid, hourly, site, trader


def test_a_wrong_forecast_costs_more_than_foresight_and_than_no_battery():
    forecast, actuals = hourly(demand=[50] * 3, price=[0.1, 0.3, 0.2]), hourly(demand=[50] * 2, price=[0.3, 0.1])
    result = simulate(trader(soc_initial=0), forecast, actuals=actuals)
    assert result.cost == approx(100 * 0.3, abs=1e-2)
    assert result.yardsticks.perfect_foresight.comparable_cost == approx(20, abs=1e-2)
    assert result.yardsticks.no_batteries.comparable_cost == approx(20, abs=1e-2)


def test_emptying_the_battery_is_no_saving():
    forecast = hourly(demand=[50, 50], price=[0.2, 0.2])
    result = simulate(trader(horizon=1, discharge_efficiency=0.8), forecast, yardsticks=True)
    bare = result.yardsticks.no_batteries
    assert result.cost == approx((100 - 40) * 0.2, abs=1e-2)
    assert (bare.cost, bare.energy_adjustment, bare.comparable_cost) == approx((20, -8, result.cost), abs=1e-2)


def test_energy_that_is_left_is_no_loss():
    forecast = hourly(demand=[50, 50], price=[0.1, 0.9])
    result = simulate(trader(soc_initial=0, charge_efficiency=0.8), forecast, steps=1, yardsticks=True)
    assert (result.cost, result.soc["battery"][-1]) == approx((10, 0.4), abs=1e-3)
    assert result.yardsticks.perfect_foresight.status == "optimal"
    for _, yardstick in result.yardsticks:
        assert yardstick.comparable_cost == approx(10, abs=1e-2)


def test_foresight_beats_a_short_horizon():
    result = simulate(trader(horizon=1), hourly(demand=[50, 50], price=[0.1, 0.5]), yardsticks=True)
    assert (result.cost, result.yardsticks.perfect_foresight.cost) == approx((25, 5), abs=1e-2)


def test_dropping_flexible_load_is_no_saving():
    network = site(grids=[grid(import_price={"series": "price"})], loads=[DEMAND | {"shed_price": 0.3}])
    result = simulate(network, hourly(demand=[10], price=[0.5]), actuals=hourly(demand=[10], price=[0.1]))
    assert (result.cost, result.shed_cost) == approx((0, 3), abs=1e-3)
    assert result.yardsticks.perfect_foresight.comparable_cost == approx(1, abs=1e-3)
    assert result.yardsticks.no_batteries.comparable_cost == approx(3, abs=1e-3)


def test_a_long_period_is_foreseen_in_windows_and_says_so(monkeypatch):
    monkeypatch.setattr(yardsticks, "WINDOW_VALUES", 8)
    result = simulate(trader(horizon=1), hourly(demand=[50] * 5, price=[0.1, 0.5, 0.1, 0.6, 0.2]), yardsticks=True)
    foresight = result.yardsticks.perfect_foresight
    assert foresight.note == "sees 2 steps at a time"
    assert foresight.step_cost == approx([5, 0, 10, 0, 10], abs=1e-2)


def test_foresight_with_discrete_choices_has_a_note_only_if_they_are_not_proved(monkeypatch):
    network = site(grids=[grid(export_max=100, export_price=0.2)])
    result = simulate(network, hourly(demand=[10, 10]), yardsticks=True)
    assert result.yardsticks.perfect_foresight.note is None

    monkeypatch.setattr("dispatch.planning.assembly.gap_of", lambda *_: 0.004)
    result = simulate(network, hourly(demand=[10, 10]), yardsticks=True)
    assert result.yardsticks.perfect_foresight.note == "its discrete choices are proved only to within 0.4 %"
