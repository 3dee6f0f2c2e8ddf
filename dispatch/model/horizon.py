"""The network over one horizon, as arrays, and the scale of its numbers."""

import numpy as np

from dispatch.arrays import Floats
from dispatch.model.assets.fleet import Sources
from dispatch.model.assets.generators import Generators
from dispatch.model.assets.grids import Grids
from dispatch.model.assets.loads import Loads
from dispatch.model.assets.renewables import Renewables
from dispatch.model.assets.storage import Batteries
from dispatch.model.flows.ac import AcModel
from dispatch.model.flows.dc import DcLines
from dispatch.model.inputs import Inputs
from dispatch.model.program import Scale
from dispatch.model.topology import Topology

IDLE_PREFERENCE = 5e-5
"""Of the cheapest source's price. A round trip forgoes twice that at most, a fifth of the allowed error in cost."""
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
        self.peak_load = _peak(np.maximum(self.loads.power, 0.0))
        self.typical_power = self._typical_power()
        groups = max(len(topology.areas), len(topology.buses) / _BUSES_PER_AREA)
        prices = self._prices(self.typical_power / groups)
        self.scale = Scale(self.typical_power / groups, float(prices[(len(prices) - 1) // 2]))
        self.dearest_price = max(float(prices[-1]), self._dearest_price())
        cheapest = max(float(prices[0]), 0.02 * self.scale.price)
        self.batteries.idle_preference = IDLE_PREFERENCE * cheapest
        self.ac: AcModel | None = None
        if topology.has_ac:
            scale = Scale(self.scale.power, cheapest)
            self.ac = AcModel(topology, inputs, self.sources, self.loads, self.typical_power, scale)

    @property
    def sources(self) -> tuple[Sources, ...]:
        """The kinds of asset that get set points."""
        return self.generators, self.batteries, self.grids, self.renewables

    def _typical_power(self) -> float:
        """About the total power in play. Limits alone are no guide: 1e9 is a common way to say "none"."""
        supply = _peak(self.generators.high) + _peak(self.renewables.high) + _peak(self.grids.high)
        forced = _peak(-np.minimum(self.loads.power, 0.0)) + sum(_peak(fleet.low.clip(0)) for fleet in self.sources)
        outlets = _peak(-self.grids.low) + _peak(-self.batteries.low) + _peak(-self.generators.low.clip(None, 0))
        firm = max(self.peak_load, forced)
        traded = min(supply + _peak(self.batteries.high), outlets)
        if not firm:
            return traded or 1.0
        return float(np.clip(np.sqrt(firm * traded), firm, 100 * firm))

    def _dearest_price(self) -> float:
        """The largest size that any marginal cost takes at ordinary power."""
        units, grids, batteries, power = self.generators, self.grids, self.batteries, self.typical_power
        prices = (
            units.marginal_cost(np.clip(power, units.low, units.high)),
            np.abs(grids.import_price) + 2 * grids.quadratic * np.minimum(grids.high, power),
            grids.export_price,
            batteries.linear + np.abs(batteries.energy_value),
            np.nan_to_num(self.loads.shed_price),
        )
        return max(float(np.abs(price).max(initial=0.0)) for price in prices)

    def _prices(self, power: float) -> Floats:
        """The size of each source's price, in rising order; failing any, of the other costs."""
        units, grids, batteries = self.generators, self.grids, self.batteries
        output = np.clip(np.minimum(units.high, power) / 2, units.low, units.high)
        groups = (
            (
                units.marginal_cost(output) * (units.low < units.high),
                (np.abs(grids.import_price) + grids.quadratic * np.minimum(grids.high, power)) * (grids.high > 0),
                grids.export_price * (grids.low < 0),
            ),
            (
                batteries.linear + batteries.quadratic * power,
                batteries.energy_value,
                np.nan_to_num(self.loads.shed_price),
            ),
        )
        for group in groups:
            sizes = np.concatenate([np.abs(prices).mean(axis=1) for prices in group])
            if sizes.any():
                return np.sort(sizes[sizes > 0])
        return np.ones(1)


def _peak(power: Floats) -> float:
    return max(float(power.sum(axis=0).max()), 0.0)
