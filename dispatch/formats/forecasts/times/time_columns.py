"""Columns that hold a time or a part of one."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property, partial

import numpy as np

from dispatch.arrays import Indices
from dispatch.formats.forecasts.cells import words
from dispatch.formats.forecasts.cells.appearance import CLOCK, time_likeness
from dispatch.formats.forecasts.cells.stamps import (
    DAY,
    HOUR,
    HOUR_RANGE,
    MINUTE,
    SECOND,
    Date,
    Interval,
    Stamp,
    parse_duration,
    parse_time,
    period_number,
)
from dispatch.formats.forecasts.cells.zones import zone_in
from dispatch.formats.forecasts.options import Stamps
from dispatch.formats.forecasts.tables.header import Heading
from dispatch.formats.forecasts.tables.table import Column
from dispatch.formats.forecasts.times.dates import is_date
from dispatch.times import EPOCH

EPOCH_SECONDS = (6e8, 4.2e9)
"""About 1989 to 2103: numbers that count from 1970, in this or a finer unit."""
SERIAL_DAYS = (3e4, 7.5e4)

_LENGTHS = {
    word: size
    for size, names in ((SECOND, "s sec secs seconds"), (MINUTE, "min mins minutes minuten"), (HOUR, "h hours"))
    for word in names.split()
}
_CLOCK_RANGE = re.compile(r"(\d\d?):(\d\d)(?::\d\d)? ?- ?(\d\d?):(\d\d)$")


@dataclass(eq=False)
class TimeColumn:
    """A column's distinct cells as times (`None` for one that is no time), and which of them each row has."""

    column: Column
    cells: list[str]
    times: list[Interval | None]
    codes: Indices
    sources: tuple[Column, ...] = ()
    """The columns it was put together from, if several."""

    @cached_property
    def stamps(self) -> list[Stamp]:
        """The stamps, or starts of intervals, that could be read."""
        return [time[0] for time in self.times if time]

    @property
    def filled_rows(self) -> int:
        """How many rows have a time."""
        return int(np.array([time is not None for time in self.times])[self.codes].sum())

    @property
    def dated(self) -> bool:
        """Whether it gives dates."""
        return sum(stamp.date is not None for stamp in self.stamps) * 2 > len(self.stamps)

    @property
    def timed(self) -> bool:
        """Whether it gives any time other than midnight."""
        return any(stamp.clock for stamp in self.stamps) or any(
            time and time[1] and time[1].clock for time in self.times
        )

    @property
    def absolute(self) -> bool:
        """Whether it is free of clock changes."""
        return bool(self.stamps[0].zone) or zone_in(self.column.heading.whole) in ("UTC", "GMT")

    @property
    def side(self) -> Stamps | None:
        """The end of the step that its header says it names."""
        return side_of(self.column)


def side_of(column: Column) -> Stamps | None:
    """Return the side that a header names. A preposition counts first or last: `valid to`, not `set to local`."""
    header = column.heading.whole
    bare = re.sub(r"\(.{6,60}?\)|\[.{6,60}?\]", "", column.heading.name)
    own = [word for word in words.words_of(bare) if word not in ("utc", "gmt", "local", "cet", "date", "time")]
    outer = " ".join(own[:1] + own[-1:])
    starts, ends = (
        words.START.found(header) or words.FROM.found(outer),
        words.END.found(header) or words.UNTIL.found(outer),
    )
    return None if starts == ends else "start" if starts else "end"


def written_times(column: Column) -> TimeColumn | None:
    """Parse a column of dates and times that are written in words or with marks."""
    sample = column.sample()
    if sum(time_likeness(cell) >= CLOCK for cell in sample) * 2 < max(len(sample), 1):
        return None
    dash_is_range = _has_ranges(sample)
    return _parsed(column, lambda cell: parse_time(cell, dash_is_range))


def _has_ranges(sample: Sequence[str]) -> bool:
    """Return whether what follows a dash moves with the time before it, as an end does and an offset does not."""
    found = [match for cell in sample if (match := _CLOCK_RANGE.search(cell))]
    lengths = {((int(m[3]) - int(m[1])) * 60 + int(m[4]) - int(m[2])) % 1440 for m in found}
    ends = {m.group(3, 4) for m in found}
    return len(ends) > len(lengths) or (len(found) == 1 and not re.match(r"\d{4}-", sample[0]))


def counted_times(column: Column, serial_epoch: int, sure: bool = False) -> TimeColumn | None:
    """Parse a column of times as numbers: 202606010715, seconds or finer since 1970, or a spreadsheet's serial days.

    A load of 46,000 looks like a serial date too, so these must move in small steps unless the user is `sure`.
    """
    sample = column.sample()
    serial = partial(_serial, serial_epoch)
    for read in (_compact, _epoch, serial):
        fitting = [cell for cell in sample if read(cell)]
        if not sample or len(fitting) < 0.9 * len(sample):
            continue
        if read is not serial or sure:
            return _parsed(column, read)
        moves = np.abs(np.diff(np.unique([float(cell.replace(",", ".")) for cell in fitting])))
        if np.median(moves) <= 1 if len(moves) else words.TIME.make_up(column.name):
            return _parsed(column, read)
    return None


def _parsed(column: Column, read: Callable[[str], Interval | None]) -> TimeColumn | None:
    cells, codes = column.coded()
    parsed = TimeColumn(column, cells, [read(cell) for cell in cells], codes)
    return parsed if parsed.stamps else None


def _compact(cell: str) -> Interval | None:
    match = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:([01]\d|2[0-4])([0-5]\d)?([0-5]\d)?)?(?:\.0)?", cell)
    if not match:
        return None
    year, month, day, hours, minutes, seconds = map(int, match.groups("0"))
    clock = hours * HOUR + minutes * MINUTE + seconds * SECOND if match[4] else None
    return (Stamp(Date((year, month, day)), clock), None) if is_date(year, month, day) else None


