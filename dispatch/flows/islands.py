"""The groups of buses that lines join, step by step."""

from collections.abc import Sequence

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, alike_steps
from dispatch.network.graphs import Forest
from dispatch.network.topology import Topology


class Islands:
    """The islands that some `lines` make while they are in service.

    Arrays have a row per bus. They have a column per step, or a single one where all steps are alike.
    """

    def __init__(self, topology: Topology, lines: Indices) -> None:
        self._topology = topology
        self.whole = self._roots(lines)
        """The lowest bus of each bus's island, with every line in service."""
        self.of = self.whole[:, None]
        """The same in each step."""
        if (is_open := topology.is_open[lines]).any():
            self.of = np.empty((len(self.whole), is_open.shape[1]), np.intp)
            for closed, steps in alike_steps(~is_open, is_open.shape[1]):
                self.of[:, steps] = self._roots(lines[closed])[:, None]

    def _roots(self, lines: Indices) -> Indices:
        ends = zip(self._topology.from_bus[lines].tolist(), self._topology.to_bus[lines].tolist(), strict=True)
        return np.array(Forest(len(self._topology.buses), list(ends)).root, np.intp)

    def total(self, values: Floats | Mask, bus: Indices | None = None) -> Floats:
        """Return for each bus the sum of `values` over its island. They have a row for each `bus`, by default all."""
        at_buses = values if bus is None else self._topology.at_buses(bus, values)
        island, at_buses = np.broadcast_arrays(self.of, at_buses)
        cells = island * island.shape[1] + np.arange(island.shape[1])
        return np.bincount(cells.ravel(), at_buses.ravel(), cells.size)[cells]

    def having(self, bus: Indices, counts: Mask | None = None) -> Mask:
        """Mark the islands that have one of these buses, in the steps in which it `counts`."""
        return self.total(np.ones((len(bus), 1)) if counts is None else counts, bus) > 0

    def first(self, *candidates: tuple[Indices, Mask | None]) -> Mask:
        """Mark on each island the first of these buses, in the steps in which it counts. With None it always does."""
        masks: Sequence[Mask] = [np.ones((len(bus), 1), bool) if own is None else own for bus, own in candidates]
        steps = max(own.shape[1] for own in (self.of, *masks))
        buses = np.concatenate([bus for bus, _ in candidates])
        at, step = np.vstack([np.broadcast_to(own, (len(own), steps)) for own in masks]).nonzero()
        chosen = np.zeros((len(self.of), steps), bool)
        found = np.unique(np.broadcast_to(self.of, chosen.shape)[buses[at], step] * steps + step, return_index=True)[1]
        chosen[buses[at[found]], step[found]] = True
        return chosen
