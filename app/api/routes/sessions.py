"""Sessions that are posted as cars plug in."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field

from app.api.context import KeyId, NetworkName, RowId, TheService
from app.api.fields import Time
from app.api.routing import FORECASTER, network_router, refusals
from app.api.status import pause_notes
from app.errors import ConflictError
from app.store import sessions, state
from app.store.change import Change
from dispatch.assets.base.asset import convert
from dispatch.fields import Name, NonNegative, Part

router = network_router("assets")


class NewSession(Part):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"asset": "charger1", "end": "2026-06-02T07:00:00Z", "energy": 30}]}
    )

    asset: Name
    start: Time | None = Field(None, description="Default: now.")
    end: Time = Field(description="When the energy is due. The asset draws only in steps that end by then.")
    energy: NonNegative = Field(description="In the network's unit times hours.")


class PostedSession(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    asset: str
    start: datetime
    end: datetime
    energy: float
    unit: str = Field(description="The network's when the session was posted. Its energies are in this times hours.")
    created_at: datetime
    key_id: int | None


class SessionStored(PostedSession):
    notes: list[str] = Field([], description="What the sender should know.")


class ListedSession(PostedSession):
    delivered: float = Field(0.0, description="The energy that it has had so far.")


class SessionList(BaseModel):
    items: list[ListedSession]


@router.post("/sessions", status_code=201, responses=refusals(ConflictError), openapi_extra=FORECASTER)
def store_session(name: NetworkName, body: NewSession, service: TheService, key_id: KeyId) -> SessionStored:
    """Have an asset draw an energy by a time. It takes the place of any session of the document that it overlaps."""
    with service.change(name, key_id) as change:
        row, notes = sessions.post(change, body.asset, body.start, body.end, body.energy)
        return SessionStored.model_validate(row).model_copy(update={"notes": notes + pause_notes(change.network)})


@router.get("/sessions")
def list_sessions(name: NetworkName, service: TheService) -> SessionList:
    """The posted sessions that have not ended, oldest first."""
    with service.change(name) as change:
        return SessionList(items=_listed(change))


@router.delete("/sessions/{id}", status_code=204, openapi_extra=FORECASTER)
def delete_session(name: NetworkName, id: RowId, service: TheService, key_id: KeyId) -> None:
    """End a session now, or call off one that has not begun."""
    with service.change(name, key_id) as change:
        sessions.end_now(change, id)


def _listed(change: Change) -> list[ListedSession]:
    items = [ListedSession.model_validate(row) for row in sessions.lasting_past(change, change.now)]
    if under_way := [item for item in items if item.start < change.now]:
        delivered = state.state_at(change, change.now).delivered
        for item in under_way:
            item.delivered = convert(delivered.get(item.asset, 0.0), change.network.unit, item.unit)
    return items
