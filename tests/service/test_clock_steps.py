"""The system clock is stepped, as by a time server or an operator."""

from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import pytest
from pytest import approx

from app.runs import lifecycle
from dispatch.times import step_start
from tests.service.harness import NOON, SITE, steady, until, with_battery
from tests.service.processes import Served, needed

HOUR, DAY = 3_600, 86_400


class ProcessClock:
    """The time of day of the processes that are given `environment`, by libfaketime. The machine's stays as it is."""

    def __init__(self, file):
        library = needed(next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None), "libfaketime")
        self._file, self.offset = file, 0
        self.environment = {
            "LD_PRELOAD": str(library),
            "FAKETIME_TIMESTAMP_FILE": str(file),
            # Reading the file at each look at the clock, or rewriting timed waits, can slow the service a hundredfold.
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        }
        self.step(round((NOON - datetime.now(UTC)).total_seconds()) + 60)  # far from the end of a step

    def step(self, seconds):
        self.offset += seconds
        draft = self._file.with_suffix(".new")
        draft.write_text(f"{self.offset:+d}\n")
        draft.replace(self._file)

    def present_step(self):
        return step_start(datetime.now(UTC) + timedelta(seconds=self.offset), 15)


@pytest.mark.slow
def test_the_present_is_planned_after_each_step_of_the_clock_and_sigterm_still_works(sqlite_url, tmp_path):
    clock = ProcessClock(tmp_path / "clock")
    with Served(tmp_path / "log", "serve", environment=clock.environment, database=sqlite_url) as served:
        api = served.client

        def new_plan(after=0):
            reply = api.get(f"{SITE}/setpoints")
            return reply.is_success and not reply.json()["stale"] and reply.json()["run_id"] > after and reply.json()

        api.store(with_battery())
        points = until(new_plan, pause=0.1)
        steps = [-900, 900, -HOUR, 30 * DAY, -30 * DAY + 2 * HOUR, -400 * DAY]
        for count, seconds in enumerate(steps, 1):
            clock.step(seconds)
            until(lambda count=count: len(served.logged("the system clock was stepped")) == count, 30, 0.1)
            points = until(partial(new_plan, points["run_id"]), 30, 0.1)
            assert datetime.fromisoformat(points["time"]) == clock.present_step()
            assert points["power"] == approx({"gen": 60, "battery": 10, "grid": 30}, abs=0.1)
            assert api.get("/readyz").is_success
        assert [line["seconds"] for line in served.logged("the system clock was stepped")] == approx(steps, abs=2)
        assert api.runs()[0]["id"] == 1, "a run was deleted by a clock that was wrong"
        clock.step(3_000 * DAY)
        until(lambda: len(served.logged("the system clock was stepped")) > len(steps), 30, 0.1)
        served.process.terminate()
        assert served.process.wait(30) == 0


def test_a_lost_run_is_taken_over_although_its_lease_ends_in_the_future_of_a_clock_set_back(site):
    site.store(steady())
    with site.service.change("site") as change:
        lifecycle.claim(change, lifecycle.enqueue(change, "manual", NOON), timedelta(seconds=10))
    site.clock.advance(seconds=-2)  # as on a replica whose clock is a little behind
    site.scheduler.runner.take_work()
    assert (site.runs()[0]["status"], site.runs()[0]["attempts"]) == ("running", 1)
    site.clock.advance(hours=-1)
    site.settle()
    assert (site.runs()[0]["status"], site.runs()[0]["attempts"]) == ("optimal", 2)
    assert site.json("/setpoints")["stale"] is False
