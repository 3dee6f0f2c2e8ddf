"""What changes from plan to plan: forecasts, state and operators' orders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats
from dispatch.fields import Series
from dispatch.network.document import Asset

OUT_OF_SERVICE = np.inf


@dataclass(frozen=True)
class Inputs:
    """Each array has one value per step."""

    steps: int
    hours: float
    """The length of a step."""
    series: Mapping[str, Floats]
    """Complete where the network needs the series; one that only replaces a fixed power may have gaps."""
    soc: Mapping[str, float]
    power: Mapping[str, float]
    orders: Mapping[str, Floats]
    """By asset: the power to hold, `OUT_OF_SERVICE`, or NaN for no order."""

    def values(self, assets: Sequence[Asset], field: str) -> Floats:
        """A field of each asset, over the steps. An absent field is 0."""
        table = np.empty((len(assets), self.steps))
        for at, asset in enumerate(assets):
            value = getattr(asset, field)
            table[at] = value.scale * self.series[value.series] if isinstance(value, Series) else value or 0.0
            if field == "power" and asset.id in self.series and not isinstance(value, Series):
                np.copyto(table[at], self.series[asset.id], where=~np.isnan(self.series[asset.id]))
        return table

    def orders_for(self, assets: Sequence[Asset]) -> Floats:
        """The orders of each asset, over the steps."""
        table = np.full((len(assets), self.steps), np.nan)
        if self.orders:
            for at, asset in enumerate(assets):
                table[at] = self.orders.get(asset.id, np.nan)
        return table
