"""Time zones as files name them, and local times as instants."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.stamps import DAY, HOUR
from dispatch.formats.forecasts.cells.words import words_of
from dispatch.times import EPOCH, parse_zone

TICK = timedelta(milliseconds=1)
WALL_EPOCH = EPOCH.replace(tzinfo=None)

# A zone with a clock change, its standard offset in hours, and its names: in winter, in summer, all year.
_SEASONAL = (
    ("Europe/Brussels", 1, "CET", "CEST", "CE(S)T"),
    ("Europe/Berlin", 1, "MEZ", "MESZ", ""),
    ("Europe/Athens", 2, "EET", "EEST", ""),
    ("Europe/Lisbon", 0, "WET", "WEST", ""),
    ("Europe/London", 0, "GMT", "BST", ""),
    ("America/Halifax", -4, "AST", "ADT", ""),
    ("America/New_York", -5, "EST", "EDT", "EPT ET"),
    ("America/Chicago", -6, "CST", "CDT", "CPT CT"),
    ("America/Denver", -7, "MST", "MDT", "MPT MT"),
    ("America/Los_Angeles", -8, "PST", "PDT", "PPT PT"),
    ("America/Anchorage", -9, "AKST", "AKDT", ""),
    ("Australia/Sydney", 10, "AEST", "AEDT", "AET"),
    ("Australia/Adelaide", 9.5, "ACST", "ACDT", ""),
    ("Pacific/Auckland", 12, "NZST", "NZDT", "NZT"),
)
_HOURS: dict[str, float] = {
    **{"Z": 0, "UT": 0, "UTC": 0, "HST": -10, "BRT": -3, "SAST": 2, "MSK": 3, "IST": 5.5},
    **{"AWST": 8, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9},
    **{winter: hours for _, hours, winter, _, _ in _SEASONAL},
    **{summer: hours + 1 for _, hours, _, summer, _ in _SEASONAL},
}
_ALL_YEAR = {name: zone for zone, _, _, _, names in _SEASONAL for name in names.split()}
_SHARED = ("AST", "CST", "IST")
"""Abbreviations that stand for several zones."""
_OFFSET = re.compile(r"(?:UTC|GMT)\s*[+-]\s*\d\d?(?::?\d\d)?|(?<![\w:+-])[+-]\d\d:?\d\d(?!\d)", re.IGNORECASE)
_NAME = re.compile(r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)(?:/[\w+-]+)+")
_REGIONS = "(eastern|central|mountain|pacific)"
_SPELLED_OUT = re.compile(rf"{_REGIONS}[ _](standard|daylight|prevailing)?[ _]?time", re.IGNORECASE)
_REGION_ALONE = re.compile(rf"(?:^|[(\[]|time[ _]){_REGIONS}()(?:[)\]]|$)", re.IGNORECASE)


def zone_in(text: str, capitals: bool = False) -> str | None:
    """Return the zone that a header or title names: an IANA name, an offset, or an abbreviation.

    In a sentence, only `capitals` count as an abbreviation, and a bare `Central` is a place.
    """
    text = text[:300]
    if (name := _NAME.search(text)) and _exists(name[0]):
        return name[0]
    spelled = _SPELLED_OUT.search(text) or (None if capitals else _REGION_ALONE.search(text))
    if spelled and not re.search("austral", text, re.IGNORECASE):
        short = f"{spelled[1][0]}{(spelled[2] or 'P')[0]}T".upper()
        return _ALL_YEAR.get(short, short)
    if (offset := _OFFSET.search(text)) and _exists(fixed := offset[0].replace(" ", "")):
        return fixed
    capital = set(re.findall(r"[A-Z]+", text.replace("CE(S)T", "CET CEST")))
    names = capital if capitals else capital | {word.upper() for word in words_of(text) if len(word) > 2}
    for zone, _, winter, summer, _ in _SEASONAL:
        if {winter, summer} <= names:
            return zone
    known = sorted((name for name in names - {"Z", "UT"} if name in _HOURS or name in _ALL_YEAR), key=len)
    return _ALL_YEAR.get(known[-1], known[-1]) if known else None


def _exists(name: str) -> bool:
    try:
        parse_zone(name)
    except InputError:
        return False
    return True


def offset_text(value: str) -> str | None:
    """Write a count of hours, minutes or seconds as a UTC offset."""
    if not re.fullmatch(r"[-+]?\d{1,5}(?:\.\d+(?:e0)?)?", value):
        return None
    count = abs(float(value))
    minutes = round(count * 60 if count <= 14 else count if count <= 840 else count / 60)
    return f"{'-' if value[0] == '-' else '+'}{minutes // 60:02}:{minutes % 60:02}"


def is_abbreviation(name: str) -> bool:
    """Return whether a name such as `EST` leaves open if the clock changes, or which zone is meant."""
    return name in _HOURS and name not in ("Z", "UT", "UTC", "GMT")


def spell_out(abbreviation: str, default: tzinfo) -> str | None:
    """The zone that a lone abbreviation most likely means. In Europe, the winter name stands for the whole year."""
    offset = mark_offset(abbreviation, default, set())
    if offset is None:
        return None
    european = (zone for zone, _, winter, _, _ in _SEASONAL if winter == abbreviation and zone.startswith("Europe"))
    return next(european, None) or offset_text(str(offset // 1000))


def mark_offset(mark: str, zone: tzinfo, others: set[str]) -> int | None:
    """Return the offset that a stamp's own mark stands for, given the file's zone and the other stamps' marks."""
    for month in (1, 7):
        known = datetime(2025, month, 15, tzinfo=zone)
        if known.tzname() == mark or (mark in _SHARED and str(zone).startswith(("UTC+", "UTC-"))):
            return (known.utcoffset() or timedelta(0)) // TICK
    if mark in _HOURS:
        settled = mark not in _SHARED or mark.replace("ST", "DT") in others - {"IDT"}
        return round(_HOURS[mark] * HOUR) if settled else None
    try:
        offset = parse_zone(mark).utcoffset(None)
    except InputError:
        return None
    return None if offset is None or abs(offset) > timedelta(hours=15) else offset // TICK


