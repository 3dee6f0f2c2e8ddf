"""A reading from the plant, and the check that keeps an impossible one out of every plan."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

from dispatch.assets import KINDS, VARIABLES
from dispatch.assets.base.asset import POWER, Asset, convert
from dispatch.assets.base.fleet import Role
from dispatch.control.orders import Orders
from dispatch.control.sessions import session_at
from dispatch.errors import Fault
from dispatch.fields import NO_LIMIT
from dispatch.network.document import Network
from dispatch.quantities import Quantity
from dispatch.steps import HOUR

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

    @cached_property
    def entries(self) -> dict[tuple[str, str], tuple[Asset, str]]:
        """By variable and key in its table: the asset that carries a value, and its key in that asset's state."""
        own = ((asset, key, *entry) for asset in self.assets.values() for key, entry in asset.entries().items())
        return {(variable.name, entry): (asset, key) for asset, key, variable, entry in own}

    @cached_property
    def carrier(self) -> dict[str, str]:
        """For each asset, the carrier of its bus."""
        return self.network.carriers()

    def is_off_grid(self, name: str, orders: Orders) -> bool:
        """Return whether no grid can take up an error on an asset's island, so that its own units must."""
        return orders.immovable >= self._connections[self.island[name][0]]

    def sizes(self, orders: Orders) -> dict[str, float]:
        """Return by carrier what errors are weighed against: the power in play, or at night a share of the ratings."""
        given, drawn = dict.fromkeys(self._own_power, 0.0), dict.fromkeys(self._own_power, 0.0)
        for name in orders.power.keys() & self.carrier.keys():
            given[self.carrier[name]] += max(orders.power[name], 0.0)
        if len(given) > 1:  # what a converter feeds in is no set point, but shows in the load
            for name in orders.load.keys() & self.carrier.keys():
                drawn[self.carrier[name]] += orders.load[name] - orders.shed.get(name, 0.0)
        return {name: max(given[name], drawn[name], rated / 5) or 1e-9 for name, rated in self._own_power.items()}

    @cached_property
    def _connections(self) -> dict[str, set[str]]:
        """The external assets of each island, by its first asset."""
        islands = {members[0]: members for members in self.island.values()}
        return {first: {name for name in own if self.role[name] == "external"} for first, own in islands.items()}

    @cached_property
    def _own_power(self) -> dict[str, float]:
        """By carrier, the sum of the fixed ratings of all that the site dispatches itself."""
        total = dict.fromkeys(self.carrier.values(), 0.0)
        for name, asset in self.assets.items():
            limit = asset.power_limits()[self.role[name] != "consuming"]
            if self.role[name] != "external" and isinstance(limit, float) and abs(limit) < NO_LIMIT:
                total[self.carrier[name]] += abs(limit)
        return total

    def faults(self, reading: Reading, orders: Orders) -> Iterator[Fault]:
        """Yield a fault for each value that its asset cannot have, such as a register's mark for "not available"."""
        for name, table in reading.tables.items():
            for key, value in table.items() if name != POWER.name else ():
                if abs(VARIABLES[name].possible(value) - value) > HAIR + 1e-9:
                    yield Fault(f"{value:g} is impossible: a {VARIABLES[name].label} lies from 0 to 1", name, key)
                elif VARIABLES[name].measure in ("power", "energy") and (
                    cause := self._against_amount(name, key, value, reading.time, orders)
                ):
                    yield Fault(f"{value:g} {cause}", name, key)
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

    def _against_amount(self, name: str, key: str, value: float, time: datetime, orders: Orders) -> str | None:
        """Return why a state that is a power or an energy cannot have a value, if it cannot."""
        variable, (asset, _), unit = VARIABLES[name], self.entries[name, key], str(self.network.unit)
        if value < 0:
            return f"is impossible: the {variable.label} cannot be negative"
        bound, usual, whose = float("inf"), _NO_PLAN, ""
        if variable.measure == "power":
            bound, whose = self._site_bound(orders), "the size of the site"
            usual = _TIMES_RATING * max(orders.in_play or _NO_PLAN, orders.state.get(name, {}).get(key, 0.0))
        elif session := session_at(asset, time, self.network.timezone):
            usual, whose, unit = session.energy, "its session and its rating", f"{unit}h"
            if rating := orders.rating(asset):
                bound = _TIMES_RATING * max(session.energy, rating * ((session.end - session.start) / HOUR))
        if round(value, 6) in _MARKS and value > usual:
            return 'is a register\'s mark for "not available", and far from the plan'
        return f"{unit} is impossible: going by {whose}, it cannot be over {bound:g} {unit}" if value > bound else None

    def _site_bound(self, orders: Orders) -> float:
        """Return a power that nothing at the site can reach, going by all its limits and by its plan."""
        limited = [name for name, role in self.role.items() if role not in ("demand", "variable")]
        ratings = {name: orders.rating(self.assets[name]) for name in limited}
        own = sum(rating or 0.0 for name, rating in ratings.items() if self.role[name] != "external") + orders.in_play
        by_plan = max(_TIMES_PLAN * own, convert(_SMALL_KILOWATTS, "kW", self.network.unit)) if own else float("inf")
        if not ratings or None in ratings.values():
            return by_plan
        return min(by_plan, _TIMES_SITE * (sum(rating or 0.0 for rating in ratings.values()) + orders.in_play))
