"""The tables inside pandapower's JSON. The classes that the file names are never imported."""

import json
import math
from collections.abc import Iterator
from typing import Any

from dispatch.errors import InputError, LimitError
from dispatch.fields import MAX_MAGNITUDE, MAX_NAME
from dispatch.formats.networks.plain_data import MAX_VALUES
from dispatch.network.validation import MAX_OBJECTS

_SMALLEST = 1e-12
_MAX_CELLS = 2 * MAX_VALUES


def is_frame(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def usable_name(name: Any) -> bool:
    """Return whether `name` can be an id, with room for a suffix."""
    return isinstance(name, str) and bool(name.strip()) and len(name) <= MAX_NAME - 20 and name.isprintable()


class Row:
    """One element. A cell that is absent, null or NaN takes the default, and is an error if there is none."""

    def __init__(self, table: str, index: Any, cells: dict[str, Any]) -> None:
        self.table, self.index, self.cells = table, _plain(index), cells
        self.name = str(self.index) if table == "bus" else f"{table}{self.index}"

    def error(self, message: str) -> InputError:
        place = f"table {self.table}, index {str(self.index)[:40]}" if self.table else "network"
        return InputError(f"pandapower {place}: {message}")

    def get(self, column: str) -> Any:
        return _plain(self.cells.get(column))

    def optional(self, column: str) -> float | None:
        if (value := self.get(column)) is None or value in (math.inf, -math.inf):
            return None
        if isinstance(value, bool) or not isinstance(value, int | float) or abs(value) > MAX_MAGNITUDE:
            raise self.error(f"{column} must be a number within ±{MAX_MAGNITUDE:g}, not {repr(value)[:40]}")
        return float(value)

    def number(self, column: str, default: float | None = None) -> float:
        if (value := self.optional(column)) is not None:
            return value
        if default is None:
            raise self.error(f"{column} is missing")
        return default

    def positive(self, column: str, default: float | None = None) -> float:
        if (value := self.number(column, default)) < _SMALLEST:
            raise self.error(f"{column} must be positive, not {value:g}")
        return value

    def flag(self, column: str, default: bool) -> bool:
        if (value := self.get(column)) not in (None, True, False):
            raise self.error(f"{column} must be true or false, not {repr(value)[:40]}")
        return default if value is None else bool(value)

    def reference(self, column: str) -> int:
        """Read a column that holds the index of another element."""
        if not (value := self.number(column)).is_integer():
            raise self.error(f"{column} must be a whole number, not {value:g}")
        return int(value)


class Tables:
    """A network's tables, each decoded when it is first asked for."""

    def __init__(self, document: dict[str, Any]) -> None:
        content = document.get("_object", document)
        self.content = _decoded("network", content) if isinstance(content, str) else content
        if not isinstance(self.content, dict) or not is_frame(self.content.get("bus")):
            raise InputError("the pandapower file has no bus table")
        self.settings = Row("", None, self.content)
        self._rows: dict[str, list[Row]] = {}
        if "sn_kva" in self.content and "sn_mva" not in self.content:
            raise InputError("the file is from pandapower 1, in kW: load it and save it again with version 2 or later")

    def rows(self, table: str) -> list[Row]:
        """Return a table's elements. They keep their names as ids if each has a name of its own."""
        if table not in self._rows:
            rows = self._rows[table] = list(self._read(table))
            names = [row.cells.get("name") for row in rows]
            if all(usable_name(name) and not str(name).isdigit() for name in names) and len(set(names)) == len(rows):
                for row in rows:
                    row.name = row.cells["name"].strip()
        return self._rows[table]

    def unread(self) -> Iterator[str]:
        """Yield the tables that hold something and were never asked for."""
        for table, value in self.content.items():
            frames = value.values() if isinstance(value, dict) and not is_frame(value) else [value]
            if table not in self._rows and any(is_frame(frame) and _filled(frame.get("_object")) for frame in frames):
                yield table

    def _read(self, table: str) -> Iterator[Row]:
        if (frame := self.content.get(table)) is None:
            return
        columns, index, rows = frame_content(table, frame)
        for at, values in zip(index, rows, strict=True):
            yield Row(table, at, dict(zip(columns, values, strict=True)))


def frame_content(table: str, frame: Any, limit: int = _MAX_CELLS) -> tuple[list[str], list[Any], list[list[Any]]]:
    """Return a table's columns, its index and its rows, which are sure to fit each other."""
    damaged = InputError(f"pandapower table {table} is damaged: its columns, index and data do not fit")
    try:
        content = frame["_object"]
        content = _decoded(f"table {table}", content, limit) if isinstance(content, str) else content
        if frame.get("orient", "split" if "data" in content else "columns") == "split":
            index, cells = content["index"], content["data"]
            columns = [str(column) for column in content["columns"]]
        else:
            columns, keys = list(content), list(next(iter(content.values()), ()))
            index, cells = list(map(int, keys)), ([content[name][key] for name in columns] for key in keys)
        if len(index) > MAX_OBJECTS:
            raise LimitError(f"pandapower table {table} has {len(index):,} rows; the limit is {MAX_OBJECTS:,}")
        if len(set(index)) < len(index):
            raise InputError(f"pandapower table {table}: an index is used twice")
        rows = list(cells)
        if len(rows) != len(index) or any(len(row) != len(columns) for row in rows):
            raise damaged
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError):
        raise damaged from None
    return columns, index, rows


def _decoded(what: str, text: str, limit: int = _MAX_CELLS) -> Any:
    if sum(map(text.count, ",[{")) > limit:
        raise LimitError(f"pandapower {what} holds more than the limit of {limit:,} values")
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"pandapower {what} is damaged: {error}") from None


def _filled(content: Any) -> bool:
    """Return whether a table has rows. It is judged from its end, since a table of profiles can be very long."""
    if isinstance(content, dict):
        return bool(content.get("data", content.get("features")))
    return isinstance(content, str) and not "".join(content[-40:].split()).endswith(("[]}", "{}}", "{}"))


def _plain(value: Any) -> Any:
    """Return a cell without the wrapping of a NumPy scalar; `None` for NaN."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        value = value.get("_object")
        if isinstance(value, str):
            try:
                value = value.lower() == "true" if value.lower() in ("true", "false") else float(value)
            except ValueError:
                return value
    return None if isinstance(value, float) and math.isnan(value) else value
