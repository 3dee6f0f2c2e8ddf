"""Windows of time, which recur by the local clock or happen once."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from itertools import pairwise, product
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from dispatch.arrays import Mask
from dispatch.errors import InputError
from dispatch.fields import Count, Part
from dispatch.steps import Steps
from dispatch.times import YEARS, parse_zone

MAX_LISTED = 1_000
"""The windows, sessions or targets in one list."""
DAY = timedelta(days=1)

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = get_args(Day)
_CLOCK = re.compile(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00")


def is_clock(value: Any) -> bool:
    """Return whether a value is a time of day, such as `07:00`."""
    return isinstance(value, str) and bool(_CLOCK.fullmatch(value))


def _clock(value: Any) -> Any:
    if not is_clock(value):
        raise ValueError('must be a time of day from "00:00" to "24:00"')
    return value


def _instant(value: Any) -> Any:
    try:
        time = datetime.fromisoformat(value.strip()) if isinstance(value, str) else value
    except ValueError:
        time = None
    if not isinstance(time, datetime):
        raise ValueError("must be a date and a time, such as 2026-06-01T07:00")
    if time.year not in YEARS:
        raise ValueError(f"must lie in the years {YEARS[0]} to {YEARS[-1]}")
    return time


def _not_empty(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if not values:
        raise ValueError("must not be empty; leave it out to mean all")
    return values


Clock = Annotated[str, BeforeValidator(_clock)]
Instant = Annotated[datetime, BeforeValidator(_instant)]
"""With no UTC offset, it is a time in the network's zone."""
Days = Annotated[tuple[Day, ...], Field(max_length=7), AfterValidator(_not_empty)]
Months = Annotated[tuple[Annotated[Count, Field(le=12)], ...], Field(max_length=12), AfterValidator(_not_empty)]


def since_midnight(clock: str) -> timedelta:
    """Return a time of day as the clock counts it."""
    return timedelta(hours=int(clock[:-3]), minutes=int(clock[-2:]))


@lru_cache(maxsize=4096)
def first_instant(time: datetime, zone: str) -> datetime:
    """Return a time in UTC. One with no offset is when the local clock first shows it, or jumps past it."""
    if time.tzinfo:
        return time.astimezone(UTC)
    local = parse_zone(zone)
    instant = min(time.replace(tzinfo=local, fold=fold).astimezone(UTC) for fold in (0, 1))
    while instant.astimezone(local).replace(tzinfo=None) < time:
        instant = (instant + timedelta(minutes=1)).replace(second=0, microsecond=0)
    return instant


def local_days(start: datetime, end: datetime, zone: str) -> Iterator[datetime]:
    """Yield the local midnights, with no offset, from the one that begins the day before `start` up to `end`."""
    first, last = (time.astimezone(parse_zone(zone)).toordinal() for time in (start, end))
    return map(datetime.fromordinal, range(first - 1, last + 1))


