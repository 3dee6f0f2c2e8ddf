"""The AC part of a horizon's problem: reactive balances, losses, and what ties the equations to the assets."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.assets.base.fleets import Fleets, buses_of
from dispatch.errors import PlanningError
from dispatch.flows.ac_network import AcNetwork
from dispatch.flows.branch_flow import BranchFlow, Sizes
from dispatch.flows.outages import Supply, add_dead_steps
from dispatch.flows.reactive import ReactiveDemand, ReactiveSources
from dispatch.flows.sdp import Mesh, mesh_edges, meshes_of
from dispatch.network.flow_rules import sdp_excess
from dispatch.network.topology import Topology
from dispatch.program.builder import Builder
from dispatch.program.expressions import Linear, zero_where
from dispatch.program.program import Scale, Term

LOSS_PRICE, REGULARISATION = 1e-3, 5e-5
"""Of the cheapest source's price."""
_REACH = 4.0
"""Of all the active and reactive power in play."""


@dataclass(frozen=True)
class ConvexConcavePenalty:
    """A `price` for each step on the apparent losses beyond the tangent of the true ones at an earlier plan.

    The tangent is taken at `active` and `reactive`: that plan's `P / v_from` and `Q / v_from` on each lossy line.
    The excess is never negative, and is zero only for an exact plan with those same values.
    """

    price: Floats
    active: Floats
    reactive: Floats
    is_rising: bool = False
    """Whether another pass at a higher price follows, if this one has false losses too."""


@dataclass(frozen=True)
class AcChoices:
    """What has been decided about the AC network, beyond the convex model."""

    dead: Mask | None = None
    """The buses and steps whose islands are switched off."""
    penalty: ConvexConcavePenalty | None = None
    unbounded_currents: bool = False
    """Whether the guessed bound on the currents is lifted."""
    has_backup: bool = False
    """Whether `Supply.add_backup` applies. That is for finding dead islands, and never for a plan."""

    def with_dead(self, dead: Mask) -> Self:
        """Return the choices with these buses dead in these steps too."""
        return replace(self, dead=dead if self.dead is None else self.dead | dead)


