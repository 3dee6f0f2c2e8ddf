"""The peak so far of a demand charge: from the meter where there is one, and else from the set points."""

import csv
import io
from datetime import timedelta

import pytest
from pytest import approx

from app.store import retention
from dispatch.times import format_time
from tests.service.gateway import begin, post
from tests.service.harness import NOON, SITE, STEP, at
from tests.service.test_sessions import BOTH, SQLITE, car_park, delivered, plug_in

MONTHLY, DAILY = {"price": 10}, {"price": 1, "period": "day"}


def billed(*charges, scale=1, **changes):
    """A load of 100 kW on a grid with these charges."""
    grid = {"id": "grid", "bus": "b", "import_max": 2000 * scale, "export_max": 2000 * scale, "import_price": 0.3}
    load = {"id": "house", "bus": "b", "power": 100 * scale}
    return car_park(scale=scale, grids=[grid | {"peak_charges": charges or [MONTHLY]}], loads=[load]) | changes


def peaks(site):
    return site.json("/state")["peak"]


def send(site, powers, asset="grid"):
    """Post a list with the power at each of some seconds after noon."""
    times = {format_time(NOON + timedelta(seconds=second)): power for second, power in powers.items()}
    reply = site.post(
        f"{SITE}/measurements", json=[{"time": time, "power": {asset: own}} for time, own in times.items()]
    )
    assert reply.status_code == 201, reply.text


@SQLITE
def test_with_no_meter_the_peak_follows_the_set_points_and_its_rise_is_paid_once(site):
    begin(site, billed({"price": 10, "initial": 40}))
    for _ in range(2):
        site.clock.advance(minutes=5)
        site.run()
    assert site.json("/state")["drawn"] == approx({"grid": 100 / 6})
    site.go_to(1)
    assert peaks(site) == approx({"grid": 100})
    (step,) = site.json("/history")["items"]
    assert (step["cost"], step["peak_cost"]) == approx((600 + 7.5, 600), abs=0.01)


STREAMS = {
    "dense": ({second: 900 if second % 60 >= 50 else 300 for second in range(0, 900, 5)}, 400),
    "exporting": ({second: 900 if second % 20 else -500 for second in range(0, 900, 10)}, 450),
    "each minute": ({second: 600 if second < 270 else 300 for second in range(30, 900, 60)}, 390),
    "once, early": ({0: 500}, 500),
    "once, late": ({890: 500}, 500),
    "under the plan": ({450: 60}, 60),
}


@SQLITE
@pytest.mark.parametrize("is_planned", [pytest.param(True, marks=pytest.mark.slow), False])
def test_a_backdated_stream_gives_its_mean_import(site, is_planned):
    for stream, (powers, mean) in STREAMS.items():
        site.clock.now = NOON
        site.store(billed())
        for _ in range(2 * is_planned):
            site.clock.advance(seconds=20)
            site.run()
        site.clock.now = NOON + STEP + timedelta(seconds=5)
        peaks(site)  # it leaves a checkpoint
        send(site, powers)
        assert peaks(site) == approx({"grid": mean}, abs=0.01), stream
        site.delete(SITE)


@SQLITE
@pytest.mark.slow
def test_a_live_meter_counts_through_replans_and_the_plan_knows_what_is_drawn(site):
    begin(site, billed())
    for minute in range(10):
        site.clock.now = NOON + timedelta(minutes=minute)
        post(site, power={"grid": 700})
        site.replan()
    site.clock.now = NOON + timedelta(minutes=10)
    post(site, power={"grid": 100})
    assert site.run()["peak"]["grid"][0] == approx(500, abs=0.1)
    site.restart()
    site.go_to(1)
    assert peaks(site) == approx({"grid": 500}, abs=0.1)


@SQLITE
def test_new_set_points_take_over_from_the_reading_that_they_answer(site):
    battery = {"id": "battery", "bus": "b", "capacity": 1000, "charge_max": 400, "discharge_max": 400}
    begin(site, billed({"price": 100}, storage=[battery | {"soc_initial": 0.9}]))
    site.create("/holds", asset="battery", power=0)
    site.run()
    post(site, power={"grid": 500})
    site.clock.advance(minutes=3)
    site.create("/holds", asset="battery", power=400)
    after = site.run()["power"]["grid"][0]
    site.clock.now = NOON + STEP
    assert after < 150
    assert peaks(site) == approx({"grid": 0.2 * 500 + 0.8 * after}, abs=0.01)


