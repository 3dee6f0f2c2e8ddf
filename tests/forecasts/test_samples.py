"""Small files in the layouts of real producers, through `tieline read`. Their numbers are made up."""

import json
import shlex
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from app.cli import main
from tests.forecasts.helpers import needs_pyarrow

FILES = Path(__file__).parent / "files"
REGISTERS = 'fluvius-registers.csv --network site.yaml --column "Offtake Day=load" --column "Offtake Night=load"'


@pytest.fixture
def run(monkeypatch, capsys):
    monkeypatch.chdir(FILES)
    return lambda command: (main(["read", "--json", *shlex.split(command)]), *capsys.readouterr())


@pytest.mark.parametrize(
    ("command", "name", "start", "minutes", "values"),
    [
        ("period-ends.json --timezone Europe/London", "Demand_Forecast", "07-15T04:00", 30, [20607, 20744]),
        ("per-kwh-price.json --unit kW", "spotPerKwh", "06-01T02:00", 30, [8.5, 9.5, 7]),
        ("enedis-day.csv --unit kW", "Valeur", "05-31T22:00", 30, [0.437, 0.474]),
        ("meter-counts.csv --unit kW --energy cumulative", "Import", "06-01T00:00", 15, [1, 2, 0.4, 1.2]),
        ("price-no-unit.json --network site.yaml --column SE3=price --unit MW", "price", "06-01T00:00", 15, [0.0425]),
        ("solaredge-zone.csv", "value", "06-01T08:00", 60, [500, 900]),
        ("days-in-columns.csv --timezone America/New_York", "value", "06-15T14:00", 60, [40, 50, 60]),
        ("days-in-columns.csv --timezone America/New_York", "value", "06-16T14:00", 60, [41, 51, 61]),
        ("eds-two-times.json", "Offshore Wind", "06-01T10:00", 5, [900, 902]),
        ("pjm-issues.json", "solar_forecast_mwh", "06-01T14:00", 60, [124, 104, 114]),
        (REGISTERS, "load", "06-15T04:30", 15, [0.8, 1, 1.6, 1.2]),
        ("a44-a03.xml --unit MW", "price", "05-31T22:00", 60, [80.5, 80.5, 61, 61]),
        ("green-button.xml --unit kW", "import", "06-01T00:00", 60, [0.7, 0.45]),
        ("nem12.csv --unit kW", "NMI0000001 E1", "05-31T14:00", 30, [1, 1.5]),
        pytest.param("pandas.parquet", "load", "10-24T22:00", 60, list(range(100, 108)), marks=needs_pyarrow),
    ],
)
def test_a_sample_gives_its_known_values(run, command, name, start, minutes, values):
    result = json.loads(run(command)[1])
    since = datetime.fromisoformat(f"2026-{start}Z") - datetime.fromisoformat(result["start"])
    first, rest = divmod(since, timedelta(minutes=minutes))
    assert (result["step_minutes"], rest, first >= 0) == (minutes, timedelta(0), True)
    assert result["series"][name][first : first + len(values)] == pytest.approx(values)


@pytest.mark.parametrize(
    ("command", "cause"),
    [("uncalculated-formulas.xlsx", "never calculated"), ("meter-counts.csv --unit kW", "--energy cumulative")],
)
def test_a_sample_that_would_be_misread_is_refused(run, command, cause):
    code, out, err = run(command)
    assert (code, out, cause in err) == (2, "", True)


def test_a_price_with_no_unit_that_is_too_high_for_a_kwh_draws_a_warning(run):
    result = json.loads(run("price-no-unit.json --network site.yaml --column SE3=price")[1])
    assert ["--unit MW" in warning for warning in result["report"]["warnings"]] == [True]
