"""What a single cell looks like."""

import re
import unicodedata
from functools import lru_cache

from dispatch.formats.forecasts.cells.stamps import parse_time
from dispatch.formats.forecasts.cells.units import parse_unit
from dispatch.formats.forecasts.cells.words import MISSING, fold

NUMERAL = r"[-+]?(?=[.,]?[0-9])[0-9.,]++(?:[eE][-+]?[0-9]++)?"
"""Digits and marks, before it is known which mark is the decimal one."""
DATED, CLOCK, NUMERIC = 1.0, 0.9, 0.3
"""How much a cell of each kind suggests that its column holds the time."""

_PLAIN = re.compile(NUMERAL)
_DRESSED = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[^\d\s.,+-]{1,4}\.?(?= )|[^\d\s.,+-]{0,4}) ?(?P<inner>[-+]?)"
    r"(?P<digits>(?:\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?(?!\d)|[.,]?\d[\d.,]*+)(?:[eE][-+]?\d+)?)"
    r"(?P<after_sign>-?) ?(?P<after>\D.*)?"
)
_MARKS = str.maketrans("\u2212\u2013\u2010\u2011\u2019\u066b\u066c", "----'.'")
_COUNTED_TIME = re.compile(r"(?:19|20)\d\d|[3-7]\d{4}(?:[.,]\d+(?:e0)?)?|[12]\d{7}|[1-4]\d{9,18}(?:\.\d+(?:e0)?)?")


def split_number(cell: str) -> tuple[str, str] | None:
    """Split a cell such as `(1 234,5)` or `$0.05` into its numeral and unit. Returns `None` if it is no number."""
    if _PLAIN.fullmatch(cell):
        return cell, ""
    if len(cell) > 60:
        return None
    text = unicodedata.normalize("NFKC", cell).translate(_MARKS).lstrip("'")
    bracketed = text.startswith("(") and text.endswith(")")
    match = _DRESSED.fullmatch(text[1:-1].strip() if bracketed else text)
    if not match:
        return None
    signs = match["sign"] + match["inner"] + match["after_sign"] + "-" * bracketed
    unit = match["before"] + (match["after"] or "")
    if len(signs) > 1 or (unit and not parse_unit(unit)) or match["before"].isalpha() * len(match["before"]) in (1, 2):
        return None
    digits = match["digits"].replace(" ", "").replace("'", "")
    if not digits.isascii():
        digits = "".join(str(unicodedata.decimal(char, char)) for char in digits)
    return signs + digits, unit


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, in any spelling."""
    return split_number(cell) is not None and time_likeness(cell) != DATED


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or says that it has no value."""
    return len(cell) < 20 and fold(cell) in MISSING


def time_likeness(cell: str) -> float:
    """Score a cell as a time: `DATED`, `CLOCK`, `NUMERIC` (perhaps a year, a serial date or an epoch number) or 0."""
    return _time_likeness(cell) if 3 < len(cell) < 100 else 0.0


@lru_cache(maxsize=4096)
def _time_likeness(cell: str) -> float:
    if cell.count(".") < 2 and _PLAIN.fullmatch(cell):
        return NUMERIC if _COUNTED_TIME.fullmatch(cell) else 0.0
    interval = parse_time(cell)
    return 0.0 if interval is None else DATED if interval[0].date else CLOCK
