"""The audit's checks of AC physics, from a schedule's own numbers."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatch.arrays import Floats, Indices, alike_steps, outside
from dispatch.assets.base.fleets import buses_of
from dispatch.assets.base.results import Check, Dispatch
from dispatch.flows.ac_network import AcNetwork
from dispatch.flows.ac_state import AcState
from dispatch.network.graphs import Forest

VOLTAGE = 2e-5
"""The error allowed in the voltage across a line, per unit."""

Law = tuple[Sequence[str], Floats, float, str, str]
"""Ids, their errors, the error allowed, its unit, and the words for a larger one."""


def ac_laws(state: AcState, dispatch: Mapping[str, Dispatch], all_flows: Floats, allowed: float) -> Iterator[Law]:
    """Yield the errors in the angles around loops, the voltage across each line and the reactive balances.

    Last comes whether dead buses and open lines rest.
    """
    model, network, topology = state.model, state.model.network, state.model.network.topology
    unit, lines = topology.network.unit, [topology.lines[at] for at in network.lines]
    flow, reactive, live = all_flows[network.lines], state.reactive_flow, ~network.off
    in_phase_drop = (network.r * flow + network.x * reactive) / topology.base_power
    quadrature_drop = (network.x * flow - network.r * reactive) / topology.base_power

    # False losses leave the angles open as well, and have a warning of their own.
    if network.looped.any() and state.false_losses(all_flows).sum(axis=0).max() <= allowed:
        angle = (np.arctan2(quadrature_drop, state.sending - in_phase_drop) + network.shift) * live
        errors = np.zeros(angle.shape)
        for looped, steps in alike_steps(network.looped, angle.shape[1]):
            if len(at := np.flatnonzero(looped)):
                errors[np.ix_(at, steps)] = _circulation(network, at, angle[:, steps])
        yield lines, errors, allowed, unit, "the flow on line {} is off its physical value"

    arriving = np.sqrt(np.maximum(state.sending - 2 * in_phase_drop + network.impedance**2 * state.current, 0.0))
    errors = np.abs(arriving - state.voltage[network.to_bus]) * live
    yield lines, errors, VOLTAGE, "per unit", "the voltage across line {} is off its physical value"

    relief = [
        kind.per_drop * dispatch[kind.fleet.name].power - state.drawn(kind, kind.reactive) for kind in model.demands
    ]
    places = [buses_of(model.sources), network.heads, buses_of(model.fleets.demands), network.from_bus, network.to_bus]
    supplied = state.supplied * network.is_head[network.heads]
    given = [*state.reactive.values(), supplied, *relief, -reactive, reactive - state.lost(network.x)]
    excess = topology.at_buses(np.concatenate(places), np.vstack(given)) + network.shunt * state.voltage**2
    errors = np.abs(excess) * (network.live[:, None] & ~network.dead)
    yield topology.buses, errors, allowed, unit.replace("W", "var"), "bus {} is out of reactive balance"

    if network.dead.any():
        places = [buses_of(model.fleets), topology.from_bus, topology.to_bus]
        taken = [*(-dispatch[fleet.name].injection for fleet in model.fleets), np.abs(all_flows), np.abs(all_flows)]
        errors = topology.at_buses(np.concatenate(places), np.maximum(np.vstack(taken), 0.0)) * network.dead
        yield topology.buses, errors, allowed, unit, "bus {} is dead, and so is short of what it is to use or pass on"
        for fleet, outlets in model.fleets.outlets():
            errors = outlets.given(dispatch[fleet.name].power - fleet.high) * network.dead[outlets.bus]
            yield [topology.buses[at] for at in outlets.bus], errors, allowed, unit, "bus {} is dead, and yet is fed"

    if network.is_open.any():
        errors = (np.abs(reactive) + np.abs(state.lost(network.impedance))) * network.is_open
        yield lines, errors, allowed, unit.replace("W", "VA"), "line {} is out of service, and yet is loaded"


def ac_limits(
    state: AcState, dispatch: Mapping[str, Dispatch], all_flows: Floats
) -> Iterator[tuple[Sequence[str], Check]]:
    """Yield how far each source, bus and line is past a limit that only AC models have."""
    for kind in state.model.sources:
        reactive = state.reactive[kind.kind]
        yield kind.ids, Check("reactive limit", outside(reactive, kind.low, kind.high))
        apparent = np.hypot(dispatch[kind.kind].power[kind.rows], reactive)
        yield kind.ids, Check("apparent power limit", apparent - kind.apparent_max)
    network = state.model.network
    beyond = outside(state.voltage, network.v_min, network.v_max) * (network.live[:, None] & ~network.dead)
    yield network.topology.buses, Check("voltage limit", beyond, is_share=True)
    arriving = np.abs(all_flows[network.lines] - state.lost(network.r))
    lines = [network.topology.lines[at] for at in network.lines]
    yield lines, Check("limit at its far end", arriving - network.topology.limit[network.lines])


def _circulation(network: AcNetwork, looped: Indices, angle: Floats) -> Floats:
    """Return the power that would go round the `looped` lines, to bring the angles around each loop to a whole turn."""
    forest = Forest(
        len(network.live), list(zip(network.from_bus[looped].tolist(), network.to_bus[looped].tolist(), strict=True))
    )
    phase = np.zeros((len(network.live), angle.shape[1]))
    for bus in forest.descent:
        line = looped[forest.edge_up[bus]]
        phase[bus] = phase[forest.parent[bus]] + (angle[line] if network.from_bus[line] == bus else -angle[line])
    from_bus, to_bus, count = network.from_bus[looped], network.to_bus[looped], len(looped)
    left_over = np.angle(np.exp(1j * (angle[looped] - phase[from_bus] + phase[to_bus])))
    places = np.concatenate([from_bus, to_bus]), np.tile(np.arange(count), 2)
    incidence = sparse.csc_matrix((np.repeat([1.0, -1.0], count), places), shape=(len(phase), count))
    # The tiny diagonals settle the free reference angle and loops of closed switches.
    impedance = sparse.diags(network.impedance[looped, 0] + 1e-12)
    system = sparse.bmat([[impedance, -incidence.T], [incidence, 1e-9 * sparse.identity(len(phase))]], format="csc")
    errors = splu(system).solve(np.vstack([left_over, np.zeros(phase.shape)]))[:count]
    return np.abs(errors) * network.topology.base_power
