"""The network over one horizon, as arrays, and the scale of its numbers."""

from functools import cache, partial

import numpy as np

from dispatch.arrays import Mask
from dispatch.assets import KINDS
from dispatch.assets.base.fleets import Fleets
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.reserves import Reserves
from dispatch.flows.ac import AcModel
from dispatch.flows.dc import DcLines
from dispatch.flows.islands import Islands
from dispatch.network.document import Network
from dispatch.network.topology import Topology
from dispatch.planning.sizes import peak_demand, price_sizes, typical_power, usual_price
from dispatch.program.program import Scale

IDLE_PREFERENCE = 5e-5
"""A share of the cheapest price paid. A round trip forgoes twice that at most, a fifth of the allowed error in cost."""
_BUSES_PER_AREA = 10


def fleets_of(network: Network, inputs: Inputs) -> Fleets:
    """Return a fleet for each kind that the network has."""
    lists = ((kind, getattr(network, name)) for name, kind in KINDS.items())
    return Fleets([kind.fleet(kind, assets, inputs) for kind, assets in lists if assets], inputs)


def _cut_off(topology: Topology, fleets: Fleets) -> Mask:
    """Mark the buses that lines join to some load, but that open lines have cut off from all."""
    if not topology.is_open.any():
        return np.zeros((len(topology.buses), 1), bool)
    loads = fleets.at_buses(fleets.demands, lambda own: np.ones(own.demand.shape))
    islands = Islands(topology, np.arange(len(topology.lines)))
    return np.isin(islands.whole, islands.whole[loads[:, 0] > 0])[:, None] & (islands.total(loads) == 0)


class Horizon:
    """Everything that one plan is made from, and audited against. It never changes: `Choices` hold what does."""

    def __init__(
        self,
        topology: Topology,
        dc: DcLines,
        inputs: Inputs,
        fleets: Fleets | None = None,
        reserves: bool = True,
        priced: bool = True,
    ) -> None:
        """`fleets` stand in for the network's own. A settlement holds no `reserves`, but spends them.

        Unless the horizon is `priced`, its plan's prices are the solver's own multipliers, which may be any of a range.
        """
        self.priced = priced
        self.topology = topology = topology.over(inputs)
        self.dc, self.inputs, self.steps = dc.over(topology), inputs, inputs.steps
        self.fleets = fleets = fleets or fleets_of(topology.network, inputs)
        usual = cache(partial(usual_price, fleets, topology.site.carrier))
        for fleet in fleets:
            fleet.learn_usual_price(usual)
        wanted = topology.network.reserves if reserves else ()
        self.reserves = Reserves(wanted, fleets, _cut_off(topology, fleets)) if wanted else None
        self.peak_load = peak_demand(fleets)
        self.typical_power = typical_power(fleets, topology.limit.max(axis=1), self.peak_load)
        area_power = self.typical_power / max(len(topology.areas), len(topology.buses) / _BUSES_PER_AREA)
        cheapest, typical, self.dearest_price = price_sizes(fleets, area_power, self.typical_power)
        self.scale = Scale(area_power, typical)
        self.idle_preference = IDLE_PREFERENCE * cheapest
        """A tiny wear, never reported, that keeps stores idle among equally cheap plans."""
        self.ac: AcModel | None = None
        if topology.has_ac:
            scale = Scale(area_power, max(cheapest, 0.02 * typical))
            self.ac = AcModel(topology, fleets, self.steps.count, self.typical_power, scale)
