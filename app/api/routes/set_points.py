"""The set points that were, are and will be in force."""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response
from pydantic import BaseModel, Field

from app.api import replies
from app.api.context import NetworkName, TheService
from app.api.fields import BLANK_IS_ABSENT, Time, check_order, instant
from app.api.routing import PolledRoute, network_router
from app.errors import NotFoundError
from app.store import metered, networks, runs, set_points, uploads, watch
from app.store.step import Step, StoredStep
from app.store.tables import SetPointsRow
from dispatch import Network
from dispatch.assets import KINDS, STATE_TABLES, VARIABLES
from dispatch.control.meters import Meter
from dispatch.fields import with_fields
from dispatch.planning.plan import PlanWarning
from dispatch.reports.export import csv_text
from dispatch.times import format_time, step_start

router = network_router("set points", PolledRoute)
history = network_router("set points")

_Names = Annotated[list[str] | None, BLANK_IS_ABSENT]
_BY_ASSET = ("power", "shed", "reactive", "load", "reasons", *STATE_TABLES)
_FIXED_COLUMNS = (
    *("time", "valid_until", "asset", "kind", "area", "bus", "power", "shed", "reactive", "unit", "soc", "price"),
    *("reason_code", "reason", "run_id", "status", "stale", "outdated"),
)
"""Any other column comes after these, and only if some asset has it."""


class Origin(BaseModel):
    time: datetime = Field(description="The step's start.")
    valid_until: datetime = Field(description="The step's end.")
    unit: str
    run_id: int
    version: int
    status: Literal["optimal", "degraded"]
    stale: bool = Field(description="The plan was made for an earlier step.")


def _measured_field(name: str) -> tuple[Any, Any]:
    """Return the field of a state variable. One that few assets have is left out where it is not measured."""
    is_rare = name not in _FIXED_COLUMNS
    return float | None, Field(None, exclude_if=lambda value: is_rare and value is None)


@with_fields({name: _measured_field(name) for name in STATE_TABLES})
class Measured(BaseModel):
    """What an asset's meters read. A load's power is what it draws."""

    power: float | None = None


class LastMeasured(Measured):
    time: datetime = Field(description="Of the latest of these values.")


class PastSetPoints(Step, Origin):
    """One step, from the last plan that was in force during it."""

    energy: dict[str, float] = Field(description="By asset, over all the step's set points. For a load, what it draws.")
    measured: dict[str, Measured] = Field(description="The mean of the step's power readings, and its last state.")


class SetPoints(Step, Origin):
    """What the assets are to do in one step."""

    outdated: bool = Field(description="An input has changed since the plan was made, or the readings depart from it.")
    measured: dict[str, LastMeasured] = Field(description="The latest readings, by asset.")
    alarms: list[PlanWarning] = Field(description="What the readings show to be wrong now, each from its `time` on.")
    forecast_updated_at: datetime | None = Field(description="When the last forecast was uploaded.")


class History(BaseModel):
    items: list[PastSetPoints]
    next: str | None = Field(description="The path and query of the next page.")


@router.get("/setpoints", response_model=SetPoints, responses=replies.OR_CSV)
def get_set_points(
    name: NetworkName,
    service: TheService,
    as_csv: replies.WantsCsv,
    at: Annotated[Time | None, BLANK_IS_ABSENT, Query(description="A time in the step. Default: now.")] = None,
    area: Annotated[_Names, Query(description="Only this area's assets. It may be repeated.")] = None,
    asset: Annotated[_Names, Query(description="Only this asset. It may be repeated.")] = None,
) -> Response:
    """One step's set points and their reasons, from the applied, usable plan with the latest start that covers it."""
    with service.view(name) as (session, network):
        now = service.clock()
        time = instant(at, network, now)
        row = set_points.covering(session, network, time)
        if row is None:
            last = runs.last_finished(session, network, apply=True)
            if time < step_start(now, network.step_minutes):
                cause = "; that step is over, and a run for such a step is a what-if"
            elif last and last.status == "failed" and last.summary["warnings"]:
                cause = f"; the last run failed: {last.summary['warnings'][0]['message']}"
            else:
                cause = "; it is paused" * network.paused
            step = format_time(step_start(time, network.step_minutes))
            raise NotFoundError(f"no plan of network {name!r} covers the step at {step}{cause}")
        readings = watch.load(session, network)
        points = SetPoints(
            **_fields(row, StoredStep.unpacked(row.data)),
            outdated=network.outdates(row) and now < row.step_end,
            measured={name: _latest(meter, network.unit, row.unit) for name, meter in readings.latest.items()},
            alarms=watch.alarms(session, network, readings, now),
            forecast_updated_at=max(uploads.times(session, network).values(), default=None),
        )
        document = networks.document(session, network, row.version) if as_csv or area or asset else None
    if document and (area or asset):
        points = _only(points, document, area or (), asset or ())
    if document and as_csv:
        rows = list(_rows(points, document))
        columns = list(dict.fromkeys([*_FIXED_COLUMNS, *(column for row in rows for column in row)]))
        text = csv_text(columns, ([row.get(column) for column in columns] for row in rows))
        return replies.csv_reply(text, name, "setpoints", f"{points.time:%Y%m%dT%H%MZ}")
    return replies.json_reply(points.model_dump_json())


