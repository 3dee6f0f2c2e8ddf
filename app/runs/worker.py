"""A solver's process. It reads runs' inputs on standard input and writes their outcomes on standard output."""

import json
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from typing import BinaryIO

from app.runs.inputs import RunInputs
from app.runs.outcome import Failure, PackedRun
from dispatch import TielineError
from dispatch.engines.cluster import cluster_engine
from dispatch.engines.engine import Engine


def solve(inputs: bytes, engine: Engine | None = None) -> PackedRun | Failure:
    """Plan a run from the JSON of its `RunInputs`. Any error is returned as a `Failure`."""
    try:
        run = RunInputs.parse(json.loads(inputs))
        began = time.perf_counter()
        with run.planner(engine=engine) as planner:
            plan, warm_start = run.plan_with(planner), planner.warm_start()
        return PackedRun.of(plan, warm_start, time.perf_counter() - began, run.ramping(), run.network)
    except TielineError as error:
        return Failure("cannot_plan", str(error))
    except MemoryError:
        return Failure("solver_crashed", "the solver ran out of memory", transient=True)
    except Exception as error:
        message = f"the solver stopped on an error: {type(error).__name__}: {error}"
        return Failure("solver_error", message, traceback=traceback.format_exc())


def _listen(source: BinaryIO, jobs: queue.SimpleQueue[bytes]) -> None:
    """Queue jobs until the pipe closes, as it does however the service ends. Then end this process and its children."""
    try:
        while True:
            jobs.put(pickle.load(source))
    finally:
        _end()


def _end() -> None:
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _shared_engine() -> Engine | None:
    """Return the cluster engine that all this process's runs share, so that its actors outlive each, or None."""
    if os.environ.get("TIELINE_ENGINE") != "dask":
        return None
    from app.logs import configure_logs
    from app.settings import Settings

    settings = Settings()
    configure_logs(settings)
    return cluster_engine(settings.cluster)


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a solver prints must not reach the pipe
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    source = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    threading.Thread(target=_listen, args=(source, jobs), daemon=True).start()
    engine = _shared_engine()
    while True:
        pickle.dump(solve(jobs.get(), engine), replies)
        replies.flush()


if __name__ == "__main__":
    try:
        main()
    except BrokenPipeError:  # the service ended just as a reply was ready
        _end()
