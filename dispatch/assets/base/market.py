"""A plan's prices, as the kinds read them to explain set points.

A sentence compares two numbers only where the comparison is true.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, cached_property

import numpy as np

from dispatch.arrays import Floats
from dispatch.notes import figure
from dispatch.program.program import Scale
from dispatch.steps import Steps

Why = tuple[str, str]
"""A reason: its code for programs, and its text for people."""

SAME_POWER = 1e-5
_SAME_PRICE = 3e-3
_PRICE_NOISE = 2e-4


@dataclass(frozen=True)
class Prices:
    """Prices in currency per unit-hour, by object and step."""

    bus: Floats
    """The locational marginal price, or NaN where there is none."""
    scarcity: Floats
    """Positive where more demand would worsen a shortfall, negative where it would ease one, else 0."""
    stored: Mapping[str, Floats]
    """By kind, the worth of a unit-hour in each store."""
    reserve: Floats
    """The price of each reserve, or NaN where it is short."""
    bound_tolerance: float
    """The prices take a set point that is this close to a limit, in the network's unit, to be at it."""


class Market:
    """The prices, and the words to compare them in. `causes` names the limits behind a variable of a shortfall."""

    def __init__(self, prices: Prices, scale: Scale, steps: Steps, causes: Callable[[str, int, int], str]) -> None:
        self.prices, self.causes, self._scale, self._steps = prices, causes, scale, steps
        self.price = np.where(prices.scarcity == 0, prices.bus, np.copysign(np.inf, prices.scarcity))
        """By bus and step: infinite in a shortage, and minus that in a surplus."""
        self.noise = _PRICE_NOISE * scale.price
        """A price below this is none."""
        self.figure = cache(figure)
        self._comparisons: dict[tuple[str, float, float], str] = {}

    @cached_property
    def _times(self) -> list[tuple[str, str]]:
        return [(f"{time:%a}", f"{time:%H:%M}") for time in self._steps.local_times()]

    def when(self, step: int, now: int) -> str:
        """Name a later step by its local time, and by its weekday too if that is another."""
        day, clock = self._times[step]
        return clock if day == self._times[now][0] and (step - now) * self._steps.minutes < 1440 else f"{day} {clock}"

    def clock(self, time: datetime, now: int) -> str:
        """Name a later time as `when` does, also if it lies past the horizon."""
        name, is_near = self._steps.name(time), time - self._steps.time(now) < timedelta(days=1)
        return name.removeprefix(f"{self._times[now][0]} ") if is_near else name

    def tolerance(self, low: Floats, high: Floats) -> float:
        """Return the difference under which two powers are the same, for an asset with these limits."""
        scale = self._scale.power
        return SAME_POWER * min(max(float(high.max()), -float(low.min()), 1e-3 * scale), scale)

    def same_price(self, price: Floats | float) -> Floats:
        """Return the difference under which another price is the same as this one."""
        return self.noise + _SAME_PRICE * np.abs(price)

    def under(self, one: float, other: float) -> bool:
        """Return whether one price is clearly less than another."""
        gap = other - one - self.noise
        return gap > 0 and (gap > _SAME_PRICE * abs(one) or gap > _SAME_PRICE * abs(other))

    def pressed(
        self, power: Floats, bus: int, cost: Floats | float, limits: tuple[Floats, Floats], corners: Iterable[float]
    ) -> Floats:
        """Put each set point on a limit or corner within the bound tolerance, if the price drives it there."""
        gain = self.price[bus] - cost
        pressed = np.abs(gain) > self.same_price(cost)
        stops: list[Floats | float] = [*corners, np.where(gain > 0, limits[1], limits[0])]
        for stop in stops:
            power = np.where(pressed & (np.abs(stop - power) <= self.prices.bound_tolerance), stop, power)
        return power

    def against(self, own: str, cost: float, price: float) -> str:
        """Compare a cost with a bus price, as in `its cost 0.12 is under the bus price 0.21`."""
        if (text := self._comparisons.get((own, cost, price))) is None:
            text = self._comparisons[own, cost, price] = self._comparison(own, cost, price)
        return text

    def _comparison(self, own: str, cost: float, price: float) -> str:
        if math.isinf(price):
            return "power is short here" if price > 0 else "there is too much power here"
        if math.isnan(price):
            return "nothing else at this bus can move"
        relation = "is under" if self.under(cost, price) else "is above" if self.under(price, cost) else "equals"
        return f"{own} {self.figure(cost)} {relation} the bus price {self.figure(price)}"
