"""Excel workbooks."""

import io
import re
import warnings
from array import array
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import time
from itertools import groupby
from typing import Any

from dispatch.errors import InputError, LimitError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.units import parse_unit
from dispatch.formats.forecasts.cells.words import name_key
from dispatch.formats.forecasts.containers.archive import check_unpacked, content_of, opened
from dispatch.formats.forecasts.remarks import listed, quoted
from dispatch.formats.forecasts.tables.sheet import UNCALCULATED, Sheet, typed_cell

FORMAT_ROWS = 40
"""Number formats are slow to read, so they count only in a sheet whose first rows show a unit in one."""
DAYS_1900_TO_1904 = 1462

_LITERALS = re.compile(r'"([^"]*)"|\\(.)')
_FORMULA_END = rb"<(?:/(?:\w+:)?f|(?:\w+:)?f(?: [^<>]*)?/)>\s*+"
_NO_VALUE = re.compile(_FORMULA_END + rb"(?!<(?:\w+:)?v>[^<])")
_ZERO = re.compile(_FORMULA_END + rb"<(?:\w+:)?v>0(?:\.0)?<")
_TO_BE_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def read_workbook(data: bytes, wanted: str | None) -> list[Sheet]:
    """Read the sheet named `wanted`, or every visible one. A formula gives the value that was saved with it."""
    try:
        lacking, zeros = _survey(data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
            with _load(data, values=True) as book:
                if not lacking and not zeros:
                    return [sheet for sheet, _ in _sheets(book, wanted)]
                with _load(data, values=False) as formulas:
                    return [_marked(sheet, own, formulas[sheet.name], zeros) for sheet, own in _sheets(book, wanted)]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive or part surfaces as almost any kind of error
        raise InputError(f"the workbook is damaged ({quoted(str(error))}): save it again as xlsx or CSV") from None


@contextmanager
def naming_formulas() -> Iterator[None]:
    """Add the remedy to a refusal that quotes a formula with no value."""
    try:
        yield
    except InputError as error:
        if UNCALCULATED not in str(error) or isinstance(error, LimitError):
            raise
        raise InputError(
            f"{error}. The workbook's formulas were never calculated: open it in a spreadsheet program, recalculate "
            "and save it, or write values in place of the formulas"
        ) from None


def _load(data: bytes, values: bool) -> "closing[Any]":
    import openpyxl  # slow to import, and most files are not workbooks

    return closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False))


def _survey(data: bytes) -> tuple[bool, bool]:
    """Check the unpacked size. Returns whether some formula has no value, and whether some has a 0 in place of one.

    A library that writes formulas cannot calculate them. It saves nothing or 0, and asks for a calculation on loading.
    """
    lacking = zeros = to_be_calculated = False
    with opened(data) as archive:
        check_unpacked(sum(part.file_size for part in archive.infolist()), limits.MAX_UNPACKED_BYTES, "workbook")
        for part in (part for part in archive.infolist() if re.search(r"work(?:book|sheets/).*xml$", part.filename)):
            xml = content_of(archive, part)
            to_be_calculated |= bool(_TO_BE_CALCULATED.search(xml))
            if re.search(rb"f[ >/]", xml):
                lacking, zeros = lacking or bool(_NO_VALUE.search(xml)), zeros or bool(_ZERO.search(xml))
    return lacking, zeros and to_be_calculated


def _sheets(book: Any, wanted: str | None) -> Iterator[tuple[Sheet, Any]]:
    """Yield each sheet, and the worksheet that it came from."""
    limits.check(len(book.worksheets), limits.MAX_SHEETS, "sheets")
    if wanted is None:
        chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    elif not (chosen := [sheet for sheet in book.worksheets if name_key(sheet.title) == name_key(wanted)]):
        raise InputError(f"the workbook has no sheet {quoted(wanted)}; it has {listed(book.sheetnames)}")
    sheet = Sheet()
    epoch = sheet.serial_epoch - DAYS_1900_TO_1904 * (book.epoch.year == 1904)
    for source in chosen:
        source.reset_dimensions()  # some programs state a wrong size
        # The limits are on all sheets together.
        sheet = Sheet(source.title, serial_epoch=epoch, size=sheet.size, characters=sheet.characters)
        formatted = any(_shown_unit(cell) for row in source.iter_rows(max_row=FORMAT_ROWS) for cell in row)
        for number, row in enumerate(source.iter_rows(values_only=not formatted), 1):
            limits.check(number, limits.MAX_SHEET_ROWS, "rows in a sheet")
            sheet.add(number, list(map(_with_unit if formatted else typed_cell, row)) or [""])
        yield sheet, source


def _marked(sheet: Sheet, values: Any, formulas: Any, zeros: bool) -> Sheet:
    """Mark the formulas that have no value and, with `zeros`, those of a column in which every formula has 0."""
    formulas.reset_dimensions()
    lacking: list[tuple[int, int]] = []
    zero: list[tuple[int, int]] = []
    calculated = set()
    for number, (saved, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        for at in (at for at, cell in enumerate(written) if cell.data_type == "f"):
            if saved[at].value is None and saved[at].data_type != "str":  # a formula may give an empty text
                lacking.append((number, at))
            elif saved[at].value in (0, time(0), values.parent.epoch):
                zero.append((number, at))
            elif saved[at].value is not None:
                calculated.add(at)
    rows = dict(zip(sheet.numbers, sheet.rows, strict=True))
    places = sorted(lacking + [(number, at) for number, at in zero if zeros and at not in calculated])
    for number, own in groupby(places, key=lambda place: place[0]):
        cells = rows.get(number, "").split("\t")
        for _, at in own:
            cells += [""] * (at + 1 - len(cells))
            cells[at] = UNCALCULATED
        rows[number] = "\t".join(cells)
    numbers = sorted(rows)
    return replace(sheet, rows=[rows[number] for number in numbers], numbers=array("q", numbers))


def _shown_unit(cell: Any) -> str:
    """The unit in a number's format, such as `0.0 "MW"`. A comma after the digits shows thousands of another unit."""
    shown = cell.number_format.partition(";")[0] if type(cell.value) in (int, float) else ""
    unit = parse_unit("".join(map("".join, _LITERALS.findall(shown))))
    return unit.text if unit and unit.watts and not re.search(r"[0#],(?![0#])", shown) else ""


def _with_unit(cell: Any) -> str:
    return f"{typed_cell(cell.value)} {_shown_unit(cell)}"
