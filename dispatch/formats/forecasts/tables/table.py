"""The table within a sheet: its header and rows, apart from titles, totals and footers."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np

from dispatch.arrays import Indices
from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.appearance import CLOCK, DATED, is_missing, is_number, time_likeness
from dispatch.formats.forecasts.cells.words import IDENTIFIER, SERIES, TIME, TOTAL, name_key
from dispatch.formats.forecasts.remarks import Remarks, quoted
from dispatch.formats.forecasts.tables.header import Heading, read_header
from dispatch.formats.forecasts.tables.sheet import UNCALCULATED, Sheet, cell_at, filled
from dispatch.formats.forecasts.tables.turned import upright

HEAD_ROWS = 300
"""How far down a table may start."""
HEAD_COLUMNS = 200
FOOTER_ROWS = 30
BLOCK_CELLS = 100_000

_LIKE_TIME = re.compile(r"\d[\d\s:./T+-]*[\dZ]")


@dataclass(eq=False)
class Column:
    """A column's heading, and its cells as the lines of one string."""

    position: int
    heading: Heading
    text: str

    @property
    def name(self) -> str:
        """Its header, or its number where it has none."""
        return self.heading.name or f"column {self.position + 1}"

    @property
    def is_id(self) -> bool:
        """Whether it names things such as meters or buses, even where it does so by numbers."""
        last = re.sub(r"^.*[ _.-]|^.*[a-z](?=[A-Z])", "", self.name[-100:])
        named = SERIES.make_up(self.name) or last.lower() in IDENTIFIER.whole
        return named and not any("." in cell or "," in cell for cell in self.sample())

    def cells(self) -> list[str]:
        """Return a cell for each row of the table."""
        return self.text.split("\n")

    def sample(self, count: int = 30) -> list[str]:
        """Return the first few cells that hold something."""
        cells = (match[0] for match in islice(re.finditer(".+", self.text), 50 * count))
        return list(islice((cell for cell in cells if not is_missing(cell)), count))

    def coded(self) -> tuple[list[str], Indices]:
        """Return the distinct cells, and which of them each row has."""
        index: dict[str, int] = {}
        codes = np.array([index.setdefault(cell, len(index)) for cell in self.cells()], dtype=np.intp)
        return list(index), codes


@dataclass
class Table:
    """Columns of equal length, with what is needed to name a place in the file."""

    sheet: Sheet
    columns: list[Column]
    numbers: Indices
    """Each row's number in the file."""
    titles: list[list[str]] = field(default_factory=list)
    """The rows above the header, and the first few below the data."""
    origins: Sequence[str] = ()
    """Where a row per day was unfolded: the headers that the rows came from, in turn."""
    remarks: Remarks = field(default_factory=Remarks)
    one_day: bool = False
    """Whether all its rows take their date from a title."""

    def row(self, at: int) -> str:
        """Return a row, as a message names it."""
        return f"{self.sheet.row_word} {self.numbers[at]}"

    def place(self, at: int, column: Column) -> str:
        """Return a cell, as a message names it."""
        name = self.origins[at % len(self.origins)] if self.origins and column.position < 0 else column.heading.name
        return f"{self.row(at)}, {self.sheet.column_word} {quoted(name) if name else column.position + 1}"


def find_table(sheet: Sheet, anchor: "Anchor | None" = None) -> Table | None:
    """Find a sheet's table, or `None` if no column holds times. `anchor` is for times that do not look like any."""
    if sheet.header is not None:
        return _table(sheet, range(len(sheet.rows)), [Heading(name) for name in sheet.header], [], Remarks())
    turned, titles = upright(sheet)
    above = [sheet.cells(at)[:HEAD_COLUMNS] for at in range(titles)]
    sheet, anchor = turned, anchor if turned is sheet else None
    head = [sheet.rows[at].split("\t", HEAD_COLUMNS)[:HEAD_COLUMNS] for at in range(min(HEAD_ROWS, len(sheet.rows)))]
    anchor = anchor or _anchor(head)
    if anchor is None:
        return None
    remarks = Remarks()
    first = _first_row(sheet, head, anchor, remarks)
    headings, top = read_header(sheet, first, anchor.position, remarks)
    body = _body(sheet, first, top, anchor, remarks)
    if headings and sheet.separator:
        _check_widths(sheet, body, len(headings), remarks)
    if top:
        remarks.note(f"the table starts at {sheet.place(top)}; what is above it is not data")
    footer = [sheet.cells(at)[:HEAD_COLUMNS] for at in range(body[-1] + 1, len(sheet.rows))[:FOOTER_ROWS]]
    return _table(sheet, body, headings, above + head[:top] + footer, remarks)


