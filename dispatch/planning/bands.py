"""Follow bands: between two plans, a store and not its grid takes the errors that it is the cheaper one to take.

The store holds its set point while the grid's power is within `low` to `high`. Else it moves, within `min` to `max`.
"""

from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.fleet import Dispatchable
from dispatch.assets.base.market import Market
from dispatch.assets.base.results import Leeway
from dispatch.network.graphs import Forest
from dispatch.planning.horizon import Horizon
from dispatch.planning.plan import Bands
from dispatch.planning.schedule import Schedule


def bands_of(horizon: Horizon, schedule: Schedule, market: Market) -> dict[str, Bands]:
    """Return the bands of each asset that follows a grid."""
    connections = {
        name: (fleet, at) for fleet in horizon.fleets.with_role("external") for at, name in enumerate(fleet.ids)
    }
    bands = {}
    for fleet in horizon.fleets.sources:
        dispatch = schedule.dispatch[fleet.name]
        for leeway in fleet.leeways(dispatch, market):
            grid, at = connections[leeway.grid]
            power, exchange = dispatch.power[leeway.at], schedule.dispatch[grid.name].power
            low, high, least, most = _band(leeway, power, grid, at, exchange, market)
            if fleet.barred:
                low, high, least, most = _within_bans(horizon, schedule, fleet, leeway, (low, high, least, most))
            down, up = _room_on_lines(horizon, schedule, fleet.bus[leeway.at], grid.bus[at])
            still = ~np.isnan(fleet.held[leeway.at]) | fleet.out_of_service[leeway.at] | grid.out_of_service[at]
            least, most = np.maximum(least, fleet.holds.low[leeway.at]), np.minimum(most, fleet.holds.high[leeway.at])
            least = np.where(still, power, np.clip(least, power - down, power))
            most = np.where(still, power, np.clip(most, power, power + up))
            rows = ((row + 0.0).tolist() for row in (low, high, least, most))
            names = "low", "high", "min", "max"
            bands[fleet.ids[leeway.at]] = Bands(grid=leeway.grid, **dict(zip(names, rows, strict=True)))
    return bands


def _band(
    leeway: Leeway, power: Floats, grid: Dispatchable[Any], at: int, exchange: Floats, market: Market
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the grid's band and the store's range, by comparing the grid's prices with the store's own two.

    Where they are equal, the store is the one to charge from an export or to cover an import, as in a plan.
    A cap, and the import that would raise a peak charge, count as limits of the grid.
    """
    near, planned = market.tolerance(grid.low[at], grid.high[at]), exchange[at]
    lowest = np.maximum(grid.low[at], grid.holds.low[at])
    highest = np.minimum(grid.ceilings(exchange)[at], grid.holds.high[at])
    held = ~np.isnan(grid.held[at])
    buying = grid.marginal_cost(np.maximum(exchange, 0.0))[at]
    selling = grid.marginal_cost(np.minimum(exchange, -1e-30))[at]
    noise = market.same_price(buying)
    charging, discharging = power < -near, power > near

    def gives_at(price: Floats) -> Floats:
        return np.where(charging, price > leeway.charge_below + noise, price >= leeway.discharge_above - noise)

    def takes_at(price: Floats, margin: Floats) -> Floats:
        return np.where(discharging, price < leeway.discharge_above - noise, price <= leeway.charge_below + margin)

    high = np.where(gives_at(buying), np.maximum(planned, 0.0), highest)
    high = np.where((planned < -near) & gives_at(selling) | held, planned, high)
    low = np.where(takes_at(selling, noise), np.minimum(planned, 0.0), lowest)
    low = np.where((planned > near) & takes_at(buying, -noise) | held, planned, low)
    low, high = np.maximum(low, lowest), np.minimum(high, highest)
    # A store that only eases off at the band's edge turns round only if that pays too. A grid's limit always does.
    turns_up = (
        held | (high >= highest - near) | (np.where(high < -near, selling, buying) >= leeway.discharge_above - noise)
    )
    turns_down = held | (low <= lowest + near) | (np.where(low > near, buying, selling) <= leeway.charge_below + noise)
    least, most = np.where(turns_down, leeway.least, 0.0), np.where(turns_up, leeway.most, 0.0)
    return np.minimum(low, planned), np.maximum(high, planned), least, most


def _within_bans(
    horizon: Horizon, schedule: Schedule, fleet: Dispatchable[Any], leeway: Leeway, band: tuple[Floats, ...]
) -> tuple[Floats, Floats, Floats, Floats]:
    """Keep a store that may not charge from a grid, or export to one, from doing so between two plans."""
    (low, high, least, most), power = band, schedule.dispatch[fleet.name].power[leeway.at]
    carriers, grids = horizon.topology.site.carrier, horizon.fleets.with_role("external")
    others = horizon.fleets.stacked(
        schedule.dispatch[own.name].power[
            (carriers[own.bus] == carriers[fleet.bus[leeway.at]]) & (np.array(own.ids) != leeway.grid)
        ]
        for own in grids
    )
    if "grid_charging" in fleet.barred and fleet.barred["grid_charging"][leeway.at]:
        low, high = np.minimum(low, 0.0), np.where(power < 0, np.minimum(high, 0.0), high)
        most = np.maximum(most, 0.0)  # it must be able to stop, even if it has a least charging power
        least = np.where((others > 0).any(axis=0), np.maximum(least, np.minimum(power, 0.0)), least)
    if "grid_export" in fleet.barred and fleet.barred["grid_export"][leeway.at]:
        low, high = np.where(power > 0, np.maximum(low, 0.0), low), np.maximum(high, 0.0)
        most = np.where((others < 0).any(axis=0), np.minimum(most, np.maximum(power, 0.0)), most)
    return low, high, least, most


def _room_on_lines(horizon: Horizon, schedule: Schedule, store: int, grid: int) -> tuple[Floats, Floats]:
    """Return how much less and how much more the store can give before a line on a way to its grid is full."""
    topology, flow = horizon.topology, schedule.flow
    down, up = np.full((2, horizon.steps.count), np.inf)
    if store != grid:
        lines = list(zip(topology.from_bus.tolist(), topology.to_bus.tolist(), strict=True))
        bus = grid
        for line in Forest(len(topology.buses), [*lines, (store, grid)]).loop(len(lines))[1:]:
            low, high = horizon.dc.low[line], horizon.dc.high[line]
            if holds := topology.holds:
                low, high = np.maximum(low, holds.low[line]), np.minimum(high, holds.high[line])
            along, against = high - flow[line], flow[line] - low
            from_grid = lines[line][0] == bus
            down, up = (
                np.minimum(down, along if from_grid else against),
                np.minimum(up, against if from_grid else along),
            )
            bus = sum(lines[line]) - bus
    return np.maximum(down, 0.0), np.maximum(up, 0.0)
