"""What a fleet is made from beside its assets: the steps, forecasts, state and operators' orders of one plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from dispatch.arrays import Floats, Mask, column
from dispatch.assets.base.asset import Asset
from dispatch.assets.base.feedback import Feedback
from dispatch.fields import Series
from dispatch.steps import Steps

OUT_OF_SERVICE = np.inf


@dataclass(frozen=True)
class Site:
    """What a fleet may know of the network around it."""

    unit: str
    bus_index: Mapping[str, int]
    is_ac: Mask
    """Whether each bus follows an AC flow model."""


@dataclass(frozen=True)
class Inputs:
    """Everything that changes from plan to plan. Each array has one value per step."""

    site: Site
    steps: Steps
    series: Mapping[str, Floats]
    """Complete where the network needs the series; one that only replaces a fixed power may have gaps."""
    state: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """By state variable, and then by asset. What is left out has the document's initial value."""
    orders: Mapping[str, Floats] = field(default_factory=dict)
    """By asset: the power to hold, `OUT_OF_SERVICE`, or NaN for no order."""
    period: str = "horizon"
    """What a warning calls these steps. A back-test also looks back on one `step`, or on a whole `simulation`."""
    ends_horizon: bool = True
    """Whether a target for the horizon's end falls due with the last of these steps."""
    feedback: Feedback = field(default_factory=Feedback)

    def values(self, assets: Sequence[Asset], field: str) -> Floats:
        """Return a quantity of each asset over the steps. An absent one is 0. A `power` is corrected by its meter."""
        values, ones = [getattr(asset, field) for asset in assets], np.ones(self.steps.count)
        table = np.array([self.series[value.series] if type(value) is Series else ones for value in values])
        table = table * column(value.scale if type(value) is Series else value or 0.0 for value in values)
        for at, asset in enumerate(assets if field == "power" else ()):
            if asset.id in self.series and type(values[at]) is not Series:
                np.copyto(table[at], self.series[asset.id], where=~np.isnan(self.series[asset.id]))
            if correction := self.feedback.corrections.get(asset.id):
                table[at] = correction.applied(table[at], self.steps, asset.follows_weather)
        return table

    def orders_for(self, assets: Sequence[Asset]) -> Floats:
        """Return the orders of each asset over the steps."""
        table = np.full((len(assets), self.steps.count), np.nan)
        if self.orders:
            for at, asset in enumerate(assets):
                table[at] = self.orders.get(asset.id, np.nan)
        return table
