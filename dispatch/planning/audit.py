"""Check a schedule against the physics, from its own numbers and with no help from the solver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats
from dispatch.notes import Note, figure
from dispatch.planning.ac_audit import ac_laws, ac_limits
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import BALANCE
from dispatch.planning.schedule import Schedule

SLACK = 1e-6
"""The rounding allowed on a hard limit: in typical powers of an area, or in state of charge."""


@dataclass(frozen=True)
class Audit:
    """A schedule with a `breach` must not be served. One with an `imbalance` must not be called optimal."""

    breach: Note | None
    imbalance: Note | None
    balance: float
    """The largest imbalance at a bus."""


def audit(horizon: Horizon, schedule: Schedule) -> Audit:
    """Power limits, ramps, storage, line limits, the balance of each bus, and the flow model's law."""
    topology, loads, unit = horizon.topology, horizon.loads, horizon.topology.network.unit
    buses = np.concatenate([*(fleet.bus for fleet in horizon.sources), loads.bus, topology.to_bus, topology.from_bus])
    given = [schedule.power[fleet.kind] for fleet in horizon.sources]
    arriving = schedule.flow - schedule.ac.losses() if schedule.ac else schedule.flow
    injections = np.vstack([*given, schedule.dropped - schedule.load, arriving, -schedule.flow])
    excess = np.abs(topology.at_buses(buses, injections) - schedule.surplus)
    allowed = allowed_imbalance(horizon, schedule)
    imbalance = None
    circulation = np.abs(horizon.dc.circulation(schedule.flow))
    for ids, errors, most, measure, wording in (
        *(ac_laws(horizon, schedule, schedule.ac, allowed) if schedule.ac else ()),
        (topology.lines, circulation, allowed, unit, "the flow on line {} is off its physical value"),
        (topology.buses, excess, allowed, unit, "bus {} is out of balance"),
    ):
        if found := _first(ids, errors, most):
            name, step, worst = found
            message = f"{wording.format(name)} by up to {figure(worst)} {measure}, where {figure(most)} is allowed"
            imbalance = Note("imbalance", name, step, message)

    for ids, errors, slack, limit in _hard_limits(horizon, schedule):
        if found := _first(ids, errors, slack):
            name, step, worst = found
            message = f"the plan was withheld: {name} would pass its {limit} by {figure(worst)}"
            return Audit(Note("audit_failed", name, step, message), imbalance, float(excess.max()))
    return Audit(None, imbalance, float(excess.max()))


def allowed_imbalance(horizon: Horizon, schedule: Schedule) -> float:
    """A share of the peak load, or of the peak generation if that is larger."""
    generation = np.maximum(np.vstack([*schedule.power.values(), -horizon.loads.power]), 0.0).sum(axis=0).max()
    return max(BALANCE * max(horizon.peak_load, float(generation)), SLACK * horizon.scale.power)


def _hard_limits(horizon: Horizon, schedule: Schedule) -> Iterator[tuple[Sequence[str], Floats, float, str]]:
    slack = SLACK * horizon.scale.power
    for fleet in horizon.sources:
        yield fleet.ids, _outside(schedule.power[fleet.kind], fleet.low, fleet.high), slack, "power limit"
    yield horizon.topology.lines, _outside(schedule.flow, horizon.dc.low, horizon.dc.high), slack, "limit"
    yield horizon.loads.ids, _outside(schedule.dropped, 0.0, np.maximum(schedule.load, 0.0)), slack, "draw"
    if schedule.ac:
        yield from ((ids, errors, slack, limit) for ids, errors, limit in ac_limits(schedule, schedule.ac))

    units = horizon.generators
    if len(units.ramped):
        change = np.diff(schedule.power[units.kind], prepend=np.nan_to_num(units.initial))
        yield units.ids, _outside(change, -units.fall, units.rise), slack, "ramp"

    batteries, power, soc = horizon.batteries, schedule.power["storage"], schedule.soc
    resting = batteries.kept * np.hstack([batteries.soc_start, soc[:, 1:-1]])
    gain = batteries.gain(np.maximum(-power, 0.0), np.maximum(power, 0.0))
    yield batteries.ids, np.abs(soc[:, 1:] - resting - gain), SLACK, "storage equation"
    lowest, highest = np.minimum(resting, batteries.soc_min), np.maximum(resting, batteries.soc_max)
    yield batteries.ids, _outside(soc[:, 1:], lowest, highest), SLACK, "bounds on the state of charge"


def _outside(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.maximum(low - values, values - high)


def _first(ids: Sequence[str], errors: Floats, allowed: float) -> tuple[str, int, float] | None:
    """The worst offender, its first step and its largest error. A value that is no number offends."""
    if (errors <= allowed).all():
        return None
    errors = np.nan_to_num(errors, nan=np.inf)
    at = int(errors.max(axis=1).argmax())
    return ids[at], int((errors[at] > allowed).argmax()), float(errors[at].max())
