import pytest

from tests.backtest.sites import grid, site


@pytest.mark.parametrize("method", ["central", "accelerated-dal"])
def test_people_are_told_which_step_failed_a_plan(tieline, saved, method):
    network = saved("net.json", site(horizon=2, grids=[grid(import_max={"series": "most"})]))
    forecast = saved("day.csv", "time,demand,most\n2026-06-01T00:00Z,5,10\n2026-06-01T01:00Z,5,-0.5\n")

    result = tieline("solve", network, forecast, "--method", method)

    assert result.code == 1
    assert "The cause lies with grid, in the step at 2026-06-01 01:00 UTC." in result.out
