"""How large a horizon's powers and prices are. Scaling and tolerances rest on these.

Limits and prices are no guide by themselves: 1e9 is a common way to say "no limit", and a unit priced at thousands
may only stand for lost load. So these look for what would really run.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dispatch.arrays import Floats, column
from dispatch.assets.base.fleets import Fleets
from dispatch.fields import NO_LIMIT

_TYPICAL_SHARE = 0.8
"""The typical price is that at which the merit order covers this share of the power that costs anything."""


class PriceSizes(NamedTuple):
    """Three prices of a horizon, each of them positive."""

    cheapest: float
    typical: float
    dearest: float


def _peak(power: Floats) -> float:
    """Return the largest total in a step, and not under 0."""
    return max(float(power.sum(axis=0).max()), 0.0)


def _joined(arrays: Iterable[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *arrays], axis=None)


def peak_demand(fleets: Fleets) -> float:
    """Return the largest demand in a step."""
    return _peak(np.maximum(fleets.stacked(fleet.demand for fleet in fleets.demands), 0.0))


def typical_power(fleets: Fleets, line_limits: Floats, peak_load: float) -> float:
    """Return about the total power in play: the demand or what must run, or more where there is much to trade."""
    external, own = fleets.with_role("external"), [fleet for fleet in fleets.sources if fleet.role != "external"]
    forced = sum(_peak(-np.minimum(fleet.demand, 0.0)) for fleet in fleets.demands)
    firm = max(peak_load, forced + sum(_peak(np.maximum(fleet.low, 0.0)) for fleet in own))
    supply, imports = (sum(_peak(fleet.high) for fleet in side) for side in (own, external))
    outlets, exports = (sum(_peak(-fleet.low) for fleet in side) for side in (own, external))
    traded = max(min(supply, outlets + exports), min(supply + imports, outlets))
    if sum(map(len, external)) > 1:
        buying, selling = (
            fleets.stacked(fleet.marginal_cost(np.full(fleet.low.shape, trace)) for fleet in external)
            for trace in (0.0, -1e-30)
        )
        if (selling.max(axis=0) > buying.min(axis=0)).any():
            traded = max(traded, min(imports, exports))
    if firm:
        return min(max(float(np.sqrt(firm * traded)), firm), 100 * firm)
    return min(traded, _finite_sizes(fleets, line_limits) or traded) or 1.0


def _finite_sizes(fleets: Fleets, line_limits: Floats) -> float:
    """Return the sum of all that bounds the trade of a network with no demand, leaving out limits that mean none."""
    envelopes = [fleet.envelope(0.0, 0.0) for fleet in fleets.sources]
    spread = _joined(prices for own in envelopes for prices in (own.top_prices, own.bids)).max(initial=0.0)
    sizes = [np.abs(limit).max(axis=1) for fleet in fleets.sources for limit in (fleet.low, fleet.high)]
    sizes += [spread / fleet.quadratic[fleet.quadratic > 0] for fleet in fleets.sources]
    every = _joined([*sizes, line_limits, *(own.other_powers for own in envelopes)])
    return float(every[every < NO_LIMIT].sum())


def price_sizes(fleets: Fleets, area_power: float, total_power: float) -> PriceSizes:
    """Return the prices of the merit order; where no source has a price, those of the other costs."""
    envelopes = [fleet.envelope(area_power, total_power) for fleet in fleets]
    offers = fleets.stacked(own.offers for own in envelopes if own.offers.size)
    amounts = fleets.stacked(own.amounts for own in envelopes if own.offers.size)
    bids, others = _joined(own.bids for own in envelopes), _joined(own.other_prices for own in envelopes)
    if offers.any():
        order = np.argsort(offers, axis=0), np.arange(offers.shape[1])
        covered = np.minimum(np.cumsum(amounts[order], axis=0), total_power)
        used = covered.copy()
        used[1:] -= covered[:-1]
        used += 1e-9 * np.minimum(amounts[order], 1.0)
        low, typical = _quantiles(offers[order], used, 0.1, _TYPICAL_SHARE)
    else:
        known = next(prices for prices in (bids, others, np.ones(1)) if prices.any())
        low, typical = _quantiles(known, np.ones(known.shape), 0.1, 0.5)
    dearest = _joined([offers, bids, others, *(own.top_prices for own in envelopes)]).max(initial=typical)
    return PriceSizes(max(low, 1e-3 * typical), typical, float(dearest))


def usual_price(fleets: Fleets, carriers: NDArray[np.str_], carrier: str, converting: bool = True) -> float:
    """Return the mean over the steps of the cost at which the merit order covers the demand that the weather leaves.

    Each step counts at no more than the ninth decile, so that one spike is not taken for the rule. `carriers` are by
    bus. An asset that feeds this carrier from another offers each output as if it bore the whole cost.
    """
    own, suppliers = carriers == carrier, fleets.with_role("firm", "external")
    demand = fleets.stacked(fleet.demand[own[fleet.bus]] for fleet in fleets.demands).sum(axis=0)
    free = fleets.stacked(fleet.high[own[fleet.bus]] for fleet in fleets.with_role("variable")).sum(axis=0)
    left = np.maximum(demand - free, 0.0)
    costs = fleets.stacked(fleet.marginal_cost(np.clip(left, fleet.low, fleet.high) / 2) for fleet in suppliers)
    amounts = fleets.stacked(np.maximum(fleet.high, 0.0) * own[fleet.bus, None] for fleet in suppliers)
    for fleet, outlets in fleets.outlets() if converting else ():
        sources = carriers[fleet.bus].tolist()
        prices = {source: usual_price(fleets, carriers, source, False) for source in set(sources)}
        paid = (column(prices[source] for source in sources) - fleet.marginal_cost(fleet.low / 2))[outlets.at]
        feeds = own[outlets.bus, None] & ~own[fleet.bus[outlets.at], None] & (outlets.efficiency > 0)
        costs = np.vstack([costs, np.divide(paid, outlets.efficiency, out=np.zeros(paid.shape), where=feeds)])
        amounts = np.vstack([amounts, outlets.given(fleet.low) * feeds])
    order = np.argsort(costs, axis=0), np.arange(len(left))
    needed = (np.cumsum(amounts[order], axis=0) - amounts[order] <= left) & (amounts[order] > 0)
    prices = np.where(needed, costs[order], -np.inf).max(axis=0, initial=-np.inf)[needed.any(axis=0)]
    return float(np.minimum(prices, np.quantile(prices, 0.9)).mean()) if len(prices) else 0.0


def _quantiles(prices: Floats, weights: Floats, *shares: float) -> list[float]:
    """Return weighted quantiles of the prices that are not zero."""
    prices, weights = prices[prices > 0], weights[prices > 0]
    order = np.argsort(prices)
    running = np.cumsum(weights[order])
    return prices[order[np.searchsorted(running, np.array(shares) * running[-1])]].tolist()
