"""A database that is frozen or locked. A read gets an answer or a 503 within 5 s, and the service can still stop."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import httpx
import pytest

from app.errors import UnavailableError
from app.store import keys
from app.store.database import Database
from app.store.migrate import migrate
from tests.service.harness import SITE, steady, until
from tests.service.processes import Served, has_ended
from tests.service.relay import Relay

pytestmark = pytest.mark.slow
on_postgres = pytest.mark.parametrize("url", ["postgres"], indirect=True)

PROMISED_SECONDS = 5
CROWD = 60
"""More than the routes have threads."""
READS = [f"{SITE}{path}" for path in ("/setpoints", "/status", "/runs", "/history", "")] + ["/metrics"]


def statuses(api, paths):
    """The statuses of reads that come together. One that takes longer than promised raises an error."""
    with ThreadPoolExecutor(len(paths)) as pool:
        return set(pool.map(lambda path: api.get(path, timeout=PROMISED_SECONDS).status_code, paths))


def measure(api, power=1):
    return api.post(f"{SITE}/measurements", json={"power": {"gen": power}}).status_code


@contextmanager
def holding(url, postgres="LOCK TABLE networks IN EXCLUSIVE MODE"):
    """Another program holds a lock, by default the one that every writer needs."""
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"), timeout=60)) as other:
            other.execute("BEGIN IMMEDIATE")
            yield
    else:
        with closing(Database(url)) as other, other.engine.begin() as connection:
            connection.exec_driver_sql(postgres)
            yield


def test_writers_that_wait_for_a_lock_hold_up_neither_reads_nor_a_stop(url, tmp_path):
    with Served(tmp_path / "log", "serve", database=url) as served, ThreadPoolExecutor(CROWD) as pool:
        api = served.client
        api.store(steady())
        api.run()
        with holding(url):
            writes = [pool.submit(measure, api, power) for power in range(CROWD)]

            def refusal():
                assert statuses(api, READS) == {200}
                return api.get("/readyz", timeout=PROMISED_SECONDS).json().get("detail")

            assert "taken no write" in until(refusal, 20, 0.5)
        assert {write.result() for write in writes} == {201}
        assert len(api.json("/measurements", limit=1000)["items"]) == CROWD
        until(lambda: api.get("/readyz").is_success, 20, 0.1)

        with holding(url):
            writes = [pool.submit(measure, api) for _ in range(CROWD)]
            time.sleep(2)
            served.process.terminate()
            assert served.process.wait(20) == 0
            assert {write.result() for write in writes} == {503}


@on_postgres
def test_a_frozen_server_holds_up_neither_reads_nor_a_stop(url, tmp_path):
    with Relay(url) as relay, Served(tmp_path / "log", "serve", database=relay.url) as served:
        api = served.client
        api.store(steady())
        api.run()
        relay.flowing.clear()
        time.sleep(0.2)  # an answer is kept for a tenth of a second
        for _ in range(2):
            assert statuses(api, [*READS, "/readyz"] * 12) == {503}
            time.sleep(1)
        assert (measure(api), statuses(api, ["/healthz"])) == (503, {200})

        relay.flowing.set()
        until(lambda: api.get("/readyz").is_success, 20, 0.1)
        assert api.run()["applied"]

        api.create("/runs")
        relay.flowing.clear()
        served.process.terminate()
        assert served.process.wait(20) == 0


@on_postgres
def test_a_table_that_is_locked_against_reading_holds_up_no_read(site, url):
    site.store(steady())
    with holding(url, "LOCK TABLE runs"):
        assert statuses(site, [f"{SITE}/runs"] * 90) == {503}
    until(lambda: site.get(f"{SITE}/runs").is_success, 20, 0.1)


@on_postgres
def test_a_connection_that_takes_longer_than_a_read_waits_serves_a_later_read(url):
    with Relay(url) as relay, closing(Database(relay.url)) as database:
        migrate(database)
        relay.connect_seconds = 3.5

        def answers():
            with suppress(UnavailableError), database.read() as session:
                return not keys.ever_made(session)

        assert not answers()
        until(answers, 20, 0.1)


@on_postgres
def test_a_worker_that_dies_while_the_database_is_away_is_replaced(url, tmp_path):
    with Relay(url) as relay, Served(tmp_path / "log", "serve", database=relay.url, workers=2) as served:
        api = served.client
        api.store(steady())

        def started():
            return len(served.logged("Application startup complete."))

        until(lambda: started() == 2, pause=0.1)
        workers = [process for process in served.descendants() if "spawn_main" in " ".join(process.cmdline())]
        relay.flowing.clear()
        workers[0].kill()
        until(lambda: started() == 3 or served.process.poll() is not None, pause=0.1)
        assert (served.process.poll(), has_ended(workers[1])) == (None, False)

        relay.flowing.set()
        workers[1].kill()  # so that the new worker is the one to answer

        def plans():
            with suppress(httpx.TransportError):
                return api.post(f"{SITE}/runs?wait=true").json().get("applied")

        until(plans, pause=0.1)
    assert served.process.returncode == 0
