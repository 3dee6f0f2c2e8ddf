"""What a fleet is made from beside its assets: the steps, forecasts, state and operators' orders of one plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from dispatch.arrays import Floats, Mask
from dispatch.assets.base.asset import Asset, AssetState
from dispatch.assets.base.feedback import Feedback
from dispatch.quantities import Quantity, Series, evaluate
from dispatch.steps import Steps

ELECTRICITY = "electricity"
MAX_AHEAD = 10_000
"""The steps past a horizon that are looked at, to tell what cannot wait."""


def state_in(tables: Mapping[str, Mapping[str, float]], asset: Asset) -> AssetState:
    """Return an asset's state from tables by variable. The document gives what they leave out."""
    entries = ((key, tables.get(own.name, {}), at) for key, (own, at) in asset.entries().items())
    return asset.completed({key: float(table[at]) for key, table, at in entries if at in table})


@dataclass(frozen=True)
class Site:
    """What a fleet may know of the network around it."""

    unit: str
    bus_index: Mapping[str, int]
    is_ac: Mask
    """Whether each bus follows an AC flow model."""
    carrier: NDArray[np.str_]
    """That of each bus."""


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
    """The operators' holds by asset, as `Holds` takes them."""
    line_orders: Mapping[str, Floats] = field(default_factory=dict)
    period: str = "horizon"
    """What a warning calls these steps. A back-test also looks back on one `step`, or on a whole `simulation`."""
    ends_horizon: bool = True
    """Whether a target for the horizon's end falls due with the last of these steps."""
    feedback: Feedback = field(default_factory=Feedback)

    def table(self, quantities: Sequence[Quantity | None]) -> Floats:
        """Return quantities over the steps. An absent one is 0."""
        rows, factors, ones = [], [], np.ones(self.steps.count)
        for own in quantities:
            if own is None or isinstance(own, float):
                row, factor = ones, own or 0.0
            elif type(own) is Series and not own.offset:
                row, factor = self.series[own.series], own.scale
            else:
                row, factor = evaluate(own, self.steps, self.series.__getitem__), 1.0
            rows.append(row)
            factors.append(factor)
        return np.array(rows).reshape(-1, self.steps.count) * np.array(factors).reshape(-1, 1)

    def values(self, assets: Sequence[Asset], field: str) -> Floats:
        """Return a quantity of each asset over the steps. A `power` is corrected by its meter."""
        values = [getattr(asset, field) for asset in assets]
        table = self.table(values)
        for at, asset in enumerate(assets if field == "power" else ()):
            if asset.id in self.series and type(values[at]) is not Series:
                np.copyto(table[at], self.series[asset.id], where=~np.isnan(self.series[asset.id]))
            if correction := self.feedback.corrections.get(asset.id):
                table[at] = correction.applied(table[at], self.steps, asset.follows_weather)
        return table

    def state_of(self, asset: Asset) -> AssetState:
        """Return an asset's whole state as the first step begins."""
        return state_in(self.state, asset)

    def after(self, limit: Quantity, count: int) -> Floats:
        """Return a limit in the `count` steps after the horizon. A series is taken to keep its last value."""
        later = replace(self.steps, begins=self.steps.time(self.steps.count), count=max(count, 0))
        return np.maximum(evaluate(limit, later, lambda name: float(self.series[name][-1])), 0.0)
