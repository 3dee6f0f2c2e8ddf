"""A service whose clock and scheduler a test moves by hand, and small networks whose answers are plain."""

import json
import threading
import time
from datetime import UTC, datetime, timedelta

import httpx

from app.api.context import Context
from app.api.memo import Memo
from app.runs.planners import Planners
from app.runs.scheduler import Scheduler
from app.store import codec, keys, networks, runs
from app.store.database import PEER_LAG_SECONDS
from dispatch.times import format_time

NOON = datetime(2026, 6, 1, 12, tzinfo=UTC)
STEP = timedelta(minutes=15)
SITE = "/api/v1/networks/site"


def at(steps):
    """The start of the step that lies `steps` after noon."""
    return format_time(NOON + steps * STEP)


def document(**changes):
    """A cheap generator behind a line of 60 kW, a dear grid, and a load that follows `demand`."""
    return {
        "name": "site",
        "unit": "kW",
        "horizon": 4,
        "solver": {"method": "central"},
        "buses": [{"id": "a", "area": "west"}, {"id": "b", "area": "east"}],
        "lines": [{"id": "a-b", "from": "a", "to": "b", "limit": 60}],
        "generators": [{"id": "gen", "bus": "a", "max": 100, "cost": {"linear": 0.1}}],
        "grids": [{"id": "grid", "bus": "b", "import_max": 200, "import_price": 0.3}],
        "loads": [{"id": "house", "bus": "b", "power": {"series": "demand"}}],
    } | changes


def steady(**changes):
    """The same with a fixed load of 100 kW, so that it needs no forecast."""
    return document(loads=[{"id": "house", "bus": "b", "power": 100}]) | changes


def with_battery(**battery):
    """The battery discharges at its limit of 10 kW throughout, and so loses 0.025 of its charge a step."""
    base = {"id": "battery", "bus": "b", "capacity": 100, "charge_max": 10, "discharge_max": 10, "soc_initial": 0.8}
    return steady(storage=[base | battery])


def with_ramp():
    """The generator climbs by 15 kW a step, from zero."""
    return steady(generators=[{"id": "gen", "bus": "a", "max": 100, "cost": {"linear": 0.1}, "ramp": 1, "initial": 0}])


def until(condition, seconds=90, pause=0.01):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause)
    return value


def events(text):
    """The name, id and data of each server-sent event."""
    blocks = [dict(line.split(": ", 1) for line in block.splitlines()) for block in text.split("\n\n") if block]
    return [(block["event"], int(block["id"]), json.loads(block["data"])) for block in blocks if "event" in block]


class Clock:
    def __init__(self):
        self.now = NOON + timedelta(seconds=10)

    def __call__(self):
        return self.now

    def advance(self, **length):
        self.now += timedelta(**length)


class InlineSolvers:
    """The real solver on the run's own thread, which spares a test the start of a process."""

    def __init__(self):
        self.planners = Planners()

    def solve(self, job):
        return self.planners.solve(job)

    def close(self):
        pass


class Gate(InlineSolvers):
    """Keeps the solves whose inputs hold `mark` waiting until it is opened."""

    def __init__(self, mark=b""):
        super().__init__()
        self.mark, self.entered, self.opened = mark, threading.Event(), threading.Event()

    def solve(self, job):
        if self.mark in job.circumstances + codec.unpack_text(job.document):
            self.entered.set()
            self.opened.wait(60)
        return super().solve(job)

    def close(self):
        self.opened.set()


class Client(httpx.Client):
    def json(self, path, **params):
        reply = self.get(SITE + path, params=params)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def store(self, network, name="site", **params):
        reply = self.put(f"/api/v1/networks/{name}", json=network, params=params)
        assert reply.is_success, reply.text
        return reply.json()

    def forecast(self, start=0, **series):
        reply = self.post(f"{SITE}/forecasts", json={"start": at(start), "step_minutes": 15, "series": series})
        assert reply.is_success, reply.text

    def create(self, path, **body):
        reply = self.post(SITE + path, json=body)
        assert reply.is_success, reply.text
        return reply.json()

    def run(self, **body):
        return self.create("/runs?wait=true", **body)

    def runs(self, **filters):
        """Oldest first."""
        return self.json("/runs", brief=True, limit=1000, **filters)["items"][::-1]


class Site(Client):
    """A client of the service, which also holds its insides."""

    def __init__(self, app, url, service):
        super().__init__(base_url=url, timeout=90, trust_env=False, verify=False)
        self.app, self.service, self.clock = app, service, service.clock
        self.scheduler = None
        self.restart()
        self.scheduler.tick()

    def restart(self, service=None):
        """Forget all that a process holds in memory."""
        if self.scheduler:
            self.scheduler.close()
        self.service = service or self.service
        self.scheduler = self.peer()
        self.app.state.context = Context(self.service, self.scheduler, Memo(self.service.database))

    def peer(self):
        """The scheduler of another process on the same database."""
        scheduler = Scheduler(self.service)
        scheduler.runner.solvers = InlineSolvers()
        return scheduler

    def settle(self):
        """Let the scheduler do all that is due at the clock's time."""

        def idle():
            self.scheduler.tick()
            until(lambda: not self.scheduler.runner.busy)
            with self.service.database.read() as session:
                return not any(runs.pending(session, network) for network in networks.every(session))

        until(idle)
        until(idle)

    def replan(self):
        """Let a burst of changes end, and its run finish."""
        self.clock.advance(seconds=2)
        self.settle()

    def go_to(self, step, seconds=1):
        """Move on to just after the start of a step, with the scheduled run ahead of each step on the way."""
        target = NOON + step * STEP + timedelta(seconds=seconds)
        while (due := self.json("/status")["next_run_at"]) and datetime.fromisoformat(due) <= target:
            self.clock.now = max(self.clock.now, datetime.fromisoformat(due))
            self.settle()
        self.clock.now = target
        self.settle()

    def key(self, role, network=None):
        """The headers of a new key."""
        with self.service.database.write() as session:
            key, _ = keys.create(session, self.clock(), role, network)
        return {"Authorization": f"Bearer {key}"}

    def let_peers_be_seen(self):
        if not self.service.database.is_sqlite:
            time.sleep(PEER_LAG_SECONDS)
