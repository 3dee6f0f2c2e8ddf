"""Units that can be off: their state from run to run, what their meters change, and what the API shows."""

import base64
import csv
import json

import pytest
from pytest import approx
from sqlalchemy import select

from app.runs.inputs import RunInputs
from app.store import codec
from app.store.tables import RunPartRow, RunRow
from tests.service.gateway import GRID, alarms, begin, post, replanned
from tests.service.harness import SITE, at, steady

LONG = 1e7
HOUSE = {"id": "house", "bus": "b", "power": 50}


def diesel(name="diesel", linear=0.1, **commitment):
    cost = {"constant": 1, "linear": linear}
    return {"id": name, "bus": "a", "min": 30, "max": 100, "cost": cost, "commitment": {"start_cost": 1} | commitment}


def town(*generators, **changes):
    """A load of 50 kW, which a diesel at 0.1 serves for less than the grid does, and one at 0.9 for more."""
    return steady(generators=list(generators), loads=[HOUSE]) | changes


def heated(**pump):
    """A heat pump that draws 20 kW, and is far cheaper than the boiler."""
    network = town({"id": "boiler", "bus": "heat", "max": 100, "cost": {"linear": 1}})
    network["buses"] += [{"id": "heat", "carrier": "heat", "area": "east"}]
    network["loads"] += [{"id": "radiators", "bus": "heat", "power": 60}]
    return network | {"converters": [{"id": "pump", "bus": "b", "min": 10, "max": 30, "outputs": {"heat": 3}} | pump]}


def spell(site, name="diesel"):
    """Whether a unit is on, and for how many minutes it has been so."""
    state = site.json("/state")
    return state["on"][name], approx(state["since_minutes"][name], abs=1e-6)


def stream(site, powers, seconds=5):
    for power in powers:
        post(site, after=seconds, power={"diesel": power})


def test_the_time_on_is_carried_over_runs_checkpoints_and_a_restart(site):
    begin(site, town(diesel(linear=0.9, initially_on=True, since_minutes=20, min_up_minutes=60) | {"initial": 30}))
    told = []
    for step in range(1, 5):
        site.go_to(step, seconds=60)
        site.restart()
        told.append((site.json("/setpoints")["on"]["diesel"], *spell(site)))
    assert told == [(True, True, 36), (True, True, 51), (False, False, 1), (False, False, 16)]
    assert "before_minutes" not in site.json("/state")


def test_the_later_steps_of_a_stale_plan_switch_a_unit_too(site):
    run = begin(site, town(diesel(since_minutes=0, min_down_minutes=30)))
    assert run["on"] == {"diesel": [False, False, True, True]}
    site.create("/pause")
    site.clock.advance(minutes=40)
    assert (site.json("/setpoints")["stale"], spell(site)) == (True, (True, 10))


@pytest.mark.parametrize(("network", "name"), [(town(diesel(min_down_minutes=30)), "diesel"), (None, "pump")])
def test_a_unit_that_trips_rests_for_its_least_time_off(site, network, name):
    assert begin(site, network or heated(commitment={"min_down_minutes": 30}))["on"][name] == [True] * 4
    post(site, after=350, power={name: site.json("/setpoints")["power"][name]})
    post(site, after=10, power={name: 0})
    assert site.json("/setpoints")["outdated"]
    run = replanned(site)
    assert (run["on"][name], run["reasons"][name][0]["code"]) == ([False, False, False, True], "must_rest")
    post(site, after=29, power={name: 0})
    assert (spell(site, name), alarms(site), site.json("/setpoints")["outdated"]) == ((False, 1), [], False)


def test_a_small_unit_that_is_started_by_hand_replans_and_keeps_its_least_time_on(site):
    """Its 30 kW are well within the tolerance of a site of 5 MW."""
    large = {"loads": [HOUSE | {"power": 5000}], "grids": [GRID | {"import_max": 9000}]}
    assert begin(site, town(diesel(linear=0.9, min_up_minutes=20), **large))["on"]["diesel"] == [False] * 4
    post(site, after=5, power={"diesel": 0})
    post(site, after=10, power={"diesel": 30})
    assert (site.json("/setpoints")["outdated"], alarms(site)) == (True, [])
    site.replan()
    assert site.json("/runs/latest")["on"]["diesel"] == [True, True, False, False]


