"""Some areas that run together, and what the method has seen of them."""

from collections.abc import Sequence

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.engines.cluster.actor import Reply
from dispatch.engines.cluster.host import Host, Terms, Verdict
from dispatch.engines.cluster.placement import Lot
from dispatch.program.split import AreaProgram


class Share:
    """Keeps the terms behind some areas' latest answers, so that a new host can take over from a lost one."""

    def __init__(self, lot: Lot, areas: Sequence[AreaProgram], first_ends: Indices, host: Host | None) -> None:
        self.lot, self.host = lot, host
        self.areas = np.array(lot.areas)
        self.ends = np.concatenate([np.arange(first_ends[area], first_ends[area + 1]) for area in lot.areas])
        own, count = [areas[area] for area in lot.areas], len(self.ends)
        self._end_area = np.repeat(np.arange(len(own)), [len(area.boundary) for area in own])
        self.seen = Terms(own, np.zeros(count), np.ones(count), np.zeros(len(own), bool))
        self.money, self.is_exact = 0.0, True
        self.trouble: tuple[float, Exception] | None = None
        """Since when it has had no working host, and the latest cause."""

    async def solve(
        self, slope: Floats, weight: Floats, awake: Mask, barrier: float, limit: float
    ) -> Reply | Verdict | None:
        """Solve this share's part of arrays over all areas. Only a reply in time changes what has been seen."""
        seen, awake = self.seen, awake[self.areas]
        asked = awake[self._end_area]
        slope, weight = np.where(asked, slope[self.ends], seen.slope), np.where(asked, weight[self.ends], seen.weight)
        return await self._ask(Terms(seen.areas, slope, weight, seen.given | awake, barrier), awake, False, limit)

    async def solutions(self, limit: float) -> Reply | Verdict | None:
        """Fetch the solutions behind what has been seen. A host that is new, or has gone on since, solves again."""
        return await self._ask(self.seen, np.zeros(len(self.areas), bool), True, limit)

    async def _ask(self, terms: Terms, awake: Mask, solutions: bool, limit: float) -> Reply | Verdict | None:
        reply = await self.host.ask(self.seen, terms, awake, solutions, limit) if self.host else None
        if isinstance(reply, Reply):
            self.seen, self.money, self.is_exact, self.trouble = terms, reply.money, reply.is_exact, None
        return reply