def _epoch(cell: str) -> Interval | None:
    # A spreadsheet's 1.78E+09 has lost its digits, and is no time.
    if match := re.fullmatch(r"(\d{9,19}(?:\.\d+)?)(?:e0)?|(\d\.\d{9,}[eE]\+?\d\d?)|/Date\((\d+)\)/", cell):
        count = float(match[1] or match[2] or match[3])
        for per_second in (1, 1e3, 1e6, 1e9):
            if EPOCH_SECONDS[0] <= count / per_second <= EPOCH_SECONDS[1]:
                return _since_epoch(round(count / per_second * SECOND), "Z")
    return None


def _serial(epoch: int, cell: str) -> Interval | None:
    if re.fullmatch(r"\d{5}(?:[.,]\d+(?:e0)?)?|\d\.\d{8,}[eE]\+?0?4", cell):
        days = float(cell.replace(",", "."))
        if SERIAL_DAYS[0] <= days <= SERIAL_DAYS[1]:
            return _since_epoch(round((days - epoch) * DAY / SECOND) * SECOND, "")
    return None


def _since_epoch(time: int, zone: str) -> Interval:
    day = EPOCH + timedelta(days=time // DAY)
    return Stamp(Date((day.year, day.month, day.day)), time % DAY, zone), None


def counted_clocks(column: Column) -> TimeColumn | None:
    """Parse times of day that look like numbers: `00 - 01`, `2345`, `23.45`, 23.75 hours, or a share of the day."""
    cells = [cell.removesuffix("e0").replace(",", ".") for cell in column.sample(300)]
    if cells and all(map(HOUR_RANGE.fullmatch, cells)):
        return _parsed(column, lambda cell: parse_time(HOUR_RANGE.sub(r"\1:00 - \2:00", cell)))
    if not cells or not all(re.fullmatch(r"\d{1,4}(?:\.\d+){0,2}", cell) for cell in cells):
        return None
    decimals = {cell.partition(".")[2] for cell in cells}
    if decimals == {""}:
        packed = all(len(cell) == 4 for cell in cells) or max(map(int, cells)) > 300
        packed &= all(int(cell) % 100 in range(0, 60, 5) for cell in cells)
        return (
            _parsed(column, lambda cell: parse_time(f"{cell[:-2]:0>2}:{cell[-2:]:0>2}")) if packed and cells else None
        )
    if all(re.fullmatch(r"[0-5][05](?:\.\d\d)?", part) for part in decimals) and decimals - {"00", "25", "50"}:
        return _parsed(column, lambda cell: parse_time(cell.replace(".", ":").replace(",", ":")))
    if any("." in part for part in decimals) or not any(part.strip("0") for part in decimals):
        return None
    span = DAY if max(map(float, cells)) <= 1 and not words.HOUR.make_up(column.name) else HOUR

    def read(cell: str) -> Interval | None:
        number = re.fullmatch(r"\d\d?(?:[.,]\d+(?:e0)?)?", cell)
        clock = round(float(cell.replace(",", ".")) * span / MINUTE) * MINUTE if number else DAY + 1
        return (Stamp(None, clock), None) if clock <= DAY else None

    return _parsed(column, read)


def duration_in(column: Column, cell: str) -> int | None:
    """Return the length in a cell such as `PT15M`, or in a number under a header such as `Duration (min)`."""
    sizes = [_LENGTHS[word] for word in words.words_of(column.name) if word in _LENGTHS]
    rest = " ".join(word for word in words.words_of(column.name) if word not in (*_LENGTHS, "in", "interval"))
    if sizes and words.DURATION.make_up(rest) and re.fullmatch(r"\d{1,6}(?:\.\d+(?:e0)?)?", cell):
        return round(float(cell) * sizes[0])
    return parse_duration(cell)


def half_of_day(cell: str) -> str | None:
    """Return `a` or `p` for a cell that says only AM or PM."""
    return cell[0].lower() if re.fullmatch(r"[ap]\.? ?m\.?", cell, re.IGNORECASE) else None


def is_hour_or_period(cell: str) -> bool:
    """Return whether a cell could number an hour or a period of the day, or span one: `7`, `H07`, `06-07`."""
    return period_number(cell) is not None or bool(HOUR_RANGE.fullmatch(cell))


def whole_numbers(column: Column) -> Indices | None:
    """Parse a column of small whole numbers, with -1 where a cell is not one."""
    sample = column.sample()
    if sum(period_number(cell) is not None for cell in sample) < max(0.9 * len(sample), 1):
        return None
    cells, codes = column.coded()
    return np.array([-1 if (number := period_number(cell)) is None else number for cell in cells])[codes]


def date_from_parts(columns: Sequence[Column]) -> TimeColumn | None:
    """Build dates from columns of year, month and day: named so, or side by side in a file with no header."""
    named = [next((c for c in columns if part.make_up(c.name)), None) for part in (words.YEAR, words.MONTH, words.DAY)]
    parts = [column for column in named if column]
    if len(parts) < 3:
        years = (at for at, c in enumerate(columns) if not c.heading.name and re.match(r"(19|20)\d\d(\n|$)", c.text))
        parts = list(columns[(first := next(years, len(columns))) : first + 3])
    if len(parts) < 3:
        return None
    rows = zip(*(part.cells() for part in parts), strict=True)
    text = "\n".join("-".join(cell.removesuffix(".0") for cell in row).strip("-") for row in rows)
    joined = written_times(Column(parts[0].position, Heading(", ".join(part.name for part in parts)), text))
    return replace(joined, sources=tuple(parts)) if joined else None
