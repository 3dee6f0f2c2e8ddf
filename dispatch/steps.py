"""The steps of a plan, each with its clock and its length."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dispatch.arrays import Floats
from dispatch.times import local_clock, parse_zone, step_start

HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Span:
    """A half-open stretch of time in UTC, and the zone of the network that it passes in."""

    start: datetime
    end: datetime
    zone: str
    due: datetime | None = None
    """When the set point in force is to be reached, if that is after `end`."""
    step_minutes: int = field(kw_only=True)

    @property
    def hours(self) -> float:
        return (self.end - self.start) / HOUR


@dataclass(frozen=True)
class Steps:
    """Consecutive steps from the instant `begins`. If that lies inside a step, the first is what is left of it."""

    begins: datetime
    minutes: int
    """The length of a whole step."""
    count: int
    zone: str = "UTC"

    @cached_property
    def start(self) -> datetime:
        """The start of the whole step that holds `begins`, which names the first step."""
        return step_start(self.begins, self.minutes)

    @property
    def whole_hours(self) -> float:
        """The length of a whole step, in hours."""
        return self.minutes / 60

    @cached_property
    def hours(self) -> Floats:
        """The length of each step, in hours."""
        hours = np.full(self.count, self.whole_hours)
        hours[:1] = self.span(0).hours
        return hours

    @cached_property
    def lengths(self) -> Floats:
        """The length of each step, in whole steps."""
        return self.hours / self.whole_hours

    def time(self, step: int) -> datetime:
        """Return the time that names a step; `time(count)` is the end of the last."""
        return self.start + timedelta(minutes=step * self.minutes)

    def index(self, time: datetime) -> int:
        """Return the step that holds a time. It may lie outside these steps."""
        return (time - self.start) // timedelta(minutes=self.minutes)

    def index_after(self, time: datetime) -> int:
        """Return the first step that starts at or after a time."""
        return -((self.start - time) // timedelta(minutes=self.minutes))

    def span(self, step: int) -> Span:
        """Return the time that a step covers."""
        return Span(max(self.time(step), self.begins), self.time(step + 1), self.zone, step_minutes=self.minutes)

    @cached_property
    def clock(self) -> NDArray[np.datetime64]:
        """What the local clock shows as each step starts."""
        return local_clock(self.start, timedelta(minutes=self.minutes), self.count, self.zone)

    def name(self, time: datetime) -> str:
        """Name a time in local terms: by its weekday within six days of the first step, and else by its date."""
        local = time.astimezone(parse_zone(self.zone))
        return f"{local:%a %H:%M}" if time - self.start < timedelta(days=6) else f"{local:%Y-%m-%d %H:%M}"

    def local_times(self) -> list[datetime]:
        """Return the time that names each step, in the network's zone."""
        zone = parse_zone(self.zone)
        return [self.time(step).astimezone(zone) for step in range(self.count)]
