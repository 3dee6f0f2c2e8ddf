"""Operators' orders for the assets and the lines."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field

from app.api.context import KeyId, NetworkName, RowId, TheService
from app.api.fields import Time
from app.api.routing import network_router
from app.api.status import pause_notes
from app.store import holds
from dispatch.fields import Name, Number, Part
from dispatch.times import step_start

router = network_router("assets")


class NewHold(Part):
    model_config = ConfigDict(json_schema_extra={"examples": [{"asset": "dg1", "note": "oil change"}]})

    asset: Name = Field(description="An asset's id, or else a line's.")
    start: Time | None = Field(None, description="Default: now. Every step that overlaps the window is held whole.")
    end: Time | None = Field(None, description="Default: until it is released.")
    power: Number | None = Field(None, description="The set point, a load's draw, or a line's flow.")
    min: Number | None = Field(None, description="The least such power, in place of `power`.")
    max: Number | None = Field(None, description="The most. With none of the three, it is out of service.")
    note: Name | None = None


class PlacedHold(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    asset: str
    start: datetime
    end: datetime | None
    power: float | None = Field(description="Null, with no `min` or `max`: out of service.")
    min: float | None = Field(None, exclude_if=lambda value: value is None)
    max: float | None = Field(None, exclude_if=lambda value: value is None)
    unit: str
    note: str | None
    created_at: datetime
    key_id: int | None


class HoldStored(PlacedHold):
    notes: list[str] = Field([], description="What the operator should know.")


class HoldList(BaseModel):
    items: list[PlacedHold]


@router.post("/holds", status_code=201)
def place_hold(name: NetworkName, body: NewHold, service: TheService, key_id: KeyId) -> HoldStored:
    """Take an asset or a line out of service, hold it at a value, or cap it. Of several holds, the last wins."""
    with service.change(name, key_id) as change:
        powers = body.model_dump(include={"power", "min", "max"}, exclude_none=True)
        row = holds.place(change, body.asset, body.start, body.end, powers, body.note)
        notes = [*holds.notes(change, row), *pause_notes(change.network)]
        return HoldStored.model_validate(row).model_copy(update={"notes": notes})


@router.get("/holds")
def list_holds(name: NetworkName, service: TheService) -> HoldList:
    """The holds that bear on the present step or a later one, oldest first."""
    with service.view(name) as (session, network):
        rows = holds.lasting_past(session, network, step_start(service.clock(), network.step_minutes))
        return HoldList(items=[PlacedHold.model_validate(row) for row in rows])


@router.delete("/holds/{id}", status_code=204)
def release_hold(name: NetworkName, id: RowId, service: TheService, key_id: KeyId) -> None:
    """End a hold now."""
    with service.change(name, key_id) as change:
        holds.release(change, id)
