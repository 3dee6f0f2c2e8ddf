"""Discrete choices: unit commitment, a home with a feed-in tariff, and ten feeders at negative prices."""

import argparse
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.feeders import joined_feeders
from benchmarks.rivals.home_with_cvxpy import day_cost
from benchmarks.tables import TOLERANCE, print_table
from dispatch import Forecast, Network, Options, Plan, parse_network, plan, read_forecast
from dispatch.times import to_utc

ROOT = Path(__file__).parents[1]
TEN_UNITS, OPTIMUM = ROOT / "tests/cases/ten-units", 563_937.69
METHODS = ("accelerated-dal", "central")
MOST_GAP, MOST_RATIO, RIVAL_SECONDS = 0.005, 2.0, 30.0
HEADER = ("Status", "Cost", "Gap", "Rounds", "Seconds", "Of which choices", "CPU, s", "Deadline, s")
_PLAIN_DAY = """
import sys
from benchmarks.feeders import example
from dispatch import Options, plan
result = plan(*example(), None, Options(horizon=96, fallback=False))
print(result.status, *sorted({"cvxpy", "highspy"} & set(sys.modules)))
"""


class Timed(NamedTuple):
    plan: Plan
    seconds: float
    cpu_seconds: float
    deadline: float

    def cells(self) -> list[object]:
        own = self.plan
        cost, gap = "" if own.cost is None else f"{own.cost:,.2f}", "none" if own.gap is None else f"{own.gap:.3%}"
        seconds = (self.seconds, own.choices.seconds if own.choices else 0.0, self.cpu_seconds)
        return [
            f"`{own.status}`",
            cost,
            gap,
            own.rounds or "",
            *(f"{each:.1f}" for each in seconds),
            f"{self.deadline:.0f}",
        ]

    def is_sound(self, most_gap: float = np.inf) -> bool:
        gap = np.inf if self.plan.gap is None else self.plan.gap
        return self.plan.status == "optimal" and gap <= most_gap and self.seconds <= self.deadline


def timed(network: Network, forecast: Forecast, method: str = METHODS[0]) -> Timed:
    """Make one cold plan with no fallback."""
    began, cpu = time.monotonic(), time.process_time()
    result = plan(network, forecast, None, Options.model_validate({"method": method, "fallback": False}))
    return Timed(result, time.monotonic() - began, time.process_time() - cpu, network.deadline_seconds())


def ten_units(copies: int) -> tuple[Network, Forecast]:
    """Return so many copies of the ten units, with as many times the load and the reserve."""
    document = json.loads((TEN_UNITS / "network.json").read_bytes())
    units = document["generators"]
    document["generators"] = [unit | {"id": f"{unit['id']}.{copy}"} for copy in range(copies) for unit in units]
    for use in (*(own["power"] for own in document["loads"]), *(own["amount"] for own in document["reserves"])):
        use["scale"] = copies * use.get("scale", 1)
    network = parse_network(document)
    return network, read_forecast(TEN_UNITS / "forecast.csv", network)


def home_day(seed: int, is_flat: bool) -> tuple[dict[str, Any], Forecast]:
    """Return a home with sun, a battery and a car. Selling pays 0.15, and buying costs 0.07 at night or all day."""
    random, hour = np.random.default_rng(seed), np.arange(96) / 4
    series = {
        "load": 0.4 + 0.6 * random.random(96) + 1.2 * np.exp(-((hour - 19) ** 2) / 4),
        "sun": np.maximum(6 * np.sin((hour - 6) / 14 * np.pi), 0) * (hour < 20) * random.uniform(0.6, 1, 96),
        "price": np.where(is_flat | (hour < 6), 0.07, np.where((hour >= 16) & (hour < 20), 0.35, 0.25)),
    }
    battery = {"id": "battery", "capacity": 10, "charge_max": 5, "discharge_max": 5}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    car = {"id": "car", "capacity": 60, "charge_max": 7, "discharge_max": 0, "soc_final": 0.7}
    prices = {"import_price": {"series": "price"}, "export_price": 0.15}
    document = {
        "name": "home",
        "unit": "kW",
        "step_minutes": 15,
        "horizon": 96,
        "buses": [{"id": "home"}],
        "storage": [unit | {"bus": "home", "soc_initial": 0.3} for unit in (battery, car)],
        "loads": [{"id": "house", "bus": "home", "power": {"series": "load"}}],
        "renewables": [{"id": "roof", "bus": "home", "power": {"series": "sun"}}],
        "grids": [{"id": "grid", "bus": "home", "import_max": 25, "export_max": 5, **prices}],
    }
    return document, Forecast(to_utc("2026-06-01T00:00Z"), timedelta(minutes=15), series)


