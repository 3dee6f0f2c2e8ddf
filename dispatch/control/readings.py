"""A reading from the plant, and the check that keeps an impossible one out of every plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from dispatch.assets import KINDS, VARIABLES
from dispatch.assets.base.asset import POWER, Asset, convert
from dispatch.assets.base.fleet import Role
from dispatch.control.orders import Orders
from dispatch.errors import Fault
from dispatch.fields import NO_LIMIT
from dispatch.network.document import Network
from dispatch.quantities import Quantity

HAIR = 0.02
"""How far a share, such as a state of charge, may be read outside 0 to 1, and a power past its limit."""
_TIMES_RATING, _TIMES_SITE, _TIMES_PLAN = 3, 10, 100
_NO_PLAN = 1000.0
_MARKS = {
    whole / 10**shift for whole in (2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1) for shift in range(4)
}
_MARKS |= {9999.0, 99999.0, 999999.0}
"""What registers hold for "not available", at the usual scales."""
_SMALL_KILOWATTS = 1000.0
"""Up to this, a reading is never refused only for being large beside its plan: a home can wake up a hundredfold."""


@dataclass(frozen=True)
class Reading:
    """What was measured at one time. A load's power is what it draws, and any other is positive into the network."""

    time: datetime
    tables: Mapping[str, Mapping[str, float]]
    """By variable, and then by asset."""

    @property
    def power(self) -> Mapping[str, float]:
        return self.tables.get(POWER.name, {})

    def in_range(self) -> "Reading":
        """Return the reading with each value that is a hair out of its range put back on it."""
        tables = {
            name: {asset: VARIABLES[name].possible(value) for asset, value in table.items()}
            for name, table in self.tables.items()
        }
        return replace(self, tables=tables)


class Plant:
    """A network's assets, as readings need them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.assets: dict[str, Asset] = {asset.id: asset for _, asset in network.assets()}
        self.role: dict[str, Role] = {asset.id: KINDS[kind].role for kind, asset in network.assets()}

    @cached_property
    def island(self) -> dict[str, list[str]]:
        """For each asset, the ids of all on its island."""
        of_bus, members = self.network.islands(), dict[int, list[str]]()
        for name, asset in self.assets.items():
            members.setdefault(of_bus[asset.bus], []).append(name)
        return {name: members[of_bus[asset.bus]] for name, asset in self.assets.items()}

    @cached_property
    def feeders(self) -> dict[str, list[tuple[str, Quantity]]]:
        """For each island, by its first asset: the assets that feed it from another bus, each with its efficiency."""
        of_bus, feeders = self.network.islands(), dict[str, list[tuple[str, Quantity]]]()
        first = {of_bus[asset.bus]: self.island[name][0] for name, asset in self.assets.items()}
        for name, asset in self.assets.items():
            for bus, efficiency in asset.outlets().items():
                if of_bus[bus] in first:
                    feeders.setdefault(first[of_bus[bus]], []).append((name, efficiency))
        return feeders

    def is_off_grid(self, name: str, orders: Orders) -> bool:
        """Return whether no grid can take up an error on an asset's island, so that its own units must."""
        return orders.immovable >= self._connections[self.island[name][0]]

    def size(self, orders: Orders) -> float:
        """Return the power that errors are weighed against: that in play, or at night a share of the ratings."""
        return max(orders.in_play, self._own_power / 5) or 1e-9

    @cached_property
    def _connections(self) -> dict[str, set[str]]:
        """The external assets of each island, by its first asset."""
        islands = {members[0]: members for members in self.island.values()}
        return {first: {name for name in own if self.role[name] == "external"} for first, own in islands.items()}

    @cached_property
    def _own_power(self) -> float:
        """The sum of the fixed ratings of all that the site dispatches itself."""
        limits = (asset.power_limits()[1] for name, asset in self.assets.items() if self.role[name] != "external")
        return sum(limit for limit in limits if isinstance(limit, float) and limit < NO_LIMIT)

    def faults(self, reading: Reading, orders: Orders) -> Iterator[Fault]:
        """Yield a fault for each value that its asset cannot have, such as a register's mark for "not available"."""
        for name, table in reading.tables.items():
            for key, value in table.items() if name != POWER.name else ():
                if abs(VARIABLES[name].possible(value) - value) > HAIR + 1e-9:
                    yield Fault(f"{value:g} is impossible: a {VARIABLES[name].label} lies from 0 to 1", name, key)
        site = self._site_bound(orders) if reading.power else 0.0
        for name, power in reading.power.items():
            asset = self.assets[name]
            # A connection's limit is often a contract's, and one that changes with time may be far under the rating.
            is_fixed = all(limit is None or isinstance(limit, float) for limit in asset.power_limits())
            is_rated = self.role[name] != "external" and is_fixed
            rating = (orders.rating(asset) if is_rated else None) or getattr(asset, "apparent_max", None)
            bound, whose = (_TIMES_RATING * rating, "its rating") if rating else (site, "the size of the site")
            if abs(power) > bound:
                unit = self.network.unit
                message = f"{power:g} {unit} is impossible: going by {whose}, it cannot be over {bound:g} {unit}"
                yield Fault(message, POWER.name, name)
            elif round(abs(power), 6) in _MARKS and abs(power) > _TIMES_RATING * (orders.in_play or _NO_PLAN):
                yield Fault(
                    f'{power:g} is a register\'s mark for "not available", and far from the plan', POWER.name, name
                )

    def _site_bound(self, orders: Orders) -> float:
        """Return a power that nothing at the site can reach, going by all its limits and by its plan."""
        limited = [name for name, role in self.role.items() if role not in ("demand", "variable")]
        ratings = {name: orders.rating(self.assets[name]) for name in limited}
        own = sum(rating or 0.0 for name, rating in ratings.items() if self.role[name] != "external") + orders.in_play
        by_plan = max(_TIMES_PLAN * own, convert(_SMALL_KILOWATTS, "kW", self.network.unit)) if own else float("inf")
        if not ratings or None in ratings.values():
            return by_plan
        return min(by_plan, _TIMES_SITE * (sum(rating or 0.0 for rating in ratings.values()) + orders.in_play))
