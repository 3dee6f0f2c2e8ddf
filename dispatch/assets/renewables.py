"""Renewables: free power, up to what is available."""

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.fleet import Sources
from dispatch.assets.base.inputs import Inputs
from dispatch.network.topology import Topology, column
from dispatch.program.program import Builder, Term


class Renewables(Sources):
    kind = "renewables"

    def __init__(self, topology: Topology, inputs: Inputs) -> None:
        super().__init__(topology, inputs)
        plants = topology.network.renewables
        self.curtailable = column(plant.curtailable for plant in plants) > 0
        # Meters show a small negative output at night, which is no order to consume.
        available = np.maximum(inputs.values(plants, "power"), 0.0)
        if self.rating is not None:  # the inverter clips what is beyond it
            available = np.minimum(available, self.rating)
        self.set_limits(np.where(self.curtailable, 0.0, available), available)

    def add_to(self, builder: Builder) -> list[Term]:
        return [
            (builder.variables("renewable", len(self), self.low, self.high, limit=(self.ids, "available power")), 1.0)
        ]

    def hourly_cost(self, power: Floats) -> Floats:
        return np.zeros_like(power)
