"""The time of each row as its cells give it, before clock changes are dealt with."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cache, partial

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.appearance import is_missing
from dispatch.formats.forecasts.cells.stamps import DAY, HOUR, MINUTE, SECOND, Date, Stamp
from dispatch.formats.forecasts.cells.zones import (
    is_abbreviation,
    localise,
    mark_offset,
    offset_text,
    spell_out,
    zone_in,
)
from dispatch.formats.forecasts.options import ReadOptions, Stamps
from dispatch.formats.forecasts.remarks import Remarks, listed, option, quoted
from dispatch.formats.forecasts.tables.facts import described_zone, stated_zone
from dispatch.formats.forecasts.tables.producers import producer_of
from dispatch.formats.forecasts.tables.table import Column, Table
from dispatch.formats.forecasts.times.dates import day_numbers
from dispatch.formats.forecasts.times.periods import read_numbering
from dispatch.formats.forecasts.times.sides import stamped_side
from dispatch.formats.forecasts.times.time_choice import Choice, choose
from dispatch.formats.forecasts.times.time_columns import TimeColumn, duration_in, half_of_day
from dispatch.times import parse_zone

NO_STAMP = Stamp(None, None)


@dataclass
class Issue:
    """The column that says when each row was issued. Its `times` are read, and can be faulty, only where needed."""

    column: Column
    times: Callable[[], Floats]


@dataclass
class Timing:
    """Times in milliseconds since 1970 on the file's own clock, one for each row of its table."""

    column: Column
    zone: tzinfo
    wall: Indices
    offset: Floats
    """Each time's UTC offset, or NaN where it gives none and so is in `zone`."""
    side: Stamps = "start"
    length: Floats | None = None
    """How long each row lasts, if the file says so; NaN for a row that does not."""
    day: Indices | None = None
    """Midnight before each row, where rows are numbered periods."""
    issue: Issue | None = None
    others: Collection[Column] = ()
    """The other columns of times."""

    def take(self, rows: Indices) -> "Timing":
        """Return the timing of some of the rows."""
        length = None if self.length is None else self.length[rows]
        day = None if self.day is None else self.day[rows]
        return replace(self, wall=self.wall[rows], offset=self.offset[rows], length=length, day=day)


def read_timing(table: Table, options: ReadOptions, default_zone: str) -> tuple[Table, Choice, Timing]:
    """Read the rows' times. Returns the table without its last untimed rows, the columns chosen, and the times."""
    choice = choose(table, options.time_column)
    source = choice.period or (choice.clock or choice.main).column
    rows = source.text.rstrip("\n").count("\n") + 1
    if rows < len(table.numbers) and not choice.main.column.cells()[rows:][0]:
        table.remarks.warn(f"{table.row(rows)} has no time, so nothing from there on is read")
        columns = [replace(column, text="\n".join(column.cells()[:rows])) for column in table.columns]
        table = replace(table, columns=columns, numbers=table.numbers[:rows])
        choice = choose(table, options.time_column)
    return table, choice, _Reader(table, choice, options, default_zone).timing()


