"""Excel workbooks."""

import io
import re
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

from dispatch.errors import InputError, LimitError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.units import parse_unit
from dispatch.formats.forecasts.cells.words import name_key
from dispatch.formats.forecasts.remarks import listed, quoted
from dispatch.formats.forecasts.tables.sheet import Sheet, as_cell

FORMAT_ROWS = 40
"""Number formats are slow to read, so they count only in a sheet whose first rows show a unit in one."""

_LITERALS = re.compile(r'"([^"]*)"|\\(.)')


def read_workbook(data: bytes, wanted: str | None) -> list[Sheet]:
    """Read the sheet named `wanted`, or every visible one. A formula gives the value that was saved with it."""
    import openpyxl  # slow to import, and most files are not workbooks

    try:
        _check_archive(data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            try:
                return _sheets(book, wanted)
            finally:
                book.close()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive or part surfaces as almost any kind of error
        raise InputError(f"the workbook is damaged ({quoted(str(error))}): save it again as xlsx or CSV") from None


def _check_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
    names = {part.filename for part in parts}
    if "[Content_Types].xml" not in names or "xl/workbook.bin" in names or not any(n[:3] == "xl/" for n in names):
        raise InputError("the file is an archive but no xlsx workbook: unpack it, or save it as xlsx or CSV")
    # zipfile unpacks no more of a part than its stated size, so the statement can be trusted.
    if sum(part.file_size for part in parts) > limits.MAX_UNPACKED_BYTES:
        raise LimitError(f"the workbook unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES // 2**20} MiB")


def _sheets(book: Any, wanted: str | None) -> list[Sheet]:
    limits.check(len(book.worksheets), limits.MAX_SHEETS, "sheets")
    if wanted is None:
        chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    elif not (chosen := [sheet for sheet in book.worksheets if name_key(sheet.title) == name_key(wanted)]):
        raise InputError(f"the workbook has no sheet {quoted(wanted)}; it has {listed(book.sheetnames)}")
    sheets: list[Sheet] = []
    for source in chosen:
        source.reset_dimensions()  # some programs state a wrong size
        last = sheets[-1] if sheets else Sheet()  # the limits are on all sheets together
        sheet = Sheet(source.title, size=last.size, characters=last.characters)
        formatted = any(_shown_unit(cell) for row in source.iter_rows(max_row=FORMAT_ROWS) for cell in row)
        for number, row in enumerate(source.iter_rows(values_only=not formatted), 1):
            limits.check(number, limits.MAX_SHEET_ROWS, "rows in a sheet")
            sheet.add(number, list(map(_with_unit if formatted else _cell, row)) or [""])
        sheets.append(sheet)
    return sheets


def _shown_unit(cell: Any) -> str:
    """The unit in a number's format, such as `0.0 "MW"`. A comma after the digits shows thousands of another unit."""
    shown = cell.number_format.partition(";")[0] if type(cell.value) in (int, float) else ""
    unit = parse_unit("".join(map("".join, _LITERALS.findall(shown))))
    return unit.text if unit and unit.watts and not re.search(r"[0#],(?![0#])", shown) else ""


def _with_unit(cell: Any) -> str:
    return f"{_cell(cell.value)} {_shown_unit(cell)}"


def _cell(value: object) -> str:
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
