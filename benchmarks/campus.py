"""A month of the campus example in closed loop, with forecast errors, beside its yardsticks."""

import argparse
import sys

import numpy as np

from benchmarks.tables import print_table
from dispatch import Options, Simulation, load_network, read_forecast, simulate
from dispatch.backtest.result import Yardstick
from dispatch.examples import CAMPUS

HEADER = ("Run", "Bill", "Of which peak charges", "Peak", "Evening peak", "Comparable cost", "Note")


def row(name: str, run: Yardstick) -> list[str]:
    charges, peaks = sum(bill.amount for bill in run.peak_bills), (f"{bill.peak:.0f}" for bill in run.peak_bills)
    return [name, f"{run.bill:,.0f}", f"{charges:,.0f}", *peaks, f"{run.comparable_cost:,.0f}", run.note or ""]


def month(days: int, meters: bool, options: Options) -> Simulation:
    network = load_network(CAMPUS / "network.json")
    forecast, actuals = (read_forecast(CAMPUS / f"{name}.csv", network) for name in ("forecast", "actuals"))
    return simulate(network, forecast, None, days * 96, options, actuals, meters=meters, yardsticks=meters)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=28, choices=range(1, 29), metavar="1..28")
    parser.add_argument("--method", choices=("accelerated-dal", "central"), default="accelerated-dal")
    parser.add_argument("--no-meters", action="store_true", help="leave the errors to the follow band; no yardsticks")
    given = parser.parse_args()
    result = month(given.days, not given.no_meters, Options(method=given.method, fallback=False))
    runs = [("tieline", result.as_yardstick()), *(result.yardsticks or ())]
    print_table(HEADER, (row(name.replace("_", " ").capitalize(), run) for name, run in runs))
    rounds = f"{np.mean(result.rounds):.0f} rounds a plan, {max(result.rounds)} at most"
    print(f"{result.steps} plans by {result.method}: {result.status}, {rounds}, in {result.seconds:.0f} s")
    print(*(f"{warning.code} in {warning.steps} steps: {warning.message}" for warning in result.warnings), sep="\n")
    return int(result.status != "optimal")


if __name__ == "__main__":
    sys.exit(main())
