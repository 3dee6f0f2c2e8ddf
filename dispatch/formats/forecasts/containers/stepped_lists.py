"""JSON in which a start and a resolution stand beside lists of values, and give them their times."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from dispatch.errors import InputError
from dispatch.formats.forecasts import limits
from dispatch.formats.forecasts.cells import words
from dispatch.formats.forecasts.cells.appearance import DATED, is_number, time_likeness
from dispatch.formats.forecasts.cells.stamps import DAY, HOUR, MINUTE, SECOND, parse_duration
from dispatch.formats.forecasts.cells.zones import TICK, offset_text, zone_in
from dispatch.formats.forecasts.containers.documents import MAX_DEPTH, Record, holds_times, named_lists
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import Remarks, listed, option, quoted
from dispatch.formats.forecasts.tables.facts import names_zone
from dispatch.formats.forecasts.tables.sheet import FAULT, as_cell
from dispatch.formats.forecasts.times.time_columns import EPOCH_SECONDS
from dispatch.times import EPOCH, YEARS, format_time, parse_zone, to_utc

_STEP = words.Words("resolution interval step timestep stepsize granularity frequency freq dt auflösung intervall")
_FILLERS = ("time", "in", "length", "size", "sample", "sampling", "data")
_SIZES = {
    name: size
    for size, names in (
        (1, "ms millis milliseconds"),
        (SECOND, "s sec secs second seconds"),
        (MINUTE, "m t min mins minute minutes minuten"),
        (HOUR, "h hr hour hours"),
        (DAY, "d day days"),
    )
    for name in names.split()
}
_NAMED = {"hourly": HOUR, "halfhourly": HOUR // 2, "halfhour": HOUR // 2, "quarterhour": HOUR // 4, "daily": DAY}
_NAMED |= {"quarterhourly": HOUR // 4, "hour": HOUR, "h": HOUR, "day": DAY}


def with_times(document: Any, options: ReadOptions, zone: str, remarks: Remarks) -> Any:
    """Add a list of times beside each set of lists that has only a start and a resolution."""
    timed = _Stepper(options, zone, remarks).walk(document, None, 0)
    # As an item of a list, an object's `name` labels its values.
    return [timed] if timed is not document and isinstance(timed, dict) and "value" in timed else timed


@dataclass
class _Stepper:
    options: ReadOptions
    zone: str
    remarks: Remarks
    count: int = 0

    def walk(self, node: Any, zone: str | None, depth: int) -> Any:
        """Add times to a node, in place except for the object that gets them. `zone` is one stated above it."""
        if depth > MAX_DEPTH or not isinstance(node, dict | list):
            return node
        children = node.items() if isinstance(node, dict) else enumerate(node)
        nested = [(key, child) for key, child in children if isinstance(child, dict | list)]
        settings = _settings(node) if nested and isinstance(node, dict) else {}
        zone = next((as_cell(value) for key, value in settings.items() if names_zone(key) and value), zone)
        for key, child in nested:
            node[key] = self.walk(child, zone, depth + 1)
        return self._timed(node, settings, zone) if settings and isinstance(node, dict) else node

    def _timed(self, node: Record, settings: Record, zone: str | None) -> Record:
        starts = _times(settings, words.START, words.FROM)
        steps = [key for key in settings if _names_step(key)]
        if not starts or not steps:
            return node
        # 15000000 W looks like a time, but beside a start and a resolution only its name could make it one.
        if holds_times({key: value for key, value in node.items() if words.TIME.found(key) or not _is_amounts(value)}):
            return node
        lists = self._lists(node)
        if not lists:
            return node
        if len({settings[key] for key in starts}) > 1:
            raise InputError(f"the fields {listed(starts)} give different starts: keep one")
        count = len(next(iter(lists.values())))
        self.count += count
        limits.check(self.count, limits.MAX_ROWS, "rows")
        start = self._instant(starts[0], settings, zone)
        ends = _times(settings, words.END, words.UNTIL)
        span = (self._instant(ends[0], settings, zone) - start) // TICK if ends else None
        step = self._step(steps, settings, span, count)
        if span is not None and not (count - 1) * step <= span <= count * step:
            raise InputError(
                f"{count} values of {step / MINUTE:g} minutes do not fill the time from {quoted(starts[0])} to "
                f"{quoted(ends[0])}: write null for each gap"
            )
        if start.year + count * step / (365 * DAY) > YEARS.stop:
            raise InputError(f"the values run past the year {YEARS[-1]}")
        self.remarks.note(f"the times run from {quoted(starts[0])} in steps of {step / MINUTE:g} minutes")
        times = [format_time(start + at * step * TICK) for at in range(count)]
        if count == 1:
            times = [f"{times[0]}/PT{step // SECOND}S"]
        kept = {key: value for key, value in _described(node, 0).items() if key not in (*steps, *starts)}
        name, *others = lists
        has_unit = any(isinstance(part, dict) and name in part for part in kept.values())
        if not others and not has_unit and name.isalpha() and words.VALUE.make_up(name):
            lists = {"value": lists[name]}
        return {"start": times} | {key: value for key, value in kept.items() if key != "start"} | lists

    def _lists(self, node: Record) -> dict[str, list[Any]]:
        every = named_lists(node)
        for part in (part for part in node.values() if isinstance(part, dict)):
            every += named_lists({key: inner for key, inner in part.items() if isinstance(inner, dict)})
        found = [(name, own) for name, own in every if any(is_number(as_cell(value)) for value in own)]
        for name in (name for name, count in Counter(name for name, _ in found).items() if count > 1):
            raise InputError(f"several lists are named {quoted(name)}: give each a name of its own")
        longest, count = max(((name, len(own)) for name, own in found), key=lambda pair: pair[1], default=("", 0))
        lists = {name: own for name, own in every if len(own) == count}
        for name, own in (pair for pair in found if len(pair[1]) < count):
            unequal = f"{quoted(name)} has {len(own)} values, but {quoted(longest)} has {count}"
            if len(own) * 2 >= count:
                lists[name] = [f"{FAULT}{unequal}: write null for each gap", *[None] * (count - 1)]
            else:
                self.remarks.warn(f"{unequal}, so it is not read")
        return lists

    def _instant(self, key: str, settings: Record, stated: str | None) -> datetime:
        if (seconds := _epoch_seconds(settings[key])) is not None:
            return EPOCH + timedelta(seconds=seconds)
        zone = self.options.timezone or (zone_in(stated) or offset_text(stated) or stated if stated else self.zone)
        has_offset = re.search(r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d*)$", settings[key])
        try:
            if not has_offset:
                self.remarks.note(f"times with no offset are in {parse_zone(zone)}")
            return to_utc(settings[key], "UTC" if has_offset else zone)
        except InputError as error:
            raise InputError(f"field {quoted(key)}: {error}") from None

    def _step(self, keys: list[str], settings: Record, span: int | None, count: int) -> int:
        """Find the step in milliseconds. A bare 15 or 900 is settled by the option, or by the lists' stated end."""
        lengths = {length for key in keys if (length := _length(key, settings[key])) is not None}
        bare = settings[keys[0]]
        if not lengths and type(bare) is int and span:
            lengths = {
                bare * size for size in {*_SIZES.values()} if span in (bare * size * count, bare * size * (count - 1))
            }
        if not lengths and self.options.step_minutes:
            lengths = {self.options.step_minutes * MINUTE}
        if len(lengths) > 1:
            raise InputError(f"the fields {listed(keys)} give different steps: keep one")
        if not lengths or not SECOND <= min(lengths) <= 31 * DAY or min(lengths) % SECOND:
            raise InputError(
                f"field {quoted(keys[0])}: {quoted(as_cell(bare))} is no length of time with a unit: "
                f"write it like PT15M, or give {option('step_minutes')}"
            )
        return min(lengths)


