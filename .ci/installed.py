"""Checks that Tieline works as installed: from a wheel or a git URL, on the lowest versions, and by the Dockerfile.

No Docker engine is needed: its install, start and health commands run in a scratch folder, on loopback.
"""

import http.client
import json
import os
import re
import secrets
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
START_SECONDS = 180
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("TIELINE_", "PYTHONPATH"))}


def run(*command: object, cwd: Path) -> None:
    subprocess.run([str(part) for part in command], cwd=cwd, env=ENVIRONMENT, check=True)


def expect(holds: object, what: str) -> None:
    if not holds:
        sys.exit(f"failed: {what}")
    print(f"ok: {what}", flush=True)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def get(port: int, path: str, key: str | None = None) -> tuple[int, bytes]:
    link = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        link.request("GET", path, headers={"Authorization": f"Bearer {key}"} if key else {})
        reply = link.getresponse()
        return reply.status, reply.read()
    finally:
        link.close()


@contextmanager
def serving(command: Sequence[str], port: int, cwd: Path, environment: Mapping[str, str]) -> Iterator[None]:
    """A server that is ready. SIGTERM must end it cleanly."""
    with subprocess.Popen(command, cwd=cwd, env=environment) as server:
        try:
            deadline, ready = time.monotonic() + START_SECONDS, False
            while not ready and server.poll() is None and time.monotonic() < deadline:
                time.sleep(0.5)
                with suppress(OSError):
                    ready = get(port, "/readyz")[0] == 200
            expect(ready, "the server gets ready")
            yield
        finally:
            server.terminate()
            with suppress(subprocess.TimeoutExpired):
                server.wait(60)
            server.kill()
    expect(server.returncode == 0, "SIGTERM ends it cleanly")


def check_demo(venv: Path, cwd: Path) -> None:
    port = free_port()
    with serving([str(venv / "bin/tieline"), "demo", "--history", "1", "--port", str(port)], port, cwd, ENVIRONMENT):
        status, body = get(port, "/api/v1/networks/pge69/setpoints")
        expect(status == 200 and "battery1" in json.loads(body)["power"], "the demo has set points")
        status, body = get(port, "/api/v1/networks/campus/setpoints")
        expect(status == 200 and "heat-pump" in json.loads(body)["power"], "and so has its campus")
        latest = json.loads(get(port, "/api/v1/networks/pge69/runs/latest")[1])
        expect((latest["status"], latest["method"]) == ("optimal", "accelerated-dal"), "the areas agreed on its plan")
        for page in ("/", "/docs"):
            status, body = get(port, page)
            links = re.findall(r'<(?:script|link)\b[^>]*\b(?:src|href)="(?!data:)\.?/?([^"]+)"', body.decode())
            expect(status == 200 and all(get(port, f"/{link}")[0] == 200 for link in links), f"{page} has its files")


def check_packages(scratch: Path) -> None:
    """With no extras, so that a missing dependency shows."""
    venv = scratch / "venv"
    pip = (venv / "bin/python", "-m", "pip", "--quiet", "--disable-pip-version-check")
    run(sys.executable, "-m", "build", "--outdir", scratch / "dist", ROOT, cwd=scratch)
    run(sys.executable, "-m", "venv", venv, cwd=scratch)
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    for source in (next(scratch.glob("dist/*.whl")), f"git+{ROOT.as_uri()}@{commit}"):
        print(f"-- {source}", flush=True)
        run(*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", source, cwd=scratch)
        check_demo(venv, scratch)
        run(*pip, "uninstall", "--yes", "tieline", cwd=scratch)


def check_lowest(scratch: Path) -> None:
    """With each dependency at the lower bound that pyproject.toml gives it."""
    print("-- the lowest versions", flush=True)
    venv, example = scratch / "venv", ROOT / "dispatch/examples/pge69"
    uv, tieline = (sys.executable, "-m", "uv", "--quiet"), venv / "bin/tieline"
    install = (*uv, "pip", "install", "--python", venv)
    run(*uv, "venv", "--python", sys.executable, venv, cwd=scratch)
    # Only for an editable project does uv take the project's dependencies as direct ones.
    run(*install, "--resolution", "lowest-direct", "--editable", f"{ROOT}[cluster,parquet,postgres]", cwd=scratch)
    check_demo(venv, scratch)
    run(tieline, "import", example / "network.json", "--areas", "3", "-o", "split.json", cwd=scratch)
    on_dask = ("--engine", "dask", "--workers", "1", "--horizon", "4", "--json")
    plan = json.loads(
        subprocess.check_output(
            [tieline, "solve", "split.json", example / "forecast.csv", *on_dask], cwd=scratch, env=ENVIRONMENT
        )
    )
    expect((plan["status"], plan["workers"]) == ("optimal", 1), "new areas are solved on a local cluster")
    # The limit on waiting reaches into the driver, so it is tried on the oldest one too.
    run(*install, "httpx", "pytest", cwd=scratch)
    frozen = "tests/service/test_stalls.py::test_a_frozen_server_holds_up_neither_reads_nor_a_stop"
    run(ROOT / ".ci/postgres", venv / "bin/python", frozen, cwd=scratch)


def instructions(scratch: Path) -> dict[str, list[str]]:
    """The Dockerfile's arguments by instruction, with its own folders moved into `scratch`."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    text = re.sub(r"/(opt/tieline|data)\b", lambda folder: f"{scratch}{folder[0]}", text)
    found: dict[str, list[str]] = {}
    for name, arguments in re.findall(r"^([A-Z]+) (.*)$", text, re.MULTILINE):
        found.setdefault(name, []).append(arguments)
    return found


def check_dockerfile(scratch: Path) -> None:
    print("-- Dockerfile", flush=True)
    docker, source, data = instructions(scratch), scratch / "src", scratch / "data"
    source.mkdir()
    data.mkdir()
    for *names, target in (line.split() for line in docker["COPY"] if not line.startswith("--from")):
        for name in names:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, source / target)
    run("sh", "-c", docker["RUN"][0].replace("python", shlex.quote(sys.executable), 1), cwd=source)
    shutil.rmtree(source)

    port, key = free_port(), secrets.token_urlsafe(32)
    settings = dict(os.path.expandvars(pair).split("=", 1) for pair in shlex.split(docker["ENV"][0]))
    environment = ENVIRONMENT | settings
    environment |= {"TIELINE_HOST": "127.0.0.1", "TIELINE_PORT": str(port), "TIELINE_FIRST_KEY": key}

    def succeeds(command: Sequence[str]) -> bool:
        return subprocess.run(command, cwd=data, env=environment, capture_output=True).returncode == 0

    health = json.loads(docker["HEALTHCHECK"][0].partition(" CMD ")[2])
    expect(succeeds(["python", "-c", "import psycopg"]), "the PostgreSQL driver is there")
    with serving(json.loads(docker["ENTRYPOINT"][0]) + json.loads(docker["CMD"][0]), port, data, environment):
        expect(succeeds(health), "the health check passes")
        expect(get(port, "/api/v1/networks")[0] == 401, "the API needs a key")
        expect(get(port, "/api/v1/networks", key)[0] == 200, "the first key opens it")
    expect(not succeeds(health), "the health check fails with no server")
    expect((data / "tieline.db").exists(), "the database is in the volume")


if __name__ == "__main__":
    for check in (check_packages, check_lowest, check_dockerfile):
        with tempfile.TemporaryDirectory(prefix="tieline-ci-") as folder:
            check(Path(folder))
