"""A network's buses, lines and areas as index arrays."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, added_up, column
from dispatch.assets.base.inputs import Site
from dispatch.network.document import Network
from dispatch.network.parts import AC_MODELS


class Topology:
    """What does not change from step to step. `bus_areas` regroups the buses, for a method that needs its own areas."""

    def __init__(self, network: Network, bus_areas: Mapping[str, str] | None = None) -> None:
        self.network = network
        self.buses = [bus.id for bus in network.buses]
        self.bus_index = {bus: at for at, bus in enumerate(self.buses)}
        own_areas, models = network.bus_areas(), network.area_flow_models()
        self.bus_model = np.array([models[own_areas[bus]] for bus in self.buses])
        self.is_ac: Mask = np.isin(self.bus_model, AC_MODELS)
        self.has_ac = bool(self.is_ac.any())
        self.site = Site(network.unit, self.bus_index, self.is_ac)
        areas = bus_areas or own_areas
        self.areas = list(dict.fromkeys(areas[bus] for bus in self.buses))
        area_index = {area: at for at, area in enumerate(self.areas)}
        self.bus_area = np.array([area_index[areas[bus]] for bus in self.buses], dtype=np.intp)
        self.lines = [line.id for line in network.lines]
        self.from_bus = self.locate(line.from_bus for line in network.lines)
        self.to_bus = self.locate(line.to_bus for line in network.lines)
        self.is_tie: Mask = self.bus_area[self.from_bus] != self.bus_area[self.to_bus]
        self.limit = column((line.limit for line in network.lines), np.inf)
        self.base_power = network.base_mva * (1000 if network.unit == "kW" else 1)

    def locate(self, buses: Iterable[str]) -> Indices:
        """Return the positions of buses."""
        return np.array([self.bus_index[bus] for bus in buses], dtype=np.intp)

    def lines_under(self, *models: str) -> Mask:
        """Mark the lines whose two ends both follow one of these flow models."""
        follows = np.isin(self.bus_model, models)
        return follows[self.from_bus] & follows[self.to_bus]

    def at_buses(self, bus: Indices, values: Floats | Mask) -> Floats:
        """Return the rows of `values`, added up by bus."""
        return added_up(bus, values, len(self.buses))

    @cached_property
    def lines_at(self) -> list[list[tuple[int, int]]]:
        """For each bus, its lines and the buses at their far ends."""
        adjacent: list[list[tuple[int, int]]] = [[] for _ in self.buses]
        for line, (start, end) in enumerate(zip(self.from_bus.tolist(), self.to_bus.tolist(), strict=True)):
            adjacent[start].append((line, end))
            adjacent[end].append((line, start))
        return adjacent

    def in_loops(self, lines: Mask) -> Mask:
        """Mark those of `lines` that lie on a loop of them, and so are no bridge (Tarjan's search)."""
        looped = lines.copy()
        order, lowest = [0] * len(self.buses), [0] * len(self.buses)
        count = 0
        for root in range(len(self.buses)):
            stack = [] if order[root] else [(root, -1, iter(self.lines_at[root]))]
            while stack:
                bus, entry, onward = stack[-1]
                if not order[bus]:
                    count = order[bus] = lowest[bus] = count + 1
                for line, other in onward:
                    if lines[line] and line != entry:
                        if not order[other]:
                            stack.append((other, line, iter(self.lines_at[other])))
                            break
                        lowest[bus] = min(lowest[bus], order[other])
                else:
                    stack.pop()
                    if stack:
                        parent = stack[-1][0]
                        lowest[parent] = min(lowest[parent], lowest[bus])
                        looped[entry] = lowest[bus] <= order[parent]
        return looped
