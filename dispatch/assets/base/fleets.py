"""All the fleets of one horizon."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, added_up
from dispatch.assets.base.fleet import Demand, Dispatchable, Fleet, Role
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.results import Outlets

_Fleet = TypeVar("_Fleet", bound=Fleet[Any])


class Fleets:
    """A fleet for each kind that the network has, with the sums that take no notice of the kind."""

    def __init__(self, fleets: Sequence[Fleet[Any]], inputs: Inputs) -> None:
        self._fleets, self._shape = fleets, (len(inputs.site.bus_index), inputs.steps.count)
        self.inputs = inputs
        self.sources = [fleet for fleet in fleets if isinstance(fleet, Dispatchable)]
        """Those that get set points."""
        self.demands = [fleet for fleet in fleets if isinstance(fleet, Demand)]

    def __iter__(self) -> Iterator[Fleet[Any]]:
        return iter(self._fleets)

    def with_role(self, *roles: Role) -> list[Dispatchable[Any]]:
        """Return the sources that have one of these roles."""
        return [fleet for fleet in self.sources if fleet.role in roles]

    def of_type(self, wanted: type[_Fleet]) -> _Fleet | None:
        """Return the fleet of one kind, if the network has any of it."""
        return next((fleet for fleet in self._fleets if type(fleet) is wanted), None)

    def outlets(self) -> Iterator[tuple[Dispatchable[Any], Outlets]]:
        """Yield the fleets that feed other buses than their own, each with its outlets."""
        return ((fleet, fleet.outlets) for fleet in self.sources if fleet.outlets is not None)

    def stacked(self, rows: Iterable[Floats | Mask]) -> Floats:
        """Return arrays with a column per step, one below the other. There may be none."""
        return np.concatenate([np.empty((0, self._shape[1])), *rows])

    def at_buses(self, fleets: Sequence[_Fleet], values: Callable[[_Fleet], Floats | Mask]) -> Floats:
        """Return the fleets' `values`, added up by bus and step."""
        return added_up(buses_of(fleets), self.stacked(map(values, fleets)), self._shape[0])


class _AtBuses(Protocol):
    bus: Indices


def buses_of(fleets: Iterable[_AtBuses]) -> Indices:
    """Return the bus of each asset of these fleets."""
    return np.concatenate([np.empty(0, np.intp), *(fleet.bus for fleet in fleets)])