@dataclass(frozen=True)
class Anchor:
    """The column that tells rows of data from others, since it holds their time or a part of it."""

    position: int
    numeric: bool
    is_time: Callable[[str], bool] | None = None

    def holds(self, cells: Sequence[str]) -> bool:
        """Return whether a row has its time."""
        cell = cell_at(cells, self.position)
        if self.is_time:
            return not _is_comment(cells[0]) and self.is_time(cell)
        return not _is_comment(cells[0]) and (is_number(cell) if self.numeric else time_likeness(cell) >= CLOCK)

    def kind(self, row: str) -> str:
        """Classify a row: `data`, `remark` (a total or words), or numbers with no time: `untimed` or `labelled`."""
        cell = cell_at(row.split("\t", self.position + 1), self.position)
        if _LIKE_TIME.fullmatch(cell) and row[0] != "#" and len(cell) < len(row.strip("\t")):
            return "data"
        cells = row.split("\t")
        if self.holds(cells) or cell == UNCALCULATED:
            return "data"
        is_total = TOTAL.found(cell) or TOTAL.found(filled(cells)[0])
        if is_total or _is_comment(cells[0]) or not any(map(is_number, cells)):
            return "remark"
        return "untimed" if is_missing(cell) else "data" if re.match(r"\W*\d\d", cell) else "labelled"

    def may_be_header(self, cells: Sequence[str]) -> bool:
        """Return whether a row has only words, over the time and beside it."""
        cell = cell_at(cells, self.position)
        data = cell[:1].isdigit() or any(is_number(other) or time_likeness(other) == DATED for other in cells)
        return not data and len(filled(cells)) > (1 if cell else 2)

    def starts_table(self, sheet: Sheet, at: int) -> bool:
        """Return whether a row that follows data is another table's header, rather than a remark."""
        cells = sheet.cells(at)
        apart = sheet.numbers[at] > sheet.numbers[at - 1] + 1
        named = TIME.found(cell_at(cells, self.position))
        return self.may_be_header(cells) and (named or (apart and not _is_comment(cells[0])))


def _is_comment(cell: str) -> bool:
    return cell.startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|#{3,}", cell)


def _anchor(head: list[list[str]]) -> Anchor | None:
    scores: defaultdict[tuple[int, bool], float] = defaultdict(float)
    for cells in head:
        weight = 1.0 if any(map(is_number, cells)) else 0.01  # "Exported, 2026-06-01" is no row of data
        for position, cell in enumerate(cells):
            if likeness := time_likeness(cell):
                scores[position, likeness < CLOCK] += weight * likeness
    if not scores:
        return None
    return Anchor(*max(scores, key=lambda key: (round(scores[key], 3), -key[0])))


def _first_row(sheet: Sheet, head: list[list[str]], anchor: Anchor, remarks: Remarks) -> int:
    """Where the longest run of rows under one header starts."""
    blocks: dict[tuple[str, ...], list[int]] = {}
    header: tuple[str, ...] = ()
    current: list[int] | None = None
    for at, cells in enumerate(head):
        if anchor.holds(cells):
            if current is None:
                current = blocks.setdefault(header, [])
            current.append(at)
        elif anchor.starts_table(sheet, at) if _has_data(head, current) else anchor.may_be_header(cells):
            header, current = tuple(cells), None
    if not blocks:
        raise InputError("the file has no rows of data, other than in comments")
    rows = max(reversed(blocks.values()), key=len)
    for other in blocks.values():
        if other[0] < rows[0] and _has_data(head, other) and not anchor.numeric:
            remarks.warn(f"the table at {sheet.place(other[0])} is not read, since a longer one follows it")
    return rows[0]