def _settings(node: Record) -> Record:
    """Return an object's plain fields, and those of its parts that hold no values, such as `meta` or `period`."""
    parts = [part for part in node.values() if isinstance(part, dict) and not _has_list(part)]
    return {
        key: value for part in (*parts, node) for key, value in part.items() if isinstance(value, str | int | float)
    }


def _described(node: Record, depth: int) -> Record:
    """Return what an object says of its values, such as units and multipliers, without the values."""
    kept: Record = {}
    for key, value in node.items() if depth < MAX_DEPTH else ():
        if isinstance(value, dict):
            kept[f"about {key}" if depth == 0 and _has_list(value) else key] = _described(value, depth + 1)
        elif not isinstance(value, list):
            kept[key] = value
        elif items := [item for item in value if isinstance(item, dict)]:
            kept[f"about {key}"] = {
                str(item.get("name", at)): _described(item, depth + 1) for at, item in enumerate(items)
            }
    return kept


def _is_amounts(node: Any) -> bool:
    first = node[0] if isinstance(node, list) and node else None
    return isinstance(first, int | float) and first < EPOCH_SECONDS[0]


def _has_list(node: Any, depth: int = 0) -> bool:
    inner = node.values() if isinstance(node, dict) and depth < MAX_DEPTH else ()
    return isinstance(node, list) or any(_has_list(value, depth + 1) for value in inner)


def _times(settings: Record, *names: words.Words) -> list[str]:
    named = (key for key in settings if any(one.found(key) for one in names))
    return [key for key in named if _epoch_seconds(settings[key]) or time_likeness(as_cell(settings[key])) == DATED]


def _epoch_seconds(value: Any) -> float | None:
    low, high = EPOCH_SECONDS
    scales = (1, 1000) if type(value) in (int, float) else ()
    return next((value / scale for scale in scales if low * scale <= value <= high * scale), None)


def _names_step(key: str) -> bool:
    rest = [word for word in words.words_of(key) if word not in _SIZES and word not in _FILLERS]
    return bool(rest) and all(word in _STEP.whole for word in rest)


def _length(key: str, value: Any) -> int | None:
    """Return the length in `PT15M`, `15min`, `hourly`, or a number whose key has its unit. `1M` may be a month."""
    text = as_cell(value).removesuffix("e0")
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d+)?)[ _-]?(?!M$)([a-zA-Z]*)", text):
        names = [match[2].lower()] if match[2] else words.words_of(key)
        return next((round(float(match[1]) * _SIZES[name]) for name in names if name in _SIZES), None)
    return _NAMED.get(words.name_key(text)) or parse_duration(text)
