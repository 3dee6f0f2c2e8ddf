"""Delimited text, such as CSV and TSV, is split into rows of cells here."""

import csv
import re
from collections.abc import Iterator, Sequence

from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.appearance import CLOCK, DATED, time_likeness
from dispatch.formats.forecasts.tables.sheet import Sheet, cell_at
from dispatch.formats.forecasts.times.time_choice import is_clock_name
from dispatch.formats.forecasts.times.time_columns import is_hour_or_period

SEPARATORS = "\t;|,"
"""A comma comes last, since it is also found inside numbers and dates."""
SAMPLE_LINES = 300


def read_delimited(text: str) -> Sheet:
    """Return the rows of a text file, split at the separator that best brings out times."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    limits.check(text.count("\n"), limits.MAX_ROWS, "rows")
    lines = text.split("\n")
    if stated := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE):
        lines[0] = ""
    separator = stated[1] if stated and stated[1] != '"' else _separator(lines)
    if separator is None:
        # A spreadsheet that did not split the lines saves each as one quoted cell.
        lines = [line[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")*+"', line) else line for line in lines]
        separator = _separator(lines) or (" " if _score(lines, " ") else max(SEPARATORS[::-1], key=text.count))
    if separator != " ":
        limits.check(text.count(separator), limits.MAX_CELLS, "cells")
    sheet = Sheet(separator=separator)
    for number, cells in _records(lines, separator):
        sheet.add(number, cells)
    return sheet


def _separator(lines: Sequence[str]) -> str | None:
    scores = {separator: _score(lines, separator) for separator in SEPARATORS}
    best = max(scores.values())
    return next(separator for separator, score in scores.items() if score >= 0.9 * best) if best else None


def _score(lines: Sequence[str], separator: str) -> float:
    """How many lines the separator splits into a time and something else."""
    score, hours = 0.0, None
    for line in lines[:SAMPLE_LINES]:
        cells = next(csv.reader([line[:2000]], delimiter=separator, skipinitialspace=True), [])
        best = CLOCK if hours is not None and len(cells) > 1 and is_hour_or_period(cell_at(cells, hours)) else 0.0
        if hours is None and len(cells) > 1:  # under its header, a bare number is a time too
            hours = next((at for at, cell in enumerate(cells[:5]) if is_clock_name(cell)), None)
        for cell in cells if len(cells) > 1 else ():
            if (best := max(best, time_likeness(cell.strip()))) == DATED:
                break
        score += best
    return score


def _records(lines: Sequence[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    # A comment may hold a lone quote, which would swallow the lines after it.
    ended = ((line.replace('"', "") if line.startswith("#") else line.strip(" ")) + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _score(lines[number : reader.line_num], separator) >= 1:
                raise InputError(f"row {number}: a quote is opened and never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"row {number}: a cell is too long, or a quote is opened and never closed") from None
