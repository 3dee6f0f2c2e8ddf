"""Peak charges (demand charges): a price on the highest step's mean import in each day, month or year.

    mean[t] <= paid[t] + above[t]            in the steps that count
    above[t] = above[t-1] + rise[t]          starting from 0 in each period, in whose first step alone it may rise

`paid` is the larger of the floor and the peak so far. The rise costs the charge's price. The chain stands in for one
variable a period, which would join all its steps and make an area much slower to solve.
"""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from dispatch.arrays import Floats, Indices, Mask, column
from dispatch.assets.base.asset import DRAWN, AssetState, StateVariable, numbered
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.model import Model
from dispatch.fields import NonNegative, Part
from dispatch.steps import HOUR, Span, Steps
from dispatch.times import parse_zone, step_start
from dispatch.windows import MAX_LISTED, Window, first_instant

PEAK = StateVariable("peak", "peak so far", "power")
MAX_CHARGES = 50
"""Of one connection."""
_DATE_PARTS = {"year": 1, "month": 2, "day": 3}


class PeakCharge(Part):
    """A `price` for each unit of the highest step's mean import in a period, among the steps in its `windows`."""

    price: NonNegative
    period: Literal["day", "month", "year"] = "month"
    windows: tuple[Window, ...] | None = Field(None, min_length=1, max_length=MAX_LISTED)
    initial: NonNegative = 0.0
    """The present period's peak so far."""
    floor: NonNegative = 0.0
    """What is paid for in any case."""

    def counts(self, steps: Steps) -> Mask:
        """Mark the steps whose import counts."""
        return (
            np.any([own.holds(steps) for own in self.windows], axis=0) if self.windows else np.ones(steps.count, bool)
        )

    def period_of(self, time: datetime, zone: str) -> tuple[int, ...]:
        """Return the local year, month and day, as far as they name the period."""
        return time.astimezone(parse_zone(zone)).timetuple()[: _DATE_PARTS[self.period]]

    def applies(self, time: datetime, zone: str) -> bool:
        """Return whether any of its windows lies in the period that holds a time, as a summer's do not in January."""
        year, month, day = (*self.period_of(time, zone), 1, 1)[:3]
        first = datetime(year, month, day, tzinfo=UTC).replace(tzinfo=None)
        later = {"day": first + timedelta(days=1), "month": (first + timedelta(days=31)).replace(day=1)}
        start, end = (
            first_instant(own, zone) for own in (first, later.get(self.period) or first.replace(year=year + 1))
        )
        return not self.windows or any(any(own.occurrences(start, end, zone)) for own in self.windows)


def advance_peaks(charges: Sequence[PeakCharge], state: AssetState, power: float | None, span: Span) -> AssetState:
    """Return the peaks and the present step's import after a span. A step counts once it is over.

    If the step's import so far is not known, it is taken to have been at the first power that is.
    """
    peaks = [state.get(numbered(PEAK.name, at), charge.initial) for at, charge in enumerate(charges)]
    time, drawn, length = span.start, state.get(DRAWN.name), timedelta(minutes=span.step_minutes)
    while time < span.end:
        start = step_start(time, span.step_minutes)
        end = start + length
        if power is not None:
            since = start if drawn is None else time
            drawn = (drawn or 0.0) + max(power, 0.0) * ((min(end, span.end) - since) / HOUR)
        if end <= span.end:
            mean, drawn = (drawn or 0.0) / (length / HOUR), None
            end = end if power else step_start(span.end, span.step_minutes)  # the steps between import nothing
            for at, charge in enumerate(charges):
                if charge.period_of(start, span.zone) != charge.period_of(end, span.zone):
                    peaks[at] = 0.0
                elif mean > peaks[at] and charge.counts(Steps(start, span.step_minutes, 1, span.zone))[0]:
                    peaks[at] = mean
        time = end
    known = {} if drawn is None else {DRAWN.name: drawn}
    return known | {numbered(PEAK.name, at): peak for at, peak in enumerate(peaks)}


class Billed(NamedTuple):
    """One charge in one period."""

    at: int
    """The connection's row in its fleet."""
    charge: PeakCharge
    steps: slice
    peak: float
    paid: float
    """The part of the peak, or of the floor, that was due before these steps."""


