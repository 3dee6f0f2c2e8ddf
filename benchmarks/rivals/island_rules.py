"""The island example under the usual rules of a diesel controller, and checks of any run. No code is Tieline's.

Load following: the battery covers the net load down to its floor. If that is not enough, the smallest sufficient set of
diesels runs, at no more than is needed. Cycle charging runs that set as hard as the battery can take instead.
Both keep the least times and the reserve, and know the present step's load and sun.
"""

import csv
import json
from dataclasses import dataclass
from itertools import groupby, product
from pathlib import Path

import numpy as np

RESOLUTION = 0.01
"""In kW: the rules try each output of the diesels that is a multiple of this."""


@dataclass
class Run:
    """What happened in each step. The first two have a row for each diesel."""

    on: np.ndarray
    output: np.ndarray
    discharge: np.ndarray
    soc: np.ndarray
    unserved: np.ndarray

    def starts(self) -> np.ndarray:
        """Return how often each diesel started. They are all off at first."""
        return (np.diff(self.on.astype(int), prepend=0) > 0).sum(axis=1)


class Island:
    """The example's document and actuals. Each figure of the diesels is an array."""

    def __init__(self, folder: Path) -> None:
        document = json.loads((folder / "network.json").read_bytes())
        rows = list(csv.DictReader((folder / "actuals.csv").read_text(encoding="utf-8").splitlines()))
        self.load, self.sun = (
            sum(
                np.array([float(row[own["power"]["series"]]) for row in rows]) * own["power"].get("scale", 1)
                for own in document[kind]
            )
            for kind in ("loads", "renewables")
        )
        (self.battery,), (self.reserve,) = document["storage"], document["reserves"]
        units = [unit | unit["cost"] | unit["commitment"] for unit in document["generators"]]
        self.diesels = {name: np.array([unit[name] for unit in units]) for name in units[0]}
        self.minutes, self.hours = document["step_minutes"], document["step_minutes"] / 60

    def by_rule(self, steps: int, cycle_charging: bool = False) -> Run:
        """Run the first steps. A set that misses the reserve, or else drops load, is taken only if all sets do."""
        diesels, soc, history = self.diesels, self.battery["soc_initial"], []
        sets = sorted(map(np.array, product([False, True], repeat=len(diesels["id"]))), key=diesels["max"].dot)
        on, since = sets[0], np.full(len(sets[0]), np.inf)
        for at in range(steps):
            bound = since < np.where(on, diesels["min_up_minutes"], diesels["min_down_minutes"])
            allowed = [own for own in sets if (own == on)[bound].all()]
            tried = [(*self._step(at, own, soc, cycle_charging), own) for own in allowed]
            (unserved, surplus, _), output, discharge, soc, chosen = min(tried, key=lambda own: own[0])
            if surplus:
                raise RuntimeError(f"the rule leaves a surplus in step {at}")
            on, since = chosen, np.where(chosen == on, since, 0) + self.minutes
            history.append((on, output, discharge, soc, unserved))
        return Run(*(np.array(column).T for column in zip(*history, strict=True)))

    def _step(self, at: int, on: np.ndarray, soc: float, cycle_charging: bool) -> tuple:
        """Return a set's dropped load, surplus and missing reserve; its outputs; the battery's power and charge."""
        battery, low, high = self.battery, self.diesels["min"] * on, self.diesels["max"] * on
        net, whole = self.load[at] - self.sun[at], battery["capacity"] / self.hours
        most = min(battery["discharge_max"], (soc - battery["soc_min"]) * whole * battery["discharge_efficiency"])
        least = -min(battery["charge_max"], (1 - soc) * whole / battery["charge_efficiency"])
        total = np.arange(low.sum(), high.sum() + RESOLUTION / 2, RESOLUTION)
        if cycle_charging:
            total = total[total <= max(net - least, low.sum())][::-1]
        discharge = np.clip(net - total, least, most)
        spent = np.maximum(discharge / battery["discharge_efficiency"], discharge * battery["charge_efficiency"])
        after = soc - spent / whole
        unserved = np.maximum(net - total - discharge, 0).round(9)
        lacking = self._reserve_lacking(high.sum() - total, discharge, after).round(9)
        best, output = np.lexsort((lacking, unserved))[0], low.astype(float)
        surplus = max(total[best] + discharge[best] - self.load[at] - RESOLUTION, 0)  # with all the sun curtailed
        for unit in np.argsort(self.diesels["linear"]):
            output[unit] += min(total[best] - output.sum(), high[unit] - low[unit])
        return (unserved[best], surplus, lacking[best]), output, discharge[best], after[best]

    def _reserve_lacking(self, headroom: np.ndarray, discharge: np.ndarray, soc: np.ndarray) -> np.ndarray:
        battery = self.battery
        energy = (soc - battery["soc_min"]) * battery["capacity"] * battery["discharge_efficiency"]
        held = np.minimum(battery["discharge_max"] - discharge, energy * 60 / self.reserve["minutes"])
        return np.maximum(self.reserve["amount"] - headroom - held, 0)

    def reserve_lacking(self, run: Run) -> np.ndarray:
        """Return by how much each step misses the reserve."""
        return self._reserve_lacking(self.diesels["max"] @ run.on - run.output.sum(axis=0), run.discharge, run.soc)

    def fuel_cost(self, run: Run) -> float:
        return float(self.hours * (self.diesels["constant"] @ run.on + self.diesels["linear"] @ run.output).sum())

    def cost(self, run: Run) -> float:
        """Return the cost of fuel, starts and the battery's wear."""
        wear = self.battery["cost"]["linear"] * np.abs(run.discharge).sum() * self.hours
        return float(self.fuel_cost(run) + self.diesels["start_cost"] @ run.starts() + wear)

    def faults(self, run: Run, play: float = 0.01) -> list[str]:
        """Return each least time and each limit on a diesel's output that a run breaks, by more than `play` kW."""
        found = []
        for at, name in enumerate(self.diesels["id"]):
            unit, on = {key: own[at] for key, own in self.diesels.items()}, run.on[at]
            spells = [(is_on, len(list(steps)) * self.minutes) for is_on, steps in groupby(on)]
            for is_on, minutes in spells[int(not on[0]) : -1]:  # the first rest and the last spell reach past the run
                if minutes < unit["min_up_minutes" if is_on else "min_down_minutes"]:
                    found.append(f"{name} is {'on' if is_on else 'off'} for only {minutes} minutes")
            outside = (run.output[at] < on * unit["min"] - play) | (run.output[at] > on * unit["max"] + play)
            found += [f"{name} is outside its limits in step {step}" for step in np.flatnonzero(outside)]
        return found
