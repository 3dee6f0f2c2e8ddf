"""What the meters read, and where the assets stand."""

from datetime import datetime
from typing import Annotated, Any

from fastapi import Body
from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator
from pydantic.json_schema import SkipJsonSchema

from app.api.context import KeyId, NetworkName, TheService
from app.api.fields import ONE_OR_LIST, Time
from app.api.paging import Paging
from app.api.routing import FORECASTER, network_router
from app.api.status import pause_notes
from app.store import measurements, state
from app.store.tables import MeasurementRow
from dispatch import State
from dispatch.assets import state_tables
from dispatch.assets.base.commitment import COMMITMENT_STATE
from dispatch.fields import Name, Number, Part, with_fields
from dispatch.times import step_start

router = network_router("assets")


@with_fields(state_tables(lambda _: dict[Name, Number], "The {} by asset."))
class NewMeasurement(Part):
    model_config = ConfigDict(json_schema_extra={"examples": [{"soc": {"battery1": 0.42}, "power": {"dg1": 120}}]})

    time: Time | None = Field(None, description="Default: now.")
    power: dict[Name, Number] = Field({}, description="By asset, positive into the network; for a load, what it draws.")

    @model_validator(mode="before")
    @classmethod
    def _has_no_commitment_state(cls, given: Any) -> Any:
        for variable in COMMITMENT_STATE if isinstance(given, dict) else ():
            if variable.name in given:
                raise ValueError(f"`{variable.name}` is not measured: post the unit's `power`, which shows if it is on")
        return given


_OneOrMany = Annotated[
    Annotated[NewMeasurement, Tag(ONE_OR_LIST[0])]
    | Annotated[list[NewMeasurement], Field(min_length=1, max_length=measurements.MAX_READINGS), Tag(ONE_OR_LIST[1])],
    Discriminator(lambda body: ONE_OR_LIST[isinstance(body, list)]),
]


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


class MeasurementsStored(BaseModel):
    items: list[Measurement]
    notes: list[str] = Field([], description="What the sender should know.")


class MeasurementPage(BaseModel):
    items: list[Measurement]
    next: str | None = Field(description="The path and query of the next page.")


class StepState(State):
    time: datetime = Field(description="The start of the present step.")
    as_of: datetime = Field(description="The instant that the state is for.")
    unit: str
    on: dict[str, bool] = Field({}, description="Whether each unit with a commitment is on.")
    since_minutes: dict[str, float] = Field({}, description="For how long it has been on or off, up to 10,000,000.")
    before_minutes: SkipJsonSchema[dict[str, float]] = Field({}, exclude=True)  # no plan depends on it


@router.post("/measurements", status_code=201, openapi_extra=FORECASTER)
def store_measurement(
    name: NetworkName, body: Annotated[_OneOrMany, Body()], service: TheService, key_id: KeyId
) -> MeasurementStored | MeasurementsStored:
    """Store one reading or a list of them. Those that depart from the plan have the rest of the step planned again."""
    given = [(own.time, own.model_dump(exclude={"time"})) for own in (body if isinstance(body, list) else [body])]
    with service.change(name, key_id) as change:
        rows, notes = measurements.store(change, given, service.settings.debounce_seconds, isinstance(body, list))
        notes += pause_notes(change.network)
        if isinstance(body, list):
            return MeasurementsStored(items=[Measurement(**_measured(row)) for row in rows], notes=notes)
        return MeasurementStored(**_measured(rows[0]), notes=notes)


@router.get("/measurements")
def list_measurements(name: NetworkName, service: TheService, paging: Paging) -> MeasurementPage:
    """The measurements that are kept, the last to arrive first."""
    with service.view(name) as (session, network):
        rows, following = paging.page(session, MeasurementRow, MeasurementRow.network_id == network.id)
        return MeasurementPage(items=[Measurement(**_measured(row)) for row in rows], next=following)


@router.get("/state")
def get_state(name: NetworkName, service: TheService) -> StepState:
    """The state now, from which a run would plan the rest of the present step."""
    with service.change(name) as change:
        start, now = step_start(change.now, change.network.step_minutes), state.state_at(change, change.now)
        return StepState(**dict(now), time=start, as_of=change.now, unit=change.network.unit)


def _measured(row: MeasurementRow) -> dict[str, Any]:
    return {name: getattr(row, name) for name in ("id", "time", "unit", "created_at", "key_id")} | row.tables
