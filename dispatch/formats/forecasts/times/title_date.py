"""A table of one day, whose rows have only a time of day or an hour, and whose date stands once above it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dispatch.arrays import Indices
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells import words
from dispatch.formats.forecasts.cells.appearance import DATED, is_number, time_likeness
from dispatch.formats.forecasts.cells.stamps import DAY, parse_time, split_at_dates
from dispatch.formats.forecasts.cells.zones import zone_in
from dispatch.formats.forecasts.remarks import listed, quoted
from dispatch.formats.forecasts.tables.header import Heading
from dispatch.formats.forecasts.tables.sheet import Sheet, cell_at, filled
from dispatch.formats.forecasts.tables.table import HEAD_COLUMNS, HEAD_ROWS, Anchor, Column, Table, find_table
from dispatch.formats.forecasts.times.time_choice import is_clock_name, time_columns
from dispatch.formats.forecasts.times.time_columns import TimeColumn, is_hour_or_period, whole_numbers

_OF_THE_FILE = re.compile(r"\b(?:as of|as at|stand|printed|prepared|saved|extracted|gedruckt)\b")
_OF_THE_DATA = re.compile(r"\b(?:for|fur|pour|para|voor)\W*$")
_DATE = words.Words("date day datum tag liefertag jour fecha data dag дата 日付 日期")
_TIME_OF_DAY = re.compile(r"[t\s,_]*(?:at |um )?(?!0?0:00)\d\d?:\d\d")
_ADVICE = "give each row its date"


@dataclass(frozen=True)
class _Mention:
    """A date in a row that is not data."""

    at: int
    text: str
    sure: bool
    """Whether the words before it say that it is the day of the values."""


def dated_table(sheet: Sheet) -> Table | None:
    """Return a sheet's table, with a column for the date in its title if its rows have none."""
    if sheet.header is not None:
        return find_table(sheet)
    table = find_table(sheet, _hours_under_a_date(sheet))
    if table is None or table.sheet is not sheet:
        return table
    times = [one for one in time_columns(table) if not _is_quantity(one)]
    if any(one.dated for one in times) or not (times or any(is_clock_name(one.name) for one in table.columns)):
        return table
    others = np.flatnonzero(~np.isin(sheet.numbers, table.numbers)).tolist()
    mentions = list(_mentions(sheet, others))
    if not mentions or sheet.numbers[mentions[0].at] > table.numbers[0]:
        return table
    dates = {(time[0].date if (time := parse_time(one.text)) else one.text): one.text for one in mentions}
    if len(dates) > 1:
        raise InputError(f"the rows have no dates, and the lines around them have {listed(dates.values())}: {_ADVICE}")
    for hours in (one for one in table.columns if words.HOUR.make_up(one.name) and not times):
        if (numbers := whole_numbers(hours)) is not None and numbers.max() > 25:
            place = table.place(int(numbers.argmax()), hours)
            raise InputError(f"{place}: the title has one date, and a day has no hour {numbers.max()}: {_ADVICE}")
    first = mentions[0]
    said = f"the rows have no date, and take {quoted(first.text)} from {sheet.place(first.at)}"
    if any(one.sure for one in mentions):
        table.remarks.note(said)
    else:
        table.remarks.warn(f"{said}; check that it is their day, and not the day the file was made")
    zone = zone_in(" ".join(sheet.cells(first.at))[:300], capitals=True)
    heading = Heading(f"date in {sheet.place(first.at)}", context=zone or "")
    column = Column(table.columns[-1].position + 1, heading, "\n".join([first.text] * len(table.numbers)))
    return replace(table, columns=[*table.columns, column], one_day=True)


def check_one_day(table: Table, wall: Indices, column: Column) -> None:
    """Refuse rows that run past midnight under one date, which would put the next morning before the evening."""
    moves = np.diff(wall)
    if table.one_day and wall.min() < wall[0] and not ((moves <= 0) & (moves > -DAY / 2)).all():
        raise InputError(
            f"{table.place(int((wall < wall[0]).argmax()), column)}: the times go back, as they do past midnight, "
            f"but the title has one date: {_ADVICE}"
        )


def _hours_under_a_date(sheet: Sheet) -> Anchor | None:
    """Return the column of hours or periods, in a table that has no dates but follows one."""
    head = [row.split("\t", HEAD_COLUMNS)[:HEAD_COLUMNS] for row in sheet.rows[:HEAD_ROWS]]
    for at, names in enumerate(head[:-1]):
        position = next((position for position, name in enumerate(names[:5]) if is_clock_name(name)), None)
        if position is None or any(map(is_number, names)):
            continue
        rows = [cells for cells in head[at + 1 : at + 5] if is_hour_or_period(cell_at(cells, position))]
        if rows and not any(map(_is_date, names + [""] * HEAD_COLUMNS, rows[0])):
            return Anchor(position, False, is_hour_or_period) if any(_mentions(sheet, range(at))) else None
    return None


def _is_quantity(one: TimeColumn) -> bool:
    """Return whether a column only looks like serial dates, as a load near 46,000 does."""
    name = one.column.heading.name
    varied = len(one.cells) * 2 > len(one.codes)
    return bool(name) and not words.TIME.found(name) and varied and all(re.fullmatch(r"\d{5}", x) for x in one.cells)


def _is_date(header: str, cell: str) -> bool:
    named = (words.TIME.found(header) or words.YEAR.make_up(header)) and not is_clock_name(header)
    return time_likeness(cell) == DATED or (named and bool(time_likeness(cell)) and is_number(cell))


def _mentions(sheet: Sheet, rows: Iterable[int]) -> Iterator[_Mention]:
    """Yield the dates in these rows, apart from those that say when the file was made."""
    for at in rows:
        cells = sheet.cells(at)[:HEAD_COLUMNS]
        for before, date, after in split_at_dates(" ".join(filled(cells))[:300]):
            own = next((position for position, cell in enumerate(cells) if words.fold(cell).startswith(date)), None)
            above = cell_at(sheet.cells(at - 1), own) if at and own is not None and not before.strip() else ""
            label = " ".join(word for word in words.words_of(before) if not words.is_weekday(word))
            if _OF_THE_DATA.search(label):
                yield _Mention(at, date, sure=True)
            elif not (words.ISSUED.found(label) or _OF_THE_FILE.search(before) or _TIME_OF_DAY.match(after)):
                sure = _DATE.make_up(label) or not (label or words.ISSUED.found(above))
                yield _Mention(at, date, sure)
