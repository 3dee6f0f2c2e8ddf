"""What a file says outside its table: its zone, its units, and which end of a step its times name."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from dispatch.formats.forecasts.cells.appearance import is_number
from dispatch.formats.forecasts.cells.units import Unit, find_unit, parse_unit
from dispatch.formats.forecasts.cells.words import FACTOR, MULTIPLIER, RATIOS, UNIT, ZONE, name_key
from dispatch.formats.forecasts.cells.zones import offset_text, zone_in
from dispatch.formats.forecasts.remarks import option, quoted
from dispatch.formats.forecasts.tables.sheet import Sheet, filled
from dispatch.formats.forecasts.tables.table import Column, Table

NOTES_ROWS = 50

_STEP = "(?:hour|interval|period|step)s?"
_ENDS = re.compile(rf"(?:{_STEP}[ _-]?ending|\bend of (?:the |each |its )?(?:\w+ )?{_STEP})\D*$", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![+\d-])\d\d?:\d\d")
"""Finds a time of day. A line with one is about the export, whose zone need not be the table's."""
_CLAUSE = re.compile(r"(?:units?: *)?(.+?)(?:: | ?= ?| in | (?=[(\[]))(.+)", re.IGNORECASE)


def names_zone(key: str) -> bool:
    """Return whether a key or header announces a time zone."""
    return ZONE.found(key) or ZONE.found(re.sub(r"[\s_.-]", "", key.lower()))


def settings_in(sheet: Sheet) -> dict[str, str]:
    """Return the unit and the zone on a sheet of notes, each in a row such as `Unit | MW`."""
    if sheet.header is not None or len(sheet.rows) > NOTES_ROWS:
        return {}
    pairs = [row for at in range(len(sheet.rows)) if len(row := filled(sheet.cells(at))) == 2]
    return {key: value for key, value in pairs if UNIT.make_up(key) or names_zone(key)}


def stated_zone(table: Table, overruled: bool) -> str | None:
    """Return the zone given above the table. An offset wins over a name, since services then apply it to every row."""
    stated = [(key, value) for key, value in _pairs(table) if names_zone(key) and value]
    offsets = [offset_text(value) for key, value in stated if "offset" in key.lower()]
    zones = [zone_in(value) or offset_text(value) for _, value in stated]
    titles = [
        zone_in(title, capitals=True)
        for title in _sentences(table)
        if re.search(r"time|zeit|hour|heure|hora|dates", title, re.IGNORECASE) and not _CLOCK.search(title)
    ]
    zone = next(filter(None, (*offsets, *zones, *titles)), None)
    if stated and zone is None and not overruled:
        table.remarks.warn(f"the file's zone, {quoted(stated[0][1])}, is not understood: give {option('timezone')}")
    return zone


def described_zone(table: Table, column: Column) -> str | None:
    """Return the zone in a line about one column, such as `time in UTC`."""
    text = legend(table).get(name_key(column.name), "")
    return None if _CLOCK.search(text) else zone_in(text, capitals=True)


def states_ends(table: Table) -> bool:
    """Whether a line says `Values are hour ending` or the like. `Period ending 30 June` is about the whole file."""
    lines = (" ".join(cells) for row in table.titles if len(cells := filled(row)) < 3)
    return any(_ENDS.search(line[:300]) for line in lines)


def stated_units(table: Table) -> list[Unit]:
    """Return the units given around the table, as `Unit: kWh` or as a title such as `Load in MW`."""
    pairs = list(_pairs(table))
    units = [parse_unit(value) for key, value in pairs if UNIT.found(key) and not key.startswith("unit of ")]
    if not any(units):
        units = [unit for clause in _clauses(table) if (unit := find_unit(clause)[0]) and not unit.doubt]
    known = [unit for unit in units if unit and unit.watts]
    currency = next((parse_unit(value) for key, value in pairs if name_key(key) == "currency"), None)
    if currency and currency.kind == "price" and all(unit.kind == "energy" for unit in known):
        known += [replace(currency, text=f"{currency.text}/{unit.text}", watts=unit.watts) for unit in known]
    if not known:  # `Unit: A` is no power, and must not pass for one
        named = (parse_unit(value) for key, value in pairs if UNIT.make_up(key))
        known = [unit for unit in named if unit and unit.kind in ("other", "percent")]
    return list({(unit.kind, unit.watts, unit.money, unit.reactive): unit for unit in known}.values())


def stated_factors(table: Table) -> list[tuple[str, str]]:
    """Settings such as `Multiplier: 40` around the table."""
    return [
        (key, value) for key, value in _pairs(table) if names_factor(key.rpartition(".")[2] or key) and is_number(value)
    ]


def names_factor(key: str) -> bool:
    """Whether a key or header announces a multiplier of other values. A `Power factor` is a quantity of its own."""
    return MULTIPLIER.found(key) or FACTOR.make_up(key) or names_exponent(key) or name_key(key) in RATIOS


def names_exponent(key: str) -> bool:
    """Return whether a key or header announces the power of ten by which other values are multiplied."""
    return bool(re.search(r"powerof(?:ten|10)", name_key(key)))


def legend(table: Table) -> dict[str, str]:
    """Read what lines such as `P: power (W)` or `time in UTC, load in MW` say of columns, by `name_key`."""
    names = {name_key(column.name) for column in table.columns}
    return {name: text for name, text in map(_described, (*_sentences(table), *_clauses(table))) if name in names}


def _described(clause: str) -> tuple[str, str]:
    match = _CLAUSE.fullmatch(clause.lstrip("# "))
    return (name_key(match[1]), match[2]) if match else ("", "")


def _pairs(table: Table) -> Iterator[tuple[str, str]]:
    """Keys with their values: in one cell, side by side, or in a row of keys over a row of values."""
    yield from table.sheet.facts.items()
    for cells in table.titles:
        for cell in cells:
            if pair := re.fullmatch(r"([^:=]+)[:=]\s*(.+)", cell):
                yield pair[1], pair[2]
    for keys, values in pairwise(table.titles):
        if len(filled(keys)) > 2 and len(filled(values)) > 2:
            yield from zip(keys, values, strict=False)
    for cells in table.titles:
        yield from pairwise(filled(cells))


def _clauses(table: Table) -> Iterator[str]:
    """Yield each line around the table, in parts if it speaks of several things."""
    for text in _sentences(table):
        parts = re.split(r"[,;] +| and ", text)
        yield from parts if sum(map(_is_statement, parts)) > 1 else [text]


def _is_statement(text: str) -> bool:
    return bool(find_unit(text)[0] or zone_in(text, capitals=True))


def _sentences(table: Table) -> list[str]:
    """Return the rows that hold only words, and not a setting with its number or its date."""
    rows = [row for row in map(filled, table.titles) if not any(cell[0].isdigit() for cell in row[1:])]
    # A sentence with commas has been split into cells.
    texts = [
        ", ".join(row) if listing else " ".join(row)
        for row in rows
        if (listing := len(row) < 20 and all(_CLAUSE.fullmatch(cell[:300]) for cell in row)) or len(row) < 3
    ]
    return [text for text in texts if len(text) < 300 and not re.search(r"[:=] *[\d.,]+(?: ?\w+)?$", text)]
