"""Sheets whose dates run along a row, rearranged so that time runs down them."""

from collections.abc import Callable
from itertools import zip_longest

from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells import words
from dispatch.formats.forecasts.cells.appearance import CLOCK, DATED, is_number, time_likeness
from dispatch.formats.forecasts.cells.stamps import HOUR_RANGE, parse_time, period_number
from dispatch.formats.forecasts.tables.sheet import Sheet, cell_at, filled

TITLE_ROWS = 20
SAMPLE_COLUMNS = 50


def upright(sheet: Sheet) -> tuple[Sheet, int]:
    """Return the sheet with a row for each time, and how many rows of titles were left out to make it so."""
    for at in range(min(TITLE_ROWS, len(sheet.rows) - 1)):
        cells, below = (sheet.rows[row].split("\t", SAMPLE_COLUMNS)[:SAMPLE_COLUMNS] for row in (at, at + 1))
        dated = [position for position, cell in enumerate(cells) if time_likeness(cell) == DATED]
        if len(dated) < 2 or any(map(is_number, cells)) or any(time_likeness(cell) == DATED for cell in below):
            continue
        if len(dated) < len(filled(cells[dated[0] :])) - 1:
            continue
        if stacked := _days_stacked(sheet, at):
            return stacked, at
        if any(is_number(cell_at(below, position)) for position in dated):
            return _transposed(sheet, at), at
    return sheet, 0


def _transposed(sheet: Sheet, top: int) -> Sheet:
    rows = sheet.rows[top:]
    limits.check(len(rows) * (1 + max(row.count("\t") for row in rows)), limits.MAX_CELLS, "cells")
    turned = Sheet(sheet.name, sheet.separator, row_word="column", column_word="row")
    for number, column in enumerate(zip_longest(*(row.split("\t") for row in rows), fillvalue=""), 1):
        turned.add(number, column)
    return turned


def _days_stacked(sheet: Sheet, top: int) -> Sheet | None:
    """Put the columns one below another, if each is a day and each row a time of day."""
    names = sheet.cells(top)
    stamps = {at: parse_time(name) for at, name in enumerate(names) if time_likeness(name) == DATED}
    days = list(stamps)
    if any(stamp and stamp[0].clock for stamp in stamps.values()):
        return None
    limits.check((len(sheet.rows) - top) * len(names), limits.MAX_CELLS, "cells")
    rows = {at: sheet.cells(at) for at in range(top + 1, len(sheet.rows))}
    valued = [
        cells
        for cells in rows.values()
        if any(is_number(cell_at(cells, day)) for day in days) and not any(map(words.TOTAL.found, cells[: days[0]]))
    ]
    for position in range(days[0]) if valued else ():
        if found := _times_of_day(names[position], [cell_at(cells, position) for cells in valued]):
            break
    else:
        return None
    name, is_time = found
    kept = {at: cells for at, cells in rows.items() if is_time(cell_at(cells, position))}
    labels = [at for at in range(days[0]) if at != position and names[at] and not words.TIME.found(names[at])]
    stacked = Sheet(sheet.name, sheet.separator)
    stacked.add(sheet.numbers[top], ["date", name, *(names[at] for at in labels), "value"])
    for day in days:
        for at, cells in kept.items():
            stacked.add(sheet.numbers[at], [names[day], *(cell_at(cells, own) for own in (position, *labels, day))])
    return stacked


def _times_of_day(header: str, cells: list[str]) -> tuple[str, Callable[[str], bool]] | None:
    """Return a header for cells that are times of day or number the day's periods, and the test of such a cell."""
    named = words.CLOCK.make_up(header) or words.is_period_name(header)
    if all(map(_is_clock, cells)):
        return header if named or words.START.found(header) or words.END.found(header) else "time", _is_clock
    numbers = {period_number(cell) for cell in cells}
    if None not in numbers and (named or (len(numbers) in (24, 48, 96) and not words.IDENTIFIER.found(header))):
        name = header if named else "hour" if len(numbers) == 24 else "period"
        return name, lambda cell: period_number(cell) is not None
    return None


def _is_clock(cell: str) -> bool:
    return time_likeness(cell) == CLOCK or bool(HOUR_RANGE.fullmatch(cell))
