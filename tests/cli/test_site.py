"""Carriers, outputs, peaks and changing limits, in the terminal and in files. Every figure can be checked by hand."""

import csv
import json
import re

import pytest
from pytest import approx

from dispatch import load_network

# The CHP unit runs in full, and gives 30 kW and 50 kW of heat. The heat pump makes the other 30 kW from 10 kW.
# The car takes 10 kW in each hour, so the grid gives 100 + 10 + 10 - 30 - 5 = 85 kW.
SITE = """
name: works
unit: kW
currency: EUR
step_minutes: 60
horizon: 2
solver: {method: central}
buses: [{id: a}, {id: b}, {id: 1.10, carrier: heat}, {id: 010, carrier: gas}]
lines:
  - {id: cable, from: a, to: b, limit: {schedule: [{from: 07:00, to: 08:00, days: [mon], value: 85}], otherwise: 200}}
  - {id: spare, from: a, to: b, limit: {schedule: [{from: 07:00, to: 24:00, value: 0}], otherwise: 200}}
grids:
  - {id: grid, bus: a, import_max: 500, import_price: 0.3,
     peak_charges: [{price: 2, initial: 80}, {price: 1, floor: 90}]}
  - {id: main, bus: 010, import_max: 500, import_price: 0.04}
loads: [{id: hall, bus: b, power: 100}, {id: radiators, bus: 1.10, power: 80}]
storage:
  - {id: battery, bus: b, capacity: 100, charge_max: 0, discharge_max: {schedule: [], otherwise: 5}, soc_initial: 0.5}
  - {id: tank, bus: 1.10, capacity: 900, charge_max: 0, discharge_max: 0, soc_initial: 1}
shiftable_loads:
  - {id: car, bus: b, max: 10, sessions: [{start: 2026-06-01T07:00, end: 2026-06-01T09:00, energy: 20}]}
converters:
  - {id: pump, bus: b, max: 20, outputs: {1.10: 3}}
  - {id: chp, bus: 010, max: 100, outputs: {b: 0.3, 1.10: 0.5}}
"""
AT = "--at", "2026-06-01T07:00"


def tables(text):
    """The rows of each table under its title, with single spaces."""
    blocks = ([" ".join(line.split()) for line in block.splitlines()] for block in text.split("\n\n"))
    return {block[0]: [row for row in block[1:] if re.search(r"\w", row)] for block in blocks}


@pytest.fixture
def works(saved):
    return saved("works.yaml", SITE)


def test_a_plan_is_shown_one_carrier_at_a_time(tieline, works):
    out = tieline("solve", works, *AT).out
    shown = tables(out)

    header, first, _ = shown["Over the horizon, in kW"]
    assert header.startswith(
        "UTC Load Batteries Grid Shiftable loads Converters SoC Peak so far, kW Peak so far #2, kW"
    )
    assert first.startswith("07:00 100.0 5.0 85.0 -10.0 20.0 45% 85.0 85.0 10.0 ")
    assert first.endswith(" 39.50 10.00")
    assert shown["Over the horizon (heat), in kW"][1].startswith("07:00 80.00 0.00 80.00 100% ")
    assert shown["Over the horizon (gas), in kW"][1] == "07:00 100.0 -100.0 0.040"
    assert [row.split()[0] for row in shown["Prices at 07:00 UTC, EUR/kWh"][1:]] == ["a", "b"]
    assert "\nchp gas -100.0 30.0 to b, 50.0 to 1.10 " in "\n".join(shown["Set points for 07:00 UTC"])
    assert shown["Lines at their limit"][1:] == ["cable 85.0 07:00 1"]
    assert shown["Lines out of service"][1:] == ["spare 0.0 07:00 2"]
    assert "Of the cost, 10.00 EUR is the rise of peak charges.\noptimal: cost 69.00 EUR" in out


def test_a_plans_csv_has_outputs_limits_and_each_peak(tieline, works):
    first, _ = csv.DictReader(tieline("solve", works, *AT, "--csv").out.splitlines())
    expected = {"output:chp:b": 30, "output:chp:1.10": 50, "output:pump:1.10": 30, "limit:cable": 85}
    expected |= {"peak:grid#2": 85, "delivered:car": 10, "total:peak_cost": 10}
    assert {name: float(first[name]) for name in expected} == approx(expected, abs=1e-3)


def test_a_simulation_has_its_bill_and_keeps_the_carriers_apart(tieline, works, tmp_path):
    shown = tables(tieline("simulate", works, *AT, "--steps", 2, "--yardsticks", "--out", tmp_path).out)

    assert {"Grid 170.00 0.00", "Loads 0.00 200.00", "Converters 60.00 20.00"} <= set(shown["Energy"])
    assert {"Loads 0.00 160.00", "Converters 160.00 0.00"} <= set(shown["Energy (heat)"])
    assert "Bill, with the whole peak charges 319.00 EUR" in shown["Result"]  # 59 + 2 * 85 + 1 * 90
    assert shown["Against the yardsticks, in EUR"][1].endswith(" 260.00 319.00")
    assert shown["Peak charges"][1].startswith("grid 2026-06-01 07:00 2026-06-01 09:00 2.000 170.00 85.00 85.00 ")

    first, _ = csv.DictReader((tmp_path / "steps.csv").read_text().splitlines())
    assert float(first["output:chp:b"]) == approx(30, abs=1e-3)
    own, *_ = csv.DictReader((tmp_path / "summary.csv").read_text().splitlines())
    assert float(own["bill"]) == approx(319, abs=1e-2)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    charts = [json.loads(chart)["data"] for chart in re.findall(r'class="chart">(.*?)</script>', page)]
    names = [{trace["name"] for trace in chart} for chart in charts]
    assert all(own in names for own in ({"battery"}, {"tank"}, {"grid", "grid#2"}, {"car"}))
    assert [trace["stackgroup"] for trace in charts[0] if trace["name"] == "Converters"] == ["in", "out"]


def test_unserved_heat_is_not_unserved_electricity(tieline, saved):
    cold = saved("cold.yaml", SITE.replace("power: 80", "power: 120").replace("value: 85", "value: 200"))
    shown = tables(tieline("simulate", cold, *AT, "--steps", 2).out)
    assert {"Unserved energy 0 kWh", "Unserved energy (heat) 20.00 kWh"} <= set(shown["Result"])


@pytest.mark.parametrize("name", ["copy.yaml", "copy.json"])
def test_times_and_numeric_ids_are_imported_as_they_are_written(tieline, works, tmp_path, name):
    assert "shiftable loads 1, converters 2" in tieline("import", works, "-o", tmp_path / name).out
    copy = load_network(tmp_path / name).to_document()
    assert copy == load_network(works).to_document()
    assert copy["converters"][1] == {"id": "chp", "bus": "010", "max": 100, "outputs": {"b": 0.3, "1.10": 0.5}}
    assert copy["lines"][1]["limit"]["schedule"] == [{"from": "07:00", "to": "24:00", "value": 0}]
    assert copy["shiftable_loads"][0]["sessions"][0]["start"] == "2026-06-01T07:00:00"
