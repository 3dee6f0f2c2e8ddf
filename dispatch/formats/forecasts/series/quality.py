"""Rows that the file itself marks as faulty, as a historian's column of qualities does."""

from collections.abc import Iterable

from dispatch.formats.forecasts.cells.words import BAD, QUALITY
from dispatch.formats.forecasts.remarks import quoted
from dispatch.formats.forecasts.series.numbers import Numerals
from dispatch.formats.forecasts.tables.table import Table


def mention_bad_rows(table: Table, columns: Iterable[Numerals]) -> None:
    """Warn of rows marked as faulty. The file does not say which values a mark is about, so none is dropped."""
    for one in (one for one in columns if QUALITY.found(one.column.name)):
        bad = [at for at, word in one.words.items() if BAD.found(word)]
        if bad:
            more = f", like {len(bad) - 1} more" if len(bad) > 1 else ""
            table.remarks.warn(
                f"{table.place(bad[0], one.column)} is marked {quoted(one.words[bad[0]])}{more}; "
                "the values there are read all the same, unless their cells are empty"
            )