@dataclass(frozen=True)
class AcVariables:
    """The expressions by which a solution is read."""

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
    """The AC equations of one horizon, with every choice still open. `under` gives them with choices made."""

    def __init__(self, topology: Topology, fleets: Fleets, steps: int, total: float, scale: Scale) -> None:
        """`total` is about all the power in play, and `scale` has an area's power and the cheapest source's price."""
        self.fleets, self.choices = fleets, AcChoices()
        self.sources = [ReactiveSources(topology, fleet) for fleet in fleets.sources]
        feeding = np.flatnonzero(fleets.at_buses(fleets.demands, lambda fleet: fleet.demand < 0).any(axis=1))
        outlets = [own.bus for _, own in fleets.outlets()]
        supplies = np.concatenate(
            [*outlets, buses_of(own for own in fleets.sources if own.role != "consuming"), feeding]
        )
        bus, low = buses_of(self.sources), fleets.stacked(kind.low for kind in self.sources)
        high, external = fleets.stacked(kind.high for kind in self.sources), buses_of(fleets.with_role("external"))
        self.network = network = AcNetwork(topology, supplies, bus[(low < high).any(axis=1)], external, steps)
        if excess := sdp_excess(mesh_edges(network), steps):
            raise PlanningError("too_large", topology.network.name, excess)
        self.demands = [ReactiveDemand(fleet, network.live) for fleet in fleets.demands]
        drawn = fleets.stacked(kind.reactive for kind in self.demands)
        self._drawn = topology.at_buses(buses_of(fleets.demands), drawn)
        giving = np.vstack([high, -drawn]) > 0
        network.stall_without(topology.at_buses(np.append(bus, buses_of(fleets.demands)), giving) > 0)
        flow = 4.0 ** np.round(np.log2(total * scale.power) / 4)  # in coarse steps, since it enters the matrix
        reactive = np.abs(np.vstack([drawn, np.clip(0.0, low, high)])).sum(axis=0).max()
        reactive += np.abs(network.shunt).sum(axis=0).max()
        prices = LOSS_PRICE * scale.price, REGULARISATION * scale.price / flow
        self.sizes = Sizes(flow, _REACH * (total + reactive), *prices)
        self.supply = Supply(network, fleets, self.sources, drawn)
        self._switch_off(self.supply.absent | self.supply.overcharged)

    def under(self, choices: AcChoices) -> Self:
        """Return a copy with these choices made."""
        model = copy(self)
        model.choices = choices
        if choices.dead is not None:
            model._switch_off(choices.dead)
        if choices.unbounded_currents:
            model.sizes = replace(self.sizes, reach=np.inf)
        return model

    def _switch_off(self, dead: Mask) -> None:
        self.network = network = copy(self.network)
        network.dead = network.dead | (network.islands.total(dead & network.live[:, None]) > 0)
        self.sources = [kind.without(network.dead) for kind in self.sources]

    def add_to(self, builder: Builder, flow: Indices, injections: Mapping[str, list[Term]]) -> AcVariables:
        """Write the lines' equations, and each live bus's reactive `sources + shunts + inflow - outflow = demand`."""
        network, regularisation = self.network, self.sizes.regularisation
        reactive = {kind.kind: kind.add_to(builder, injections[kind.kind], regularisation) for kind in self.sources}
        flows = BranchFlow(builder, network, flow, self.sizes)
        for looped, applies in meshes_of(network):
            if (looped & network.lossy).any():
                Mesh(flows, looped, applies).add()
        if self.choices.penalty:
            self._add_penalty(flows, self.choices.penalty)

        voltage, buses = flows.voltage(network.buses), network.buses
        active_rows, rows = builder.rows["balance"], np.zeros_like(builder.rows["balance"])
        own = voltage * network.shunt[buses] - self._drawn[buses]
        rows[buses] = own.constrain_to_zero(builder, buses, unless=network.dead[buses])
        for kind in self.sources:
            builder.add(rows[kind.bus], *(reactive[kind.kind] * network.live[kind.bus, None].astype(float)).terms)
        supplied = zero_where(builder, "reactive_supplied", (network.dead | ~network.is_head)[network.heads])
        builder.add(rows[network.heads], *supplied.terms)
        builder.add(rows[network.from_bus], *(flows.reactive * -1.0).terms)
        builder.add(rows[network.to_bus], *(flows.reactive - flows.current * (network.x * flows.base)).terms)
        builder.add(active_rows[network.to_bus], *(flows.current * (-network.r * flows.base)).terms)
        for demand in self.demands:
            self._add_demand(flows, demand, injections[demand.fleet.name], rows)
        if network.dead.any():
            add_dead_steps(builder, network, flow, self.fleets, injections)
        if self.choices.has_backup:
            self.supply.add_backup(builder, network, rows)
        # Causes are listed from the last block to the first. A voltage bound says the most, and a fixed one the least.
        places = {"fixed_voltage": -2, "voltage": 1} | {f"reactive.{kind.kind}": -1 for kind in self.sources}
        builder.limits = dict(sorted(builder.limits.items(), key=lambda block: places.get(block[0], 0)))
        return AcVariables(voltage, flows.reactive, flows.current, reactive, supplied)

    def _add_demand(self, flows: BranchFlow, kind: ReactiveDemand, dropped: list[Term], reactive_rows: Indices) -> None:
        """Drop reactive power along with active power, and let the constant impedances draw `demand * v`.

        The balances have `demand` already, and no more than what is drawn can be dropped.
        """
        builder, fleet, at = flows.builder, kind.fleet, kind.impedances
        live = self.network.live[fleet.bus]
        for columns, _ in dropped:
            builder.add(reactive_rows[fleet.bus[live]], (columns[live], kind.per_drop[live]))
        bus, power = fleet.bus[at], fleet.demand[at]
        dead = np.where(self.network.dead[bus], 1.0, 0.0)
        voltage = flows.voltage(bus) * (1 - dead) + dead
        builder.add(builder.rows["balance"][bus], *(voltage * -power).terms)
        builder.add(reactive_rows[bus], *(voltage * -kind.reactive[at]).terms)
        served = Linear.of(builder.variables(f"served.{fleet.name}", len(at), np.where(power > 0, 0.0, -np.inf)))
        excess = sum((Linear.of(columns[at]) for columns, _ in dropped), served - voltage * power)
        excess.constrain_to_zero(builder, bus)

    def _add_penalty(self, flows: BranchFlow, penalty: ConvexConcavePenalty) -> None:
        lossy, builder = self.network.lossy, flows.builder
        tangent = flows.flow[lossy] * (2 * penalty.active) + flows.reactive[lossy] * (2 * penalty.reactive)
        tangent -= flows.sending[lossy] * (penalty.active**2 + penalty.reactive**2)
        beyond = (flows.current[lossy] * flows.base - tangent * (1 / flows.base)) * self.network.impedance[lossy]
        excess = builder.variables("excess_loss", int(lossy.sum()), linear=penalty.price, money=False)
        (beyond - Linear.of(excess)).constrain_to_zero(builder, self.network.to_bus[lossy])
