"""How the time of one plan grows from a car park of 20 chargers to one of 200."""

import sys
import time
from datetime import timedelta

import numpy as np

from benchmarks.tables import TOLERANCE, print_table
from dispatch import Network, Options, Plan, parse_network, plan
from dispatch.times import to_utc

START = to_utc("2026-06-01T00:00Z")
SIZES, MOST_GROWTH, REPEATS = (20, 200), 15, 3
METHODS = ("accelerated-dal", "central")


def car_park(chargers: int) -> Network:
    """Return chargers of 11 kW with two sessions each, behind a cable that takes a third of them at once."""
    random = np.random.default_rng(chargers)

    def session(earliest: float, latest: float) -> dict[str, object]:
        start, hours = START + timedelta(hours=random.uniform(earliest, latest)), random.uniform(3, 6)
        return {"start": start, "end": start + timedelta(hours=hours), "energy": hours * random.uniform(1.5, 5)}

    rates = [("06:00", "10:00", 0.28), ("10:00", "15:00", 0.17), ("17:00", "21:00", 0.36)]
    price = {"schedule": [{"from": a, "to": b, "value": value} for a, b, value in rates], "otherwise": 0.21}
    peak = {"price": 10, "initial": 3.5 * chargers}
    return parse_network(
        {
            "name": "car-park",
            "unit": "kW",
            "buses": [{"id": "mains", "area": "building"}, {"id": "park", "area": "park"}],
            "lines": [{"id": "cable", "from": "mains", "to": "park", "limit": 11 * chargers / 3}],
            "grids": [
                {
                    "id": "grid",
                    "bus": "mains",
                    "import_max": 10 * chargers,
                    "import_price": price,
                    "peak_charges": [peak],
                }
            ],
            "loads": [{"id": "building", "bus": "mains", "power": 1.5 * chargers}],
            "shiftable_loads": [
                {"id": f"charger{at}", "bus": "park", "max": 11, "sessions": [session(5, 9), session(15, 18)]}
                for at in range(chargers)
            ],
        }
    )


def timed(network: Network, method: str) -> tuple[float, Plan]:
    """Return a cold plan, after the least processor time that it took in a few tries."""
    seconds = []
    for _ in range(REPEATS):
        began = time.process_time()
        result = plan(network, None, START, Options.model_validate({"method": method, "fallback": False}))
        seconds.append(time.process_time() - began)
    return min(seconds), result


def main() -> int:
    runs = {method: [timed(car_park(size), method) for size in SIZES] for method in METHODS}
    growth = {method: own[1][0] / own[0][0] for method, own in runs.items()}
    cells = {
        method: [f"{seconds:.2f} s" + f", {result.rounds} rounds" * bool(result.rounds) for seconds, result in own]
        for method, own in runs.items()
    }
    header = ("Method", *(f"{size} chargers" for size in SIZES), "Growth")
    print_table(header, ([f"`{method}`", *cells[method], f"{growth[method]:.1f}"] for method in METHODS))
    is_right = all(
        own.status == best.status == "optimal" and abs((own.cost or 0.0) / (best.cost or 1.0) - 1) <= TOLERANCE
        for (_, own), (_, best) in zip(*runs.values(), strict=True)
    )
    return int(not is_right or max(growth.values()) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
