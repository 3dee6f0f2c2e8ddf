"""JSON: the lists of values over time that a document holds, however they are nested."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.appearance import DATED, time_likeness
from dispatch.formats.forecasts.cells.words import (
    DAY,
    END,
    FROM,
    ISSUED,
    SERIES,
    START,
    TIME,
    UNIT,
    UNTIL,
    VALUE,
    Words,
    name_key,
)
from dispatch.formats.forecasts.remarks import listed, quoted
from dispatch.formats.forecasts.tables.facts import names_factor, names_zone
from dispatch.formats.forecasts.tables.header import MAX_NAME
from dispatch.formats.forecasts.tables.sheet import FAULT, Sheet, as_cell

MAX_DEPTH = 16
MAX_LABELS = 4
COLUMN_LISTS = ("columns", "fields", "header", "headers")
DAYS = Words("today tomorrow yesterday heute morgen gestern")
NAMES = Words("title label target key")
ABOUT = Words("meta metadata info header properties attributes reading type")

Record = dict[str, Any]


@dataclass
class _List:
    """Flat records, and where in the document they are."""

    path: tuple[str, ...]
    records: list[Record]
    facts: dict[str, str]
    labels: Record = field(default_factory=dict)
    """The texts of the objects that hold the list, which tell it from others like it."""


def parse_json(text: str) -> Any:
    """Return a JSON document, or JSON Lines as a list."""
    limits.check(text.count(",") + text.count("[") + 2 * text.count("{"), limits.MAX_CELLS, "values")
    decoder = json.JSONDecoder(object_pairs_hook=_object, strict=False)
    documents, at = [], 0
    try:
        while found := re.compile(r"\S").search(text, at):
            document, at = decoder.raw_decode(text, found.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"the JSON is not valid at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or has a number that is too long") from None
    return documents[0] if len(documents) == 1 else documents


def _object(pairs: list[tuple[str, Any]]) -> Record:
    result = dict(pairs)
    if len(result) < len(pairs):
        for key, value in pairs:
            if result[key] is not value and result[key] != value:
                raise InputError(f"the JSON has the key {quoted(key)} twice in one object, with different values")
    return result


def read_document(document: Any, wanted: str | None) -> list[Sheet]:
    """Return a sheet for each kind of list in the document, or for those under the key `wanted`."""
    lists = list(_lists(document, (), _facts_anywhere(document), {}))
    if wanted is not None and lists:
        names = dict.fromkeys(".".join(found.path) for found in lists)
        lists = [found for found in lists if f".{name_key(wanted)}." in _dotted_keys(found.path)]
        if not lists:
            raise InputError(f"the JSON has no list {quoted(wanted)}; it has {listed(names)}")
    alike: defaultdict[object, list[_List]] = defaultdict(list)
    for found in lists:
        alike[len(found.path), frozenset(found.records[0]), _holds_totals_of_days(found)].append(found)
    limits.check(len(alike), limits.MAX_SHEETS, "kinds of list")
    return [_sheet(group) for group in alike.values()]


def _holds_totals_of_days(found: _List) -> bool:
    """Return whether a list is named after the day and has bare dates, and so sums up the lists beside it."""
    time = found.records[0].get("time")
    return any(map(DAY.found, found.path[-1:])) and isinstance(time, str) and len(time) == len("2026-06-01")


def _dotted_keys(path: tuple[str, ...]) -> set[str]:
    parts = range(len(path) + 1)
    return {f".{name_key('.'.join(path[start:end]))}." for start in parts for end in parts}


def _sheet(group: list[_List]) -> Sheet:
    """Join lists of the same fields into one table. What tells them apart, a unit too, becomes a column of keys."""
    path = group[0].path
    differing = [at for at in range(len(path)) if len({found.path[at] for found in group}) > 1]
    facts = {key: fact for key, fact in group[0].facts.items() if all(one.facts.get(key) == fact for one in group)}
    rows: list[Record] = []
    for found in group:
        keys = [key for at in differing if not DAYS.found(key := found.path[at]) and time_likeness(key) != DATED]
        if not differing and path and len(first := found.records[0]) == 2 and "value" in first and not found.labels:
            keys = [path[-1]]
        labels = {"series": " ".join(keys)} if keys else {}
        own = {key: fact for key, fact in found.facts.items() if key not in facts}
        rows += [{**found.labels, **labels, **own, **record} for record in found.records]
    header = list(dict.fromkeys(key for row in rows for key in row))
    limits.check(len(header) * len(rows), limits.MAX_CELLS, "values")
    name = ".".join(key for at, key in enumerate(path) if at not in differing) or ".".join(path)
    names = Sheet()
    units = (facts.get(f"unit of {key}") or facts.get(f"unit of {key.rpartition('.')[2]}") for key in header)
    names.add(0, ["names", *(f"{key} ({unit})" if unit else key for key, unit in zip(header, units, strict=True))])
    sheet = Sheet(name, row_word="record", column_word="field", header=names.cells(0)[1:], facts=facts)
    for number, row in enumerate(rows, 1):
        sheet.add(number, [as_cell(row.get(key)) for key in header])
    return sheet


def _lists(node: Any, path: tuple[str, ...], facts: dict[str, str], labels: Record) -> Iterator[_List]:
    if len(path) > MAX_DEPTH or not isinstance(node, dict | list) or not node:
        return
    if isinstance(node, list):
        yield from _in_list(node, path, facts, labels)
        return
    units = next((node[key] for key in node if UNIT.make_up(key) and isinstance(node[key], dict)), None)
    about = {key: fact for name, part in node.items() if ABOUT.make_up(name) for key, fact in _facts(part).items()}
    if stated := about | _facts(node) | _field_units(units):
        facts = facts | stated
    if all(_is_time(key) and len(key) > 7 for key in node) and not any(isinstance(v, list) for v in node.values()):
        records = [{"time": key, **(_flat(v) if isinstance(v, dict) else {"value": v})} for key, v in node.items()]
        yield _List(path, records, facts, labels)
    elif records := _parallel(node) or _split(node):
        yield _List(path, records, facts, labels)
    else:
        for key, child in node.items():
            own = node.get(f"{key}_units")
            yield from _lists(child, (*path, key), {**facts, **_field_units(own)} if own else facts, labels)


def _in_list(items: list[Any], path: tuple[str, ...], facts: dict[str, str], labels: Record) -> Iterator[_List]:
    if all(map(_is_scalars, items)):
        if records := _rows(items, None):
            yield _List(path, records, facts, labels)
        return
    inner: list[_List] = []
    for item in items:
        if isinstance(item, dict) and _holds_lists(item):
            texts = {key: text for key, text in _flat(item).items() if _is_label(key, text)}
            inner += _lists(item, path, facts, dict([*labels.items(), *texts.items()][-MAX_LABELS:]))
        elif isinstance(item, list):
            inner += _lists(item, (*path, "list"), facts, labels)
    records = [_flat(item) for item in items if isinstance(item, dict)]
    if len(records) > 2:  # to save space, a list may name its series in the first record alone
        labels = labels | {
            key: text for key, text in records[0].items() if _is_label(key, text) and key not in records[1] | records[2]
        }
    if sum(len(found.records) for found in inner) < len(records) and any(map(_has_time, records[:20])):
        for at, item in enumerate(items, 1):
            if not isinstance(item, dict) and item is not None:
                raise InputError(f"record {at} of {quoted('.'.join(path) or 'the list')} is not an object")
        yield _List(path, records, facts, labels)
    else:
        yield from inner


def _holds_lists(node: Record, depth: int = 0) -> bool:
    return depth < MAX_DEPTH and any(
        isinstance(value, list)
        or (isinstance(value, dict) and (_is_time(next(iter(value), "")) or _holds_lists(value, depth + 1)))
        for value in node.values()
    )


def _is_label(key: str, value: Any) -> bool:
    return isinstance(value, str) and (
        SERIES.found(key)
        or NAMES.found(key)
        or UNIT.found(key)
        or key in ("id", "type")
        or (ISSUED.found(key) and time_likeness(value) == DATED)
    )


def named_lists(node: Record) -> list[tuple[str, list[Any]]]:
    """Return the lists of plain values in an object or just below it, each with its name and unit as a header."""
    found: list[tuple[str, list[Any]]] = []
    for key, value in node.items():
        if isinstance(value, dict) and value and all(map(str.isdigit, value)) and not _is_time(next(iter(value))):
            value = list(value.values())  # as pandas writes a column
        if _is_scalars(value):
            found.append((key, value))
        elif isinstance(value, dict) and not any(_has_time({k: v[0]}) for k, v in value.items() if _is_scalars(v)):
            lists = {name: values for name, values in value.items() if _is_scalars(values)}
            for name, values in lists.items():
                found.append(
                    ((key if len(lists) == 1 and VALUE.make_up(name.rstrip("s")) else name) + _unit_of(value), values)
                )
        elif isinstance(value, list):
            for item in filter(lambda item: isinstance(item, dict), value):
                texts = [text for part, text in item.items() if isinstance(text, str) and not UNIT.found(part)]
                inner = [values for values in item.values() if _is_scalars(values)]
                if texts and texts[0] and len(inner) == 1:
                    found.append((texts[0] + _unit_of(item), inner[0]))
    return found


def holds_times(node: Any) -> bool:
    """Return whether there is a list of values with their times in a part of a document."""
    return any(_lists(node, (), {}, {}))


def _parallel(node: Record) -> list[Record]:
    """Build records from a list of times and the lists of values beside it."""
    arrays = dict(named_lists(node))
    if set(node) == {"name", "index", "data"} and isinstance(node["name"], str) and "data" in arrays:
        arrays[node["name"]] = arrays.pop("data")  # as pandas writes a series
    times = next((key for key, values in arrays.items() if _has_time({key: values[0]})), None)
    if times is None or len(arrays) < 2 or ("columns" in arrays and "data" in node):
        return []
    for key, values in list(arrays.items()):
        if len(values) != len(arrays[times]):
            if not all(isinstance(value, str) for value in values) and len(values) * 2 > len(arrays[times]):
                fault = f"{FAULT}{quoted(key)} has {len(values)} values, but {quoted(times)} has {len(arrays[times])}"
                arrays[key] = [fault, *[None] * (len(arrays[times]) - 1)]
            else:
                del arrays[key]
    return (
        [dict(zip(arrays, row, strict=True)) for row in zip(*arrays.values(), strict=True)] if len(arrays) > 1 else []
    )


def _unit_of(node: Record) -> str:
    """Return an object's unit, as the suffix of a header."""
    return next((f" ({unit})" for key, unit in node.items() if UNIT.found(key) and unit and isinstance(unit, str)), "")


