"""What the closed loop saves at measured sites, with meters and no forecast but the tariff.

A site is a folder with `network.json`, `prices.csv` and `actuals.csv`, whose actuals have 28 days of history, the
period, and one more day. The sites' data is other people's, so give the folder that holds them.
"""

import argparse
import sys
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from dispatch import Forecast, Network, Simulation, load_network, parse_network, read_forecast, simulate
from dispatch.control.outlook import forecast_assets
from dispatch.control.own_forecast import PAST, own_forecast

DAY = timedelta(days=1)
HEADER = (
    "Site, days",
    "No battery",
    "Self-consumption",
    "Follow bands alone",
    "Tieline, with meters",
    "Perfect foresight",
    "Cost a day",
)


def day_ahead(network: Network, actuals: Forecast) -> Forecast:
    """Return Tieline's own forecast of each day, from the weeks that were over when a horizon first reached it."""
    slots, start = DAY // actuals.step, actuals.start + PAST
    days = [start + day * DAY for day in range((actuals.end - start) // DAY)]
    series = {}
    for asset, use, _ in forecast_assets(network):
        pasts = (actuals.window(day - DAY - PAST, actuals.step, PAST.days * slots) for day in days)
        series[use.series] = np.concatenate(
            [
                own_forecast(past, use.series, day, slots, network.timezone, asset.follows_weather)
                for past, day in zip(pasts, days, strict=True)
            ]
        )
    return Forecast(start, actuals.step, series)


def with_bands(network: Network) -> Network:
    """Return the network with each battery following its first grid."""
    document = network.to_document()
    for battery in document["storage"]:
        battery["follows"] = document["grids"][0]["id"]
    return parse_network(document)


def run(site: Path) -> tuple[Simulation, Simulation]:
    """Return the site's period with meters, and with follow bands but no meter."""
    network = load_network(site / "network.json")
    tariff, actuals = (read_forecast(site / name, network) for name in ("prices.csv", "actuals.csv"))
    start = actuals.start + PAST
    steps = (actuals.end - DAY - start) // actuals.step
    forecast = Forecast.merge([day_ahead(network, actuals), tariff], network.step_minutes)
    return (
        simulate(network, tariff, start, steps, actuals=actuals, meters=True),
        simulate(with_bands(network), forecast, start, steps, actuals=actuals, yardsticks=False),
    )


def share(cost: float, result: Simulation) -> float:
    """Return what a cost saves against no battery, as a share of what perfect foresight saves."""
    assert result.yardsticks
    bare, best = result.yardsticks.no_batteries.cost or 0.0, result.yardsticks.perfect_foresight.cost or 0.0
    return (bare - cost) / (bare - best)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds a folder for each site")
    sites = sorted(path.parent for path in parser.parse_args().folder.glob("*/actuals.csv"))
    if not sites:
        parser.error("no folder in there has an actuals.csv")
    rows, lost = [], False
    for site in sites:
        result, bands = run(site)
        assert result.yardsticks and result.yardsticks.self_consumption
        rule = result.yardsticks.self_consumption
        days = result.steps * result.step_minutes / 1440
        bare, best = result.yardsticks.no_batteries.cost, result.yardsticks.perfect_foresight.cost
        costs = [f"{cost:.2f} ({share(cost, result):.0%})" for cost in (rule.cost or 0.0, bands.cost, result.cost)]
        rows.append([f"{site.name}, {days:g}", f"{bare:.2f}", *costs, f"{best:.2f}", f"{result.cost / days:.3f}"])
        lost |= result.status != "optimal" or result.cost >= (rule.cost or 0.0)
    print_table(HEADER, rows)
    return int(lost)


if __name__ == "__main__":
    sys.exit(main())
