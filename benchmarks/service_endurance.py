"""Memory and database size over 1,000 scheduled runs of the example, under retention, on a clock that jumps.

    python benchmarks/service_endurance.py [--runs 1000]

It exits with 1 if anything grows by more than 5 % over the second half of the runs.
"""

import argparse
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

import httpx
import psutil
import uvicorn

from app import demo, server
from app.api.application import create_app
from app.api.context import Context
from app.api.memo import Memo
from app.runs.scheduler import Scheduler
from app.service import open_service
from app.settings import Settings
from dispatch import load_network
from dispatch.examples import PGE69

NETWORK = f"/api/v1/networks/{demo.NAME}"
COLUMNS = ("service memory", "solver memory", "database")


class Clock:
    now = datetime(2026, 6, 1, tzinfo=UTC)

    def __call__(self) -> datetime:
        return self.now


def samples(context: Context, clock: Clock, client: httpx.Client, runs: int) -> Iterator[tuple[int, list[float]]]:
    """Each step is scheduled, solved in the solver's process, stored, and read through the API."""
    service, own = context.service, psutil.Process()
    demo.seed(service, 0)
    client.put(NETWORK, json=load_network(PGE69 / "network.json").to_document()).raise_for_status()
    for count in range(1, runs + 1):
        clock.now += timedelta(minutes=15)
        context.scheduler.tick()
        while client.get(f"{NETWORK}/status").json()["pending_runs"]:
            time.sleep(0.02)
        points = client.get(f"{NETWORK}/setpoints").json()
        assert not points["stale"], points
        client.get(f"{NETWORK}/runs/{points['run_id']}").raise_for_status()
        context.scheduler.prune()
        if count % 96 == 1:
            demo.refresh(service)
        if count % (runs // 10) == 0:
            with service.database.engine.connect() as connection:
                pages, size = (
                    connection.exec_driver_sql(f"PRAGMA page_{name}").scalar_one() for name in ("count", "size")
                )
            solvers = sum(child.memory_info().rss for child in own.children())
            yield count, [value / 2**20 for value in (own.memory_info().rss, solvers, pages * size)]


def main() -> int:
    parser = argparse.ArgumentParser(description="Memory and database size over many runs.")
    parser.add_argument("--runs", type=int, default=1000)
    runs, clock, app = parser.parse_args().runs, Clock(), create_app()
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(database=f"{folder}/tieline.db", host="127.0.0.1", port=0, retention_days=1, history_days=3)
        with open_service(settings, clock) as service, server.listening(settings) as bound:
            context = app.state.context = Context(service, Scheduler(service), Memo(service.database))
            api = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
            thread = threading.Thread(target=api.run, args=([bound],))
            bound.listen()
            thread.start()
            table = []
            try:
                with httpx.Client(base_url=server.address(bound), timeout=60, trust_env=False) as client:
                    print(f"{'runs':>6}", *(f"{name + ', MiB':>20}" for name in COLUMNS))
                    for count, sizes in samples(context, clock, client, runs):
                        print(f"{count:>6}", *(f"{size:>20.1f}" for size in sizes), flush=True)
                        table.append(sizes)
            finally:
                api.should_exit = True
                thread.join()
                context.scheduler.close()
    growth = [last / middle for middle, last in zip(table[4], table[-1], strict=True)]
    print("end over middle:", ", ".join(f"{name} {ratio:.3f}" for name, ratio in zip(COLUMNS, growth, strict=True)))
    return int(max(growth) > 1.05)


if __name__ == "__main__":
    sys.exit(main())
