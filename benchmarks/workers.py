"""Two Dask workers against one, on 100 joined feeders. Needs the extra `cluster`.

It exits with 1 if a plan is not optimal, or the two differ in cost by more than 0.05 %.
"""

import argparse
import sys

from benchmarks.steps import measure
from benchmarks.tables import TOLERANCE, print_table
from dispatch import Cluster, Options


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=100)
    feeders = parser.parse_args().feeders
    one, two = (measure(feeders, Options(engine="dask", cluster=Cluster(workers=count))) for count in (1, 2))
    rows = [
        [name, f"{own.start_seconds:.1f}", *own.cold.cells(), *own.warm.cells(), f"{own.peak_mb:,.0f}"]
        for name, own in (("1", one), ("2", two))
    ]
    cold, warm = one.cold.seconds / two.cold.seconds, one.warm.seconds / two.warm.seconds
    rows.append(["gain", "", f"{cold:.2f} times", "", f"{warm:.2f} times", "", ""])
    print_table(("Workers", "Start, s", "Cold, s", "Rounds", "Warm, s", "Rounds", "Planner's peak, MB"), rows)
    return int(not (one.optimal and two.optimal and abs(two.warm.cost / one.warm.cost - 1) <= TOLERANCE))


if __name__ == "__main__":
    sys.exit(main())
