"""What the assets did, where they stand, and operators' orders for them."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from app.api.context import KeyId, NetworkName, RowId, TheService
from app.api.fields import Time
from app.api.paging import Paging
from app.api.routing import FORECASTER, network_router
from app.store import holds, measurements, state
from app.store.tables import MeasurementRow, NetworkRow
from dispatch import State
from dispatch.assets import state_tables
from dispatch.fields import Name, Number, Part, with_fields
from dispatch.times import step_start

router = network_router("assets")

_PAUSED = "the network is paused, so its set points stay as they are until a run is asked for or it is resumed"


@with_fields(state_tables(lambda variable: dict[Name, variable.type], "The {} by asset."))  # type: ignore[name-defined]
class NewMeasurement(Part):
    model_config = ConfigDict(json_schema_extra={"examples": [{"soc": {"battery1": 0.42}, "power": {"dg1": 120}}]})

    time: Time | None = Field(None, description="Default: now.")
    power: dict[Name, Number] = Field({}, description="Output by asset, positive into the network.")


@with_fields(state_tables(lambda _: dict[str, float], "The {} by asset."))
class Measurement(BaseModel):
    id: int
    time: datetime
    unit: str
    power: dict[str, float]
    created_at: datetime
    key_id: int | None


class MeasurementStored(Measurement):
    notes: list[str] = Field([], description="What the sender should know.")


class MeasurementPage(BaseModel):
    items: list[Measurement]
    next: str | None = Field(description="The path and query of the next page.")


class StepState(State):
    time: datetime = Field(description="The start of the present step.")
    unit: str


class NewHold(Part):
    model_config = ConfigDict(json_schema_extra={"examples": [{"asset": "dg1", "note": "oil change"}]})

    asset: Name
    start: Time | None = Field(None, description="Default: now. Every step that overlaps the window is held whole.")
    end: Time | None = Field(None, description="Default: until it is released.")
    power: Number | None = Field(None, description="The set point, or a load's draw. Default: out of service.")
    note: Name | None = None


class PlacedHold(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    id: int
    asset: str
    start: datetime
    end: datetime | None
    power: float | None = Field(description="Null: out of service.")
    unit: str
    note: str | None
    created_at: datetime
    key_id: int | None


class HoldStored(PlacedHold):
    notes: list[str] = Field([], description="What the operator should know.")


class HoldList(BaseModel):
    items: list[PlacedHold]


@router.post("/measurements", status_code=201, openapi_extra=FORECASTER)
def store_measurement(name: NetworkName, body: NewMeasurement, service: TheService, key_id: KeyId) -> MeasurementStored:
    """Replace the state of some assets as of a time, and have the present step planned again."""
    with service.change(name, key_id) as change:
        row, notes = measurements.store(change, body.time, body.model_dump(exclude={"time"}))
        return MeasurementStored(**_measured(row), notes=notes + _notes(change.network))


@router.get("/measurements")
def list_measurements(name: NetworkName, service: TheService, paging: Paging) -> MeasurementPage:
    """The measurements that are kept, the last to arrive first."""
    with service.view(name) as (session, network):
        rows, following = paging.page(session, MeasurementRow, MeasurementRow.network_id == network.id)
        return MeasurementPage(items=[Measurement(**_measured(row)) for row in rows], next=following)


@router.get("/state")
def get_state(name: NetworkName, service: TheService) -> StepState:
    """The state from which a run would plan the present step."""
    with service.change(name) as change:
        start = step_start(change.now, change.network.step_minutes)
        return StepState(**dict(state.starting_state(change, start)), time=start, unit=change.network.unit)


@router.post("/holds", status_code=201)
def place_hold(name: NetworkName, body: NewHold, service: TheService, key_id: KeyId) -> HoldStored:
    """Take an asset out of service, or hold it at a value, for a time. Of several holds for one step, the last wins."""
    with service.change(name, key_id) as change:
        row = holds.place(change, body.asset, body.start, body.end, body.power, body.note)
        return HoldStored.model_validate(row).model_copy(update={"notes": _notes(change.network)})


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


def _measured(row: MeasurementRow) -> dict[str, Any]:
    return {name: getattr(row, name) for name in ("id", "time", "unit", "created_at", "key_id")} | row.tables


def _notes(network: NetworkRow) -> list[str]:
    return [_PAUSED] if network.paused else []