@BOTH
def test_thinning_changes_neither_a_mean_import_nor_an_energy_delivered(site):
    begin(site, billed())
    site.clock.advance(seconds=25)
    plug_in(site, 8, 20)
    site.run()
    site.clock.now = NOON + STEP - timedelta(seconds=1)
    send(site, STREAMS["dense"][0])
    send(site, {second: -12 * (second > 25 and second % 60 < 40) for second in range(0, 900, 5)}, "car")
    site.clock.now = NOON + STEP
    before = peaks(site)["grid"], delivered(site)
    assert before == approx((400, 12 * (14 * 40 + 10) / 3600))
    for _ in range(2):  # the first post thins, the second thins again, and each voids the checkpoint
        send(site, dict.fromkeys(range(0, 900, 10), 100), "house")
        assert (peaks(site)["grid"], delivered(site)) == approx(before)
    assert len(site.json("/measurements", limit=1000)["items"]) == 3 * 15


@SQLITE
def test_a_peak_starts_again_with_its_period_in_local_time_and_outlives_retention(site):
    site.clock.now = NOON
    site.store(billed(MONTHLY, DAILY, timezone="Europe/Berlin"))
    post(site, power={"grid": 500})
    site.clock.now = NOON + timedelta(hours=9, minutes=59)
    assert peaks(site) == {"grid": 500, "grid#2": 500}
    site.clock.advance(minutes=1)
    assert peaks(site) == {"grid": 500, "grid#2": 0}
    for _ in range(2):
        site.clock.advance(days=10)
        with site.service.change("site") as change:
            retention.prune(change, site.service.settings)
    assert (site.json("/measurements")["items"], peaks(site)["grid"]) == ([], 500)
    site.clock.advance(days=9)
    assert peaks(site)["grid"] == 0


@SQLITE
def test_readings_of_last_month_leave_the_documents_peak_so_far(site):
    site.store(billed({"price": 10, "initial": 500}))
    send(site, {-2 * 86_400: 900, -3600: 300})
    assert peaks(site) == {"grid": 500}
    site.clock.advance(hours=1)
    assert peaks(site) == {"grid": 500}


@SQLITE
def test_each_charge_keeps_its_peak_through_new_versions(site):
    begin(site, billed(MONTHLY | {"initial": 200}, DAILY))
    post(site, after=1, peak={"grid": 900, "grid#2": 700})
    assert site.run()["peak"] == {"grid": approx([900] * 4), "grid#2": approx([700] * 4)}
    post(site, after=1, peak={"grid": 900, "grid#2": 700})
    assert not site.json("/setpoints")["outdated"]
    (row,) = csv.DictReader(io.StringIO(site.get(f"{SITE}/setpoints?asset=grid&format=csv").text))
    assert (float(row["peak"]), float(row["peak#2"])) == (900, 700)
    site.clock.advance(seconds=1)
    yearly = {"price": 5, "period": "year", "initial": 50}
    site.store(billed(yearly, DAILY, {"price": 12, "initial": 200}))
    assert peaks(site) == {"grid": 50, "grid#2": 700, "grid#3": 900}
    site.clock.advance(seconds=1)
    site.store(billed({"price": 12_000, "initial": 0.2}, DAILY, scale=0.001))
    site.go_to(2)
    assert peaks(site) == approx({"grid": 0.9, "grid#2": 0.7})


@SQLITE
def test_a_new_step_length_keeps_the_mean_import(site):
    begin(site, billed(step_minutes=60))
    site.clock.advance(minutes=50)
    site.store(billed())
    site.run()
    site.clock.now = NOON + 4 * STEP
    assert peaks(site) == approx({"grid": 100}, abs=0.01)


@SQLITE
def test_a_measured_peak_may_be_lower_but_not_impossible(site):
    begin(site, billed({"price": 10, "initial": 800}))
    for table, words in [({"grid": -1}, "negative"), ({"grid": 6553.5}, "mark"), ({"grid#2": 1}, "no grid")]:
        assert words in site.post(f"{SITE}/measurements", json={"peak": table}).json()["detail"]
    post(site, after=60, time=at(0), peak={"grid": 300})
    assert site.json("/setpoints")["outdated"]
    site.go_to(1)
    assert peaks(site) == {"grid": 300}
