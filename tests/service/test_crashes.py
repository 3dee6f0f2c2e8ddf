"""Two replicas on one database are killed, again and again, while they take uploads and solve."""

import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from app import demo
from dispatch.times import format_time, step_start
from tests.service.harness import SITE, until
from tests.service.processes import Served, has_ended

pytestmark = pytest.mark.slow

KILLS = 20
MINUTE = timedelta(minutes=1)
NETWORK = demo.example().to_document() | {"step_minutes": 1, "horizon": 24}
FAR = datetime(2100, 1, 1, tzinfo=UTC)
UPLOAD_STEPS = 2000
"""More than a day, so that each upload spans several rows."""


def numbered_forecast(number):
    series = dict.fromkeys(("price", "solar"), [number] * UPLOAD_STEPS)
    return {"start": format_time(FAR + number * UPLOAD_STEPS * MINUTE), "step_minutes": 1, "series": series}


def numbered_reading(number):
    """Each lies in a step of its own, so that none is thinned away."""
    return {"time": format_time(datetime.now(UTC) - 10 * number * MINUTE), "power": {"pv7": number}}


WRITES = {
    "forecasts": lambda api, number: api.post(f"{SITE}/forecasts", json=numbered_forecast(number)),
    "measurements": lambda api, number: api.post(f"{SITE}/measurements", json=numbered_reading(number)),
    "versions": lambda api, number: api.put(SITE, json=NETWORK | {"base_mva": number + 1}),
    "runs": lambda api, _: api.post(f"{SITE}/runs"),
}


def keep_writing(replicas, write, stop):
    """The reply to each write that was acknowledged, by its number, and how many were tried."""
    acknowledged = {}
    for number in itertools.count():
        if stop.wait(0.2):
            return acknowledged, number
        with suppress(httpx.TransportError):
            reply = write(replicas[number % 2].client, number)
            assert reply.is_success or reply.status_code == 429, reply.text
            if reply.is_success:
                acknowledged[number] = reply.json()


def every_item(api, path):
    while path:
        page = api.get(path).json()
        yield from page["items"]
        path = page["next"]


def test_twenty_kills_lose_no_acknowledged_write_and_plan_no_step_twice(url, tmp_path):
    chance, stop = random.Random(20), threading.Event()
    settings = {"database": url, "lease_seconds": 2, "max_queued_runs": 3}
    with Served(tmp_path / "a", "serve", **settings) as one, Served(tmp_path / "b", "serve", **settings) as other:
        api, began = one.client, step_start(datetime.now(UTC), 1)
        api.store(NETWORK)
        series = {name: [0.4] * 120 for name in ("residential", "commercial", "solar", "price")}
        api.create("/forecasts", start=format_time(began), step_minutes=1, series=series)
        orphans = []
        with ThreadPoolExecutor(len(WRITES)) as pool:
            writers = {kind: pool.submit(keep_writing, (one, other), write, stop) for kind, write in WRITES.items()}
            try:
                for _ in range(KILLS):
                    time.sleep(chance.uniform(0.1, 2))
                    victim = chance.choice((one, other))
                    orphans += victim.descendants()
                    victim.kill()
                    victim.start()
            finally:
                stop.set()
        until(lambda: not api.json("/status")["pending_runs"] and all(map(has_ended, orphans)), pause=0.2)
        written = {kind: writer.result()[0] for kind, writer in writers.items()}
        assert min(map(len, written.values())) >= 10

        for number in range(writers["forecasts"].result()[1]):
            sent = numbered_forecast(number)
            stored = api.json("/forecasts", start=sent["start"], end=numbered_forecast(number + 1)["start"])["series"]
            untouched = all(value is None for values in stored.values() for value in values)
            assert stored == sent["series"] or (untouched and number not in written["forecasts"])
        measured = {item["id"]: item["power"]["pv7"] for item in every_item(api, f"{SITE}/measurements")}
        assert all(measured[reply["id"]] == number for number, reply in written["measurements"].items())
        for number, reply in written["versions"].items():
            assert api.json("", version=reply["version"])["base_mva"] == number + 1

        runs = {run["id"]: run for run in every_item(api, f"{SITE}/runs") if run["finished_at"]}
        assert {reply["id"] for reply in written["runs"].values()} <= set(runs)
        assert any(run["attempts"] > 1 for run in runs.values()), "no kill hit a solve"
        for run in runs.values():
            whole = [] if run["status"] == "failed" else [24] * 36
            assert [len(values) for values in run["power"].values()] == whole
        steps = api.json("/history", end=format_time(datetime.now(UTC) + 30 * MINUTE))["items"]
        assert len(steps) >= 24
        for step in steps:
            run = runs.get(step["run_id"]) or api.json(f"/runs/{step['run_id']}")
            at = (datetime.fromisoformat(step["time"]) - datetime.fromisoformat(run["start"])) // MINUTE
            assert (run["applied"], step["power"]) == (
                True,
                {name: values[at] for name, values in run["power"].items()},
            )

        starts = [datetime.fromisoformat(run["start"]) for run in api.runs(trigger="schedule")]
        assert starts
        assert starts == [starts[0] + count * MINUTE for count in range(len(starts))]
