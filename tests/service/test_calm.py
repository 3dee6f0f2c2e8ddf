"""Readings that agree with the plan change nothing, and take little room."""

import random
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx
from sqlalchemy import func, select

from app.store.tables import MeasurementRow
from dispatch.times import format_time
from tests.service.gateway import GRID, PV, alarms, begin, post, ramped
from tests.service.harness import NOON, SITE, STEP, at, document, steady, with_battery


def test_noise_in_a_dense_stream_makes_no_run_but_a_small_lasting_error_does(site):
    begin(site, steady())
    for power in [100] * 3 + [107, 93, 108, 100] * 5:
        post(site, after=1, power={"house": power})
        assert not site.json("/setpoints")["outdated"]
    for _ in range(11):
        post(site, after=1, power={"house": 107})
    assert site.json("/setpoints")["outdated"]


def test_departures_replan_at_most_once_in_replan_seconds(site):
    begin(site, steady(replan_seconds=60))
    for second in range(0, 300, 3):
        post(site, after=3, power={"house": 110 + second})
        site.settle()
    assert len(site.runs(trigger="update")) == 5


class Plant:
    """Follows the set points exactly, and knows its own true state."""

    def __init__(self, site, series):
        self.site, self.series, self.soc = site, series, 0.5

    def pass_time(self, seconds):
        power = self.site.json("/setpoints")["power"]["battery"]
        self.soc -= (power / 0.9 if power > 0 else power * 0.95) * seconds / 3600 / 100
        self.site.clock.advance(seconds=seconds)

    def reading(self):
        step, points = (self.site.clock.now - NOON) // STEP, self.site.json("/setpoints")
        return {"soc": {"battery": self.soc}, "power": points["power"] | {"house": self.series["demand"][step]}}

    def run(self, steps, times):
        """Live through the steps, and report at each of `times`, in seconds."""
        stops = sorted({*times, *(900 * step + lead for step in range(steps) for lead in (840, 900))})
        for stop in stops:
            self.pass_time(stop - (self.site.clock.now - NOON).total_seconds())
            if stop in times:
                self.site.create("/measurements", **self.reading())
            self.site.settle()


def random_site(seed):
    draw = np.random.default_rng(seed)
    series = {"demand": draw.uniform(40, 140, 16), "sun": draw.uniform(0, 160, 16), "price": draw.uniform(0, 0.5, 16)}
    battery = {"id": "battery", "bus": "b", "capacity": 100, "charge_max": 60, "discharge_max": 60}
    network = document(
        generators=[ramped(ramp=2, initial=10)],
        grids=[GRID | {"import_price": {"series": "price"}}],
        storage=[battery | {"charge_efficiency": 0.95, "discharge_efficiency": 0.9}],
        renewables=[PV],
    )
    return network, {name: values.round(3).tolist() for name, values in series.items()}


@pytest.mark.parametrize(("seed", "readings"), [(0, 3), (1, 12), (2, 40)])
def test_a_plant_that_follows_and_tells_the_truth_ends_where_a_silent_one_does(site, seed, readings):
    (network, series), ends = random_site(seed), []
    for times in (set(), set(random.Random(seed).sample(range(1, 3600), readings))):
        begin(site, network, **series)
        plant = Plant(site, series)
        plant.run(4, times)
        assert site.json("/state")["soc"]["battery"] == approx(plant.soc, abs=1e-6)
        assert {run["trigger"] for run in site.runs()} == {"manual", "schedule"}
        assert {code for code, _ in alarms(site)} <= {"measurement_stale"}
        ends.append(
            [
                plant.soc,
                *site.json("/setpoints")["power"].values(),
                *(s["cost"] for s in site.json("/history")["items"]),
            ]
        )
        site.delete(SITE)
    assert ends[1] == approx(ends[0], abs=1e-4)


def stored_readings(site):
    with site.service.database.read() as session:
        return session.scalar(select(func.count()).select_from(MeasurementRow))


def test_a_dense_stream_is_thinned_once_its_step_is_over_and_no_asset_is_lost(site):
    begin(site, with_battery())
    site.clock.advance(seconds=800)
    stream = [{"time": format_time(NOON + timedelta(seconds=s)), "power": {"house": 100}} for s in range(800)]
    site.post(f"{SITE}/measurements", json=[{"time": at(0), "soc": {"battery": 0.8}}, *stream])
    assert stored_readings(site) == 801
    site.clock.advance(seconds=100)
    site.scheduler.prune()
    assert stored_readings(site) == 15
    assert site.json("/measurements")["items"][-1]["soc"] == {"battery": 0.8}


@pytest.mark.slow
@pytest.mark.parametrize("url", ["sqlite"], indirect=True)
def test_an_hour_of_readings_at_1_hz_that_agree_makes_no_run_and_takes_little_room(site):
    network, series = random_site(3)
    begin(site, network, **series)
    journal = len(site.json("/journal")["items"])
    plant = Plant(site, series)
    for second in range(1, 3601):
        plant.pass_time(1)
        site.create("/measurements", **plant.reading())
        assert not site.json("/setpoints")["outdated"]
        if second % 20 == 0:
            site.settle()
    assert [run["trigger"] for run in site.runs()] == ["manual"] + ["schedule"] * 4
    assert len(site.json("/journal")["items"]) == journal + 1
    assert stored_readings(site) == 61
    with site.service.database.read() as session:  # all that the database holds, with its free pages and the plans
        pages, size = (session.connection().exec_driver_sql(f"PRAGMA page_{own}").scalar() for own in ("count", "size"))
    assert pages * size < 1_000_000
