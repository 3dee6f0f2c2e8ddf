import csv
import json
import re
from pathlib import Path

import pytest
from pytest import approx

from app.runs.inputs import ForecastData, RunInputs
from dispatch import Options, State
from dispatch.examples import PGE69
from tests.backtest.sites import START, generator, grid, hourly, site, trader

EXAMPLE = (PGE69 / "network.json", PGE69 / "forecast.csv")
PRICES = "time,demand,price\n2026-06-01T00:00Z,50,0.1\n2026-06-01T01:00Z,50,0.3\n"


def solved(tieline, *arguments):
    result = tieline("solve", *arguments, "--json")
    assert result.code == 0, result.err
    return json.loads(result.out)


def row(text, first):
    """The cells of the table row that begins with `first`."""
    return next(line for line in text.splitlines() if line.strip().startswith(f"{first} ")).split()


@pytest.mark.parametrize("method", ["central", "accelerated-dal"])
def test_json_is_the_plan_alone(tieline, method):
    plan = solved(tieline, *EXAMPLE, "--at", "2026-06-01T07:00Z", "--method", method, "--no-fallback")
    assert (plan["start"], plan["status"], plan["method"]) == ("2026-06-01T07:00:00Z", "optimal", method)
    assert plan["cost"] == approx(142.6011, rel=5e-4)


@pytest.mark.parametrize("flag", ["--link-loss", "--message-loss", "--area-loss"])
def test_each_kind_of_loss_loses_messages_by_its_seed(tieline, flag):
    first, again = (solved(tieline, *EXAMPLE, flag, 0.3, "--seed", 4, "--horizon", 2) for _ in range(2))
    assert first["lost_messages"] > 0
    assert first["steps"] == 2
    assert first == again


@pytest.mark.parametrize("limit", [("--max-rounds", 1), ("--deadline", 1e-9)])
def test_a_fallback_is_labelled_and_can_be_refused(tieline, limit):
    assert "CENTRAL FALLBACK" in tieline("solve", *EXAMPLE, *limit).out.splitlines()[-1]
    refused = json.loads(tieline("solve", *EXAMPLE, *limit, "--no-fallback", "--json").out)
    assert refused["method"] == "accelerated-dal"


def test_people_get_set_points_with_reasons_and_prices(tieline, saved):
    files = saved("net.json", trader(soc_initial=0)), saved("day.csv", PRICES)
    reasons = solved(tieline, *files)["reasons"]["battery"]
    out = tieline("solve", *files, "--asset", "battery").out
    assert row(out, "battery")[:4] == ["battery", "-50.0", "50.0%", "0.1000"]
    assert all(reason["text"] in out for reason in reasons)
    assert row(out, "a") == ["a", "0.1000"]
    assert out.splitlines()[-1] == "optimal: cost 10.00, by central"


def test_a_shortage_is_usable_and_shown(tieline, saved):
    result = tieline("solve", saved("net.json", site(grids=[grid(import_max=30)])), saved("day.csv", PRICES))
    assert result.code == 0
    assert row(result.out, "site")[:4] == ["site", "50.00", "20.00", "-"]
    assert "unserved_load (site" in result.out
    assert result.out.splitlines()[-1].startswith("degraded")


def test_a_large_network_fits_a_few_screens_unless_all_is_asked_for(tieline, saved):
    buses = [f"b{at}" for at in range(300)]
    network = site(
        buses=[{"id": bus, "area": bus} for bus in buses],
        generators=[generator(f"g{at}", bus=bus, max=1 + at) for at, bus in enumerate(buses)],
        loads=[{"id": f"l{at}", "bus": bus, "power": 400 if at < 30 else at} for at, bus in enumerate(buses)],
    )
    short, whole = (tieline("solve", saved("net.json", network), *flag).out for flag in ([], ["--all"]))
    assert len(short.splitlines()) < 120
    assert all(row(short, name) for name in ("g299", "l0"))
    assert "280 more are not shown" in short
    assert len(re.findall(r"^g\d+ ", whole, re.MULTILINE)) == 300
    assert "not shown" not in whole


def test_names_are_neither_markup_nor_escapes(tieline, saved):
    name = "[/red]:smile:\u202ex"
    path = saved("net.json", site(name=name, currency=name, grids=[grid(id=name)], loads=[{"id": "l", "power": 1}]))
    out = tieline("solve", path).out
    assert row(out, "[/red]:smile:\\u202ex")[1] == "1.000"
    assert "\u202e" not in out
    as_json = tieline("solve", path, "--json").out
    assert as_json.isascii()
    assert json.loads(as_json)["network"] == name