def _has_data(head: list[list[str]], rows: list[int] | None) -> bool:
    return sum(any(map(is_number, head[at])) for at in rows or ()) > 1


def _body(sheet: Sheet, first: int, top: int, anchor: Anchor, remarks: Remarks) -> list[int]:
    """Select the rows of data. One that has numbers but a faulty time is kept, to be refused where times are read."""
    header = {name_key(row) for row in sheet.rows[top:first]}
    rows: defaultdict[str, list[int]] = defaultdict(list)
    in_other_table = False
    for at in range(first, len(sheet.rows)):
        kind = anchor.kind(sheet.rows[at]) if at > first else "data"
        if kind != "data" and name_key(sheet.rows[at]) in header:
            in_other_table = False
        elif kind == "data" and in_other_table:
            remarks.warn(f"another table starts before {sheet.place(at)}; nothing from there on is read")
            break
        elif kind == "data" and rows["labelled"]:
            label = cell_at(sheet.cells(stray := rows["labelled"][0]), anchor.position)
            raise InputError(f"{sheet.place(stray)}, column {anchor.position + 1}: {quoted(label)} is not a time")
        else:
            in_other_table |= kind == "remark" and anchor.starts_table(sheet, at)
            if kind == "untimed":
                kind = "data" if rows["data"][-1] == at - 1 else "labelled"
            rows[kind].append(at)
    for at in rows["labelled"][:1]:
        if sum(map(is_number, sheet.cells(at))) >= sum(map(is_number, sheet.cells(rows["data"][-1]))):
            remarks.warn(f"{sheet.place(at)} has numbers but no time, and is not read")
    if skipped := sorted(rows["remark"] + rows["labelled"]):
        more = f", like {len(skipped) - 1} more" if len(skipped) > 1 else ""
        remarks.note(f"{sheet.place(skipped[0])} is a total or a remark, and is skipped{more}")
    return rows["data"]


def _check_widths(sheet: Sheet, body: list[int], width: int, remarks: Remarks) -> None:
    """Refuse a row with too many cells and warn of one with too few: its values may be under the wrong headers."""
    counts = Counter(sheet.rows[at].count("\t") + 1 for at in body)
    usual = counts.most_common(1)[0][0]
    for at in body:
        count = sheet.rows[at].count("\t") + 1
        if count > width and any(map(is_number, sheet.cells(at)[width:])):
            hint = ": a decimal or thousands comma needs quotes, or another separator" * (sheet.separator == ",")
            raise InputError(f"{sheet.place(at)} has {count} cells, but the header has {width}{hint}")
        if count < min(usual, width) and len(filled(sheet.cells(at))) > 1 and len(remarks.warnings) < 3:
            remarks.warn(f"{sheet.place(at)} has only {count} of {width} cells; the last ones are taken to be empty")


def _table(
    sheet: Sheet, body: Sequence[int], headings: list[Heading], titles: list[list[str]], remarks: Remarks
) -> Table:
    width = max([len(headings), *(sheet.rows[at].rstrip("\t").count("\t") + 1 for at in body)])
    limits.check(width, limits.MAX_COLUMNS, "columns")
    limits.check(width * len(body), limits.MAX_CELLS, "cells")
    pieces: list[list[str]] = [[] for _ in range(width)]
    size = max(BLOCK_CELLS // width, 1)
    for start in range(0, len(body), size):
        block = [sheet.rows[at].split("\t", width) for at in body[start : start + size]]
        block[0] += [""] * width
        for piece, cells in zip(pieces, zip_longest(*block, fillvalue=""), strict=False):
            piece.append("\n".join(cells))
    headings = headings + [Heading()] * (width - len(headings))
    columns = [Column(at, heading, "\n".join(pieces[at])) for at, heading in enumerate(headings)]
    columns = [column for column in columns if column.heading.name or column.text.strip("\n")]
    return Table(sheet, columns, np.array(sheet.numbers, dtype=np.intp)[list(body)], titles, remarks=remarks)
