"""The audit's checks of AC physics, from a schedule's own numbers."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatch.arrays import Floats
from dispatch.network.graphs import Forest
from dispatch.planning.ac_state import AcState
from dispatch.planning.horizon import Horizon
from dispatch.planning.schedule import Schedule

VOLTAGE = 2e-5
"""The error allowed in the voltage across a line, per unit."""

Law = tuple[Sequence[str], Floats, float, str, str]
"""Ids, their errors, the error allowed, its unit, and the words for a larger one."""


def ac_laws(horizon: Horizon, schedule: Schedule, state: AcState, allowed: float) -> Iterator[Law]:
    """The reactive balances, the voltage across each line, the angles around loops, and that dead buses rest."""
    topology, loads, model, network = horizon.topology, horizon.loads, state.model, state.model.network
    unit, lines = topology.network.unit, [topology.lines[at] for at in network.lines]
    flow, reactive = schedule.flow[network.lines], state.reactive_flow
    along, across = (network.r * flow + network.x * reactive), (network.x * flow - network.r * reactive)
    along, across = along / topology.base_power, across / topology.base_power
    live = ~network.dead[network.end]

    # False losses leave the angles open as well, and have a warning of their own.
    if network.looped.any() and state.false_losses(schedule.flow).sum(axis=0).max() <= allowed:
        angle = (np.arctan2(across, state.sending - along) + network.shift) * live
        yield lines, _circulation(state, angle), allowed, unit, "the flow on line {} is off its physical value"

    arriving = np.sqrt(np.maximum(state.sending - 2 * along + network.impedance**2 * state.current, 0.0))
    errors = np.abs(arriving - state.voltage[network.end]) * live
    yield lines, errors, VOLTAGE, "per unit", "the voltage across line {} is off its physical value"

    drawn = state.drawn(model.load_reactive, loads.bus) - model.reactive_per_drop * schedule.dropped
    places = np.concatenate(
        [*(kind.bus for kind in model.sources), network.heads, loads.bus, network.start, network.end]
    )
    given = [*state.reactive.values(), state.supplied, -drawn, -reactive, reactive - state.lost(network.x)]
    excess = topology.at_buses(places, np.vstack(given)) + network.shunt * state.voltage**2
    errors = np.abs(excess) * (network.live[:, None] & ~network.dead)
    yield topology.buses, errors, allowed, unit.replace("W", "var"), "bus {} is out of reactive balance"

    if network.dead.any():
        places = np.concatenate(
            [*(fleet.bus for fleet in horizon.sources), loads.bus, topology.from_bus, topology.to_bus]
        )
        taken = [-schedule.power[fleet.kind] for fleet in horizon.sources]
        taken += [schedule.load - schedule.dropped, np.abs(schedule.flow), np.abs(schedule.flow)]
        errors = topology.at_buses(places, np.maximum(np.vstack(taken), 0.0)) * network.dead
        yield topology.buses, errors, allowed, unit, "bus {} is dead, and so is short of what it is to use or pass on"


def ac_limits(schedule: Schedule, state: AcState) -> Iterator[tuple[Sequence[str], Floats, str]]:
    """How far each source and line is past a limit that only AC models have."""
    for kind in state.model.sources:
        reactive = state.reactive[kind.kind]
        yield kind.ids, np.maximum(kind.low - reactive, reactive - kind.high), "reactive limit"
        apparent = np.hypot(schedule.power[kind.kind][kind.rows], reactive)
        yield kind.ids, apparent - kind.apparent_max, "apparent power limit"
    network = state.model.network
    arriving = np.abs(schedule.flow[network.lines] - state.lost(network.r))
    lines = [network.topology.lines[at] for at in network.lines]
    yield lines, arriving - network.topology.limit[network.lines], "limit"


def _circulation(state: AcState, angle: Floats) -> Floats:
    """The power that would go round the loops, to bring the angles around each to a whole turn."""
    network = state.model.network
    looped = np.flatnonzero(network.looped)
    forest = Forest(
        len(network.live), list(zip(network.start[looped].tolist(), network.end[looped].tolist(), strict=True))
    )
    phase = np.zeros(state.voltage.shape)
    for bus in forest.descent:
        line = looped[forest.edge_up[bus]]
        phase[bus] = phase[forest.parent[bus]] + (angle[line] if network.start[line] == bus else -angle[line])
    start, end, count = network.start[looped], network.end[looped], len(looped)
    left_over = np.angle(np.exp(1j * (angle[looped] - phase[start] + phase[end])))
    places = np.concatenate([start, end]), np.tile(np.arange(count), 2)
    incidence = sparse.csc_matrix((np.repeat([1.0, -1.0], count), places), shape=(len(phase), count))
    # The tiny diagonals settle the free reference angle and loops of closed switches.
    impedance = sparse.diags(network.impedance[looped, 0] + 1e-12)
    system = sparse.bmat([[impedance, -incidence.T], [incidence, 1e-9 * sparse.identity(len(phase))]], format="csc")
    errors = np.zeros(angle.shape)
    errors[looped] = splu(system).solve(np.vstack([left_over, np.zeros(phase.shape)]))[:count]
    return np.abs(errors) * network.topology.base_power
