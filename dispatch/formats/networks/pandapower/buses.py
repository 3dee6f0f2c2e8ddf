"""pandapower's buses and switches. Buses that a closed switch joins without impedance become one."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from dispatch.errors import InputError
from dispatch.formats.networks.draft import Draft, tidy
from dispatch.formats.networks.pandapower.tables import Row, Tables, usable_name

Bus = dict[str, Any]
"""A bus of the document."""


class Buses:
    """Adds the buses to a draft, and finds the one at which an element stands."""

    def __init__(self, tables: Tables, draft: Draft) -> None:
        self.tables, self.draft = tables, draft
        self._rows = {row.index: row for row in tables.rows("bus")}
        live = {index: row for index, row in self._rows.items() if row.flag("in_service", True)}
        if not live:
            raise InputError("the pandapower network has no bus in service")
        if dead := [row.name for index, row in self._rows.items() if index not in live]:
            draft.leave_out("buses out of service", *dead)
        zones = self._zones(live)
        self._buses: dict[int, Bus] = {}
        for group in self._groups(live):
            first = live[group[0]]
            lows = [low for index in group if (low := live[index].optional("min_vm_pu"))]
            highs = [high for index in group if (high := live[index].optional("max_vm_pu"))]
            bounds = {"v_min": max(lows, default=None), "v_max": min(highs, default=None)}
            bus = draft.add("buses", first.name, area=zones.get(group[0]), **bounds)
            self._buses |= dict.fromkeys(group, bus)
            for index in group[1:]:
                draft.leave_out("buses merged across closed switches", f"{live[index].name} into {bus['id']}")

    def at(self, row: Row, column: str = "bus") -> Bus | None:
        """Return the bus that `column` names, unless it is out of service."""
        return self._buses.get(self._row(row, column).index)

    def kilovolts(self, row: Row, column: str = "bus") -> float:
        return self._row(row, column).positive("vn_kv")

    def elements(self, table: str) -> Iterator[tuple[Row, Bus]]:
        """Yield the elements of `table` that are in service, each with its bus."""
        for row in self.tables.rows(table):
            if (bus := self.at(row)) and row.flag("in_service", True):
                yield row, bus
            else:
                self.draft.leave_out(f"out of service in table {table}", row.name)

    def add_shunt(self, bus: Bus, name: str, drawn: complex) -> None:
        """Add an admittance that draws this complex power at 1 per unit."""
        if drawn.imag:
            bus["shunt_reactive"] = tidy(bus.get("shunt_reactive", 0.0) - drawn.imag)
        if drawn.real:
            self.draft.add("loads", name, bus=bus["id"], power=drawn.real, constant_impedance=True)

    def _row(self, row: Row, column: str) -> Row:
        if (index := row.reference(column)) not in self._rows:
            raise row.error(f"{column} is {index}, but there is no such bus")
        return self._rows[index]

    def _groups(self, live: dict[int, Row]) -> Iterator[list[int]]:
        joined = defaultdict(list)
        for switch in self.tables.rows("switch"):
            if switch.get("et") == "b" and switch.flag("closed", True) and switch.number("z_ohm", 0) <= 0:
                one, other = self._row(switch, "bus").index, self._row(switch, "element").index
                if one in live and other in live:
                    joined[one].append(other)
                    joined[other].append(one)
        seen = set()
        for first in live:
            if first not in seen:
                seen.add(first)
                group = [first]
                for index in group:
                    fresh = [other for other in dict.fromkeys(joined[index]) if other not in seen]
                    seen.update(fresh)
                    group += fresh
                yield group

    def _zones(self, live: dict[int, Row]) -> dict[int, str]:
        zones = {}
        for index, row in live.items():
            zone = row.get("zone")
            zone = f"{zone:.15g}" if isinstance(zone, float) or (type(zone) is int and abs(zone) < 1e15) else zone
            if usable_name(zone):
                zones[index] = zone
        if 0 < len(zones) < len(live):
            self.draft.leave_out("zones, since only some buses have one: the network is one area")
            return {}
        return zones
