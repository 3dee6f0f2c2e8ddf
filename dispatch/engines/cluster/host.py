"""One actor, as the planner sees it."""

import asyncio
import pickle
import time
from collections.abc import Sequence
from dataclasses import dataclass

from distributed import Future

from dispatch.arrays import Floats, Mask
from dispatch.engines.cluster.actor import Reply, Request, news
from dispatch.engines.cluster.connection import Connection
from dispatch.engines.cluster.pace import Pace, set_up_seconds
from dispatch.program.program import InfeasibleError
from dispatch.program.split import AreaProgram
from dispatch.solvers.interior import SolverError

_OVERDUE = 3
"""Deadlines that a worker may miss before its areas are rebuilt elsewhere."""

Verdict = InfeasibleError | SolverError


@dataclass(frozen=True, eq=False)
class Terms:
    """Holds all that some areas' answers depend on, so that any actor can be brought to the same solutions."""

    areas: Sequence[AreaProgram]
    slope: Floats
    weight: Floats
    given: Mask
    """The areas that have terms at all."""
    barrier: float = 0.0


def variables(areas: Sequence[AreaProgram]) -> int:
    """Count the variables of some areas."""
    return sum(len(area.program.low) for area in areas)


class Host:
    """Calls one actor, a request at a time. A reply goes to whoever asked, or to nobody if they stopped waiting."""

    def __init__(self, connection: Connection, worker: str, pace: Pace) -> None:
        self.worker, self.address = worker, connection.workers[worker]
        self._connection, self._pace = connection, pace
        self._actor: Future | None = None
        self._terms: Terms | None = None
        """What the actor last solved, which after a late call is not what the method last saw."""
        self._call: asyncio.Task[Reply | Verdict | None] | None = None
        self._due = 0.0
        self._error: Exception | None = None

    @property
    def busy(self) -> bool:
        return self._call is not None and not self._call.done()

    @property
    def overdue(self) -> bool:
        return self.busy and time.monotonic() > self._due + _OVERDUE * self._pace.deadline

    @property
    def failure(self) -> Exception | None:
        """Why the actor is of no further use."""
        if self._error is None and self._actor and self._actor.status in ("lost", "cancelled"):
            self._error = ConnectionError("the worker has left the cluster")
        return self._error

    async def ask(
        self, seen: Terms, terms: Terms, awake: Mask, solutions: bool, limit: float
    ) -> Reply | Verdict | None:
        """Solve for `terms`, which differ from `seen` where `awake`. Returns None past the deadline or `limit`."""
        began = time.monotonic()
        if not await self._finished(began, limit) or self.failure:
            return None
        areas = news(terms.areas, self._terms.areas if self._terms else None)
        in_step = self._terms is seen
        request = Request(areas, terms.slope, terms.weight, awake if in_step else terms.given, solutions, terms.barrier)
        self._due = time.monotonic() + (set_up_seconds(variables(areas)) if areas else 0.0)
        self._call = asyncio.create_task(self._exchange(request, terms))
        return self._call.result() if await self._finished(began, limit) and not self._call.cancelled() else None

    def release(self) -> None:
        """Free the actor, and stop waiting for it."""
        if self._call:
            self._call.cancel()
        if self._actor:
            self._actor.release()

    async def _finished(self, began: float, limit: float) -> bool:
        if self._call and self.busy:
            end = min(max(began, self._due) + self._pace.deadline, limit)
            await asyncio.wait([self._call], timeout=max(end - time.monotonic(), 0.0))
        return not self.busy

    async def _exchange(self, request: Request, terms: Terms) -> Reply | Verdict | None:
        began, self._terms = time.monotonic(), None
        try:
            if self._actor is None:
                self._actor = self._connection.new_actor(self.address)
                await self._actor
            message = pickle.dumps(request, pickle.HIGHEST_PROTOCOL)
            reply: Reply | Verdict = pickle.loads(await self._connection.call(self.address, self._actor, message))
            self._terms = terms
        except (InfeasibleError, SolverError) as verdict:
            reply = verdict
        except Exception as error:
            self._error = error
            return None
        self._pace.answered_in(time.monotonic() - began)
        return reply
