"""Flat files in which a row's first cell says what kind of record it is, as in NEM13. They are no tables."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dispatch.errors import InputError, LimitError
from dispatch.formats.forecasts.cells.appearance import DATED, is_number, time_likeness
from dispatch.formats.forecasts.remarks import listed
from dispatch.formats.forecasts.tables.sheet import Sheet, filled

END_ROWS = 300
MAX_TYPES = 10

_TYPE = re.compile(r"\d{1,3}|[A-Z][A-Z\d]{0,7}")


@contextmanager
def naming_record_types(sheets: Sequence[Sheet]) -> Iterator[None]:
    """Refuse a flat file of record types, with an error that names the format.

    One type between a first and a last record may be read as a table. With more, values depend on the records above
    them, which name their meter and unit, so no attempt is made.
    """
    rows = _ends(sheets[0]) if len(sheets) == 1 else []
    widths = _widths(rows)
    cause = (
        f"the file is a flat file of record types, not a table: its rows start with {listed(widths)}, "
        "and each type has fields of its own. Export it as a table with a header, a time column and a column per series"
    )
    if len({cells[0] for cells in rows[1:-1]}) > 1 and len(set(widths.values())) > 2:
        raise InputError(cause)
    try:
        yield
    except InputError as error:
        if not widths or isinstance(error, LimitError):
            raise
        raise InputError(f"{cause}. Read as a table: {error}") from None


def _ends(sheet: Sheet) -> list[list[str]]:
    rows = sheet.rows[:END_ROWS] + sheet.rows[END_ROWS:][-END_ROWS:]
    if not all(_TYPE.fullmatch(row.partition("\t")[0]) for row in rows):
        return []
    return [row.rstrip("\t").split("\t") for row in rows]


def _widths(rows: list[list[str]]) -> dict[str, int]:
    """Count the fields of each type of record. The result is empty if the rows are a table's."""
    widths: dict[str, int] = {}
    for cells in rows:
        widths[cells[0]] = max(widths.get(cells[0], 0), len(cells))
    if not 2 < len(widths) <= MAX_TYPES:
        return {}
    usual = widths[max(Counter(cells[0] for cells in rows).items(), key=lambda pair: (pair[1], widths[pair[0]]))[0]]
    headed = any(len(cells) >= usual > 1 and _is_words(cells) for cells in rows)
    timed = any(all(time_likeness(cell) == DATED for cell in column) for column in zip(*rows, strict=False))
    return {} if headed or timed or len(rows[0]) == usual else widths


def _is_words(cells: list[str]) -> bool:
    return sum(is_number(cell) or bool(time_likeness(cell)) for cell in cells) * 5 <= len(filled(cells))
