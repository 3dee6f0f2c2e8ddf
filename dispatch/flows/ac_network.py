"""The buses and lines that follow an AC model, as arrays. Impedances and voltages are per unit."""

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, alike_steps, column
from dispatch.flows.islands import Islands
from dispatch.network.graphs import Forest
from dispatch.network.parts import AC_MODELS
from dispatch.network.topology import Topology


class AcNetwork:
    """An *island* is a group of buses joined by AC lines in service.

    Buses that nothing could supply even with every line in service are dead, and are left out.
    `supplies` are the buses that can inject active power, and `regulates` those that can inject reactive power.
    `external` are those with a connection to the outside. Arrays over buses cover the whole network, and arrays
    over lines cover `lines` only. What an open line changes has a column per step if any is open, and else one.
    """

    def __init__(
        self, topology: Topology, supplies: Indices, regulates: Indices, external: Indices, steps: int
    ) -> None:
        self.topology = topology
        network, count = topology.network, len(topology.buses)
        joined = np.flatnonzero(topology.lines_under(*AC_MODELS))
        self.islands = Islands(topology, joined)
        self._is_open = topology.is_open if topology.is_open.any() else topology.is_open[:, :1]
        ties, outer, inner = self._ties_from_outside()
        whole = self.islands.whole
        self.live: Mask = topology.is_ac & np.isin(whole, whole[np.concatenate([supplies, inner])])
        self.buses = np.flatnonzero(self.live)
        self.dead: Mask = np.zeros((count, steps), bool)
        """The steps in which a bus that is not left out is dead all the same. The equations hold it at 1 per unit."""
        self.lines = joined[self.live[topology.from_bus[joined]]]
        self.from_bus, self.to_bus = topology.from_bus[self.lines], topology.to_bus[self.lines]
        self.is_open: Mask = self._is_open[self.lines]

        lines = [network.lines[at] for at in self.lines]
        self.r, self.x = column(line.r for line in lines), column(line.x for line in lines)
        self.impedance = np.hypot(self.r, self.x)
        self.tap, self.shift = column(line.tap for line in lines), np.radians(column(line.shift for line in lines))
        self.angle_min = np.radians(column((line.angle_min for line in lines), -np.inf)) - self.shift
        self.angle_max = np.radians(column((line.angle_max for line in lines), np.inf)) - self.shift
        self.lossy: Mask = topology.lines_under("socp", "sdp")[self.lines] & (self.impedance[:, 0] > 0)
        self.looped: Mask = self._in_loops()
        """The steps in which each line lies on a loop of `sdp` lines in service."""

        charging = column(line.b for line in lines) * topology.base_power / 2 * ~self.is_open
        own = column(bus.shunt_reactive for bus in network.buses) * self.live[:, None]
        self.shunt = own.repeat(charging.shape[1], axis=1)
        """The reactive power that a bus gets at 1 per unit, from its own shunt and its lines' charging."""
        np.add.at(self.shunt, self.from_bus, charging / self.tap**2)
        np.add.at(self.shunt, self.to_bus, charging)

        self.v_min = column((bus.v_min for bus in network.buses), 0.0)
        self.v_max = column((bus.v_max for bus in network.buses), np.inf)
        is_tied = ~self._is_open[ties]
        self.is_head = self._heads(outer, inner, is_tied, external, regulates)
        """Where a tie from a `dc` or `transport` area stands for a feeder's grid connection."""
        self.heads = np.flatnonzero(self.is_head.any(axis=1))
        self.heads = self.heads[np.argsort(whole[self.heads], kind="stable")]
        connections = (external, None), (self.heads, self.is_head[self.heads])
        self.is_reference = self.islands.first(*connections, (regulates, None), (supplies, None), (inner, is_tied))
        """The bus that sets each island's voltage."""
        self.is_reference &= self.live[:, None]
        self._hold_references(self.is_head | np.isin(np.arange(count), external)[:, None])
        apart = self.is_open & (self.islands.of[self.from_bus] != self.islands.of[self.to_bus])
        ends = np.concatenate([self.from_bus, self.to_bus, inner])
        self.is_cut = self.islands.having(ends, np.vstack([apart, apart, ~is_tied]))
        """Where an open line parts an island from another, or from an area with no AC model."""

    def stall_without(self, reactive: Mask) -> None:
        """Stall the lines of an island where no bus can give reactive power, which their reactance would take.

        The cones imply that, but only in the limit, which the areas would never reach. `reactive` marks the buses
        that can, in each step.
        """
        giving = self.islands.total(reactive | self.is_head | (self.shunt > 0)) > 0
        giving |= self.islands.having(self.to_bus, (self.x < 0) & ~self.is_open)
        self.stalled: Mask = self.lossy[:, None] & (self.x > 0) & ~giving[self.to_bus] & ~self.is_open
        used = ~np.asarray((self.stalled | self.is_open).all(axis=1))
        self.lossy, self.looped = self.lossy & used, self.looped & used[:, None]

    @property
    def off(self) -> Mask:
        """The steps in which each line is open or dead, and so ties no voltages."""
        return self.is_open | self.dead[self.to_bus]

    @property
    def idle(self) -> Mask:
        """The steps in which each line carries no current."""
        return self.stalled | self.off

    def _in_loops(self) -> Mask:
        meshed, steps = self.topology.lines_under("sdp"), self._is_open.shape[1]
        looped = np.zeros((len(meshed), steps), bool)
        for closed, alike in alike_steps(meshed[:, None] & ~self._is_open, steps) if meshed.any() else ():
            looped[:, alike] = self.topology.in_loops(closed)[:, None]
        return looped[self.lines]

    def _ties_from_outside(self) -> tuple[Indices, Indices, Indices]:
        """Return the lines that have an AC model at one end only, their ends without one, and their other ends."""
        topology, is_ac = self.topology, self.topology.is_ac
        ties = np.flatnonzero(is_ac[topology.from_bus] != is_ac[topology.to_bus])
        from_bus, to_bus = topology.from_bus[ties], topology.to_bus[ties]
        return ties, np.where(is_ac[from_bus], to_bus, from_bus), np.where(is_ac[from_bus], from_bus, to_bus)

    def _heads(self, outer: Indices, inner: Indices, is_tied: Mask, external: Indices, regulates: Indices) -> Mask:
        model, fixed = self.topology.bus_model, (self.v_min == self.v_max)[:, 0]
        has_own = self.islands.having(
            np.concatenate([external, regulates[fixed[regulates]], np.flatnonzero(model == "sdp")])
        )
        ranked = np.lexsort((model[outer] != "dc", ~fixed[inner]))
        return self.islands.first((inner[ranked], (is_tied & ~has_own[inner])[ranked]))

    def _hold_references(self, is_connection: Mask) -> None:
        """Hold each island's reference at 1 per unit, if the document leaves its voltage open."""
        capped, fixed = np.isfinite(self.v_max), self.v_min == self.v_max
        is_free = (self.islands.total(capped) == 0) | (is_connection & ~capped & (self.v_min == 0))
        held = self.is_reference & is_free & (self.islands.total(fixed) == 0)
        level = np.maximum(self.v_min, 1.0)
        self.v_min, self.v_max = np.where(held, level, self.v_min), np.where(held, level, self.v_max)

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
