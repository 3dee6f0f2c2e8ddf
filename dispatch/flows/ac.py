"""The AC part of a horizon's problem: reactive balances, losses, and what ties the equations to the assets."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.assets.base.fleet import Sources
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.loads import Loads
from dispatch.errors import PlanningError
from dispatch.flows.ac_network import AcNetwork
from dispatch.flows.branch_flow import BranchFlow, Sizes
from dispatch.flows.outages import Supply, add_dead_steps
from dispatch.flows.reactive import ReactiveSources, reactive_draw
from dispatch.flows.sdp import Mesh
from dispatch.network.flow_rules import sdp_excess
from dispatch.network.topology import Topology
from dispatch.program.expressions import Linear, zero_where
from dispatch.program.program import Builder, Scale, Term

LOSS_PRICE, RELUCTANCE = 1e-3, 5e-5
"""Of the cheapest source's price."""
_REACH = 4.0
"""Of all the active and reactive power in play."""


@dataclass(frozen=True)
class Pull:
    """A `price` for each step on the apparent losses beyond the tangent of the true ones at an earlier plan.

    The tangent is taken at `active` and `reactive`: that plan's `P / v_from` and `Q / v_from` on each lossy line.
    The excess is never negative, and is zero only for an exact plan with those same values.
    """

    price: Floats
    active: Floats
    reactive: Floats


@dataclass(frozen=True)
class AcVariables:
    """What a solution is read by."""

    voltage: Linear
    """Squared, at each live bus."""
    reactive_flow: Linear
    current: Linear
    """Squared, per unit."""
    reactive: Mapping[str, Linear]
    """By kind of source."""
    supplied: Linear
    """The reactive power that comes in at each feeder's head."""


