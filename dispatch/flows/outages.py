"""Steps in which an island is dead: nothing on it gives or takes power, and its voltage is 0.

A live island has a standing need even with all load dropped, since its charging and shunts drive currents through its
lines. Whether that can be met is no convex choice. `Supply` tells what is certain from the limits alone, and
`dispatch.planning.dead_islands` finds the rest.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.assets.base.fleet import Role
from dispatch.assets.base.fleets import Fleets, buses_of
from dispatch.flows.ac_network import AcNetwork
from dispatch.flows.islands import Islands
from dispatch.flows.reactive import ReactiveSources
from dispatch.network.graphs import Forest
from dispatch.program.builder import Builder
from dispatch.program.expressions import Linear, zero_where
from dispatch.program.program import Term, terms_at

_CAUSE, _DEAD = "cannot keep its island live", "on a dead island"
_SWING = 2.0
"""The factor by which a squared voltage could at most be above or below 1 per unit."""


class Supply:
    """What can keep each island live. Masks have a row for each bus, alike across an island, and a column per step."""

    def __init__(self, network: AcNetwork, fleets: Fleets, reactive: Sequence[ReactiveSources], drawn: Floats) -> None:
        """`drawn` is the reactive power of each demand."""
        topology, live = network.topology, network.live[:, None]
        by_island, parts = network.islands.total, Islands(topology, np.arange(len(topology.lines)))

        connected = parts.total(fleets.at_buses(fleets.with_role("external"), lambda fleet: fleet.low < 0)) > 0
        self.absent: Mask = live & ~(_powered(fleets, parts) | connected)
        """No source has any power, and no connection may take any."""

        # Lines lose far less than the reactive power that they carry, so this is more than the standing need.
        need = by_island(np.abs(network.shunt))
        self.weak: Mask = (need > 0) & (parts.total(_most(fleets, "firm", "external")) <= need)
        """Where there is a standing need, and no firm or external source that is sure to meet it."""
        self._no_grid = by_island(_most(fleets, "external")) <= need

        lost = topology.at_buses(buses_of(reactive), fleets.stacked(kind.lost for kind in reactive)) > 0
        self._lost: Mask = live & lost | network.is_cut
        # False losses can persist in a mesh for other reasons, and are no cause to switch off one that has its grid.
        is_sound = ~self._no_grid & network.islands.having(network.to_bus, network.looped)
        self.lacks_reactive: Mask = (by_island(live & lost) > 0) | network.is_cut & ~is_sound
        """A source of reactive power is out, or an open line has cut the island off from another."""
        self.overcharged = self.lacks_reactive
        """Where that leaves far more charging than could be absorbed. It spares the passes that would show it."""
        if self.lacks_reactive.any():
            self.overcharged = self.lacks_reactive & _overcharged(network, fleets, reactive, drawn, parts)

    def add_backup(self, builder: Builder, network: AcNetwork, reactive_rows: Indices) -> None:
        """Add power from nowhere, in place of what an outage takes away. Limits that conflict otherwise still do."""
        buses, live = network.buses, ~network.dead[network.buses]
        active = (self._no_grid & network.is_reference | network.is_cut)[buses]
        allowed = np.array([active, self._lost[buses], self._lost[buses]]) & live
        backup = builder.variables("backup", allowed.shape, 0.0, np.where(allowed, np.inf, 0.0), money=False)
        builder.add(builder.rows["balance"][buses], (backup[0], 1.0))
        builder.add(reactive_rows[buses], (backup[1], 1.0), (backup[2], -1.0))


def _most(fleets: Fleets, *roles: Role) -> Floats:
    return fleets.at_buses(fleets.with_role(*roles), lambda fleet: np.maximum(fleet.high, 0.0))


def _powered(fleets: Fleets, parts: Islands) -> Mask:
    """Mark the buses that any power can reach: along lines, through outlets, and by way of stores to later steps."""
    feeding = fleets.at_buses(fleets.demands, lambda own: own.demand < 0)
    powered = parts.total(_most(fleets, "firm", "external", "variable") + feeding) > 0
    stores, can_give = fleets.with_role("stored"), _most(fleets, "stored") > 0
    charged = parts.total(fleets.at_buses(stores, lambda own: own.can_discharge() & np.ones(own.high.shape, bool))) > 0
    while True:
        more = powered | (parts.total(can_give & np.logical_or.accumulate(powered | charged, axis=1)) > 0)
        for fleet, outlets in fleets.outlets():
            more |= parts.having(outlets.bus, (outlets.given(fleet.low) > 0) & powered[fleet.bus[outlets.at]])
        if (more == powered).all():
            return powered
        powered = more


def _overcharged(
    network: AcNetwork, fleets: Fleets, reactive: Sequence[ReactiveSources], drawn: Floats, parts: Islands
) -> Mask:
    """Mark the radial islands that give more reactive power than they can take, at any voltage within `_SWING`."""
    total, at_demands = network.islands.total, buses_of(fleets.demands)
    given = total(network.shunt * np.where(network.shunt > 0, 1 / _SWING, _SWING))
    taken = total(fleets.stacked(-kind.low for kind in reactive), buses_of(reactive))
    taken = taken + _SWING * total(np.maximum(drawn, 0.0), at_demands)
    active = _most(fleets, "firm", "external", "variable", "stored")
    active += _SWING * fleets.at_buses(fleets.demands, lambda fleet: np.maximum(-fleet.demand, 0.0))
    for fleet, outlets in fleets.outlets():
        active += network.topology.at_buses(outlets.bus, outlets.given(fleet.low))
    flow = parts.total(active) + _SWING * (total(np.abs(network.shunt)) + total(np.abs(drawn), at_demands))
    reactance = total(np.maximum(network.x, 0.0) * network.tap**2 * ~network.is_open, network.to_bus)
    lost = _SWING * reactance * np.where(reactance > 0, flow, 0.0) ** 2 / network.topology.base_power
    is_radial = ~network.islands.having(network.to_bus, network.looped)
    return (given > 0) & (given > taken + lost) & is_radial & (total(network.is_head) == 0)


def beyond_stored(carried: Mask, stored: Floats, wanted: Floats) -> Mask:
    """Mark the `carried` steps by which all that is `stored` in their run is gone, if each gets its `wanted`."""
    left = np.where(carried, stored, 0.0)
    for step in reversed(range(carried.shape[1] - 1)):
        left[:, step] += left[:, step + 1] * carried[:, step]
    for step in range(1, carried.shape[1]):
        left[:, step] = np.where(carried[:, step - 1], left[:, step - 1] - wanted[:, step - 1], left[:, step])
    return carried & (left <= 0)


def add_dead_steps(
    builder: Builder, network: AcNetwork, flow: Indices, fleets: Fleets, injections: Mapping[str, list[Term]]
) -> None:
    """Let nothing enter a dead island, so that its demand is dropped. Output that cannot be turned down is surplus."""
    topology, dead = network.topology, network.dead
    buses = np.flatnonzero(dead.any(axis=1))
    forced = fleets.at_buses(fleets.demands, lambda fleet: np.maximum(-fleet.demand, 0.0))
    rows = np.zeros(dead.shape, np.intp)
    rows[buses] = builder.equations(buses, forced[buses], (builder.columns["surplus"][buses], 1.0))
    for fleet in fleets.sources:
        at = np.flatnonzero(dead[fleet.bus].any(axis=1))
        bus, can_run = fleet.bus[at], (fleet.low[at] != 0) | (fleet.high[at] != 0)
        most = np.where(dead[bus] & (fleet.role in ("firm", "variable")), fleet.unavoidable()[at], 0.0)
        spilt = builder.variables(f"spilt.{fleet.name}", len(at), 0.0, most)
        limit = [fleet.ids[i] for i in at], _DEAD if fleet.role == "consuming" else _CAUSE
        given = zero_where(builder, f"given.{fleet.name}", dead[bus] & can_run, limit)
        power = terms_at(injections[fleet.name], at)
        builder.equations(bus, 0.0, (spilt, -1.0), *power, *(given * -1.0).terms)
        builder.add(rows[bus], (spilt, -1.0))
        forced = forced + topology.at_buses(fleet.bus, fleet.unavoidable())
    for fleet, outlets in fleets.outlets():
        at = np.flatnonzero(dead[outlets.bus].any(axis=1))
        bus, name, can_run = outlets.bus[at], f"{fleet.name}.outlets", outlets.given(fleet.low)[at] > 0
        spilt = builder.variables(f"spilt.{name}", len(at), 0.0, dead[bus] * outlets.given(fleet.high)[at])
        limit = [fleet.ids[i] for i in outlets.at[at]], "feeds a dead island"
        given = zero_where(builder, f"given.{name}", dead[bus] & can_run, limit)
        builder.equations(bus, 0.0, (spilt, -1.0), (builder.columns[name][at], 1.0), *(given * -1.0).terms)
        builder.add(rows[bus], (spilt, -1.0))
        forced = forced + topology.at_buses(outlets.bus, outlets.unavoidable)
    builder.add(rows[buses], *zero_where(builder, "live_surplus", (dead & (forced > 0))[buses]).terms)

    # The balances stop all other flows: those along a tree of the island.
    closing = Forest(len(dead), list(zip(network.from_bus.tolist(), network.to_bus.tolist(), strict=True))).closing
    ties = np.flatnonzero(topology.is_ac[topology.from_bus] != topology.is_ac[topology.to_bus])
    lines = np.concatenate([network.lines[closing], ties])
    inner = np.where(topology.is_ac[topology.to_bus], topology.to_bus, topology.from_bus)[lines]
    is_stopped = dead[inner] & ~topology.is_open[lines]
    stopped = zero_where(builder, "stopped", is_stopped, ([topology.lines[at] for at in lines], _DEAD))
    (Linear.of(flow[lines]) - stopped).constrain_to_zero(builder, inner)
