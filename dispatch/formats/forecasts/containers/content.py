"""The kind of a file, told by its content, and the table in it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dispatch.errors import InputError, LimitError
from dispatch.formats.forecasts.cells.appearance import is_number
from dispatch.formats.forecasts.containers import archive
from dispatch.formats.forecasts.containers.delimited import read_delimited
from dispatch.formats.forecasts.containers.documents import parse_json, read_document
from dispatch.formats.forecasts.containers.entsoe import read_entsoe
from dispatch.formats.forecasts.containers.green_button import read_green_button
from dispatch.formats.forecasts.containers.markup import parse_xml
from dispatch.formats.forecasts.containers.nem12 import is_nem12, read_nem12
from dispatch.formats.forecasts.containers.parquet import read_parquet
from dispatch.formats.forecasts.containers.workbook import read_workbook
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import Remarks, listed, option, quoted
from dispatch.formats.forecasts.tables.facts import settings_in
from dispatch.formats.forecasts.tables.sheet import Sheet, filled
from dispatch.formats.forecasts.tables.table import Table
from dispatch.formats.forecasts.times.time_choice import time_columns
from dispatch.formats.forecasts.times.title_date import dated_table
from dispatch.formats.text import decode

FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook: save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it",
    b"%PDF": "a PDF: export the table as CSV or xlsx",
}


@dataclass
class Content:
    """A file's sheets, or its document if it is JSON."""

    format: str
    sheets: list[Sheet]
    document: Any = None

    @property
    def part(self) -> str:
        """What one of its tables is called."""
        return "sheet" if self.format == "xlsx" else "list"


def open_content(data: bytes, options: ReadOptions, remarks: Remarks) -> Content:
    """Recognise a file and split it into cells."""
    if data.startswith(archive.STARTS) and not archive.is_workbook(data):
        name, data = archive.only_file(data)
        remarks.note(f"the archive's file {quoted(name)} is read")
        if data.startswith(archive.STARTS) and not archive.is_workbook(data):
            raise InputError(f"the archive holds another archive, {quoted(name)}: unpack it")
    if data.startswith(archive.STARTS):
        return Content("xlsx", read_workbook(data, options.sheet))
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:1000]):
        return Content("parquet", [read_parquet(data, remarks)])
    for start, advice in FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"the file is {advice}")
    text, encoding, guessed = decode(data, options.encoding)
    if guessed:
        remarks.note(f"the file is read as {encoding}; if names look wrong, give {option('encoding')}")
    if "```" in text[:100]:  # pasted with its code fence
        text = re.sub(r"(?m)^```\w*", "", text)
    if not re.search(r"\S", text):
        raise InputError("the file is empty")
    if re.match(r"\s*<[?!a-zA-Z][^<>]*>(?![,;\t])", text):
        return _markup(text, remarks)
    if re.match(r'\s*+(?://.*\s*+)?(?:\{|\[\s*(?:[\[\]{"\d-]|null|$))', text):
        return Content("json", [], parse_json(text))
    sheet = read_delimited(text)
    if is_nem12(sheet):
        return Content("nem12", [read_nem12(sheet, remarks)])
    return Content("tsv" if sheet.separator == "\t" else "csv", [sheet])


def _markup(text: str, remarks: Remarks) -> Content:
    if re.search(r"<[\w:]{1,80}_MarketDocument\b", text[:4096]):
        return Content("entsoe", [read_entsoe(parse_xml(text), remarks)])
    if "naesb.org/espi" in text:
        return Content("green-button", [read_green_button(parse_xml(text), remarks)])
    raise InputError(
        "the file is HTML or XML, perhaps the error page of a download. Of XML, only ENTSO-E's market documents and "
        "Green Button are read: give one of those, or CSV, xlsx or JSON"
    )


def tables_of(content: Content, options: ReadOptions, wanted: Callable[[str], bool]) -> list[Table]:
    """Find the tables that have times and numbers or, of those, the ones that have a series asked for."""
    sheets = read_document(content.document, options.sheet) if content.format == "json" else content.sheets
    tables = [table for sheet in sheets if (table := _table(sheet, several=len(sheets) > 1))]
    if not tables:
        raise _no_table(content, sheets)
    narrowings: tuple[Callable[[Table], bool], ...] = (
        _has_times_and_numbers,
        lambda table: (
            (content.format == "xlsx" and wanted(table.sheet.name))
            or any(wanted(text) for column in table.columns for text in (column.name, *column.sample(100)))
        ),
        lambda table: len(table.numbers) > 1,
    )
    for fits in narrowings:
        if len(tables) > 1:
            tables = list(filter(fits, tables)) or tables
    for sheet in (sheet for sheet in sheets if all(sheet is not table.sheet for table in tables)):
        settings = settings_in(sheet) if len(sheets) > 1 else {}
        for table in tables:
            table.sheet.facts = settings | table.sheet.facts
    if len(tables) == 1 < len(sheets):
        tables[0].remarks.note(only_one(content, tables[0]))
    return tables


def only_one(content: Content, table: Table) -> str:
    """Word the remark that other sheets or lists are left out."""
    return f"only the {content.part} {quoted(table.sheet.name)} is read; {option('sheet')} picks another"


def _table(sheet: Sheet, several: bool) -> Table | None:
    try:
        return dated_table(sheet) if sheet.rows else None
    except LimitError:
        raise
    except InputError as error:
        raise InputError(f"sheet {quoted(sheet.name)}, {error}" if several else str(error)) from None


def _has_times_and_numbers(table: Table) -> bool:
    times = time_columns(table)
    others = (column for column in table.columns if all(column is not one.column for one in times))
    return any(one.dated for one in times) and any(any(map(is_number, column.sample())) for column in others)


def _no_table(content: Content, sheets: list[Sheet]) -> InputError:
    if content.format == "json":
        return InputError(
            "the JSON has no list of values over time: give records with a time each, "
            'or {"start", "step_minutes", "series"}'
        )
    sheet = max(sheets, key=lambda sheet: len(sheet.rows), default=Sheet())
    if len(sheet.rows) < 2:
        return InputError("the file has no rows of data" if sheet.rows else "the file is empty")
    at = min(len(sheet.rows) - 1, 5)
    return InputError(
        f"no column holds dates and times: {sheet.place(at)} has {listed(filled(sheet.cells(at)), 3)}. "
        "Write times like 2026-06-01T07:00:00Z"
    )