class AcModel:
    """`dispatch.control` sets `pull`, `sizes` and `has_backup`, on a copy."""

    def __init__(
        self, topology: Topology, inputs: Inputs, fleets: Sequence[Sources], loads: Loads, total: float, scale: Scale
    ) -> None:
        """`total` is about all the power in play, and `scale` has an area's power and the cheapest source's price."""
        self.sources, self._loads = [ReactiveSources(topology, fleet) for fleet in fleets], loads
        supplies = np.concatenate([*(fleet.bus for fleet in fleets), loads.bus[(loads.power < 0).any(axis=1)]])
        regulates = np.concatenate([kind.bus[(kind.low < kind.high).any(axis=1)] for kind in self.sources])
        self.network = network = AcNetwork(topology, supplies, regulates, inputs.steps)
        looped = zip(network.start[network.looped].tolist(), network.end[network.looped].tolist(), strict=True)
        if excess := sdp_excess(list(looped), inputs.steps):
            raise PlanningError("too_large", topology.network.name, excess)
        self.load_reactive, self.reactive_per_drop = reactive_draw(topology, inputs, loads)
        giving = sum(topology.at_buses(kind.bus, np.maximum(kind.high, 0.0)) for kind in self.sources)
        network.stall_without(giving + topology.at_buses(loads.bus, np.maximum(-self.load_reactive, 0.0)) > 0)
        self.impedance_loads = np.flatnonzero(loads.follows_voltage & network.live[loads.bus])
        flow = 4.0 ** np.round(np.log2(total * scale.power) / 4)  # in coarse steps, since it enters the matrix
        forced = [self.load_reactive, *(np.clip(0.0, kind.low, kind.high) for kind in self.sources)]
        reactive = np.abs(np.vstack(forced)).sum(axis=0).max() + np.abs(network.shunt).sum()
        self.sizes = Sizes(flow, _REACH * (total + reactive), LOSS_PRICE * scale.price, RELUCTANCE * scale.price / flow)
        self.pull: Pull | None = None
        self._fleets, self.supply = fleets, Supply(network, fleets, loads, self.sources)
        self.has_backup = False
        """Whether `Supply.add_backup` applies. That is for finding dead islands, and never for a plan."""
        self._switch_off(self.supply.absent)

    def without(self, dead: Mask) -> Self:
        """A copy in which the islands of these buses are dead in these steps too."""
        model = copy(self)
        model._switch_off(dead)
        return model

    def _switch_off(self, dead: Mask) -> None:
        self.network = network = copy(self.network)
        network.dead = network.dead | (network.over_islands(network.buses, dead[network.buses]) > 0)
        self.sources = [kind.without(network.dead) for kind in self.sources]

    def add_to(self, builder: Builder, flow: Indices, injections: Mapping[str, list[Term]]) -> AcVariables:
        """At each live bus: `sources + shunts + inflow - outflow = load`, in reactive power too."""
        network, loads, reluctance = self.network, self._loads, self.sizes.reluctance
        reactive = {kind.kind: kind.add_to(builder, injections[kind.kind], reluctance) for kind in self.sources}
        flows = BranchFlow(builder, network, flow, self.sizes)
        if (network.looped & network.lossy).any():
            Mesh(flows).add()
        if self.pull:
            self._add_pull(flows, self.pull)

        voltage, buses = flows.voltage(network.buses), network.buses
        drawn = network.topology.at_buses(loads.bus, self.load_reactive)[buses]
        active_rows, rows = builder.rows["balance"], np.zeros_like(builder.rows["balance"])
        rows[buses] = (voltage * network.shunt[buses] - drawn).is_zero(builder, buses, unless=network.dead[buses])
        for kind in self.sources:
            builder.add(rows[kind.bus], *reactive[kind.kind].terms)
        supplied = zero_where(builder, "reactive_supplied", network.dead[network.heads])
        builder.add(rows[network.heads], *supplied.terms)
        builder.add(rows[network.start], *(flows.reactive * -1.0).terms)
        builder.add(rows[network.end], *(flows.reactive - flows.current * (network.x * flows.base)).terms)
        builder.add(active_rows[network.end], *(flows.current * (-network.r * flows.base)).terms)
        live = network.live[loads.bus]
        for columns, _ in injections[loads.kind]:
            builder.add(rows[loads.bus[live]], (columns[live], self.reactive_per_drop[live]))
        self._add_impedance_loads(flows, injections[loads.kind], rows)
        if network.dead.any():
            add_dead_steps(builder, network, flow, self._fleets, loads, injections)
        if self.has_backup:
            self.supply.add_backup(builder, network, rows)
        # Causes are listed from the last block to the first. A voltage bound says the most, and a fixed one the least.
        places = {"fixed_voltage": -2, "voltage": 1} | {f"reactive.{kind.kind}": -1 for kind in self.sources}
        builder.limits = dict(sorted(builder.limits.items(), key=lambda block: places.get(block[0], 0)))
        return AcVariables(voltage, flows.reactive, flows.current, reactive, supplied)

    def _add_impedance_loads(self, flows: BranchFlow, dropped: list[Term], reactive_rows: Indices) -> None:
        """They draw `power * v`, of which the balances have `power` already, and no more than that can be dropped."""
        builder, at = flows.builder, self.impedance_loads
        bus, power = self._loads.bus[at], self._loads.power[at]
        dead = np.where(self.network.dead[bus], 1.0, 0.0)
        voltage = flows.voltage(bus) * (1 - dead) + dead
        builder.add(builder.rows["balance"][bus], *(voltage * -power).terms)
        builder.add(reactive_rows[bus], *(voltage * -self.load_reactive[at]).terms)
        served = Linear.of(builder.variables("served", len(at), np.where(power > 0, 0.0, -np.inf)))
        sum((Linear.of(columns[at]) for columns, _ in dropped), served - voltage * power).is_zero(builder, bus)

    def _add_pull(self, flows: BranchFlow, pull: Pull) -> None:
        lossy, builder = self.network.lossy, flows.builder
        tangent = flows.flow[lossy] * (2 * pull.active) + flows.reactive[lossy] * (2 * pull.reactive)
        tangent -= flows.sending[lossy] * (pull.active**2 + pull.reactive**2)
        beyond = (flows.current[lossy] * flows.base - tangent * (1 / flows.base)) * self.network.impedance[lossy]
        excess = builder.variables("excess_loss", int(lossy.sum()), linear=pull.price, money=False)
        (beyond - Linear.of(excess)).is_zero(builder, self.network.end[lossy])
