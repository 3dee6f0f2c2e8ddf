"""What a network does with each of its series, and so which values are plausible."""

from dataclasses import dataclass, field

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import KINDS
from dispatch.assets.base.asset import Asset, convert
from dispatch.assets.base.reserves import Reserve
from dispatch.network.document import Network
from dispatch.network.parts import Line
from dispatch.quantities import Series, numbers_in, series_in

WILD = 10
"""How many times a size a value must be to draw a warning."""
WILD_TOTAL = 5
WILD_PRICE = 100
TINY = 300
UNIT_SCALE = 50
"""No tax or share multiplies or divides a price by this much, while cents and MWh do."""
DEAR = 5
"""A usual price per kWh above this, in euros or dollars, is probably per MWh or in cents."""
CHEAP = 1
"""Prices per MWh that are all below this are probably per kWh."""
_PER_EURO = {
    code: count
    for count, codes in (
        (1, "EUR USD GBP CHF AUD CAD NZD SGD BGN"),
        (4, "PLN RON BRL ILS AED SAR MYR DKK CNY HKD SEK NOK"),
        (20, "CZK MXN ZAR TRY UAH THB TWD PHP INR RUB"),
        (100, "JPY HUF ISK RSD KES PKR"),
    )
    for code in codes.split()
}
"""Roughly how many of each currency make a euro, rounded down. It serves only to see a price that is far too high."""
_PRICES = ("price", "cost.linear")
"""How the names of the fields that hold a price end."""
_EFFICIENCY = "outputs."
_DEMANDS = tuple(kind.asset for kind in KINDS.values() if kind.role == "demand")


@dataclass
class Need:
    """The fields that one series feeds."""

    uses: list[tuple[Asset | Line | Reserve, str, Series]] = field(default_factory=list)
    required: bool = False

    @property
    def is_efficiency(self) -> bool:
        """Whether it feeds efficiencies only, which have no unit."""
        return all(name.startswith(_EFFICIENCY) for _, name, _ in self.uses)

    @property
    def is_price(self) -> bool:
        """Whether it feeds prices only."""
        return all(name.endswith(_PRICES) and not name.startswith(_EFFICIENCY) for _, name, _ in self.uses)

    @property
    def is_reactive(self) -> bool:
        """Whether it feeds reactive powers only. A load's own series, scaled, may give its reactive power too."""
        return all(name == "reactive" for _, name, _ in self.uses)

    @property
    def is_demand(self) -> bool:
        """Whether it feeds demand only."""
        return all(isinstance(asset, _DEMANDS) for asset, _, _ in self.uses)

    @property
    def scaled(self) -> bool:
        """Whether any use multiplies it."""
        return any(abs(use.scale) != 1 for _, _, use in self.uses)

    @property
    def scale(self) -> float:
        """The largest size of its uses' scales."""
        return max(abs(use.scale) for _, _, use in self.uses)

    @property
    def scale_is_unit(self) -> bool:
        """Whether its scale is so far from 1 that, on a price, it is there to change the unit."""
        return not 1 / UNIT_SCALE < self.scale < UNIT_SCALE and self.scale > 0


def needs_of(network: Network) -> dict[str, Need]:
    """Return each series that the network can take, the required ones first."""
    needs: dict[str, Need] = {}
    for asset, name, use, required in network.series_uses():
        need = needs.setdefault(use.series, Need())
        need.uses.append((asset, name, use))
        need.required |= required
    return dict(sorted(needs.items(), key=lambda pair: not pair[1].required))


