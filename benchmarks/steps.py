"""A cold and a warm step of joined feeders, in a process that has done nothing else."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

from benchmarks.feeders import joined_feeders
from dispatch import Options, Planner, State


@dataclass(frozen=True)
class Step:
    seconds: float
    rounds: int
    cost: float
    optimal: bool

    def cells(self) -> list[str]:
        return [f"{self.seconds:.2f}", f"{self.rounds or ''}{'' if self.optimal else ', NOT OPTIMAL'}"]


@dataclass(frozen=True)
class Steps:
    start_seconds: float
    """To make the planner, which starts its workers."""
    cold: Step
    warm: Step
    peak_mb: float

    @property
    def optimal(self) -> bool:
        return self.cold.optimal and self.warm.optimal


def measure(feeders: int, options: Options) -> Steps:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        return fresh.submit(_measure, feeders, options.model_copy(update={"fallback": False})).result()


def _measure(feeders: int, options: Options) -> Steps:
    network, forecast = joined_feeders(feeders)
    began, state, steps = time.perf_counter(), State(), []
    with Planner(network, options) as planner:
        start_seconds = time.perf_counter() - began
        for start in (forecast.start, forecast.start + forecast.step):
            began = time.perf_counter()
            plan = planner.plan(forecast, start, state)
            steps.append(Step(time.perf_counter() - began, plan.rounds, plan.cost or 0.0, plan.status == "optimal"))
            state = State(soc={battery: soc[0] for battery, soc in plan.soc.items()})
            del plan
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Steps(start_seconds, steps[0], steps[1], peak / 1e6)
