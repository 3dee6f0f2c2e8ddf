"""The whole product with `pumps.py` as its only change. `test_new_kind.py` runs these tests."""

import csv
import json

import numpy as np
import pytest
from pytest import approx

from app.cli import main
from dispatch import Forecast, Hold, InputError, Options, Planner, advance, parse_network, plan, simulate
from dispatch.assets import KINDS
from dispatch.reports.simulation import write_simulation
from tests.ac import networks as ac
from tests.dashboard.conftest import *  # noqa: F403
from tests.dashboard.screen import assert_shows, expect
from tests.new_kind.agreement import assert_parts_agree
from tests.service.harness import NOON, SITE, STEP, at, document

BY_AREAS = Options(fallback=False)
SERIES = {"price": [0.3, 0.1, 0.2, 0.4, 0.05, 0.05, 0.05, 0.05, 0.05, 0.05], "demand": [20] * 10}
FORECAST = Forecast(NOON, STEP, SERIES)


def works(**pump):
    """A pump in the east needs 15 kWh within four steps, from a grid in the west. A step at full power gives 10."""
    return document(
        solver={"fallback": False},
        generators=[],
        grids=[{"id": "grid", "bus": "a", "import_max": 200, "import_price": {"series": "price"}}],
        pumps=[{"id": "well", "bus": "b", "max": 40, "energy": 15, "deadline": at(4), "wear": 0.01} | pump],
    )


def test_it_is_planned_by_areas_priced_and_explained():
    result = plan(parse_network(works()), FORECAST, options=BY_AREAS)

    assert (result.status, result.method, result.rounds > 0) == ("optimal", "accelerated-dal", True)
    assert result.power["well"] == approx([0, -40, -20, 0], abs=0.05)
    assert result.pumped["well"] == approx([0, 10, 15, 15], abs=0.02)
    assert result.cost == approx(5 * 1.0 + 10 * 0.1 + 5 * 0.2 + 15 * 0.01, rel=1e-3)
    assert [reason["code"] for reason in result.reasons["well"]] == ["idle", "pumping", "pumping", "idle"]
    assert result.reasons["well"][2]["text"] == "pumping for its deadline, at the bus price 0.2"


def test_its_parts_agree():
    assert_parts_agree(parse_network(works(energy=25)), FORECAST, "well")


@pytest.mark.parametrize(
    ("part", "name", "mistake"),
    [
        ("fleet", "hourly_cost", lambda self, power: -power * np.arange(power.shape[1])[::-1]),
        ("asset", "advance", lambda self, state, power, span: {"pumped": state["pumped"] - power / 4}),
    ],
)
def test_parts_that_disagree_are_found(monkeypatch, part, name, mistake):
    monkeypatch.setattr(getattr(KINDS["pumps"], part), name, mistake)

    with pytest.raises(AssertionError, match=name):
        assert_parts_agree(parse_network(works(energy=25)), FORECAST, "well")


def test_its_fields_are_validated():
    with pytest.raises(InputError) as refusal:
        parse_network(works(max=-1, bus="c", enrgy=1))

    assert [(fault.object, fault.id, fault.field) for fault in refusal.value.faults] == [
        ("pumps", "well", field) for field in ("max", "enrgy", "bus")
    ]


@pytest.mark.parametrize("options", [Options(method="central"), BY_AREAS])
def test_its_shortfall_is_warned_of_with_its_cause_and_never_costs_firm_load(options):
    result = plan(parse_network(works(energy=96, max=100)), FORECAST, options=options)

    (warning,) = result.warnings
    assert (result.status, warning.code, warning.subject, result.unserved) == ("degraded", "pump_short", "well", {})
    assert warning.message == "well is 56 kWh short at its deadline: limited by a-b (line limit)"
    assert warning.time == result.time(3)


def test_it_is_audited(monkeypatch):
    def careless(self, model):
        return [(model.variables("pump", len(self), -self.low, -self.low), -1.0)]

    monkeypatch.setattr(KINDS["pumps"].fleet, "build", careless)

    result = plan(parse_network(works()), FORECAST, options=BY_AREAS)

    assert (result.status, result.warnings[0].code) == ("failed", "audit_failed")
    assert "well would pass its energy by 25" in result.warnings[0].message


def test_it_takes_holds_and_a_short_step_and_its_state_is_advanced():
    network, holds = parse_network(works()), [Hold(asset="well", start=NOON + 2 * STEP, end=NOON + 3 * STEP)]
    with Planner(network, BY_AREAS) as planner:
        result = planner.plan(FORECAST, NOON + 1.5 * STEP, None, holds, rest_of_step=True)

    assert result.power["well"] == approx([-40, 0, -40, 0], abs=0.05)
    assert result.reasons["well"][1]["code"] == "out_of_service"
    assert advance(network, None, result).pumped == {"well": approx(5, abs=0.01)}


@ac.both_ways
def test_it_is_planned_under_an_ac_model(options):
    pump = {"id": "well", "bus": "c", "max": 40, "energy": 15, "deadline": "2026-06-01T01:00:00Z"}

    result = ac.planned(ac.feeder("socp", pumps=[pump]), options)

    assert (result.status, result.power["well"]) == ("optimal", approx([-15], abs=0.05))
    assert result.power["grid"] == approx([315 + result.losses[0]], abs=0.05)


