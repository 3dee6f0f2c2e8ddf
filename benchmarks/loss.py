"""Rounds a step against link loss on the example: the mean, and in brackets the worst."""

import argparse
import statistics
from collections.abc import Iterator
from itertools import product

import dispatch
from benchmarks.feeders import example
from benchmarks.tables import print_table
from dispatch import Forecast, Network, Options, Plan

LOSSES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
START = "2026-06-01T06:00:00Z"
STEPS = {4: 49, 96: 3}
"""Of the closed loop, by horizon."""
MAX_ROUNDS = 2_000


def with_linear_costs(network: Network) -> Network:
    document = network.to_document()
    for asset in (*document["generators"], *document["storage"], *document["grids"]):
        del asset["cost"]["quadratic"]
    return dispatch.parse_network(document)


def rounds(network: Network, forecast: Forecast, options: Options, steps: int) -> str:
    """The first step is left out, since it has no warm start. A plan that falls back is counted apart."""
    plans: list[Plan] = []
    dispatch.simulate(network, forecast, START, steps, options, on_step=lambda step: plans.append(step.plan))
    agreed = [plan.rounds for plan in plans[1:] if plan.method != "central" and plan.status != "failed"]
    cell = [f"{statistics.mean(agreed):.1f} ({max(agreed)})"] if agreed else []
    if short := steps - 1 - len(agreed):
        cell.append(f"{short} of {steps - 1} fell back")
    return ", ".join(cell)


def rows(horizons: list[int]) -> Iterator[list[str]]:
    network, forecast = example()
    networks = {"quadratic": network, "linear": with_linear_costs(network)}
    for costs, horizon, cold in product(networks, horizons, (False, True)):
        options = [Options(horizon=horizon, cold=cold, link_loss=loss, max_rounds=MAX_ROUNDS) for loss in LOSSES]
        cells = [rounds(networks[costs], forecast, own, STEPS[horizon]) for own in options]
        yield [f"{costs}, {horizon}, {'cold' if cold else 'warm'}", *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizons", type=int, nargs="+", choices=STEPS, default=list(STEPS))
    header = ["Costs, horizon, start", *(f"{100 * loss:.0f} %" for loss in LOSSES)]
    print_table(header, rows(parser.parse_args().horizons))


if __name__ == "__main__":
    main()
