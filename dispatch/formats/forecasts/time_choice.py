"""Which of a table's columns give the time of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dispatch.arrays import Indices
from dispatch.errors import InputError
from dispatch.formats.forecasts import words
from dispatch.formats.forecasts.facts import names_zone
from dispatch.formats.forecasts.periods import DAY_LENGTHS
from dispatch.formats.forecasts.remarks import listed, option, quoted
from dispatch.formats.forecasts.stamps import parse_duration
from dispatch.formats.forecasts.table import Column, Table
from dispatch.formats.forecasts.time_columns import (
    TimeColumn,
    counted_clocks,
    counted_times,
    date_from_parts,
    is_period_name,
    whole_numbers,
    written_times,
)
from dispatch.formats.forecasts.zones import offset_text, zone_in


@dataclass
class Choice:
    """The columns that give a row's time. `main` has the date, and the time of day unless another column does."""

    main: TimeColumn
    clock: TimeColumn | None = None
    period: Column | None = None
    """Hours or periods of the day, as numbers."""
    within: Column | None = None
    """Minutes, or numbered parts, of the hour."""
    end: TimeColumn | None = None
    end_clock: TimeColumn | None = None
    duration: Column | None = None
    zone: Column | None = None
    rivals: list[TimeColumn] = field(default_factory=list)
    """Other columns of times, as good as `main` by their looks."""
    spare: list[Column] = field(default_factory=list)
    """Other columns of times."""

    def columns(self) -> list[Column]:
        """The columns that are read."""
        parsed = filter(None, (self.main, self.clock, self.end, self.end_clock))
        own = [column for part in parsed for column in part.sources or [part.column]]
        return own + [column for column in (self.period, self.within, self.duration, self.zone) if column]


def time_columns(table: Table) -> list[TimeColumn]:
    """Every column of dates or times of day. Bare numbers count if their header says so, or nothing else can."""
    found = {column: parsed for column in table.columns if (parsed := written_times(column))}
    for column in table.columns:
        named = column not in found and words.TIME.found(column.name)
        if named and (
            parsed := counted_times(column, serials=not any(one.timed for one in found.values() if one.dated))
        ):
            found[column] = parsed
    if not any(parsed.dated for parsed in found.values()) and (joined := date_from_parts(table.columns)):
        found[joined.column] = joined
    if not any(parsed.dated for parsed in found.values()):
        guesses = (counted_times(column, _counts_days(column)) for column in table.columns)
        if parsed := next(filter(None, guesses), None):
            found[parsed.column] = parsed
    if not any(parsed.dated and parsed.timed for parsed in found.values()):
        for column in table.columns:
            if column not in found and _is_clock_name(column.name) and (parsed := counted_clocks(column)):
                found[column] = parsed
    return sorted(found.values(), key=lambda parsed: parsed.column.position)


def _counts_days(column: Column) -> bool:
    """Whether an unnamed first column moves as serial dates do, in small even steps, and a load does not."""
    try:
        moves = np.diff([float(cell.replace(",", ".")) for cell in column.sample()])
    except ValueError:
        return False
    return column.position == 0 and len(moves) > 1 and bool(0 < np.abs(moves).max() <= 1)


def _is_numbered(column: Column) -> bool:
    return whole_numbers(column) is not None


def _is_clock_name(header: str) -> bool:
    return words.CLOCK.make_up(header) or is_period_name(header)


def choose(table: Table, wanted: str | None) -> Choice:
    """The columns to read, which include the one named `wanted`."""
    found = every = time_columns(table)
    named = _named(table, wanted) if wanted else None
    if named and not any(named in (one.column, *one.sources) for one in found) and not _is_numbered(named):
        extra = counted_times(named, serials=True) or counted_clocks(named)
        if extra is None:
            raise InputError(f"column {quoted(named.name)} holds no times: it starts with {listed(named.sample(3))}")
        found = every = [*found, extra]
    dated, clocks = [one for one in found if one.dated], [one for one in found if not one.dated]
    dated = [one for one in dated if one.column is named or not words.ISSUED.found(one.column.name)] or dated
    if not dated:
        raise _no_dates(table, clocks)
    taken = {column for one in every for column in (one.column, *one.sources)}
    others = [column for column in table.columns if column not in taken]
    days = [one for one in dated if not one.timed]
    days = sorted(days, key=lambda one: (one.column is not named, one.side == "end", -len(one.stamps)))
    period, within = _numbered(others, days[0], named) if days else (None, None)
    # A time that is the same in every row, such as that of the export, loses to a date with a time of day beside it.
    full = (
        [one for one in dated if one.timed and (len(one.stamps) > len(days[0].stamps) or len(one.codes) == 1)]
        if days
        else dated
    )
    part_named = named is not None and named in (period, *(one.column for one in (*clocks, *days)))
    if days and (clocks or period) and (part_named or not full):
        choice = _in_parts(days, clocks, named)
        if not clocks or (named is not None and named is period):
            choice = Choice(days[0], period=period, within=within)
    else:
        choice = _in_one(dated, clocks, named)
    choice.duration = next((c for c in others if (cells := c.sample()) and all(map(parse_duration, cells))), None)
    zones = [c for c in others if names_zone(c.name) and all(zone_in(x) or offset_text(x) for x in c.sample() or [""])]
    choice.zone = zones[0] if zones else None
    choice.spare = [column for column in (*(one.column for one in every), *zones) if column not in choice.columns()]
    return choice


