"""Adding up the steps of a closed loop."""

from collections.abc import Iterable, Mapping
from typing import Any

from dispatch.assets.base.inputs import ELECTRICITY
from dispatch.backtest.hindsight import look_back
from dispatch.backtest.result import Simulation, SimulationWarning
from dispatch.backtest.scenario import Scenario
from dispatch.backtest.step_result import StepResult
from dispatch.planning.plan import PlanWarning
from dispatch.planning.request import Options

_SPARSE = ("unserved", "surplus")
"""Groups that list only the ids that have any."""


def append_to(rows: dict[str, list[Any]], values: Mapping[str, Any]) -> None:
    """Add one step's values to a table by id."""
    for name, value in values.items():
        if name in rows:
            rows[name].append(value)
        else:
            rows[name] = [value]


class Ledger:
    """Builds a `Simulation` step by step."""

    def __init__(self, scenario: Scenario, options: Options) -> None:
        network = scenario.network
        self.result = Simulation(
            network=network.name,
            start=scenario.start,
            step_minutes=network.step_minutes,
            unit=network.unit,
            currency=network.currency,
            method=options.method or network.solver.method,
            horizon=options.horizon or network.horizon,
        )
        self._scenario, self._capacity = scenario, scenario.steps
        prices = {asset.id: asset.price_of_dropping() for _, asset in network.assets()}
        self._shed_price = {name: price for name, price in prices.items() if price is not None}
        self._warnings: dict[tuple[str, str], SimulationWarning] = {}

    def add(self, step: StepResult, stale: bool = False) -> None:
        """Book one more applied step."""
        result = self.result
        for group, values in step.values.items():
            rows = getattr(result, group)
            if group in _SPARSE:
                for name in (name for name, value in values.items() if value):
                    if name not in rows:
                        rows[name] = [0.0] * self._capacity
                    rows[name][result.steps] = values[name]
            else:
                append_to(rows, values)
        for name, given in step.output.items():
            append_to(result.output.setdefault(name, {}), given)
        if step.losses is not None:
            result.losses.append(step.losses)
        result.step_cost.append(step.cost)
        result.step_status.append("stale" if stale else "degraded" if step.warnings else "optimal")
        result.steps += 1
        self.warn(step.warnings)

    def warn(self, warnings: Iterable[PlanWarning]) -> None:
        """Keep the first of each code and subject, and count the steps that repeat it."""
        for key, warning in {(warning.code, warning.subject): warning for warning in warnings}.items():
            if key in self._warnings:
                self._warnings[key].steps += 1
            else:
                self._warnings[key] = SimulationWarning(**warning.model_dump())

    def close(self) -> Simulation:
        """Return the result, with its totals."""
        result, hours = self.result, self.result.step_minutes / 60
        for row in (*result.unserved.values(), *result.surplus.values()):
            del row[result.steps :]
        network = self._scenario.network
        carriers, of_bus = network.carriers(), {bus.id: bus.carrier for bus in network.buses}
        dropped = {name: hours * sum(row) for name, row in result.unserved.items()}
        unserved = {name: energy for name, energy in dropped.items() if carriers[name] == ELECTRICITY}
        shed = [energy for name, energy in unserved.items() if name in self._shed_price]
        result.cost = sum(result.step_cost, 0.0)
        result.unserved_energy, result.shed_energy = sum(unserved.values(), 0.0), sum(shed, 0.0)
        result.shed_cost = sum((self._shed_price.get(name, 0.0) * energy for name, energy in dropped.items()), 0.0)
        result.surplus_energy = hours * sum(
            sum(row) for bus, row in result.surplus.items() if of_bus[bus] == ELECTRICITY
        )
        result.warnings = list(self._warnings.values())
        look_back(self._scenario, result)
        if result.steps < self._capacity:
            result.status = "failed"
        elif any(status != "optimal" for status in result.step_status):
            result.status = "degraded"
        return result