def _split(node: Record) -> list[Record]:
    """Build records from a list of names and a list of rows."""
    names = next((node[key] for key in COLUMN_LISTS if _is_scalars(node.get(key))), None)
    rows = next((v for v in node.values() if isinstance(v, list) and v and all(map(_is_scalars, v))), None)
    if not names or not rows:
        return []
    if _is_scalars(index := node.get("index", [])) and len(index) == len(rows) and _is_time(index[0]):
        names, rows = ["index", *names], [[time, *row] for time, row in zip(index, rows, strict=True)]
    return _rows(rows, names)


def _rows(rows: list[list[Any]], names: list[Any] | None) -> list[Record]:
    times = [at for at, value in enumerate(rows[-1]) if _is_time(value)]
    if not times:
        return []
    if names is None and not any(map(_is_time, rows[0])):
        names, *rows = rows
    elif names is None:
        names = [f"column {at + 1}" for at in range(len(rows[0]))] if len(rows[0]) != 2 else ["value", "value"]
        names[times[0]] = "time"
    keys = list(dict.fromkeys(map(str, names)))
    for at, row in enumerate(rows, 1):
        if len(row) != len(keys):
            raise InputError(f"record {at} has {len(row)} values, where there are {len(keys)} distinct names")
    return [dict(zip(keys, row, strict=True)) for row in rows]


