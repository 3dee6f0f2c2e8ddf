"""How large a horizon's powers and prices are. Scaling and tolerances rest on these.

Limits and prices are no guide by themselves: 1e9 is a common way to say "no limit", and a unit priced at thousands
may only stand for lost load. So these look for what would really run.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dispatch.arrays import Floats

if TYPE_CHECKING:
    from dispatch.planning.horizon import Horizon

_NO_LIMIT = 1e6
_TYPICAL_SHARE = 0.8
"""The typical price is that at which the merit order covers this share of the power that costs anything."""


class PriceSizes(NamedTuple):
    """Each is positive."""

    cheapest: float
    typical: float
    dearest: float


def peak(power: Floats) -> float:
    """The largest total in a step, and not under 0."""
    return max(float(power.sum(axis=0).max()), 0.0)


def typical_power(horizon: "Horizon") -> float:
    """About the total power in play: the load or what must run, or more where there is much to trade."""
    grids, own = horizon.grids, (horizon.generators, horizon.batteries, horizon.renewables)
    forced = peak(-np.minimum(horizon.loads.power, 0.0)) + sum(peak(np.maximum(fleet.low, 0.0)) for fleet in own)
    firm = max(horizon.peak_load, forced)
    supply, outlets = (
        sum(peak(limits) for limits in side) for side in zip(*((f.high, -f.low) for f in own), strict=True)
    )
    imports, exports = peak(grids.high), peak(-grids.low)
    traded = max(min(supply, outlets + exports), min(supply + imports, outlets))
    if len(grids) > 1 and (grids.export_price.max(axis=0) > grids.import_price.min(axis=0)).any():
        traded = max(traded, min(imports, exports))
    if firm:
        return float(np.clip(np.sqrt(firm * traded), firm, 100 * firm))
    return min(traded, _finite_sizes(horizon) or traded) or 1.0


def _finite_sizes(horizon: "Horizon") -> float:
    """The sum of all that bounds the trade of a network with no load, leaving out limits that mean none."""
    units, grids = horizon.generators, horizon.grids
    spread = max(
        float(np.abs(price).max(initial=0.0)) for price in (units.linear, grids.import_price, grids.export_price)
    )
    sizes = [np.abs(limit).max(axis=1) for fleet in horizon.sources for limit in (fleet.low, fleet.high)]
    sizes += [spread / fleet.quadratic[fleet.quadratic > 0] for fleet in (units, horizon.batteries, grids)]
    every = np.concatenate([*sizes, horizon.batteries.full[:, 0], horizon.topology.limit[:, 0], units.ramp[:, 0]])
    return float(every[every < _NO_LIMIT].sum())


def price_sizes(horizon: "Horizon", area_power: float) -> PriceSizes:
    """From the merit order; where no source has a price, from the other costs."""
    units, grids, batteries = horizon.generators, horizon.grids, horizon.batteries
    output = np.clip(np.minimum(units.high, area_power) / 2, units.low, units.high)
    buying = np.abs(grids.import_price) + grids.quadratic * np.minimum(grids.high, area_power)
    offers = np.vstack([np.abs(units.marginal_cost(output)) * (units.low < units.high), buying * (grids.high > 0)])
    amounts = np.vstack([units.high - units.low, grids.high])
    selling = np.abs(grids.export_price) * (grids.low < 0)
    others = batteries.linear + batteries.quadratic * area_power, batteries.energy_value, horizon.loads.shed_price
    spare = np.abs(np.nan_to_num(np.concatenate(others, axis=None)))

    if offers.any():
        order = np.argsort(offers, axis=0), np.arange(horizon.steps)
        covered = np.minimum(np.cumsum(amounts[order], axis=0), horizon.typical_power)
        used = np.diff(covered, axis=0, prepend=0.0) + 1e-9 * amounts[order].clip(None, 1.0)
        typical = _quantile(offers[order], used, _TYPICAL_SHARE)
        low = _quantile(offers[order], used, 0.1)
    else:
        known = next(prices for prices in (selling, spare, np.ones(1)) if prices.any())
        low, typical = (_quantile(known, np.ones(known.shape), share) for share in (0.1, 0.5))
    at_full_power = (
        units.marginal_cost(np.clip(horizon.typical_power, units.low, units.high)),
        np.abs(grids.import_price) + 2 * grids.quadratic * np.minimum(grids.high, horizon.typical_power),
    )
    dearest = max(float(np.abs(prices).max(initial=typical)) for prices in (*at_full_power, offers, selling, spare))
    return PriceSizes(max(low, 1e-3 * typical), typical, dearest)


def _quantile(prices: Floats, weights: Floats, share: float) -> float:
    """Of the prices that are not zero."""
    prices, weights = prices[prices > 0], weights[prices > 0]
    order = np.argsort(prices)
    running = np.cumsum(weights[order])
    return float(prices[order[np.searchsorted(running, share * running[-1])]])
