"""Which of a table's columns give the time of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dispatch.arrays import Indices
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells import words
from dispatch.formats.forecasts.cells.appearance import is_number
from dispatch.formats.forecasts.cells.stamps import MINUTE, SECOND
from dispatch.formats.forecasts.cells.zones import offset_text, zone_in
from dispatch.formats.forecasts.remarks import listed, option, quoted
from dispatch.formats.forecasts.tables.facts import names_zone
from dispatch.formats.forecasts.tables.table import Column, Table
from dispatch.formats.forecasts.times.periods import DAY_LENGTHS
from dispatch.formats.forecasts.times.time_columns import (
    TimeColumn,
    counted_clocks,
    counted_times,
    date_from_parts,
    duration_in,
    half_of_day,
    whole_numbers,
    written_times,
)

_VALID = words.Words("valid target delivery")
_FORECAST = words.Words("forecast prediction")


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
    half: Column | None = None
    """AM or PM."""
    duration: Column | None = None
    zone: Column | None = None
    rivals: list[TimeColumn] = field(default_factory=list)
    """Other columns of times, as good as `main` by their looks."""
    issued: TimeColumn | None = None
    """When each row was issued."""
    spare: set[Column] = field(default_factory=set)
    """Other columns of times."""

    def columns(self) -> list[Column]:
        """Return the columns that are read."""
        parsed = filter(None, (self.main, self.clock, self.end, self.end_clock))
        own = [column for part in parsed for column in part.sources or [part.column]]
        return own + [column for column in (self.period, self.within, self.half, self.duration, self.zone) if column]


def time_columns(table: Table) -> list[TimeColumn]:
    """Find every column of dates or times of day. Bare numbers count if their header says so, or nothing else can."""
    found = {column: parsed for column in table.columns if (parsed := written_times(column))}
    epoch = table.sheet.serial_epoch
    written = any(parsed.dated for parsed in found.values())
    for column in table.columns:
        parsed = counted_times(column, epoch) if column not in found and words.TIME.found(column.name) else None
        if parsed and (not written or _is_epoch_clock(parsed)):
            found[column] = parsed
    if not any(parsed.dated for parsed in found.values()):
        guesses = (counted_times(column, epoch) for column in table.columns)
        parsed = date_from_parts(table.columns) or next((one for one in guesses if one and _is_likely(one)), None)
        if parsed:
            found[parsed.column] = parsed
    if not any(parsed.dated and parsed.timed for parsed in found.values()):
        for column in table.columns:
            if column not in found and is_clock_name(column.name) and (parsed := counted_clocks(column)):
                found[column] = parsed
    return sorted(found.values(), key=lambda parsed: parsed.column.position)


def _is_epoch_clock(parsed: TimeColumn) -> bool:
    """Whether numbers beside written dates are the same times again, and not a count that happens to be large."""
    return all(stamp.zone and (stamp.clock or 0) % MINUTE == 0 for stamp in parsed.stamps)


def _is_likely(parsed: TimeColumn) -> bool:
    """Whether numbers under no telling header are times: in the first column or the second, or on whole minutes."""
    return (
        len(parsed.codes) > 1 and (parsed.column.position < 2 or _is_epoch_clock(parsed))
    ) or not parsed.column.heading.name


def is_clock_name(header: str) -> bool:
    """Return whether a header is that of a time of day, an hour or a period."""
    return words.CLOCK.make_up(header) or words.is_period_name(header)


def choose(table: Table, wanted: str | None) -> Choice:
    """Choose the time columns to read, which include the one named `wanted`."""
    named = _named(table, wanted) if wanted else None
    found = _with(time_columns(table), named, table.sheet.serial_epoch)
    dated, clocks = [one for one in found if one.dated], [one for one in found if not one.dated]
    if not dated:
        raise _no_dates(table, clocks)
    taken = {column for one in found for column in (one.column, *one.sources)}
    others = [column for column in table.columns if column not in taken]
    issued = _times_of_issue(dated, others, named)
    dated = [one for one in dated if one not in issued]
    choice = _in_parts(dated, clocks, others, named) or _in_one(dated, clocks, named)
    choice.issued = max(issued, key=lambda one: len(one.stamps), default=None)
    choice.duration = next((c for c in others if (cells := c.sample()) and all(duration_in(c, x) for x in cells)), None)
    choice.half = next((c for c in others if (cells := c.sample()) and all(map(half_of_day, cells))), None)
    zones = [c for c in others if names_zone(c.name) and all(zone_in(x) or offset_text(x) for x in c.sample() or [""])]
    choice.zone = zones[0] if zones else None
    choice.spare = {*taken, *zones} - {*choice.columns()}
    return choice


def _times_of_issue(dated: list[TimeColumn], others: list[Column], named: Column | None) -> list[TimeColumn]:
    """Return the columns that say when a row was made: by their names, or by lying off the steps of another."""
    beside_valid = any(_VALID.found(one.column.name) for one in dated)
    issued = [one for one in dated if one.column is not named and _names_issue(one.column.name, beside_valid)]
    rest = [one for one in dated if one not in issued]
    stray = [one for one in rest if one.column is not named and not one.side and len(rest) > 1 and not _on_steps(one)]
    steady = (one for one in rest if one.timed and len(one.stamps) > 1 and _on_steps(one))
    if stray and any(_tells_rows_apart(one, others) for one in steady):
        issued += stray
    return issued if rest else []


def _names_issue(header: str, beside_valid: bool) -> bool:
    """Return whether a header is that of a time of issue. A `forecast time` is one only beside a `valid time`."""
    return words.ISSUED.found(header) or (beside_valid and _FORECAST.found(header) and not _VALID.found(header))


def _on_steps(one: TimeColumn) -> bool:
    """Return whether all times are within a few seconds of a multiple of five minutes."""
    return all(((stamp.clock or 0) + 10 * SECOND) % (5 * MINUTE) <= 20 * SECOND for stamp in one.stamps)


def _tells_rows_apart(one: TimeColumn, others: list[Column]) -> bool:
    """Return whether no two rows have both the same time and the same texts, such as the names of their series."""
    labels = [column for column in others[:30] if not any(map(is_number, column.sample())) or column.is_id]
    texts = [cells for column in labels if len(set(cells := column.cells())) * 2 <= len(cells)]
    return len(set(zip(one.codes.tolist(), *texts, strict=True))) == len(one.codes)


def _with(found: list[TimeColumn], named: Column | None, serial_epoch: int) -> list[TimeColumn]:
    if named is None or any(named in (one.column, *one.sources) for one in found) or whole_numbers(named) is not None:
        return found
    extra = counted_times(named, serial_epoch, sure=True) or counted_clocks(named)
    if extra is None:
        raise InputError(f"column {quoted(named.name)} holds no times: it starts with {listed(named.sample(3), 3)}")
    return [*found, extra]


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
    # A shorter column that repeats no time belongs to another table, set beside this one.
    beside = [one for one in dated if one not in varied and 1 < len(one.stamps) == one.filled_rows]
    choice = Choice(main, rivals=[one for one in (*rest, *beside) if rank(one) == rank(main)])
    for twin in (one for one in dated if one.column.name == main.column.name and one.column.text != main.column.text):
        raise InputError(
            f"columns {main.column.position + 1} and {twin.column.position + 1} are both headed "
            f"{quoted(main.column.name)} but hold different times: save each table as a file of its own"
        )
    if main.side != "end":
        ends = [one for one in rest if one.side == "end" and one.absolute == main.absolute]
        choice.end = ends[0] if ends else None
        if not ends and not main.absolute:
            choice.end_clock = next((one for one in clocks if one.side == "end"), None)
    return choice


def _in_parts(
    dated: list[TimeColumn], clocks: list[TimeColumn], others: list[Column], named: Column | None
) -> Choice | None:
    """Pair a date with a time of day or a period beside it, unless one column has the whole time."""
    days = [one for one in dated if not one.timed]
    days.sort(key=lambda one: (one.column is not named, one.side == "end", -len(one.stamps)))
    if not days:
        return None
    period, within = _numbered(others, days[0], named)
    # A time that changes no more often than the date, such as that of the export, is not the row's.
    whole = any(one.timed and (len(one.stamps) > len(days[0].stamps) or len(one.codes) == 1) for one in dated)
    if whole and not any(named is part for part in (period, *(one.column for one in (*clocks, *days))) if part):
        return None
    if period and (named is period or not any(len(one.stamps) > 1 or len(one.codes) == 1 for one in clocks)):
        return Choice(days[0], period=period, within=within)
    return _date_and_clock(days, clocks, named) if clocks else None


def _date_and_clock(days: list[TimeColumn], clocks: list[TimeColumn], named: Column | None) -> Choice:
    clock, *rest = sorted(clocks, key=lambda one: (one.column is not named, len(one.stamps) == 1, one.side == "end"))
    # Of two dates, the one that goes with a time of day is the last before it.
    before = [one for one in days if one.column.position < clock.column.position]
    main = max(before, key=lambda one: one.column.position) if before and days[0].column is not named else days[0]
    choice = Choice(main, clock)
    if clock.side != "end":
        ends = (one for one in rest if one.side == "end" or not one.column.heading.name)
        choice.end_clock = next(ends, None)
        choice.end = next((one for one in days if one.side == "end" and one is not main and choice.end_clock), None)
    return choice


def _numbered(columns: list[Column], days: TimeColumn, named: Column | None) -> tuple[Column | None, Column | None]:
    """Return the column that numbers the hours or periods of a day, and the one that divides an hour."""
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
    minutes = after and any({*small[after].tolist()} == {*range(0, 60, step)} for step in (5, 10, 15, 30))
    return counting[0], after if minutes else None


def _counts_through_day(numbers: Indices) -> bool:
    distinct = np.unique(numbers)
    return distinct[0] in (0, 1) and len(distinct) in DAY_LENGTHS and distinct[-1] - distinct[0] <= len(distinct) + 3
