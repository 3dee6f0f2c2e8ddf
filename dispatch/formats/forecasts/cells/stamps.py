"""One cell read as a date, a time of day, both, or an interval between two of them."""

# ruff: noqa: RUF001

import re
from functools import lru_cache
from typing import NamedTuple

from dispatch.formats.forecasts.cells.words import fold, is_period_name, is_weekday, month_number

SECOND = 1000
"""The reader counts time in milliseconds."""
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR


class Date(NamedTuple):
    """Holds a date's three numbers as written, and the `orders` of day, month and year that this cell allows."""

    parts: tuple[int, int, int]
    orders: tuple[str, ...] = ("ymd",)
    dotted: bool = False


class Stamp(NamedTuple):
    """A date, a time since midnight, and a zone such as `+01:00` or `CEST`. Each may be absent."""

    date: Date | None
    clock: int | None
    zone: str = ""


Interval = tuple[Stamp, Stamp | None]

HOUR_RANGE = re.compile(r"(\d\d?)\s?[-\u2013]\s?(\d\d?)\s?(?:h|uhr)?", re.IGNORECASE)
_PERIOD = re.compile(r"([^\d+-]*)(\d{1,4})(?:\.0)? ?(?:[abxABX*h]|DST|[時时시])?")
_ISO = re.compile(r"(\d{4}-\d\d-\d\d)[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?(Z|\+\d\d:\d\d)?")
_WORD = r"[^\W\d_]{3,}"
_ORDINAL = r"(?:st|nd|rd|th|er)?"
_YEAR = r"(?P<y>\d{4}|\d\d(?!:))"
_DATES = tuple(
    re.compile(rf"(?<![\d:]){pattern}")
    for pattern in (
        r"(?P<a>\d{4}|\d\d?)(?P<mark>[-/._]) ?(?P<b>\d\d?)(?P=mark) ?(?P<c>\d{4}|\d\d?)(?!\d)\.?",
        rf"(?P<y>\d{{4}})[-/. ]+(?P<name>{_WORD})[-/. ]+(?P<d>\d\d?)(?![\d:])\.?",
        rf"(?P<d>\d\d?){_ORDINAL}[-/. ]*(?:de |of )?(?P<name>{_WORD})[-/., ]*(?:de )?{_YEAR}(?!\d)",
        rf"(?P<name>{_WORD})[-/. ]*(?P<d>\d\d?){_ORDINAL}[-/., ]+{_YEAR}(?!\d)",
        r"(?P<y>(?:19|20|21)\d\d)(?P<m>[01]\d)(?P<d>[0-3]\d)(?=[t:_ -]\d\d)",
    )
)
_CLOCK = re.compile(
    r"(?P<h>\d\d?)[ab]?(?:(?P<mark>[:.h-])(?P<m>[0-5]\d)(?:(?:(?P=mark)|m)(?P<s>[0-5]\d)(?:[.,:](?P<part>\d+))?)?"
    r"|(?P<mm>[0-5]\d)(?P<ss>[0-5]\d)?)??"
    r" ?(?:h|hrs?|uhr)? ?(?P<half>am|pm)? ?(?:dst|[abx*])? ?"
    r"(?:[a-z]{2,5} ?(?=[+-]\d\d:?\d\d))?"  # the offset says all that the name before it does: CEST+0200
    r"\(?(?P<zone>(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|z|utc|ut|[a-z]{1,4}t|me?s?e?z|msk)?\)?"
    r"(?: (?:utc|[a-z]{2,4}t)| ?\([a-z ]+\)| ?\[[a-z_/]+\])?"
)
_HALVES = {
    "am": re.compile(r"(?<![a-z])a\.? ?m(?![a-z])\.?|(?<=\d)a$|上午|午前|오전|π\.?μ\.?"),
    "pm": re.compile(r"(?<![a-z])p\.? ?m(?![a-z])\.?|(?<=\d)p$|下午|午後|오후|μ\.?μ\.?"),
}
_RANGE = re.compile(r" - | ?(?:\u2013|\u2014|~|〜|->|→) ?| (?:to|bis|until|tot|a) |/(?=\d{4}-\d\d-\d\dt|p\w+$)")
_TIGHT_RANGE = re.compile(r"(.*\d[:.h]\d\d(?: ?[ap]m)?) ?- ?(\d\d?[:.h]\d\d.*|\d+[-/.]\d+[-/.]\d+[ t].*)")
_DURATION = re.compile(r"p(?=.)(?:(\d{1,4})d)?(?:t(?:(\d{1,5})h)?(?:(\d{1,6})m)?(?:(\d{1,7})s)?)?", re.IGNORECASE)
_FILLERS = re.compile(r"(?<![a-z])(?:at|um|klo|kl|a las|a|alle|om|г)\.? (?=\d)|\([月火水木金土日]\)")
_NAME_AFTER_OFFSET = re.compile(r"([+-]\d\d:?\d\d) \(?[a-z]+(?:/[a-z_-]+)+\)?$")
_YEAR_LAST = re.compile(r"(.*[a-z] +\d\d?) (\d\d:\d\d.*) (\d{4})")
_SIGNS = (
    (re.compile(r"(?<=\d) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]"), r"-\1-\2 "),
    (re.compile(r"(?<=\d)[時时시点] ?(\d\d?)[分분] ?(?:(\d\d)[秒초])?"), lambda m: f":{m[1]:0>2}:{m[2] or '00'}"),
    (re.compile(r"(?<=\d)[時时시点]"), ":00"),
)


