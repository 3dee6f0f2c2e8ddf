"""Where a table keeps its series: a column each, a key in each row, or a row for each day."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dispatch.arrays import Indices
from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells import words
from dispatch.formats.forecasts.cells.appearance import CLOCK, is_missing, is_number, time_likeness
from dispatch.formats.forecasts.cells.stamps import HOUR_RANGE, period_number
from dispatch.formats.forecasts.cells.units import Unit, find_unit, parse_unit
from dispatch.formats.forecasts.remarks import listed
from dispatch.formats.forecasts.series.numbers import Numerals
from dispatch.formats.forecasts.tables.facts import legend
from dispatch.formats.forecasts.tables.header import Heading
from dispatch.formats.forecasts.tables.table import Column, Table
from dispatch.formats.forecasts.times.periods import DAY_LENGTHS
from dispatch.formats.forecasts.times.time_choice import time_columns
from dispatch.formats.forecasts.times.timing import Timing

_FLAGS = {"", "y", "n", "yes", "no", "true", "false", "dst", "x", "*"}


@dataclass(eq=False)
class Source:
    """Values that could feed a series: a column, or its rows of one key."""

    label: str
    """How messages and the report name it."""
    names: list[str]
    """The headers by which it can be matched."""
    numerals: Numerals
    rows: Indices
    group: int = 0
    """Sources of one group have the same rows."""
    unit: Unit | None = None


def unfold_days(table: Table) -> Table:
    """Reshape a table with a row per day and a column per time of day to a row per time. Any other is unchanged."""
    slots = [c for c in table.columns if time_likeness(c.heading.name) == CLOCK or HOUR_RANGE.fullmatch(c.heading.name)]
    name = "time"
    if len(slots) < 4 or (len(slots) < 23 and any(HOUR_RANGE.fullmatch(column.name) for column in slots)):
        slots = [column for column in table.columns if period_number(column.heading.name) is not None]
        numbers = {period_number(column.name) or 0 for column in slots}
        if len(numbers) not in DAY_LENGTHS or max(numbers) > len(numbers):
            slots = []
        name = "hour" if len(numbers) < 26 else "period"
    unnamed = sum(not column.heading.name for column in table.columns)
    turned = table.sheet.row_word == "column"
    if not slots and unnamed < (3 if turned else 24) and not (turned and _are_mostly_periods(table)):
        return table
    rest = [column for column in table.columns if column not in slots]
    if any(one.timed for one in time_columns(replace(table, columns=rest))):
        return table
    if not slots:
        if turned:
            raise InputError(
                "each column has a date and several numbers, but nothing says what the rows are: in the first "
                "column, give every row its time of day, its hour as a whole number, or the name of its series"
            )
        if len(set(table.columns[0].cells()[:3])) < 3 and unnamed < 48:
            return table
        raise InputError("each row has a date and many numbers, but no header says which times of day they are for")
    count, rows = len(slots), len(table.numbers)
    limits.check(rows * count * (len(rest) + 2), limits.MAX_CELLS, "cells")
    limits.check(count * sum(len(column.text) for column in rest), limits.MAX_CHARACTERS, "characters")
    columns = []
    for column in rest:
        if all(map(is_number, column.sample())) and not (words.TIME.found(column.name) or _is_part_or_id(column)):
            table.remarks.ignore(column.name, "is not one of the day's times")
        else:
            columns.append(replace(column, text="\n".join(cell for cell in column.cells() for _ in range(count))))
    labels = "\n".join([column.name for column in slots] * rows)
    values = "\n".join(cell for row in zip(*(column.cells() for column in slots), strict=True) for cell in row)
    ending = " ending" * any(words.END.found(column.heading.whole) for column in slots)
    columns.append(Column(table.columns[-1].position + 1, Heading(name + ending), labels))
    columns.append(Column(-1, Heading("value", slots[0].heading.unit), values))
    table.remarks.note("each row is a day, with a column for each time of day")
    return replace(table, columns=columns, numbers=table.numbers.repeat(count), origins=[c.name for c in slots])


def _are_mostly_periods(table: Table) -> bool:
    """Return whether the headers seem meant to number a day's periods, though some are faulty or missing."""
    first, *names = (column.heading.name for column in table.columns)
    count = sum(map(is_number, names))
    return count > len(names) / 2 and (count >= 20 or words.HOUR.make_up(first))