def test_a_unit_stays_as_measured_and_does_not_ramp_towards_its_set_point(site):
    begin(site, town(diesel() | {"ramp": 5}))
    site.create("/pause")
    post(site, after=60, power={"diesel": 0.5})
    site.clock.advance(minutes=10)
    assert (spell(site), site.json("/state")["power"]) == ((False, LONG), {"diesel": 0})

    site.store(town(diesel(linear=0.9) | {"ramp": 5}))
    assert site.run()["on"]["diesel"] == [False] * 4
    post(site, after=60, power={"diesel": 40})
    site.clock.advance(minutes=2)
    assert (spell(site), site.json("/state")["power"]) == ((True, 2), {"diesel": 40})


@pytest.mark.parametrize("ramp", [None, 4])
def test_on_an_island_another_unit_starts_for_one_that_fails_to(site, ramp):
    first = diesel(min_up_minutes=60, min_down_minutes=60) | {"ramp": ramp}
    assert begin(site, town(first, diesel("spare", 0.2), grids=[]))["on"]["spare"] == [False] * 4
    for _ in range(5 if ramp else 2):
        post(site, after=29, power={"diesel": 0, "spare": 0})
        site.replan()
    points = site.json("/setpoints")
    assert (points["on"], points["power"]["spare"]) == ({"diesel": False, "spare": True}, approx(50))
    assert alarms(site) == [("not_following", "diesel")]


def test_a_regular_meter_may_lag_a_start_and_give_one_bad_sample(site):
    begin(site, town(diesel(since_minutes=0, min_down_minutes=15)))
    site.clock.advance(seconds=860)
    stream(site, [0] * 7)
    site.go_to(1, seconds=0)
    runs = len(site.runs())
    stream(site, [0, 0, 50, 50])
    site.replan()
    assert (len(site.runs()), spell(site)) == (runs, (True, 22 / 60))
    stream(site, [0], seconds=3)
    site.replan()
    assert site.json("/setpoints")["on"] == {"diesel": True}
    stream(site, [50, 0, 0, 0], seconds=5)
    assert spell(site) == (False, 0)


def test_a_unit_that_starts_late_replans_once_it_runs(site):
    begin(site, town(diesel()))
    post(site, after=5, power={"diesel": 0})
    site.replan()
    stream(site, [0, 50, 50])
    assert (site.json("/setpoints")["outdated"], spell(site)) == (True, (True, 5 / 60))
    replanned(site)
    stream(site, [50])
    assert not site.json("/setpoints")["outdated"]


def test_thinning_and_a_late_reading_keep_the_time_of_a_trip(site):
    begin(site, town(diesel()))
    site.create("/pause")
    site.clock.advance(minutes=16)
    assert spell(site) == (True, 16)
    times = (f"2026-06-01T12:{second // 60:02}:{second % 60:02}Z" for second in range(5, 900, 5))
    readings = [{"time": time, "power": {"diesel": 50 * (time < "2026-06-01T12:10:10")}} for time in times]
    assert site.post(f"{SITE}/measurements", json=readings).is_success
    assert len(site.json("/measurements", limit=1000)["items"]) == 14 + 12
    assert site.json("/state")["on"] == {"diesel": True}  # by the next step's set points
    site.run(start=at(1), apply=False)
    state = site.json("/runs/latest/inputs")["state"]
    assert (state["on"], state["since_minutes"]) == ({"diesel": False}, {"diesel": approx(4 + 40 / 60)})


@pytest.mark.parametrize("name", ["diesel", "pump"])
def test_new_versions_add_change_and_drop_a_commitment(site, name):
    def store(commitment):
        network = heated(commitment=commitment) if name == "pump" else town(diesel() | {"commitment": commitment})
        notes = site.store(network)["notes"]
        site.clock.advance(minutes=1)
        return notes

    store(None)
    site.run()
    site.create("/pause")
    site.clock.advance(minutes=1)
    assert "on" not in site.json("/setpoints")
    store({"since_minutes": 7})
    assert spell(site, name) == (True, 8)
    assert site.run()["on"][name] == [True] * 4
    assert any("keeps its time on or off" in note for note in store({"since_minutes": 99, "initially_on": False}))
    assert spell(site, name) == (True, 9)
    store(None)
    assert (site.json("/state")["on"], site.run()["on"]) == ({}, {})
    site.clock.advance(seconds=1)
    store({"since_minutes": 2, "initially_on": False})
    assert spell(site, name) == (False, 3)


