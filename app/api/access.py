"""Who is calling, and what they may do."""

import ipaddress
from functools import lru_cache
from urllib.parse import urlsplit

from fastapi import Request
from pydantic import BaseModel, ConfigDict, Field

from app.api.context import context_of
from app.errors import ForbiddenError, UnauthorizedError, UnavailableError
from app.roles import ROLES, Role
from app.store import keys
from app.store.database import Database

HOW_TO_MAKE_A_KEY = "make one with `tieline key create --role operator`, or set TIELINE_FIRST_KEY"
_PROXY_HEADERS = (b"forwarded", b"x-forwarded-for", b"x-forwarded-host", b"x-real-ip")


class Caller(BaseModel):
    model_config = ConfigDict(frozen=True)

    role: Role
    network: str | None = Field(description="The one network that the key is for. Null: all of them.")
    key_id: int | None = Field(description="Null while the service has never had a key, and is open on loopback.")
    label: str | None


_ANYONE_LOCAL = Caller(role="operator", network=None, key_id=None, label=None)


async def admit(request: Request, role: Role) -> Caller:
    """The caller, if they hold `role` on the network in the path. Nothing of the body has been read yet."""
    headers = dict(request.scope["headers"])
    scheme, _, key = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
    try:
        caller = await context_of(request).memo.read(_identify, key.strip() if scheme.lower() == "bearer" else "")
    except UnavailableError:
        raise UnavailableError("the database is away") from None  # the cause may name its host, and anyone may ask
    if caller.key_id is None:
        _require_local(request, headers)
    if ROLES.index(caller.role) < ROLES.index(role):
        raise ForbiddenError(f"this needs the role {role}, and the key's is {caller.role}")
    if caller.network is not None and caller.network != request.path_params.get("name", caller.network):
        raise ForbiddenError(f"the key is for network {caller.network!r} only")
    return caller


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    """Tell it by the name alone: looking it up would let whoever owns a name point it here."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower() == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _identify(database: Database, key: str) -> Caller:
    with database.read() as session:
        if key and (row := keys.valid(session, key)):
            return Caller.model_validate(
                {"role": row.role, "network": row.network, "key_id": row.id, "label": row.label}
            )
        if not keys.ever_made(session):
            return _ANYONE_LOCAL
    raise UnauthorizedError("the key is unknown or revoked" if key else "send a key, as `Authorization: Bearer KEY`")


def _require_local(request: Request, headers: dict[bytes, bytes]) -> None:
    host, origin = headers.get(b"host", b""), headers.get(b"origin")
    client = request.scope.get("client")
    if not client or not is_loopback(client[0]) or any(name in headers for name in _PROXY_HEADERS):
        refused = "from another machine or through a proxy"
    elif not _names_loopback(host):
        refused = "under another host name"
    elif origin not in (None, b"http://" + host) or headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site"):
        refused = "from a page of another origin"
    else:
        return
    raise ForbiddenError(f"a service with no key cannot be used {refused}: {HOW_TO_MAKE_A_KEY}")


@lru_cache(maxsize=64)
def _names_loopback(host: bytes) -> bool:
    try:
        parts = urlsplit(f"//{host.decode('ascii')}")
    except ValueError:
        return False
    return parts.username is None and is_loopback(parts.hostname or "")
