"""Sessions that are posted as cars plug in, and the energy that they are delivered."""

from datetime import timedelta

import pytest
from pytest import approx
from sqlalchemy import select

from app.runs.inputs import RunInputs
from app.store import retention, sessions
from app.store.tables import SessionRow
from tests.service.gateway import alarms, begin, post
from tests.service.harness import NOON, SITE, STEP, at

BOTH = pytest.mark.parametrize("url", ["sqlite", pytest.param("postgres", marks=pytest.mark.slow)], indirect=True)
SQLITE = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


def car_park(*own, scale=1, **changes):
    """A charger of 12 kW, which draws 3 kWh a step, beside a load of 10 kW. `scale` turns that into another unit."""
    return {
        "name": "site",
        "unit": "kW" if scale == 1 else "MW",
        "horizon": 4,
        "solver": {"method": "central"},
        "buses": [{"id": "b"}],
        "grids": [{"id": "grid", "bus": "b", "import_max": 200 * scale, "import_price": 0.3 / scale}],
        "loads": [{"id": "house", "bus": "b", "power": 10 * scale}],
        "shiftable_loads": [{"id": "car", "bus": "b", "max": 12 * scale, "sessions": list(own)}],
    } | changes


def plug_in(site, end, energy, **more):
    return site.create("/sessions", asset="car", end=at(end), energy=energy, **more)


def delivered(site):
    return site.json("/state")["delivered"]["car"]


def offered(site):
    return -site.json("/setpoints")["power"]["car"]