def test_a_new_unit_of_power_leaves_the_times_alone(site):
    begin(site, town(diesel()))
    site.clock.advance(minutes=6)
    site.store(town(diesel() | {"min": 0.03, "max": 0.1}, unit="MW", loads=[HOUSE | {"power": 0.05}]))
    post(site, after=60, power={"diesel": 0.05})
    assert spell(site) == (True, 7)


@pytest.mark.parametrize("field", ["on", "since_minutes", "before_minutes"])
def test_a_measurement_of_on_or_off_is_told_to_give_the_power(site, field):
    site.store(town(diesel()))
    for body in ({field: {"diesel": 1}}, [{field: {"diesel": 1}}]):
        reply = site.post(f"{SITE}/measurements", json=body)
        assert (reply.status_code, "post the unit's `power`" in reply.json()["detail"]) == (422, True)


def test_set_points_runs_and_metrics_show_what_is_on_and_what_is_held(site):
    engine = {"id": "engine", "bus": "b", "max": 50, "cost": {"linear": 0.05}}
    network = town(diesel(), diesel("spare", 0.9), engine, reserves=[{"id": "spin", "amount": {"series": "risk"}}])
    assert site.store(network)["series"] == ["risk"]
    upload = f"time,risk\n{at(0)},100\n{at(1)},100\n{at(2)},100\n{at(3)},100\n"
    assert site.post(f"{SITE}/forecasts", content=upload).is_success
    run = site.run()
    points = site.json("/setpoints")
    assert points["on"] == {"diesel": True, "spare": False}
    assert points["reserve"] == {"spin": approx({"diesel": 70, "spare": 0, "engine": 30}, abs=1e-3)}
    assert points["reasons"]["diesel"]["text"].endswith("for the reserve spin")
    east, own = site.json("/setpoints", area="east"), site.json("/setpoints", asset="spare")
    assert ("on" in east, list(east["reserve"]["spin"])) == (False, ["engine"])
    assert (own["on"], list(own["reserve"]["spin"])) == ({"spare": False}, ["spare"])

    rows = list(csv.DictReader(site.get(f"{SITE}/setpoints?format=csv").text.splitlines()))
    assert list(rows[0])[-3:] == ["outdated", "on", "reserve:spin"]
    assert {row["asset"]: row["on"] for row in rows} == {"diesel": "true", "spare": "false", "engine": "", "grid": ""}
    assert site.json("/history", end=at(1))["items"][0]["on"] == points["on"]
    brief = site.runs()[-1]
    assert (brief["gap"], brief["choices"]) == (run["gap"], run["choices"])
    assert f'tieline_plan_gap{{network="site"}} {run["gap"]}' in site.get("/metrics").text


@pytest.mark.parametrize("method", ["central", "accelerated-dal"])
def test_a_run_starts_from_the_last_choices_and_its_download_replays(site, method):
    begin(site, town(diesel(since_minutes=0, min_down_minutes=30), solver={"method": method}))
    site.run(method="central")
    site.clock.advance(minutes=16)
    run, inputs = site.run(), site.json("/runs/latest/inputs")
    replay = RunInputs.parse(inputs)
    with replay.planner() as planner:
        assert planner.warm_start() == base64.b64decode(inputs["warm_start"])
        assert json.loads(planner.warm_start())["choices"] == {"generators.on": [[0, 0, 1, 1]]}
    assert replay.solve().on == run["on"] == {"diesel": [False, True, True, True]}


def test_a_run_from_before_commitments_still_opens_and_replays(site):
    run, new = begin(site, steady()), ("on", "reserve", "gap", "since_minutes", "before_minutes")

    def old(fields):
        return {name: old(own) if name == "state" else own for name, own in fields.items() if name not in new}

    with site.service.database.write() as session:
        row = session.get(RunRow, run["id"])
        row.summary = old(row.summary)
        for part in session.scalars(select(RunPartRow)):
            part.data = codec.pack(old(codec.unpack(part.data)))
    assert site.json("/runs/latest") == run | {"gap": None}
    assert site.get(f"{SITE}/runs/latest?format=csv").is_success
    assert RunInputs.parse(site.json("/runs/latest/inputs")).solve().cost == approx(run["cost"])
