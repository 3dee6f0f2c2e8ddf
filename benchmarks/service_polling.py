"""Set-point polling against an empty FastAPI route, and its latency during solves, on loopback.

    python benchmarks/service_polling.py [--database URL]

It exits with 1 if polling holds less than half the empty route's rate, or its p99 passes 100 ms during solves.
"""

import argparse
import asyncio
import multiprocessing
import re
import socket
import statistics
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import uvicorn
from fastapi import FastAPI

from app import demo, server
from app.service import open_service
from app.settings import Settings

KEY = "the-key-of-this-benchmark"
NETWORK = f"/api/v1/networks/{demo.NAME}"
CONNECTIONS = 8
TURNS, SECONDS = 7, 2


def serve_empty(bound: socket.socket) -> None:
    app = FastAPI()

    @app.get("/")
    async def empty() -> dict[str, str]:
        return {}

    uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False)).run([bound])


async def poll(port: int, path: str, seconds: float) -> list[float]:
    """The time of each reply. The client is bare sockets, so that it is the server that is measured."""
    request = f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {KEY}\r\n\r\n".encode()
    end, times = time.perf_counter() + seconds, []

    async def connection() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (began := time.perf_counter()) < end:
            writer.write(request)
            head = await reader.readuntil(b"\r\n\r\n")
            length = re.search(rb"content-length: (\d+)", head)
            assert head.startswith(b"HTTP/1.1 200") and length, head
            await reader.readexactly(int(length[1]))
            times.append(time.perf_counter() - began)
        writer.close()

    await asyncio.gather(*(connection() for _ in range(CONNECTIONS)))
    return times


def keep_solving(url: str, stop: threading.Event) -> int:
    solves = 0
    with httpx.Client(headers={"Authorization": f"Bearer {KEY}"}, timeout=600, trust_env=False) as client:
        while not stop.is_set():
            assert client.post(f"{url}{NETWORK}/runs?wait=true").json()["applied"]
            solves += 1
    return solves


def measure(service: socket.socket, empty: socket.socket) -> bool:
    targets = (empty.getsockname()[1], "/"), (service.getsockname()[1], f"{NETWORK}/setpoints")
    for target in targets:
        asyncio.run(poll(*target, 0))
        while not asyncio.run(poll(*target, 1)):
            pass
    rates = [[len(asyncio.run(poll(*target, SECONDS))) / SECONDS for target in targets] for _ in range(TURNS)]
    ratio = statistics.median(polled / bare for bare, polled in rates)
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(keep_solving, server.address(service), stop)
        try:
            control, times = (asyncio.run(poll(*target, TURNS * SECONDS)) for target in targets)
        finally:
            stop.set()
    control_p99, p99 = (statistics.quantiles(own, n=100)[98] * 1000 for own in (control, times))
    bare, polled = map(statistics.median, zip(*rates, strict=True))
    print(f"empty route: {bare:,.0f} requests a second, on {CONNECTIONS} connections")
    print(f"set points:  {polled:,.0f} requests a second, {ratio:.2f} of the empty route's (at least 0.5)")
    print(f"p99 during {solving.result()} solves: {p99:.1f} ms (under 100); the empty route's, {control_p99:.1f} ms")
    return ratio >= 0.5 and p99 < 100


def main() -> int:
    parser = argparse.ArgumentParser(description="Set-point polling against an empty FastAPI route.")
    parser.add_argument("--database", help="An empty database. Default: a temporary SQLite file.")
    with tempfile.TemporaryDirectory() as folder:
        database = parser.parse_args().database or f"{folder}/tieline.db"
        settings = Settings(database=database, host="127.0.0.1", port=0, first_key=KEY, log_level="warning")
        with open_service(settings) as service:
            demo.seed(service, 0)
        with server.listening(settings) as bound, server.listening(settings) as empty:
            spawn = multiprocessing.get_context("spawn").Process
            servers = spawn(target=server.run, args=(settings, bound)), spawn(target=serve_empty, args=(empty,))
            for process, own in zip(servers, (bound, empty), strict=True):
                own.listen()
                process.start()
            try:
                return 0 if measure(bound, empty) else 1
            finally:
                for process in servers:
                    process.terminate()
                    process.join()


if __name__ == "__main__":
    sys.exit(main())
