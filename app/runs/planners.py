"""What a solver does with a run, and the planners that it keeps from one run to the next."""

import time
import traceback
from dataclasses import dataclass

from app.cache import Cache
from app.runs.inputs import Circumstances
from app.runs.outcome import Failure, PackedRun
from app.store import codec
from dispatch import Planner, TielineError, parse_network
from dispatch.engines.engine import Engine

MAX_PLANNERS = 256
MAX_SIZE = 200_000
"""Objects times horizon, over all the planners that one process keeps."""


@dataclass(frozen=True)
class Job:
    """What a solver gets: exactly the run's stored inputs."""

    circumstances: bytes
    """As JSON."""
    document: bytes
    """The network's version, packed as it is stored."""
    timeout: float


class Planners:
    """Plans runs. A planner is kept for its set-up alone: each run brings its own warm start, or none."""

    def __init__(self, engine: Engine | None = None) -> None:
        self._engine = engine
        self._kept = Cache[Planner](MAX_PLANNERS, MAX_SIZE)

    def solve(self, job: Job) -> PackedRun | Failure:
        """Plan a run. Any error is returned as a `Failure`."""
        try:
            return self._solve(job)
        except TielineError as error:
            return Failure("cannot_plan", str(error))
        except MemoryError:
            return Failure("solver_crashed", "the solver ran out of memory", transient=True)
        except Exception as error:
            message = f"the solver stopped on an error: {type(error).__name__}: {error}"
            return Failure("solver_error", message, traceback=traceback.format_exc())

    def _solve(self, job: Job) -> PackedRun:
        run = Circumstances.from_json(job.circumstances)
        key = job.document, run.options.model_dump_json()
        planner = self._kept.take(key)
        network = planner.network if planner else parse_network(codec.unpack(job.document))
        began = time.perf_counter()
        planner = planner or Planner(network, run.local_options(), engine=self._engine)
        planner.start_from(run.warm_bytes())
        plan, warm_start = run.plan_with(planner), planner.warm_start()
        outcome = PackedRun.of(plan, warm_start, time.perf_counter() - began, run.ramping(network), network)
        if plan.status != "failed":  # or a fault in its set-up could fail the next try too
            self._kept.put(key, planner, network.size() * plan.steps)
        return outcome
