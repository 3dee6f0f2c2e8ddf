"""NEM12, the Australian market's file of interval meter data: a record for each channel, and one for each day."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.units import parse_unit
from dispatch.formats.forecasts.containers.intervals import Interval, Run, sheet_of
from dispatch.formats.forecasts.remarks import Remarks, quoted
from dispatch.formats.forecasts.tables.producers import NEM_TIME
from dispatch.formats.forecasts.tables.sheet import Sheet, cell_at
from dispatch.formats.forecasts.times.dates import is_date

HEADER, CHANNEL, DAY, EVENT, SERVICE, END = "100", "200", "300", "400", "500", "900"
DIRECTIONS = {"E": "import", "B": "export"}
"""The way that energy flows at the site, by the first letter of a channel's suffix."""
NULL, VARIABLE, ESTIMATED = "N", "V", ("E", "F", "S")

_QUALITY = re.compile(r"[AEFNSV]\d{0,2}")


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str
    unit: str
    minutes: int


@dataclass
class _Day:
    row: int
    channel: _Channel
    midnight: datetime
    values: list[str]
    qualities: list[str]
    updated: str


def is_nem12(sheet: Sheet) -> bool:
    """Return whether rows are NEM12 records. Some retailers leave out the header record."""
    head = [sheet.cells(at) for at in range(min(2, len(sheet.rows)))]
    if head and head[0][0] == HEADER:
        return cell_at(head[0], 1).upper() == "NEM12"
    return [cells[0] for cells in head] == [CHANNEL, DAY] and parse_unit(cell_at(head[0], 7)) is not None


def read_nem12(sheet: Sheet, remarks: Remarks) -> Sheet:
    """Return each channel's intervals, in market time. Null data is a gap."""
    days = _newest(_days(sheet), remarks)
    if not days:
        raise InputError("the NEM12 file has no interval data")
    if sheet.cells(-1)[0] != END:
        remarks.warn(f"the NEM12 file does not end with a {END} record, and may have been cut short")
    remarks.note(f"NEM12 keeps market time, which is {NEM_TIME} all year")
    for day in (day for day in days if VARIABLE in day.qualities):
        raise InputError(f"row {day.row}: the day's quality is V, but its {EVENT} records do not cover every interval")
    if estimated := sum(quality in ESTIMATED for day in days for quality in day.qualities):
        remarks.warn(f"{estimated:,} of the values are estimates or substitutes, and are read like the others")
    if nulls := [day.row for day in days if NULL in day.qualities]:
        remarks.warn(f"row {nulls[0]} has values of quality N, which stand for no data; all such values are gaps")
    return sheet_of([_run(day) for day in days], "row")


def _days(sheet: Sheet) -> list[_Day]:
    days: list[_Day] = []
    channel, day, values = None, None, 0
    for at in range(len(sheet.rows)):
        cells, place = sheet.cells(at), sheet.place(at)
        if cells[0] == CHANNEL:
            channel, day = _channel(cells, place), None
        elif cells[0] == DAY and channel:
            days.append(day := _day(sheet.numbers[at], cells, channel))
            limits.check(values := values + len(day.values), limits.MAX_STEPS, "intervals")
        elif cells[0] == EVENT and day:
            first, last, quality = (cell_at(cells, field) for field in (1, 2, 3))
            numbered = re.fullmatch(r"\d{1,4} \d{1,4}", f"{first} {last}", re.ASCII)
            if not (numbered and 1 <= int(first) <= int(last) <= len(day.values) and _QUALITY.fullmatch(quality)):
                raise InputError(f"{place}: a {EVENT} record needs two of the day's intervals, and their quality")
            day.qualities[int(first) - 1 : int(last)] = quality[0] * (int(last) - int(first) + 1)
        elif cells[0] not in (HEADER, SERVICE, END):
            raise InputError(f"{place}: NEM12 has no record {quoted(cells[0])} at this place")
    return days


def _channel(cells: list[str], place: str) -> _Channel:
    nmi, suffix, unit, minutes = (cell_at(cells, field) for field in (1, 4, 7, 8))
    if not re.fullmatch(r"[1-9]\d?", minutes, re.ASCII) or 60 % int(minutes):
        raise InputError(f"{place}: {quoted(minutes)} is no interval length in minutes, such as 5, 15 or 30")
    if not nmi or not (parse_unit(unit) or unit.lower() == "pf"):
        raise InputError(f"{place}: a channel needs an NMI and a unit, and has {quoted(nmi)} and {quoted(unit)}")
    return _Channel(nmi, suffix, unit, int(minutes))


def _day(row: int, cells: list[str], channel: _Channel) -> _Day:
    date = re.fullmatch(r"(\d{4})(\d\d)(\d\d)", cell_at(cells, 1), re.ASCII)
    if not date or not is_date(*map(int, date.groups())):
        raise InputError(f"row {row}: {quoted(cell_at(cells, 1))} is no date such as 20260601")
    count = 1440 // channel.minutes
    flag = next((at for at, cell in enumerate(cells) if _QUALITY.fullmatch(cell)), None)
    if flag != count + 2:
        fault = "no quality after its values" if flag is None else f"{flag - 2} values"
        raise InputError(f"row {row}: a day has {count} intervals of {channel.minutes} minutes, but this has {fault}")
    midnight = datetime.fromisoformat(f"{'-'.join(date.groups())}T00:00{NEM_TIME}")
    return _Day(row, channel, midnight, cells[2:flag], [cells[flag][0]] * count, cell_at(cells, flag + 3))


def _newest(days: list[_Day], remarks: Remarks) -> list[_Day]:
    """Drop each day that the file has again with a later time of update."""
    keys = [(day.channel.nmi, day.channel.suffix, day.midnight) for day in days]
    latest = dict(sorted(zip(keys, (day.updated for day in days), strict=True)))
    kept = [day for key, day in zip(keys, days, strict=True) if day.updated == latest[key]]
    if len(kept) < len(days):
        remarks.note("of a day that is given more than once, the latest update is read")
    return kept


def _run(day: _Day) -> Run:
    channel, step = day.channel, timedelta(minutes=day.channel.minutes)
    intervals = [
        Interval(day.row, day.midnight + at * step, day.midnight + (at + 1) * step, "" if quality == NULL else value)
        for at, (value, quality) in enumerate(zip(day.values, day.qualities, strict=True))
    ]
    return Run(
        channel.nmi, channel.unit, intervals, direction=DIRECTIONS.get(channel.suffix[:1], ""), part=channel.suffix
    )