class Window(Part):
    """A half-open stretch of time. It recurs from `from` to `to`, or happens once from `start` to `end`."""

    opens: Clock = Field("00:00", alias="from")
    closes: Clock = Field("24:00", alias="to")
    """At or before `from`, it is on the next day."""
    days: Days | None = None
    months: Months | None = None
    """With `days`, those in which it begins."""
    start: Instant | None = None
    end: Instant | None = None

    @model_validator(mode="after")
    def _of_one_form(self) -> Self:
        if self.opens == "24:00":
            raise ValueError("cannot be from 24:00: write 00:00")
        if (self.start is None) != (self.end is None):
            raise ValueError("needs both `start` and `end`, or neither")
        if self.start and self.end:
            if (self.opens, self.closes, self.days, self.months) != ("00:00", "24:00", None, None):
                raise ValueError("happens once by `start` and `end`, so it takes no `from`, `to`, `days` or `months`")
            if (self.start.tzinfo is None) != (self.end.tzinfo is None):
                raise ValueError("needs a UTC offset on both `start` and `end`, or on neither")
            if self.end <= self.start:
                raise ValueError("must have its `end` after its `start`")
        return self

    @property
    def recurs(self) -> bool:
        return self.start is None

    @property
    def clock_times(self) -> tuple[timedelta, timedelta]:
        """When a recurring window opens and closes, from the midnight before it opens."""
        opens, closes = since_midnight(self.opens), since_midnight(self.closes)
        return opens, closes + DAY * (closes <= opens)

    def begins_on(self, weekday: int, month: int) -> bool:
        """Return whether a recurring window begins on such a day. Monday is 0."""
        return DAYS[weekday] in (self.days or DAYS) and month in (self.months or (month,))

    def in_steps(self, steps: Steps) -> tuple[float, float]:
        """Return where it starts and ends, counted in whole steps. A recurring one is taken on the first step's day."""
        if self.start and self.end:
            first, last = (first_instant(time, steps.zone) - steps.start for time in (self.start, self.end))
        else:
            now = (steps.clock[0] - steps.clock[0].astype("datetime64[D]")).item()
            first, last = (time - now for time in self.clock_times)
        return first / timedelta(minutes=steps.minutes), last / timedelta(minutes=steps.minutes)

    def holds(self, steps: Steps) -> Mask:
        """Mark the steps that start in the window. A recurring one goes by what the local clock then shows."""
        if self.start and self.end:
            first, last = (steps.index_after(first_instant(time, steps.zone)) for time in (self.start, self.end))
            return (first <= np.arange(steps.count)) & (np.arange(steps.count) < last)
        opens, closes = (np.timedelta64(time) for time in self.clock_times)
        began = (steps.clock - opens).astype("datetime64[D]")
        inside = steps.clock < began + closes
        if self.days or self.months:
            days: list[date] = began.tolist()
            begins = {day: self.begins_on(day.weekday(), day.month) for day in set(days)}
            inside &= np.array([begins[day] for day in days], bool)
        return inside

    def occurrences(self, start: datetime, end: datetime, zone: str) -> Iterator[tuple[datetime, datetime]]:
        """Yield in UTC the start and the end of each occurrence that overlaps the time from `start` to `end`."""
        if self.start and self.end:
            local = [(self.start, self.end)]
        else:
            opens, closes = self.clock_times
            days = (day for day in local_days(start, end, zone) if self.begins_on(day.weekday(), day.month))
            local = [(day + opens, day + closes) for day in days]
        instants = ((first_instant(first, zone), first_instant(last, zone)) for first, last in local)
        return ((first, last) for first, last in instants if first < end and last > start)


def overlap(windows: Sequence[Window], zone: str) -> tuple[int, int] | None:
    """Return the places of two windows that both recur, or both happen once, and that overlap. None if no two do."""
    try:
        once = [
            (first_instant(own.start, zone), first_instant(own.end, zone), at)
            for at, own in enumerate(windows)
            if own.start and own.end
        ]
    except InputError:  # an unknown zone, which is reported by itself
        once = []
    recurring = [(at, own, *own.clock_times) for at, own in enumerate(windows) if own.recurs]
    months = range(1, 13) if any(own.months for own in windows) else (1,)
    groups: list[list[Any]] = [once]
    for weekday, month, turns in product(range(7), months, (0, 1)) if len(recurring) > 1 else ():
        two_days = (weekday, month), ((weekday + 1) % 7, (month + turns - 1) % 12 + 1)
        groups.append(
            [
                (opens + later * DAY, closes + later * DAY, at)
                for later, day in enumerate(two_days)
                for at, own, opens, closes in recurring
                if own.begins_on(*day)
            ]
        )
    pairs = (pair for group in groups for pair in pairwise(sorted(group)))
    return next(((min(one[2], other[2]), max(one[2], other[2])) for one, other in pairs if other[0] < one[1]), None)