class Peaks:
    """The peak charges of a fleet of connections. Arrays have a row per charge, and a column per step."""

    def __init__(self, ids: Sequence[str], charges: Sequence[Sequence[PeakCharge]], inputs: Inputs) -> None:
        self._steps = steps = inputs.steps
        self._charges = [charge for own in charges for charge in own]
        self.owner: Indices = np.repeat(np.arange(len(ids)), [len(own) for own in charges])
        self.entries = [numbered(name, at) for name, own in zip(ids, charges, strict=True) for at in range(len(own))]
        self.price = column(charge.price for charge in self._charges)
        self._counts = np.array([charge.counts(steps) for charge in self._charges])
        times = [steps.time(step) for step in range(steps.count + 1)]
        by_period = {charge.period: charge for charge in self._charges}
        names = {name: np.array([own.period_of(time, steps.zone) for time in times]) for name, own in by_period.items()}
        self._closes: Mask = np.array([np.diff(names[own.period], axis=0).any(axis=1) for own in self._charges])
        """The steps with which a period ends."""
        self._opens: Mask = np.hstack([np.ones((len(self.owner), 1), bool), self._closes[:, :-1]])
        is_present = np.cumsum(self._opens, axis=1) == 1

        known, drawn = (inputs.state.get(variable.name, {}) for variable in (PEAK, DRAWN))
        so_far = column(known.get(name, own.initial) for name, own in zip(self.entries, self._charges, strict=True))
        self._before = np.maximum(so_far, 0.0) * is_present
        self._paid = np.maximum(self._before, column(charge.floor for charge in self._charges))
        # A step's mean import is `_head + _share * power`. With no record of its first part, that is like the rest.
        head = column(drawn.get(ids[at]) if steps.begins > steps.start else None for at in self.owner.tolist())
        self._head, self._share = np.zeros(self._counts.shape), np.ones(self._counts.shape)
        self._head[:, :1] = np.maximum(np.nan_to_num(head), 0.0) / steps.whole_hours
        self._share[:, :1] = np.where(np.isnan(head), 1.0, steps.lengths[0])
        self._sunk = np.maximum(self._paid, (self._head * self._counts)[:, :1] * is_present)

    def add_to(self, model: Model, bus: Indices, bought: Indices) -> None:
        """Write the charges on what the fleet has `bought`."""
        count, bus, price = len(self.owner), bus[self.owner], self.price / self._steps.whole_hours
        rise = model.variables("peak.rise", count, 0.0, np.where(self._opens, np.inf, 0.0), linear=price, weight=1.0)
        above = model.variables("peak.above", count, weight=1.0)
        chain = model.equations(bus, 0.0, (above, 1), (rise, -1), weight=1.0)
        model.add(chain[:, 1:], (above[:, :-1], -1.0 * ~self._opens[:, 1:]))
        room = model.variables("peak.room", count, np.where(self._counts, 0.0, -np.inf), weight=1.0)
        terms = (bought[self.owner], self._share), (room, 1), (above, -1)
        model.equations(bus, self._sunk - self._head, *terms, weight=1.0)

    def reached(self, power: Floats) -> Floats:
        """Return the period's peak up to and with each step, given the fleet's power."""
        means = np.maximum(self._before, self._counts * (self._head + self._share * np.maximum(power[self.owner], 0.0)))
        for row, steps in self._periods():
            np.maximum.accumulate(means[row, steps], out=means[row, steps])
        return means

    def state(self, power: Floats) -> Floats:
        """Return the peak so far at each step's end, which is 0 where a new period begins."""
        return self.reached(power) * ~self._closes

    def cost(self, power: Floats) -> Floats:
        """Return for each connection and step the price of the rise that the step brings."""
        due = np.maximum(self.reached(power), self._paid)
        rise, cost = due - np.where(self._opens, self._paid, np.roll(due, 1, axis=1)), np.zeros(power.shape)
        np.add.at(cost, self.owner, self.price * rise)
        return cost

    def billed(self, power: Floats) -> Iterator[Billed]:
        """Yield each charge's peak in each period in which it applies."""
        reached = self.reached(power)
        for row, steps in self._periods():
            peak, paid = float(reached[row, steps][-1]), float(self._paid[row, steps.start])
            if self._charges[row].applies(self._steps.time(steps.start), self._steps.zone):
                yield Billed(int(self.owner[row]), self._charges[row], steps, peak, paid)

    def ceilings(self, power: Floats) -> Floats:
        """Return for each charge the power above which a step would add to what these set points cost."""
        final = np.maximum(self.reached(power), self._paid)
        for row, steps in self._periods():
            final[row, steps] = final[row, steps][-1]
        return np.where(self._counts & (self.price > 0), (final - self._head) / self._share, np.inf)

    def _periods(self) -> Iterator[tuple[int, slice]]:
        for row, opens in enumerate(self._opens):
            edges = np.flatnonzero(np.append(opens, True)).tolist()
            yield from ((row, slice(*ends)) for ends in pairwise(edges))
