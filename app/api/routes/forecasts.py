"""Forecasts."""

from typing import TYPE_CHECKING, Annotated

from fastapi import Query, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from app.api import replies
from app.api.bodies import File, file_body
from app.api.conditions import CONDITIONAL, Condition
from app.api.context import KeyId, NetworkName, TheContext, TheService
from app.api.fields import Time, UploadOptions, check_order, instant, query_model
from app.api.query import reworded, rewording
from app.api.routing import FORECASTER, network_router, refusals
from app.errors import ConflictError
from app.runs.inputs import ForecastData
from app.service import Service
from app.store import forecasts, networks
from dispatch.formats.forecasts import ReadOptions, ReadReport, read_upload
from dispatch.formats.forecasts.options import column_map
from dispatch.reports.export import forecast_csv

router = network_router("forecasts")

if TYPE_CHECKING:
    ForecastOptions = UploadOptions
else:
    _COLUMN = list[str], Field([], description="`HEADER=SERIES`: the series that a column feeds. It may be repeated.")
    ForecastOptions = query_model(ReadOptions, without="columns", column=_COLUMN)


class ForecastStored(ReadReport):
    """What was understood of a forecast file."""

    dry_run: bool


@router.post("/forecasts", responses=refusals(ConflictError), openapi_extra=FORECASTER | file_body("ForecastData"))
async def store_forecast(
    name: NetworkName, options: Annotated[ForecastOptions, Query()], file: File, context: TheContext, key_id: KeyId
) -> ForecastStored:
    """Store a forecast in any format of `tieline read`, all or nothing. The newest wins for the time it covers."""
    async with context.uploads:
        return await run_in_threadpool(_store, context.service, name, file, options, key_id)


@router.get("/forecasts", response_model=ForecastData, responses=replies.OR_CSV)
def get_forecast(
    name: NetworkName,
    service: TheService,
    as_csv: replies.WantsCsv,
    start: Annotated[Time | None, Query(description="Default: the first stored step.")] = None,
    end: Annotated[Time | None, Query(description="Default: the end of the last stored step.")] = None,
    series: Annotated[list[str] | None, Query(description="Only these. It may be repeated.")] = None,
) -> Response:
    """The stored values, every upload merged, in the network's unit and step. Gaps are null, and not filled."""
    with service.view(name) as (session, network):
        now = service.clock()
        first, last = forecasts.stored_days(session, network) or (now, now)
        since, until = instant(start, network, first), instant(end, network, last)
        check_order(start, end, network)
        forecast = forecasts.load(session, network, since, until, series)
    forecast = forecasts.trimmed(forecast, head=start is None, tail=end is None)
    if as_csv:
        return replies.csv_reply(forecast_csv(forecast), name, "forecast")
    return replies.json_reply(ForecastData.of(forecast).model_dump_json())


@router.delete("/forecasts", status_code=204, openapi_extra=CONDITIONAL)
def delete_forecast(
    name: NetworkName,
    series: Annotated[list[str], Query(max_length=1000, description="The series to delete. It may be repeated.")],
    service: TheService,
    key_id: KeyId,
    condition: Condition,
) -> None:
    """Delete whole series. If one is unknown, none is deleted."""
    with service.change(name, key_id) as change:
        if condition:
            days = forecasts.stored_days(change.session, change.network) or (change.now, change.now)
            stored = forecasts.trimmed(
                forecasts.load(change.session, change.network, *days, series), head=True, tail=True
            )
            condition.check("the forecast", ForecastData.of(stored).model_dump_json().encode())
        forecasts.remove(change, series)


def _store(service: Service, name: str, file: bytes, options: ForecastOptions, key_id: int | None) -> ForecastStored:
    given = options.model_dump(exclude={"dry_run"})
    reading_options = ReadOptions(columns=column_map(given.pop("column")), **given)
    with service.view(name) as (session, network):
        packed, read_for = networks.packed_document(session, network), (network.id, network.unit)
    document = networks.parsed(packed)
    with rewording(ForecastOptions):
        reading = read_upload(file, document, reading_options)
    upload = forecasts.Upload.of(reading.forecast, document.step_minutes)
    if not options.dry_run:
        with service.change(name, key_id) as change:
            if (change.network.id, change.network.unit) != read_for:
                raise ConflictError("the network was replaced while the file was read: send it again")
            forecasts.store(change, upload)
    report = dict(reading.report)
    for kind in ("notes", "warnings"):
        report[kind] = [reworded(text, ForecastOptions) for text in report[kind]]
    return ForecastStored(**report, dry_run=options.dry_run)