class Sizes:
    """The sizes in a network document that a forecast can be held against."""

    def __init__(self, network: Network) -> None:
        self.unit, self.currency = network.unit, (network.currency or "").upper()
        fields = ("max", "discharge_max", "import_max", "export_max", "power")
        limits = [getattr(asset, name, None) for _, asset in network.assets() for name in fields]
        self.capacity = sum(map(_largest, limits))
        tariffs = (getattr(grid, name) for grid in network.grids for name in ("import_price", "export_price"))
        prices = [price for tariff in tariffs for price in numbers_in(tariff)]
        prices += [
            linear + unit.cost.quadratic * _largest(unit.max)
            for unit in network.generators
            if numbers_in(unit.max)
            for linear in numbers_in(unit.cost.linear)
        ]
        self.price = max(map(abs, prices), default=0.0)

    def doubt(self, need: Need, values: Floats, assumed: bool) -> tuple[int, str] | None:
        """Return the position of a value that is wildly out of scale, and why. `assumed` says that it had no unit."""
        if need.is_efficiency:
            return None
        sizes = np.abs(values)
        at = int(np.nanargmax(sizes))
        why = self._odd_price(need, sizes, assumed) if need.is_price else self._odd_power(need, sizes, sizes[at])
        return (at, why) if why else None

    def _odd_price(self, need: Need, sizes: Floats, assumed: bool) -> str | None:
        usual = float(np.nanmedian(sizes)) * need.scale
        prices = f"prices near {usual:g} per {self.unit}h"
        if self.price and usual and not self.price / TINY < usual < self.price * WILD_PRICE:
            return f"{prices} are far from the network's other costs ({self.price:g})"
        if not assumed or self.price / WILD < usual < self.price * WILD:
            return None
        if self.unit == "kW" and usual > DEAR * _PER_EURO.get(self.currency or "EUR", np.inf):
            return f"the file names no unit, and {prices} are far above any usual tariff"
        per_mwh = np.nanmax(sizes) * need.scale * convert(1.0, "MW", self.unit)
        if (self.unit == "MW" or need.scale < 1) and self.currency and 0 < per_mwh < CHEAP:
            return f"the file names no unit, and {prices} are far below any usual tariff"
        return None

    def _odd_power(self, need: Need, sizes: Floats, peak: float) -> str | None:
        powers: dict[str, float] = {}
        for asset, name, use in need.uses:
            power = peak * abs(use.scale)
            fixed = getattr(asset, name, None)
            stands_in = numbers_in(fixed) and not any(series_in(fixed))
            own = _largest(fixed) if stands_in else getattr(asset, "apparent_max", None)
            if (
                own
                and name in ("power", "max")
                and (power > WILD * own or (isinstance(asset, _DEMANDS) and 0 < power < own / TINY))
            ):
                return f"{power:g} {self.unit} is far from the size of {asset.id!r}, {own:g} {self.unit}"
            if name == "power":  # the windows of a schedule may each use the series, but only one at a time
                powers[asset.id] = max(power, powers.get(asset.id, 0.0))
        total = sum(powers.values())
        if self.capacity and total > WILD_TOTAL * self.capacity:
            return (
                f"it makes {total:g} {self.unit}, far beyond the size of all the network's assets ({self.capacity:g})"
            )
        if need.scaled and peak > WILD and np.nanmedian(sizes[sizes > 0]) <= 1:
            return (
                f"{peak:g} is far beyond the size that the series' scale gives, since its other values are shares of 1"
            )
        return None


def _largest(quantity: object) -> float:
    """Return the largest size among the fixed values of a quantity, or 0 if it has none."""
    return max(map(abs, numbers_in(quantity)), default=0.0)


def looks_cumulative(values: Floats, is_energy: bool) -> bool:
    """Whether values in order of time only grow, as a meter's count does, or do so until they are reset to zero."""
    known = values[~np.isnan(values)]
    moves = np.diff(known)
    rises, falls = moves[moves > 0], moves < 0
    if len(rises) < 3 or known.min() < 0:
        return False
    uneven = np.ptp(rises) > rises.max() / 100  # an even ramp is made up, not metered
    if -moves[falls].sum() > rises.sum() / 50:  # more than a correction
        resets = (known[1:][falls] <= known[:-1][falls] / 10).all()
        return bool(resets and len(rises) >= 8 * falls.sum() and (uneven or (is_energy and (moves == 0).any())))
    if is_energy:
        return bool(rises.sum() < known[0] / 20 or len(rises) >= 12)
    return bool((rises.sum() < known[0] / 200 and len(rises) >= 4) or (uneven and len(rises) >= 48))
