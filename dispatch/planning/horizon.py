"""The network over one horizon, as arrays, and the scale of its numbers."""

import numpy as np

from dispatch.assets.base.fleet import Sources
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.generators import Generators
from dispatch.assets.grids import Grids
from dispatch.assets.loads import Loads
from dispatch.assets.renewables import Renewables
from dispatch.assets.storage import Batteries
from dispatch.flows.ac import AcModel
from dispatch.flows.dc import DcLines
from dispatch.network.topology import Topology
from dispatch.planning.sizes import peak, price_sizes, typical_power
from dispatch.program.program import Scale

IDLE_PREFERENCE = 5e-5
"""Of the cheapest price paid. A round trip forgoes twice that at most, a fifth of the allowed error in cost."""
_BUSES_PER_AREA = 10


class Horizon:
    """Everything that one plan is made from, and audited against."""

    def __init__(self, topology: Topology, dc: DcLines, inputs: Inputs) -> None:
        self.topology, self.dc, self.inputs = topology, dc, inputs
        self.steps, self.hours = inputs.steps, inputs.hours
        self.generators = Generators(topology, inputs)
        self.batteries = Batteries(topology, inputs)
        self.grids = Grids(topology, inputs)
        self.renewables = Renewables(topology, inputs)
        self.loads = Loads(topology, inputs)
        self.peak_load = peak(np.maximum(self.loads.power, 0.0))
        self.typical_power = typical_power(self)
        groups = max(len(topology.areas), len(topology.buses) / _BUSES_PER_AREA)
        cheapest, typical, self.dearest_price = price_sizes(self, self.typical_power / groups)
        self.scale = Scale(self.typical_power / groups, typical)
        self.batteries.idle_preference = IDLE_PREFERENCE * cheapest
        self.ac: AcModel | None = None
        if topology.has_ac:
            scale = Scale(self.scale.power, max(cheapest, 0.02 * typical))
            self.ac = AcModel(topology, inputs, self.sources, self.loads, self.typical_power, scale)

    @property
    def sources(self) -> tuple[Sources, ...]:
        """The kinds of asset that get set points."""
        return self.generators, self.batteries, self.grids, self.renewables
