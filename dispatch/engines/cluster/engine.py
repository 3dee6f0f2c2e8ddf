"""The engine whose areas are on a cluster."""

import asyncio
import logging
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from concurrent.futures import Future
from typing import Any, TypeVar

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.engines.cluster.actor import Reply
from dispatch.engines.cluster.connection import ClusterError, Connection
from dispatch.engines.cluster.host import Verdict
from dispatch.engines.cluster.pace import Pace
from dispatch.engines.cluster.roster import Roster
from dispatch.engines.cluster.settings import Cluster
from dispatch.engines.cluster.share import Share
from dispatch.errors import InputError
from dispatch.network.document import Network
from dispatch.program.program import Solution
from dispatch.program.split import AreaProgram

log = logging.getLogger(__name__)
Result = TypeVar("Result")

_GRACE_SECONDS = 10.0
"""Rounds that ran into the plan's deadline get one more round's time to hand in their solutions, and at most this."""


class ClusterEngine:
    """Implements `Engine` on Dask workers. It connects when first needed, and again when the connection is lost.

    A cluster that cannot be used raises `ClusterError`, which in a plan leads to the central fallback.
    """

    def __init__(self, settings: Cluster) -> None:
        self._settings, self._connection = settings, Connection(settings)
        self._pace = Pace(settings.round_deadline_seconds)
        self._roster = Roster(self._connection, self._pace, settings.strict_pins)
        self._loop: _Loop | None = None
        self._pins: dict[str, str] = {}
        self._deadline = 0.0
        self._placed: list[str] = []
        """The names of the areas, once this plan has placed them."""

    @property
    def workers(self) -> int:
        return len(set(self.placement().values())) or 1

    def placement(self) -> dict[str, str]:
        """Return the name of the worker that holds each area of the present plan."""
        hosted = [(share.areas, share.host) for share in self._roster.shares] if self._placed else []
        return {self._placed[area]: host.worker for areas, host in hosted if host for area in areas}

    def start(self, network: Network) -> None:
        named = set(self._settings.pins_of(network).values())
        try:
            self._run(self._connection.ready(len(set(network.bus_areas().values())), named))
            if missing := named - set(self._connection.workers):
                present = ", ".join(map(repr, sorted(self._connection.workers)[:20]))
                raise InputError(f"an area is pinned to the worker {min(missing)!r}, but the cluster has {present}")
        except BaseException:
            self.close()
            raise

    def begin(self, network: Network, deadline: float) -> None:
        self._pins, self._deadline, self._placed = self._settings.pins_of(network), deadline, []

    def load(self, areas: Sequence[AreaProgram]) -> None:
        try:
            self._run(self._load(areas))
        except ClusterError as error:
            log.warning("%s", error)
            raise

    def solve(self, slope: Floats, weight: Floats, awake: Mask, barrier: float = 0.0) -> tuple[Floats, Mask]:
        shares = [share for share in self._roster.shares if awake[share.areas].any()]
        replies = self._run(
            self._ask(shares, lambda share, end: share.solve(slope, weight, awake, barrier, end), self._deadline)
        )
        values, answered = np.zeros(len(slope)), np.zeros(len(awake), bool)
        for share, reply in replies.items():
            values[share.ends], answered[share.areas] = reply.values, awake[share.areas]
        return values, answered

    def money(self) -> float:
        return sum(share.money for share in self._roster.shares)

    def is_exact(self) -> bool:
        return all(share.is_exact for share in self._roster.shares)

    def solutions(self) -> list[Solution | None]:
        solutions: list[Solution | None] = [None] * len(self._placed)
        waiting = [share for share in self._roster.shares if share.seen.given.any()]
        limit = self._deadline + min(self._pace.deadline, _GRACE_SECONDS)
        while waiting and time.monotonic() < limit:
            for share, reply in self._run(self._ask(waiting, Share.solutions, limit)).items():
                waiting.remove(share)
                for area, given, solution in zip(share.areas, share.seen.given, reply.solutions, strict=True):
                    solutions[area] = solution if given else None
        return solutions

    def close(self) -> None:
        if loop := self._loop:
            try:
                self._run(self._close())
            finally:
                self._loop = None
                loop.stop()

    async def _load(self, areas: Sequence[AreaProgram]) -> None:
        if (names := [area.name for area in areas]) == self._placed:
            return self._roster.reload(areas)
        self._placed = []
        try:
            await asyncio.wait_for(self._connection.ready(len(areas)), self._deadline - time.monotonic())
        except TimeoutError:
            raise ClusterError("the cluster was not ready by the deadline", "no scheduler or no worker") from None
        self._roster.place(areas, self._pins)
        self._placed = names

    async def _ask(
        self, shares: Sequence[Share], ask: Callable[[Share, float], Awaitable[Reply | Verdict | None]], limit: float
    ) -> dict[Share, Reply]:
        """Ask all these shares at once, and return the replies that came in time."""
        await self._roster.fail_over(limit)
        end = min(time.monotonic() + self._pace.deadline, limit)
        answers = await asyncio.gather(*(ask(share, limit) for share in shares))
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        replies = {share: answer for share, answer in zip(shares, answers, strict=True) if isinstance(answer, Reply)}
        if len(replies) == len(shares):
            self._pace.round_complete()
        elif any(share.trouble for share in shares):  # or the rounds would be used up before a worker can come back
            await asyncio.sleep(min(end - time.monotonic(), self._settings.round_deadline_seconds))
        return replies

    async def _close(self) -> None:
        self._roster.release()
        await self._connection.close()

    def _run(self, work: Coroutine[Any, Any, Result]) -> Result:
        self._loop = self._loop or _Loop()
        return self._loop.run(work)


class _Loop:
    """An event loop on a thread of its own, where Dask's heartbeats go on between rounds and between plans."""

    def __init__(self) -> None:
        started: Future[asyncio.AbstractEventLoop] = Future()
        self._stop = asyncio.Event()

        async def wait() -> None:
            started.set_result(asyncio.get_running_loop())
            await self._stop.wait()

        self._thread = threading.Thread(target=asyncio.run, args=(wait(),), name="cluster", daemon=True)
        self._thread.start()
        self._loop = started.result()

    def run(self, work: Coroutine[Any, Any, Result]) -> Result:
        result = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return result.result()
        finally:
            result.cancel()  # after Ctrl-C

    def stop(self) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join(_GRACE_SECONDS)
