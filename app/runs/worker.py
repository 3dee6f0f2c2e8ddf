"""A solver's process. It reads runs' inputs on standard input and writes their outcomes on standard output."""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import BinaryIO

from app.runs.planners import Job, Planners
from dispatch.engines.cluster import cluster_engine
from dispatch.engines.engine import Engine


def _listen(source: BinaryIO, jobs: queue.SimpleQueue[Job]) -> None:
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
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    source = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    threading.Thread(target=_listen, args=(source, jobs), daemon=True).start()
    planners = Planners(_shared_engine())
    while True:
        pickle.dump(planners.solve(jobs.get()), replies)
        replies.flush()


if __name__ == "__main__":
    try:
        main()
    except BrokenPipeError:  # the service ended just as a reply was ready
        _end()
