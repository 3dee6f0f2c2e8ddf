"""A cluster on this machine. As a program, this is one of its workers.

Whoever can talk to a Dask port can run code there. So these listen on loopback, serve no HTTP, and accept only a
certificate that is made for the occasion and reaches the workers through a pipe.
"""

import asyncio
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from typing import BinaryIO

import dask.config
from distributed import Scheduler, Security, Worker

from dispatch.engines.cluster.certificate import own_security
from dispatch.engines.cluster.settings import ONE_THREAD

START_SECONDS = 60.0
"""How long a worker may take to start, on a busy machine."""
_LOOPBACK = {"host": "127.0.0.1", "port": 0, "protocol": "tls", "dashboard": False}
_QUIET = {
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.scheduler.work-stealing": False,
    "distributed.worker.profile.enabled": False,
}
"""Dask's watch on itself would take a few per cent of a core, also between plans."""


class _NoHttp:
    def start_http_server(self, *_: object, **__: object) -> None:
        """Start no HTTP server. Dask would start one even with the dashboard off."""


class _Scheduler(_NoHttp, Scheduler):
    pass


class _Worker(_NoHttp, Worker):
    pass


class LocalCluster:
    """A scheduler on the running event loop, and workers in child processes that cannot outlive this one."""

    def __init__(self) -> None:
        self.security = own_security()
        with dask.config.set(_QUIET):
            self.scheduler = _Scheduler(security=self.security, **_LOOPBACK)
        self._children: dict[str, _Child] = {}

    @property
    def size(self) -> int:
        return len(self._children)

    def grow(self, count: int) -> set[str]:
        """Have at least this many workers, and name the new ones."""
        names = {f"local-{number}" for number in range(self.size + 1, count + 1)}
        for name in names:
            self._start(name)
        return names

    def replace_lost(self, present: Collection[str]) -> None:
        """Start again each worker that has ended, or that the scheduler has given up on."""
        for name, child in self._children.items():
            if name not in present and (child.exit_report() or time.monotonic() > child.born + START_SECONDS):
                child.end()
                self._start(name)

    def ended(self) -> dict[str, str]:
        """Return the workers that have ended, and how."""
        return {name: words for name, child in self._children.items() if (words := child.exit_report())}

    async def close(self) -> None:
        while self._children:
            self._children.popitem()[1].end()
        await self.scheduler.close()

    def _start(self, name: str) -> None:
        self._children[name] = _Child(name, self.scheduler.address, self.security)


class _Child:
    def __init__(self, name: str, scheduler: str, security: Security) -> None:
        self.born = time.monotonic()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (`end` closes it)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, name],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        assert self._process.stdin
        with suppress(OSError):  # a child that ends at once is noticed like any other
            self._process.stdin.write(pickle.dumps((scheduler, security)))
            self._process.stdin.flush()

    def exit_report(self) -> str | None:
        """Describe how the worker ended, or return None while it runs."""
        if self._process.poll() is None:
            return None
        self._log.seek(0)
        last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        return f"exit code {self._process.returncode}, last output {last!r}"

    def end(self) -> None:
        """Kill the worker. It holds nothing worth saving, and a frozen one would ignore anything gentler."""
        self._process.kill()
        with suppress(OSError), self._process:
            pass
        self._process.wait()
        self._log.close()


def _end_with_parent(pipe: BinaryIO) -> None:
    pipe.read()
    os._exit(0)


async def _serve(name: str, scheduler: str, security: Security) -> None:
    async with _Worker(scheduler, name=name, security=security, nthreads=1, memory_limit=0, **_LOOPBACK) as worker:
        await worker.finished()


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to act on
    parent = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    given = pickle.load(parent)
    threading.Thread(target=_end_with_parent, args=(parent,), daemon=True).start()
    dask.config.set(_QUIET)
    asyncio.run(_serve(sys.argv[1], *given))
