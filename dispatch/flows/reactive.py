"""The assets' reactive power, and the limits of their inverters."""

from copy import copy
from typing import Any, Self

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, column
from dispatch.assets.base.fleet import Demand, Dispatchable
from dispatch.network.topology import Topology
from dispatch.program.builder import Builder
from dispatch.program.expressions import Linear
from dispatch.program.program import Term, terms_at
from dispatch.program.switches import ABSENT


class ReactiveDemand:
    """The reactive power that the demand of one kind draws. `live` marks the buses that are in the AC equations."""

    def __init__(self, fleet: Demand[Any], live: Mask) -> None:
        self.fleet = fleet
        self.reactive, self.per_drop = fleet.reactive_demand()
        self.impedances = np.flatnonzero(fleet.follows_voltage & live[fleet.bus])
        """The assets whose draw goes with the square of the voltage."""


class ReactiveSources:
    """The sources of one kind at AC buses. By default an external one gives any reactive power, and others none."""

    def __init__(self, topology: Topology, fleet: Dispatchable[Any]) -> None:
        self.kind, self.rows = fleet.name, np.flatnonzero(topology.is_ac[fleet.bus])
        self.ids, self.bus = [fleet.ids[at] for at in self.rows], fleet.bus[self.rows]
        self._is_external = fleet.role == "external"

        def field(name: str, missing: float = np.nan) -> Floats:
            return column((getattr(fleet.assets[at], name, None) for at in self.rows.tolist()), missing)

        self.apparent_max, least, most = field("apparent_max", np.inf), field("reactive_min"), field("reactive_max")
        reach = np.where(np.isfinite(self.apparent_max) | self._is_external, np.inf, 0.0)
        least, most = (
            np.where(np.isnan(least), np.fmin(-reach, most), least),
            np.where(np.isnan(most), np.fmax(reach, least), most),
        )
        low, high, out = fleet.low[self.rows], fleet.high[self.rows], fleet.out_of_service[self.rows]
        self._switches = fleet.commitments and fleet.commitments.block
        if fleet.commitments:
            out = out | fleet.commitments.must_rest[self.rows]
        self.lost: Mask = out & ((least != 0) | (most != 0))
        """Where a source that would have reactive power is out."""
        room = np.sqrt(np.maximum(self.apparent_max**2 - np.clip(0.0, low, high) ** 2, 0.0))
        self.low = np.where(out, 0.0, np.maximum(least, np.minimum(-room, most)))
        self.high = np.where(out, 0.0, np.minimum(most, np.maximum(room, least)))
        self._rated = np.flatnonzero(np.isfinite(self.apparent_max))
        # Where either power has no choice, the bounds say it all, and a cone at its limit would have no interior.
        fits = np.abs(np.clip(0.0, self.low, self.high)) <= room
        settled = (low == high) & fits | (self.low == 0) & (self.high == 0)
        self._rating = np.where(settled, 2 * self.apparent_max + 1, self.apparent_max)[self._rated]

    def without(self, dead: Mask) -> Self:
        """Return a copy that gives nothing at these buses and steps."""
        sources = copy(self)
        sources.low, sources.high = (np.where(dead[self.bus], 0.0, limit) for limit in (self.low, self.high))
        return sources

    def add_to(self, builder: Builder, power: list[Term], regularisation: float) -> Linear:
        """Write `power^2 + reactive^2 <= apparent_max^2`. The `regularisation` lets an external source go first."""
        on = builder.switches.blocks[self._switches].cells[self.rows] if self._switches else np.array(ABSENT)
        reactive = builder.variables(
            f"reactive.{self.kind}",
            len(self.ids),
            np.where(on == ABSENT, self.low, np.minimum(self.low, 0.0)),
            np.where(on == ABSENT, self.high, np.maximum(self.high, 0.0)),
            quadratic=0.0 if self._is_external else regularisation,
            money=False,
            limit=(self.ids, "reactive limit"),
        )
        builder.switches.gate(on, True, reactive, self.low, self.high, "reactive limit")
        builder.switches.gate(on, False, reactive, 0.0, 0.0, "off")
        if len(rated := self._rated):
            limit = [self.ids[at] for at in rated], "apparent power limit"
            apparent = builder.variables(f"apparent.{self.kind}", len(rated), high=self._rating, limit=limit)
            active = builder.variables(f"active.{self.kind}", len(rated))
            parts = terms_at(power, self.rows[rated])
            builder.equations(self.bus[rated], 0.0, (active, -1), *parts)
            add_cones(builder, self.bus[rated], apparent, active, reactive[rated])
        return Linear.of(reactive)


def add_cones(builder: Builder, bus: Indices, *columns: Indices) -> None:
    """Add cones: in each row and step, the first variable is at least the norm of the others."""
    builder.cones("second_order", np.repeat(bus, builder.steps), np.stack([part.ravel() for part in columns], axis=1))
