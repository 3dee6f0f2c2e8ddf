"""Surplus: power that can be neither turned down nor used. It is reported at the bus where it arises.

At first only a bound limits it: the most that could be forced on the bus, as by a ramp. That would let an idle unit's
bus swallow power from elsewhere. Where a solution does so, the surplus is tied to what the bus's own assets give.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.assets.base.model import Model, Priority, Values
from dispatch.planning.horizon import Horizon
from dispatch.program.program import Term


def add_surplus(model: Model, horizon: Horizon) -> Indices:
    """Add a surplus at each bus, of no more than the power that cannot be turned down there."""
    fleets, topology = horizon.fleets, horizon.topology
    most = _fed_in(horizon) + fleets.at_buses(fleets.sources, lambda fleet: fleet.unavoidable())
    for _, outlets in fleets.outlets():
        most += topology.at_buses(outlets.bus, outlets.unavoidable)
    return model.shortfall(Priority.SURPLUS, "surplus", topology.buses, high=most)


def tie_surplus(model: Model, horizon: Horizon, injections: Mapping[str, list[Term]]) -> None:
    """Write `surplus <= what the bus's own assets give`."""
    buses = np.arange(len(horizon.topology.buses))
    room = model.variables("surplus.room", len(buses), 0.0)
    rows = model.equations(buses, _certain(horizon), (model.columns["surplus"], 1), (room, 1))
    for bus, (columns, share) in _running(horizon, injections, model.columns):
        model.add(rows[bus], (columns, -np.asarray(share)))


def is_from_elsewhere(horizon: Horizon, injections: Mapping[str, list[Term]], values: Values, noise: float) -> bool:
    """Return whether a solution has a surplus beyond what the assets at its bus give."""
    if not (values["surplus"] > noise).any():
        return False
    given = _certain(horizon)
    for bus, term in _running(horizon, injections, values.columns):
        given += horizon.topology.at_buses(bus, values.total([term]))
    return bool((values["surplus"] > np.maximum(given, 0.0) + noise).any())


def _fed_in(horizon: Horizon) -> Floats:
    return horizon.fleets.at_buses(horizon.fleets.demands, lambda fleet: np.maximum(-fleet.demand, 0.0))


def _certain(horizon: Horizon) -> Floats:
    """Return the fixed part of each bus's limit. A unit that can also draw counts from its least power."""
    fleets = horizon.fleets
    return _fed_in(horizon) + fleets.at_buses(
        fleets.sources, lambda own: np.where(own.unavoidable() > own.forced(), np.maximum(-own.low, 0.0), own.forced())
    )


def _running(
    horizon: Horizon, injections: Mapping[str, list[Term]], columns: Mapping[str, Indices]
) -> Iterator[tuple[Indices, Term]]:
    """Yield the powers that may be forced on a bus only as far as they really run, each after its buses."""
    for fleet in horizon.fleets.sources:
        if (counts := fleet.unavoidable() > fleet.forced()).any():
            yield from ((fleet.bus, (own, counts * np.asarray(sign))) for own, sign in injections[fleet.name])
    for fleet, outlets in horizon.fleets.outlets():
        yield outlets.bus, (columns[f"{fleet.name}.outlets"], 1.0 * (outlets.unavoidable > 0))
