"""A guess at the directions: the horizon as one bus with one battery, solved by dynamic programming.

It sees what no convex model can, such as buying in one step to sell in the next. It knows nothing of lines or ramps,
so only its directions are used, and only if the plan that follows from them is the better one.
"""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.assets.base.fleet import Dispatchable
from dispatch.assets.base.fleets import Fleets
from dispatch.assets.grids import Grids
from dispatch.assets.storage import Batteries
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import PENALTY

_LEVELS, _MOVES = 129, 33
"""How finely the stored energy and the battery's power are sampled."""
_EDGES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1, 2, 1e4]).reshape(-1, 1, 1)
"""Where a cost curve is cut into offers, in typical powers from its start."""
_MOST_GRIDS = 3
"""With more connections that must choose a direction, all choose the same one."""


class Sketch(NamedTuple):
    """The directions of the cheapest path of the stored energy."""

    grid_directions: Indices
    """As in `GridDirections.direction`."""
    discharging: Mask
    """By step."""


def sketch(horizon: Horizon) -> Sketch:
    """Solve the horizon as one bus with one battery."""
    grids, batteries = horizon.fleets.of_type(Grids), horizon.fleets.of_type(Batteries)
    inverted = grids.inverted if grids else np.zeros((0, horizon.steps.count), bool)
    choosing = inverted.any(axis=1)
    count = int(choosing.sum())
    choices = list(product((1, -1), repeat=count)) if count <= _MOST_GRIDS else [(1,) * count, (-1,) * count]
    directions = np.zeros((len(choices), len(inverted), 1), np.intp)
    directions[:, choosing, 0] = choices
    directions = directions * inverted
    orders = [_MeritOrder(horizon, own) for own in directions]
    power, steps = np.zeros(horizon.steps.count), range(horizon.steps.count)
    if batteries:
        store = _Store(horizon, batteries)
        power = store.best_path(lambda step, given: np.min([own.cost(step, given) for own in orders], axis=0))
    cheapest = [np.argmin([own.cost(step, power[step]) for own in orders]) for step in steps]
    return Sketch(directions[cheapest, :, steps].T, power > 0)


def _demand(fleets: Fleets) -> Floats:
    return fleets.stacked(fleet.demand for fleet in fleets.demands).sum(axis=0)


class _MeritOrder:
    """The least hourly cost of the demand that the batteries leave, with the grids in the given directions."""

    def __init__(self, horizon: Horizon, directions: Indices) -> None:
        fleets, steps, penalty = horizon.fleets, horizon.steps.count, PENALTY * horizon.dearest_price
        edges, vast = _EDGES * horizon.typical_power, np.full((1, steps), _EDGES.max() * horizon.typical_power)
        others = [fleet for fleet in fleets.sources if type(fleet) not in (Grids, Batteries)]

        def cut(fleet: Dispatchable[Any], start: Floats | float, room: Floats, sign: float = 1.0) -> Floats:
            """Return the prices and amounts of the offers that go from `start` over `room`, upwards or downwards."""
            ends = np.minimum(edges, room)
            prices = [fleet.marginal_cost(start + sign * middle) for middle in (ends[1:] + ends[:-1]) / 2]
            return np.stack([prices, np.diff(ends, axis=0)]).reshape(2, -1, steps)

        sold = bought = np.empty((2, 0, steps))
        if grids := fleets.of_type(Grids):
            sold = cut(grids, 0.0, -grids.low * (directions <= 0), -1.0)
            bought = cut(grids, 0.0, grids.high * (directions >= 0))
        price, amount = np.hstack(
            [
                sold,
                bought,
                *(cut(fleet, fleet.low, fleet.high - fleet.low) for fleet in others),
                *([np.where(own.flexible, own.shed_price, penalty), own.demand.clip(0)] for own in fleets.demands),
                [np.full_like(vast, -penalty), vast],  # surplus
                [np.full_like(vast, penalty), vast],
            ]
        )
        order = np.argsort(price, axis=0), np.arange(steps)
        # It starts from selling all that can be sold, and dumping a vast surplus.
        start = fleets.stacked(fleet.low for fleet in others).sum(axis=0) - sold[1].sum(axis=0) - vast[0]
        self._given = (_demand(fleets) - start - np.cumsum(amount[order], axis=0))[::-1]
        self._cost = (np.cumsum((price * amount)[order], axis=0) - sold.prod(axis=0).sum(axis=0))[::-1]
        self._cost += penalty * vast

    def cost(self, step: int, given: Floats) -> Floats:
        return np.interp(given, self._given[:, step], self._cost[:, step])


