"""A network's buses, lines and areas as index arrays."""

from collections.abc import Iterable, Mapping
from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, added_up, column
from dispatch.assets.base.holds import Holds
from dispatch.assets.base.inputs import Inputs, Site
from dispatch.network.document import Network
from dispatch.network.parts import AC_MODELS
from dispatch.program.assembler import Assembler


class Topology:
    """What does not change from plan to plan. `bus_areas` regroups the buses, for a method that needs its own areas."""

    def __init__(self, network: Network, bus_areas: Mapping[str, str] | None = None) -> None:
        self.network = network
        self.buses = [bus.id for bus in network.buses]
        self.bus_index = {bus: at for at, bus in enumerate(self.buses)}
        self.bus_model = np.array(list(network.bus_flow_models().values()))
        self.is_ac: Mask = np.isin(self.bus_model, AC_MODELS)
        self.site = Site(network.unit, self.bus_index, self.is_ac, np.array([bus.carrier for bus in network.buses]))
        self.has_ac = self.site.has_ac
        areas = bus_areas or network.bus_areas()
        self.areas = list(dict.fromkeys(areas[bus] for bus in self.buses))
        area_index = {area: at for at, area in enumerate(self.areas)}
        self.bus_area = np.array([area_index[areas[bus]] for bus in self.buses], dtype=np.intp)
        self.lines = [line.id for line in network.lines]
        self.from_bus = self.locate(line.from_bus for line in network.lines)
        self.to_bus = self.locate(line.to_bus for line in network.lines)
        self.is_tie: Mask = self.bus_area[self.from_bus] != self.bus_area[self.to_bus]
        self.limit = column((line.limit if isinstance(line.limit, float) else None for line in network.lines), np.inf)
        """With one column, or `over` a horizon in which any changes, one for each step."""
        self.is_open: Mask = np.zeros(self.limit.shape, bool)
        """Where a line is out of service. It is shaped like `limit`, which is 0 there."""
        self.holds: Holds | None = None
        self.varying = [at for at, line in enumerate(network.lines) if not isinstance(line.limit, float | None)]
        """The lines whose limits change with time."""
        self.base_power = network.base_mva * (1000 if network.unit == "kW" else 1)
        self.assembler = Assembler()
        """Keeps the matrix of the last program on this network."""

    def over(self, inputs: Inputs) -> Self:
        """Return the topology with the lines' limits and holds in each step of a horizon."""
        if not (self.varying or inputs.line_orders):
            return self
        timed, steps = copy(self), inputs.steps.count
        timed.holds, timed.limit = (
            Holds("flow", self.lines, inputs.line_orders, steps),
            self.limit.repeat(steps, axis=1),
        )
        timed.limit[self.varying] = np.maximum(inputs.table([self.network.lines[at].limit for at in self.varying]), 0.0)
        timed.is_open = timed.holds.out_of_service.copy()
        # An AC line that stays connected must carry its far side's losses, so a limit that falls to 0 opens it.
        timed.is_open[self.varying] |= ((timed.limit == 0) & self.lines_under(*AC_MODELS)[:, None])[self.varying]
        timed.limit[timed.is_open] = 0.0
        timed.varying = sorted({*self.varying, *np.flatnonzero(timed.is_open.any(axis=1)).tolist()})
        return timed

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