def _named(table: Table, wanted: str) -> Column:
    for column in table.columns:
        if words.name_key(wanted) in (words.name_key(column.name), f"column{column.position + 1}"):
            return column
    raise InputError(f"the file has no column {quoted(wanted)}; it has {listed(c.name for c in table.columns)}")


def _no_dates(table: Table, clocks: Sequence[TimeColumn]) -> InputError:
    if clocks:
        return InputError(f"column {quoted(clocks[0].column.name)} has times of day, but no column has their dates")
    column = next((column for column in table.columns if words.TIME.found(column.name)), table.columns[0])
    return InputError(
        f"no column holds dates: {quoted(column.name)} starts with {listed(column.sample(2))}. "
        f"Write times like 2026-06-01T07:00:00Z, or name their column with {option('time_column')}"
    )


def _in_one(dated: list[TimeColumn], clocks: list[TimeColumn], named: Column | None) -> Choice:
    most = max(len(one.stamps) for one in dated)
    varied = [one for one in dated if one.column is named or len(one.stamps) * 2 >= most + (most > 1)]

    def rank(one: TimeColumn) -> tuple[bool, bool, int]:
        return one.column is not named, not one.absolute, ("start", None, "end").index(one.side)

    main, *rest = sorted(varied, key=rank)
    choice = Choice(main, rivals=[one for one in rest if rank(one) == rank(main)])
    if main.side != "end":
        ends = [one for one in rest if one.side == "end" and one.absolute == main.absolute]
        choice.end = ends[0] if ends else None
        if not ends and not main.absolute:
            choice.end_clock = next((one for one in clocks if one.side == "end"), None)
    return choice


def _in_parts(days: list[TimeColumn], clocks: list[TimeColumn], named: Column | None) -> Choice:
    clocks = sorted(clocks, key=lambda one: (one.column is not named, len(one.stamps) == 1, one.side == "end"))
    if not clocks:
        return Choice(days[0])
    clock, *rest = clocks
    # Of two dates, the one that goes with a time of day is the last before it.
    before = [one for one in days if one.column.position < clock.column.position and one.column is not named]
    main = max(before, key=lambda one: one.column.position) if before and days[0].column is not named else days[0]
    choice = Choice(main, clock)
    if clock.side != "end" and rest:
        unnamed = (
            len(rest) == 1 and rest[0].column.position == clock.column.position + 1 and not rest[0].column.heading.name
        )
        choice.end_clock = next((one for one in rest if one.side == "end" or unnamed), None)
        choice.end = next((one for one in days if one.side == "end" and one is not main and choice.end_clock), None)
    return choice


def _numbered(columns: list[Column], days: TimeColumn, named: Column | None) -> tuple[Column | None, Column | None]:
    """The column that numbers the hours or periods of a day, and the one that divides an hour."""
    small = {c: numbers for c in columns[:50] if (numbers := whole_numbers(c)) is not None and numbers.max() <= 1500}
    hour = next((c for c in small if words.HOUR.make_up(c.name) or words.CLOCK.make_up(c.name)), None)
    period = next((c for c in small if words.PERIOD.make_up(c.name) and c is not hour), None)
    if named in small and named not in (hour, period):
        return named, None
    if hour and period and small[period].max() <= 12:
        return hour, period
    if hour and (minute := next((c for c in small if words.MINUTE.make_up(c.name)), None)):
        return hour, minute
    if hour or period:
        return (hour if hour is named else None) or period or hour, None
    counting = [c for c, numbers in small.items() if len(days.stamps) < len(numbers) and _counts_through_day(numbers)]
    if not counting:
        return None, None
    after = next((c for c in small if c.position == counting[0].position + 1 and not c.heading.name), None)
    minutes = after is not None and set(small[after].tolist()) in (
        {0, 30},
        set(range(0, 60, 15)),
        set(range(0, 60, 10)),
        set(range(0, 60, 5)),
    )
    return counting[0], after if minutes else None


def _counts_through_day(numbers: Indices) -> bool:
    distinct = np.unique(numbers)
    return distinct[0] in (0, 1) and len(distinct) in DAY_LENGTHS and distinct[-1] - distinct[0] <= len(distinct) + 3
