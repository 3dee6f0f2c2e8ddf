"""The order of day, month and year in a file's dates."""

import calendar
import re
from collections.abc import Callable, Collection
from datetime import date
from itertools import pairwise

from dispatch.errors import InputError
from dispatch.formats.forecasts.cells.stamps import Date
from dispatch.formats.forecasts.remarks import Remarks, option
from dispatch.times import EPOCH, YEARS

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_PATTERNS = {"dmy": r"(dd|tt|jj|gg)\W(mm|mon)\W(yy|jj|aa)", "mdy": r"mm\Wdd\Wyy", "ymd": r"(yy|jj|aa)\Wmm\W(dd|tt|jj)"}


def day_numbers(
    dates: Collection[Date],
    stated: str | None,
    header: str,
    timed: bool,
    place: Callable[[Date], str],
    remarks: Remarks,
) -> dict[Date, int]:
    """Convert each date to days since 1970. `timed` says that the days have times within them."""
    open_dates = [one for one in dates if one.orders != ("ymd",)]
    order = stated or _order(open_dates, header, timed, place, remarks)
    days = {}
    for one in dates:
        day = _day(one, order if one.orders != ("ymd",) or (stated and one.parts[0] < 100) else "ymd")
        if day is None:
            how = f" when read {ORDER_NAMES[order]}" if one in open_dates else ""
            raise InputError(f"{place(one)} is not a date between {YEARS[0]} and {YEARS[-1]}{how}")
        days[one] = day.toordinal() - EPOCH.toordinal()
    if open_dates:
        remarks.note(f"dates are read {ORDER_NAMES[order]}")
    if open_dates and len(open_dates) < len(dates):
        remarks.warn(
            f"{place(open_dates[0])} is spelled unlike other dates; "
            "check that a spreadsheet has not swapped day and month in some of them"
        )
    return days


def _order(dates: list[Date], header: str, timed: bool, place: Callable[[Date], str], remarks: Remarks) -> str:
    if not dates:
        return "ymd"
    readings = {order: [_day(one, order) if order in one.orders else None for one in dates] for order in ORDER_NAMES}
    valid = {order: sorted(set(filter(None, days))) for order, days in readings.items() if all(days)}
    if not valid:  # the order that fits most dates will name the one that is wrong
        return min(readings, key=lambda order: readings[order].count(None))
    named = [order for order in valid if re.search(_PATTERNS[order], header, re.IGNORECASE)]
    if named or len({tuple(readings[order]) for order in valid}) == 1:
        return (named or list(valid))[0]
    if "dmy" in valid and all(one.dotted for one in dates):
        month_first = valid.pop("mdy", [])  # no locale puts the month first between points
        if _consecutive(month_first) and not any(map(_consecutive, valid.values())):
            remarks.warn(
                f"{place(dates[0])} is read day first, as dates with points are, though month first would give "
                f"consecutive days; for that, give {option('date_order', 'mdy')}"
            )
    consecutive = [order for order, days in valid.items() if _consecutive(days)]
    monthly = not timed and any(all(day.day == 1 for day in days) for days in valid.values())
    if len(consecutive) == 1 and not monthly:
        return consecutive[0]
    year_last = [order for order in valid if order != "ymd"]
    if len(year_last) == 1 or readings["dmy"] == readings["mdy"]:
        if "ymd" in valid and not dates[0].dotted:
            remarks.warn(
                f"{place(dates[0])} is read with the year last; if it is first, give {option('date_order', 'ymd')}"
            )
        return year_last[0]
    at = next(at for at in range(len(dates)) if readings["dmy"][at] != readings["mdy"][at])
    raise InputError(
        f"{place(dates[at])} may be {readings['dmy'][at]} (day first) or {readings['mdy'][at]} (month first): "
        f"give {option('date_order', 'dmy|mdy')}"
    )


def possible_days(written: Date) -> list[int]:
    """Return the days since 1970 that a date can stand for."""
    days = (_day(written, order) for order in written.orders)
    return [day.toordinal() - EPOCH.toordinal() for day in days if day]


def _consecutive(days: list[date]) -> bool:
    """Return whether most days follow the one before."""
    return len(days) > 1 and sum((late - early).days == 1 for early, late in pairwise(days)) >= (len(days) - 1) / 2


def _day(written: Date, order: str) -> date | None:
    year, month, day = (written.parts[order.index(part)] for part in "ymd")
    if year < 100:
        year += 2000 if year < 70 else 1900
    return date(year, month, day) if is_date(year, month, day) else None


def is_date(year: int, month: int, day: int) -> bool:
    """Return whether the calendar has this day, in a year that can be planned."""
    return year in YEARS and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
