"""Sheets whose dates run along a row, rearranged so that time runs down them."""

from collections.abc import Callable
from itertools import zip_longest

from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells import words
from dispatch.formats.forecasts.cells.appearance import CLOCK, DATED, is_number, time_likeness
from dispatch.formats.forecasts.cells.stamps import HOUR_RANGE, parse_time, period_number
from dispatch.formats.forecasts.cells.units import find_unit
from dispatch.formats.forecasts.cells.zones import zone_in
from dispatch.formats.forecasts.tables.header import MAX_HEADER_ROWS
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
        if len(filled(cells[dated[0] : dated[-1]])) > len(dated):
            continue
        if stacked := _days_stacked(sheet, at):
            return stacked, at
        if len(dated) < len(filled(cells[dated[0] :])) - 1:
            continue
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
    days = {at: name for at, name in enumerate(names) if time_likeness(name) == DATED}
    if any(stamp and stamp[0].clock for stamp in map(parse_time, days.values())):
        return None
    limits.check((len(sheet.rows) - top) * len(names), limits.MAX_CELLS, "cells")
    rows = {at: sheet.cells(at) for at in range(top + 1, len(sheet.rows))}
    beside = [at for at in range(len(names)) if at < min(days) or (at > max(days) and names[at])][:SAMPLE_COLUMNS]
    valued = [
        cells
        for cells in rows.values()
        if any(is_number(cell_at(cells, day)) for day in days)
        and not any(words.TOTAL.found(cell_at(cells, at)) for at in beside)
    ]
    for position in beside if valued else ():
        if found := _times_of_day(names[position], [cell_at(cells, position) for cells in valued]):
            break
    else:
        return None
    name, is_time = found
    kept = {at: cells for at, cells in rows.items() if is_time(cell_at(cells, position))}
    labels = [
        at
        for at in beside
        if at != position and names[at] and not words.TIME.found(names[at])
        if at < min(days) or not any(is_number(cell_at(cells, at)) for cells in valued)  # not a total of the days
    ]
    below = [rows[at] for at in range(top + 1, min(kept))[:MAX_HEADER_ROWS]]
    days = _merged_days(days, names, below)
    about = _about_days(days, below)
    if "series" not in about and any(_is_own_header(cells, position, days) for cells in below):
        return None
    stacked = Sheet(sheet.name, sheet.separator)
    header = ["date", _with_remarks(name, names[position]), *(names[at] for at in labels), "value", *about]
    stacked.add(sheet.numbers[top], header)
    for day, date in days.items():
        for at, cells in kept.items():
            own = (cell_at(cells, column) for column in (position, *labels, day))
            stacked.add(sheet.numbers[at], [date, *own, *(texts[day] for texts in about.values())])
    return stacked


def _is_own_header(cells: list[str], position: int, days: dict[int, str]) -> bool:
    """Return whether a row names the times and several series, so that the dates above it are only a title's range."""
    texts = {cell_at(cells, day) for day in days}
    names = {text for text in texts if not any(map(words.is_weekday, words.words_of(text))) and not is_number(text)}
    return words.TIME.found(cell_at(cells, position)) and len(names) > 1


def _merged_days(days: dict[int, str], names: list[str], below: list[list[str]]) -> dict[int, str]:
    """Give a date to each column that has none, if it follows a day's column and has a header below the dates."""
    days = dict(days)
    for at in range(min(days), max(map(len, below), default=0)):
        if at - 1 in days and not cell_at(names, at) and any(cell_at(cells, at) for cells in below):
            days[at] = days[at - 1]
    return dict(sorted(days.items()))


def _about_days(days: dict[int, str], below: list[list[str]]) -> dict[str, dict[int, str]]:
    """Read the header's rows below the dates: each column's unit, and its series if a day has several columns."""
    about: dict[str, dict[int, str]] = {}
    for cells in below:
        texts = {at: cell_at(cells, at) for at in days}
        units = [find_unit(text)[0] for text in filled(texts.values())]
        if any(unit and unit.watts for unit in units):
            about["unit"] = texts
        distinct = {(days[at], text) for at, text in texts.items() if text}
        if len(distinct) > len({date for date, _ in distinct}) and "series" not in about:
            about["series"] = texts
    return about


def _with_remarks(name: str, header: str) -> str:
    """Add the unit and the zone that a header gives to the name that replaces it."""
    zone = zone_in(header, capitals=True) or ""
    unit = find_unit(header.replace(zone, ""))[0]
    remarks = [unit.text if unit and not unit.doubt else "", zone]
    return name if name == header else " ".join([name, *(f"({text})" for text in filled(remarks))])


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