def parse_time(text: str, dash_is_range: bool = False) -> Interval | None:
    """Parse a cell's timestamp, with its end if it is an interval. Returns `None` if it is no time.

    `2026-06-01 04:00-05:00` may be an interval or have an offset. Only its column can tell, so the caller says.
    """
    if iso := _ISO.fullmatch(text):
        date, hours, minutes, seconds, zone = iso.groups("")
        return Stamp(
            _iso_date(date), int(hours) * HOUR + int(minutes) * MINUTE + int(seconds or 0) * SECOND, zone
        ), None
    if not 3 < len(text) < 100 or ";" in text or "\t" in text:
        return None
    text = " ".join(fold(text).replace("\u2212", "-").split()).strip("'\"")
    text = _NAME_AFTER_OFFSET.sub(r"\1", text)
    if not text.isascii():
        for pattern, plain in _SIGNS:
            text = pattern.sub(plain, text)
    halves = _RANGE.split(text)
    single = _stamp(text) if len(halves) == 1 else None
    if single and not (single.zone.startswith("-") and (dash_is_range or single.date is None)):
        return single, None
    if len(halves) == 1 and (tight := _TIGHT_RANGE.fullmatch(text)):
        halves = list(tight.groups())
    if len(halves) == 2 and (start := _stamp(halves[0])):
        if length := parse_duration(halves[1]):
            return start, start._replace(clock=(start.clock or 0) + length)
        if end := _stamp(halves[1]):
            if start.clock is None and end.date is None:  # a dash between a date and its time
                return end._replace(date=start.date), None
            return start._replace(date=start.date or end.date, zone=start.zone or end.zone), end
    if len(halves) == 3 and (both := parse_time(f"{halves[0]} {halves[1]} - {halves[2]}")):
        return both
    return (single, None) if single else None


def split_at_dates(text: str) -> list[tuple[str, str, str]]:
    """Return each date within a line of words, with the text since the date before it and the text after it."""
    text = _SIGNS[0][0].sub(r"-\1-\2 ", fold(text))
    spans = sorted(found.span() for pattern in _DATES for found in pattern.finditer(text) if _date(found.groupdict()))
    after = [0, *(end for _, end in spans)]
    return [(text[since:start], text[start:end], text[end:]) for since, (start, end) in zip(after, spans, strict=False)]


def period_number(cell: str) -> int | None:
    """Return the number in `7`, `H07`, `Hour 7` or `2B`."""
    match = _PERIOD.fullmatch(cell) if len(cell) < 25 else None
    if match and (match[1].lower() in ("", "q", "p", "t") or is_period_name(match[1])):
        return int(match[2])
    return None


def parse_duration(text: str) -> int | None:
    """Parse an ISO 8601 duration such as `PT30M` into milliseconds."""
    if match := _DURATION.fullmatch(text):
        return sum(
            int(count or 0) * unit for count, unit in zip(match.groups(), (DAY, HOUR, MINUTE, SECOND), strict=True)
        )
    return None


@lru_cache(maxsize=4096)
def _iso_date(text: str) -> Date:
    return Date((int(text[:4]), int(text[5:7]), int(text[8:])))


def _stamp(text: str) -> Stamp | None:
    if moved := _YEAR_LAST.fullmatch(text):
        text = f"{moved[1]} {moved[3]} {moved[2]}"
    for pattern in _DATES:
        if (match := pattern.search(text)) and (date := _date(match.groupdict())):
            before, rest = text[: match.start()].strip(" ,."), text[match.end() :]
            if is_weekday(before):
                before = ""
            rest = _FILLERS.sub("", f"{before} {rest}").strip(" ,")
            if rest in ("", "z", "г.") or is_weekday(rest.strip("()")):
                return Stamp(date, None)
            if rest.startswith(("+", "-")) and len(rest) == 6:  # a date with an offset, as XML writes it
                return Stamp(date, None, rest)
            return _clock(date, rest.lstrip("t:_-").lstrip())
    return _clock(None, text)


def _date(found: dict[str, str]) -> Date | None:
    if "a" not in found:
        month = month_number(found["name"]) if "name" in found else int(found["m"])
        return Date((int(found["y"]), month, int(found["d"]))) if month else None
    first, last = len(found["a"]), len(found["c"])
    parts = int(found["a"]), int(found["b"]), int(found["c"])
    if first == 4:
        return Date(parts) if last < 4 else None
    orders = ("dmy", "mdy") * (last > 1) + ("ymd",) * (first == 2 and last < 4)
    return Date(parts, orders, found["mark"] == ".") if orders else None


@lru_cache(maxsize=4096)
def _clock_parts(text: str, dated: bool) -> tuple[int, str] | None:
    for half, pattern in _HALVES.items():
        if not (text.endswith("a") and ":" in text and not dated) and (found := pattern.search(text)):
            before, after = text[: found.start()].strip(), text[found.end() :].strip()
            text = f"{before} {half} {after}".strip() if before else f"{after} {half}"
            break
    match = _CLOCK.fullmatch(text)
    # With no date beside it, 12.30 or 1230 is a number.
    if not match or not (dated or match["mark"] in (":", "h") or match["half"]):
        return None
    hours = int(match["h"])
    if match["half"]:
        if hours > 12 and match["half"] == "am":
            return None
        hours = hours % 12 + 12 * (match["half"] == "pm")
    seconds = float(f"{int(match['s'] or match['ss'] or 0)}.{int(match['part'] or 0):0{len(match['part'] or '')}}")
    clock = hours * HOUR + int(match["m"] or match["mm"] or 0) * MINUTE + round(seconds * SECOND)
    return (clock, (match["zone"] or "").strip().upper()) if clock <= DAY else None


def _clock(date: Date | None, text: str) -> Stamp | None:
    parts = _clock_parts(text, date is not None)
    return Stamp(date, *parts) if parts else None
