"""A year of one home at 15 minutes, back-tested with meters, yardsticks and reports: its time and its memory.

It reads and writes the files that `tieline simulate --actuals --meters --out` does. It exits with 1 if a step takes
more time or memory late in the run than early, or if the result is not sound.
"""

import argparse
import resource
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from dispatch import Network, Simulation, parse_network, read_forecast, simulate
from dispatch.backtest.result import Step
from dispatch.control.own_forecast import PAST
from dispatch.reports.export import csv_text
from dispatch.reports.simulation import write_simulation

START, STEP, STEPS_A_DAY = datetime(2025, 1, 1, tzinfo=UTC), timedelta(minutes=15), 96
LEVEL = 1.25
"""The most that a late figure may be of an early one. It leaves room for the result's own tables."""
HOME = {
    "name": "home",
    "unit": "kW",
    "currency": "EUR",
    "timezone": "Europe/Berlin",
    "horizon": 96,
    "buses": [{"id": "home"}],
    "loads": [{"id": "house", "bus": "home", "power": {"series": "load"}}],
    "renewables": [{"id": "roof", "bus": "home", "power": {"series": "sun", "scale": 6}}],
    "storage": [
        {
            "id": "battery",
            "bus": "home",
            "capacity": 10,
            "charge_max": 5,
            "discharge_max": 5,
            "soc_min": 0.1,
            "charge_efficiency": 0.95,
            "discharge_efficiency": 0.95,
            "energy_value": "auto",
        }
    ],
    "grids": [
        {
            "id": "grid",
            "bus": "home",
            "import_max": 15,
            "export_max": 15,
            "export_price": 0.08,
            "import_price": {
                "schedule": [
                    {"from": "17:00", "to": "21:00", "days": ["mon", "tue", "wed", "thu", "fri"], "value": 0.42},
                    {"from": "23:00", "to": "06:00", "value": 0.18},
                ],
                "otherwise": 0.30,
            },
        }
    ],
}


def meters_csv(days: int) -> str:
    """Make up the home's load and sun, from four weeks before the start. Both follow the seasons and the weather."""
    random, count = np.random.default_rng(0), (PAST.days + days) * STEPS_A_DAY
    day, hour = np.divmod(np.arange(count) * 24 / STEPS_A_DAY, 24)
    summer = -np.cos(2 * np.pi * (day - PAST.days + 10) / 365)
    daylight = np.maximum(np.cos(np.pi * np.clip((hour - 11.5) / (12 + 4 * summer), -1, 1)), 0.0)
    clear = np.repeat(random.uniform(0.15, 1.0, count // STEPS_A_DAY), STEPS_A_DAY)
    sun = daylight * (0.6 + 0.3 * summer) * np.clip(clear + random.normal(0.0, 0.1, count), 0.0, 1.0)
    habit = 0.25 + 0.5 * np.exp(-((hour - 6.5) ** 2) / 2) + 1.1 * np.exp(-((hour - 18) ** 2) / 6)
    load = habit * (1 - 0.2 * summer) * random.lognormal(0.0, 0.35, count)
    times = (START - PAST + at * STEP for at in range(count))
    return csv_text(["time", "load", "sun"], zip(times, load.round(3).tolist(), sun.round(3).tolist(), strict=True))


def peak_megabytes() -> float:
    """Return the most memory that this process has held so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def is_sound(result: Simulation) -> bool:
    """Return whether every step was optimal, and the cost lies between perfect foresight's and that of no battery."""
    if result.status != "optimal" or not result.yardsticks:
        return False
    best, bare = result.yardsticks.perfect_foresight.comparable_cost, result.yardsticks.no_batteries.comparable_cost
    return best is not None and bare is not None and best <= result.cost < bare


def back_test(network: Network, days: int, folder: Path) -> tuple[Simulation, np.ndarray, dict[str, tuple[float, ...]]]:
    """Return the result, and the CPU time and the peak memory so far: after each step, and after each part."""
    steps, parts = np.zeros((days * STEPS_A_DAY, 2)), {}

    def so_far() -> tuple[float, float]:
        return time.process_time(), peak_megabytes()

    def on_step(step: Step) -> None:
        steps[step.index] = parts["The closed loop"] = so_far()

    (meters := folder / "meters.csv").write_text(meters_csv(days), encoding="utf-8")
    parts["Start"] = so_far()
    actuals = read_forecast(meters, network)
    parts["Reading the meters"] = so_far()
    result = simulate(network, None, START, actuals=actuals, on_step=on_step, meters=True)
    parts["The three yardsticks"] = so_far()
    write_simulation(network, result, folder)
    parts["The reports"] = so_far()
    return result, steps, parts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    if (days := parser.parse_args().days) < 1:
        parser.error("--days must be at least 1")
    with tempfile.TemporaryDirectory() as folder:
        result, steps, parts = back_test(parse_network(HOME), days, Path(folder))
    seconds, memory = np.array(list(parts.values())).T
    rows = zip([*list(parts)[1:], "All"], [*np.diff(seconds), np.ptp(seconds)], [*memory[1:], memory[-1]], strict=True)
    print_table(
        (f"{days} days, {result.steps:,} steps", "CPU seconds", "Peak memory so far, MB"),
        ((name, f"{own:.1f}", f"{peak:.0f}") for name, own, peak in rows),
    )
    if not is_sound(result):
        print(f"the back-test is {result.status}, or its cost is not between its yardsticks'", file=sys.stderr)
        return 1
    # The first and the last tenth of a year are both winter, so their plans are alike. A busy machine only ever adds
    # time, so the quick steps tell most.
    tenth, each = len(steps) // 10, 1000 * np.diff(steps[:, 0])
    figures = {
        "CPU a step, lowest decile, ms": (np.quantile(each[:tenth], 0.1), np.quantile(each[-tenth:], 0.1)),
        "Peak memory, MB": (steps[tenth, 1], steps[-1, 1]),
    }
    print_table(
        ("The closed loop", "First tenth", "Last tenth", "Late over early"),
        ((name, f"{early:.1f}", f"{late:.1f}", f"{late / early:.2f}") for name, (early, late) in figures.items()),
    )
    return int(any(late > LEVEL * early for early, late in figures.values()))


if __name__ == "__main__":
    sys.exit(main())
