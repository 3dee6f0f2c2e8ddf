"""Producers' own files, which are theirs and so are kept outside the project."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from tests.forecasts.helpers import read, refusal, warned

FOLDER = Path(__file__).parents[3] / "shared" / "forecasts"

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="the real exports are not at ../shared/forecasts")

READINGS = {
    "entsoe_load_es_15min.csv": (
        {"timezone": "Europe/Madrid", "unit": "MW"},
        (0, 284, {"2023-03-24T23:00Z": 24049, "2023-03-26T01:00Z": 19656}),
    ),
    "smard_load_15min.csv": (
        {"timezone": "Europe/Berlin", "unit": "MW"},
        (0, 292, {"2024-10-25T22:00Z": 41771, "2024-10-27T00:00Z": 36532, "2024-10-27T01:00Z": 35559}),
    ),
    "aemo_price_demand_vic1.csv": (
        {"timezone": "+10:00", "stamps": "end"},
        ("TOTALDEMAND", 1488, {"2020-09-30T14:00Z": 4670.4, "2020-10-03T16:00Z": 3604.48}),
    ),
    "solcast_forecasts.json": ({}, ("pv_estimate", 97, {"2024-12-28T11:30Z": 0.18})),
    "emhass_load_forecast.csv": ({}, (0, 48, {"2021-04-29T00:00Z": 287.0707})),
    "pge_green_button_hourly.csv": (
        {"timezone": "America/Los_Angeles", "unit": "kW"},
        (0, 73, {"2024-11-02T07:00Z": 0.13, "2024-11-03T10:00Z": 0.11}),
    ),
    "rte_eco2mix_tr.xls": (
        {"timezone": "Europe/Paris"},
        ("Consommation", 384, {"2016-06-22T22:00Z": 48209, "2016-06-25T08:00Z": np.nan}),
    ),
    "ercot_native_load_2020.xlsx": (
        {"timezone": "America/Chicago"},
        ("ERCOT", 8784, {"2020-01-01T06:00Z": 36824.115, "2020-11-01T07:00Z": 30232.559}),
    ),
}


@pytest.mark.parametrize("name", READINGS)
def test_an_export_gives_its_known_values(name):
    options, (column, steps, expected) = READINGS[name]
    reading = read((FOLDER / name).read_bytes(), **options)
    forecast = reading.forecast
    values = forecast.series[column or reading.report.series[0]]
    found = {time: values[(datetime.fromisoformat(time) - forecast.start) // forecast.step] for time in expected}
    assert (forecast.steps, found) == (steps, pytest.approx(expected, abs=5e-4, nan_ok=True))
    if name.startswith("pge"):
        assert "the hour that the clock repeats" in warned(reading)
    else:
        assert not warned(reading)


def test_a_cumulative_meter_is_never_taken_silently_for_a_load():
    data = (FOLDER / "home_assistant_history.csv").read_bytes()
    message = refusal(data)
    assert "irregular" in message
    assert "cumulative" in message
    assert "cumulative" in warned(read(data, step_minutes=15))
