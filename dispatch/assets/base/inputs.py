"""What a fleet is made from beside its assets: the steps, forecasts, state and operators' orders of one plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dispatch.arrays import Floats, Mask
from dispatch.assets.base.asset import Asset, AssetState
from dispatch.assets.base.feedback import Feedback
from dispatch.assets.base.sheet import Sheet
from dispatch.quantities import Quantities, Quantity, Series, evaluate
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
    _sheets: dict[type[Asset], Sheet] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def has_ac(self) -> bool:
        return bool(self.is_ac.any())

    def sheet(self, assets: Sequence[Asset]) -> Sheet:
        """Return the data of some assets. That of a tuple, as in a document, is kept until its kind has another."""
        if not (assets and isinstance(assets, tuple)):
            return Sheet(assets, self.bus_index)
        sheet = self._sheets.get(type(assets[0]))
        if sheet is None or sheet.assets is not assets:
            sheet = self._sheets[type(assets[0])] = Sheet(assets, self.bus_index)
        return sheet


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
        return Quantities(quantities).over(self.steps, self.series)

    def values(self, assets: Sequence[Asset], field: str) -> Floats:
        """Return a quantity of each asset over the steps. A `power` is corrected by its meter."""
        sheet = self.site.sheet(assets)
        quantities = sheet.quantities(field)
        table = quantities.over(self.steps, self.series)
        if field == "power":
            for name in sheet.row.keys() & self.series.keys():
                if type(quantities.each[at := sheet.row[name]]) is not Series:
                    np.copyto(table[at], self.series[name], where=~np.isnan(self.series[name]))
            for name in sheet.row.keys() & self.feedback.corrections.keys():
                at = sheet.row[name]
                table[at] = self.feedback.corrections[name].applied(table[at], self.steps, assets[at].follows_weather)
        return table

    def state_of(self, asset: Asset) -> AssetState:
        """Return an asset's whole state as the first step begins."""
        return state_in(self.state, asset)

    def after(self, limit: Quantity, count: int) -> Floats:
        """Return a limit in the `count` steps after the horizon. A series is taken to keep its last value."""
        later = replace(self.steps, begins=self.steps.time(self.steps.count), count=max(count, 0))
        return np.maximum(evaluate(limit, later, lambda name: float(self.series[name][-1])), 0.0)
