"""Forecasts, merged as they arrive: the newest upload wins for the time that it covers, and its gaps erase nothing.

A row holds one day of one series, in equal parts: the network's steps, or down to minutes where the values change
within a step. Rows are kept under the unit that the network had. A series may be a power, a price or a profile that the
document scales, so no rule could convert it safely when the unit changes.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np
from sqlalchemy import bindparam, delete, func, select
from sqlalchemy.orm import Session

from app.errors import NotFoundError
from app.store import codec
from app.store.change import Change
from app.store.database import upsert
from app.store.statement import Query
from app.store.tables import ForecastRow, NetworkRow
from dispatch import Forecast, LimitError
from dispatch.arrays import Floats
from dispatch.forecast import MAX_VALUES, MICROSECOND, Spans
from dispatch.times import EPOCH, step_start

DAY = timedelta(days=1)
DAY_MINUTES = 1440
_MINUTE = timedelta(minutes=1) // MICROSECOND
MAX_UPLOAD_DAYS = 500_000
"""Series times days in one upload."""
MAX_READ_VALUES = 20_000_000

_VISIBLE = ForecastRow.network_id == bindparam("network"), ForecastRow.unit == bindparam("unit")
_NAMES = Query(select(ForecastRow.series).where(*_VISIBLE).distinct())
_SPAN = Query(select(func.min(ForecastRow.day), func.max(ForecastRow.day)).where(*_VISIBLE))
_DAYS = Query(
    select(ForecastRow.day, ForecastRow.series, ForecastRow.data).where(
        *_VISIBLE, ForecastRow.day >= bindparam("start"), ForecastRow.day < bindparam("end")
    )
)


@dataclass(frozen=True)
class Upload:
    """A forecast cut into the days that have a value, so that the lock is held only to write them."""

    days: dict[tuple[datetime, str], Floats]

    @staticmethod
    def of(forecast: Forecast, step_minutes: int) -> "Upload":
        first = step_start(forecast.start, DAY_MINUTES)
        count = -((first - forecast.end) // DAY)
        if count * len(forecast.series) > MAX_UPLOAD_DAYS:
            raise LimitError(
                f"{len(forecast.series):,} series over {count:,} days pass the limit of {MAX_UPLOAD_DAYS:,} "
                "for their product: send the forecast in parts"
            )
        days: dict[tuple[datetime, str], Floats] = {}
        size = 0
        for name in forecast.series:
            spans = forecast.spans(name)
            parts = _parts_by_day(spans, step_minutes) if len(spans.values) else {}
            if (size := size + sum(parts.values())) > MAX_VALUES:
                raise LimitError(f"the forecast's days hold over {MAX_VALUES:,} values: send the forecast in parts")
            days |= {(day, name): values for day, values in _cut(spans, parts)}
        return Upload(days)


def store(change: Change, upload: Upload) -> None:
    session, network = change.session, change.network
    if not upload.days:
        return
    first, last = min(upload.days)[0], max(upload.days)[0]
    before = {(day, name): values for day, name, values in _days(session, network, first, last + DAY)}
    shared = {"network_id": network.id, "unit": network.unit, "updated_at": change.now}
    rows = [
        shared | {"day": day, "series": name, "data": codec.pack_floats(_overlay(before.get((day, name)), values))}
        for (day, name), values in upload.days.items()
    ]
    insert = upsert(session, ForecastRow)
    newest = {"data": insert.excluded.data, "updated_at": insert.excluded.updated_at}
    keys = ["network_id", "unit", "day", "series"]
    session.connection().execute(insert.on_conflict_do_update(index_elements=keys, set_=newest), rows)
    change.inputs_changed()
    names = {name for _, name in upload.days}
    change.record("store_forecast", series=len(names), first_day=f"{first:%F}", last_day=f"{last:%F}")


def load(
    session: Session, network: NetworkRow, start: datetime, end: datetime, series: Collection[str] | None = None
) -> Forecast:
    """Return the stored values of the steps that overlap `start` to `end`, on the network's present step.

    One of `series` that has values only at other times is all gaps, so that a plan can tell that it has run out.
    """
    start = step_start(start, network.step_minutes)
    steps = max(0, -((start - end) // network.step))
    merged: dict[str, Floats] = {}

    def add(name: str) -> None:
        if steps * (len(merged) + 1) > MAX_READ_VALUES:
            raise LimitError(f"the forecast has over {MAX_READ_VALUES:,} values there: ask for a shorter time")
        merged[name] = np.full(steps, np.nan)

    for day, name, values in _days(session, network, step_start(start, DAY_MINUTES), end):
        if series is not None and name not in series:
            continue
        if name not in merged:
            add(name)
        own = Forecast(day, DAY / len(values), {name: values})
        first, last = max(0, (day - start) // network.step), min(steps, (day + DAY - start) // network.step)
        window = own.window(start + first * network.step, network.step, max(0, last - first))
        merged[name][first:last] = window.series[name]
    if absent := set(series or ()) - merged.keys():
        stored = (name for (name,) in _NAMES(session, network=network.id, unit=network.unit))
        for name in absent.intersection(stored):
            add(name)
    return Forecast(start, network.step, dict(sorted(merged.items())))


def stored_days(session: Session, network: NetworkRow) -> tuple[datetime, datetime] | None:
    """Return the span from the start of the first day that has a value to the end of the last."""
    first, last = _SPAN(session, network=network.id, unit=network.unit)[0]
    return None if first is None else (first, last + DAY)


def trimmed(forecast: Forecast, *, head: bool, tail: bool) -> Forecast:
    """Return the forecast without the steps, at the ends named, in which no series has a value."""
    known = np.flatnonzero(np.any([~np.isnan(values) for values in forecast.series.values()], axis=0))
    if not len(known):
        return forecast
    first, last = int(known[0]) if head else 0, int(known[-1]) + 1 if tail else forecast.steps
    return forecast.window(forecast.start + first * forecast.step, forecast.step, last - first)


def remove(change: Change, series: Sequence[str]) -> None:
    """Delete whole series. If one is unknown, none is deleted."""
    own = ForecastRow.network_id == change.network.id
    stored = set(change.session.scalars(select(ForecastRow.series).where(own).distinct()))
    if unknown := [name for name in series if name not in stored]:
        raise NotFoundError(f"network {change.network.name!r} has no forecast of {', '.join(map(repr, unknown))}")
    change.session.execute(delete(ForecastRow).where(own, ForecastRow.series.in_(series)))
    change.inputs_changed()
    change.record("delete_forecast", series=list(series))


def _days(
    session: Session, network: NetworkRow, start: datetime, end: datetime
) -> Iterator[tuple[datetime, str, Floats]]:
    rows = _DAYS(session, network=network.id, unit=network.unit, start=start, end=end)
    return ((day, name, codec.unpack_floats(data)) for day, name, data in rows)


def _parts_by_day(spans: Spans, step_minutes: int) -> dict[datetime, int]:
    """Return each day that the spans touch, and the number of equal parts that keeps their edges and the steps'."""
    day = DAY_MINUTES * _MINUTE
    first = int(spans.starts[0] // day)
    touching = np.zeros(spans.ends[-1] // day + 2 - first, int)
    np.add.at(touching, spans.starts // day - first, 1)
    np.add.at(touching, (spans.ends - 1) // day + 1 - first, -1)
    length, edges = np.full(len(touching), step_minutes * _MINUTE), np.concatenate([spans.starts, spans.ends])
    edges = edges[edges % (step_minutes * _MINUTE) != 0]
    np.gcd.at(length, edges // day - first, np.where(edges % _MINUTE, _MINUTE, edges))
    return {EPOCH + (first + at) * DAY: day // int(length[at]) for at in np.flatnonzero(touching.cumsum()).tolist()}


def _cut(spans: Spans, parts: dict[datetime, int]) -> Iterator[tuple[datetime, Floats]]:
    """Yield each day with the mean of each of its parts. Days in a row that are cut alike are averaged together."""
    for (_, count), group in groupby(enumerate(parts), lambda own: (own[1] - own[0] * DAY, parts[own[1]])):
        days = [day for _, day in group]
        yield from zip(days, spans.means(days[0], DAY / count, len(days) * count).reshape(-1, count), strict=True)


def _overlay(old: Floats | None, new: Floats) -> Floats:
    """Return one day with `new` over `old`, on a step fine enough for both."""
    if old is None or not np.isnan(new).any():
        return new
    steps = math.lcm(len(old), len(new))
    old, new = np.repeat(old, steps // len(old)), np.repeat(new, steps // len(new))
    return np.where(np.isnan(new), old, new)
