"""What all asset kinds share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.inputs import OUT_OF_SERVICE, Inputs
from dispatch.errors import PlanningError
from dispatch.network.document import Asset, Cost
from dispatch.network.topology import Topology, column
from dispatch.program.program import Builder, Term


class Fleet:
    """All assets of one kind, and the operators' orders for them."""

    kind: ClassVar[str]

    def __init__(self, topology: Topology, inputs: Inputs) -> None:
        assets: Sequence[Asset] = getattr(topology.network, self.kind)
        self.ids = [asset.id for asset in assets]
        self.bus = topology.locate(asset.bus for asset in assets)
        orders = inputs.orders_for(assets)
        self.out_of_service = orders == OUT_OF_SERVICE
        self.held = np.where(self.out_of_service, np.nan, orders)
        """The power that an operator holds the asset at, or NaN."""

    def __len__(self) -> int:
        return len(self.ids)


class Sources(Fleet, ABC):
    """Assets that get set points, between the power limits `low` and `high`."""

    low: Floats
    high: Floats

    def __init__(self, topology: Topology, inputs: Inputs) -> None:
        super().__init__(topology, inputs)
        self.rating: Floats | None = None
        """The limit on apparent power, which counts under AC models only."""
        if topology.has_ac:
            rating = column((asset.apparent_max for asset in getattr(topology.network, self.kind)), np.inf)
            self.rating = np.where(topology.is_ac[self.bus, None], rating, np.inf)

    def set_limits(self, low: Floats | float, high: Floats) -> None:
        """Keep the power limits, which are zero while an asset is out of service."""
        if self.rating is not None:
            low, high = np.maximum(low, -self.rating), np.minimum(high, self.rating)
        self.low = np.where(self.out_of_service, 0.0, low)
        self.high = np.where(self.out_of_service, 0.0, high)
        if (self.low > self.high).any():
            step, at = np.argwhere((self.low > self.high).T)[0]
            limits = f"at least {self.low[at, step] + 0.0:g}, but its upper limit is {self.high[at, step] + 0.0:g}"
            raise PlanningError("infeasible", self.ids[at], f"{self.ids[at]} must give {limits}", int(step))

    def set_costs(self, costs: Sequence[Cost]) -> None:
        """Keep the coefficients of the hourly cost."""
        self.constant = column(cost.constant for cost in costs)
        self.linear = column(cost.linear for cost in costs)
        self.quadratic = column(cost.quadratic for cost in costs)

    @abstractmethod
    def add_to(self, builder: Builder) -> list[Term]:
        """Write the assets' variables and constraints. Returns the terms that add up to their power."""

    @abstractmethod
    def hourly_cost(self, power: Floats) -> Floats:
        """Money per hour at these set points."""

    def unavoidable(self) -> Floats:
        """The most power that may have to be reported as surplus."""
        return np.maximum(np.fmax(self.low, np.minimum(self.held, self.high)), 0.0)

    def add_holds(self, builder: Builder, power: list[Term]) -> None:
        """`power + below - above = held`. The two misses are the first priority, so limits and ramps still hold."""
        held = ~np.isnan(self.held)
        if held.any():
            misses = builder.variables(f"hold.{self.kind}", (2, int(held.sum())), 0.0)
            terms = [(columns[held], sign) for columns, sign in power]
            builder.equations(self.bus[held.nonzero()[0]], self.held[held], *terms, (misses[0], 1), (misses[1], -1))
