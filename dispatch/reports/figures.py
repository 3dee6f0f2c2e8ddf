"""Numbers as people read them, in a terminal or on a page."""

import math
import re
from collections.abc import Iterable
from datetime import datetime
from numbers import Integral, Real

from dispatch.times import format_time

NOTHING = "-"
_NUMBER = re.compile(r"[-+]?[\d,.]+(e[-+]?\d+)?( ?%)?")


def decimals(values: Iterable[float | None], digits: int = 4) -> int:
    """Return the decimal places that show the largest of the values to so many digits."""
    largest = max((abs(value) for value in values if value is not None and math.isfinite(value)), default=0.0)
    return min(max(digits - 1 - math.floor(math.log10(largest)), 0), 9) if largest else 0


def fixed(value: float | None, places: int) -> str:
    """Write a number as `1,234.50`, and never `-0.00`."""
    return NOTHING if value is None or math.isnan(value) else f"{value:z,.{places}f}"


def money(value: float | None, beside: float | None = None) -> str:
    """Write money to the hundredth, or finer if the amount is small; or if `beside` is, which is then shown with it."""
    return fixed(value, min(max(decimals([value if beside is None else beside]), 2), 4))


def cell_text(value: object) -> str:
    """Write any value of a table."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        number = float(value)
        return f"{number:z.4g}" if abs(number) < 1000 else fixed(number, 1)
    if isinstance(value, datetime):
        return format_time(value)
    return NOTHING if value is None else str(value)


def is_number(column: Iterable[str]) -> bool:
    """Return whether a column holds figures, which line up on the right."""
    texts = [text for text in column if text and text != NOTHING]
    return bool(texts) and all(_NUMBER.fullmatch(text) for text in texts)