def test_it_is_back_tested_and_reported(tmp_path):
    network, actuals = parse_network(works()), Forecast(NOON, STEP, {"demand": [25, 30, 20, 25, 20, 20]})

    result = simulate(network, FORECAST, steps=6, options=BY_AREAS, actuals=actuals)

    # The line is full in the second step, so the pump gives way to the house, and makes up for it in the third.
    assert (result.status, result.unserved) == ("optimal", {})
    assert result.power["well"] == approx([0, -30, -30, 0, 0, 0], abs=0.05)
    assert result.pumped["well"][-1] == approx(15, abs=0.02)
    assert result.yardsticks.perfect_foresight.cost == approx(result.cost, rel=1e-3)
    write_simulation(network, result, tmp_path)
    rows = list(csv.DictReader((tmp_path / "steps.csv").read_text().splitlines()))
    assert (float(rows[1]["well"]), float(rows[1]["pumped:well"])) == approx((-30, 7.5), abs=0.05)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("<td>Pumps</td>" in report, "Energy pumped, kWh" in report) == (True, True)


def test_a_yardstick_that_ends_in_another_state_says_so():
    result = simulate(parse_network(works()), FORECAST, steps=2, options=BY_AREAS, actuals=FORECAST)

    assert "leaves the energy pumped of well at 0, not 10" in result.yardsticks.perfect_foresight.note
    assert result.yardsticks.no_batteries.note is None


def test_a_back_test_keeps_its_warning():
    result = simulate(parse_network(works(energy=50)), FORECAST, steps=6, options=BY_AREAS, actuals=FORECAST)

    assert [(warning.code, warning.time) for warning in result.warnings] == [("pump_short", NOON + 3 * STEP)]


def test_the_command_line_shows_and_exports_it(tmp_path, capsys):
    files = tmp_path / "works.json", tmp_path / "forecast.json"
    files[0].write_text(json.dumps(works()))
    files[1].write_text(json.dumps({"start": at(0), "step_minutes": 15, "series": SERIES}))

    assert main(["solve", *map(str, files), "--asset", "well"]) == 0
    shown = capsys.readouterr().out
    assert all(words in shown for words in ("Pumps", "Energy pumped, kWh", "pumping for its deadline"))
    assert main(["solve", *map(str, files), "--csv"]) == 0
    assert float(list(csv.DictReader(capsys.readouterr().out.splitlines()))[3]["pumped:well"]) == approx(15, abs=0.02)


@pytest.fixture
def serving(site):
    site.clock.now = NOON
    site.store(works())
    site.forecast(**SERIES)
    site.run()
    return site


def pumped(site):
    return site.json("/state")["pumped"]["well"]


def test_its_state_is_carried_across_runs_and_a_restart(serving):
    serving.go_to(2)
    assert pumped(serving) == approx(10, abs=0.02)
    serving.restart()
    serving.go_to(5)
    assert pumped(serving) == approx(15, abs=0.02)
    history = serving.json("/history")["items"]
    assert [step["power"]["well"] for step in history] == approx([0, -40, -20, 0, 0], abs=0.05)
    assert history[2]["pumped"] == {"well": approx(15, abs=0.02)}


def test_its_state_is_measured_and_converted_with_the_unit(serving):
    serving.go_to(2)
    serving.create("/measurements", time=at(2), pumped={"well": 6})
    serving.replan()
    assert serving.json("/setpoints")["power"]["well"] == approx(-(36 * 900 - 20 * 3) / 897, abs=0.01)
    assert serving.json("/measurements")["items"][0]["pumped"] == {"well": 6}
    assert "no pump 'grid'" in serving.post(f"{SITE}/measurements", json={"pumped": {"grid": 1}}).text
    serving.store(works(max=0.04, energy=0.015) | {"unit": "MW"})
    assert pumped(serving) == approx(0.006 + 0.02 * 3 / 3600)


def test_the_routes_know_it(serving):
    rows = {
        row["asset"]: row
        for row in csv.DictReader(serving.get(f"{SITE}/setpoints?format=csv&at={at(1)}").text.splitlines())
    }
    assert (rows["well"]["kind"], float(rows["well"]["pumped"])) == ("pump", approx(10, abs=0.02))
    assert serving.json("/setpoints", area="west")["pumped"] == {}
    assert "under the asset's lower limit" in serving.post(f"{SITE}/holds", json={"asset": "well", "power": -41}).text
    assert serving.get("/api/v1/kinds").json()["items"][-1]["state"][0]["label"] == "Energy pumped"
    assert "pumped" in serving.get("/openapi.json").json()["components"]["schemas"]["SetPoints"]["properties"]


@pytest.mark.slow
def test_the_dashboard_lists_it(screen, serving):
    serving.go_to(1)
    screen.open()
    expect(screen.tile("consuming")).to_contain_text("Pumps")

    well = screen.rows()["well"]
    assert (well["kind"], well["reason"]) == ("Pump", "Pumping for its deadline, at the bus price 0.2")
    assert_shows(well["power"], -40)
    assert_shows(well["pumped"], 10, "kWh")
