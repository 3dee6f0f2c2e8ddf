"""The example day, 96 plans of 4 steps: by areas, centrally, in CVXPY with Clarabel, and in PyPSA.

It exits with 1 if a cost is more than 0.05 % off the central one, if a plan fell back, or if the areas take
more CPU time than CVXPY.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
import venv
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import dispatch
from benchmarks.feeders import example
from benchmarks.rivals import with_cvxpy
from benchmarks.rivals.example import Example
from benchmarks.tables import TOLERANCE, print_table
from dispatch import Options
from dispatch.examples import PGE69

STEPS, PYPSA_STEPS = 96, 3
PYPSA = "pypsa==1.4.0"
_ROOT = Path(__file__).parents[1]
_AREAS, _CENTRAL, _CVXPY = "Tieline, by areas", "Tieline, central", "CVXPY (DPP) with Clarabel"


class Day(NamedTuple):
    costs: list[float]
    rounds: float = 0.0
    fallbacks: int = 0


def timed(runners: Mapping[str, Callable[[], Day]], repeats: int) -> dict[str, tuple[Day, float]]:
    """Each one's best CPU time. They take turns, so that a busy spell hits all alike."""
    results: dict[str, tuple[Day, float]] = {}
    for name, run in [*runners.items()] * repeats:
        began = time.process_time()
        day, seconds = run(), time.process_time() - began
        results[name] = day, min(seconds, results[name][1] if name in results else seconds)
    return results


def pypsa_day() -> tuple[Day, float]:
    """Its first steps, and the time that the whole day would take at their pace."""
    folder = _ROOT / ".venv-pypsa"
    python, ready = folder / ("Scripts" if os.name == "nt" else "bin") / "python", folder / PYPSA
    if not ready.exists():
        print(f"installing {PYPSA} in {folder.name}", file=sys.stderr)
        venv.create(folder, clear=True, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", PYPSA], check=True, stdout=sys.stderr)
        ready.touch()
    line = [str(python), "-W", "ignore", "-m", "benchmarks.rivals.with_pypsa", str(PGE69), str(PYPSA_STEPS)]
    output = subprocess.run(line, cwd=_ROOT, check=True, stdout=subprocess.PIPE).stdout
    result = json.loads(output.splitlines()[-1])
    return Day(result["costs"]), STEPS * result["seconds_a_window"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--no-pypsa", action="store_true", help="spare its installation")
    arguments = parser.parse_args()
    (network, forecast), files = example(), Example(PGE69)

    def ours(options: Options) -> Day:
        day = dispatch.simulate(network, forecast, steps=STEPS, options=options)
        return Day(day.step_cost, statistics.mean(day.rounds), day.fallbacks + day.failures)

    runners = {
        _AREAS: partial(ours, Options()),
        "Tieline, by areas, 10 % link loss": partial(ours, Options(link_loss=0.1)),
        _CENTRAL: partial(ours, Options(method="central")),
        _CVXPY: lambda: Day(with_cvxpy.step_costs(files, STEPS)),
    }
    results = timed(runners, arguments.repeats)
    central, rows, wrong = results[_CENTRAL][0].costs, [], results[_AREAS][1] > results[_CVXPY][1]
    try:
        if not arguments.no_pypsa:
            results[f"PyPSA with HiGHS, from its first {PYPSA_STEPS} steps"] = pypsa_day()
    except subprocess.CalledProcessError:
        print("PyPSA could not be installed or run, so its row is missing", file=sys.stderr)
        wrong = True
    for name, (day, seconds) in results.items():
        error = sum(day.costs) / sum(central[: len(day.costs)]) - 1
        wrong |= abs(error) > TOLERANCE or day.fallbacks > 0
        name += f" ({day.fallbacks} FELL BACK)" * bool(day.fallbacks)
        times = f"{seconds:.2f}", f"{seconds / results[_CVXPY][1]:.2f}"
        rows.append((name, *times, f"{day.rounds:.1f}" if day.rounds else "", f"{sum(day.costs):.2f}", f"{error:+.4%}"))
    print_table(("Planner", "CPU seconds", "Over CVXPY", "Rounds a step", "Cost, USD", "Off central"), rows)
    return int(wrong)


if __name__ == "__main__":
    sys.exit(main())
