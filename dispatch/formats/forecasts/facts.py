"""What a file says outside its table: its zone and its unit."""

import re
from collections.abc import Iterator
from itertools import pairwise

from dispatch.formats.forecasts.remarks import option, quoted
from dispatch.formats.forecasts.sheet import filled
from dispatch.formats.forecasts.table import Table
from dispatch.formats.forecasts.units import Unit, find_unit, parse_unit
from dispatch.formats.forecasts.words import UNIT, ZONE, words_of
from dispatch.formats.forecasts.zones import offset_text, zone_in


def names_zone(key: str) -> bool:
    """Whether a key or header announces a time zone."""
    return ZONE.found(key) or ZONE.found("".join(words_of(key)))


def stated_zone(table: Table, overruled: bool) -> str | None:
    """The zone given above the table. An offset wins over a name, since services then apply it to every row."""
    stated = [(key, value) for key, value in _pairs(table) if names_zone(key) and value]
    offsets = [offset_text(value) for key, value in stated if "offset" in key.lower()]
    zones = [zone_in(value) or offset_text(value) for _, value in stated]
    titles = [
        zone_in(title, capitals=True)
        for title in _sentences(table)
        if re.search(r"time|zeit|hour|heure|hora|dates", title, re.IGNORECASE)
        and not re.search(r"(?<![+\d-])\d\d?:\d\d", title)
    ]
    zone = next(filter(None, (*offsets, *zones, *titles)), None)
    if stated and zone is None and not overruled:
        table.remarks.warn(f"the file's zone, {quoted(stated[0][1])}, is not understood: give {option('timezone')}")
    return zone


def stated_unit(table: Table) -> Unit | None:
    """The one unit given for the whole table, as `Unit: kWh` or as a title such as `Load in MW`."""
    units = [parse_unit(value) for key, value in _pairs(table) if UNIT.found(key) and not key.startswith("unit of ")]
    if not any(units):
        units = [unit for title in _sentences(table) if (unit := find_unit(title)[0]) and not unit.doubt]
    known = {(unit.kind, unit.watts, unit.money): unit for unit in units if unit and unit.watts}
    return next(iter(known.values())) if len(known) == 1 else None


def legend(table: Table) -> dict[str, str]:
    """The unit of each column that a line such as `P: power of the system (W)` describes."""
    lines = (text.lstrip("# ").partition(": ") for text in _sentences(table))
    return {name: unit.text for name, _, text in lines if (unit := find_unit(text)[0]) and not unit.doubt}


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


def _sentences(table: Table) -> list[str]:
    """Rows of words alone, rather than a setting with its number or its date."""
    rows = [filled(cells) for cells in table.titles]
    texts = [" ".join(row) for row in rows if len(row) < 3 and not any(cell[0].isdigit() for cell in row[1:])]
    return [text for text in texts if len(text) < 300 and not re.search(r"[:=] *[\d.,]+(?: ?\w+)?$", text)]
