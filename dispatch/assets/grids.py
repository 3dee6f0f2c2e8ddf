"""Grid connections: buying and selling at their own prices."""

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.fleet import Sources
from dispatch.assets.base.inputs import Inputs
from dispatch.network.topology import Topology
from dispatch.program.program import Builder, Term


class Grids(Sources):
    kind = "grids"

    def __init__(self, topology: Topology, inputs: Inputs) -> None:
        super().__init__(topology, inputs)
        grids = topology.network.grids
        self.set_limits(-inputs.values(grids, "export_max"), inputs.values(grids, "import_max"))
        self.set_costs([grid.cost for grid in grids])
        self.import_price = inputs.values(grids, "import_price") + self.linear
        self.export_price = inputs.values(grids, "export_price") + self.linear
        self.inverted = (self.export_price > self.import_price) & (self.low < 0) & (self.high > 0)
        """Where selling pays more than buying costs, so that the cost is not convex."""
        self.direction = np.zeros(self.low.shape, int)
        """1 allows only import, -1 only export; `dispatch.planning.directions` sets it, and `guess`."""
        self.proven = False
        """Whether the directions are those of the true optimum, and no guess."""
        self.guess: float | None = None
        """The import price's share in the one price of an open direction. None: that of the cost's convex hull."""

    def add_to(self, builder: Builder) -> list[Term]:
        """`power = bought - sold`. With one price for the whole range, `bought` takes either sign and `sold` is 0."""
        low = np.where(self.direction > 0, 0.0, self.low)
        high = np.where(self.direction < 0, 0.0, self.high)
        spread = (self.export_price < self.import_price) & (low < 0) & (high > 0)
        buying = np.divide(high, high - low, out=(high > 0) * 1.0, where=(low < 0) & (high > 0) & ~spread)
        if self.guess is not None:
            buying[self.inverted & (self.direction == 0)] = self.guess
        limit = self.ids, "grid limit"
        price = buying * self.import_price + (1 - buying) * self.export_price
        bought = builder.variables(
            "bought", len(self), np.where(spread, 0.0, low), high, linear=price, quadratic=self.quadratic, limit=limit
        )
        sold = builder.variables(
            "sold",
            len(self),
            0.0,
            np.where(spread, -low, 0.0),
            linear=-self.export_price,
            quadratic=self.quadratic,
            limit=limit,
        )
        return [(bought, 1.0), (sold, -1.0)]

    def hourly_cost(self, power: Floats) -> Floats:
        price = np.where(power > 0, self.import_price, self.export_price)
        return self.constant + power * (price + self.quadratic * power)
