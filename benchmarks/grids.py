"""Real grids by areas against the central solve, and a feeder with more sun than it can export.

The grids are other people's data. The folder in GRIDS has `rts-gmlc` and `simbench-mv`, each with `network.json` and a
forecast; without it, only the feeder is planned. It exits with 1 if a target is missed, or a cost is off central's.
"""

import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.optimize import linprog

from benchmarks.revisions import Step, closed_loop, revisions, timed
from benchmarks.tables import TOLERANCE, print_table
from dispatch import Forecast, Network, Options, Planner, load_network, parse_network, read_forecast
from dispatch.methods.central import Central

COLD, CONES, WARM, OVER_HIGHS = 2.5, 5.0, 1.5, 1.2
"""The most CPU time that each may take, over central's or, for central itself, over that of HiGHS."""
WARM_STEPS, REPEATS = 4, 2
ALONE, CENTRAL = Options(fallback=False), Options(method="central")
START = "2026-06-01T00:00:00Z"


class Row(NamedTuple):
    name: str
    steps: list[Step]
    target: float | None

    @property
    def ratio(self) -> float:
        return sum(step.seconds for step in self.steps) / sum(step.central_seconds for step in self.steps)

    @property
    def off(self) -> float:
        return max(abs(step.areas.cost / step.central.cost - 1) for step in self.steps)

    @property
    def passed(self) -> bool:
        agreed = all(warning.code != "imbalance" for step in self.steps for warning in step.areas.warnings)
        return agreed and self.off <= TOLERANCE and self.ratio <= (self.target or np.inf)

    def cells(self) -> list[str]:
        central, areas, rounds = np.mean([(s.central_seconds, s.seconds, s.areas.rounds) for s in self.steps], axis=0)
        target = f"{self.target or ''}{'' if self.passed else ', MISSED'}"
        return [
            self.name,
            f"{central:.2f}",
            f"{areas:.2f}",
            f"{rounds:.0f}",
            f"{self.ratio:.2f}",
            target,
            f"{self.off:.4%}",
        ]


def cold(network: Network, forecast: Forecast | None) -> list[Step]:
    """Each method's best time counts, since the first plan of a process pays for imports."""
    start = forecast.start if forecast else START
    tries = [[timed(Planner(network, own), forecast, start) for own in (ALONE, CENTRAL)] for _ in range(REPEATS)]
    areas, central = (min(own, key=lambda found: found[1]) for own in zip(*tries, strict=True))
    return [Step(areas[0], central[0], areas[1], central[1])]


def grid(folder: Path) -> tuple[Network, Forecast]:
    network = load_network(folder / "network.json")
    return network, read_forecast(next(folder.glob("forecast.*")), network)


def rows(folder: Path | None) -> Iterator[Row]:
    for name in ("rts-gmlc", "simbench-mv") if folder else ():
        network, forecast = grid(folder / name)
        yield Row(f"{name}, cold", cold(network, forecast), COLD)
        _, *warm = closed_loop(network, revisions(network, forecast, WARM_STEPS + 1), ALONE, keeps=False)
        yield Row(f"{name}, warm", warm, WARM)
        if network.flow_model == "lindistflow":
            with_losses = parse_network(network.to_document() | {"flow_model": "socp"})
            yield Row(f"{name}, `socp`, cold", cold(with_losses, forecast), CONES)
    yield Row(
        "The surplus feeder, cold", cold(load_network(Path(__file__).with_name("surplus_feeder.yaml")), None), None
    )


def against_highs(network: Network, forecast: Forecast) -> bool:
    """Time a whole central plan, and HiGHS on the linear program of its first solve."""
    with patch.object(Central, "solve", autospec=True, side_effect=Central.solve) as solve:
        _, seconds = timed(Planner(network, CENTRAL), forecast)
    program, began = solve.call_args_list[0].args[1], time.process_time()
    found = linprog(program.linear, A_eq=program.matrix, b_eq=program.rhs, bounds=np.c_[program.low, program.high])
    highs = time.process_time() - began
    cells = ["rts-gmlc", f"{highs:.2f}", f"{seconds:.2f}", f"{seconds / highs:.2f}", OVER_HIGHS]
    print_table(["Cold", "HiGHS alone, CPU s", "`central`, the whole plan", "Ratio", "Target"], [cells])
    return found.success and not program.curvature.any() and seconds <= OVER_HIGHS * highs


def main() -> int:
    folder = Path(os.environ["GRIDS"]) if os.environ.get("GRIDS") else None
    found = list(rows(folder))
    header = ["No fallback", "`central`, CPU s", "By areas", "Rounds", "Ratio", "Target", "Off central"]
    print_table(header, (row.cells() for row in found))
    if not folder:
        print("The real grids were left out, since GRIDS names no folder.\n")
    passed = not folder or against_highs(*grid(folder / "rts-gmlc"))
    return int(not (passed and all(row.passed for row in found)))


if __name__ == "__main__":
    sys.exit(main())