def test_csv_has_a_row_per_step(tieline, saved):
    result = tieline("solve", saved("net.json", trader(soc_initial=0)), saved("day.csv", PRICES), "--csv")
    assert [float(line["battery"]) for line in csv.DictReader(result.out.splitlines())] == approx([-50, 50], abs=1e-2)


def test_forecasts_are_merged_and_the_later_file_wins(tieline, saved):
    update = saved("update.csv", "time,demand\n2026-06-01T01:00Z,70\n2026-06-01T02:00Z,80\n")
    plan = solved(tieline, saved("net.json", trader()), saved("day.csv", PRICES), update)
    assert plan["load"]["site"] == [50, 70]


def test_the_reading_flags_reach_the_forecast(tieline, saved):
    day = saved("day.csv", "time,meter\n2026-06-01 02:00,7\n2026-06-01 03:00,8\n")
    flags = "--timezone", "Europe/Berlin", "--column", "meter=demand"
    plan = solved(tieline, saved("net.json", site(grids=[grid()])), day, *flags)
    assert (plan["start"], plan["load"]["site"]) == ("2026-06-01T00:00:00Z", [7])


@pytest.mark.parametrize("form", [[], ["--json"], ["--csv"]])
def test_a_failed_run_is_exit_1_and_names_its_cause(tieline, form):
    result = tieline("solve", *EXAMPLE, "--at", "2027-01-01T00:00Z", *form)
    assert result.code == 1
    assert "error: forecast_missing: the series" in result.err
    assert "dg1" not in result.out
    assert form != ["--json"] or json.loads(result.out)["status"] == "failed"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--link-loss", "1.5"], "link-loss"),
        (["--area-loss", "nan"], "area-loss"),
        (["--horizon", "0"], "horizon"),
        (["--horizon", "100000000"], "horizon"),
        (["--seed", "-1"], "seed"),
        (["--at", "noon"], "'noon' is not a time"),
        (["--asset", "batery1"], "did you mean 'battery1'?"),
        (["--csv"], "not both"),
    ],
)
def test_a_bad_flag_is_exit_2(tieline, flags, message):
    result = tieline("solve", *EXAMPLE, "--json", *flags)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def test_every_fault_of_a_document_is_listed_under_its_file(tieline, saved):
    document = {"name": "n", "unit": "kW", "buses": [{"id": "a"}], "generators": [{"id": "g", "bus": "z", "mx": 1}]}
    result = tieline("solve", saved("net.json", json.dumps(document)))
    assert result.code == 2
    assert all(text in result.err for text in ("net.json: ", "'g', field 'bus'", "'g', field 'mx'"))


def test_a_downloaded_run_is_replayed_with_its_state_and_options(tieline, saved):
    forecast = ForecastData.of(hourly(demand=[50, 50], price=[0.1, 0.3]))
    state, options = State(soc={"battery": 0.2}), Options(horizon=1)
    run = RunInputs(network=trader(), start=START, forecast=forecast, state=state, options=options)
    path = saved("run.json", run.model_dump_json())
    assert solved(tieline, path)["power"]["battery"] == approx([20], abs=1e-2)
    assert solved(tieline, path, "--horizon", 2)["power"]["battery"] == approx([-30, 50], abs=1e-2)
    assert tieline("solve", path, "--at", "2026-06-01").code == 2
    assert "replay it with `tieline solve`" in tieline("simulate", path).err
    result = saved("plan.json", tieline("solve", path, "--json").out)
    assert "download /runs/ID/inputs" in tieline("solve", result).err
    broken = tieline("solve", saved("broken.json", '{"format": "tieline-run"}'))
    assert broken.code == 2
    assert "field 'network'" in broken.err


def test_from_plans_what_is_left_of_a_step(tieline):
    case = Path(__file__).parents[1] / "cases" / "rest-of-the-step"
    line = case / "network.json", case / "forecast.csv", "--from", "2026-06-01T00:09:00Z"
    plan = solved(tieline, *line)
    assert (plan["start"], plan["hours"], plan["cost"]) == (
        "2026-06-01T00:00:00Z",
        approx([0.1, 0.25]),
        approx(2.5, 1e-3),
    )
    assert "what is left from 00:09:00 to 00:15:00 UTC" in tieline("solve", *line).out
    assert [row.rpartition(",")[2] for row in tieline("solve", *line, "--csv").out.split()] == [
        "plan:hours",
        "0.1",
        "0.25",
    ]
    assert "--from needs a time" in tieline("solve", *line[:-1], "").err
    refused = tieline("solve", *line, "--at", "2026-06-01T00:00:00Z")
    assert (refused.code, "give --at or --from, not both" in refused.err) == (2, True)
