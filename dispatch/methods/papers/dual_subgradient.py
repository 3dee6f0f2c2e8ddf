"""The distributed dual subgradient methods of Liu, Bose, Nguyen, Guo, Doan and Beck.

Agents minimise `sum f_j(x_j)` subject to `sum g_j(x_j) = 0` in some entries and `<= 0` in the others. Each keeps its
own copy `z_j` of all multipliers. Arrays of multipliers and constraints have a row for each agent.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from math import sqrt
from typing import Protocol

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Indices, Mask
from dispatch.engines.engine import Engine
from dispatch.engines.rounds import Areas
from dispatch.methods.method import Goal, Run
from dispatch.methods.papers.dual_method import SIDES, DualMethod, Estimate
from dispatch.methods.papers.suitability import DIVERGED, unsuitable
from dispatch.network.document import Network
from dispatch.program.program import Program

MAX_COPIES = 5_000_000
"""The most copies of multipliers that are kept: areas times multipliers."""
_STEPS = {"averaging": 2.0, "classic": 0.3, "accelerated": 0.1}
"""The default step, in units of `smoothing`."""


class Agents(Protocol):
    """A problem for the three algorithms."""

    least: Floats
    """Each multiplier's lower bound: 0 for an inequality, and minus infinity for an equation."""

    def respond(self, z: Floats) -> Floats:
        """Return the point at which each agent's `f_j + z_j'g_j` is least."""

    def constraints(self, x: Floats) -> Floats:
        """Return each agent's `g_j` at such a point."""

    def mix(self, values: Floats) -> Floats:
        """`W @ values`: each agent's weighted mean of its own row and its neighbours'."""


Iterates = Iterator[tuple[Floats, Floats]]
"""The primal iterate `x` of each round, and the multipliers `z` after it."""


def averaging(agents: Agents, z: Floats, step: float) -> Iterates:
    """Yield the iterates of Algorithm 1, which are running means and are fed back."""
    total, x, g = z / step, np.zeros(()), np.zeros(())  # `total` is the paper's Z
    for t in count(1):
        x = x + (agents.respond(z) - x) / t
        g, earlier = agents.constraints(x), g
        total = agents.mix(total) + t * g - (t - 1) * earlier
        z = z + (np.maximum(step * total, agents.least) - z) / (t + 1)
        yield x, z


def classic(agents: Agents, z: Floats, step: float) -> Iterates:
    """Yield the iterates of Algorithm 2. Where costs are linear, only the mean of the primal ones converges."""
    while True:
        x = agents.respond(z)
        z = agents.mix(np.maximum(z + step * agents.constraints(x), agents.least))
        yield x, z


def accelerated(agents: Agents, z: Floats, step: float) -> Iterates:
    """Yield the iterates of Algorithm 3: momentum on `s`, the tracked mean subgradient. It needs a smooth dual."""
    y, alpha, x = z, 0.5, agents.respond(z)
    s = g = agents.constraints(x)
    while True:
        near, y = agents.mix(z) + step * s, agents.mix(y) + step / alpha * s
        alpha = (sqrt(alpha**4 + 4 * alpha**2) - alpha**2) / 2
        z = np.maximum((1 - alpha) * near + alpha * y, agents.least)
        yield x, z
        x = agents.respond(z)
        g, earlier = agents.constraints(x), g
        s = agents.mix(s) + g - earlier


ALGORITHMS: dict[str, Callable[[Agents, Floats, float], Iterates]] = {
    "averaging": averaging,
    "classic": classic,
    "accelerated": accelerated,
}


class Metropolis:
    """Mixing with the weight `1 / (1 + the larger degree)` on each link, whose two agents are the rows of `links`."""

    def __init__(self, links: Indices, agents: int) -> None:
        self._links = links
        degree = np.bincount(links.ravel(), minlength=agents)
        weights = np.tile(1 / (1 + degree[links].max(axis=0)), 2)
        self._gather = sparse.csr_matrix((weights, (links.ravel(), np.arange(links.size))), (agents, links.size))

    def mix(self, values: Floats, arrived: Mask | bool = True) -> Floats:
        """An agent keeps for itself the weight of a neighbour whose message has not `arrived`."""
        gaps = (values[self._links[::-1]] - values[self._links]) * np.asarray(arrived)[..., None]
        return values + self._gather @ gaps.reshape(self._links.size, values.shape[1])