@dataclass
class Instants:
    """Local times placed on UTC."""

    utc: Indices
    skipped: Mask
    """Times that the clock jumps over."""
    repeated: Mask
    """Times that the clock shows twice."""
    lone: Mask
    """Repeated times that nothing places in the first pass or in the second."""


def localise(wall: Indices, offset: Floats, zone: tzinfo) -> Instants:
    """Convert wall times, in the file's order, to UTC. `offset` is NaN where a time gives none and so is in `zone`."""
    local = np.isnan(offset)
    before = np.nan_to_num(offset).astype(np.intp)
    after = before.copy()
    before[local], after[local] = _offsets(wall[local], zone)
    repeated = before > after
    second, lone = np.zeros(len(wall), dtype=bool), np.zeros(len(wall), dtype=bool)
    moves = np.sign(np.diff(wall))[~(repeated[1:] & repeated[:-1])]
    backwards = moves.sum() < 0
    in_order = (moves == (1 if backwards else -1)).sum() <= len(moves) / 10
    for day in np.unique((wall[repeated] + DAY // 2) // DAY):
        rows = np.flatnonzero(repeated & ((wall + DAY // 2) // DAY == day))[:: -1 if backwards else 1]
        passes = _second_pass(wall[rows])
        lone[rows] = not passes.any()
        # Rows in no order cannot be told apart; they then clash as duplicates, unless they agree.
        second[rows] = passes & in_order
        if not passes.any() and wall[rows].min() == wall.min() and wall[rows].max() < wall.max():
            second[rows] = True  # the file starts here, and goes on without a hole
    return Instants(wall - np.where(second, after, before), before < after, repeated, lone)


def _second_pass(wall: Indices) -> Mask:
    """Mark the rows after the clock goes back or, in a file sorted by local time, the second of each pair."""
    moves = np.diff(wall, prepend=wall[0] - 1)
    return np.cumsum(moves < 0) > 0 if (moves < 0).any() else moves == 0


def _offsets(wall: Indices, zone: tzinfo) -> tuple[Indices, Indices]:
    """Return wall times' UTC offsets before and after a clock change. Only skipped or repeated times have two."""

    def at(time: int, fold: int = 0) -> int:
        return ((WALL_EPOCH + time * TICK).replace(tzinfo=zone, fold=fold).utcoffset() or timedelta(0)) // TICK

    days, day_of = np.unique(wall // DAY, return_inverse=True)
    edges = np.array([(at(day * DAY), at((day + 1) * DAY, 1)) for day in days.tolist()], dtype=np.intp).reshape(-1, 2)
    before, after = edges[day_of, 0], edges[day_of, 1]
    for row in np.flatnonzero(before != after):
        before[row], after[row] = at(int(wall[row])), at(int(wall[row]), 1)
    return before, after
