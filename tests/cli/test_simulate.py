import json

import pytest
from pytest import approx

from dispatch.examples import PGE69
from tests.backtest.sites import trader

DAY = "time,demand,price\n2026-06-01T00:00Z,50,{}\n2026-06-01T01:00Z,50,{}\n"


@pytest.fixture
def files(saved):
    return saved("net.json", trader(soc_initial=0)), saved(
        "day.csv", DAY.format(0.1, 0.3) + "2026-06-01T02:00Z,50,0.2\n"
    )


def test_json_has_the_totals_and_the_rounds(tieline):
    flags = "--at", "2026-06-01T07:00Z", "--steps", 3, "--link-loss", 0.1, "--no-fallback", "--json"
    result = tieline("simulate", PGE69 / "network.json", PGE69 / "forecast.csv", *flags)
    body = json.loads(result.out)
    assert (result.code, result.err) == (0, "")
    assert (body["start"], body["steps"], body["fallbacks"], body["unserved_energy"]) == (
        "2026-06-01T07:00:00Z",
        3,
        0,
        0,
    )
    assert [rounds > 0 for rounds in body["rounds"]] == [True] * 3
    assert body["cost"] == approx(sum(body["step_cost"]))
    assert body["seconds"] > 0


def test_a_back_test_shows_the_yardsticks_and_writes_its_files(tieline, files, saved, tmp_path):
    result = tieline(
        "simulate", *files, "--actuals", saved("real.csv", DAY.format(0.3, 0.1)), "--out", tmp_path / "out"
    )
    lines = [line.split() for line in result.out.splitlines()]
    assert result.code == 0
    assert ["Simulation", "30.00", "0.00", "30.00", "0.00"] in lines
    assert ["Perfect", "foresight", "20.00", "0.00", "20.00", "-10.00"] in lines
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"steps.csv", "summary.csv", "report.html"}


def test_files_leave_json_alone_on_standard_output(tieline, files, tmp_path):
    result = tieline("simulate", *files, "--steps", 2, "--yardsticks", "--json", "--out", tmp_path)
    assert json.loads(result.out)["yardsticks"]["no_batteries"]["cost"] == approx(20, abs=1e-2)
    assert "report.html" in result.err


@pytest.mark.parametrize("flags", [("--steps", 20), ("--at", "2026-05-01T00:00Z")])
def test_a_loop_that_stops_early_is_exit_1_and_still_reports(tieline, files, tmp_path, flags):
    result = tieline("simulate", *files, *flags, "--out", tmp_path)
    assert result.code == 1
    assert "error: the simulation stopped at the step" in result.err
    assert "forecast_missing" in result.out
    assert "forecast_missing" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_with_no_forecast_the_flags_that_are_needed_are_named(tieline, files):
    result = tieline("simulate", files[0], "--steps", 2)
    assert (result.code, result.err) == (2, "error: give a forecast file, or else both --at and --steps\n")


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(tieline, files):
    result = tieline("simulate", *files, "--out", files[0] / "out")
    assert (result.code, result.out) == (2, "")
    assert "cannot write into the folder" in result.err


def test_a_terminal_gets_a_progress_bar_on_standard_error(tieline, files, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("TERM", "xterm")
    assert "100%" in tieline("simulate", *files).err
    assert tieline("simulate", *files, "--json").err == ""
