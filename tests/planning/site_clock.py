"""What a site's document says of each step, worked out with `zoneinfo` and none of the product's code."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
DAY, HOUR, MINUTE = timedelta(days=1), timedelta(hours=1), timedelta(minutes=1)


def _since_midnight(clock):
    return int(clock[:2]) * HOUR + int(clock[3:]) * MINUTE


def _falls_on(rule, day):
    return DAYS[day.weekday()] in rule.get("days", DAYS) and day.month in rule.get("months", range(1, 13))


@dataclass(eq=False)
class Site:
    """All that a plan is asked with, as plain data. Step 0 starts at `start`, and the plan at `begins`."""

    document: dict
    series: dict
    start: datetime
    begins: datetime
    state: dict = field(default_factory=dict)
    holds: list = field(default_factory=list)
    sessions: list = field(default_factory=list)
    features: set = field(default_factory=set)

    def __post_init__(self):
        self.zone, self.steps = ZoneInfo(self.document["timezone"]), self.document["horizon"]
        self.step = self.document["step_minutes"] * MINUTE
        self.end = self.time(self.steps)
        self.hours = np.array([(self.time(1) - self.begins) / HOUR] + [self.step / HOUR] * (self.steps - 1))

    def time(self, step):
        return self.start + step * self.step

    def clock(self, instant):
        return instant.astimezone(self.zone).replace(tzinfo=None)

    def first_showing(self, clock):
        """The first instant at which the local clock shows this, or jumps past it."""
        instant = min(clock.replace(tzinfo=self.zone, fold=fold).astimezone(UTC) for fold in (0, 1))
        while self.clock(instant) < clock:
            instant += MINUTE
        return instant

    def instant(self, text):
        written = datetime.fromisoformat(text)
        return written.astimezone(UTC) if written.tzinfo else self.first_showing(written)

    def midnights(self, rule):
        """The local days that a rule names, from before the horizon to over a week after it."""
        today = datetime.combine(self.clock(self.start), time())
        return [day for day in (today + count * DAY for count in range(-2, 11)) if _falls_on(rule, day)]

    def in_window(self, window, step):
        if "start" in window:
            return self.instant(window["start"]) <= self.time(step) < self.instant(window["end"])
        now = self.clock(self.time(step))
        return any(opens <= now < closes for opens, closes in self._clock_spans(window))

    def _clock_spans(self, window):
        opens, closes = _since_midnight(window.get("from", "00:00")), _since_midnight(window.get("to", "24:00"))
        return [(day + opens, day + closes + DAY * (closes <= opens)) for day in self.midnights(window)]

    def value(self, quantity, step):
        """A quantity in any step. Past its end, a series keeps its last value."""
        if not isinstance(quantity, dict):
            return quantity
        if "schedule" in quantity:
            matches = (entry["value"] for entry in quantity["schedule"] if self.in_window(entry, step))
            return next(matches, quantity["otherwise"])
        given = self.series[quantity["series"]][min(step, self.steps - 1)]
        return quantity.get("scale", 1) * given + self.value(quantity.get("offset", 0), step)

    def values(self, quantity):
        return np.array([self.value(quantity, step) for step in range(self.steps)], dtype=float)

    def period(self, charge, step):
        """The billing period in which a step starts."""
        return self.clock(self.time(step)).timetuple()[
            : ("year", "month", "day").index(charge.get("period", "month")) + 1
        ]

    def is_billed(self, charge, step):
        return any(self.in_window(window, step) for window in charge.get("windows", [{}]))

    def stays(self, load):
        """Each session that is open at some time of the plan, as its steps, its end, its energy and what it has had."""
        found = []
        for session in (session for session in load["sessions"] if "start" not in session):
            found += [(*map(self.first_showing, span), session["energy"]) for span in self._clock_spans(session)]
        once = [
            (self.instant(own["start"]), self.instant(own["end"]), own["energy"])
            for own in load["sessions"]
            if "start" in own
        ]
        once += [(own["start"], own["end"], own["energy"]) for own in self.sessions if own["asset"] == load["id"]]
        for opens, closes, energy in once:
            found = [other for other in found if other[1] <= opens or other[0] >= closes] + [(opens, closes, energy)]
        for opens, closes, energy in found:
            if opens < self.end and closes > self.begins:
                steps = [
                    at for at in range((closes - self.start) // self.step) if max(self.time(at), self.begins) >= opens
                ]
                had = self.state.get("delivered", {}).get(load["id"], 0.0) if opens < self.begins else 0.0
                yield steps, closes, energy, had

    def deadlines(self, target):
        """The steps, also past the horizon, by whose end a target is due."""
        if "T" in target["at"]:
            instants = [self.instant(target["at"])]
        else:
            instants = [self.first_showing(day + _since_midnight(target["at"])) for day in self.midnights(target)]
        return [(instant - self.start) // self.step - 1 for instant in instants if instant >= self.time(1)]

    def orders(self, name):
        """For each step: whether an asset or line is in service, whether it is held at one power, and its caps."""
        orders = []
        for step in range(self.steps):
            serves, is_held, low, high = True, False, -np.inf, np.inf
            for hold in (hold for hold in self.holds if hold["asset"] == name):
                if hold["start"] >= self.time(step + 1) or hold.get("end", self.end) <= max(
                    self.time(step), self.begins
                ):
                    continue
                if "power" in hold:
                    serves, is_held, low, high = True, True, hold["power"], hold["power"]
                elif "min" not in hold and "max" not in hold:
                    serves, is_held, low, high = False, False, -np.inf, np.inf
                elif serves:
                    low, high = (-np.inf, np.inf) if is_held else (low, high)
                    is_held, high = False, hold.get("max", max(high, hold.get("min", high)))
                    low = hold.get("min", min(low, high))
            orders.append((serves, is_held, low, high))
        return [np.array(column) for column in zip(*orders, strict=True)]
