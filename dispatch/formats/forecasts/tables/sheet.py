"""Rows of text cells, whichever kind of file they came from."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta

from dispatch.formats.forecasts import limits

FAULT = "#FAULT! "
"""Starts a cell that says why its column cannot be read, which matters only if the column is asked for."""
UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula that has no value, in the manner of a spreadsheet's own errors."""

_UNSEEN = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0b-\x1f\x7f\u200b-\u200f\u202a-\u202e\ufeff\ud800-\udfff]")
_UNTIDY = re.compile(r'[\x00-\x08\x0a-\x1f\x7f\u200b-\u200f\u202a-\u202e\ufeff\ud800-\udfff"]')


@dataclass
class Sheet:
    """Holds the rows that are not empty, each as one string of tab-separated cells: a fraction of a list's memory."""

    name: str = ""
    separator: str = ""
    """The separator, if the sheet came from a text file."""
    row_word: str = "row"
    column_word: str = "column"
    header: list[str] | None = None
    """The columns' names, where the format states them, as JSON does."""
    facts: dict[str, str] = field(default_factory=dict)
    """What the file says beside the table, such as its zone."""
    keys: tuple[str, ...] = ()
    """The columns that name each row's series, where the format states them. The values are then under `value`."""
    serial_epoch: int = 25569
    """The serial number of 1 January 1970, which is lower in a workbook that counts its days from 1904."""
    rows: list[str] = field(default_factory=list)
    numbers: "array[int]" = field(default_factory=lambda: array("q"))
    """Each row's number in the file."""
    size: int = 0
    characters: int = 0

    def add(self, number: int, cells: Sequence[str]) -> None:
        """Append a row, unless it is empty."""
        self.size += len(cells)
        self.characters += sum(map(len, cells))
        limits.check(self.characters, limits.MAX_CHARACTERS, "characters")
        limits.check(self.size, limits.MAX_CELLS, "cells")
        limits.check(number, limits.MAX_ROWS, "rows")
        row = "\t".join(map(str.strip, cells))
        if row.count("\t") >= len(cells) or _UNTIDY.search(row):
            row = "\t".join(map(_tidy, cells))
        if row.strip("\t"):
            self.rows.append(row)
            self.numbers.append(number)

    def cells(self, at: int) -> list[str]:
        """Return a row's cells."""
        return self.rows[at].split("\t")

    def place(self, at: int) -> str:
        """Return a row, as a message names it."""
        return f"{self.row_word} {self.numbers[at]}"


def _tidy(cell: str) -> str:
    cell = " ".join(_UNSEEN.sub("", cell.replace("\r", " ")).split())
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell


def as_cell(value: object) -> str:
    """Write a typed value as a cell. A fraction gets an exponent, so that 1.234 is never taken for a thousand."""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e19:
            return str(int(value))
        text = repr(value)
        return text if "e" in text or "n" in text else f"{text}e0"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def typed_cell(value: object) -> str:
    """Write a value as a cell, a date or a time of day too."""
    if not isinstance(value, date | time | timedelta):
        return as_cell(value)
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    elif isinstance(value, datetime) and value.year <= 1904:  # a time of day, counted from the calendar's first day
        value -= datetime.fromisoformat("1904-01-01" if value.year == 1904 else "1899-12-31")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime):  # a serial date is not exact
        return (value + timedelta(milliseconds=500)).isoformat(timespec="seconds")
    return value.isoformat()


def cell_at(cells: Sequence[str], at: int) -> str:
    """Return a row's cell, which is empty past the row's end."""
    return cells[at] if at < len(cells) else ""


def filled(cells: Iterable[str]) -> list[str]:
    """Return the cells that are not empty."""
    return [cell for cell in cells if cell]