def is_calendar(column: Column) -> bool:
    """Return whether a header is that of a year, month, day, hour, minute or period."""
    parts = (words.YEAR, words.MONTH, words.DAY, words.HOUR, words.MINUTE, words.PERIOD)
    return any(part.make_up(column.name) for part in parts) and all(map(str.isdigit, column.sample()))


def _is_part_or_id(column: Column) -> bool:
    return is_calendar(column) or column.is_id or column.position == 0


def find_sources(
    table: Table, timing: Timing, columns: Sequence[Numerals], wanted: Callable[[str], bool]
) -> list[Source]:
    """Find what could feed a series, among the columns that give no time. `wanted` knows the names asked for."""
    units = [one for one in columns if not one.count and _holds_units(one.column)]
    rest = [one for one in columns if one not in units]
    labels = [
        one for one in rest if not wanted(one.column.name) and ((one.words and not one.is_numeric) or one.column.is_id)
    ]
    if stated := [one for one in columns if one.column.name in table.sheet.keys and (one.words or one.count)]:
        sources = _keyed(table, stated, [one for one in rest if one.column.name == "value"])
        _give_units(table, sources, [one.column for one in units if one not in stated])
        return sources
    keys = _keys(timing, labels, [one for one in rest if one.is_numeric and one not in labels], wanted)
    if not keys:
        every = np.arange(len(table.numbers))
        sources = [Source(one.column.name, _names(one.column), one, every) for one in rest]
    else:
        table.remarks.note(f"the layout is long: {listed(key.column.name for key in keys)} names each row's series")
        values = [
            one for one in rest if one not in labels and (one.is_numeric or wanted(one.column.name) or _is_value(one))
        ]
        for one in (one for one in rest if one not in values and one not in keys):
            table.remarks.ignore(one.column.name, "holds no values")
        sources = _keyed(table, keys, values)
    units = units or [one for one in labels if one not in keys and _names_one_unit(one.column)]
    _give_units(table, sources, [one.column for one in units])
    return sources


def _names(column: Column) -> list[str]:
    """List a column's names: its header, its number and the telling part of a nested field such as `load.value`."""
    names = [column.name, f"column {column.position + 1}"]
    if re.search(r"[a-zA-Z]\.[a-zA-Z]\w", column.name):
        outer, _, inner = column.name.rpartition(".")
        names += [inner, outer] if words.VALUE.make_up(inner) else [inner]
    return names


def _is_value(numerals: Numerals) -> bool:
    name = find_unit(numerals.column.heading.name)[1].rpartition(".")[2]
    return not name or words.VALUE.make_up(name)


def _holds_units(column: Column) -> bool:
    sample = column.sample()
    if words.UNIT.found(column.name) and any(map(parse_unit, sample)):
        return True
    known = all((unit := parse_unit(cell)) and unit.watts for cell in sample)
    return bool(sample) and known and not words.SERIES.make_up(column.name)


def _names_one_unit(column: Column) -> bool:
    """Return whether each row says the same, with a unit in brackets: `Import (kW)`."""
    first = column.text.partition("\n")[0]
    unit = _sure_unit(first) if first.endswith((")", "]")) else None
    return bool(unit and unit.watts) and set(column.cells()) == {first}


def _keys(
    timing: Timing, labels: list[Numerals], values: list[Numerals], wanted: Callable[[str], bool]
) -> list[Numerals]:
    """Return the columns whose text tells apart the rows of one time, or that name the series outright."""
    coded = {one: one.column.coded() for one in labels[:30]}
    coded = {one: pair for one, pair in coded.items() if not {cell.lower() for cell in pair[0]} <= _FLAGS}
    asked = [one for one, (cells, _) in coded.items() if any(map(wanted, cells[: limits.MAX_SERIES]))]
    if any(wanted(one.column.name) for one in values):
        asked = []
    named = [one for one in coded if words.SERIES.found(one.column.name)]
    keys = asked[:1]
    combined = np.unique(timing.wall - np.nan_to_num(timing.offset), return_inverse=True)[1]
    most = np.bincount(combined).max()

    def joined(key: Numerals) -> Indices:
        return np.unique(combined * len(coded[key][0]) + coded[key][1], return_inverse=True)[1]

    if keys:
        combined = joined(keys[0])
    # A few repeated times are a clock change or a mistake, and no reason to split the rows.
    while (repeats := len(combined) - combined.max() - 1) > len(combined) / 8:
        left = {one: len(combined) - joined(one).max() - 1 for one in coded if len(coded[one][0]) <= 4 * most}
        best = min(
            left, key=lambda one: (left[one], one not in named, one.is_numeric, len(coded[one][0])), default=None
        )
        if best is None or left[best] > 0.9 * repeats or (best not in named and repeats < max(len(combined) / 4, 2)):
            break
        keys, combined = [*keys, best], joined(best)
    if not keys and len(values) == 1 and not wanted(values[0].column.name):
        several = [one for one in named if words.SERIES.make_up(one.column.name) and len(coded[one][0]) > 1]
        keys = [one for one in (named if _is_value(values[0]) else several) if all(coded[one][0])][:1]
    return sorted(keys, key=lambda one: one.column.position)