def negative_noon(count: int, is_exposed: bool) -> tuple[Network, Forecast]:
    """Return joined feeders that are paid 0.08 a kWh to import from 10:00 to 15:00.

    As they are, lines of 200 kW keep that price from every battery, and no choice is needed. Exposed, they have strong
    lines, and small batteries with losses and no wear, which would gain by charging and discharging at once.
    """
    network, forecast = joined_feeders(count)
    hour, document = np.arange(len(forecast.series["price"])) % 96 / 4, network.to_document()
    price = np.where((hour >= 10) & (hour < 15), -0.08, forecast.series["price"])
    changes: dict[str, dict[str, Any]] = {
        "lines": {"limit": 10_000},
        "grids": {"import_max": 10_000, "cost": {}},
        "storage": {"capacity": 200, "charge_efficiency": 0.95, "discharge_efficiency": 0.95, "cost": {}},
    }
    if is_exposed:
        document |= {kind: [item | change for item in document[kind]] for kind, change in changes.items()}
    return parse_network(document), Forecast(forecast.start, forecast.step, {**forecast.series, "price": price})


def units() -> bool:
    """The ten units must meet their optimum, and a hundred must prove a gap of 0.5 % by the deadline."""
    runs = {(copies, method): timed(*ten_units(copies), method) for copies in (1, 10) for method in METHODS}
    rows = ([f"{10 * copies} units, `{method}`", *run.cells()] for (copies, method), run in runs.items())
    print_table(("Case", *HEADER), rows)
    errors = {method: (runs[1, method].plan.cost or 0.0) / OPTIMUM - 1 for method in METHODS}
    print(f"Off {OPTIMUM:,}: " + ", ".join(f"{error:+.4%} by `{name}`" for name, error in errors.items()) + ".\n")
    return all(run.is_sound(MOST_GAP) for run in runs.values()) and max(map(abs, errors.values())) <= TOLERANCE


def home(days: int = 4) -> bool:
    """No day may take over twice the CPU time of CVXPY, or cost more than its plan by over what `gap` allows."""
    passed = []

    def rows() -> Iterator[list[str]]:
        for is_flat, seed in ((is_flat, seed) for is_flat in (False, True) for seed in range(days)):
            document, forecast = home_day(seed, is_flat)
            run, began = timed(parse_network(document), forecast), time.process_time()
            cost, timed_out = day_cost(document, forecast.series, RIVAL_SECONDS)
            seconds, own = time.process_time() - began, run.plan
            if own.cost is None or own.gap is None:
                raise RuntimeError(f"the home's plan is {own.status}, with no cost or no gap")
            allowed = (own.gap + 1e-5) * np.abs(own.step_cost).sum()
            passed.append(run.is_sound() and run.cpu_seconds <= MOST_RATIO * seconds and own.cost <= cost + allowed)
            yield [
                f"{'Flat' if is_flat else 'Night'} rate, day {seed + 1}",
                f"{run.cpu_seconds:.2f}",
                f"{seconds:.2f}" + ", at its limit" * timed_out,
                f"{run.cpu_seconds / seconds:.2f}",
                f"{own.cost:.4f}",
                f"{cost:.4f}",
                f"{own.gap:.3%}",
            ]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # at its limit, which the table shows
        document, forecast = home_day(0, False)  # a first solve by each, so that no import is timed
        timed(parse_network(document), forecast)
        day_cost(document | {"storage": []}, forecast.series, RIVAL_SECONDS)
        header = ("Home", "Tieline, CPU s", "CVXPY, CPU s", "Ratio", "Tieline's cost", "CVXPY's cost", "Tieline's gap")
        print_table(header, rows())
    print(f"CVXPY's limit is {RIVAL_SECONDS:.0f} s by the clock.\n")
    return all(passed)


def feeders() -> bool:
    """Ten joined feeders at negative prices must be planned by areas within the deadline."""
    runs = {name: timed(*negative_noon(10, name == "exposed")) for name in ("as they are", "exposed")}
    print_table(("Case", *HEADER), ([f"10 feeders, {name}", *run.cells()] for name, run in runs.items()))
    return all(run.is_sound() for run in runs.values())


def imports() -> bool:
    """A day that needs no choice must not load a mixed-integer solver. It is planned in a fresh process."""
    output = subprocess.run([sys.executable, "-c", _PLAIN_DAY], cwd=ROOT, capture_output=True, text=True, check=True)
    status, *loaded = output.stdout.split()
    print(
        f"The 69-bus example's day is `{status}`, and imports {' and '.join(loaded) or 'neither highspy nor cvxpy'}.\n"
    )
    return status == "optimal" and not loaded


def main() -> int:
    parts = {part.__name__: part for part in (units, home, feeders, imports)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    failed = [name for name in parser.parse_args().only if not parts[name]()]
    for name in failed:
        print(f"FAILED: {parts[name].__doc__}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
