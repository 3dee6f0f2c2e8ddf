"""Rounds a step as in service: linear costs, lossy batteries, links that fail and a forecast that is revised.

It exits with 1 if a warm plan takes over 45 rounds on average, or differs from the central plan in cost.
"""

import argparse
import statistics
import sys

from benchmarks.feeders import example
from benchmarks.loss import with_linear_costs
from benchmarks.revisions import closed_loop, revisions
from benchmarks.tables import TOLERANCE, print_table
from dispatch import Network, Options, parse_network

TARGET = 45
OPTIONS = Options(fallback=False, link_loss=0.1)


def as_in_service(network: Network) -> Network:
    document = with_linear_costs(network).to_document() | {"horizon": 96}
    for battery in document["storage"]:
        battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "cost": {"linear": 0.01}}
    return parse_network(document)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=96, help="how many warm plans follow the cold one")
    count, (network, truth), rows, passed = parser.parse_args().steps, example(), [], True
    network = as_in_service(network)
    for name, keeps in (("From the state alone", False), ("With the set points in force", True)):
        _, *steps = closed_loop(network, revisions(network, truth, count + 1), OPTIONS, keeps)
        rounds = [step.areas.rounds for step in steps]
        off = max(abs(step.areas.cost / step.central.cost - 1) for step in steps)
        ratio = sum(step.seconds for step in steps) / sum(step.central_seconds for step in steps)
        rows.append([name, f"{statistics.mean(rounds):.1f}", max(rounds), f"{ratio:.1f}", f"{off:.4%}"])
        passed &= statistics.mean(rounds) <= TARGET and off <= TOLERANCE
        passed &= all(step.areas.status == "optimal" for step in steps)
    print_table(["Each plan", "Mean rounds", "Most", "CPU time over central", "Most off central"], rows)
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
