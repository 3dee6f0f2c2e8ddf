"""The rows that name a table's columns: names, groups above them and units below."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.appearance import CLOCK, DATED, is_missing, is_number, time_likeness
from dispatch.formats.forecasts.cells.units import find_unit, parse_unit
from dispatch.formats.forecasts.cells.words import HOUR, TIME, TOTAL, TYPES
from dispatch.formats.forecasts.remarks import Remarks, quoted
from dispatch.formats.forecasts.tables.sheet import Sheet, cell_at, filled

MAX_HEADER_ROWS = 8
MAX_NAME = 300


@dataclass(frozen=True)
class Heading:
    """What the header says of one column."""

    name: str = ""
    unit: str = ""
    """Its unit, from a row of units or from its group."""
    context: str = ""
    """Its text in the header's other rows."""

    @property
    def whole(self) -> str:
        """All of its text."""
        return f"{self.name} {self.context}".strip()


def read_header(sheet: Sheet, first: int, anchor: int, remarks: Remarks) -> tuple[list[Heading], int]:
    """Return the headings of the table whose data starts at row `first` (none if it has no header), and its top row."""
    limits.check(sheet.rows[first].rstrip("\t").count("\t"), limits.MAX_COLUMNS, "columns")
    data = [sheet.cells(at) for at in range(first, min(first + 20, len(sheet.rows)))]
    values = {at for cells in data for at, cell in enumerate(cells) if at != anchor and is_number(cell)}
    values = values or set(range(len(data[0]))) - {anchor}
    rows = _rows_above(sheet, first)
    main = _main_row(rows, values, anchor)
    for at in range(first - 1 if main is None else main + 1, first):
        if at in rows and _is_numbers(rows[at], values):
            label = cell_at(rows[at], anchor)
            if (re.search(r"\d\d", label) or is_missing(label)) and not TOTAL.found(filled(rows[at])[0]):
                raise InputError(f"{sheet.place(at)}, column {anchor + 1}: {quoted(label)} is not a time")
            remarks.warn(f"{sheet.place(at)} has numbers but no time, and is not read")
    if main is None:
        return [], first
    top = main
    while top - 1 in rows and sheet.numbers[top - 1] == sheet.numbers[top] - 1 and _is_groups(rows[top - 1], anchor):
        top -= 1
    others = [rows[at] for at in range(top, first) if at != main and not _is_numbers(rows[at], values)]
    groups = [_spread(rows[at]) for at in range(top, main)]
    return _headings(_aligned(rows[main], data[0], anchor), others, groups, values, anchor), top


def _spread(cells: list[str]) -> list[str]:
    """Carry each text over the empty cells after it, as a merged cell shows it."""
    spread = cells[:1]
    for cell in cells[1:]:
        spread.append(cell or spread[-1])
    return spread


def _main_row(rows: dict[int, list[str]], values: set[int], anchor: int) -> int | None:
    """Find the row of names: the lowest with words over the values, best with a word for time over the times."""
    named = [at for at, cells in rows.items() if _names_columns(cells, values, anchor)]
    named = [
        at for at in named if not all(cell_at(rows[at], value).lower() in TYPES.whole for value in values)
    ] or named
    timed = [at for at in named if TIME.found(cell_at(rows[at], anchor)) or time_likeness(rows[at][-1]) == CLOCK]
    worded = [at for at in named if at in timed or not _is_numbers(rows[at], values)]
    proper = [at for at in worded if not _is_units(rows[at], values)]
    numbered = [at for at in named if not re.search(r"\d\d", cell_at(rows[at], anchor)) and _is_counting(rows[at])]
    choices = (
        [at for at in proper if at in timed],
        [at for at in proper if not cell_at(rows[at], anchor)],
        timed,
        proper,
        worded,
        numbered,
    )
    return next((choice[-1] for choice in choices if choice), None)


