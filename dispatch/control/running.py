"""Whether a unit with a commitment is on: what its set points say, and when a reading overrules them."""

from datetime import datetime, timedelta

from pydantic import BaseModel

from dispatch.assets.base.asset import POWER, Asset, AssetState
from dispatch.assets.base.commitment import ON, Unit
from dispatch.control.orders import SETTLING

_REGULAR = timedelta(minutes=2)
"""A meter that reports at least this often will soon confirm a reading, or take it back."""


class Running(BaseModel):
    """What one unit was last told, and since when its meter has reported regularly."""

    ordered: bool | None = None
    agreed: datetime | None = None
    """When that order was first given, or a reading last agreed with it."""
    first: datetime | None = None
    last: datetime | None = None

    def order(self, on: bool, time: datetime) -> None:
        """Note a set point."""
        if on != self.ordered:
            self.ordered, self.agreed = on, time

    def heeds(self, shown: bool | None, time: datetime) -> bool:
        """Note a reading that shows the unit on or off, and return whether it counts.

        A regular meter must contradict the order for `SETTLING`. Otherwise each start would be undone while the unit
        gets going, and one bad sample would send a running unit into its least time off.
        """
        if self.first is None or self.last is None or abs(time - self.last) > _REGULAR:
            self.first = time
        self.last = time
        if shown is None:
            return False
        if shown == self.ordered or self.agreed is None:
            self.agreed = time
            return True
        return time - self.first < SETTLING or abs(time - self.agreed) >= SETTLING


def is_committed(asset: Asset) -> bool:
    """Return whether an asset may be switched on and off."""
    return isinstance(asset, Unit) and asset.commitment is not None


def shows_on(asset: Asset, power: float) -> bool | None:
    """Return whether a power shows a unit to be on. It is None if it does not tell, or the asset has no commitment."""
    return asset.is_running(power) if isinstance(asset, Unit) and asset.commitment else None


def without_output_if_off(asset: Asset, state: AssetState) -> AssetState:
    """Return the state, in which a unit that is off has no output."""
    return state if state.get(ON.name, True) or POWER not in asset.state else {**state, POWER.name: 0.0}
