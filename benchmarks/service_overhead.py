"""CPU time of the service over that of its solvers, with 200 homes on one-minute steps.

It runs `tieline serve` on SQLite and on the real clock, and measures one whole minute once every home has a plan. All
that the service does in that minute counts, its idle ticks and its retention too. It takes two to three minutes, and
exits with 1 unless the service takes less than its solvers.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta

import numpy as np
import psutil
from sqlalchemy import func, select

from app.service import Service, open_service
from app.settings import Settings
from app.store import forecasts, networks
from app.store.tables import NetworkRow
from benchmarks.tables import print_table
from dispatch import Forecast, Network, parse_network
from dispatch.times import step_start

_QUIET_SECOND = 20
"""Of each minute. The runs for the next step begin at 30, and those for this one are over."""


def home(number: int, horizon: int) -> Network:
    """Return a home with a battery, a roof and a tariff. No two have the same sizes."""
    battery = {"id": "battery", "bus": "home", "capacity": 8 + number / 20, "charge_max": 5, "discharge_max": 5}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "cost": {"linear": 0.01}}
    grid = {"id": "grid", "bus": "home", "import_max": 15, "export_max": 10}
    return parse_network(
        {
            "name": f"home-{number}",
            "unit": "kW",
            "step_minutes": 1,
            "horizon": horizon,
            "buses": [{"id": "home"}],
            "grids": [grid | {"import_price": {"series": "price"}, "export_price": 0.05}],
            "storage": [battery | {"soc_initial": 0.5, "energy_value": "auto"}],
            "renewables": [{"id": "roof", "bus": "home", "power": {"series": "sun", "scale": 4 + number / 50}}],
            "loads": [{"id": "house", "bus": "home", "power": {"series": "demand"}}],
        }
    )


def forecast_of(number: int, start: datetime) -> Forecast:
    """Return a home's next day by the minute, from the morning on. The price changes each quarter of an hour."""
    random, hours = np.random.default_rng(number), 8 + np.arange(1440) / 60
    series = {
        "sun": np.maximum(np.sin((hours - 6) * np.pi / 12), 0) * random.uniform(0.6, 1, 1440),
        "demand": random.gamma(4, 0.5, 1440),
        "price": np.repeat(random.uniform(0.15, 0.4, 96), 15),
    }
    return Forecast(start, timedelta(minutes=1), series)


def seed(service: Service, count: int, horizon: int) -> None:
    for number in range(count):
        network = home(number, horizon)
        with service.change_or_create(network) as change:
            networks.store(change, network, networks.pack(network))
            forecasts.store(change, forecasts.Upload.of(forecast_of(number, step_start(change.now, 1)), 1))


def plans_made(service: Service) -> int:
    with service.database.read() as session:
        return session.scalar(select(func.sum(NetworkRow.finished_runs - NetworkRow.failed_runs))) or 0


def reading(service: Service, process: psutil.Process) -> np.ndarray:
    """Return the plans made so far, and the CPU seconds of the service and of its solvers, ended ones included."""
    own = process.cpu_times()
    solvers = own.children_user + own.children_system + sum(sum(one.cpu_times()[:2]) for one in process.children())
    return np.array([plans_made(service), own.user + own.system, solvers])


def main() -> int:
    parser = argparse.ArgumentParser(description="CPU time of the service over that of its solvers.")
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--horizon", type=int, default=60)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, open_service(Settings(database=f"{folder}/tieline.db")) as service:
        seed(service, given.networks, given.horizon)
        line = ["serve", "--database", f"{folder}/tieline.db", "--host", "127.0.0.1", "--port", "0"]
        environment = os.environ | {"TIELINE_RETENTION_RUNS": "1"}  # so each run deletes one, as in a full database
        with (
            open(f"{folder}/log", "wb") as log,
            subprocess.Popen([sys.executable, "-m", "app", *line], stdout=log, stderr=log, env=environment) as server,
        ):
            try:
                process = psutil.Process(server.pid)
                while server.poll() is None and plans_made(service) < 2 * given.networks:
                    time.sleep(1)
                time.sleep((_QUIET_SECOND - time.time()) % 60)
                before = reading(service, process)
                time.sleep(60)
                runs, own, solvers = reading(service, process) - before
            finally:
                server.terminate()
    row = [f"{given.networks} homes, horizon {given.horizon}", int(runs)]
    row += [f"{1000 * own / runs:.1f}", f"{1000 * solvers / runs:.1f}", f"{own / solvers:.2f}"]
    print_table(["Networks", "Plans in the minute", "Service, ms a run", "Solvers, ms a run", "Ratio"], [row])
    return int(runs < given.networks or own >= solvers)


if __name__ == "__main__":
    sys.exit(main())
