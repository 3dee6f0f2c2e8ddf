"""Gives each share a worker, and another when that one is lost."""

import logging
import time
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from dispatch.engines.cluster.connection import ClusterError, Connection
from dispatch.engines.cluster.host import Host, variables
from dispatch.engines.cluster.pace import Pace
from dispatch.engines.cluster.placement import Lot, place
from dispatch.engines.cluster.share import Share
from dispatch.program.split import AreaProgram

log = logging.getLogger(__name__)


class Roster:
    """Keeps each share on a working host. Raises `ClusterError` when some areas have nowhere to run."""

    def __init__(self, connection: Connection, pace: Pace, strict_pins: bool) -> None:
        self._connection, self._pace, self._strict = connection, pace, strict_pins
        self.shares: list[Share] = []
        self._dismissed: list[Host] = []
        """Hosts that lost their areas in the middle of a call. The end of that call shows that the worker is back."""
        self._failures: Counter[str] = Counter()
        """Each worker's failures since the areas were last placed, by its address."""

    def place(self, areas: Sequence[AreaProgram], pins: Mapping[str, str]) -> None:
        """Spread the areas over the workers there are now. Those that land where they were keep their actors."""
        self._failures.clear()
        hosts = {}
        for share in self.shares:
            if share.host and not (share.host.failure or share.host.overdue or self._has_left(share.host)):
                hosts[share.host.worker, share.lot.areas] = share.host
            else:
                self._dismiss(share.host)
        pinned = {at: pins[area.name] for at, area in enumerate(areas) if area.name in pins}
        workers = self._responsive() or list(self._connection.workers)
        lots = place([variables([area]) for area in areas], pinned, workers)
        self._share_out(areas, [(lot, hosts.pop((lot.worker, lot.areas), None)) for lot in lots])
        for host in hosts.values():
            self._dismiss(host)
        for share in self.shares:
            if share.host is None and share.lot.worker in workers:
                share.host = Host(self._connection, share.lot.worker, self._pace)
            elif share.host is None and not self._move(share, "is away"):
                raise ClusterError(f"the worker {share.lot.worker!r} is away", "areas are strictly pinned to it")

    def reload(self, areas: Sequence[AreaProgram]) -> None:
        """Load new programs for the same areas, which stay where they are."""
        self._share_out(areas, [(share.lot, share.host) for share in self.shares])

    async def fail_over(self, limit: float) -> None:
        """Move the shares whose worker is dead or overdue, if there is one to take them."""
        unhealthy = [share for share in self.shares if not share.host or share.host.failure or share.host.busy]
        if unhealthy:
            await self._connection.refresh(min(self._pace.deadline, limit - time.monotonic()))
        for share in unhealthy:
            if (host := share.host) and (host.failure or self._has_left(host)):
                cause = host.failure or ConnectionError("the worker has left the cluster")
                share.host, share.trouble = None, (share.trouble[0] if share.trouble else time.monotonic(), cause)
                self._failures[host.address] += 1
                host.release()
                if self._failures[host.address] == 1:
                    log.warning("the worker %r is lost: %r", host.worker, cause)
            if share.trouble and not share.host and time.monotonic() > share.trouble[0] + self._connection.patience:
                raise _no_worker(share, share.trouble[1])
            if not share.host or share.host.overdue:
                self._move(share, "is too slow" if share.host else "is lost")

    def release(self) -> None:
        """Free every actor."""
        for host in (*self._dismissed, *(share.host for share in self.shares)):
            if host:
                host.release()
        self.shares, self._dismissed = [], []

    def _share_out(self, areas: Sequence[AreaProgram], lots: Sequence[tuple[Lot, Host | None]]) -> None:
        first_ends = np.cumsum([0, *(len(area.boundary) for area in areas)])
        self.shares = [Share(lot, areas, first_ends, host) for lot, host in lots]

    def _move(self, share: Share, why: str) -> bool:
        """Move a share, if a worker is free: the one that failed least, then no other site's, then the least loaded."""
        lot, load = share.lot, Counter[str]()
        for other in self.shares:
            load[other.host.worker if other.host else other.lot.worker] += variables(other.seen.areas)
        sites = {other.lot.worker for other in self.shares if other.lot.pinned and other is not share}
        workers = [name for name in self._responsive() if name == lot.worker or not (self._strict and lot.pinned)]
        if not workers:
            return False
        addresses = self._connection.workers
        worker = min(workers, key=lambda name: (self._failures[addresses[name]], name in sites, load[name]))
        if not self._failures[addresses[worker]]:
            before = share.host.worker if share.host else lot.worker
            log.warning("the worker %r %s: %d areas are rebuilt on %r", before, why, len(lot.areas), worker)
        self._dismiss(share.host)
        share.host = Host(self._connection, worker, self._pace)
        return True

    def _responsive(self) -> list[str]:
        for host in [host for host in self._dismissed if not host.busy or self._has_left(host)]:
            self._dismissed.remove(host)
            host.release()
        stalled = {host.address for host in self._dismissed}
        stalled |= {share.host.address for share in self.shares if share.host and share.host.overdue}
        return sorted(name for name, address in self._connection.workers.items() if address not in stalled)

    def _has_left(self, host: Host) -> bool:
        return self._connection.workers.get(host.worker) != host.address

    def _dismiss(self, host: Host | None) -> None:
        if host and host.busy:
            self._dismissed.append(host)
        elif host:
            host.release()


def _no_worker(share: Share, cause: Exception) -> ClusterError:
    why = "" if isinstance(cause, OSError) else f" (the last failed with {type(cause).__name__})"
    return ClusterError(f"no worker is left for the area {share.seen.areas[0].name!r}{why}", repr(cause))
