"""Loads: firm ones, dropped only when nothing can serve them, and flexible ones, dropped at a price."""

import numpy as np

from dispatch.assets.base.fleet import Fleet
from dispatch.assets.base.inputs import Inputs
from dispatch.network.topology import Topology, column
from dispatch.program.program import Builder, Term


class Loads(Fleet):
    kind = "loads"

    def __init__(self, topology: Topology, inputs: Inputs) -> None:
        super().__init__(topology, inputs)
        loads = topology.network.loads
        forecast = np.where(np.isnan(self.held), inputs.values(loads, "power"), self.held)
        self.power = np.where(self.out_of_service, 0.0, forecast)
        self.shed_price = column(load.shed_price for load in loads)
        self.flexible = ~np.isnan(self.shed_price) & np.isnan(self.held)
        self.follows_voltage = topology.is_ac[self.bus]
        if topology.has_ac:
            self.follows_voltage &= np.array([load.constant_impedance for load in loads], bool)

    def add_to(self, builder: Builder) -> list[Term]:
        """Returns the terms that add up to the load that is dropped."""
        drawn = np.maximum(self.power, 0.0)
        drawn[self.follows_voltage] *= 4  # as at twice the voltage; the AC model sets the true bound
        dropped: list[Term] = [(builder.variables("unserved.loads", len(self), 0.0, drawn * ~self.flexible), 1.0)]
        if self.flexible.any():
            price = np.nan_to_num(self.shed_price)
            shed = builder.variables("shed", len(self), 0.0, drawn * self.flexible, linear=price, money=False)
            dropped.append((shed, 1.0))
        return dropped