def _flat(record: Record, prefix: str = "", depth: int = 0) -> Record:
    """Flatten a record, naming the fields of its inner objects `outer.inner`."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < MAX_DEPTH:
            flat.update(_flat(value, f"{prefix}{key[:MAX_NAME]}.", depth + 1))
        else:
            flat[prefix + key] = "a list" if isinstance(value, dict | list) else value
    return flat


def _is_scalars(node: Any) -> bool:
    return isinstance(node, list) and bool(node) and not any(isinstance(item, dict | list) for item in node)


def _is_time(value: Any) -> bool:
    cell = as_cell(value)
    return time_likeness(cell) == DATED or (bool(time_likeness(cell)) and len(cell.partition(".")[0]) > 7)


def _has_time(record: Record) -> bool:
    return any(
        _is_time(value) or (time_likeness(as_cell(value)) and (TIME.found(key) or key.lower() == "year"))
        for key, value in record.items()
    )


def _facts(node: Any) -> dict[str, str]:
    pairs = node.items() if isinstance(node, dict) else ()
    scalars = ((key, value) for key, value in pairs if isinstance(value, str | int | float))
    return {key: as_cell(value) for key, value in scalars if _is_setting(key)}


def _is_setting(key: str) -> bool:
    return UNIT.found(key) or names_zone(key) or names_factor(key) or key == "currency"


def _facts_anywhere(document: Any) -> dict[str, str]:
    """Collect the zone, the range of times, the multipliers and the fields' units, wherever they are stated."""
    flat = _flat(document) if isinstance(document, dict) else {}
    stated = _facts({key.rpartition(".")[2]: value for key, value in flat.items()})
    units: defaultdict[str, set[str]] = defaultdict(set)
    for name, unit in _described_fields(document, "", 0):
        units[name].add(unit)
    sure = {name: min(texts) for name, texts in units.items() if len(texts) == 1}
    factors = {key: as_cell(value) for key, value in flat.items() if names_factor(key.rpartition(".")[2])}
    bounds = {key: value for key, value in flat.items() if _is_bound(key.rpartition(".")[2], value)}
    return {key: value for key, value in stated.items() if names_zone(key)} | bounds | factors | _field_units(sure)


def _is_bound(key: str, value: Any) -> bool:
    named = isinstance(value, str) and any(side.found(key) for side in (START, FROM, END, UNTIL))
    return named and time_likeness(value) == DATED


def _described_fields(node: Any, name: str, depth: int) -> Iterator[tuple[str, str]]:
    """Fields with their units, from `units: {load: MW}`, `load: {unit: MW}` or `fields: [{name: load, unit: MW}]`."""
    if isinstance(node, list) and name in COLUMN_LISTS:
        node = {str(item.get("name")): item for item in node if isinstance(item, dict)}
    for key, value in node.items() if isinstance(node, dict) and depth < MAX_DEPTH and not _is_time(name) else ():
        if not isinstance(value, str):
            yield from _described_fields(value, key, depth + 1)
        elif UNIT.make_up(key) or UNIT.make_up(name):
            yield name if UNIT.make_up(key) else key, value


def _field_units(units: Any) -> dict[str, str]:
    pairs = units.items() if isinstance(units, dict) else ()
    return {f"unit of {key}": unit for key, unit in pairs if isinstance(unit, str) and unit and not TIME.found(key)}
