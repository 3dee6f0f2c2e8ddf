"""Ways to watch and to disturb real worker processes."""

import json
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest

from app.cli import main
from dispatch import Options, Planner, load_network, read_forecast
from dispatch.engines.local import LocalEngine
from dispatch.examples import PGE69
from tests.service.harness import until
from tests.service.processes import free_port

NETWORK, FORECAST = load_network(PGE69 / "network.json"), read_forecast(PGE69 / "forecast.csv")
FILES = [PGE69 / "network.json", PGE69 / "forecast.csv"]
EVENING = "2026-06-01T17:00:00Z"


def command(capsys, *arguments):
    """The exit code, the JSON printed, and standard error."""
    code = main([*map(str, arguments), "--json"])
    out, err = capsys.readouterr()
    return code, out and json.loads(out), err


def planned(engine=None, **options):
    with Planner(NETWORK, Options(**options), engine=engine) as planner:
        return planner.plan(FORECAST, EVENING)


def assert_same_plan(plan, other):
    """Lost messages, which a busy machine can cause too, change the path, and so where in its tolerance it stops."""
    kilowatts = 0.1 if plan.lost_messages == other.lost_messages else 1.0
    assert (plan.status, plan.method) == ("optimal", "accelerated-dal"), plan.warnings
    assert plan.cost == pytest.approx(other.cost, rel=5e-4)
    for asset, power in other.power.items():
        np.testing.assert_allclose(plan.power[asset], power, atol=kilowatts, err_msg=asset)


class Watched:
    """An engine that keeps what it is loaded with, and calls `action` just before its round number `at`."""

    def __init__(self, engine, at=0, action=None):
        self._engine, self._at, self._action, self._rounds = engine, at, action, 0

    def __getattr__(self, name):
        return getattr(self._engine, name)

    def load(self, areas):
        self.areas = areas
        self._engine.load(areas)

    def solve(self, *terms):
        self._rounds += 1
        if self._rounds == self._at:
            self._action()
        return self._engine.solve(*terms)


def example_areas(**options):
    """The programs of the example's areas."""
    engine = Watched(LocalEngine())
    planned(engine, **options)
    return engine.areas


def terms(areas, slope):
    """The arguments of a round in which every area is awake."""
    ends = sum(len(area.boundary) for area in areas)
    return np.full(ends, slope), np.ones(ends), np.ones(len(areas), bool)


def local_workers(parent=None):
    """The running workers of a process's local clusters, by name."""
    children = [child for child in psutil.Process(parent).children(True) if child.status() != psutil.STATUS_ZOMBIE]
    return {child.cmdline()[-1]: child for child in children if "dispatch.engines.cluster.servers" in child.cmdline()}


@contextmanager
def frozen(process):
    process.suspend()
    try:
        until(lambda: process.status() == psutil.STATUS_STOPPED)
        yield
    finally:
        process.resume()


class Joined:
    """A cluster with mutual TLS, started by Dask's own commands."""

    def __init__(self, folder, certificates):
        self._folder, self._certificates, self._port = folder, certificates, free_port()
        self.address, self.processes = f"tls://127.0.0.1:{self._port}", {}

    def start(self, *workers):
        if "scheduler" not in self.processes:
            self._spawn("scheduler", "scheduler", "--port", self._port)
        for name in workers:
            self._spawn(name, "worker", self.address, "--name", name, "--nthreads", 1, "--no-nanny")
        for name in workers:
            until(lambda name=name: "Registered to" in (self._folder / name).read_text(), 180, 0.1)

    def kill(self, *names):
        for name in names or list(self.processes):
            process = self.processes.pop(name)
            process.kill()
            process.wait()

    def _spawn(self, name, *arguments):
        files = self._certificates
        tls = ["--tls-ca-file", files["tls_ca"], "--tls-cert", files["tls_cert"], "--tls-key", files["tls_key"]]
        loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard", "--protocol", "tls"]
        line = [sys.executable, "-m", "dask", *map(str, (*arguments, *tls, *loopback))]
        with (self._folder / name).open("wb") as log:
            self.processes[name] = subprocess.Popen(line, stdout=log, stderr=log, cwd=self._folder)
