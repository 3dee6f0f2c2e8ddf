"""The connection to a cluster's scheduler and workers. Everything here runs on one event loop."""

import asyncio
import logging
import re
import time
from collections.abc import Collection
from contextlib import AsyncExitStack, suppress
from importlib.metadata import version

from dask.system import CPU_COUNT
from distributed import Client, Future, Security
from distributed.protocol import to_serialize

from dispatch.engines.cluster.actor import AreaActor
from dispatch.engines.cluster.servers import START_SECONDS, LocalCluster
from dispatch.engines.cluster.settings import Cluster
from dispatch.errors import PlanningError

_CLIENT = {"asynchronous": True, "set_as_default": False, "connection_limit": 10_000}
"""A round talks to every worker at once, where Dask would keep 512 connections."""
_CLOSE_SECONDS = 2.0
_POLL_SECONDS = 0.05
_DASK_LOGGERS = ("distributed", "distributed.client", "distributed.gc")
"""They report a lost worker in pages of tracebacks, where the engine says it in a line."""


class ClusterError(PlanningError):
    """The cluster cannot be used. `detail` may name addresses, so it stays out of plans."""

    def __init__(self, message: str, detail: str) -> None:
        super().__init__("no_cluster", "cluster", message)
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.message}: {self.detail}"


class Connection:
    """Joins the cluster at the settings' address, or starts one. Raises `ClusterError`."""

    def __init__(self, settings: Cluster) -> None:
        self._settings, self._exits = settings, AsyncExitStack()
        self._local: LocalCluster | None = None
        self._client: Client | None = None
        self._release = version("tieline")
        self.patience = settings.connect_seconds if settings.address else START_SECONDS
        """How long to do without a worker."""
        self.workers: dict[str, str] = {}
        """Each worker's address by its name, as the scheduler last gave them."""

    async def ready(self, areas: int, named: Collection[str] = ()) -> None:
        """Connect, or connect again. Wait for a worker, and for a while for new local ones or those `named`."""
        limit = time.monotonic() + self.patience
        if not await self.refresh(self.patience / 2):
            await self.close()
            await self._open(max(limit - time.monotonic(), self.patience / 2))
        local = self._local
        new = local.grow(self._settings.workers or min(CPU_COUNT, areas)) if local else set()
        while time.monotonic() < limit:
            ended = local.ended() if local else {}
            if local and len(ended) == local.size:
                raise ClusterError("no local worker could start", min(ended.values()))
            if self.workers and (new - set(ended) if local else set(named)) <= set(self.workers):
                break
            if self.workers:  # one that hangs as it starts must not hold up the rest for long
                limit = min(limit, time.monotonic() + self._settings.connect_seconds)
            await asyncio.sleep(_POLL_SECONDS)
            await self.refresh(self.patience, replace=False)
        if not self.workers:
            raise ClusterError("the cluster has no worker", f"none joined in {self.patience:g} s")

    async def refresh(self, seconds: float, replace: bool = True) -> bool:
        """Ask the scheduler for its workers, and return whether it answered in time. Lost local ones are replaced."""
        if not (self._client and self._client.status == "running"):
            return False
        try:
            listed = (await asyncio.wait_for(self._client.scheduler.identity(), seconds))["workers"]
        except OSError:
            return False
        self.workers = {str(own["name"]): address for address, own in listed.items()}
        if self._local and replace:
            self._local.replace_lost(self.workers)
        return True

    def new_actor(self, address: str) -> Future:
        """Start an actor on that worker, which lives until the future is released."""
        if not (self._client and self._client.status == "running"):
            raise ConnectionError("the scheduler is gone")
        return self._client.submit(AreaActor, self._release, actor=True, pure=False, workers=[address])

    async def call(self, address: str, actor: Future, message: bytes) -> bytes:
        """Call an actor directly on its worker. Dask's proxy cannot be cancelled, and hangs on some failures."""
        arguments = {"function": AreaActor.answer.__name__, "actor": actor.key, "args": [to_serialize(message)]}
        result = await actor.client.rpc(address).actor_execute(**arguments)
        if result["status"] != "OK":
            raise result["exception"]
        return bytes(result["result"])

    async def close(self) -> None:
        """Disconnect, and stop a local cluster. One that was joined goes on, and drops this client's actors."""
        self._client = self._local = None
        self.workers = {}
        await self._exits.aclose()

    async def _open(self, seconds: float) -> None:
        settings = self._settings
        for logger in map(logging.getLogger, _DASK_LOGGERS):
            self._exits.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            if settings.address:
                scheme = "tls" if settings.tls_ca else "tcp"
                address, security = f"{scheme}://{settings.address.rpartition('/')[2]}", _security(settings)
            else:
                self._local = LocalCluster()
                self._exits.push_async_callback(_close, self._local)
                await self._local.scheduler
                address, security = self._local.scheduler.address, self._local.security
            client = Client(address, security=security, timeout=seconds, **_CLIENT)
            self._exits.push_async_callback(_close, client)
            await asyncio.wait_for(client, seconds + _CLOSE_SECONDS)
        except Exception as error:  # whatever else listens at that port can make Dask raise nearly anything
            cause = re.sub(r"^in <.*?>: ", "", str(error.__cause__ or error))
            detail = f"at {settings.address or 'loopback'}, {cause or 'no answer in time'}"
            raise ClusterError("the cluster's scheduler cannot be reached", detail) from None
        self._client = client


def _security(settings: Cluster) -> Security:
    if not settings.tls_ca:
        return Security(require_encryption=False)
    files = {"tls_ca_file": settings.tls_ca, "tls_client_cert": settings.tls_cert, "tls_client_key": settings.tls_key}
    return Security(require_encryption=True, **{name: path and str(path) for name, path in files.items()})


async def _close(part: Client | LocalCluster) -> None:
    with suppress(OSError):
        await asyncio.wait_for(part.close(), _CLOSE_SECONDS)
