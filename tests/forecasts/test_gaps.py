"""What a plan does where its forecast has no value, or has only the active half of a load."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

from app.cli import main
from dispatch import Forecast, Options, parse_network, plan
from dispatch.errors import PlanningError
from dispatch.planning.forecasts import forecast_window
from tests.networks.samples import CASE, imported, pandapower

FILES = Path(__file__).with_name("gaps")
START, HOUR = datetime(2026, 6, 1, tzinfo=UTC), timedelta(hours=1)
CENTRAL = Options(method="central")


def solved(capsys, network, *flags):
    forecast = (FILES / network).with_suffix(".csv")
    assert main(["solve", str(FILES / network), str(forecast), "--method", "central", "--json", *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    return result, [(warning["code"], warning["subject"]) for warning in result["warnings"]]


def site(**changes):
    return parse_network({"name": "site", "unit": "kW", "step_minutes": 60, "buses": [{"id": "a"}]} | changes)


def grid(**fields):
    return [{"id": "grid", "bus": "a", "import_max": 500, "import_price": 0.2} | fields]


def test_a_nameplate_that_takes_over_past_the_forecasts_end_is_warned_of_by_asset(capsys):
    result, warned = solved(capsys, "nameplate.yaml")
    assert (result["status"], warned) == ("degraded", [("fixed_power_used", "pv"), ("fixed_power_used", "load")])
    assert result["warnings"][0]["time"] == "2026-06-02T00:00:00Z"
    assert "pv lacks 2 of 4 steps, which take its fixed power of 100 kW" in result["warnings"][0]["message"]


@pytest.mark.parametrize(
    ("series", "start", "steps"),
    [({"hall": [1, None, 3]}, 0, [1]), ({"hall": [1]}, 500, [0]), ({"hall": [1, 2, 3]}, 0, []), ({"x": [1]}, 0, [])],
    ids=["a hole", "ended long ago", "whole", "never forecast"],
)
def test_a_fixed_power_is_warned_of_only_where_it_stands_in_for_a_series(series, start, steps):
    network = site(loads=[{"id": "hall", "bus": "a", "power": 30}])
    notes = forecast_window(Forecast(START, HOUR, series), network, START + start * HOUR, 3).notes
    assert [(note.code, note.step) for note in notes] == [("fixed_power_used", step) for step in steps]


def test_the_evening_peak_stays_at_its_local_time_after_the_clocks_go_back(capsys):
    result, _ = solved(capsys, "clock-change.json", "--at", "2026-10-26T14:00")
    assert result["power"]["bat"][3:5] == pytest.approx([20, 20], abs=1e-3)  # 17:00 to 19:00 in Berlin
    assert max(result["power"]["bat"][:3] + result["power"]["bat"][5:]) < 1e-3


@pytest.mark.parametrize("minutes", [15, 30])
@pytest.mark.parametrize("days", [1, 7])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2026-03-28"),
        ("Europe/Berlin", "2026-10-24"),
        ("America/New_York", "2026-10-31"),
        ("Australia/Lord_Howe", "2026-04-04"),
        ("Asia/Kolkata", "2026-06-01"),
    ],
)
def test_a_gap_takes_the_value_of_the_same_local_time(zone, day, days, minutes):
    """The forecast is the day before a clock change, and each value is its own time of day."""
    step, count = timedelta(minutes=minutes), 1440 // minutes
    midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    network = site(timezone=zone, step_minutes=minutes, grids=grid(import_price={"series": "p"}))
    start, end = ((midnight + timedelta(days=later)).astimezone(UTC) for later in (days, days + 1))
    steps = (end - start) // step

    window = forecast_window(Forecast(midnight, step, {"p": np.arange(count) * minutes}), network, start, steps)

    clock = [(start + at * step).astimezone(ZoneInfo(zone)) for at in range(steps)]
    assert window.series["p"].tolist() == [time.hour * 60 + time.minute for time in clock]


def test_yesterdays_outage_is_not_replayed(capsys):
    result, warned = solved(capsys, "old-outage.json", "--at", "2026-06-02T10:00Z")
    assert (result["load"]["load"], result["unserved"]) == ([50] * 8, {})
    assert warned == [("forecast_filled", "up")]


@pytest.mark.parametrize(
    "assets",
    [
        {"grids": grid(export_max={"series": "up"})},
        {"generators": [{"id": "g", "bus": "a", "max": {"series": "up"}}]},
        {"generators": [{"id": "g", "bus": "a", "min": {"series": "up"}, "max": 9}]},
    ],
)
@pytest.mark.parametrize("last", [0, 5])
def test_any_limit_keeps_its_last_value_for_a_week(assets, last):
    forecast, network = Forecast(START, HOUR, {"up": [*range(23), last]}), site(**assets)
    assert forecast_window(forecast, network, START + 24 * HOUR, 200).series["up"].tolist() == [last] * 168
    with pytest.raises(PlanningError, match="none in the 7 days before"):
        forecast_window(forecast, network, START + (24 + 168) * HOUR, 1)


def test_a_profile_that_also_bounds_a_generator_keeps_its_daily_shape():
    sun = {"series": "sun"}
    network = site(generators=[{"id": "g", "bus": "a", "max": sun}], renewables=[{"id": "r", "bus": "a", "power": sun}])
    window = forecast_window(Forecast(START, HOUR, {"sun": range(24)}), network, START + 24 * HOUR, 3)
    assert window.series["sun"].tolist() == [0, 1, 2]
    assert "it also limits g, so an outage of an earlier day may be repeated" in window.notes[0].message


def test_a_reactive_power_that_stays_behind_is_warned_of(capsys):
    result, warned = solved(capsys, "reactive.yaml")
    assert warned == [("reactive_fixed", "load")]
    assert "draws 20 kW by its forecast, but still all its 80 kvar" in result["warnings"][0]["message"]


def test_loads_with_the_same_remedy_share_one_warning():
    document = yaml.safe_load((FILES / "reactive.yaml").read_text()) | {"flow_model": "lindistflow"}
    document["loads"] = [{"id": f"l{at}", "bus": "b", "power": 10, "reactive": 2} for at in range(10)]
    document["loads"][9]["power"] = {"series": "l9"}
    series = {f"l{at}": [5, 5] for at in range(10)} | {"l0": [10, 5]}
    many, one = plan(parse_network(document), Forecast(START, HOUR, series), options=CENTRAL).warnings
    assert (many.subject, many.time, one.subject) == ("l1", START, "l9")
    assert many.message.endswith("the same goes for l2, l3, l4, l5, l6, l7 and 2 more")
    assert "follow a series too" in one.message and "the same" not in one.message


@pytest.mark.parametrize(
    ("fields", "powers", "reactive", "codes"),
    [
        ({"constant_power_factor": True}, [20, 0], [8, 0], []),
        ({"constant_power_factor": True, "reactive": -80}, [20, 400], [-8, -160], []),
        ({"constant_power_factor": True, "reactive": {"series": "load"}}, [20, 30], [20, 30], []),
        ({"constant_power_factor": True, "power": 0}, [20, 30], [80, 80], ["reactive_fixed"]),
        ({"constant_power_factor": False}, [20, 30], [80, 80], []),
        ({"power": {"series": "load"}}, [20, 30], [80, 80], ["reactive_fixed"]),
        ({}, [200, 200], [80, 80], []),
    ],
)
def test_a_load_keeps_its_power_factor_if_asked_to(fields, powers, reactive, codes):
    document = yaml.safe_load((FILES / "reactive.yaml").read_text()) | {"flow_model": "lindistflow"}
    document["loads"][0] |= fields
    result = plan(parse_network(document), Forecast(START, HOUR, {"load": powers}), options=CENTRAL)
    assert result.reactive["grid"] == pytest.approx(reactive, abs=1e-3)
    assert [warning.code for warning in result.warnings] == codes


def test_no_power_factor_is_missed_by_a_model_without_reactive_power():
    network = site(horizon=1, grids=grid(), loads=[{"id": "load", "bus": "a", "power": 200, "reactive": 80}])
    assert plan(network, Forecast(START, HOUR, {"load": [20]}), options=CENTRAL).status == "optimal"


@pytest.mark.parametrize("text", [CASE, pandapower(load=[{"bus": 0, "p_mw": 6, "q_mvar": 2}])], ids=["m", "json"])
def test_imported_loads_keep_their_power_factor(text):
    assert imported(text).network.loads[0].reactive_ratio() == pytest.approx(1 / 3)