class _Store:
    """All batteries as one. Energy is counted as the power that would add it in a whole step."""

    def __init__(self, horizon: Horizon, batteries: Batteries) -> None:
        fleets, steps, self._lengths = horizon.fleets, horizon.steps.count, horizon.steps.lengths
        weights = batteries.full * (batteries.soc_max - batteries.soc_min) + 1e-9 * batteries.full

        def mean(values: Floats) -> float:
            return float(np.average(values, weights=weights))

        def total(soc: Floats) -> float:
            return float((np.clip(soc, batteries.soc_min, batteries.soc_max) * batteries.full).sum())

        self._into, self._out = mean(batteries.charge_efficiency), mean(batteries.discharge_efficiency)
        self._kept, self._wear = mean(batteries.kept[:, -1:]), mean(batteries.linear) + horizon.idle_preference
        self._quadratic = mean(batteries.quadratic * weights) / float(weights.sum())
        self._start, self._floor = total(batteries.soc_start), total(batteries.soc_min)
        self._ceiling = total(batteries.soc_max)
        low = np.maximum(
            batteries.low.sum(axis=0), (self._kept * self._floor - self._ceiling) / self._into / self._lengths
        )
        high = np.minimum(batteries.high.sum(axis=0), (self._ceiling - self._floor) * self._out / self._lengths)
        free = fleets.stacked(fleet.high for fleet in fleets.with_role("variable")).sum(axis=0)
        balanced = np.clip(_demand(fleets) - free, low, high)
        self._moves = np.vstack([np.zeros(steps), balanced, np.linspace(low, high, _MOVES)]).T
        lowest = max(self._floor, self._start * self._kept**steps - high.sum() / self._out)
        self._levels = np.linspace(lowest, min(self._ceiling, self._start - low.sum()), _LEVELS)
        short = np.maximum(total(np.nan_to_num(batteries.soc_final)) - self._levels, 0.0)
        self._final = PENALTY / 2 * horizon.dearest_price * short - mean(batteries.energy_value) * self._levels

    def best_path(self, cost: Callable[[int, Floats], Floats]) -> Floats:
        """Return the power in each step, where the rest of the network would `cost` so much in a step, at a power."""

        def options(step: int, energy: Floats, later: Floats) -> tuple[Floats, Floats, Floats]:
            length = self._lengths[step]
            moves, resting = self._moves[step], self._kept**length * energy
            drawn = length * np.where(moves > 0, moves / self._out, moves * self._into)
            after = np.clip(resting - drawn, np.minimum(resting, self._floor), self._ceiling)
            power = (resting - after) * np.where(moves > 0, self._out, 1 / self._into) / length
            own = np.abs(power) * (self._wear + self._quadratic * np.abs(power))
            return length * (cost(step, power) + own) + np.interp(after, self._levels, later), power, after

        to_go = [self._final]
        for step in range(len(self._moves) - 1, 0, -1):
            to_go.append(options(step, self._levels[:, None], to_go[-1])[0].min(axis=1))
        path, energy = [], np.array(self._start)
        for step, later in enumerate(reversed(to_go)):
            total, power, after = options(step, energy, later)
            path.append(power[total.argmin()])
            energy = after[total.argmin()]
        return np.array(path)
