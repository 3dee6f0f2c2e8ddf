"""What a reading is compared with: the set points in force at its time, and what their plan expected."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from dispatch.assets.base.asset import Asset
from dispatch.fields import NO_LIMIT
from dispatch.planning.plan import Band
from dispatch.quantities import Schedule, Series, evaluate
from dispatch.steps import Steps

SETTLING = timedelta(seconds=15)
"""For this long after a set point has changed, the plant may still be at the one before."""


@dataclass(frozen=True)
class Orders:
    """The set points of one step, in the network's present unit. Where no plan covers the step, all are empty."""

    since: datetime
    due: datetime
    """The step's end, by which a ramping asset is to reach its set point."""
    step: timedelta
    zone: str
    uploaded: Callable[[str], float | None]
    """Gives the uploaded value of a series in this step, if there is one."""
    power: Mapping[str, float] = field(default_factory=dict)
    on: Mapping[str, bool] = field(default_factory=dict)
    before: Mapping[str, float] = field(default_factory=dict)
    """The output from which each ramping asset was to start at `since`."""
    load: Mapping[str, float] = field(default_factory=dict)
    shed: Mapping[str, float] = field(default_factory=dict)
    available: Mapping[str, float] = field(default_factory=dict)
    state: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By state variable and asset, as planned for `due`."""
    follow: Mapping[str, Band] = field(default_factory=dict)
    immovable: frozenset[str] = frozenset()
    """The assets that are off or out of service, or whose limits leave no choice."""
    earlier: "tuple[Orders, ...]" = ()
    """Those that were in force within `SETTLING` before the reading."""
    is_current: bool = False
    """Whether there is a plan, and none from newer inputs is on its way. Only then can a reading agree with it."""

    @property
    def in_play(self) -> float:
        """About the total power that the plan moves."""
        return sum(max(power, 0.0) for power in self.power.values())

    def span(self, name: str) -> tuple[float, float]:
        """Return the least and the most power that an asset with a set point may have while it obeys."""
        powers = [own.power[name] for own in (self, *self.earlier) if name in own.power]
        powers += [self.before[name]] if name in self.before else []
        return min(powers), max(powers)

    def value(self, quantity: object) -> float | None:
        """Return a quantity in this step, or None if it is not known."""
        if isinstance(quantity, Series | Schedule):
            steps = Steps(self.due - self.step, self.step // timedelta(minutes=1), 1, self.zone)
            value = float(
                evaluate(quantity, steps, lambda name: math.nan if (own := self.uploaded(name)) is None else own)[0]
            )
            return None if math.isnan(value) else value
        return quantity if isinstance(quantity, float) else None

    def limits(self, asset: Asset) -> tuple[float | None, float | None]:
        """Return the least and the most power of an asset in this step, where they are known."""
        low, high = (self.value(limit) for limit in asset.power_limits())
        return low, high

    def rating(self, asset: Asset) -> float | None:
        """Return the larger of an asset's two limits, or None if it has no true one."""
        low, high = self.limits(asset)
        largest = None if high is None else max(abs(high), abs(low or 0.0))
        return largest if largest and largest < NO_LIMIT else None

    def expected(self, asset: Asset) -> float | None:
        """Return what a load was expected to draw or a renewable to have: by the plan, or else by the forecast."""
        if (planned := self.load.get(asset.id, self.available.get(asset.id))) is not None:
            return planned
        return self.value(vars(asset).get("power"))
