"""The API's own JSON: `{"start", "step_minutes", "series": {NAME: [...]}}`."""

import json
import math
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.errors import InputError
from dispatch.fields import MAX_MAGNITUDE
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells.stamps import DAY, MINUTE, SECOND
from dispatch.formats.forecasts.cells.zones import TICK
from dispatch.formats.forecasts.remarks import quoted
from dispatch.formats.forecasts.times.timeline import Timeline
from dispatch.times import EPOCH, YEARS, to_utc

FIELDS = ("start", "step_minutes", "series")
MAX_STEP_MINUTES = 31 * DAY // MINUTE


def has_own_fields(document: Any) -> bool:
    """Return whether a document has this form's three fields, and so is held to its strict rules."""
    return isinstance(document, dict) and set(FIELDS) <= document.keys() and isinstance(document["series"], dict)


def is_series_form(document: Any) -> bool:
    """Return whether a document is meant to be in this form, though it may be faulty."""
    if not isinstance(document, dict):
        return False
    series = document.get("series")
    if isinstance(series, dict) and "start" not in document and "step_minutes" not in document:
        return len(document) == 1 and not any(map(_may_have_times, series.values()))
    if "step_minutes" in document:
        return "series" in document or not any(map(_may_have_times, document.values()))
    return isinstance(series, dict) and "start" in document


def _may_have_times(node: Any) -> bool:
    return isinstance(node, dict) or (isinstance(node, list) and bool(node) and isinstance(node[0], dict | list | str))


def read_series_form(document: dict[str, Any], zone: str) -> tuple[list[str], Timeline]:
    """Read the series' names and values. `null` is a gap, and nothing else may stand for a number."""
    for key in FIELDS:
        if key not in document:
            raise InputError(f"the field {key!r} is missing; a forecast has 'start', 'step_minutes' and 'series'")
    for key in document.keys() - {*FIELDS, "report"}:  # `tieline read --json` adds its report
        raise InputError(f"unknown field {quoted(key)}; a forecast has 'start', 'step_minutes' and 'series'")
    start, minutes, series = (document[key] for key in FIELDS)
    if not isinstance(start, str):
        raise InputError("field 'start' must be a time such as \"2026-06-01T07:00:00Z\"")
    if type(minutes) not in (int, float) or not 1 / 60 <= minutes <= MAX_STEP_MINUTES:
        raise InputError(f"field 'step_minutes' must be a number above 0, up to {MAX_STEP_MINUTES:,}")
    if not isinstance(series, dict) or not series:
        raise InputError("field 'series' must be an object with a list of values for each series")
    limits.check(len(series), limits.MAX_SERIES, "series")
    for name, items in series.items():
        if not isinstance(items, list) or not items:
            raise InputError(f"series {quoted(name)} must be a list of one or more numbers")
        if not name.strip() or not name.isprintable():
            raise InputError(f"{quoted(name)} is no name for a series")
    steps, step = max(map(len, series.values())), round(minutes * 60) * SECOND
    limits.check(steps, limits.MAX_STEPS, "steps")
    limits.check(steps * len(series), limits.MAX_CELLS, "values")
    values = np.full((len(series), steps), np.nan)
    for row, (name, items) in zip(values, series.items(), strict=True):
        row[: len(items)] = _values(name, items)
    try:
        first = to_utc(start, zone)
    except InputError as error:
        raise InputError(f"field 'start': {error}") from None
    if first.year + steps * step / (365 * DAY) > YEARS.stop:
        raise InputError(f"the series run past the year {YEARS[-1]}")
    rows = np.arange(steps)
    return list(series), Timeline((first - EPOCH) // TICK + rows * step, np.full(steps, step), values, rows, step)


def _values(name: str, items: list[Any]) -> Floats:
    for at, item in enumerate(items, 1):
        if item is not None and (type(item) not in (int, float) or not abs(item) <= MAX_MAGNITUDE):
            text = "a list or an object" if isinstance(item, list | dict) else json.dumps(item)[:40]
            fault = "a boolean, not a number" if isinstance(item, bool) else "not a number"
            if type(item) is int or (isinstance(item, float) and not math.isnan(item)):
                fault = "infinite or too large"
            raise InputError(f"series {quoted(name)}, value {at}: {text} is {fault}; write null for a gap")
    return np.array(items, dtype=float)
