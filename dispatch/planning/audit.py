"""Check a schedule against the physics, from its own numbers and with no help from the solver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats, outside
from dispatch.assets.base.exchange import audit_bans
from dispatch.assets.base.fleets import buses_of
from dispatch.assets.base.model import SLACK
from dispatch.assets.base.results import Check
from dispatch.flows.ac_audit import ac_laws, ac_limits
from dispatch.notes import Note, figure
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import BALANCE
from dispatch.planning.schedule import Schedule


@dataclass(frozen=True)
class Audit:
    """What the audit found. A schedule with a `breach` must not be served, nor one with an `imbalance` be optimal."""

    breach: Note | None
    imbalance: Note | None
    balance: float
    """The largest imbalance at a bus."""


def audit(horizon: Horizon, schedule: Schedule) -> Audit:
    """Check the hard limits of the assets and the lines, the balance of each bus, and the flow model's laws."""
    excess = _excess_at_buses(horizon, schedule)
    return Audit(_breach(horizon, schedule), _imbalance(horizon, schedule, excess), float(excess.max()))


def allowed_imbalance(horizon: Horizon, schedule: Schedule) -> float:
    """Return the imbalance that a bus may have: a share of the peak load, or of the peak generation if larger."""
    fleets = horizon.fleets
    given = [*(schedule.dispatch[own.name].power for own in fleets.sources), *(-own.demand for own in fleets.demands)]
    generation = np.maximum(fleets.stacked(given), 0.0).sum(axis=0).max()
    return max(BALANCE * max(horizon.peak_load, float(generation)), SLACK * horizon.scale.power)


def _excess_at_buses(horizon: Horizon, schedule: Schedule) -> Floats:
    topology, arriving = horizon.topology, schedule.flow - schedule.ac.losses() if schedule.ac else schedule.flow
    buses = np.concatenate([buses_of(horizon.fleets), topology.to_bus, topology.from_bus])
    injections = [*(schedule.dispatch[fleet.name].injection for fleet in horizon.fleets), arriving, -schedule.flow]
    excess = topology.at_buses(buses, np.vstack(injections)) - schedule.surplus
    for fleet, outlets in horizon.fleets.outlets():
        excess += topology.at_buses(outlets.bus, outlets.given(schedule.dispatch[fleet.name].power))
    return np.abs(excess)


def _imbalance(horizon: Horizon, schedule: Schedule, excess: Floats) -> Note | None:
    topology, unit, allowed = horizon.topology, horizon.topology.network.unit, allowed_imbalance(horizon, schedule)
    circulation = np.abs(horizon.dc.circulation(schedule.flow))
    laws = [
        *(ac_laws(schedule.ac, schedule.dispatch, schedule.flow, allowed) if schedule.ac else ()),
        (topology.lines, circulation, allowed, unit, "the flow on line {} is off its physical value"),
        (topology.buses, excess, allowed, unit, "bus {} is out of balance"),
    ]
    if reserves := horizon.reserves:
        unexplained = np.abs(reserves.lacking(schedule.reserve) - schedule.reserve_short)
        laws.insert(
            0, (reserves.ids, unexplained, allowed * len(topology.areas), unit, "the reserve {} is off its amount")
        )
    for ids, errors, most, measure, wording in reversed(laws):  # a later law says more
        if found := _worst(ids, errors, most):
            name, step, worst = found
            message = f"{wording.format(name)} by up to {figure(worst)} {measure}, where {figure(most)} is allowed"
            return Note("imbalance", name, step, message)
    return None


def _breach(horizon: Horizon, schedule: Schedule) -> Note | None:
    for ids, check in _hard_limits(horizon, schedule):
        if found := _worst(ids, check.excess, SLACK if check.is_share else SLACK * horizon.scale.power):
            name, step, worst = found
            message = f"the plan was withheld: {name} would pass its {check.limit} by {figure(worst)}"
            return Note("audit_failed", name, step, message)
    return None


def _hard_limits(horizon: Horizon, schedule: Schedule) -> Iterator[tuple[Sequence[str], Check]]:
    topology = horizon.topology
    for source in horizon.fleets.sources:
        yield source.ids, Check("power limit", outside(schedule.dispatch[source.name].power, source.low, source.high))
        yield from ((source.ids, check) for check in source.audit_commitments(schedule.dispatch[source.name]))
    yield from ((fleet.ids, check) for fleet, check in audit_bans(horizon.fleets, schedule.dispatch))
    if horizon.reserves:
        yield from horizon.reserves.audit(schedule.reserve, schedule.dispatch)
    yield topology.lines, Check("limit", np.abs(schedule.flow) - topology.limit)
    yield topology.lines, Check("angle limit", outside(schedule.flow, horizon.dc.low, horizon.dc.high))
    if schedule.ac:
        yield from ac_limits(schedule.ac, schedule.dispatch, schedule.flow)
    for fleet in horizon.fleets:
        yield from ((fleet.ids, check) for check in fleet.audit(schedule.dispatch[fleet.name]))


def _worst(ids: Sequence[str], errors: Floats, allowed: float) -> tuple[str, int, float] | None:
    """Return the worst offender, its first step and its largest error. A value that is no number offends."""
    if (errors <= allowed).all():
        return None
    errors = np.nan_to_num(errors, nan=np.inf)
    at = int(errors.max(axis=1).argmax())
    return ids[at], int((errors[at] > allowed).argmax()), float(errors[at].max())