def drive(site, minutes, takes=lambda power: power, every=3):
    """Play a gateway whose car `takes` some of what it is offered, and return the energy that it has drawn."""
    energy = 0.0
    for _ in range(minutes // every):
        site.settle()
        power = takes(offered(site))
        post(site, power={"car": -power, "grid": 10 + power})
        site.clock.advance(seconds=60 * every - 20)
        site.settle()
        site.clock.advance(seconds=20)
        energy += power * every / 60
    return energy


@BOTH
def test_a_session_replans_the_rest_of_its_step_and_makes_no_version(site):
    network = car_park()
    network["grids"][0]["import_price"] = {
        "schedule": [{"from": "12:00", "to": "12:15", "value": 0.4}],
        "otherwise": 0.3,
    }
    begin(site, network)
    site.clock.advance(minutes=5, microseconds=300_000)
    reply = site.post(f"{SITE}/sessions", json={"asset": "car", "end": at(2), "energy": 4.5})
    assert (reply.status_code, reply.json()["notes"]) == (201, [])
    assert site.json("/setpoints")["outdated"]
    site.clock.advance(microseconds=300_000)
    post(site, delivered={"car": 0.5})
    run = site.run()  # within the same second
    assert (run["version"], run["warnings"]) == (1, [])
    assert run["power"]["car"] == approx([-6, -12, 0, 0], abs=0.01)
    assert "store_session" in [line["action"] for line in site.json("/journal")["items"]]
    replayed = RunInputs.parse(site.json(f"/runs/{run['id']}/inputs")).solve()
    assert replayed.power["car"][1] == approx(-12, abs=0.01)


@SQLITE
@pytest.mark.slow
@pytest.mark.parametrize(("most", "horizon"), [(12, 2), (8, 8)])
def test_a_deadline_is_met_in_closed_loop_and_over_a_restart(site, most, horizon):
    """The horizon is shorter than the session, or the car takes less than it is offered."""
    begin(site, car_park(horizon=horizon))
    plug_in(site, 5, 7)
    site.run()
    energy = drive(site, 30, lambda power: min(power, most), every=5)
    site.restart()
    assert site.json("/sessions")["items"][0]["delivered"] == approx(energy, abs=0.01)
    assert energy + drive(site, 60, lambda power: min(power, most), every=5) == approx(7, abs=0.02)
    assert (site.json("/sessions")["items"], delivered(site)) == ([], 0)


@SQLITE
@pytest.mark.slow
def test_an_absent_car_keeps_its_offer_earns_few_replans_and_blocks_no_session(site):
    begin(site, car_park({"start": at(0), "end": at(1), "energy": 3}, {"start": at(1), "end": at(3), "energy": 5}))
    for _ in range(20):
        post(site, after=35, power={"car": 0, "grid": 10}, delivered={"car": 0})
        site.replan()
    assert (alarms(site), offered(site), delivered(site)) == ([("not_following", "car")], approx(12, abs=0.01), 0)
    assert len(site.runs(trigger="update")) <= 2
    site.go_to(1, seconds=0)
    assert drive(site, 30, every=5) == approx(5, abs=0.02)
    assert alarms(site) == []


@SQLITE
def test_delivered_energy_is_corrected_and_survives_a_change_of_unit(site):
    begin(site, car_park())
    plug_in(site, 4, 12)
    site.run()
    site.go_to(1, seconds=0)
    assert delivered(site) == approx(3, abs=0.01)
    post(site, delivered={"car": 3.01})
    assert not site.json("/setpoints")["outdated"]
    post(site, after=1, delivered={"car": 5})
    assert site.json("/setpoints")["outdated"]
    site.store(car_park(scale=0.001))
    run = site.run()
    assert -sum(power * hours for power, hours in zip(run["power"]["car"], run["hours"], strict=True)) == approx(
        0.007, abs=1e-5
    )
    (listed,) = site.json("/sessions")["items"]
    assert (listed["unit"], listed["energy"], listed["delivered"]) == ("kW", 12, approx(5))


@BOTH
def test_a_deleted_session_keeps_its_past_and_still_replaces_the_documents(site):
    begin(site, car_park({"from": "12:00", "to": "18:00", "energy": 60}))
    posted = plug_in(site, 2, 6)
    assert "takes the place of the document's session from 2026-06-01T12:00:00Z" in posted["notes"][0]
    site.run()
    site.clock.advance(minutes=10, microseconds=500)
    assert site.delete(f"{SITE}/sessions/{posted['id']}").status_code == 204
    assert site.delete(f"{SITE}/sessions/{posted['id']}").status_code == 404
    run = site.run()
    assert (run["power"]["car"], run["warnings"]) == (approx([0] * 4, abs=0.01), [])
    site.go_to(3)
    assert (offered(site), site.json("/sessions")["items"]) == (approx(0, abs=0.01), [])
    plug_in(site, 8, 4, start=at(0))  # the same car again, with its energy put right
    assert delivered(site) == approx(2, abs=0.01)


@SQLITE
@pytest.mark.slow
def test_calling_off_a_later_session_brings_back_the_count_of_the_one_it_replaced(site):
    begin(site, car_park({"from": "12:00", "to": "14:00", "energy": 24}))
    site.go_to(1, seconds=0)
    posted = plug_in(site, 8, 3, start=at(6))
    site.run()
    site.go_to(3, seconds=0)
    site.delete(f"{SITE}/sessions/{posted['id']}")
    assert delivered(site) == approx(3, abs=0.01)


@SQLITE
def test_a_backdated_session_counts_what_was_read_since_its_start(site):
    begin(site, car_park())
    site.create("/pause")
    for step in range(2):
        site.go_to(step, seconds=0)
        post(site, power={"car": -8})
    site.go_to(2, seconds=0)
    assert delivered(site) == 0
    plug_in(site, 8, 10, start=at(0))
    assert delivered(site) == approx(4, abs=0.01)


@BOTH
def test_bad_sessions_are_refused_by_cause(site, monkeypatch):
    site.clock.now = NOON
    site.store(car_park())
    first = plug_in(site, 2, 6.5)
    assert "can draw 6 kWh" in first["notes"][0]
    assert plug_in(site, 4, 6, start=at(2))["notes"] == []
    monkeypatch.setattr(sessions, "MAX_OF_ASSET", 2)
    good = {"asset": "car", "start": at(8), "end": at(9), "energy": 1}
    for change, status, words in [
        ({"start": at(1)}, 409, f"session {first['id']} "),
        ({"asset": "house"}, 422, "no asset with sessions 'house'"),
        ({"end": at(8)}, 422, "after both the start"),
        ({"end": "2030-01-01T00:00"}, 422, "366 days"),
        ({"end": "9999-01-01T00:00"}, 422, "outside the years"),
        ({"energy": -1}, 422, "energy"),
        ({}, 422, "which is the limit"),
    ]:
        reply = site.post(f"{SITE}/sessions", json=good | change)
        assert (reply.status_code, words in reply.json()["detail"]) == (status, True), reply.text
    assert len(site.json("/sessions")["items"]) == 2
    for value, words in [(-1, "negative"), (65535, "mark"), (5000, "its session")]:
        assert words in site.post(f"{SITE}/measurements", json={"delivered": {"car": value}}).json()["detail"]


@SQLITE
def test_the_keys_that_post_measurements_post_and_delete_sessions(site):
    site.store(car_park())
    body, viewer, sender = {"asset": "car", "end": at(2), "energy": 1}, site.key("viewer"), site.key("forecaster")
    assert site.post(f"{SITE}/sessions", json=body, headers=viewer).status_code == 403
    path = f"{SITE}/sessions/{site.post(f'{SITE}/sessions', json=body, headers=sender).json()['id']}"
    assert [site.delete(path, headers=key).status_code for key in (viewer, sender)] == [403, 204]


@BOTH
def test_sessions_end_with_their_asset_and_are_pruned_once_nothing_depends_on_them(site):
    def kept(days):
        site.clock.now = NOON + timedelta(days=days) + STEP
        with site.service.change("site") as change:
            retention.prune(change, site.service.settings)
            return len(change.session.scalars(select(SessionRow)).all())

    site.store(car_park({"start": at(0), "end": at(96 * 12), "energy": 5}))
    plug_in(site, 2, 1)
    assert [kept(days) for days in (1, 9, 14, 22)] == [1, 1, 1, 0]
    plug_in(site, 96 * 23, 1)
    assert "end with their asset" in site.store(car_park(shiftable_loads=[]))["notes"][0]
    site.store(car_park())
    assert site.json("/sessions")["items"] == []


@SQLITE
def test_a_car_starts_at_once_at_a_flat_price_though_its_clock_is_ahead(site):
    begin(site, car_park())
    site.clock.advance(seconds=90)
    plug_in(site, 3, 2, start=(site.clock() + timedelta(seconds=3)).isoformat())
    site.clock.advance(seconds=2)
    site.settle()
    assert offered(site) == approx(2 / (13.5 / 60), rel=0.02)


@SQLITE
def test_a_cap_or_a_reading_with_the_sign_of_an_output_gets_a_note(site):
    begin(site, car_park())
    assert "give `min`: -5" in site.create("/holds", asset="car", max=5)["notes"][0]
    assert site.create("/holds", asset="car", min=-5)["notes"] == []
    assert "what it draws is negative" in site.create("/measurements", power={"car": 5})["notes"][0]


@SQLITE
def test_a_replan_within_a_second_does_not_count_its_import_twice(site):
    grids = [
        {
            "id": "grid",
            "bus": "b",
            "import_max": 200,
            "import_price": 0.3,
            "peak_charges": [{"price": 9, "initial": 10}],
        }
    ]
    begin(site, car_park(grids=grids))
    site.clock.advance(seconds=100.9)
    assert site.run()["peak"]["grid"][0] == approx(10, abs=1e-6)


@SQLITE
@pytest.mark.parametrize(("held", "then"), [(None, 6), (-9, 9)])
def test_a_reading_outlasts_a_replan_that_leaves_its_set_point_as_it_was(site, held, then):
    begin(site, car_park())
    site.create("/pause")
    plug_in(site, 4, 20)
    site.run()
    assert offered(site) == approx(12)
    site.clock.advance(minutes=1)
    post(site, power={"car": -6})
    site.clock.advance(minutes=1)
    if held:
        site.create("/holds", asset="car", power=held)
    assert site.run()["applied"]
    assert offered(site) == approx(-held if held else 12)
    before = delivered(site)
    site.clock.advance(minutes=10)
    assert delivered(site) - before == approx(then / 6)
