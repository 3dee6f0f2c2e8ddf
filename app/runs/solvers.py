"""The processes that solve. One that crashes or hangs takes nothing with it but its own run."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

from app.cache import Cache
from app.runs.outcome import Failure, PackedRun
from app.runs.planners import MAX_PLANNERS, Job
from app.settings import Settings
from dispatch.engines.cluster.settings import ONE_THREAD

REUSE_SECONDS = 30
"""A solve that took longer was large, and its process is ended to give the memory back."""


def _settings_of_solver(settings: Settings | None) -> dict[str, str]:
    """Return the only settings that a solver's process gets, which hold neither the database's password nor a key."""
    if settings is None:
        return {}
    own = {"ENGINE": settings.engine, "CLUSTER": settings.cluster.model_dump_json()}
    own |= {"LOG_LEVEL": settings.log_level, "LOG_FORMAT": settings.log_format}
    return {f"TIELINE_{name}": value for name, value in own.items()}


class Solver:
    """One process, which solves one run at a time."""

    def __init__(self, settings: Settings | None = None) -> None:
        inherited = {name: value for name, value in os.environ.items() if not name.upper().startswith("TIELINE_")}
        # It imports from where this process does, and not from a folder `app` that the working directory may hold.
        environment = ONE_THREAD | inherited | _settings_of_solver(settings) | {"PYTHONPATH": os.pathsep.join(sys.path)}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "app.runs.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # so Ctrl-C reaches the service alone, and `kill` reaches this one's children
        )
        self.planned = Cache[None](MAX_PLANNERS)
        """The hashes of the documents that it has planned lately, and so is likely to have a planner for."""

    def solve(self, job: Job) -> PackedRun | Failure:
        assert self.process.stdin and self.process.stdout
        self.planned.put(hash(job.document), None)
        began, timeout = time.monotonic(), job.timeout
        alarm = threading.Timer(timeout, self.kill)
        alarm.start()
        try:
            pickle.dump(job, self.process.stdin)
            self.process.stdin.flush()
            result: PackedRun | Failure = pickle.load(self.process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            if time.monotonic() - began >= timeout:
                return Failure("solver_timeout", f"the solver gave no answer in {timeout:g} s and was stopped", True)
            code = self.process.returncode
            cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit code {code}"
            return Failure("solver_crashed", f"the solver's process ended with {cause}", transient=True)
        finally:
            alarm.cancel()
        if time.monotonic() - began > min(REUSE_SECONDS, timeout):
            self.close()
        return result

    @property
    def alive(self) -> bool:
        return self.process.poll() is None

    def kill(self) -> None:
        if self.process.returncode is None:  # once it is reaped, its id may be another's
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, signal.SIGKILL) if hasattr(os, "killpg") else self.process.kill()

    def close(self) -> None:
        self.kill()
        with suppress(OSError), self.process:
            pass
        self.process.wait()


class Solvers:
    """Starts as many processes as are asked for at once, and keeps up to `kept` of them for later runs."""

    def __init__(self, kept: int, settings: Settings | None = None) -> None:
        self._kept, self._settings = kept, settings
        self._lock = threading.Lock()
        self._closed = False
        self.idle: list[Solver] = []
        self.busy: set[Solver] = set()

    def warm_up(self) -> None:
        """Start a process now, so that the first run does not wait for its imports."""
        with self._lock:
            self.idle.append(Solver(self._settings))

    def solve(self, job: Job) -> PackedRun | Failure:
        try:
            solver = self._take(hash(job.document))
        except OSError as error:
            return Failure("solver_crashed", f"the solver's process could not start: {error}", transient=True)
        try:
            return solver.solve(job)
        finally:
            with self._lock:
                self.busy.discard(solver)
                if solver.alive and not self._closed and len(self.idle) < self._kept:
                    self.idle.append(solver)
                else:
                    solver.close()

    def close(self) -> None:
        """End every process. A solve under way returns as a crash."""
        with self._lock:
            self._closed = True
            for solver in self.busy:
                solver.kill()
            while self.idle:
                self.idle.pop().close()

    def _take(self, document: int) -> Solver:
        """Take an idle process that has planned this document, or else the last to be used. No run waits for one."""
        with self._lock:
            if self._closed:
                raise OSError("the service is stopping")
            self.idle.sort(key=lambda solver: document in solver.planned)
            while self.idle and not self.idle[-1].alive:
                self.idle.pop().close()
            solver = self.idle.pop() if self.idle else Solver(self._settings)
            self.busy.add(solver)
            return solver
