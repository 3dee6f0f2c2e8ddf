"""The buses and lines that follow an AC model, as arrays. Impedances and voltages are per unit."""

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, column
from dispatch.network.graphs import Forest
from dispatch.network.parts import AC_MODELS
from dispatch.network.topology import Topology


class AcNetwork:
    """An *island* is a group of buses joined by AC lines. One that nothing can supply is dead, and is left out.

    `supplies` are the buses that can inject active power, and `regulates` those that can inject reactive power.
    `external` are those with a connection to the outside. Arrays over buses cover the whole network, and arrays
    over lines cover `lines` only.
    """

    def __init__(
        self, topology: Topology, supplies: Indices, regulates: Indices, external: Indices, steps: int
    ) -> None:
        self.topology = topology
        network, count = topology.network, len(topology.buses)
        joined = np.flatnonzero(topology.lines_under(*AC_MODELS))
        ends = zip(topology.from_bus[joined].tolist(), topology.to_bus[joined].tolist(), strict=True)
        self.island: Indices = np.array(Forest(count, list(ends)).root)
        outer, inner = self._ties_from_outside()
        self.live: Mask = topology.is_ac & self._on_island(np.concatenate([supplies, inner]))
        self.buses = np.flatnonzero(self.live)
        self.dead: Mask = np.zeros((count, steps), bool)
        """The steps in which a bus that is not left out is dead all the same. The equations hold it at 1 per unit."""
        self.lines = joined[self.live[topology.from_bus[joined]]]
        self.from_bus, self.to_bus = topology.from_bus[self.lines], topology.to_bus[self.lines]

        lines = [network.lines[at] for at in self.lines]
        self.r, self.x = column(line.r for line in lines), column(line.x for line in lines)
        self.impedance = np.hypot(self.r, self.x)
        self.tap, self.shift = column(line.tap for line in lines), np.radians(column(line.shift for line in lines))
        self.angle_min = np.radians(column((line.angle_min for line in lines), -np.inf)) - self.shift
        self.angle_max = np.radians(column((line.angle_max for line in lines), np.inf)) - self.shift
        self.lossy: Mask = topology.lines_under("socp", "sdp")[self.lines] & (self.impedance[:, 0] > 0)
        meshed = topology.lines_under("sdp")
        self.looped: Mask = (topology.in_loops(meshed) if meshed.any() else meshed)[self.lines]

        charging = column(line.b for line in lines) * topology.base_power / 2
        self.shunt = column(bus.shunt_reactive for bus in network.buses) * self.live[:, None]
        """The reactive power that a bus gets at 1 per unit, from its own shunt and its lines' charging."""
        np.add.at(self.shunt, self.from_bus, charging / self.tap**2)
        np.add.at(self.shunt, self.to_bus, charging)

        self.v_min = column((bus.v_min for bus in network.buses), 0.0)
        self.v_max = column((bus.v_max for bus in network.buses), np.inf)
        self.heads = self._heads(outer, inner, external, regulates)
        """The buses at which a tie from a `dc` or `transport` area stands for a feeder's grid connection."""
        self.references = self._references(np.concatenate([external, self.heads]), [regulates, supplies, inner])

    def stall_without(self, reactive: Mask) -> None:
        """Stall the lines of an island where no bus can give reactive power, which their reactance would take.

        The cones imply that, but only in the limit, which the areas would never reach. `reactive` marks the buses
        that can, in each step.
        """
        always = np.concatenate([self.heads, np.flatnonzero(self.shunt > 0), self.to_bus[self.x[:, 0] < 0]])
        giving = self._on_island(always)[:, None] | (self.by_island(reactive) > 0)
        self.stalled: Mask = self.lossy[:, None] & (self.x > 0) & ~giving[self.to_bus]
        used = ~self.stalled.all(axis=1)
        self.lossy, self.looped = self.lossy & used, self.looped & used

    @property
    def idle(self) -> Mask:
        """The steps in which each line carries no current."""
        return self.stalled | self.dead[self.to_bus]

    def over_islands(self, bus: Indices, values: Floats | Mask) -> Floats:
        """Return for each bus the sum of the rows of `values` whose `bus` is on its island."""
        return self.topology.at_buses(self.island[bus], values)[self.island]

    def by_island(self, values: Floats | Mask) -> Floats:
        """Return for each bus the sum of `values`, which has a row per bus, over its island."""
        return self.over_islands(np.arange(len(values)), values)

    def _on_island(self, buses: Indices) -> Mask:
        """Mark the buses that share an island with one of these."""
        return np.isin(self.island, self.island[buses])

    def _first_of_each_island(self, buses: Indices) -> Indices:
        return buses[np.unique(self.island[buses], return_index=True)[1]]

    def _ties_from_outside(self) -> tuple[Indices, Indices]:
        """Return the two ends of each line that has an AC model at one end only: first the end without."""
        from_bus, to_bus, is_ac = self.topology.from_bus, self.topology.to_bus, self.topology.is_ac
        mixed = is_ac[from_bus] != is_ac[to_bus]
        return np.where(is_ac[from_bus], to_bus, from_bus)[mixed], np.where(is_ac[from_bus], from_bus, to_bus)[mixed]

    def _heads(self, outer: Indices, inner: Indices, external: Indices, regulates: Indices) -> Indices:
        model, fixed = self.topology.bus_model, (self.v_min == self.v_max)[:, 0]
        has_own = self._on_island(
            np.concatenate([external, regulates[fixed[regulates]], np.flatnonzero(model == "sdp")])
        )
        ranked = inner[np.lexsort((model[outer] != "dc", ~fixed[inner]))]
        return self._first_of_each_island(ranked[~has_own[ranked]])

    def _references(self, connections: Indices, others: list[Indices]) -> Indices:
        """Return the bus that sets each island's voltage. It is held at 1 per unit if the document leaves that open."""
        references = self._first_of_each_island(np.concatenate([connections, *others]))
        references = references[self.live[references]]
        capped, fixed = np.isfinite(self.v_max[:, 0]), (self.v_min == self.v_max)[:, 0]
        unbounded = np.isin(references, connections) & ~capped[references] & (self.v_min[references, 0] == 0)
        is_open = ~self._on_island(np.flatnonzero(capped))[references] | unbounded
        held = references[is_open & ~self._on_island(np.flatnonzero(fixed))[references]]
        self.v_min[held] = self.v_max[held] = np.maximum(self.v_min[held], 1.0)
        return references

    def stiffness(self) -> Floats:
        """For each bus, about the power that it takes to move its squared voltage by 1.

        In a feeder that goes by the impedance from end to end, and in a mesh by that of a typical line.
        """
        topology, size = self.topology, self.impedance[:, 0]
        count, meshed = len(topology.buses), topology.bus_model == "sdp"
        radial = np.flatnonzero(~meshed[self.from_bus] & ~meshed[self.to_bus])
        forest = Forest(count, list(zip(self.from_bus[radial].tolist(), self.to_bus[radial].tolist(), strict=True)))
        depth, length = np.zeros(count), np.zeros(count)
        for bus in forest.descent:
            depth[bus] = depth[forest.parent[bus]] + size[radial[forest.edge_up[bus]]]
        np.maximum.at(length, forest.root, depth)
        length = length[forest.root]
        between = size[meshed[self.from_bus] & meshed[self.to_bus] & (size > 0)]
        length[meshed] = np.median(between) if len(between) else 0.0
        return topology.base_power / np.maximum(2 * length[:, None], 1e-12)