class _Reader:
    def __init__(self, table: Table, choice: Choice, options: ReadOptions, default_zone: str) -> None:
        self.table, self.choice, self.options, self.remarks = table, choice, options, table.remarks
        self.column = choice.period or (choice.clock or choice.main).column
        self.in_parts = self.column is not choice.main.column
        self.zone = parse_zone(options.timezone or default_zone)
        self.days = self._days([one for one in (choice.main, choice.end) if one])

    def timing(self) -> Timing:
        choice = self.choice
        self.remarks.note(f"the time comes from {listed(column.name for column in choice.columns())}")
        day = self._midnights(choice.main, 0, required=True).astype(np.intp)
        offset = self._offsets(choice.main, 0)
        if self.in_parts:  # on a bare date, Z says nothing of where the day starts
            offset[offset == 0] = np.nan
        if choice.period:
            numbering = read_numbering(self.table, choice.period, choice.within, day, self.options)
            clock, period_length = numbering.clock, numbering.length
        else:
            source = choice.clock or choice.main
            clock, period_length = np.nan_to_num(self._clocks(source, 0, required=True)).astype(np.intp), None
            offset = np.fmax(offset, self._offsets(source, 0))
        if choice.half:
            clock = self._on_24_hours(choice.half, clock, numbered=bool(period_length))
        if choice.zone:
            offset = np.where(np.isnan(offset), self._zone_column(choice.zone), offset)
        if np.isnan(offset).any():
            self._settle_zone(day, offset)
        timing = Timing(self.column, self.zone, day + clock, offset)
        timing.others = choice.spare
        if choice.issued:
            timing.issue = Issue(choice.issued.column, cache(partial(self._other, choice.issued)))
        if period_length:
            return replace(timing, side="end", length=np.full(len(day), float(period_length)), day=day)
        timing.length = self._lengths(timing, day)
        if timing.length is None:
            clock = _midnight_at_end(day, clock)
            timing.wall = day + clock
            timing.side = stamped_side(self.table, self.column, choice.main, day, clock, self.options.stamps)
            timing.length = self._durations()
            self._check_rivals(timing)
        else:
            timing.wall = timing.wall - _lateness(timing.wall, timing.length)
        return timing

    def _other(self, one: TimeColumn) -> Floats:
        """Read another column's times, as instants where they have offsets."""
        table = replace(self.table, remarks=Remarks())
        timing = _Reader(table, Choice(one), self.options, str(self.zone)).timing()
        return timing.wall.astype(float) - np.nan_to_num(timing.offset)

    def _days(self, columns: list[TimeColumn]) -> dict[Date, int]:
        first: dict[Date, tuple[TimeColumn, int]] = {}
        for one in columns:
            for code, time in enumerate(one.times):
                for stamp in time or ():
                    if stamp and stamp.date and stamp.date not in first:
                        first[stamp.date] = one, code
        timed = self.in_parts or columns[0].timed
        header = columns[0].column.heading.whole
        return day_numbers(first, self.options.date_order, header, timed, lambda d: self._cell(*first[d]), self.remarks)

    def _cell(self, one: TimeColumn, code: int) -> str:
        return f"{self.table.place(int((one.codes == code).argmax()), one.column)}: {quoted(one.cells[code])}"

    def _stamps(self, one: TimeColumn, part: int) -> list[Stamp]:
        """Return the start (0) or the end (1) in each distinct cell."""
        for code, time in enumerate(one.times):
            if time is None and not is_missing(one.cells[code]):
                raise InputError(f"{self._cell(one, code)} is not a time; write it like 2026-06-01T07:00:00Z")
        return [(time[part] if time else None) or NO_STAMP for time in one.times]

    def _midnights(self, one: TimeColumn, part: int, required: bool = False) -> Floats:
        days = [self.days[stamp.date] * DAY if stamp.date else np.nan for stamp in self._stamps(one, part)]
        midnights = np.array(days, dtype=float)[one.codes]
        known = ~np.isnan(midnights)
        if required and (self.in_parts or self._has_bare_clocks(one)[~known].all()):  # a date in a day's first row only
            midnights = midnights[np.maximum.accumulate(np.where(known, np.arange(len(known)), 0))]
        if required:
            self._require(~np.isnan(midnights), one.column, "date")
        return midnights

    def _has_bare_clocks(self, one: TimeColumn) -> Mask:
        return np.array([stamp.clock is not None for stamp in self._stamps(one, 0)])[one.codes]

    def _clocks(self, one: TimeColumn, part: int, required: bool = False) -> Floats:
        stamps = self._stamps(one, part)
        clocks = np.array([np.nan if stamp.clock is None else stamp.clock for stamp in stamps], dtype=float)[one.codes]
        if required and not one.dated:
            self._require(~np.isnan(clocks), one.column, "time of day")
        return clocks

    def _on_24_hours(self, half: Column, clock: Indices, numbered: bool) -> Indices:
        if numbered or self.choice.end or self.choice.end_clock:
            raise InputError(
                f"column {quoted(half.name)} has AM and PM apart from the times: put each in its time's cell"
            )
        halves = np.array([half_of_day(cell) or "" for cell in half.cells()])
        self._require(halves != "", half, "AM or PM")
        return np.where(clock < 13 * HOUR, clock % (12 * HOUR) + (halves == "p") * 12 * HOUR, clock)

    def _require(self, known: Mask, column: Column, what: str) -> None:
        if not known.all():
            raise InputError(f"{self.table.place(int(known.argmin()), column)}: the row has no {what}")

    def _offsets(self, one: TimeColumn, part: int) -> Floats:
        return self._marked([stamp.zone for stamp in self._stamps(one, part)], one.codes, one.column)

    def _zone_column(self, column: Column) -> Floats:
        cells, codes = column.coded()
        marks = [zone_in(cell) or offset_text(cell) or cell for cell in cells]
        if len(set(marks)) == 1 and "/" in marks[0]:
            self.options = self.options.model_copy(update={"timezone": marks[0]})
            marks = [""] * len(marks)
        return self._marked(marks, codes, column)

    def _marked(self, marks: list[str], codes: Indices, column: Column) -> Floats:
        distinct = set(marks)
        offsets = {mark: mark_offset(mark, self.zone, distinct) if mark else np.nan for mark in distinct}
        for mark in (mark for mark, offset in offsets.items() if offset is None):
            place = self.table.place(int((codes == marks.index(mark)).argmax()), column)
            if "/" in mark and zone_in(mark):
                raise InputError(f"{place}: {mark} is one of several zones; give UTC offsets, or a file for each zone")
            raise InputError(f"{place}: the zone {quoted(mark)} is unknown or ambiguous: give {option('timezone')}")
        return np.array([offsets[mark] for mark in marks], dtype=float)[codes]

    def _settle_zone(self, day: Indices, offset: Floats) -> None:
        """Find the zone of the times that give none."""
        given = self.options.timezone
        headers = (zone_in(column.heading.whole) for column in (self.column, self.choice.main.column))
        in_header = next(filter(None, headers), None) or described_zone(self.table, self.column)
        named = in_header or stated_zone(self.table, overruled=bool(given))
        if not named and not self.in_parts and (producer := producer_of(self.table, self.column)):
            named = producer.zone
        name = given or str(self.zone)
        if named and is_abbreviation(named):
            name = given or self._spelled_out(named, day)
        elif named and (in_header or not given):
            name = named
        for_others = name == named and self.choice.spare  # the option may well describe another column
        if named and given and not (is_abbreviation(named) or for_others) and _differ(named, given, day):
            self.remarks.warn(f"the file names the zone {named} and {option('timezone')} gives {given}; {name} is used")
        self.zone = parse_zone(name)
        self.remarks.note(f"times with no offset are in {name}")
        if not (named or given or np.isnan(offset).all()):
            at = int(np.isnan(offset).argmax())
            self.remarks.warn(
                f"{self.table.place(at, self.column)} has no offset, unlike other rows; it is read in {name}"
            )

    def _spelled_out(self, abbreviation: str, day: Indices) -> str:
        name = spell_out(abbreviation, self.zone)
        if name is None:
            raise InputError(f"the file's zone, {abbreviation}, may be one of several: give {option('timezone')}")
        summer = np.isin(day.astype("datetime64[ms]").astype("datetime64[M]").astype(int) % 12, range(2, 11)).any()
        if summer or abbreviation.startswith(("A", "NZ")):
            self.remarks.warn(
                f"the file's zone, {abbreviation}, is taken to be {name}; if not, give {option('timezone')}"
            )
        return name

    def _lengths(self, timing: Timing, day: Indices) -> Floats | None:
        """How long each row lasts, where it has an end: the difference on the wall, unless both have offsets."""
        choice = self.choice
        source = choice.clock or choice.main
        if any(time and time[1] for time in source.times):
            dates, clocks, part = source, source, 1
        elif choice.end or choice.end_clock:
            dates, clocks, part = choice.end or source, choice.end_clock or choice.end or source, 0
        else:
            return None
        clock = self._clocks(clocks, part)
        midnight = self._midnights(dates, part) if part or choice.end else np.full(len(day), np.nan)
        length = np.where(
            np.isnan(midnight), (day + clock - timing.wall - 1) % DAY + 1, midnight + np.nan_to_num(clock) - timing.wall
        )
        length[(clock == 0) & (length <= 0) & (length > -DAY) & (timing.wall > day)] += DAY  # 00:00 under the same date
        length -= np.nan_to_num(self._offsets(clocks, part) - timing.offset)
        # Ends that all equal their starts say nothing.
        return length if (np.nan_to_num(length) % (DAY if source.timed else np.inf)).any() else None

    def _durations(self) -> Floats | None:
        if (column := self.choice.duration) is None:
            return None
        cells, codes = column.coded()
        return np.array([duration_in(column, cell) or np.nan for cell in cells], dtype=float)[codes]

    def _check_rivals(self, timing: Timing) -> None:
        """Refuse other columns of times unless they give the same times, at most on another clock."""
        for rival in self.choice.rivals:
            names = f"{quoted(self.column.name)} and {quoted(rival.column.name)}"
            unrelated = InputError(f"both {names} hold times: name the one to use with {option('time_column')}")
            if rival.filled_rows < len(timing.wall):
                raise unrelated
            apart = np.unique(self._other(rival) - timing.wall + np.nan_to_num(timing.offset))
            if apart[-1] - apart[0] > HOUR or np.abs(apart).max() > DAY:
                raise unrelated
            if apart.any():
                self.remarks.warn(
                    f"{names} hold different times; the first is used, unless {option('time_column')} says"
                )


def _differ(one: str, other: str, wall: Indices) -> bool:
    days = np.unique(wall)
    first, second = (localise(days, np.full(len(days), np.nan), parse_zone(name)).utc for name in (one, other))
    return not np.array_equal(first, second)


def _lateness(wall: Indices, length: Floats) -> Indices:
    """Return how far each start is past its step's, where an interval is written as 02:00:01 to 02:30, or 02:01."""
    past = wall % (5 * MINUTE)
    late = np.isin(past, (1, SECOND, MINUTE)) & ((past + length) % (5 * MINUTE) == 0)
    return past * late


def _midnight_at_end(day: Indices, clock: Indices) -> Indices:
    """Read 00:00 as 24:00 in a file that ends each day with it, under that day's date."""
    last = (clock[1:] == 0) & (day[1:] == day[:-1]) & (clock[:-1] >= DAY - HOUR)
    if last.any() and last.sum() == (clock == 0).sum() and (np.diff(clock)[day[1:] == day[:-1]] > 0).mean() > 0.5:
        return np.where(clock == 0, DAY, clock)
    return clock
