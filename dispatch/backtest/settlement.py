"""Who takes up the difference between a plan and what happened.

The grid does first. Any other asset leaves its set point only as far as those before it cannot cope:

    more power is needed:  grids, curtailed renewables, generators, batteries, flexible loads, and then load is unserved
    less power is needed:  grids, generators, batteries, renewables and dropped loads, and then there is a surplus

The step is planned once more, centrally, on a stand-in network whose costs say just that. So every limit of every flow
model holds, and the result is audited like any plan.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.fleet import Sources
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.generators import Generators
from dispatch.assets.grids import Grids
from dispatch.assets.loads import Loads
from dispatch.assets.renewables import Renewables
from dispatch.assets.storage import Batteries
from dispatch.backtest.hindsight import SOC_CODES, soc_warnings, with_limits
from dispatch.backtest.outcome import BALANCE_CODES, Outcome, step_of
from dispatch.backtest.scenario import Scenario
from dispatch.errors import PlanningError
from dispatch.forecast import Forecast
from dispatch.network.document import Cost, Generator, GeneratorCost, Grid, Load, Network, Source
from dispatch.network.topology import Topology, column
from dispatch.planning.planner import Planner
from dispatch.planning.request import Options, State

_RANKS = {"generators": (2.0, 2.0), "storage": (3.0, 3.0), "renewables": (4.0, 1.0)}
"""The stand-in price of moving down, and up. Grids move for nothing."""
_LOAD_RANK = 4.0
_BASE_PRICE = 5.0
"""Of all power. It is above every rank, so that a relaxed AC model never gains by wasting power in its lines."""
_MERIT = 0.25
"""How far real costs shift a stand-in price: enough to order one rank, and too little to mix two."""
_MOVES = 2.0 ** np.arange(-6, 1)
_KNOTS = np.concatenate([-_MOVES[::-1], [0.0], _MOVES])
"""Where real costs are sampled around a set point, as shares of the whole error."""
_WHOLE = 0.999
"""The share of a power that counts as all of it."""
_ONE_STEP = Options(method="central", horizon=1, explain=False)


def settle(scenario: Scenario, topology: Topology, at: int, state: State, planned: Outcome) -> Outcome:
    """What step `at` comes to, from `state`. Raises `PlanningError` if no dispatch keeps the limits."""
    settlement = _Settlement(scenario, topology, at, state, planned)
    with Planner(settlement.stand_in(), _ONE_STEP) as planner:
        ramping = {unit: state.power[unit] for unit in settlement.generators.ids if unit in state.power}
        plan = planner.plan(scenario.happened, scenario.start + at * scenario.step, State(power=ramping))
    if plan.status == "failed":
        raise PlanningError(plan.warnings[0].code, plan.warnings[0].subject, plan.warnings[0].message)
    return settlement.valued(step_of(plan, 0))


class _Settlement:
    """The assets' real limits and costs in one step."""

    def __init__(self, scenario: Scenario, topology: Topology, at: int, state: State, planned: Outcome) -> None:
        self.network, self.planned = topology.network, planned
        self.hours = self.network.step_minutes / 60

        def inputs(forecast: Forecast) -> Inputs:
            series = {name: values[at : at + 1] for name, values in forecast.series.items()}
            return Inputs(1, self.hours, series, state.soc, state.power, {})

        actual = inputs(scenario.happened)
        self.generators, self.batteries = Generators(topology, actual), Batteries(topology, actual)
        self.grids, self.renewables = Grids(topology, actual), Renewables(topology, actual)
        self.loads = Loads(topology, actual)
        self.sources = (self.generators, self.batteries, self.grids, self.renewables)

        # A renewable's set point is a cap only if the plan curtailed it.
        self.targets = {fleet.kind: _read(planned, "power", fleet.ids) for fleet in self.sources}
        cap, available = self.targets["renewables"], self.renewables.high
        curtailed = cap < _WHOLE * Renewables(topology, inputs(scenario.expected)).high
        self.targets["renewables"] = np.where(curtailed, np.minimum(cap, available), available)

        self.expected_load = _read(planned, "load", self.loads.ids)
        errors = [self.loads.power - self.expected_load, self.targets["renewables"] - cap]
        errors += [(aim := self.targets[fleet.kind]) - np.clip(aim, fleet.low, fleet.high) for fleet in self.sources]
        in_play = sum(np.abs(power).sum() for power in (self.expected_load, *self.targets.values()))
        self.error = float(max(sum(np.abs(error).sum() for error in errors), 1e-3 * in_play) or 1.0)

    def stand_in(self) -> Network:
        """The same buses and lines, with batteries and renewables as generators that are reluctant to move."""
        network, batteries = self.network, self.batteries
        room, stored = self._energy_limits()
        generators = [
            unit.model_copy(update={"cost": cost})
            for unit, cost in zip(network.generators, self._moving_costs(self.generators), strict=True)
        ]
        generators += self._as_generators(
            batteries, np.maximum(batteries.low, -room), np.minimum(batteries.high, stored)
        )
        generators += self._as_generators(self.renewables, self.renewables.low, self.renewables.high)
        grids, loads = self._first_in_line()
        parts = {"generators": tuple(generators), "storage": (), "renewables": (), "grids": grids, "loads": loads}
        return network.model_copy(update=parts)

    def _energy_limits(self) -> tuple[Floats, Floats]:
        """The power that would fill each battery in this step, and the power that would empty it."""
        batteries = self.batteries
        idle = batteries.kept * batteries.soc_start
        room = np.maximum(batteries.soc_max - idle, 0.0) * batteries.full / batteries.charge_efficiency
        return room, np.maximum(idle - batteries.soc_min, 0.0) * batteries.full * batteries.discharge_efficiency

    def _real_limits(self, code: str) -> dict[str, str]:
        """What the output limit of each stand-in generator is, where it causes a warning of this code."""
        batteries, (room, stored) = self.batteries, self._energy_limits()
        by_energy = room < -batteries.low if code == "surplus" else stored < batteries.high
        wordings = np.where(by_energy[:, 0], "state of charge", "power limit").tolist()
        return dict(zip(batteries.ids, wordings, strict=True)) | dict.fromkeys(self.renewables.ids, "available power")

    def _moving_costs(self, fleet: Sources) -> Iterator[GeneratorCost]:
        """A convex cost for each asset, with a kink at its target."""
        knots = self.targets[fleet.kind] + self.error * _KNOTS
        real = np.diff(fleet.hourly_cost(knots)) / np.diff(knots)
        down, up = _RANKS[fleet.kind]
        slopes = _BASE_PRICE + np.repeat([-down, up], len(_MOVES)) + _merit_order(real)
        costs = np.hstack([np.zeros((len(fleet), 1)), np.cumsum(slopes * np.diff(knots), axis=1)])
        for points in np.stack([knots, costs], axis=2).tolist():
            yield GeneratorCost.model_construct(points=tuple(map(tuple, points)))

    def _as_generators(self, fleet: Sources, low: Floats, high: Floats) -> Iterator[Generator]:
        for at, (asset, cost) in enumerate(
            zip(getattr(self.network, fleet.kind), self._moving_costs(fleet), strict=True)
        ):
            shared = {field: getattr(asset, field) for field in Source.model_fields}
            yield Generator(**shared, min=low[at, 0], max=high[at, 0], cost=cost)

    def _first_in_line(self) -> tuple[tuple[Grid, ...], tuple[Load, ...]]:
        """Grids, and loads that the plan dropped in part, move freely, and among themselves by their real prices."""
        grids, loads = self.grids, self.loads
        dropped = _read(self.planned, "unserved", loads.ids)
        served = dropped <= (1 - _WHOLE) * np.abs(self.expected_load)
        in_part = loads.flexible & ~served & (dropped < _WHOLE * self.expected_load)
        steepest = 2 * grids.quadratic * (np.abs(self.targets["grids"]) + self.error)
        dearest = np.maximum(np.abs(grids.import_price), np.abs(grids.export_price)) + steepest
        scale = _merit_scale(np.concatenate([dearest.ravel(), loads.shed_price[in_part]]))
        ranked = np.where(served, _LOAD_RANK, -_LOAD_RANK) + loads.shed_price * _merit_scale(
            loads.shed_price[loads.flexible]
        )
        shed_price = _BASE_PRICE + np.where(in_part, scale * loads.shed_price, ranked)

        def grid(at: int, asset: Grid) -> Grid:
            buy, sell = (
                float(_BASE_PRICE + scale * price[at, 0]) for price in (grids.import_price, grids.export_price)
            )
            cost = Cost(quadratic=scale * asset.cost.quadratic)
            return asset.model_copy(update={"import_price": buy, "export_price": sell, "cost": cost})

        def load(at: int, asset: Load) -> Load:
            return asset.model_copy(update={"shed_price": float(shed_price[at, 0])}) if loads.flexible[at, 0] else asset

        return (
            tuple(grid(*entry) for entry in enumerate(self.network.grids)),
            tuple(load(*entry) for entry in enumerate(self.network.loads)),
        )

    def valued(self, settled: Outcome) -> Outcome:
        """The stand-in's dispatch at the real costs, with the batteries' real state."""
        power = {name: settled.values["power"][name] for name in self.planned.values["power"]}
        hourly = sum(fleet.hourly_cost(_read(settled, "power", fleet.ids)).sum() for fleet in self.sources)
        soc = {}
        warnings = [note for note in self.planned.warnings if note.code not in (*BALANCE_CODES, *SOC_CODES)]
        for unit, before in zip(self.network.storage, self.batteries.soc_start[:, 0].tolist(), strict=True):
            idle, after = (unit.soc_after(before, given, self.hours) for given in (0.0, power[unit.id]))
            soc[unit.id] = min(max(after, min(unit.soc_min, idle)), max(unit.soc_max, idle))  # against rounding only
            warnings += soc_warnings(unit, before, soc[unit.id], self.planned.time, self.planned.final)
        limits = {code: self._real_limits(code) for code in {note.code for note in settled.warnings}}
        warnings += [with_limits(note, limits[note.code]) for note in settled.warnings if note.code in BALANCE_CODES]
        values = settled.values | {"power": power, "soc": soc, "price": self.planned.values["price"]}
        return replace(settled, values=values, cost=float(hourly) * self.hours, warnings=warnings)


def _read(outcome: Outcome, group: str, ids: list[str]) -> Floats:
    return column((outcome.values[group].get(name) for name in ids), 0.0)


def _merit_order(slopes: Floats) -> Floats:
    """Each slope's place among all, within `_MERIT`. Equal ones go by their column, so equal assets share a move."""
    rising = np.maximum.accumulate(slopes.astype(np.float32), axis=1)  # single precision drops the rounding noise
    by_price = np.unique(rising, return_inverse=True)[1].reshape(slopes.shape)
    places = np.unique(by_price * slopes.shape[1] + np.arange(slopes.shape[1]), return_inverse=True)[1]
    return places.reshape(slopes.shape).astype(float) * _MERIT / int(places.max(initial=1))


def _merit_scale(prices: Floats) -> float:
    """The factor that brings real prices within `_MERIT`."""
    return _MERIT / float(np.abs(prices).max(initial=0.0) or 1.0)
