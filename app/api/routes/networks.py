"""Networks, their versions, their schedule and their journal."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import select
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from app.api import replies
from app.api.bodies import File, file_body
from app.api.conditions import CONDITIONAL, Condition, Precondition
from app.api.context import MAX_ID, KeyId, NetworkName, TheContext, TheService
from app.api.fields import UploadOptions, query_model
from app.api.paging import Paging
from app.api.query import rewording
from app.api.routing import OPERATOR, GuardedRoute, network_router
from app.api.status import NetworkStatus, Overview, network_status
from app.errors import NotFoundError
from app.runs import schedule
from app.service import Service
from app.store import codec, networks
from app.store.tables import NetworkRow, VersionRow, WriteRow
from dispatch import Network, Planner
from dispatch.formats.networks import ImportOptions, import_network
from dispatch.network.remarks import Remark, remarks

listing = APIRouter(prefix=replies.PREFIX, tags=["networks"], route_class=GuardedRoute)
router = network_router("networks")


class NetworkList(BaseModel):
    items: list[NetworkStatus]
    next: None = Field(None, description="The list is never split into pages.")


if TYPE_CHECKING:
    NetworkOptions = UploadOptions
else:
    NetworkOptions = query_model(ImportOptions, without="name")


class NetworkStored(Overview):
    """What was understood of a network file. After a dry run, `version` is the one it would have got."""

    dry_run: bool
    series: list[str] = Field(description="The forecast series without which it cannot be planned.")
    left_out: list[str] = Field(description="What the file held that the network does not.")
    notes: list[str] = Field(description="What follows from replacing the version before.")
    warnings: list[Remark] = Field(description="What the document allows, but its author may not have meant.")


class Version(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    version: int
    created_at: datetime
    key_id: int | None


class VersionList(BaseModel):
    items: list[Version]


class Write(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    time: datetime
    key_id: int | None
    action: str
    detail: dict[str, Any]


class WritePage(BaseModel):
    items: list[Write]
    next: str | None = Field(description="The path and query of the next page.")


@listing.get("/networks")
def list_networks(request: Request, service: TheService) -> NetworkList:
    """The networks that the key may see, by name."""
    with service.database.read() as session:
        rows = networks.every(session, request.state.caller.network)
        return NetworkList(items=[network_status(service, session, row) for row in rows])


@router.put(
    "",
    responses={201: {"model": NetworkStored, "description": "The first version was stored."}},
    openapi_extra=CONDITIONAL | file_body("Network"),
)
async def store_network(
    name: NetworkName,
    options: Annotated[NetworkOptions, Query()],
    file: File,
    response: Response,
    context: TheContext,
    key_id: KeyId,
    condition: Condition,
) -> NetworkStored:
    """Store a new version, from a network document (JSON or YAML), a MATPOWER case or pandapower JSON.

    The name in the path replaces the one in the file. If anything is wrong, every fault comes back and the stored
    version stays. With `If-Match`, it is stored only if the document is still the one that a GET gave with that ETag.
    """
    async with context.uploads:
        stored = await run_in_threadpool(_store, context.service, name, file, options, key_id, condition)
    if stored.version == 1 and not stored.dry_run:
        response.status_code, response.headers["Location"] = 201, replies.network_path(name)
    return stored


@router.get("", response_model=Network)
def get_network(
    name: NetworkName,
    service: TheService,
    version: Annotated[int | None, Query(ge=1, le=MAX_ID, description="Default: the current one.")] = None,
) -> Response:
    """The network document, which can be edited and stored again. The header `Tieline-Version` gives its version."""
    with service.view(name) as (session, network):
        document = codec.unpack_text(networks.packed_document(session, network, version))
        return replies.json_reply(document, headers={"Tieline-Version": str(version or network.version)})


@router.delete("", status_code=204, openapi_extra=CONDITIONAL)
def delete_network(name: NetworkName, service: TheService, key_id: KeyId, condition: Condition) -> None:
    """Delete a network with its versions, forecasts, measurements, runs and set points."""
    with service.change(name, key_id) as change:
        _check(condition, change.session, change.network)
        networks.remove(change)


@router.get("/status")
def get_status(name: NetworkName, service: TheService) -> NetworkStatus:
    """The schedule, the plan in force and the last run."""
    with service.view(name) as (session, network):
        return network_status(service, session, network)


@router.post("/pause")
def pause(name: NetworkName, service: TheService, key_id: KeyId) -> NetworkStatus:
    """Stop scheduled runs and replans. The last plan keeps serving until it runs out, and manual runs still work."""
    return _set_paused(service, name, key_id, True)


@router.post("/resume")
def resume(name: NetworkName, service: TheService, key_id: KeyId) -> NetworkStatus:
    """Take the schedule up again, beginning with the present step."""
    return _set_paused(service, name, key_id, False)


@router.get("/versions")
def list_versions(name: NetworkName, service: TheService) -> VersionList:
    """The versions that are kept, newest first."""
    with service.view(name) as (session, network):
        query = select(VersionRow.version, VersionRow.created_at, VersionRow.key_id).filter_by(network_id=network.id)
        rows = session.execute(query.order_by(VersionRow.version.desc()))
        return VersionList(items=[Version.model_validate(row) for row in rows])


@router.get("/journal", openapi_extra=OPERATOR)
def list_writes(name: NetworkName, service: TheService, paging: Paging) -> WritePage:
    """Every write to the network and the key that made it, newest first. It outlives the network."""
    with service.database.read() as session:
        rows, following = paging.page(session, WriteRow, WriteRow.network == name)
        if not rows:
            networks.find(session, name)
        return WritePage(items=[Write.model_validate(row) for row in rows], next=following)


def _store(
    service: Service, name: str, file: bytes, options: NetworkOptions, key_id: int | None, condition: Precondition
) -> NetworkStored:
    with rewording(NetworkOptions):
        imported = import_network(file, ImportOptions(**options.model_dump(exclude={"dry_run"}), name=name))
    network = imported.network
    Planner(network).close()  # it refuses a method that does not suit the network
    if options.dry_run:
        try:
            with service.view(name) as (session, row):
                _check(condition, session, row)
                version, notes = row.version + 1, networks.consequences(session, row, network)
        except NotFoundError:
            condition.check(f"network {name!r}")
            networks.check_new_name(name)
            version, notes = 1, []
    else:
        packed = networks.pack(network)
        with service.change_or_create(network, key_id) as change:
            _check(condition, change.session, change.network)
            notes = networks.consequences(change.session, change.network, network)
            networks.store(change, network, packed)
            version = change.network.version
    return NetworkStored(
        name=name,
        version=version,
        unit=network.unit,
        step_minutes=network.step_minutes,
        **networks.overview(network),
        dry_run=options.dry_run,
        series=sorted(series for series, needed in network.needed_series().items() if needed),
        left_out=imported.left_out,
        notes=notes,
        warnings=remarks(network),
    )


def _check(condition: Precondition, session: Session, row: NetworkRow) -> None:
    if condition:
        stored = [codec.unpack_text(networks.packed_document(session, row))] if row.version else []
        condition.check(f"network {row.name!r}", *stored)


def _set_paused(service: Service, name: str, key_id: int | None, paused: bool) -> NetworkStatus:
    with service.change(name, key_id) as change:
        schedule.set_paused(change, paused)
        return network_status(service, change.session, change.network)
