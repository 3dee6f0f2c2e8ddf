"""A guess at the directions: the horizon as one bus with one battery, solved by dynamic programming.

It sees what no convex model can, such as buying in one step to sell in the next. It knows nothing of lines or ramps,
so only its directions are used, and only if the plan that follows from them is the better one.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import PENALTY

_LEVELS, _MOVES = 129, 33
"""How finely the stored energy and the battery's power are sampled."""
_EDGES = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1, 2, 1e4]).reshape(-1, 1, 1)
"""Where a cost curve is cut into offers, in typical powers from its start."""
_MOST_GRIDS = 3
"""With more connections that must choose a way, all choose the same one."""


class Sketch(NamedTuple):
    grid_ways: Indices
    """For `Grids.direction`."""
    discharging: Mask
    """By step."""


def sketch(horizon: Horizon) -> Sketch:
    """The directions of the cheapest path of the stored energy."""
    choosing = horizon.grids.inverted.any(axis=1)
    count = int(choosing.sum())
    choices = list(product((1, -1), repeat=count)) if count <= _MOST_GRIDS else [(1,) * count, (-1,) * count]
    ways = np.zeros((len(choices), len(horizon.grids), 1), np.intp)
    ways[:, choosing, 0] = choices
    ways = ways * horizon.grids.inverted
    orders = [_MeritOrder(horizon, own) for own in ways]
    power = np.zeros(horizon.steps)
    if len(horizon.batteries):
        power = _Store(horizon).best_path(lambda step, given: np.min([own.cost(step, given) for own in orders], axis=0))
    steps = range(horizon.steps)
    cheapest = [np.argmin([own.cost(step, power[step]) for own in orders]) for step in steps]
    return Sketch(ways[cheapest, :, steps].T, power > 0)


class _MeritOrder:
    """The least hourly cost of the load that the batteries leave, with the grids running the given ways."""

    def __init__(self, horizon: Horizon, ways: Indices) -> None:
        units, grids, plants, loads = horizon.generators, horizon.grids, horizon.renewables, horizon.loads
        size, penalty = horizon.typical_power, PENALTY * horizon.dearest_price
        edges, vast = _EDGES * size, np.full((1, horizon.steps), _EDGES.max() * size)

        def cut(room: Floats, price: Callable[[Floats], Floats]) -> Floats:
            ends = np.minimum(edges, room)
            prices = [price(middle) for middle in (ends[1:] + ends[:-1]) / 2]
            return np.stack([prices, np.diff(ends, axis=0)]).reshape(2, -1, horizon.steps)

        sold = cut(-grids.low * (ways <= 0), lambda power: grids.export_price - 2 * grids.quadratic * power)
        shed_price = np.where(loads.flexible, loads.shed_price, penalty)
        price, amount = np.hstack(
            [
                sold,
                cut(grids.high * (ways >= 0), lambda power: grids.import_price + 2 * grids.quadratic * power),
                cut(units.high - units.low, lambda power: units.marginal_cost(units.low + power)),
                [np.zeros_like(plants.high), plants.high - plants.low],
                [shed_price, np.maximum(loads.power, 0.0)],
                [np.full_like(vast, -penalty), vast],  # surplus
                [np.full_like(vast, penalty), vast],
            ]
        )
        order = np.argsort(price, axis=0), np.arange(horizon.steps)
        # It starts from selling all that can be sold, and dumping a vast surplus.
        start = units.low.sum(axis=0) + plants.low.sum(axis=0) - sold[1].sum(axis=0) - vast[0]
        self._given = (loads.power.sum(axis=0) - start - np.cumsum(amount[order], axis=0))[::-1]
        self._cost = (np.cumsum((price * amount)[order], axis=0) - sold.prod(axis=0).sum(axis=0))[::-1]
        self._cost += penalty * vast

    def cost(self, step: int, given: Floats) -> Floats:
        return np.interp(given, self._given[:, step], self._cost[:, step])


class _Store:
    """All batteries as one. Energy is counted as the power that would add it in one step."""

    def __init__(self, horizon: Horizon) -> None:
        batteries, steps = horizon.batteries, horizon.steps
        weights = batteries.full * (batteries.soc_max - batteries.soc_min) + 1e-9 * batteries.full

        def mean(values: Floats) -> float:
            return float(np.average(values, weights=weights))

        def total(soc: Floats) -> float:
            return float((np.clip(soc, batteries.soc_min, batteries.soc_max) * batteries.full).sum())

        self._into, self._out = mean(batteries.charge_efficiency), mean(batteries.discharge_efficiency)
        self._kept, self._wear = mean(batteries.kept), mean(batteries.linear) + batteries.idle_preference
        self._quadratic = mean(batteries.quadratic * weights) / float(weights.sum())
        self._start, self._floor = total(batteries.soc_start), total(batteries.soc_min)
        self._ceiling = total(batteries.soc_max)
        low = np.maximum(batteries.low.sum(axis=0), (self._kept * self._floor - self._ceiling) / self._into)
        high = np.minimum(batteries.high.sum(axis=0), (self._ceiling - self._floor) * self._out)
        balanced = np.clip(horizon.loads.power.sum(axis=0) - horizon.renewables.high.sum(axis=0), low, high)
        self._moves = np.vstack([np.zeros(steps), balanced, np.linspace(low, high, _MOVES)]).T
        lowest = max(self._floor, self._start * self._kept**steps - high.sum() / self._out)
        self._levels = np.linspace(lowest, min(self._ceiling, self._start - low.sum()), _LEVELS)
        short = np.maximum(total(np.nan_to_num(batteries.soc_final)) - self._levels, 0.0)
        self._final = PENALTY / 2 * horizon.dearest_price * short - mean(batteries.energy_value) * self._levels

    def best_path(self, cost: Callable[[int, Floats], Floats]) -> Floats:
        """The power in each step, where the rest of the network would `cost` so much in a step, at a power."""

        def options(step: int, energy: Floats, later: Floats) -> tuple[Floats, Floats, Floats]:
            moves, resting = self._moves[step], self._kept * energy
            drawn = np.where(moves > 0, moves / self._out, moves * self._into)
            after = np.clip(resting - drawn, np.minimum(resting, self._floor), self._ceiling)
            power = (resting - after) * np.where(moves > 0, self._out, 1 / self._into)
            own = np.abs(power) * (self._wear + self._quadratic * np.abs(power))
            return cost(step, power) + own + np.interp(after, self._levels, later), power, after

        to_go = [self._final]
        for step in range(len(self._moves) - 1, 0, -1):
            to_go.append(options(step, self._levels[:, None], to_go[-1])[0].min(axis=1))
        path, energy = [], np.array(self._start)
        for step, later in enumerate(reversed(to_go)):
            total, power, after = options(step, energy, later)
            path.append(power[total.argmin()])
            energy = after[total.argmin()]
        return np.array(path)