def _rows_above(sheet: Sheet, first: int) -> dict[int, list[str]]:
    rows = {at: [cell[:MAX_NAME] for cell in sheet.cells(at)] for at in range(first)[-MAX_HEADER_ROWS:]}
    for cells in rows.values():
        if cells[0].startswith("#") and len(filled(cells)) > 1:  # as NumPy and gnuplot write a header
            cells[0] = cells[0].lstrip("# ")
            if not cells[0] and sheet.separator == " ":
                del cells[0]
    return rows


def _names_columns(cells: Sequence[str], values: set[int], anchor: int) -> bool:
    if any(time_likeness(cell) == DATED for cell in cells):
        return False
    count = sum(bool(cell_at(cells, at)) for at in values)
    return count > len(values) / 2 or (len(filled(cells)) > 1 and TIME.found(cell_at(cells, anchor)))


def _is_numbers(cells: Sequence[str], values: set[int]) -> bool:
    return sum(is_number(cell_at(cells, at)) for at in values) > len(values) / 2


def _is_counting(cells: Sequence[str]) -> bool:
    """Return whether numbers could be names, as those of buses or of hours are."""
    numbers = [cell for cell in cells if is_number(cell)]
    return all(cell.isdigit() for cell in numbers) and len(set(numbers)) >= len(numbers) - 1


def _is_units(cells: Sequence[str], values: set[int]) -> bool:
    texts = [text for text in filled(cell_at(cells, at) for at in values) if not HOUR.make_up(text)]
    units = [text for text in texts if parse_unit(text) or not text.strip("-:=") or text[0] + text[-1] in ("[]", "()")]
    return len(units) > len(texts) / 2 and not set(units) <= {"A", "V", "a", "v"}


def _is_groups(cells: Sequence[str], anchor: int) -> bool:
    """Return whether a row just above the names heads groups of them, unlike a title or a `Name: value` line."""
    return (
        any(cell for at, cell in enumerate(cells) if at not in (0, anchor))
        and not cells[0].endswith(":")
        and not (cells[0] and len(filled(cells)) == 2)
        and not any(is_number(cell) or time_likeness(cell) for cell in cells)
    )


def _aligned(names: list[str], data: Sequence[str], anchor: int) -> list[str]:
    """Pad a header that is one name short: it has one over both a date and a time, or none over R's row names."""
    if len(filled(data)) == len(data) == len(names) + 1:
        if time_likeness(cell_at(data, anchor + 1)) == CLOCK:
            return [*names[: anchor + 1], "", *names[anchor + 1 :]]
        if TIME.found(cell_at(names, anchor - 1)) if anchor else not any(map(TIME.found, names)) and "." in data[1]:
            return ["", *names]
    return names


def _headings(
    names: list[str], others: list[list[str]], groups: list[list[str]], values: set[int], anchor: int
) -> list[Heading]:
    unit_rows = [cells for cells in others if _is_units(cells, values)]
    below = [cells for cells in others[len(groups) :] if cells not in unit_rows]
    names = [name.strip("*") if name.startswith("**") else name for name in names]
    names += [""] * (max(map(len, others), default=0) - len(names))
    spread = _spread(names)
    repeats = Counter(spread if below or unit_rows else names)
    headings = []
    for at, name in enumerate(names):
        above = [cells[min(at, len(cells) - 1)] for cells in groups if cells not in unit_rows]
        under = [cell_at(cells, at) for cells in below]
        unit = next((cells[at] for cells in unit_rows if cell_at(cells, at).strip("-:=")), "")
        if not name and (any(under) or unit) and at in values:  # a merged cell
            name = spread[at]
        if (not name or repeats[name] > 1) and at != anchor:
            own = any(cell_at(cells, at) for cells in others)
            name = " ".join(filled([*above, name, *under])) if name or own else ""
        if not unit and (found := [u for text in (*under, *above) if (u := find_unit(text)[0]) and not u.doubt]):
            unit = found[0].text
        headings.append(Heading(name, unit, " ".join(filled(cell_at(cells, at) for cells in others))))
    return headings
