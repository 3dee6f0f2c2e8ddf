"""A warm run in the service over the same plan in a library loop, on the 69-bus example with revised forecasts.

Each step is queued, given its inputs, solved in a solver's process and stored, as the service does it. One `Planner` in
this process then plans from the same inputs. It exits with 1 if a run's recorded solve takes over 1.2 times as long.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from itertools import islice

import numpy as np
import psutil

from app.runs import lifecycle
from app.runs.inputs import Circumstances
from app.runs.outcome import PackedRun
from app.runs.solvers import Solver
from app.service import Service, open_service
from app.settings import Settings
from app.store import forecasts, networks
from benchmarks.revisions import revisions
from benchmarks.tables import TOLERANCE, print_table
from dispatch import Forecast, Network, Planner, load_network, parse_network, read_forecast
from dispatch.examples import PGE69

TARGET = 1.2
RUNS = {4: 160, 96: 48}
"""By horizon. The system counts a process's CPU time in hundredths of a second, so short runs must be many."""
_BATCH = 4
"""The two take turns after this many runs, so that both meet the same load on the machine. The first turn is cold."""


def served(service: Service, network: Network, solver: Solver, forecast: Forecast) -> tuple[Circumstances, PackedRun]:
    """Upload a forecast a minute before its first step, and see that step's run through."""
    then = replace(service, clock=lambda: forecast.start - timedelta(minutes=1))
    with then.change_or_create(network) as change:
        if not change.network.version:
            networks.store(change, network, networks.pack(network))
        forecasts.store(change, forecasts.Upload.of(forecast, network.step_minutes))
        run = lifecycle.enqueue(change, "schedule", forecast.start)
        lifecycle.claim(change, run, forecast.step)
        job = lifecycle.prepare(change, service.settings, run)
    outcome = solver.solve(job)
    assert isinstance(outcome, PackedRun), outcome
    with then.change(network.name) as change:
        lifecycle.finish(change, service.settings, change.session.merge(run), outcome)
    return Circumstances.from_json(job.circumstances), outcome


def timings(service: Service, network: Network, solver: Solver) -> Iterator[list[float]]:
    """Yield for each batch of runs the library's seconds and CPU seconds, and then those of the solver's process."""
    process, coming = (
        psutil.Process(solver.process.pid),
        revisions(network, read_forecast(PGE69 / "forecast.csv", network), RUNS[network.horizon]),
    )
    with Planner(network) as planner:
        while batch := list(islice(coming, _BATCH)):
            before = sum(process.cpu_times()[:2])
            runs = [served(service, network, solver, forecast) for forecast in batch]
            theirs = [sum(outcome.seconds or 0 for _, outcome in runs), sum(process.cpu_times()[:2]) - before]
            began, cpu = time.perf_counter(), time.process_time()
            for forecast, (given, outcome) in zip(batch, runs, strict=True):
                plan = planner.plan(forecast, given.begins, given.state, rest_of_step=True, feedback=given.feedback)
                assert abs(outcome.summary["cost"] / plan.cost - 1) < TOLERANCE, (outcome.summary, plan.cost)
            yield [time.perf_counter() - began, time.process_time() - cpu, *theirs]


def main() -> int:
    rows, worst = [], 0.0
    for horizon in RUNS:
        network = parse_network(load_network(PGE69 / "network.json").to_document() | {"horizon": horizon})
        with (
            tempfile.TemporaryDirectory() as folder,
            open_service(Settings(database=f"{folder}/tieline.db")) as service,
            closing(Solver()) as solver,
        ):
            seconds, cpu, recorded, whole = np.array(list(timings(service, network, solver))[1:]).T
        ratio = float(np.median(recorded / seconds))  # these are not CPU times, so another program may hold one up
        worst = max(worst, ratio)
        rows.append([horizon, f"{1000 * cpu.mean() / _BATCH:.1f}", f"{ratio:.2f}", f"{whole.sum() / cpu.sum():.2f}"])
    print_table(["Horizon", "Library, ms", "Recorded solve, over that", "The solver's whole CPU, over that"], rows)
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