def _keyed(table: Table, keys: list[Numerals], values: list[Numerals]) -> list[Source]:
    groups: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*(one.column.cells() for one in keys), strict=True)):
        groups.setdefault(key, []).append(row)
    limits.check(len(groups) * len(values), limits.MAX_SERIES, "series")
    sources = []
    for group, (key, rows) in enumerate(groups.items()):
        if not any(key):
            raise InputError(f"{table.place(rows[0], keys[0].column)}: the row names no series")
        text = " ".join(filter(None, key))
        for one in values:
            both = f"{text} {one.column.name}"
            alone = len(values) == 1 or (_is_value(one) and sum(map(_is_value, values)) == 1)
            names = [text, both, *key] if alone else [both, *(f"{part} {one.column.name}" for part in key)]
            sources.append(Source(names[0], [*names, one.column.name], one, np.array(rows, dtype=np.intp), group))
    return sources


def _give_units(table: Table, sources: list[Source], unit_columns: list[Column]) -> None:
    """Set each source's unit from its header, its cells, a column of units, its key, or a line about it."""
    numeric = list(dict.fromkeys(source.numerals.column for source in sources if source.numerals.is_numeric))
    beside = {_described(column, numeric): column.coded() for column in unit_columns if numeric}
    described = {name: unit.text for name, text in legend(table).items() if (unit := _sure_unit(text))}
    for source in sources:
        column = source.numerals.column
        texts = [
            column.heading.unit or described.get(words.name_key(column.name), ""),
            source.numerals.unit,
        ]
        if column in beside:
            cells, codes = beside[column]
            texts += [cells[code] for code in np.unique(codes[source.rows]) if not is_missing(cells[code])]
        found = [find_unit(column.name)[0], *(parse_unit(text) or find_unit(text)[0] for text in texts if text)]
        if not any(found) and (len(numeric) == 1 or words.VALUE.found(column.name)):
            found.append(find_unit(source.label)[0])
        units = sorted(filter(None, found), key=lambda unit: (unit.watts is None, unit.kind != "price"))
        source.unit = units[0] if units else None
        if len({(unit.kind, unit.watts, unit.money) for unit in units if unit.watts}) > 1:
            source.unit = replace(units[0], kind="clash", text=" and ".join(dict.fromkeys(unit.text for unit in units)))
        elif len(units) > 1 and units[0].kind == "energy" and units[1].kind == "price":  # "$0.12" under "per kWh"
            source.unit = replace(units[1], watts=units[0].watts, text=f"{units[1].text}/{units[0].text}")
        elif len(texts_by_kind := {unit.reactive: unit.text for unit in units if unit.watts}) > 1:
            source.unit = replace(
                units[0], doubt=f"it is given both {' and '.join(texts_by_kind.values())} as its unit"
            )


def _sure_unit(text: str) -> Unit | None:
    unit = parse_unit(text) or find_unit(text)[0]
    return None if unit is None or unit.doubt else unit


def _described(units: Column, numeric: list[Column]) -> Column:
    """The column that a column of units goes with: the one it is named after, or `value`, or the nearest before it."""

    def rank(column: Column) -> tuple[bool, bool, bool, int]:
        named_after = words.name_key(units.name.removeprefix("unit of ")).startswith(words.name_key(column.name))
        distance = units.position - column.position
        return not named_after, not words.VALUE.make_up(column.name), distance < 0, abs(distance)

    return min(numeric, key=rank)