@history.get("/history", response_model=History)
def get_history(
    name: NetworkName,
    request: Request,
    service: TheService,
    start: Annotated[Time | None, Query(description="Default: a day before `end`.")] = None,
    end: Annotated[Time | None, Query(description="Default: the start of the present step. It may lie ahead.")] = None,
    reasons: Annotated[bool, Query(description="Include reasons and warnings.")] = False,
    limit: Annotated[int, Query(ge=1, le=3000, description="A page of a large network may end sooner.")] = 500,
) -> Response:
    """The applied set points of each step, oldest first, with its energy and cost, and what was measured.

    A step that no plan covered is absent. These are kept longer than the runs they came from.
    """
    with service.view(name) as (session, network):
        until = instant(end, network, step_start(service.clock(), network.step_minutes))
        since = instant(start, network, until - timedelta(days=1))
        check_order(start, end, network)
        items: list[bytes] = []
        size = 0
        for row in set_points.last_of_each_step(session, network, since, until, limit + 1):
            if len(items) == limit or size > replies.PAGE_BYTES:
                return replies.page(
                    items, replies.next_page(request, start=row.since.isoformat(), end=until.isoformat())
                )
            left_out = set() if reasons else {"reasons", "warnings"}
            step, measured = StoredStep.unpacked(row.data), metered.of_step(session, network, row.time, row.unit)
            own = {"energy": step.total_energy(row.step_end - row.time), "measured": measured}
            items.append(PastSetPoints(**_fields(row, step) | own).model_dump_json(exclude=left_out).encode())
            size += len(items[-1])
    return replies.page(items, None)


def _latest(meter: Meter, unit: str, wanted: str) -> LastMeasured:
    values = {name: VARIABLES[name].converted(value, unit, wanted) for name, (_, value) in meter.values.items()}
    return LastMeasured(time=meter.time, **values)


def _fields(row: SetPointsRow, step: StoredStep) -> dict[str, Any]:
    origin = {name: getattr(row, name) for name in Origin.model_fields if name != "valid_until"}
    return dict(step) | origin | {"valid_until": row.step_end}


def _only(points: SetPoints, document: Network, areas: Collection[str], assets: Collection[str]) -> SetPoints:
    area_of, bus_of = document.bus_areas(), {asset.id: asset.bus for _, asset in document.assets()}
    for kind, asked, known in (("area", areas, set(area_of.values())), ("asset", assets, bus_of)):
        if unknown := [name for name in asked if name not in known]:
            raise NotFoundError(f"the plan in force has no {kind} {unknown[0]!r}")
    kept = {name for name in assets or bus_of if not areas or area_of[bus_of[name]] in areas}
    buses = {bus_of[name] for name in kept} if assets else {bus for bus in area_of if area_of[bus] in areas}
    keys = kept | {key for _, asset in document.assets() if asset.id in kept for _, key in asset.entries().values()}
    wanted = dict.fromkeys((*_BY_ASSET, "on", "output", "available", "follow"), kept) | {"price": buses}
    wanted |= dict.fromkeys((*STATE_TABLES, "measured"), keys)
    tables = {field: table for field in wanted if (table := getattr(points, field))}
    narrowed = {
        field: {key: value for key, value in table.items() if key in wanted[field]} for field, table in tables.items()
    }
    narrowed["reserve"] = {
        name: {asset: power for asset, power in held.items() if asset in kept} for name, held in points.reserve.items()
    }
    return points.model_copy(update=narrowed)


def _rows(points: SetPoints, document: Network) -> Iterator[dict[str, object]]:
    """Yield each asset's cells by column. Further states like `peak#2`, outputs, `on` and reserves have their own."""
    areas = document.bus_areas()
    for kind, asset in document.assets():
        if asset.id in points.power or asset.id in points.shed:
            row = dict(points) | {table: (getattr(points, table) or {}).get(asset.id) for table in _BY_ASSET}
            reason = row["reasons"] or {}
            row |= {"asset": asset.id, "kind": KINDS[kind].singular, "area": areas[asset.bus], "bus": asset.bus}
            row |= {
                "price": points.price.get(asset.bus),
                "reason_code": reason.get("code"),
                "reason": reason.get("text"),
            }
            states = {
                column: getattr(points, variable.name).get(key)
                for column, (variable, key) in asset.entries().items()
                if variable.has_table
            }
            outputs = {f"output:{bus}": power for bus, power in points.output.get(asset.id, {}).items()}
            on = {"on": points.on[asset.id]} if asset.id in points.on else {}
            held = {f"reserve:{name}": own[asset.id] for name, own in points.reserve.items() if asset.id in own}
            yield {column: row[column] for column in _FIXED_COLUMNS} | states | outputs | on | held
