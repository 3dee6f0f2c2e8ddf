"""The real `tieline` command, serving on loopback."""

import json
import os
import socket
import subprocess
import sys
from contextlib import suppress

import httpx
import psutil
import pytest

from tests.service.harness import Client, until

COMMAND = [sys.executable, "-c", "import sys; from app.cli import main; sys.exit(main())"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def needed(found, name):
    """A tool that was looked for. Without it a test is skipped, but in CI it fails."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class Served:
    """`tieline ARGUMENTS --port N`, with its output in `log`, and settings added to its `environment`."""

    def __init__(self, log, *arguments, environment=(), **settings):
        self.log, port = log, free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.client = Client(base_url=self.url, timeout=120, trust_env=False, verify=False)
        self._command = [*COMMAND, *arguments, "--port", str(port)]
        self._environment = os.environ | dict(environment)
        self._environment |= {f"TIELINE_{name.upper()}": str(value) for name, value in settings.items()}

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.client.close()
        self.process.terminate()
        try:
            self.process.wait(60)
        finally:
            self.kill()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self._command, env=self._environment, stdout=log, stderr=log)
        until(self._ready, 180, 0.1)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def logged(self, message):
        """The lines of the log that have this message."""
        lines = (json.loads(line) for line in self.log.read_text().splitlines() if line.startswith("{"))
        return [line for line in lines if line["message"] == message]

    def _ready(self):
        assert self.process.poll() is None, self.log.read_text()
        with suppress(httpx.TransportError):
            return self.client.get("/readyz").is_success
