"""Joined feeders at horizon 96, by areas and centrally: a cold step, the warm step after it, and peak memory.

It exits with 1 if a plan is not optimal, or its cost is more than 0.05 % off the central one.
"""

import argparse
import sys
from collections.abc import Iterator

from benchmarks.steps import Steps, measure
from benchmarks.tables import TOLERANCE, print_table
from dispatch import Options


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, nargs="+", default=[1, 10, 100])
    counts = parser.parse_args().feeders
    results: dict[tuple[int, str], Steps] = {}

    def error(count: int) -> float:
        own, central = results[count, "by areas"], results[count, "central"]
        return max(own.cold.cost / central.cold.cost - 1, own.warm.cost / central.warm.cost - 1, key=abs)

    def rows() -> Iterator[list[str]]:
        for count in counts:
            for name, options in (("central", Options(method="central")), ("by areas", Options())):
                steps = results[count, name] = measure(count, options)
                off = "" if options.method else f"{error(count):+.4%}"
                yield [f"{count}, {name}", *steps.cold.cells(), *steps.warm.cells(), f"{steps.peak_mb:,.0f}", off]
        for name in ("central", "by areas") if len(counts) > 1 else ():
            small, large = (results[count, name] for count in counts[-2:])
            cold, warm = large.cold.seconds / small.cold.seconds, large.warm.seconds / small.warm.seconds
            growth = f"{cold:.1f} times", "", f"{warm:.1f} times", "", f"{large.peak_mb / small.peak_mb:.1f} times"
            yield [f"{counts[-1]} over {counts[-2]}, {name}", *growth, ""]

    print_table(("Feeders", "Cold, s", "Rounds", "Warm, s", "Rounds", "Peak, MB", "Off central"), rows())
    right = all(steps.optimal for steps in results.values()) and all(abs(error(n)) <= TOLERANCE for n in counts)
    return int(not right)


if __name__ == "__main__":
    sys.exit(main())