class TieLines:
    """Areas as `Agents`. The equations say that the two ends of each boundary variable are equal. The inequalities
    keep the mean of the two within `low` and `high`, where these are finite.
    """

    def __init__(self, areas: Areas, centre: Floats, smoothing: float, low: Floats, high: Floats) -> None:
        self.areas, self.lost, self._size = areas, 0, len(low)
        self.answer = np.stack([centre, centre])
        """Each end's latest value."""
        self._centre = centre
        """What both ends are measured from, which leaves the sum of the `g_j` as it is, and the proximal centre."""
        self._weight = np.full(areas.split.end_area.shape, smoothing)
        self.mixing: Callable[[Floats, Mask], Floats] = Metropolis(areas.links, len(areas.split.ends)).mix
        self._arrived = np.ones(areas.links.shape, bool)
        capped, floored = np.flatnonzero(np.isfinite(high)), np.flatnonzero(np.isfinite(low))
        self._variable = np.concatenate([np.arange(len(low)), capped, floored])
        """The boundary variable of each constraint."""
        halves = np.repeat([0.5, -0.5], [len(capped), len(floored)])
        self._gain = np.hstack([SIDES * np.ones(len(low)), np.stack([halves, halves])])
        self._limit = np.concatenate([high[capped], low[floored]])
        self._place = areas.split.end_area[:, self._variable], np.arange(len(self._variable))
        self.least = np.where(self._place[1] < len(low), -np.inf, 0.0)

    def multipliers(self, price: Floats | float = 0.0) -> Floats:
        """Every agent's copy, with this price on the equations."""
        z = np.zeros((len(self.areas.split.ends), len(self.least)))
        z[:, : self._size] = price
        return z

    def respond(self, z: Floats) -> Floats:
        slope = np.stack([np.bincount(self._variable, own, self._size) for own in z[self._place] * self._gain])
        result = self.areas.round(slope - self._weight * self._centre, self._weight)
        self._arrived[:, self.areas.link_of], self.lost = result.heard, result.lost
        self.answer = np.where(result.solved, result.values, self.answer)
        return self.answer

    def constraints(self, x: Floats) -> Floats:
        g = self.multipliers()
        g[self._place] = self._gain * (x[:, self._variable] - np.concatenate([self._centre, self._limit]))
        return g

    def mix(self, values: Floats) -> Floats:
        return self.mixing(values, self._arrived)

    def violation(self, x: Floats) -> float:
        """Return the norm of the coupled constraints' violation."""
        return float(np.linalg.norm(np.maximum(self.constraints(x).sum(axis=0), self.least)))

    def prices(self, z: Floats) -> Floats:
        """Return each end's copy of its equation's multiplier."""
        return z[self._place][:, : self._size]


class DualSubgradient(DualMethod):
    """Runs one of the three algorithms, whose error as printed falls as 1/sqrt(rounds). By default a proximal term on
    each area's ends, and restarts from the algorithm's own result, make it converge linearly.
    """

    max_rounds = 30_000

    def __init__(self, network: Network, engine: Engine) -> None:
        super().__init__(network, engine)
        self.settings = network.solver.dual_subgradient

    def estimates(self, areas: Areas, start: Estimate, goal: Goal, run: Run) -> Iterator[Estimate]:
        settings, program = self.settings, areas.program
        rounds = settings.restart or run.max_rounds
        default = _STEPS[settings.algorithm] * (settings.smoothing or 1 / sqrt(rounds))
        step = settings.step / sqrt(rounds) if settings.step else default
        z = None
        while self.may_iterate(run):
            agents = self.agents(program, start.value, run)
            z = agents.multipliers(start.price) if z is None else z
            mean = np.zeros(())
            for t, (x, z) in enumerate(ALGORITHMS[settings.algorithm](agents, z, step), 1):  # noqa: B020
                mean = x if settings.algorithm == "averaging" else mean + (x - mean) / t
                prices = agents.prices(z)
                run.record(np.abs(x[0] - x[1]).max(), np.abs(prices[0] - prices[1]).max(), agents.lost)
                if t >= rounds or not self.may_iterate(run) or not np.abs(prices).max() < DIVERGED:
                    break
            start = Estimate((x if settings.smoothing else mean).mean(axis=0), prices.mean(axis=0))
            yield start

    def agents(self, program: Program, centre: Floats, run: Run) -> TieLines:
        """Load the areas with the bounds that the settings leave to them. The paper needs those to be finite."""
        areas = self.areas(program, run)
        shared, settings = areas.split.shared, self.settings
        if len(shared) * len(areas.split.ends) > MAX_COPIES:
            sizes = f"{len(areas.split.ends):,} areas would keep a copy of all {len(shared):,} multipliers"
            raise unsuitable("dual-subgradient", f"each of its {sizes}")
        own_low, own_high = low, high = program.low[shared], program.high[shared]
        coupled = (settings.tie_limits == "coupled") & (low < high) & np.isfinite(high - low)
        if coupled.any() or not settings.smoothing:
            slack = np.where(coupled, high - low, 0.0) / 2
            own_low, own_high = low - slack, high + slack
            if not settings.smoothing:
                reach = max(np.abs(program.rhs).sum() / run.steps, 1.0)  # about the whole load
                middle = np.clip(centre, low, high)
                own_low, own_high = np.maximum(own_low, middle - reach), np.minimum(own_high, middle + reach)
            lows, highs = program.low.copy(), program.high.copy()
            lows[shared], highs[shared] = own_low, own_high
            areas = self.areas(replace(program, low=lows, high=highs), run)
        limits = np.where(coupled, low, -np.inf), np.where(coupled, high, np.inf)
        return TieLines(areas, centre, settings.smoothing, *limits)
