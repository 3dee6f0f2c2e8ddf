"""The assets' reactive power, and the limits of their inverters."""

from copy import copy
from typing import Self

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.assets.base.fleet import Sources
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.loads import Loads
from dispatch.network.topology import Topology, column
from dispatch.program.expressions import Linear
from dispatch.program.program import Builder, Term


class ReactiveSources:
    """The sources of one kind that stand at AC buses. By default a grid gives any reactive power, and others none."""

    def __init__(self, topology: Topology, fleet: Sources) -> None:
        self.kind, self.rows = fleet.kind, np.flatnonzero(topology.is_ac[fleet.bus])
        self.ids, self.bus = [fleet.ids[at] for at in self.rows], fleet.bus[self.rows]
        assets = [getattr(topology.network, fleet.kind)[at] for at in self.rows]
        self.apparent_max = column((asset.apparent_max for asset in assets), np.inf)
        reach = np.where(np.isfinite(self.apparent_max) | (fleet.kind == "grids"), np.inf, 0.0)
        least, most = column(asset.reactive_min for asset in assets), column(asset.reactive_max for asset in assets)
        least, most = (
            np.where(np.isnan(least), np.fmin(-reach, most), least),
            np.where(np.isnan(most), np.fmax(reach, least), most),
        )
        low, high, out = fleet.low[self.rows], fleet.high[self.rows], fleet.out_of_service[self.rows]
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
        """A copy that gives nothing at these buses and steps."""
        sources = copy(self)
        sources.low, sources.high = (np.where(dead[self.bus], 0.0, limit) for limit in (self.low, self.high))
        return sources

    def add_to(self, builder: Builder, power: list[Term], reluctance: float) -> Linear:
        """`power^2 + reactive^2 <= apparent_max^2`. The tiny `reluctance` leaves to a grid what it can supply."""
        reactive = builder.variables(
            f"reactive.{self.kind}",
            len(self.ids),
            self.low,
            self.high,
            quadratic=0.0 if self.kind == "grids" else reluctance,
            money=False,
            limit=(self.ids, "reactive limit"),
        )
        if len(rated := self._rated):
            limit = [self.ids[at] for at in rated], "apparent power limit"
            apparent = builder.variables(f"apparent.{self.kind}", len(rated), high=self._rating, limit=limit)
            active = builder.variables(f"active.{self.kind}", len(rated))
            parts = [(columns[self.rows[rated]], sign) for columns, sign in power]
            builder.equations(self.bus[rated], 0.0, (active, -1), *parts)
            add_cones(builder, self.bus[rated], apparent, active, reactive[rated])
        return Linear.of(reactive)


def add_cones(builder: Builder, bus: Indices, *columns: Indices) -> None:
    """In each row and step, the first variable is at least the norm of the others."""
    builder.cones("second_order", np.repeat(bus, builder.steps), np.stack([part.ravel() for part in columns], axis=1))


def reactive_draw(topology: Topology, inputs: Inputs, loads: Loads) -> tuple[Floats, Floats]:
    """Each load's reactive power, and how much of that goes with a unit of dropped load."""
    forecast, reactive = (inputs.values(topology.network.loads, field) for field in ("power", "reactive"))
    # Rounded, so that a steady power factor gives the same matrix from plan to plan.
    ratio = np.divide(reactive, forecast, out=np.zeros_like(reactive), where=forecast != 0).round(9)
    reactive = np.where(forecast != 0, ratio * loads.power, reactive * ~loads.out_of_service)
    return reactive, ratio
